"""The commands of the four companion methods."""
