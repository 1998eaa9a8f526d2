"""From the files of a night to its result, and from that to bytes."""
