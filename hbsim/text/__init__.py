"""Text on its way in and out: encodings, YAML, escaping, and numbers as people read them."""
