"""The commands that print stored rows, or statistics of them."""

from argparse import Namespace

from hbsim.choices import METRICS
from hbsim.cli.output import print_csv
from hbsim.errors import InputError, check_choice
from hbsim.study import comparison
from hbsim.study.results import load_results, read_store
from hbsim.study.summary import summarise_stored


def summary(options: Namespace) -> None:
    metric = check_choice("--metric", options.metric, METRICS)
    print_csv(summarise_stored(read_store(options.results, [metric]), metric))


def export(options: Namespace) -> None:
    print_csv(load_results(options.results))


def compare(options: Namespace) -> None:
    first, second = _selector(options.first), _selector(options.second)
    print_csv(comparison.compare(load_results(options.results), first, second, options.metric))


def slopes(options: Namespace) -> None:
    print_csv(comparison.convergence_slopes(load_results(options.results), options.metric))


def _selector(text: str) -> dict[str, str]:
    method, *settings = text.removeprefix("method=").split(",")
    if not all("=" in setting for setting in settings):
        raise InputError(f"{text}: it accepts a method and settings, as in wavelet,delta_j=2.")
    return {"method": method} | dict(setting.split("=", 1) for setting in settings)
