"""What the events of a night add up to: the indices, their interval and the screening result."""
