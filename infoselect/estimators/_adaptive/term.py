"""Estimates one term of the chain rule, I(target; others), for a single target column.

The adaptive estimator builds every measure from such terms. For any function f of the others,

    I(target; others) = h(target) - h(target - f) + I(target - f; others),

and replacing the others in the last term by the cell of a partition gives a lower bound. This
module tries several f, and keeps the largest bound:

- no fit, so that the cells do all the work;
- a linear fit;
- a varying-coefficient ("twisted") fit, if the cells found dependence in the linear residuals;
- a smooth fit on top of the better of those two, if the cells still find dependence;
- a smooth fit of the target's ranks as an angle, if much dependence remains.

`partition` computes the bound for a given f. All results are in nats.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._engine import windows
from infoselect._engine.counts import joint_labels, shannon_entropy
from infoselect._engine.ranks import ROW, plain_order, rank_codes
from infoselect._stats import LEAST_ROWS, ROWS_PER_WEIGHT, Ranked, means_by_label
from infoselect.estimators._adaptive.fits import (
    MOST_DIMENSIONS,
    LinearFit,
    curve_fit,
    linear_fit,
    surface_fit,
)
from infoselect.estimators._adaptive.others import Others, index_codes
from infoselect.estimators._adaptive.partition import (
    codes_with_indexes,
    held_out_information,
    residual_information,
)
from infoselect.estimators._adaptive.twists import twisted_fit

# Each of the slower fits is tried only if cells find this many nats in the residuals so far.
WORTH_SMOOTHING = 0.015
# Cells detect little of a varying slope, so the threshold for that fit is low.
WORTH_TWISTING = 0.002
# The fit of an angle takes twice as long as a smooth fit.
WORTH_WRAPPING = 0.1


def _leading_columns(others: Others, evidence: np.ndarray) -> np.ndarray:
    """Return the positions of the few columns that the cells cut most."""
    evidence = evidence[: len(others.scores)]
    leading = np.argsort(-evidence, kind="stable")[:MOST_DIMENSIONS]
    if len(evidence) > 3:
        leading = leading[: max(1, np.count_nonzero(evidence > 0.04 * evidence.max()))]
    return leading


def _smooth_fit(others: Others, target: np.ndarray, evidence: np.ndarray, seed: int) -> np.ndarray:
    """Return leave-one-out values of a smooth fit on the columns that the cells cut most."""
    leading = _leading_columns(others, evidence)
    if len(leading) == 1:
        return curve_fit(others.scores[leading[0]], target)
    weights = ((evidence[leading] + 1) / (evidence.max() + 1)) ** 0.25
    return surface_fit(others.scores[leading], weights, target, np.random.default_rng([seed, 1]))


def _mean_over_ties(fitted: np.ndarray, others: Others, evidence: np.ndarray) -> np.ndarray:
    """Return `fitted` averaged over the rows that are tied in all the columns of the smooth fit.

    The leave-one-out values of such rows differ only through the rows' targets, so cells that cut
    along them would see the target itself.
    """
    columns = [others.columns[j] for j in _leading_columns(others, evidence)]
    if any(column.n_levels == len(column) for column in columns):
        return fitted
    tie = joint_labels([column.level for column in columns])
    return means_by_label(fitted, tie)


@dataclass
class _Bounds:
    """The successive lower bounds on I(target; others), each of which builds on those before.

    Call the public methods in the order of their definition. Each returns its bound, or 0 if it is
    not worth trying, and may update the attributes.

    Attributes
    ----------
    regression : LinearFit or None
        The linear fit of the target's normal scores, if it is significant.
    evidence : array
        How strongly the cells cut each column. Later fits use it to choose their columns.
    fitted : array of shape (n_rows,), or None
        The values of the linear fit, or of the twisted one if that is better.
    optimism : float
        The twisted fit's allowance for overfitting (see `LinearFit`) if it is in use, or else 0.
    remaining : float
        The nats that cells found in the latest residuals. Infinite until cells have been grown.
    best : float
        The largest bound so far. The caller updates it.
    """

    target: Ranked
    others: Others
    regression: LinearFit | None
    evidence: np.ndarray
    fitted: np.ndarray | None
    optimism: float = 0.0
    remaining: float = np.inf
    best: float = 0.0

    @property
    def _can_regress(self) -> bool:
        """Whether the target has enough distinct values for its residuals to have a density."""
        return self.target.n_levels > 12

    def _bound_after_fit(
        self, fitted: np.ndarray, optimism: float
    ) -> tuple[float, float, np.ndarray]:
        scores = self.target.jittered_scores
        seed = self.target.seed
        return residual_information(scores, fitted, optimism, self.others, seed)

    def _information_in_cells(self, codes: np.ndarray) -> tuple[float, np.ndarray]:
        return held_out_information(self.target.rows, self.target.codes, codes, self.target.seed)

    def linear(self) -> float:
        """Return the bound from the linear fit, if that is significant."""
        if self.regression is None or not self._can_regress:
            return 0.0
        gain, self.remaining, self.evidence = self._bound_after_fit(
            self.regression.fitted, self.regression.optimism
        )
        return gain + self.remaining

    def cells(self) -> float:
        """Return I(target; cell), with no fit subtracted.

        It is skipped if a linear fit left almost nothing, unless ties blur that fit's residuals.
        """
        target = self.target
        if self.remaining < WORTH_SMOOTHING and target.n_levels >= len(target) / 2:
            return 0.0
        residual = target.scores if self.fitted is None else target.scores - self.fitted
        is_binary = target.n_levels == 2
        codes, scale_optimism = codes_with_indexes(self.others, residual, self.fitted, is_binary)
        nats, evidence = self._information_in_cells(codes)
        nats -= scale_optimism
        if self.remaining == np.inf:
            self.remaining = nats
            self.evidence = evidence
        # An index that was fitted to these rows seems informative on them even in pure noise.
        if self.regression is not None and len(self.others.scores) > 1:
            return nats - self.regression.optimism
        return nats

    def twisted(self) -> float:
        """Return the bound from a varying-coefficient fit, if a linear one left some dependence."""
        scores = self.others.scores
        regression = self.regression
        if (
            regression is None
            or not self._can_regress
            or len(scores) < 2
            or self.remaining < WORTH_TWISTING
        ):
            return 0.0
        by_cells = self.evidence[: len(scores)] / (self.evidence.max() + 1e-9)
        strength = regression.strength / regression.strength.max() + by_cells
        rng = np.random.default_rng([self.target.seed, 5])
        if not (twist := twisted_fit(scores, strength, self.target.scores, rng)):
            return 0.0
        gain, remaining, evidence = self._bound_after_fit(*twist)
        if gain + remaining > self.best:
            self.fitted, self.optimism = twist
            self.remaining = remaining
            self.evidence = evidence
        return gain + remaining

    def smooth(self) -> float:
        """Return the bound from a smooth fit, if dependence remains and the fit explains some."""
        target = self.target
        others = self.others
        can_use = self._can_regress or len(others.scores) > 1
        if self.remaining < WORTH_SMOOTHING or len(target) < 100 or not can_use:
            return 0.0
        baseline = 0.0 if self.fitted is None or len(others.scores) == 1 else self.fitted
        smooth = _smooth_fit(others, target.scores - baseline, self.evidence, target.seed)
        previous_residual = target.scores if self.fitted is None else target.scores - self.fitted
        if (target.scores - baseline - smooth).var() >= 0.99 * previous_residual.var():
            return 0.0
        index = baseline + _mean_over_ties(smooth, others, self.evidence)
        if not self._can_regress:
            return self._information_in_cells(np.vstack([others.codes, index_codes(index)]))[0]
        gain, self.remaining, _ = residual_information(
            target.jittered_scores, baseline + smooth, self.optimism, others, target.seed, index
        )
        return gain + self.remaining

    def circular(self) -> float:
        """Return the bound from a fit of the target as an angle, if a smooth fit left much.

        The ranks are uniform on a circle of length 1, so their entropy is 0, and turning that
        circle by a function of the others changes no conditional entropy.
        """
        target = self.target
        others = self.others
        n_rows = len(target)
        if self.remaining < WORTH_WRAPPING or n_rows < 100 or not self._can_regress:
            return 0.0
        turns = np.empty(n_rows)
        turns[target.rows] = (np.arange(n_rows) + 0.5) / n_rows
        cosine, sine = (
            _smooth_fit(others, wave(2 * np.pi * turns), self.evidence, target.seed)
            for wave in (np.cos, np.sin)
        )
        # The direction of a leave-one-out fit near 0 would only mirror the row's own angle.
        if np.median(np.hypot(cosine, sine)) < 0.5:
            return 0.0
        residual = (turns - np.arctan2(sine, cosine) / (2 * np.pi) + 0.5) % 1
        order = plain_order(residual)
        rows = order & ROW
        remaining, _ = held_out_information(rows, rank_codes(order), others.codes, target.seed)
        return remaining - windows.spacing_entropy(residual[rows])


def _best_bound(target: Ranked, others: Others) -> float:
    """Return the largest of the bounds for a numeric or binary target, at most its `ceiling`."""
    others = others.with_label_means(target.scores)
    regression = None
    if len(target) >= LEAST_ROWS:
        regression = linear_fit(others.scores, others.gram, target.scores)
    fitted = None if regression is None else regression.fitted
    bounds = _Bounds(target, others, regression, np.zeros(len(others.codes)), fitted)
    for bound in (bounds.linear, bounds.cells, bounds.twisted, bounds.smooth, bounds.circular):
        bounds.best = max(bounds.best, bound())
    return min(bounds.best, ceiling(target))


def quick_information(target: Ranked, others: Others) -> float:
    """Return a quicker estimate of I(target; others), from the linear bound alone.

    Cells cut only the few columns whose magnitudes correlate most with the target's. That suits
    signals that share mostly their variance, as ICA's sources do.
    """
    scores = target.jittered_scores
    regression = linear_fit(others.scores, others.gram, scores)
    if len(others.scores) > MOST_DIMENSIONS:
        strength = np.square(others.magnitudes @ np.abs(scores)) / (
            others.magnitude_gram.diagonal() + 1e-9
        )
        leading = np.argsort(-strength, kind="stable")[:MOST_DIMENSIONS]
        others = replace(others, codes=others.codes[leading])
    if regression is None:
        codes, optimism = codes_with_indexes(others, scores, None)
        nats = held_out_information(target.rows, target.codes, codes, target.seed)[0] - optimism
    else:
        fit = regression.fitted, regression.optimism
        nats = sum(residual_information(scores, *fit, others, target.seed)[:2])
    return float(np.clip(nats, 0, ceiling(target)))


def ceiling(column: Ranked) -> float:
    """Return the most information that a column can share: the Shannon entropy of its values.

    That is log(n_rows) if they all differ.
    """
    if column.n_levels == len(column):
        return float(np.log(len(column)))
    return shannon_entropy(column.level)


def _multiclass_information(level: np.ndarray, columns: Sequence[Ranked], seed: int) -> float:
    """Return I(class; columns) for a target of several classes, which `level` (n_rows,) numbers.

    The classes are split into two sets. By the chain rule, the result is the information about
    which set a row is in, plus the weighted information within each set, found in the same way.
    """
    present = np.unique(level)
    if len(present) < 2 or len(level) < max(ROWS_PER_WEIGHT, 2 * len(present)):
        return 0.0
    in_first_half = np.isin(level, present[::2])
    indicator = Ranked.of(in_first_half.astype(np.float64), False, seed)
    total = _best_bound(indicator, Others.of(columns))
    for rows in map(np.flatnonzero, (in_first_half, ~in_first_half)):
        if np.ptp(level[rows]) > 0:
            varying = [c for c in (column.take(rows) for column in columns) if c.n_levels > 1]
            if varying:
                total += (
                    len(rows) / len(level) * _multiclass_information(level[rows], varying, seed)
                )
    return total


def column_information(target: Ranked, others: Others) -> float:
    """Return the estimate of I(target; others) in nats, which is never negative."""
    if not len(others.columns):
        return 0.0
    if any(other.key == target.key for other in others.columns):
        return ceiling(target)
    if target.is_categorical and target.n_levels > 2:
        return _multiclass_information(target.level, others.columns, target.seed)
    return _best_bound(target, others)
