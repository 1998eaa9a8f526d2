"""What people save: encodings, tables, numbers, dates and TOML."""
