"""What a reviewer makes of a night: the edits, their file and their outcome. No Qt is here."""
