"""Signals in: recordings, their file readers and the choice of channels."""
