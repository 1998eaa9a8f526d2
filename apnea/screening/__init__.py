"""What the events of a night add up to."""
