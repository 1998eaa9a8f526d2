"""What the heart sounds tell."""
