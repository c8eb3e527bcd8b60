"""Statistics of stored values. Nothing here fits, or writes a file."""
