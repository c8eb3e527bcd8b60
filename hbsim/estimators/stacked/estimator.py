"""The stacked estimator, with scikit-learn's interface."""

from collections import defaultdict
from typing import Any

import numpy as np

from hbsim.base.limits import MAX_KERNEL_ROWS
from hbsim.estimators.base import DensityEstimator
from hbsim.estimators.composition import Model
from hbsim.estimators.preparation.pipeline import Needs, PreparedSample
from hbsim.estimators.stacked.members import MixtureMember, combine
from hbsim.estimators.stacked.selection import choose_members
from hbsim.estimators.stacked.wavelet_members import WaveletMember


class StackedDensity(DensityEstimator):
    """A mixture of many estimates, with weights by cross-validation. There is nothing to tune.

    The members are mixtures of normal or Student laws, averaged wavelet estimates, a product of
    independent sources, and a chain of conditional densities. The first two are fitted to the data
    as they are, and again after each column has been transformed towards a normal law. Where one
    small mixture does as well on held-out rows as all members together, it gets nearly all the
    weight.

    Parameters
    ----------
    ties : {"spread", "keep"}
        Turn repeated rows into weights, spread rounded values and keep atoms, or do none of it.
    bounds : list of (low, high), optional
        Where each column can lie, with None for no bound. One pair stands for all columns.
    scale : {"linear", "log"} or a list of them, optional
        Fit a column's logarithm. Results stay in the data's units.
    period : float or a list of them, optional
        That of each column that is an angle or a time of day, with None for the others.
    order : {"independent", "series"}
        With "series" the rows are in time order, and neighbours may depend on each other.

    Attributes
    ----------
    members_ : dict of str to float
        Each member in words, and its weight, from the largest down. The weights add up to one.
    n_components_ : int
        How many normal or Student laws its mixtures have in all. `pdf` takes time in proportion.

    References
    ----------
    Smyth, P. and Wolpert, D. (1999). Linearly combining density estimators via stacking. Machine
    Learning, 36, 59-83.

    Examples
    --------
    >>> import hbsim, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> fit = hbsim.StackedDensity().fit(np.r_[rng.normal(0, 1, 600), rng.normal(5, 0.5, 400)])
    >>> next(iter(fit.members_))
    '2 normal laws, on the data as they are'
    >>> fit.pdf([0, 5]).round(1).tolist()
    [0.2, 0.3]
    """

    version = 3
    _packages = ("numba", "pywt", "sklearn")
    max_rows = MAX_KERNEL_ROWS

    def diagnostics(self) -> dict[str, Any]:
        """What a study stores with the row.

        Returns
        -------
        dict
            The numbers of members and of components, and the first member with its weight.

        Examples
        --------
        >>> import hbsim, numpy as np
        >>> fit = hbsim.StackedDensity().fit(np.random.default_rng(0).normal(size=500))
        >>> fit.diagnostics()["first_member"]
        '1 normal law, on the data as they are'
        """
        self._density()
        words, weight = next(iter(self.members_.items()))
        counts = {"members": len(self.members_), "components": self.n_components_}
        return counts | {"first_member": words, "first_weight": weight}

    def _needs(self) -> Needs:
        return Needs(flatten=False, reflect=False, has_poles=True)

    def _fit_sample(self, data: PreparedSample) -> Model:
        chosen = choose_members(data)
        told: dict[str, float] = defaultdict(float)
        for member, weight in chosen.items():
            told[member.describe(self._column_names())] += float(weight)
        self.members_ = dict(sorted(told.items(), key=lambda pair: -pair[1]))
        mixtures = [each for each in chosen if isinstance(each, MixtureMember)]
        self.n_components_ = sum(each.count * len(each.fits) for each in mixtures)
        for each in chosen:
            if isinstance(each, MixtureMember | WaveletMember):
                self._model_jumps = list(map(np.union1d, self._model_jumps, each.ends))
        return combine(chosen)
