"""Rows in, statistics out. Nothing here reads or writes a file."""
