"""What must agree between the code's own lists, and with earlier releases."""

import subprocess
import sys

from hbsim.compatibility.modules import MOVED
from hbsim.study.design.keys import KEYS
from hbsim.user_code.project import defaults


def test_each_key_has_both_a_default_and_a_declaration():
    assert KEYS.keys() == defaults().keys()


def test_released_import_paths_give_the_same_objects():
    program = f"""
from hbsim.errors import InputError
from hbsim.protocol import Estimator
from hbsim.report.results import OpenStudy
from hbsim.api import run
import hbsim, importlib
assert InputError is hbsim.InputError and run is hbsim.run
for old, new in {MOVED}.items():
    assert importlib.import_module(old) is importlib.import_module(new)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
