"""What the report and the review window show of a night, and its file in the results."""
