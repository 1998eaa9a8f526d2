"""Comparison with polysomnography: scorings, clocks, events and cohorts."""
