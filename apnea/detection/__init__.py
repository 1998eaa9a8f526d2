"""Find the candidate events, compute their features, and decide which of them are events."""
