"""Whole commands, each beside the first release: studies, a large store, and start-up."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from omegaconf import OmegaConf

import hbsim
from benchmarks.measuring import CHECKOUT, RELEASE, Check, Usage, run_hbsim
from hbsim.study.execution import plot_values
from hbsim.study.storage.files import Store
from hbsim.study.storage.schema import METHOD_COLUMNS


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


def large_store() -> Iterator[Check]:
    """Real rows, repeated as new replicates up to a million, in files of a run's usual size."""
    with tempfile.TemporaryDirectory() as folder:
        hbsim.run("thresholding", replicates=1, results=folder)
        store, rng = Store(folder), np.random.default_rng(0)
        for kind in ("rows", "values"):
            parts = [store.read(path, lambda _: True) for path in store.files(kind)]
            rows = pa.concat_tables(parts * 2, promote_options="default")
            for first in range(1, 1_000_000 // (len(rows) // 2) + 1, 2):
                new = {"replicate": np.repeat([first, first + 1], len(rows) // 2)}
                new |= {"h2": rng.random(len(rows))} if kind == "rows" else {}
                if first >= plot_values.REPLICATES and "portrait" in rows.column_names:
                    rows = rows.drop_columns("portrait")  # As in a real run.
                for name, values in new.items():
                    rows = rows.set_column(rows.schema.get_field_index(name), name, [values])
                store.write(kind, rows)
        usage = run_hbsim("summary", "--results", folder)
    yield Check("`hbsim summary` on a million rows: seconds", usage.seconds, at_most=10)
    yield Check("the same: MB", usage.mb, at_most=2000)


def startup() -> Iterator[Check]:
    for command in ("--help", "list"):
        times = [run_hbsim(command).seconds for _ in range(5)]
        yield Check(f"`hbsim {command}`: seconds", float(np.median(times)), at_most=0.5)
