"""Colours, words and times that the terminal, the reports and the windows share."""
