"""Find the dips of breathing under its baseline, and judge which are events."""
