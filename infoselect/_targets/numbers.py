"""The likelihood of a numeric target: a normal distribution for the normal scores of its ranks."""

import numpy as np

from infoselect._engine.counts import FEW_VALUES, joint_labels, shannon_entropy
from infoselect._stats import mid_ranks, normal_quantiles
from infoselect._targets.likelihood import EVERY_ROW, Likelihood, Rows
from infoselect._threads import lazy

# The information of a correlation of 0.95. A column with less is a strong predictor, not a leak.
LEAST_LEAK_NATS = -np.log(1 - 0.95**2) / 2


class NumberLikelihood(Likelihood):
    """A normal likelihood, whose one output is the standardised normal score of the ranks."""

    def __init__(
        self,
        values: np.ndarray,
        level: np.ndarray,
        weight: np.ndarray | None,
        rows: Rows = EVERY_ROW,
    ) -> None:
        super().__init__(len(level), weight, rows)
        self._values = values[rows]
        self._ranks = mid_ranks(level[rows], self.weight)
        scores = normal_quantiles(self._ranks)[None]
        scores = scores - self.mean(scores)
        self.outputs = (scores / np.sqrt(self.average(np.square(scores)))).astype(np.float32)

    @lazy
    def response(self) -> np.ndarray:
        """The values themselves, winsorised at 1% on each side, scaled and centred."""
        values = self._values.clip(*np.quantile(self._values, [0.01, 0.99], method="nearest"))
        values = values / (np.abs(values).max() or 1)
        return (values - self.average(values)).astype(np.float32)[None]

    def response_information(
        self, values: np.ndarray, prediction: np.ndarray, weight: np.ndarray
    ) -> float:
        """Return the nats in a prediction, from its R².

        That formula overstates a close fit of a few values, such as ratings. So those get no more
        than their information about the prediction, rounded to half of its typical error.
        """
        nats = super().response_information(values, prediction, weight)
        if not self._has_few_values:
            return nats
        step = np.sqrt(np.average(np.square(values - prediction)[:, 0], weights=weight)) / 2
        rounded = np.rint(prediction[:, 0] / max(step, 1e-6))
        labels = [np.unique(each, return_inverse=True)[1] for each in (values[:, 0], rounded)]
        first, second, joint = (shannon_entropy(x, weight) for x in (*labels, joint_labels(labels)))
        return min(nats, self.share * (first + second - joint))

    @lazy
    def _has_few_values(self) -> bool:
        return len(np.unique(self._ranks)) <= FEW_VALUES

    def spreads(self, residual: np.ndarray) -> np.ndarray:
        """Return the centred absolute residual, which reveals a column that sets the variance."""
        size = np.abs(residual)
        return (size - self.mean(size)) / 2

    def loss(self, prediction: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        """Return the normal loss, with a scale that follows `spreads` by up to a factor of two."""
        residual = self.residual(prediction)[0]
        width = np.ones_like(residual)
        if spreads is not None:
            typical = max(self.average(np.abs(residual)), 1e-9)
            width = (1 + spreads[0] * np.float32(2 / typical)).clip(0.5, 2)
        width *= max(self.average(np.square(residual / width)) ** 0.5, 1e-9)
        return np.log(width) + np.square(residual / width) / 2

    def slices(self, count: int) -> np.ndarray:
        return (self._ranks * count).astype(np.int64)

    @property
    def leak_nats(self) -> float:
        """The information at which a column is reported as a leak.

        A column's information is estimated against quantile bins of the target, and cannot exceed
        their entropy. Fewer rows make fewer bins, so the threshold falls with the number of rows,
        down to `LEAST_LEAK_NATS`. With fewer than 20 rows, no column can reach it.
        """
        return float(np.clip(0.3 * np.log(len(self._ranks)), LEAST_LEAK_NATS, super().leak_nats))
