"""Reading users' data files as people really save them, and never guessing in silence."""
