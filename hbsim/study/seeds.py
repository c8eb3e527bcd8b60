"""Random streams, each a function of what it is for and of nothing else in the study."""

import numpy as np

from hbsim.user_code.fingerprints import digest


def sample_stream(seed: int, density: str, n: int, replicate: int) -> np.random.Generator:
    return np.random.default_rng(int(digest("sample", seed, density, n, replicate), 16))


def estimator_seed(seed: int, density: str, n: int, replicate: int, method: str) -> int:
    """A 32-bit seed for one method on one sample."""
    return int(digest("estimator", seed, density, n, replicate, method)[:8], 16)
