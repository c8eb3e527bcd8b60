"""A results folder with one study of another, and with nothing that tells of a machine."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbsim.report.studies import Study
from hbsim.sharing.privacy import without_paths
from hbsim.sharing.recipes import with_used_methods
from hbsim.study.storage.files import Store
from hbsim.study.storage.records import Membership, Run
from hbsim.study.storage.schema import CELL_COLUMNS, is_about
from hbsim.study.suggestions import LOCAL_KEYS, without_local_keys
from hbsim.user_code.project import defaults


def write_excerpt(study: Study, results: Path) -> None:
    excerpt = Store(results, has_lock=False)
    excerpt.prepare()
    wanted = study.index.wanted(study.results.cells)
    behind = set()
    for kind in ("values", "rows"):
        for table in _tables(study, kind, wanted):
            excerpt.write(kind, table)
            behind.update(table["run"].unique().to_pylist())

    # Runs of other studies may have computed its rows. Their records stay, for their versions.
    own = [*study.index.runs, *study.index.inside]
    others = behind - {run.name for run in own}
    for run in own:
        membership = replace(run.study, replaces=sorted(others), is_inferred=False)
        excerpt.write_record(_narrowed(replace(run, study=membership), study, wanted))
    for run in study.results.log.runs:
        if run.name in others:
            blank: dict[str, Any] = {
                "command": "",
                "files": {},
                "software": [],
                "derived": {},
                "asked": [],
            }
            blank |= {"left_out": [], "at_cap": [], "without_mean": [], "stopped_by": None}
            membership = Membership(study.index.name, "adds")
            stand_in = replace(run, study=membership, config=study.index.config, **blank)
            excerpt.write_record(_narrowed(stand_in, study, wanted))


def _tables(study: Study, kind: str, wanted: dict[str, int]) -> list[pa.Table]:
    """The study's lines of rows/ or values/, with those of one run and one schema together."""
    store = Store(study.folder)
    own = {metric.column for metric in study.index.metrics.values()}
    asked = {metric.column for run in study.results.log.runs for metric in run.metrics.values()}
    foreign = asked - own

    def is_kept(field: pa.Field) -> bool:
        is_foreign = kind == "values" and any(is_about(field.name, c) for c in foreign)
        return field.name != "machine" and not is_foreign

    cells = pa.array(list(wanted), pa.string())
    limits = np.array([*wanted.values(), 0])  # The last is that of any other cell.
    alike = defaultdict(list)
    for path in store.files(kind):
        if (table := store.read(path, is_kept)) is None:
            continue
        position = pc.index_in(table["cell"], cells).fill_null(-1).to_numpy()
        table = table.filter(table["replicate"].to_numpy() < limits[position])
        for column in foreign & {*table.column_names}:  # Those of rows/ are always there.
            place = table.schema.get_field_index(column)
            table = table.set_column(place, column, pa.nulls(len(table), pa.float64()))
        if len(table):
            alike[table["run"][0].as_py(), table.schema.serialize().to_pybytes()].append(table)
    return [_without_paths(pa.concat_tables(tables)) for tables in alike.values()]


def _without_paths(table: pa.Table) -> pa.Table:
    """Errors, warnings and diagnostics can name files."""
    for index, field in enumerate(table.schema):
        if field.type == pa.string() and field.name not in CELL_COLUMNS:
            texts = table[index].drop_null().unique().to_pylist()
            if changes := {text: new for text in texts if (new := without_paths(text)) != text}:
                column = [changes.get(text, text) for text in table[index].to_pylist()]
                table = table.set_column(index, field, pa.array(column, field.type))
    return table


def _narrowed(run: Run, study: Study, wanted: dict[str, int]) -> Run:
    """With only what concerns the study's cells and metrics, and with no path."""
    cells = study.results.cells
    keys = {*cells["density_key"], *cells["method_key"]}
    columns = {metric.column for metric in study.index.metrics.values()}
    definitions = {k: v for k, v in run.definitions.items() if k in study.definitions}
    packages = {name for each in run.definitions.values() for name in each.packages}
    unused = packages - {name for each in definitions.values() for name in each.packages}
    config = with_used_methods(run.config) | {key: defaults()[key] for key in LOCAL_KEYS}
    return replace(
        run,
        config=config | {"methods": defaults()["methods"] | config["methods"]},
        command=without_local_keys(run.command),
        project=".",
        project_commit=None,
        cells={
            cell: min(count, wanted[cell]) for cell, count in run.cells.items() if cell in wanted
        },
        parts={cell: parts for cell, parts in run.parts.items() if cell in wanted},
        ignored={cell: names for cell, names in run.ignored.items() if cell in wanted},
        metrics={name: each for name, each in run.metrics.items() if each.column in columns},
        densities={
            name: each for name, each in run.densities.items() if name in {*cells["density"]}
        },
        methods={name: key for name, key in run.methods.items() if name in {*cells["method"]}},
        shipped=[name for name in run.shipped if name in {*cells["method"]}],
        sources=[source for source in run.sources if source["key"] in keys],
        definitions=definitions,
        versions={k: v for k, v in run.versions.items() if k not in unused - {"numpy", "scipy"}},
        outdated=study.results.log.successors,
    )
