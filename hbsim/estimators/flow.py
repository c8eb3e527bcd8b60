"""A small neural spline flow, as a rival. No other module imports this one, torch or zuko."""

import copy
from importlib import metadata
from typing import Any, Self

import numpy as np

from hbsim.base.arrays import Floats, Seed, as_generator, with_response
from hbsim.base.errors import InputError, check_integer, missing_extra

try:
    import torch
    import zuko
except ImportError:
    raise missing_extra("the flow", "neural") from None

_BATCH = 256
_HELD_OUT = 0.15
"""The share of the rows by which the training is stopped."""
_STEPS_PER_LOOK = 10
_FORGETTING = 6.0
"""The running mean of the weights is of about the last sixth of the steps."""
_LINEAR_WITHIN = 3.0
"""In standard deviations. Beyond, a column is drawn in like a logarithm, as splines end at 5."""
_POINTS_AT_ONCE = 2048


class SplineFlow:
    """zuko's `NSF`: autoregressive maps by monotone splines, onto a normal law.

    It is trained by Adam, until the likelihood of held-out rows has not risen for `patience` steps.
    Given a response, it estimates the law of y given x. `python -m benchmarks.flow` sets the
    defaults against their neighbours.
    """

    conditional = "also"
    _packages = ("torch", "zuko")

    def __init__(
        self,
        transforms: int = 2,
        hidden: int = 32,
        bins: int = 8,
        learning_rate: float = 0.01,
        patience: int = 150,
        max_steps: int = 5000,
        random_state: int | None = None,
    ) -> None:
        self.transforms = check_integer("transforms", transforms, 1, 100)
        self.hidden = check_integer("hidden", hidden, 1, 10_000)
        self.bins = check_integer("bins", bins, 2, 1000)
        self.learning_rate = float(learning_rate)
        self.patience = check_integer("patience", patience, 1, 10**9)
        self.max_steps = check_integer("max_steps", max_steps, 1, 10**9)
        self.random_state = random_state
        self.version = (
            f"1, zuko {metadata.version('zuko')}, torch {torch.__version__.split('+')[0]}"
        )

    def fit(self, X: Floats, y: Floats | None = None) -> Self:
        rows = with_response(X, y)
        self._given = 0 if y is None else rows.shape[1] - 1
        """The count of covariates."""
        low, self._centre, high = np.quantile(rows, [0.1, 0.5, 0.9], axis=0)
        self._scale = np.where(high > low, (high - low) / 2.56, rows.std(axis=0))
        if not self._scale.all():
            raise InputError("a column of the sample is constant.")
        rng = as_generator(self.random_state)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(rng.integers(2**63)))
            features = rows.shape[1] - self._given
            self.flow_ = zuko.flows.NSF(
                features,
                self._given,
                bins=self.bins,
                transforms=self.transforms,
                # A masked layer needs a unit for each column that a later one depends on.
                hidden_features=[max(self.hidden, 2 * features)] * 2,
            )
        for transform in self.flow_.transform.transforms:
            # With a last layer near zero, each map starts near the identity.
            for weights in list(transform.parameters())[-2 if hasattr(transform, "hyper") else 0 :]:
                weights.data *= 0.01
        self._train(
            torch.as_tensor(self._drawn_in(rng.permutation(rows)), dtype=torch.float32), rng
        )
        self.flow_.double()  # An integrator would chase the rounding errors of single precision.
        return self

    def score_samples(self, X: Floats, y: Floats | None = None) -> Floats:
        rows = with_response(X, y)
        with torch.no_grad():
            parts = torch.as_tensor(self._drawn_in(rows)).split(_POINTS_AT_ONCE)
            logs = torch.cat([self._log_density(self.flow_, part) for part in parts]).numpy()
        widths = np.hypot(self._scale, (rows - self._centre) / _LINEAR_WITHIN)
        return logs - np.log(widths[:, self._given :]).sum(axis=1)

    def pdf(self, X: Floats, y: Floats | None = None) -> Floats:
        return np.exp(self.score_samples(X, y))

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Floats:
        if self._given:
            raise InputError("a conditional fit has no law of x to draw from.")
        scores = as_generator(random_state).standard_normal((n_samples, len(self._centre)))
        with torch.no_grad():
            drawn = self.flow_().transform.inv(torch.as_tensor(scores)).numpy()
        return self._centre + self._scale * _LINEAR_WITHIN * np.sinh(drawn / _LINEAR_WITHIN)

    def diagnostics(self) -> dict[str, int]:
        return {"steps": self.steps_}

    def _drawn_in(self, rows: Floats) -> Floats:
        return _LINEAR_WITHIN * np.arcsinh((rows - self._centre) / self._scale / _LINEAR_WITHIN)

    def _log_density(self, flow: Any, rows: Any) -> Any:
        covariates = rows[:, : self._given] if self._given else None
        return flow(covariates).log_prob(rows[:, self._given :])

    def _train(self, rows: Any, rng: np.random.Generator) -> None:
        """The weights that are judged and kept are a running mean, which has less noise."""
        count = int(np.clip(_HELD_OUT * len(rows), 1, _POINTS_AT_ONCE))
        held_out, training = rows[:count], rows[count:]
        learner = copy.deepcopy(self.flow_)
        mean = copy.deepcopy(self.flow_)
        optimiser = torch.optim.Adam(learner.parameters(), self.learning_rate, fused=True)
        pairs = list(zip(mean.parameters(), learner.parameters(), strict=True))
        # A large sample needs more steps to be seen once.
        patience = max(self.patience, 2 * len(training) // _BATCH)
        best_loss = np.inf
        self.steps_ = 0
        for step in range(1, self.max_steps + 1):
            batch = rng.choice(len(training), min(_BATCH, len(training)), replace=False)
            optimiser.zero_grad()
            (-self._log_density(learner, training[batch]).mean()).backward()
            optimiser.step()
            with torch.no_grad():
                for averaged, current in pairs:
                    averaged.lerp_(current, min(_FORGETTING / step, 1.0))
                if step % _STEPS_PER_LOOK and step < self.max_steps:
                    continue
                loss = -float(self._log_density(mean, held_out).mean())
            if loss < best_loss:
                best_loss = loss
                self.steps_ = step
                self.flow_.load_state_dict(mean.state_dict())
            elif step - self.steps_ >= patience:
                break
