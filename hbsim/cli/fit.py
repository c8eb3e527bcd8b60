"""`hbsim fit`."""

import csv
import json
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hbsim
from hbsim.base.arrays import Floats, grid_points
from hbsim.base.errors import DataWarning, InputError, check_choice, check_integer
from hbsim.base.limits import MAX_ROWS
from hbsim.estimators.names import ESTIMATORS
from hbsim.estimators.preparation.recalibration import allowed_gap, empirical_cdf
from hbsim.readers.options import Data, ReadOptions
from hbsim.readers.table import find_column, read_data
from hbsim.text.escaping import write_csv

_GRID_NODES = {1: 512, 2: 128, 3: 40, 4: 18, 5: 10}
_DETAILS = ("wavelet_", "level_", "n_coefficients_", "bhattacharyya_", "bandwidth_", "members_")


def fit(options: Namespace) -> None:
    method = check_choice("--method", options.method, ESTIMATORS)
    ties = check_choice("--ties", options.ties, ("spread", "keep"))
    order = check_choice("--order", options.order, ("independent", "series"))
    _check_outputs(options)
    data = _read(options)
    for note in data.notes:
        warnings.warn(note, DataWarning, stacklevel=1)
    table = data.values
    weights = None
    if options.weights is not None:
        weights = table.iloc[:, -1].to_numpy()
        table = table.iloc[:, :-1]
    names = list(table.columns)
    if options.grid and table.shape[1] not in _GRID_NODES:
        raise InputError(f"--grid: it accepts up to {max(_GRID_NODES)} columns. Use --columns.")
    bounds = [_pair(text or ":") for text in _by_column("--bounds", options.bounds, names)]
    scale = [
        check_choice("--scale", text or "linear", ("linear", "log"))
        for text in _by_column("--scale", options.scale, names)
    ]
    period = [_period(text) for text in _by_column("--period", options.period, names)]
    settings = {"ties": ties, "bounds": bounds, "scale": scale, "period": period, "order": order}
    estimate = getattr(hbsim, ESTIMATORS[method])(**settings)
    with warnings.catch_warnings():  # The check below is finer, and names the command's options.
        warnings.filterwarnings("ignore", "The fit contradicts")
        estimate.fit(table, sample_weight=weights)
    total = len(table) if weights is None else weights.sum()

    summary: dict[str, Any] = {
        "n": len(table),
        "effective_size": estimate.effective_size_,
        "columns": names,
        "method": method,
        "mode": estimate.mode().tolist(),
        "mean_log_density": estimate.score(table, sample_weight=weights) / total,
        "largest_gap": _check_against_sample(estimate, table, weights),
        "merged_rows": estimate.merged_rows_,
        "rounding": estimate.rounding_.tolist(),
        "atoms": [list(map(list, atoms.items())) for atoms in estimate.atoms_],
        "outliers": len(estimate.outliers_),
    }
    for name in _DETAILS:
        if (value := getattr(estimate, name, None)) is not None:
            summary[name.rstrip("_")] = value.tolist() if hasattr(value, "tolist") else value
    if options.plot:
        _write_plot(estimate, table, options.plot)
    if options.grid:
        _write_grid(estimate, names, options.grid)
    print(json.dumps(summary) if options.json else _as_text(summary))


def _by_column(flag: str, given: list[str], names: list[str]) -> list[str]:
    """Each column's text, from one for all, one for each in turn, or `COLUMN=text`."""
    entries = [entry.strip() for row in csv.reader(given) for entry in row]
    plain = [entry for entry in entries if "=" not in entry] or [""]
    if len(plain) not in (1, len(names)):
        raise InputError(
            f"{flag}: it has {len(plain)} entries, and the data {len(names)} column(s). "
            "Give one for all, one for each, or COLUMN=VALUE."
        )
    texts = plain * (len(names) // len(plain))
    for name, _, text in (entry.rpartition("=") for entry in entries if "=" in entry):
        if name.isdecimal() and name not in names:
            # A number could count the file's columns or the fit's.
            raise InputError(f"{flag}: give the column's name, one of {', '.join(names)}.")
        texts[find_column(flag, name, names, names)] = text
    return texts


def _pair(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(
            f"--bounds: got {text!r}. It accepts LOW:HIGH, with an end left empty where there is "
            "no bound, such as 0: or 0:100."
        ) from None
    return low, high


def _period(text: str) -> float | None:
    try:
        return float(text) if text else None
    except ValueError:
        raise InputError(f"--period: got {text!r}. It accepts a number, such as 360.") from None


def _check_against_sample(estimate: Any, table: pd.DataFrame, weights: Floats | None) -> float:
    """The largest gap between the fit's and the sample's distribution functions, in any column."""
    gaps = []
    for axis, column in enumerate(table.to_numpy().T):
        period = estimate.period[axis]
        start = estimate.bounds_[axis, 0]
        if period:
            column = start + (column - start) % period
        places, shares = empirical_cdf(column, weights)
        differences = estimate.marginal([axis]).cdf(places) - shares
        # A circle has no first value, so there a common offset is no gap.
        gaps.append(float(np.ptp(differences) / 2 if period else np.abs(differences).max()))
        if gaps[-1] > (allowed := allowed_gap(estimate.effective_size_)):
            warnings.warn(
                f"The fit contradicts its sample in column {table.columns[axis]!r}: their "
                f"distribution functions differ by {gaps[-1]:.3f}, and a sound fit stays within "
                f"{allowed:.3f}. Try --scale log, --bounds, --ties spread or another --method.",
                DataWarning,
                stacklevel=1,
            )
    return max(gaps)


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
        weights=options.weights,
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
        if isinstance(value, dict):
            return f"\n{'':<18}".join(f"{share:6.1%}  {words}" for words, share in value.items())
        return f"{value:.7g}" if isinstance(value, float) else str(value)

    # What was done to the data has been said on standard error already.
    hidden = ("merged_rows", "rounding", "atoms", "outliers")
    lines = [f"{k.replace('_', ' '):<18}{shown(v)}" for k, v in summary.items() if k not in hidden]
    return "\n".join(lines)


def _write_plot(estimate: Any, table: pd.DataFrame, path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    axes = estimate.plot(table)
    np.ravel(axes)[0].figure.savefig(path, dpi=150)


def _write_grid(estimate: Any, names: list[str], path: Path) -> None:
    from hbsim.estimators.plotting import view_axes

    axes = view_axes(estimate, _GRID_NODES[len(names)])
    grid = pd.DataFrame(grid_points(axes), columns=names)
    name = "density" if "density" not in names else "estimated_density"
    grid.insert(len(names), name, estimate.pdf_on_grid(axes).ravel(), allow_duplicates=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(grid, file)
