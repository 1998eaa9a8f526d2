"""What is wrong with the breathing: events, their efforts and types, and the index."""
