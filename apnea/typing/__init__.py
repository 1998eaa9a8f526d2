"""An event's efforts and characteristics, and its type by rules and by the PCA."""
