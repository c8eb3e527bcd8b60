"""A picture in few colours. Pillow's ways to choose them lose pale bands, or thin lines."""

import numpy as np
from PIL import Image


def with_palette(pixels: np.ndarray, count: int) -> Image.Image:
    """From opaque RGBA. Each next colour is the one that is worst served so far, for its area."""
    codes = np.ascontiguousarray(pixels).view("<u4")[..., 0] & 0xFFFFFF
    starts = np.flatnonzero(np.diff(codes.ravel(), prepend=1 << 24))  # Of runs of one colour.
    lengths = np.diff(starts, append=codes.size)
    distinct, of_runs = np.unique(codes.ravel()[starts], return_inverse=True)
    areas = np.bincount(of_runs, lengths)
    colours = (distinct[:, None] >> np.array([0, 8, 16]) & 255).astype(np.int64)

    palette: list[np.ndarray] = []
    nearest = np.zeros(len(colours), np.uint8)
    distances = np.full(len(colours), 3 * 255**2 + 1)
    while len(palette) < count and distances.any():
        chosen = colours[np.argmax(distances * areas)]
        to_chosen = np.sum((colours - chosen) ** 2, axis=1)
        nearest[to_chosen < distances] = len(palette)
        distances = np.minimum(distances, to_chosen)
        palette.append(chosen)

    image = Image.fromarray(np.repeat(nearest[of_runs], lengths).reshape(codes.shape))
    image.putpalette(np.ravel(palette).tolist())
    return image
