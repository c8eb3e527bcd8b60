"""A numba whose undocumented parts have changed costs speed, and no result."""

import os
import subprocess
import sys

import numpy as np
import pytest

import hbsim

# numba keeps its own reference to the class, so only hbsim finds it gone or changed.
FIT = """
import numba, numpy as np
numba.njit(lambda: 0)()
{change}
import hbsim
print(*hbsim.CrossValidatedKDE().fit(np.sin(np.arange(99.0))).pdf([0, 1]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", ["del numba.core.cpu.CPUTargetOptions", "numba.core.cpu.CPUTargetOptions = object"]
)
def test_kernels_run_without_numbas_private_options(tmp_path, change):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    out = subprocess.check_output(
        [sys.executable, "-c", FIT.format(change=change)], env=environment
    )
    expected = hbsim.CrossValidatedKDE().fit(np.sin(np.arange(99.0))).pdf([0, 1])
    assert list(map(float, out.split())) == pytest.approx(expected, rel=1e-5)
