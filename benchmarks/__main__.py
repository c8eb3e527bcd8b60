"""hbsim beside its peers and its first release, in one run:  python -m benchmarks [PART ...]"""

import sys

from benchmarks import estimators, kernels, overheads, studies
from benchmarks.measuring import report
from hbsim.base.errors import check_choice
from hbsim.study.storage.provenance import describe_machine

PARTS = {
    "study": studies.whole_study,
    "first": studies.first_study,
    "try": studies.first_try,
    "outputs": studies.outputs,
    "beyond": studies.beyond,
    "store": studies.large_store,
    "startup": studies.startup,
    "overheads": overheads.all_of_them,
    "metrics": overheads.of_new_kinds,
    "domains": overheads.on_other_domains,
    "kernels": kernels.against_plain_loops,
    "scaling": estimators.scaling,
    "peers": estimators.against_peers,
}

if __name__ == "__main__":
    chosen = [check_choice("part", name, PARTS) for name in sys.argv[1:]] or list(PARTS)
    print(describe_machine())
    for name in chosen:
        report(list(PARTS[name]()))
