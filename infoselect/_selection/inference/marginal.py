"""Score tests of single columns against some outputs: the target's own, or a model's residual."""

from dataclasses import dataclass, replace

import numpy as np

from infoselect._engine import contrasts
from infoselect._engine.contrasts import ANY, LARGEST, N_BINS, TREND
from infoselect._engine.ranks import code_scores
from infoselect._selection.inference.products import shape_products
from infoselect._selection.setup import Part, Plan
from infoselect._stats import chi_square_evidence, f_test, mean_above_zero

# Shares of the level for a common trend and a trend in one output; any change between bins gets
# the rest. Trends are the commonest effects, and their tests have the most power.
TREND_SHARE, SINGLE_SHARE = 0.5, 0.2
# The rarer values of a category share the last of this many bins, which bounds the memory.
MOST_BINS = 4096


@dataclass(frozen=True)
class ScoreTest:
    """Outputs, made ready to be tested against many columns.

    Attributes
    ----------
    table_rows : slice or ndarray
        The rows of the table that the part's plan covers.
    weighted : ndarray of shape (outputs, the part's rows)
        The centred outputs times the weights.
    terms : ndarray of shape (the table's rows, any)
        What the kernel sums within a column's bins. It is 0 for the rows that do not count.
    variance, skew : ndarray of shape (outputs,)
    freedom : int
        The degrees of freedom of the outputs' summed squares. It is 0 if they are correlated in an
        unknown way, and then each is tested on its own.
    are_classes : bool
        Whether the outputs are the indicators of classes, in rows of equal weight.
    """

    part: Part
    table_rows: slice | np.ndarray
    weighted: np.ndarray
    terms: np.ndarray
    variance: np.ndarray
    skew: np.ndarray
    freedom: int
    are_classes: bool

    @classmethod
    def of(cls, part: Part, outputs: np.ndarray, plan: Plan, jointly: bool = True) -> "ScoreTest":
        """Prepare a test of `outputs` (outputs, the part's rows), `jointly` or one by one."""
        likelihood = part.likelihood
        weight = likelihood.weigh(np.ones((1, outputs.shape[1]), np.float32))
        weighted = likelihood.weigh(outputs - likelihood.mean(outputs))
        variance, skew = np.transpose([_variance_and_skew(output) for output in weighted])
        inflation = likelihood.variance_factors if jointly else np.ones(len(outputs))
        blocks = [weight, weighted]
        if not likelihood.is_exchangeable:
            squares = np.square(weighted) * inflation[:, None].astype(np.float32)
            blocks += [squares, np.square(weight)]
        terms = [plan.to_table(part.spread(row, plan.n_rows)) for block in blocks for row in block]
        return cls(
            part,
            plan.table_rows,
            weighted,
            np.column_stack(terms),
            variance * inflation / np.square(weight).mean(dtype=float),
            skew,
            likelihood.freedom if jointly else 0,
            outputs is likelihood.outputs and len(outputs) > 1 and likelihood.is_exchangeable,
        )

    @property
    def is_pooled(self) -> bool:
        return self.part.likelihood.is_exchangeable

    def pooled(self) -> "ScoreTest":
        """Return the test without each bin's own variance, which would understate an effect."""
        variance = self.variance / self.part.likelihood.effective_share
        return replace(self, terms=self.terms[:, : 1 + len(variance)], variance=variance)

    def for_kernel(self) -> list[np.ndarray]:
        """Return the last arguments of the dense and the sparse kernel of contrasts."""
        return [np.require(a, None, ["C", "W"]) for a in (self.terms, self.variance, self.skew)]

    def contrasts(self, orders: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Return the test statistics of sorted columns, as `_engine.contrasts` lays them out."""
        if edges.shape[1] > MOST_BINS:
            edges = np.ascontiguousarray(np.column_stack([edges[:, : MOST_BINS - 1], edges[:, -1]]))
        return contrasts.contrasts(orders, edges, *self.for_kernel())

    def evidence(self, statistics: np.ndarray) -> np.ndarray:
        """Return each column's -log p from its contrasts, if the rows are independent."""
        single = chi_square_evidence(statistics[:, LARGEST], 1) - np.log(len(self.variance))
        if not self.freedom:
            return single.clip(0)
        if self.freedom == 1:
            trend = single + np.log(TREND_SHARE + SINGLE_SHARE)
        else:
            common = chi_square_evidence(statistics[:, TREND], self.freedom)
            if self.are_classes:
                # The statistic is the rows times a correlation ratio, so it cannot exceed the rows.
                # With few rows for each class, its tail is far lighter than a chi-square's.
                n_rows = self.weighted.shape[1]
                ratio = (statistics[:, TREND] / n_rows).clip(0, 0.999)
                p_value = f_test(
                    ratio / (1 - ratio), self.freedom, max(n_rows - 1 - self.freedom, 1)
                )
                common = np.maximum(common, -np.log(p_value.clip(1e-300)))
            trend = np.maximum(common + np.log(TREND_SHARE), single + np.log(SINGLE_SHARE))
        n_steps = np.maximum(statistics[:, N_BINS] - 1, 1)
        change = chi_square_evidence(statistics[:, ANY], n_steps * self.freedom)
        change += np.log(1 - TREND_SHARE - SINGLE_SHARE)
        return np.maximum(trend, change).clip(0)

    def unit_evidence(self, codes: np.ndarray, is_categorical: np.ndarray) -> np.ndarray:
        """Return each column's -log p, if only the units are independent.

        `codes` is (columns, the table's rows). A number is tested by its line and its bend, and a
        category by a flag for each value.
        """
        codes = codes[:, self.table_rows][:, self.part.likelihood.rows]
        numbers = np.flatnonzero(~is_categorical)
        scores = code_scores().take(codes[numbers])
        shapes = [scores, np.abs(scores)]
        owners = [numbers, numbers]
        for j in np.flatnonzero(is_categorical):
            values = np.unique(codes[j])
            shapes.append(codes[j] == values[int(len(values) == 2) :, None])
            owners.append(np.full(len(shapes[-1]), j))
        sums, _ = shape_products(np.vstack(shapes, dtype=np.float32), self.weighted, self.part)
        # Both forms of the test rise with this ratio, so only a shape's best output needs one.
        totals = sums.sum(axis=2)
        ratios = np.square(totals) / (np.vecdot(sums, sums) + 1e-30)
        best = np.arange(len(sums)), ratios.argmax(axis=1)
        upward = sums[best] * np.sign(totals[best])[:, None]
        owner = np.concatenate(owners)
        least = np.ones(len(codes))
        np.minimum.at(least, owner, mean_above_zero(upward, self.part.units_share_a_class))
        n_tests = 2 * len(self.weighted) * np.bincount(owner)
        return -np.log(np.clip(n_tests * least, 1e-300, 1))


def _variance_and_skew(centred: np.ndarray) -> tuple[float, float]:
    """Return the variance and the skewness of a centred output.

    Heavy tails count as the skewness of a Poisson count with the same excess kurtosis.
    """
    squares = np.square(centred)
    variance = squares.mean(dtype=float) + 1e-30
    skewness = (squares * centred).mean(dtype=float) / variance**1.5
    excess = np.square(squares).mean(dtype=float) / variance**2 - 3
    return variance, np.copysign(np.sqrt(max(skewness**2, excess)), skewness)
