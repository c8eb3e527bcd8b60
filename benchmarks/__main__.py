"""hbsim beside its peers, in one run:  python -m benchmarks [peers study scaling store startup]"""

import sys

from hbsim.study.provenance import describe_machine

from benchmarks import estimators, studies
from benchmarks.measuring import report
from hbsim.errors import check_choice

PARTS = {
    "peers": estimators.against_peers,
    "study": studies.whole_study,
    "scaling": estimators.scaling,
    "store": studies.large_store,
    "startup": studies.startup,
}

if __name__ == "__main__":
    chosen = [check_choice("part", name, PARTS) for name in sys.argv[1:]] or list(PARTS)
    print(describe_machine())
    checks = [check for name in chosen for check in PARTS[name]()]
    report(checks)
