"""Comparison with a reference scoring."""
