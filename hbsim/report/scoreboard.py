"""Each method's error against the KDE's, summed up over groups of cells."""

import numpy as np
import pandas as pd

from hbsim.report.studies import Study
from hbsim.report.table import Cell, Table, number
from hbsim.report.tables import baselines

TABLE_DENSITIES = ("kurtotic_mixture", "mixture_2", "claw", "smooth_comb")


def scoreboard(study: Study) -> list[Table]:
    """A table if the study sets several methods against the KDE on several densities."""
    kde = baselines(study.simulated)
    cells = study.simulated[study.simulated["method"] != "kde"].copy()
    cells["ratio"] = [
        line.median / kde[line.density, line.n].median if (line.density, line.n) in kde else np.nan
        for line in cells.itertuples()
    ]
    cells = cells[cells["ratio"] > 0]
    if cells["method"].nunique() < 2 or cells["density"].nunique() < 2:
        return []
    names = ["cells", "method", "count", "geometric mean", "worst", "below 1", "worst cell"]
    table = Table(
        name=f"{study.name}_scoreboard",
        title="Median error as a fraction of the KDE's, over groups of cells",
        caption=study.describe(study.simulated),
        header=[[*map(Cell, names)]],
        text_columns=2,
    )
    for title, group in _groups(study, cells).items():
        block: list[list[Cell]] = []
        for label, lines in group.groupby("label", sort=False):
            ratios, worst = lines["ratio"], lines.loc[lines["ratio"].idxmax()]
            texts = ["" if block else title, label, str(len(lines))]
            texts += [number(np.exp(np.log(ratios).mean()), 2), number(ratios.max(), 2)]
            texts += [str((ratios < 1).sum()), f"{worst['density']}, n = {worst['n']}"]
            block.append([*map(Cell, texts)])
        table.blocks.append(block)
    return [table]


def _groups(study: Study, cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = {}
    if set(TABLE_DENSITIES) < set(cells["density"]):
        groups["the paper's four tables"] = cells[cells["density"].isin(TABLE_DENSITIES)]
    dims = cells["density"].map(lambda name: study.densities[name]["dim"])
    for dim, group in cells.groupby(dims, sort=False):
        # Only the sizes that all its densities have, so that each density counts alike.
        shared = set.intersection(*(set(own["n"]) for _, own in group.groupby("density")))
        sizes = sorted(shared or set(group["n"]))
        count = group["density"].nunique()
        names = f"{count} densities in {dim}-D" if count > 1 else group["density"].iloc[0]
        title = f"{names}, n = {', '.join(map(str, sizes))}"
        groups[title] = group[group["n"].isin(sizes)]
    return groups
