"""One module or folder for each format of recording, and what their readers share."""
