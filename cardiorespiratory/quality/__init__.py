"""Signal quality: where each channel can be used, and why not elsewhere."""
