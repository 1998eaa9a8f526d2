"""The windows: the live monitor and the review. Only `screen` imports without Qt."""
