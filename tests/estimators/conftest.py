import numpy as np
import pytest

import hbsim
from hbsim.estimators.names import ESTIMATORS
from hbsim.estimators.stacked import coordinates, members, transformations


@pytest.fixture(params=ESTIMATORS.values())
def estimator(request, monkeypatch):
    """The stacked estimator has few candidates here, to save time, and all in its own tests."""
    monkeypatch.setattr(coordinates, "KINDS", transformations.KINDS[2:3])
    monkeypatch.setattr(members, "_COMPONENT_COUNTS", (1, 3))
    monkeypatch.setattr(members, "_MOST_BY_BIC", 3)
    return getattr(hbsim, request.param)()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
