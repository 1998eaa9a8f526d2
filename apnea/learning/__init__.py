"""Training, cross-validation and model files, for the post-apnea and obstruction methods."""
