"""Functions held as values on the integer grid in one to three dimensions, linear in between."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hbsim.base.arrays import Floats, grid_shape
from hbsim.compiling.jit import kernel

MAX_GRID_DIMENSION = 3
_REFINEMENT = 3
"""Nodes of a marginal to each of the grid's."""


def interpolate(values: Floats, points: Floats) -> Floats:
    """The function at points. It is zero outside the grid."""
    origin = np.zeros((1, 3))
    return _interpolate(_as_volume(values), origin, origin, _as_triples(points)).ravel()


def resample(values: Floats, axes: Sequence[Floats], matrix: Floats, offset: Floats) -> Floats:
    """The function at matrix @ x + offset, for x on a tensor grid."""
    moves = [
        _as_triples(np.outer(axis, column)) for axis, column in zip(axes, matrix.T, strict=True)
    ]
    moves[0] += _as_triples(offset[None])
    moves = [np.zeros((1, 3))] * (3 - len(moves)) + moves
    return _interpolate(_as_volume(values), *moves).reshape(grid_shape(axes))


def bin_linearly(points: Floats, weights: Floats, shape: tuple[int, ...]) -> Floats:
    """Share each weight among the nodes around its point: the adjoint of `interpolate`."""
    values = np.zeros(shape)
    _bin_linearly(_as_volume(values), _as_triples(points), weights)
    return values


def integrate_square(values: Floats) -> float:
    """∫ g², exactly, through the hat functions' Gram matrix along each axis."""
    smoothed = values
    for axis in range(values.ndim):
        along = np.moveaxis(smoothed, axis, 0)
        result = np.zeros_like(along)
        result[:-1] += along[:-1] / 3 + along[1:] / 6
        result[1:] += along[:-1] / 6 + along[1:] / 3
        smoothed = np.moveaxis(result, 0, axis)
    return float(np.sum(values * smoothed))


def project_square(values: Floats, turn: Floats, kept: int) -> tuple[Floats, Floats, Floats]:
    """√∫ g² along the columns of the rotation `turn` after the first `kept`, by the midpoint rule.

    Returns it on a finer grid along those first columns, with that grid's start and spacing.
    """
    reach = turn * (np.array(values.shape) - 1)[:, None]
    # The outer nodes lie just inside, where rounding cannot put them off the grid.
    low, high = np.minimum(reach, 0).sum(axis=0) + 1e-9, np.maximum(reach, 0).sum(axis=0) - 1e-9
    counts = np.ceil(_REFINEMENT * (high - low)).astype(int)
    lines = [np.linspace(a, b, count + 1) for a, b, count in zip(low, high, counts, strict=True)]
    lines[kept:] = [(line[1:] + line[:-1]) / 2 for line in lines[kept:]]
    squares = resample(values, lines, turn, np.zeros(len(turn))) ** 2
    sums = squares.sum(axis=tuple(range(kept, values.ndim)))
    return np.sqrt(sums), low[:kept], ((high - low) / counts)[:kept]


def sample_square(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Exact draws from g² for g ≥ 0, by rejection under each box's highest corner."""
    tops = ndimage.maximum_filter(values, 2)[(slice(1, None),) * values.ndim]
    shares = tops.ravel() ** 2 / np.sum(tops**2)
    points = np.empty((0, values.ndim))
    while len(points) < count:
        boxes = rng.choice(tops.size, 2 * (count - len(points)) + 16, p=shares)
        corners = np.column_stack(np.unravel_index(boxes, tops.shape))
        drawn = corners + rng.random(corners.shape)
        keep = rng.random(len(boxes)) * tops.ravel()[boxes] ** 2 < interpolate(values, drawn) ** 2
        points = np.concatenate([points, drawn[keep]])
    return points[:count]


def _as_volume(values: Floats) -> Floats:
    return np.require(values, float, ["C", "W"]).reshape((1,) * (3 - values.ndim) + values.shape)


def _as_triples(points: Floats) -> Floats:
    triples = np.zeros((len(points), 3))
    triples[:, 3 - points.shape[1] :] = points
    return triples


def _interpolate(values: Floats, first: Floats, second: Floats, third: Floats) -> Floats:
    """The multilinear interpolant at first[i] + second[j] + third[k], for all i, j and k."""
    lines = (first[:, None] + second).reshape(-1, 3)
    out, work = np.empty((len(lines), len(third))), np.empty((4, len(third)))
    _write_lines(values.reshape(-1), values.shape, lines, np.ascontiguousarray(third.T), work, out)
    return out


@kernel
def _write_lines(
    values: Floats, shape: tuple[int, ...], starts: Floats, moves: Floats, work: Floats, out: Floats
) -> None:
    """The first pass along a line finds the boxes, and vectorises. The second looks them up."""
    (depth, height, width), corners, us, vs, ws = shape, work[0], work[1], work[2], work[3]
    right, down = np.uint64(1 if width > 1 else 0), np.uint64(width if height > 1 else 0)
    last_a, last_b, last_c = max(depth - 2.0, 0.0), max(height - 2.0, 0.0), max(width - 2.0, 0.0)
    for i in range(len(starts)):
        x0, y0, z0 = starts[i, 0], starts[i, 1], starts[i, 2]
        for k in range(len(corners)):
            x, y, z = x0 + moves[0, k], y0 + moves[1, k], z0 + moves[2, k]
            a = np.floor(x if x < last_a else last_a)
            b = np.floor(y if y < last_b else last_b)
            c = np.floor(z if z < last_c else last_c)
            us[k], vs[k], ws[k] = x - a, y - b, z - c
            inside = (x <= depth - 1) & (y <= height - 1) & (z <= width - 1)
            inside &= (x >= 0) & (y >= 0) & (z >= 0)
            corners[k] = (a * height + b) * width + c if inside else -1.0
        for k in range(len(corners)):
            total, node = 0.0, np.int64(corners[k])
            for side in range(0 if node < 0 else 2 if depth > 1 else 1):
                at = np.uint64(node + side * height * width)
                near = values[at] + ws[k] * (values[at + right] - values[at])
                far = values[at + down] + ws[k] * (values[at + down + right] - values[at + down])
                total += (us[k] if side else 1 - us[k]) * (near + vs[k] * (far - near))
            out[i, k] = total


@kernel
def _bin_linearly(values: Floats, points: Floats, weights: Floats) -> None:
    depth, height, width = values.shape
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        if not (0 <= x <= depth - 1 and 0 <= y <= height - 1 and 0 <= z <= width - 1):
            continue
        a, b, c = int(x), int(y), int(z)
        b1, c1 = min(b + 1, height - 1), min(c + 1, width - 1)
        u, v, w = x - a, y - b, z - c
        for side in range(2 if u > 0 else 1):
            share = weights[i] * (u if side else 1 - u)
            values[a + side, b, c] += share * (1 - v) * (1 - w)
            values[a + side, b, c1] += share * (1 - v) * w
            values[a + side, b1, c] += share * v * (1 - w)
            values[a + side, b1, c1] += share * v * w
