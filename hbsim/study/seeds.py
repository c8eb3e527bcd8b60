"""Random streams, each a function of what it is for and of nothing else in the study."""

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.user_code.fingerprints import array_hash, digest


def sample_stream(seed: int, density: str, n: int, replicate: int) -> np.random.Generator:
    return np.random.default_rng(int(digest("sample", seed, density, n, replicate), 16))


def estimator_seed(seed: int, density: str, n: int, replicate: int, method: str) -> int:
    """A 32-bit seed for one method on one sample."""
    return int(digest("estimator", seed, density, n, replicate, method)[:8], 16)


def sample_digest(sample: Floats) -> str:
    """A hash of a sample's first points, to about four digits.

    Another random stream changes it. A processor's last bits, which differ, almost never do.
    """
    fractions, exponents = np.frexp(sample[:8] - sample[-1])
    return array_hash(np.r_[np.round(fractions * 2**14), exponents] + 0.0)
