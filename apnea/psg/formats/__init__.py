"""One reader for each kind of scoring export. Each gives an `Export`."""
