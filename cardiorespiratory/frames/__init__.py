"""The one pass over the samples, which gives the time-based characteristics."""
