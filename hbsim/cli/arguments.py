"""The commands and their options."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import hbsim
from hbsim.analysis.failures import FAILURES
from hbsim.base.errors import InputError, check_choice, suggestion
from hbsim.base.limits import TOLERANCE
from hbsim.cli.fit_options import add_fit_options
from hbsim.metrics.names import BETTER, METRIC_NAMES, STATISTICS
from hbsim.user_code.project import shipped_root

FORMATS = ("table", "csv", "json", "markdown")


def _keys() -> str:
    """As the config file describes them."""
    text = (shipped_root() / "conf/config.yaml").read_text(encoding="utf-8")
    start = (
        "keys, with their defaults (experiment=NAME takes them from a file in experiments/):\n\n"
    )
    return start + text[text.index("name: ") : text.index("\nmethods:")] + "\n\n"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser, commands = _build()
    if not arguments or arguments[0].startswith("-"):
        _, unknown = parser.parse_known_args(arguments or ["--help"])
        hint = suggestion(unknown[0], ["--help", "--version"]) if unknown else ""
        raise InputError(f"a command must come first.{hint} See `hbsim --help`.")
    command = commands[check_choice("command", arguments[0], commands)]
    options, unknown = command.parse_known_intermixed_args(arguments[1:])
    if unknown:
        flags = [word.strip("[]") for word in command.format_usage().split() if "--" in word]
        hint = suggestion("--" + unknown[0].lstrip("-").partition("=")[0], flags)
        raise InputError(f"{unknown[0]}: unknown argument.{hint} See `{command.prog} --help`.")
    return options


def _build() -> tuple[_Parser, dict[str, Any]]:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = _Parser(
        prog="hbsim",
        description=hbsim.__doc__,
        epilog="example:\n  hbsim run density=claw n=[250,500] replicates=20",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"hbsim {hbsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, handler: str, purpose: str, example: str, notes: str = "") -> Any:
        epilog = f"{notes}example:\n  hbsim {name} {example}".rstrip()
        sub = commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, **style)
        sub.set_defaults(handler=handler)
        return sub

    purpose = "a first comparison of your estimator with the field, with no other file"
    notes = "It takes the keys of `hbsim run`, such as n=500 or density=marron_wand.\n\n"
    trial = command("try", "trial.trial", purpose, "mine.py:my_estimator", notes)
    trial.add_argument("target", metavar="CODE", help="FILE.py:FUNCTION, or an R script")
    trial.add_argument("--format", choices=FORMATS, help="default: table")

    purpose = "run what is missing of a study, and print its summary"
    run = command("run", "run.run", purpose, "density=claw n=[250,500] replicates=20", _keys())
    run.add_argument("-m", "--multirun", action="store_true", help="sweep with Hydra: n=250,500")
    run.add_argument("--dry-run", action="store_true", help="print what would be computed")
    run.add_argument("--fail-fast", action="store_true", help="stop at the first failed fit")
    run.add_argument("--retry-failed", action="store_true", help="try stored failures again")

    purpose = "rerun one replicate, or else the last run's first failure, with tracebacks"
    replay = command("replay", "run.replay", purpose, "density=claw n=250 replicate=3")
    replay.add_argument("--save-sample", type=Path, metavar="FILE", help="write the sample as CSV")
    for sub in (trial, run, replay):
        sub.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
        sub.add_argument("--results", metavar="DIR", help="the same as results=DIR")
        sub.add_argument("--config-dir", metavar="DIR", help="the same as project=DIR")

    summary = command("summary", "rows.summary", "mean and quartiles per cell", "--metric l1")
    export = command("export", "rows.export", "one row per fit", "> fits.csv")
    purpose = "compare two methods on the same samples, with intervals"
    compare = command("compare", "rows.compare", purpose, "wavelet,rule=jackknife kde")
    compare.add_argument("first", help="a method, perhaps with settings after commas")
    compare.add_argument("second", help="the method to compare it with")
    purpose = "the slope of log error on log n"
    slopes = command("slopes", "rows.slopes", purpose, "--metric ise")
    rank = command("rank", "rows.rank", "the methods' mean ranks", "--metric ise")
    rank.add_argument("--cells", action="store_true", help="each cell's ranks, and its set of best")
    rank.add_argument("--apart", action="store_true", help="also rank cells that lack some methods")
    purpose = "the best setting of a swept method, for each cell and each sample"
    oracle = command("oracle", "rows.oracle", purpose, "my_kde --metric ise")
    oracle.add_argument("method", help="a method with a list of settings")
    oracle.add_argument("--samples", action="store_true", help="a line for each sample")
    oracle.add_argument("--efficiency", action="store_true", help="the other methods against it")
    purpose = "the MISE as squared bias and variance; it needs curves=true"
    decompose = command("decompose", "rows.decompose", purpose, "--study first")
    purpose = "the bias, standard deviation and RMSE at the points of at=[...]"
    pointwise = command("pointwise", "rows.pointwise", purpose, "--study first")
    purpose = "the replicates that a precision needs"
    needed = command("replicates", "rows.replicates", purpose, "--precision 0.02")
    purpose = "half the width of a mean's 95%% interval, as a share of it (default: 0.05)"
    needed.add_argument("--precision", type=float, default=0.05, help=purpose)

    purpose = "recompute some stored rows, and print those that differ"
    verify = command("verify", "run.verify", purpose, "--share 0.1")
    verify.add_argument("--share", type=float, default=0.05, help="of the rows (default: 0.05)")
    purpose = f"the relative difference that counts as none (default: {TOLERANCE})"
    verify.add_argument("--tolerance", type=float, default=TOLERANCE, help=purpose)
    verify.add_argument("--seed", type=int, help="for the choice of rows (default: a new one)")
    verify.add_argument("--project", type=Path, metavar="DIR", help="the study's own parts")

    outputs = {
        "tables": "write tables as LaTeX, Markdown and CSV to DIR/tables",
        "figures": "write figures as PDF and PNG to DIR/figures",
        "report": "write DIR/report.html, one page that works offline",
    }
    writers = [command(k, f"outputs.{k}", v, "--results results") for k, v in outputs.items()]
    for sub in writers:
        sub.add_argument("--baseline", metavar="METHOD", help="take ratios to this method")
        sub.add_argument(
            "--proposed",
            metavar="A,B",
            help="set the methods of these names against the best of the rest",
        )
    purpose = "give a large study only its first figure and a few short tables"
    writers[2].add_argument("--short", action="store_true", help=purpose)
    purpose = "take a study off the outputs; its rows stay"
    forget = command("forget", "outputs.forget", purpose, "thresholding_variant_1")
    forget.add_argument("name", help="the study")

    purpose = "add other results folders, such as those of shards, to one"
    merge = command("merge", "sharing.merge", purpose, "shard_1 shard_2 --results results")
    merge.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="they are only read")
    purpose = "print a study's design, as the first draft of a paper's section"
    describe = command("describe", "sharing.describe", purpose, "--format latex > design.tex")
    describe.add_argument(
        "--format",
        choices=("markdown", "latex", "bibtex"),
        default="markdown",
        help="bibtex gives the references alone (default: markdown)",
    )
    purpose = "write one study, whole, as a zip file for a journal"
    archive = command("archive", "sharing.archive", purpose, "study.zip --study first")
    archive.add_argument("file", type=Path, metavar="FILE.zip", help="where to write it")
    archive.add_argument("--study", metavar="NAME", help="needed if there are several")
    archive.add_argument("--project", type=Path, metavar="DIR", help="if the project has moved")
    purpose = "a further file or folder of the project; it can be repeated"
    archive.add_argument("--include", action="append", default=[], metavar="PATH", help=purpose)
    purpose = "pack your files even if they name a path of this machine"
    archive.add_argument("--keep-paths", action="store_true", help=purpose)

    for sub in writers[:2]:
        purpose = "also those that the study does not ask for"
        sub.add_argument("--all", action="store_true", help=purpose)
    for sub in (compare, slopes, rank, describe, *writers):
        purpose = "what the methods are judged by (default: the study's, or else the mean)"
        sub.add_argument("--statistic", choices=STATISTICS, help=purpose)
    oracle.set_defaults(statistic=None)
    comparing = [compare, slopes, rank, oracle, *writers]
    for sub in (*comparing, describe):
        purpose = "; ".join(f"{name}: {meaning}" for name, meaning in FAILURES.items())
        sub.add_argument(
            "--failures", choices=FAILURES, default="worst", help=f"{purpose} (default: worst)"
        )
    for sub in comparing:
        sub.add_argument(
            "--better", help=f"which way --metric points: {', '.join(BETTER)}, or the best number"
        )
    of_rows = [summary, export, compare, slopes, rank, needed, oracle, decompose, pointwise]
    for sub in (run, replay, verify, *of_rows):
        sub.add_argument(
            "--format", choices=FORMATS, help="default: table at a terminal, and else csv"
        )
    by_metric = [summary, needed, *comparing]
    for sub in by_metric:
        sub.add_argument("--metric", help=f"{', '.join(METRIC_NAMES)}, seconds, or your own")
    for sub in (*of_rows, *writers, describe):
        sub.add_argument("--study", metavar="A,B", help="only these studies (default: all)")
    for sub in (verify, forget, merge, describe, archive, *of_rows, *writers):
        sub.add_argument(
            "--results",
            type=Path,
            default="results",
            metavar="DIR",
            help="the results folder (default: results)",
        )

    listing = command("list", "listing.show", "densities, methods, metrics and experiments", "")
    listing.add_argument("--project", type=Path, default=".", metavar="DIR", help="your own parts")
    listing.add_argument("--suite", metavar="NAME", help="the members of one suite")
    listing.add_argument("--plot", type=Path, metavar="FILE", help="draw the suite, as PNG or PDF")
    init = command("init", "starter.init", "write a small project that runs as it is", "my_study")
    init.add_argument("folder", type=Path, metavar="DIR", help="where to write it")
    purpose = "that of its estimator, truth and metric (default: python)"
    init.add_argument(
        "--language", type=str.lower, choices=("python", "r"), default="python", help=purpose
    )

    example = "geyser.csv --columns eruptions,waiting --plot geyser.png"
    add_fit_options(command("fit", "fit.fit", "estimate the density of a data file", example))
    return parser, dict(commands.choices)
