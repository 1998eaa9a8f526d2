"""How files reach a folder: under its lock, and as a whole set."""
