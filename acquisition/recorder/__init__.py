"""From a source to a crash-safe EDF+ file."""
