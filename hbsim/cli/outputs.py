"""`hbsim tables`, `figures` and `report`. Each prints the paths that it wrote."""

import sys
from argparse import Namespace

from hbsim.report import outputs
from hbsim.report.page import write_report
from hbsim.report.studies import Study, load_studies


def tables(options: Namespace) -> None:
    studies = _studies(options)
    # All files are written before any is named, so that a closed pipe cannot cut the work short.
    print(*outputs.write_tables(studies, options.results / "tables"), sep="\n")
    for study in studies:
        if agreement := outputs.agreement_of(study):
            print(f"{study.name}: {agreement.verdict()}", file=sys.stderr)


def figures(options: Namespace) -> None:
    print(*outputs.write_figures(_studies(options), options.results / "figures"), sep="\n")


def report(options: Namespace) -> None:
    print(write_report(_studies(options), options.results / "report.html"))


def _studies(options: Namespace) -> list[Study]:
    return load_studies(options.results, options.study.split(",") if options.study else ())
