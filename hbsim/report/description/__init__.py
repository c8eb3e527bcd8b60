"""A study's design in words: in short for a report, and in full for a paper."""
