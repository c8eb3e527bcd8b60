"""The command line: argument parsing and messages. The work is done in the other packages."""
