"""Whole commands, each beside the first release: studies, a large store, and start-up."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from omegaconf import OmegaConf

import hbsim
from benchmarks.measuring import CHECKOUT, LAST_RELEASE, RELEASE, Check, Usage, run_hbsim
from hbsim.study.cells import METHOD_COLUMNS
from hbsim.study.storage import pictures
from hbsim.study.storage.files import Store
from hbsim.study.storage.schema import PLOT_VALUES
from hbsim.user_code.fingerprints import file_hash


def _in_both(title: str, experiment: str, target: float, *keys: str) -> Iterator[Check]:
    """The same study in the release and in the checkout, each with its kernels compiled."""
    usages: list[Usage] = []
    with tempfile.TemporaryDirectory() as folder:
        for version in (RELEASE, CHECKOUT):
            study = "run", f"experiment={experiment}", "jobs=2"
            run_hbsim(*study, "replicates=1", "n=250", version=version)
            results = f"results={folder}/{len(usages)}"
            usages.append(run_hbsim(*study, *keys, results, version=version))
        old, new = (hbsim.load_results(Path(folder, name)) for name in "01")
    both = old.merge(new, on=["density", "n", "replicate", *METHOD_COLUMNS], how="outer")
    counts = [both[[f"level{side}", f"coefficients{side}"]].fillna(-1) for side in ("_x", "_y")]
    yield Check(f"{title}: seconds", usages[1].seconds)
    yield Check("time over the release's", usages[1].seconds / usages[0].seconds, at_most=target)
    yield Check("MB, all processes", usages[1].mb)
    yield Check("memory over the release's", usages[1].mb / usages[0].mb, at_most=1)
    yield Check("largest difference in H²", np.abs(both.h2_x - both.h2_y).to_numpy().max())
    yield Check("levels and counts that differ", np.sum(counts[0].values != counts[1].values))


def whole_study() -> Iterator[Check]:
    return _in_both("the thresholding study", "thresholding", 1 / 2)


def beyond() -> Iterator[Check]:
    """A tenth of each cell's replicates, so that the cells keep their shares of the work."""
    cells = OmegaConf.load(CHECKOUT / "experiments/beyond.yaml").per_density
    keys = [
        f"per_density.{name}.replicates={cell.replicates // 10}" for name, cell in cells.items()
    ]
    return _in_both("a tenth of `beyond`", "beyond", 1 / 3, *keys)


def first_study() -> Iterator[Check]:
    """`hbsim run` with its defaults, and nothing compiled."""
    with tempfile.TemporaryDirectory() as empty:
        old, new = (
            run_hbsim("run", "jobs=2", version=version, NUMBA_CACHE_DIR=f"{empty}/{version.name}")
            for version in (RELEASE, CHECKOUT)
        )
    yield Check("a first study: seconds", new.seconds)
    yield Check("time over the release's", new.seconds / old.seconds, at_most=1 / 2)
    yield Check("times that it says it is compiling", new.output.count("Compiling"), at_least=1)


