"""The measurement that suits a problem."""

from collections.abc import Callable
from typing import Any

from hbsim.base.arrays import Floats
from hbsim.densities.base import Density
from hbsim.densities.datasets import Dataset
from hbsim.densities.kinds.conditional import Conditional
from hbsim.integration import covariates
from hbsim.integration.sections import Response
from hbsim.metrics.base import BaseMeasurement
from hbsim.metrics.conditional import OnConditionalTruth
from hbsim.metrics.given_x import GivenX
from hbsim.metrics.large import LargeMeasurement
from hbsim.metrics.measurement import Measurement
from hbsim.metrics.responses import OnResponses

HeldOut = Callable[[], Floats] | None


def on_truth(
    truth: Density,
    fit: Any,
    sample: Floats | None = None,
    convention: str = "exact",
    held_out: HeldOut = None,
) -> BaseMeasurement:
    if isinstance(truth, Conditional):
        estimate = GivenX(fit, covariates.prepare(truth).response)
        return OnConditionalTruth(truth, estimate, sample, convention, held_out)
    kind = LargeMeasurement if truth.is_large else Measurement
    return kind(truth, fit, sample, convention, held_out)


def on_data(data: Dataset, fit: Any, sample: Floats, held_out: HeldOut) -> BaseMeasurement:
    if data.has_response:
        estimate = GivenX(fit, Response.of(data.rows[:, -1]))
        return OnResponses(None, estimate, sample, held_out=held_out)
    kind = LargeMeasurement if data.cover.is_large else Measurement
    return kind(None, fit, sample, held_out=held_out, stand_in=data.cover)
