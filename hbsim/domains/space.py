"""Ordinary space, from which the other domains differ only where they say so."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hbsim.base.arrays import Floats
from hbsim.integration import annealing, divergence, grid, line, plane, scatter, tensor
from hbsim.integration.nodes import GridSums, Nodes, Truth
from hbsim.integration.remainder import remainder


@dataclass(eq=False)
class Integrator:
    """The nodes for one estimate. `truth` places them, and on real data is only a stand-in."""

    truth: Truth
    estimate: Any
    sample: Floats | None
    is_stand_in: bool = False
    rules: set[str] = field(default_factory=set)
    """Those that have been used, each by the name of its module."""

    @cached_property
    def sums(self) -> GridSums | None:
        """Compiled sums over a grid, where they apply."""
        found = tensor.settled_sums(self.truth, self.estimate, self.sample)
        self.rules.update(["tensor"] if found else [])
        return found

    @cached_property
    def line(self) -> line.Line:
        self.rules.add("line")
        return line.line_for(self.truth, self.estimate, self.sample)

    @cached_property
    def nodes(self) -> Nodes:
        """For the whole domain."""
        return self._noted(self._place_nodes())

    def nodes_for(self, power: int, region: Floats | None) -> Nodes:
        """For a function that grows as this power of the densities, perhaps over a region."""
        if region is not None and self.truth.dim == 1:
            return self.line.within(region).nodes
        # Rectangles hide how much of a square lies at a pole. Draws from the truth show it.
        has_pole = power == 2 and self.truth.dim == 2 and scatter.prepare(self.truth).has_pole
        if region is None and not has_pole:
            return self.nodes
        return self._scattered(region)

    def remainder(self, nodes: Nodes, integrand: Floats, measure: Floats) -> float:
        """A bound on what an integral gains beyond the nodes."""
        return (
            nodes.remainder(integrand) if nodes.remainder else remainder(nodes, integrand, measure)
        )

    def second_opinion(self) -> annealing.Bounds:
        """On the mass, which random nodes can miss."""
        known = scatter.prepare(self.truth)
        return annealing.mass_bounds(self.counted, known.envelope, known.box)

    @property
    def has_second_opinion(self) -> bool:
        return self.truth.dim > 1

    @cached_property
    def extremes(self) -> divergence.Extremes:
        return divergence.Extremes.of(self.counted, self._typical_points)

    @property
    def counted(self) -> Any:
        """The estimate, where its values count."""
        return self.estimate

    @property
    def mass_outside(self) -> float:
        """The part of the nodes' mass that lies outside the domain."""
        return 0.0

    def _place_nodes(self) -> Nodes:
        if self.truth.dim == 1:
            return self.line.nodes
        is_smooth_plane = self.truth.dim == 2 and self._spikes is None
        if is_smooth_plane and (found := plane.nodes_for(self.truth, self.estimate)):
            return found
        return scatter.nodes_for(self.truth, self.estimate, self._spikes, self.is_stand_in)

    def _scattered(self, region: Floats | None) -> Nodes:
        return self._noted(
            scatter.nodes_for(self.truth, self.estimate, self._spikes, region=region)
        )

    def _noted(self, nodes: Nodes) -> Nodes:
        self.rules.add(nodes.rule)
        return nodes

    @property
    def _typical_points(self) -> Floats:
        return self.truth.sample(256, 0) if self.sample is None else self.sample

    @cached_property
    def _spikes(self) -> Any:
        if self.sample is None:
            return None
        return scatter.spikes_of(self.truth, self.estimate, self.sample)


class OnGrid(Integrator):
    """The paper's convention, under which a grid on the unit cube defines the integrals."""

    @cached_property
    def sums(self) -> GridSums:
        self.rules.add("grid")
        return grid.grid_sums(self.truth, self.estimate)

    def nodes_for(self, power: int, region: Floats | None) -> Nodes:
        return self.nodes if region is None else super().nodes_for(power, region)

    def remainder(self, nodes: Nodes, integrand: Floats, measure: Floats) -> float:
        return 0.0

    @property
    def has_second_opinion(self) -> bool:
        return False

    def _place_nodes(self) -> Nodes:
        return grid.nodes_for(self.truth, self.estimate)


@dataclass(frozen=True)
class Domain:
    name: ClassVar[str] = "space"
    """Methods and metrics name the domains that they serve by this."""
    integrator: ClassVar[type[Integrator]] = Integrator
    is_part_of_space: ClassVar[bool] = True
    """Whether its densities are ordinary ones too, and so can be shifted or joined with any."""
    has_boxes: ClassVar[bool] = True
    """Whether a range for each coordinate makes a region, or a grid."""
    drawing: ClassVar[str] = "plain"
    """How figures show it."""
    place: ClassVar[str] = ""
    """Its short name in a caption, where a count of dimensions would not do."""
    reduction: ClassVar[str] = ""
    """What `reduce` does to a point, in words."""

    @property
    def period(self) -> Any:
        """The value of `truth.period`."""
        return None

    def in_words(self, dim: int) -> str:
        return "on the line" if dim == 1 else f"in {dim} dimensions"

    def reduce(self, points: Floats) -> Floats:
        """The domain's own coordinates for these points."""
        return points

    def holds(self, points: Floats) -> bool:
        return bool(np.allclose(self.reduce(points), points, 0, 1e-6))

    def pictured_box(self) -> Floats | None:
        """The ranges of a picture's coordinates, if they do not depend on the truth."""
        return None

    def pictured(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The points that a picture shows there, and a factor for the density at each."""
        return coordinates, np.ones(len(coordinates))


SPACE = Domain()