def _enlarged(folder: Path, rows: int) -> None:
    """Repeat a store's one replicate as new ones, in files of a run's usual size."""
    store, rng = Store(folder), np.random.default_rng(0)
    (path,) = (store.folder / "runs").iterdir()
    record = json.loads(path.read_bytes())
    count = rows // len(record["cells"])
    path.write_text(json.dumps(record | {"cells": dict.fromkeys(record["cells"], count)}))
    for kind in (kind for kind in ("rows", "values") if store.files(kind)):
        table = pa.concat_tables(
            list(map(pq.read_table, store.files(kind))) * 2, promote_options="default"
        )
        for first in range(1, count, 2):
            new = {"replicate": np.repeat([first, first + 1], len(table) // 2)}
            new |= {"h2": rng.random(len(table))} if kind == "rows" else {}
            if first >= pictures.REPLICATES and PLOT_VALUES in table.column_names:
                table = table.drop_columns(PLOT_VALUES)  # As in a real run.
            for name, values in new.items():
                table = table.set_column(table.schema.get_field_index(name), name, [values])
            # Not through the store, which would mark the file with today's format.
            pq.write_table(table, path := folder / "next", compression="zstd")
            path.rename(store.folder / kind / f"{file_hash(path)[:24]}.parquet")


def large_store() -> Iterator[Check]:
    """`summary` beside the first release's, and how the other commands grow with the rows."""
    with tempfile.TemporaryDirectory() as root:
        old, small, large = (Path(root, name) for name in ("old", "small", "large"))
        for folder, version in ((old, RELEASE), (small, CHECKOUT)):
            run_hbsim(
                "run",
                "experiment=thresholding",
                "replicates=1",
                f"results={folder}",
                version=version,
            )
        shutil.copytree(small, large)
        for folder, rows in ((old, 10**6), (small, 10**5), (large, 10**6)):
            _enlarged(folder, rows)
        before = run_hbsim("summary", "--results", str(old), version=RELEASE)
        usage = run_hbsim("summary", "--results", str(large))
        yield Check("`hbsim summary` on a million rows: seconds", usage.seconds)
        yield Check("time over the release's", usage.seconds / before.seconds, at_most=1)
        yield Check("MB", usage.mb, at_most=2000)
        # The rows are made up, so `verify` finds them all to differ, which is its slowest case.
        for command in (["rank"], ["tables"], ["verify", "--share", "0.0005", "--seed", "1"]):
            few, many = (
                run_hbsim(*command, "--results", str(f), allowed=1).seconds for f in (small, large)
            )
            yield Check(
                f"`hbsim {command[0]}`: time on 10⁶ rows over that on 10⁵", many / few, at_most=12
            )


def first_try() -> Iterator[Check]:
    """`hbsim try` on a function for any dimension, with nothing compiled and no font listed."""
    with tempfile.TemporaryDirectory() as folder:
        code = "from scipy import stats\ndef f(X): return stats.gaussian_kde(X.T, 0.3)\n"
        Path(folder, "mine.py").write_text(code)
        caches = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "MPLCONFIGDIR": f"{folder}/fonts"}
        usage = run_hbsim(
            "try", f"{folder}/mine.py:f", "jobs=2", allowed=0, version=CHECKOUT, **caches
        )
    yield Check("a first `hbsim try`: seconds", usage.seconds, at_most=30)


def outputs() -> Iterator[Check]:
    """Of 4 truths, 2 sizes and 4 methods, beside the last release. A time is a median of five."""
    study = ["density=[marron_wand_1,marron_wand_2,marron_wand_6,marron_wand_10]", "n=[100,400]"]
    study += ["method=[kde,scipy_kde,histogram,gaussian_mixture]", "proposed=kde", "replicates=20"]
    with tempfile.TemporaryDirectory() as root:
        old, new = Path(root, "old"), Path(root, "new")
        run_hbsim("run", *study, f"results={old}", version=LAST_RELEASE)
        run_hbsim("run", *study, f"results={new}")
        for command in ("tables", "figures", "report"):
            times = []
            for _ in range(5):
                shutil.rmtree(new / "store/outputs", ignore_errors=True)
                before = run_hbsim(command, "--results", str(old), version=LAST_RELEASE)
                first, again = (run_hbsim(command, "--results", str(new)) for _ in range(2))
                times.append([before.seconds, first.seconds, again.seconds])
            released, fresh, unchanged = np.median(times, axis=0)
            yield Check(f"`hbsim {command}`: seconds", fresh)
            yield Check("time over the last release's", fresh / released, at_most=1 / 2)
            yield Check("the same, when nothing has changed", unchanged / released, at_most=1 / 2)


def startup() -> Iterator[Check]:
    for command in ("--help", "list"):
        times = [run_hbsim(command).seconds for _ in range(5)]
        yield Check(f"`hbsim {command}`: seconds", float(np.median(times)), at_most=0.5)
