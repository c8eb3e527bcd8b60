"""`hbsim fit`."""

import csv
import json
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import hbsim
from hbsim.arrays import grid_points
from hbsim.choices import ESTIMATORS, MAX_ROWS
from hbsim.errors import DataWarning, InputError, check_choice, check_integer
from hbsim.escaping import write_csv
from hbsim.readers.options import Data, ReadOptions
from hbsim.readers.table import read_data

_GRID_NODES = {1: 512, 2: 128, 3: 40, 4: 18, 5: 10}
_DETAILS = ("wavelet_", "level_", "n_coefficients_", "bhattacharyya_", "bandwidth_")


def fit(options: Namespace) -> None:
    method = check_choice("--method", options.method, ESTIMATORS)
    _check_outputs(options)
    data = _read(options)
    for note in data.notes:
        warnings.warn(note, DataWarning, stacklevel=1)
    table = data.values
    if options.grid and table.shape[1] not in _GRID_NODES:
        raise InputError(f"--grid: it accepts up to {max(_GRID_NODES)} columns. Use --columns.")
    estimate = getattr(hbsim, ESTIMATORS[method])().fit(table)

    summary: dict[str, Any] = {
        "n": len(table),
        "columns": list(table.columns),
        "method": method,
        "mode": estimate.mode().tolist(),
        "mean_log_density": estimate.score(table) / len(table),
        "merged_rows": estimate.merged_rows_,
        "rounding": estimate.rounding_.tolist(),
        "outliers": len(estimate.outliers_),
    }
    for name in _DETAILS:
        if (value := getattr(estimate, name, None)) is not None:
            summary[name.rstrip("_")] = value.tolist() if hasattr(value, "tolist") else value
    if options.plot:
        _write_plot(estimate, table, options.plot)
    if options.grid:
        _write_grid(estimate, list(table.columns), options.grid)
    print(json.dumps(summary) if options.json else _as_text(summary))


def _check_outputs(options: Namespace) -> None:
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot: got {options.plot}. It accepts a .png, .pdf or .svg file.")
    source = Path(options.file)
    for flag, path in (("--plot", options.plot), ("--grid", options.grid)):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"{flag}: {path} must be a file in a folder that exists.")
        if path and path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"{flag}: {path} is the data file, and would be overwritten.")
    if options.plot and options.grid and options.plot.resolve() == options.grid.resolve():
        raise InputError("--plot and --grid name the same file.")


def _read(options: Namespace) -> Data:
    header = options.header and check_choice("--header", options.header, ("yes", "no"))
    settings = ReadOptions(
        columns=tuple(name.strip() for row in csv.reader([options.columns or ""]) for name in row),
        delimiter=options.delimiter,
        decimal=options.decimal and check_choice("--decimal", options.decimal, (".", ",")),
        encoding=options.encoding,
        header=header == "yes" if header else None,
        skip=check_integer("--skip", options.skip, 0, MAX_ROWS),
        na=tuple(options.na),
        sheet=options.sheet,
    )
    from_pipe = options.file == "-"
    if from_pipe and sys.stdin.isatty():
        raise InputError("give a FILE, or pipe data in. See `hbsim fit --help`.")
    content = sys.stdin.buffer.read() if from_pipe else Path(options.file).read_bytes()
    try:
        return read_data(content, settings)
    except InputError as error:
        raise InputError(f"{'standard input' if from_pipe else options.file}: {error}") from None


def _as_text(summary: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(shown, value))
        return f"{value:.7g}" if isinstance(value, float) else str(value)

    # What was done to the data has been said on standard error already.
    hidden = ("merged_rows", "rounding", "outliers")
    lines = [f"{k.replace('_', ' '):<18}{shown(v)}" for k, v in summary.items() if k not in hidden]
    return "\n".join(lines)


def _write_plot(estimate: Any, table: pd.DataFrame, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    axes = estimate.plot(table)
    (axes.flat[0] if hasattr(axes, "flat") else axes).figure.savefig(path, dpi=150)


def _write_grid(estimate: Any, names: list[str], path: Path) -> None:
    from hbsim.estimators.plotting import view_axes

    axes = view_axes(estimate, _GRID_NODES[len(names)])
    grid = pd.DataFrame(grid_points(axes), columns=names)
    name = "density" if "density" not in names else "estimated_density"
    grid.insert(len(names), name, estimate.pdf_on_grid(axes).ravel(), allow_duplicates=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(grid, file)
