"""Score tests of single columns against some channels: the target's own, or a fit's residual."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from infoselect._engine import contrasts
from infoselect._engine.contrasts import ANY, LARGEST, N_BINS, TREND
from infoselect._engine.ranks import code_scores
from infoselect._selection.plan import FOLDS, Part

# Shares of the level for a common trend and a trend in one channel; any change between bins gets
# the rest. Trends are the commonest effects, and their tests have the most power.
TREND_SHARE, SINGLE_SHARE = 0.5, 0.2
# The rarer values of a label share the last of this many bins, which bounds the memory.
MOST_BINS = 4096


@dataclass(frozen=True)
class ScoreTest:
    """Channels, made ready to be tested against many columns.

    `freedom` is that of the channels' summed squares. It is 0 if they are correlated in an unknown
    way, and then each is tested on its own.
    """

    part: Part
    weighted: np.ndarray
    terms: np.ndarray
    fold: np.ndarray
    variance: np.ndarray
    skew: np.ndarray
    freedom: int

    @classmethod
    def of(cls, part: Part, channels: np.ndarray, n_rows: int, jointly: bool = True) -> "ScoreTest":
        law = part.likelihood
        weight = law.weigh(np.ones((1, channels.shape[1]), np.float32))
        weighted = law.weigh(channels - law.mean(channels))
        second, skew = np.transpose([_variance_and_skew(one) for one in weighted])
        inflation = law.inflation if jointly else np.ones(len(channels))
        terms = [weight, weighted]
        if not law.is_exchangeable:
            squares = np.square(weighted) * inflation[:, None].astype(np.float32)
            terms += [squares, np.square(weight)]
        return cls(
            part,
            weighted,
            np.column_stack([part.spread(one, n_rows) for block in terms for one in block]),
            part.spread(part.fold, n_rows),
            second * inflation / np.square(weight).mean(dtype=float),
            skew,
            law.freedom if jointly else 0,
        )

    @property
    def is_plain(self) -> bool:
        return self.part.likelihood.is_exchangeable

    def plain(self) -> "ScoreTest":
        """Without each bin's own variance, which keeps a test honest but understates an effect."""
        variance = self.variance / self.part.likelihood.evenness
        return replace(self, terms=self.terms[:, : 1 + len(variance)], variance=variance)

    def for_kernel(
        self, n_folds: int
    ) -> tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray]:
        """The last arguments of the dense and the sparse kernel of contrasts."""
        terms, fold, variance, skew = (
            np.require(a, None, ["C", "W"])
            for a in (self.terms, self.fold, self.variance, self.skew)
        )
        return terms, fold, n_folds, variance, skew

    def contrasts(self, orders: np.ndarray, edges: np.ndarray, n_folds: int) -> np.ndarray:
        if edges.shape[1] > MOST_BINS:
            edges = np.ascontiguousarray(np.column_stack([edges[:, : MOST_BINS - 1], edges[:, -1]]))
        return contrasts.contrasts(orders, edges, *self.for_kernel(n_folds))

    def evidence(self, found: np.ndarray) -> np.ndarray:
        """-log p for each of the contrasts, if the rows are independent."""
        single = _minus_log_p(found[..., LARGEST], 1) - np.log(len(self.variance))
        if not self.freedom:
            return single.clip(0)
        steps = np.maximum(found[..., N_BINS] - 1, 1)
        if self.freedom == 1:
            trend = single + np.log(TREND_SHARE + SINGLE_SHARE)
        else:
            common = _minus_log_p(found[..., TREND], self.freedom)
            trend = np.maximum(common + np.log(TREND_SHARE), single + np.log(SINGLE_SHARE))
        change = _minus_log_p(found[..., ANY], steps * self.freedom)
        change += np.log(1 - TREND_SHARE - SINGLE_SHARE)
        return np.maximum(trend, change).clip(0)

    def unit_evidence(self, codes: np.ndarray, is_categorical: bool) -> np.ndarray:
        """-log p on all the units, then without each fold, if only the units are independent."""
        part, unit = self.part, self.part.unit
        assert unit is not None
        codes = codes[part.likelihood.rows]
        if is_categorical:
            shapes = (codes == np.unique(codes)[:, None]).astype(np.float32)
            shapes = shapes[len(shapes) == 2 :]
        else:
            shapes = np.array([scores := code_scores()[codes], np.abs(scores)])
        each = shape_products(shapes, self.weighted, part)
        sums = np.vstack([unit_sums(products, unit) for products, _ in each])
        fold = np.empty(sums.shape[1], np.uint8)
        fold[unit] = part.fold
        found = []
        for own in (sums, *(sums[:, fold != f] for f in range(FOLDS))):
            upward = own * np.sign(own.sum(axis=1, keepdims=True))
            found.append(2 * len(sums) * mean_above_zero(upward, part.units_share_a_class).min())
        return -np.log(np.clip(found, 1e-300, 1))


