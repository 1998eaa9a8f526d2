"""From files to one night: its parts, a second file, and the choice of channels."""
