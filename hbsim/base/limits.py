"""The sizes that hbsim accepts, and the differences that it counts as none."""

from hbsim.base.errors import InputError

FEWEST_DISTINCT_ROWS = 5
MAX_ROWS = 10_000_000
MAX_KERNEL_ROWS = 1_000_000
MAX_DIMENSION = 100
MAX_LOW_DIMENSION = 10
"""Up to here hbsim's estimators work, and an integrator can search all of space."""
MAX_NUMBERS = 100_000_000
"""In one sample or table: its rows times its columns."""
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


def check_shape(rows: int, columns: int) -> None:
    """That of a sample or a table."""
    if columns > MAX_DIMENSION:
        raise InputError(f"it has {columns:,} columns, and the limit is {MAX_DIMENSION}.")
    if rows * columns > MAX_NUMBERS:
        raise InputError(
            f"{rows:,} rows of {columns} columns exceed the limit of {MAX_NUMBERS:,} numbers."
        )
