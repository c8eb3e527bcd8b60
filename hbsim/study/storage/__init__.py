"""The store: its files, its formats, and which rows belong to which study."""
