"""Laws of a response given covariates. A point has the covariates first, and the response last."""

from dataclasses import dataclass

from hbsim.domains.space import Domain
from hbsim.text.numbers import counted


@dataclass(frozen=True)
class GivenCovariates(Domain):
    """Its integrals are along the response, so `metrics.conditional` takes them."""

    name = "conditional"
    is_part_of_space = False
    has_boxes = False
    place = "of conditional laws"

    def in_words(self, dim: int) -> str:
        return f"a conditional law with {counted(dim - 1, 'covariate')}"


CONDITIONAL = GivenCovariates()
