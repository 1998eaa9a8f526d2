"""Arithmetic on series that knows nothing of the body."""
