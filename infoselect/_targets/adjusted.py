"""The likelihood of what some given columns leave unexplained of a target."""

import numpy as np

from infoselect._stats import Adjustment
from infoselect._targets.likelihood import Likelihood


class AdjustedLikelihood(Likelihood):
    """A normal distribution for the residuals of another likelihood's outputs.

    `unexplained_share` is the share of their variance that the adjustment leaves.
    """

    def __init__(self, base: Likelihood, adjustment: Adjustment) -> None:
        self.rows = base.rows
        self.is_whole = base.is_whole
        self.share = base.share
        self.weight = base.weight
        self.strata = base.strata
        self.outputs = base.outputs
        self.unexplained_share = np.inf
        self._base = base
        adjustment = adjustment.take(base.rows)
        self._share_free = adjustment.share_free
        # A number is adjusted as its normal scores or on its own scale, whichever fits better.
        size = self.average(np.square(base.outputs).sum(axis=0))
        for values in (base.outputs, base.response)[: 1 + (len(base.outputs) == 1)]:
            residuals = adjustment.residuals(values)
            before = self.average(np.square(values).sum(axis=0))
            after = self.average(np.square(residuals).sum(axis=0))
            if before and after / before < self.unexplained_share:
                self.unexplained_share = after / before
                self.outputs = (residuals * np.sqrt(size / max(after, 1e-30))).astype(np.float32)

    @property
    def is_exchangeable(self) -> bool:
        """False, because the residuals' variance may depend on the given columns."""
        return False

    def loss(self, prediction: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        squares = np.square(self.residual(prediction)).sum(axis=0)
        variance = np.float32(max(self.average(squares), 1e-12))
        return np.float32(self.freedom / 2) * (np.log(variance) + squares / variance)

    def slices(self, count: int) -> None:
        """Return None, as bins of a residual would reflect its variance as well as its mean."""

    @property
    def freedom(self) -> int:
        return self._base.freedom

    @property
    def variance_factors(self) -> np.ndarray:
        return self._base.variance_factors / self._share_free
