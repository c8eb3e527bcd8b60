"""The points at which each estimate's values are stored: `curves` and `at`."""

import base64
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hbsim.base.arrays import Floats, grid_points
from hbsim.base.errors import InputError
from hbsim.densities.base import Density, numbers
from hbsim.integration.fixed_nodes import MOST_DIMENSIONS, FixedNodes, fixed_nodes
from hbsim.study.design.config import Config
from hbsim.study.storage.schema import AT, CURVE
from hbsim.user_code.fingerprints import digest


@dataclass(frozen=True)
class Curves:
    """Those of one truth, each by its column."""

    nodes: dict[str, FixedNodes] = field(default_factory=dict)
    points: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, truth: Density, config: Config) -> "Curves":
        nodes = {}
        if config["curves"] and truth.dim <= MOST_DIMENSIONS and not truth.is_conditional:
            found = fixed_nodes(truth)
            nodes[CURVE + digest([[f"{x:.6g}" for x in axis] for axis in found.axes])] = found
        points = [point for point in read_points(config["at"]) if len(point) == truth.dim]
        return cls(nodes, {AT + json.dumps(point.tolist()): point for point in points})

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.nodes, *self.points)

    def for_record(self, truth: Density) -> dict[str, Any]:
        """The truth at the same points, so that no report needs to run a user's code."""
        found: dict[str, Any] = {c: float(truth.pdf(x[None])[0]) for c, x in self.points.items()}
        for column, (axes, weights) in self.nodes.items():
            inside = truth.contains(grid_points(axes))  # A periodic truth goes on outside.
            values = np.where(inside, truth.pdf_on_grid(axes).ravel(), 0.0).astype("<f8").tobytes()
            found[column] = {
                "axes": [axis.tolist() for axis in axes],
                "weights": [along.tolist() for along in weights],
                "truth": base64.b64encode(values).decode(),
            }
        return found


def read_points(at: Any) -> list[Floats]:
    """A number is a point on the line, and a list of numbers one with that many dimensions."""
    given = [] if at is None else at if isinstance(at, list) else [at]
    points = [np.atleast_1d(numbers("at", point)) + 0.0 for point in given]
    if any(point.ndim > 1 for point in points):
        raise InputError(f"at: got {at!r}. It accepts points, such as [0,0.5] or [[0,0],[1,1]].")
    return points
