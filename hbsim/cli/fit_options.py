"""The options of `hbsim fit`."""

from pathlib import Path
from typing import Any

from hbsim.estimators.names import ESTIMATORS


def add_fit_options(fit: Any) -> None:
    add = fit.add_argument
    add(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="text, xlsx or Parquet; - for standard input",
    )
    add("--columns", metavar="A,B", help="names or numbers from 1 (default: all numeric columns)")
    add(
        "--method",
        default="averaged",
        metavar="NAME",
        help=f"{', '.join(ESTIMATORS)} (default: averaged)",
    )
    add("--weights", metavar="COLUMN", help="a column of survey weights, or of frequencies")
    add(
        "--bounds",
        action="append",
        default=[],
        metavar="[COLUMN=]LOW:HIGH",
        help="where the data can lie, such as 0: or share=0:1; write --bounds=-1:1 for a minus",
    )
    add(
        "--scale",
        action="append",
        default=[],
        metavar="[COLUMN=]log",
        help="fit the logarithm of all columns or of one; results stay in the data's units",
    )
    add(
        "--period",
        action="append",
        default=[],
        metavar="[COLUMN=]LENGTH",
        help="for angles and times of day, such as 360 or hour=24",
    )
    add(
        "--order",
        default="independent",
        metavar="independent|series",
        help="series: the rows are in time order, as a Markov chain's are (default: independent)",
    )
    add(
        "--ties",
        default="spread",
        metavar="spread|keep",
        help="treat repeats, rounding and atoms, or leave them (default: spread)",
    )
    add("--json", action="store_true", help="print the summary as JSON")
    add("--plot", type=Path, metavar="FILE", help="write a picture: .png, .pdf or .svg")
    add("--grid", type=Path, metavar="FILE", help="write the density on a grid, as CSV")
    add = fit.add_argument_group("for files that are ambiguous").add_argument
    add(
        "--delimiter",
        metavar="CHAR",
        help="one character, 'tab', 'space', or 'none' for one column",
    )
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1252 or cp1251")
    add("--header", metavar="yes|no", help="whether the table's first row holds names")
    add("--skip", type=int, default=0, metavar="N", help="ignore the first N lines")
    add("--na", action="append", default=[], metavar="WORD", help="a word that means missing")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
