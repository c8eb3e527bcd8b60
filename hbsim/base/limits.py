"""The sizes that hbsim accepts, and the differences that it counts as none."""

FEWEST_DISTINCT_ROWS = 5
MAX_ROWS = 10_000_000
MAX_KERNEL_ROWS = 1_000_000
MAX_DIMENSION = 10
MAX_LEVEL = 40
MAX_DELTA_J = 8
MAX_REPLICATES = 1_000_000
MAX_FITS = 100_000_000

ROUNDING = 1e-12
"""The share of a quantity's natural size that rounding can leave of a zero."""
TOLERANCE = 1e-6
"""The relative difference within which a recomputed value is the same. Processors differ in the
last bits, and optimisers magnify that."""
SEARCH_TOLERANCE = 1e-3
"""The relative error that is allowed in the kernel sums by which bandwidths are chosen."""
MASS_SLACK = 0.05
"""An estimate whose mass exceeds one by more is no density. A mass is verified to within this."""
MASS_EXCESS = 0.01
"""An estimate whose mass seems to exceed one by more is normalised, even if that may be noise."""
