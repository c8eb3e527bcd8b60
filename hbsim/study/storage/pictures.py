"""How the picture of a truth or a fit is stored: as a few bytes for each node of a coarse grid."""

import numpy as np

from hbsim.base.arrays import Floats

REPLICATES = 101
"""The replicates from which the one with the median error is chosen."""
ON_LINE = 512
IN_PLANE = 96
"""Nodes along each axis."""
SLICE_LEVELS = (0.1, 0.35, 0.65, 0.9)
"""The quantiles at which a conditional law is shown. The slices share the nodes of a line."""


def encode(values: Floats) -> bytes:
    """Square roots, as shares of the highest: in two bytes on the line, and one in the plane."""
    roots = np.sqrt(np.nan_to_num(np.ravel(values), posinf=0.0).clip(0))
    kind = np.dtype("<u2" if len(roots) == ON_LINE else "u1")
    step = np.float64(roots.max() / np.iinfo(kind).max or 1.0)
    return step.astype("<f8").tobytes() + np.round(roots / step).astype(kind).tobytes()


def decode(picture: bytes) -> Floats:
    step = np.frombuffer(picture[:8], "<f8")[0]
    is_line = len(picture) == 8 + 2 * ON_LINE
    values = (np.frombuffer(picture[8:], "<u2" if is_line else "u1") * step) ** 2
    return values if is_line else values.reshape(IN_PLANE, IN_PLANE)
