"""The cells whose fits are stored as pictures."""

from hbsim.study import shorthand
from hbsim.study.design.methods import Method
from hbsim.study.design.plan import Design
from hbsim.study.storage.pictures import REPLICATES

_SMALL_STUDY = 2000
_MOST_METHODS = 12


def cells_to_plot(design: Design) -> set[int]:
    """All of a small study. Of a large one, the largest n, and few settings of each method."""
    groups = [group for group in design.groups if group.problem.is_repeated]
    if sum(min(g.replicates, REPLICATES) * len(g.methods) for g in groups) > _SMALL_STUDY:
        groups = list({g.source.key: g for g in sorted(groups, key=lambda g: g.n)}.values())
    return {cell for group in groups for cell in _featured(group.methods)}


def _featured(methods: dict[int, Method]) -> list[int]:
    settings = {cell: method.settings for cell, method in methods.items()}
    return shorthand.typical(settings, _MOST_METHODS)[: 2 * _MOST_METHODS]
