"""The JSON summaries and training reports of the four companion methods."""