def _variance_and_skew(centred: np.ndarray) -> tuple[float, float]:
    """Heavy tails count as the skewness of a Poisson count with the same excess kurtosis."""
    squares = np.square(centred)
    second = squares.mean(dtype=float) + 1e-30
    third = (squares * centred).mean(dtype=float) / second**1.5
    excess = np.square(squares).mean(dtype=float) / second**2 - 3
    return second, np.copysign(np.sqrt(max(third**2, excess)), third)


def _minus_log_p(statistic: np.ndarray, freedom: np.ndarray | int) -> np.ndarray:
    """-log of the chi-square tail. Where that underflows, Chernoff's bound keeps the order."""
    ratio = np.maximum(statistic / freedom, 1)
    bound = freedom * (ratio - 1 - np.log(ratio)) / 2
    return np.maximum(-np.log(special.chdtrc(freedom, statistic).clip(1e-300)), bound)


def shape_products(
    shapes: np.ndarray, residuals: np.ndarray, part: Part
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each shape: its products with the residuals, and their sums' spread if independent.

    Unrelated slow series drift together by chance, but their steps do not. So in time, both first
    lose the share of their last value that predicts the slower of the two.
    """
    for shape in shapes - part.likelihood.mean(shapes):
        one, other = shape[None], residuals
        if part.previous is not None:
            lagged = [a[:, part.previous] for a in (one, other)]
            shares = [
                (a * b).sum(axis=1) / (np.square(a).sum(axis=1) + np.float32(1e-30))
                for a, b in zip((one, other), lagged, strict=True)
            ]
            share = np.maximum(*shares)[:, None]
            one, other = one - share * lagged[0], other - share * lagged[1]
        squares = [np.square(a).sum(axis=1, dtype=float) for a in (one, other)]
        yield one * other, np.sqrt(squares[0] * squares[1] / len(shape))


def unit_sums(values: np.ndarray, unit: np.ndarray | None) -> np.ndarray:
    if unit is None:
        return values
    sums = [np.bincount(unit, one) for one in values.reshape(-1, len(unit))]
    return np.reshape(sums, (*values.shape[:-1], -1))


def mean_above_zero(sums: np.ndarray, cautious: bool = False) -> np.ndarray:
    """One-sided t-tests along the last axis.

    A pair, or a class that a whole unit shares, makes the units' sums nearly two-valued. A few of
    those have far heavier tails than Student's law, so `cautious` takes the normal tail of flipping
    their signs at random.
    """
    n, total = sums.shape[-1], sums.sum(axis=-1, dtype=float)
    if n < 2:
        return np.ones_like(total)
    if cautious:
        return special.ndtr(-total / np.maximum(np.linalg.norm(sums, axis=-1), 1e-30))
    return special.stdtr(n - 1, -total / np.maximum(sums.std(axis=-1, ddof=1) * np.sqrt(n), 1e-30))
