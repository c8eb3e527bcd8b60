"""Users' own classes: importing them, fingerprinting them, and sending them to workers."""
