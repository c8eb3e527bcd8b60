"""How a data set is split for each replicate. The statistics of its cells rest on this too."""

HELD_OUT = 0.2
"""The share of a data set's rows that each replicate scores on."""
SPLIT = "split-"
"""How the key of a data set starts. Its replicates overlap, which their statistics allow for."""
FIXED_TEST = SPLIT + "fixed-"
"""How it starts if there is a test file. Given the two files, its replicates are independent."""
FRESH_ROWS = 10_000
"""Drawn from a true density, to take a held-out loss on."""
