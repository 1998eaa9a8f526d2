"""Around a running recording: its source, its status line, and the link to its monitor."""
