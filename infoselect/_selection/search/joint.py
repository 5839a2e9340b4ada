"""Finds many weak columns at once, by taking too many and then pruning.

While dozens of true columns are missing, their signal counts as noise, so no forward step passes.
Given each other, they stand out. Each is then tested given all the others, and the weakest are
dropped until the rest pass Benjamini and Hochberg's rule.

References
----------
Donoho and Tanner (2009), "Observed universality of phase transitions in high-dimensional geometry".
"""

from collections.abc import Sequence

import numpy as np

from infoselect._selection.column import Column
from infoselect._selection.inference import coefficient_p_values
from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.search.linear import LinearScreen
from infoselect._stats import (
    LeastSquares,
    f_test,
    orthonormal,
    squared_lengths,
    unit_sums,
    whitening_matrix,
)

# This many open columns take part. The cost grows with its square.
POOL = 512
# Too many are taken while the next has a p-value under this, with no correction. A higher level
# would uncover fainter columns, in more time.
ENTRY_LEVEL = 0.1
# One column alone is the forward step's to find, by a test that also looks at held-out rows.
LEAST_COLUMNS = 2
# Of a target with more classes, only this many principal components are fitted, to bound the time.
MOST_OUTPUTS = 32
# These tests get this share of the level. Choosing the other columns with the same rows makes
# each p-value a little too small, and the forward steps need the rest.
SHARE = 0.5


def joint_columns(
    screen: LinearScreen,
    fit: CrossFit,
    fixed: Sequence[Column],
    is_open: np.ndarray,
    has_line: np.ndarray,
    alpha: float,
) -> dict[int, float]:
    """Return open columns that add to the `fixed` ones and to each other, the strongest first.

    Each comes with its p-value, adjusted for a false discovery rate among all the columns.
    `fit` is the current model, whose nonlinear part is taken out of the response. Only the
    columns for which `has_line` is set take part.
    """
    pool = np.flatnonzero((is_open & has_line)[screen.columns])
    if len(pool) < LEAST_COLUMNS:
        return {}
    fixed_lines = screen.lines_of(fixed)
    response = _linear_response(screen, fit, fixed_lines)
    unit = None if screen.plan.unit is None else screen.plan.unit[screen.rows]
    n_effective = _effective_rows(response, unit, screen.weight) - len(fixed)
    n_open = int(is_open.sum())
    capacity = _capacity(n_effective, n_open)
    if capacity < LEAST_COLUMNS or not len(response):
        return {}
    if len(pool) > POOL:
        strength = squared_lengths(screen.lines @ response.T)[pool]
        pool = pool[np.argsort(-strength, kind="stable")[:POOL]]

    terms = np.vstack([fixed_lines, screen.lines[pool]])
    n_tests = (n_open + len(fixed)) / SHARE
    pruning = _Pruning(terms, response, len(fixed), alpha / n_tests)
    pruning.overshoot(capacity)
    pruning.prune(capacity)
    kept, p_values = pruning.verify(unit, n_effective)
    if len(kept) < LEAST_COLUMNS:
        return {}
    order = np.argsort(p_values, kind="stable")
    adjusted = p_values[order] * n_tests / (len(fixed) + np.arange(1, len(kept) + 1))
    adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
    columns = screen.columns[pool[kept[order] - len(fixed)]]
    return dict(zip(columns.tolist(), adjusted.tolist(), strict=True))


def _linear_response(screen: LinearScreen, fit: CrossFit, fixed_lines: np.ndarray) -> np.ndarray:
    """Return what the fixed columns leave of the target, as orthonormal outputs (outputs, rows).

    The nonlinear part of the model's prediction is taken out too, as far as it follows the target.
    """
    plan = screen.plan
    # Each output costs a test some power, so a rating is a number unless its classes tell far more.
    views = plan.target.best_views(fit.gains / [part.likelihood.freedom for part in plan.parts])

    def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
        spread = [plan.parts[view].spread(arrays[view], plan.n_rows) for view in views]
        values = np.vstack([each[:, screen.rows] for each in spread])
        values -= np.average(values, axis=1, weights=screen.weight, keepdims=True)
        return values if screen.weight is None else values * np.sqrt(screen.weight)

    prediction = stacked([part.prediction for part in fit.parts])
    response = prediction + stacked([part.residual for part in fit.parts])
    nonlinear = prediction - _fitted(screen.lines_of(fit.columns), prediction)
    share = np.vdot(nonlinear, response) / (np.vdot(nonlinear, nonlinear) + 1e-30)
    response -= np.clip(share, 0, 1) * nonlinear
    response -= _fitted(fixed_lines, response)
    # The flags of classes sum to 1, so one direction holds only the model's rounding.
    n_outputs = min(MOST_OUTPUTS, sum(plan.parts[view].likelihood.freedom for view in views))
    return orthonormal(response, 1e-3)[-n_outputs:]


def _fitted(terms: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the least-squares fit of `response` on `terms`, as (outputs, rows)."""
    regression = LeastSquares(terms, response)
    regression.add(range(len(terms)))
    return regression.xty.T.astype(np.float32) @ terms


def _effective_rows(
    response: np.ndarray, unit: np.ndarray | None, weight: np.ndarray | None
) -> float:
    """Return the rows over the design effect. For a target that units share, that is the units."""
    n_rows = response.shape[1] if weight is None else weight.sum() ** 2 / (weight @ weight)
    design_effect = np.square(unit_sums(response, unit)).sum() / (np.square(response).sum() + 1e-30)
    return float(n_rows / max(design_effect, 1))


def _capacity(n_rows: float, n_columns: int) -> int:
    """Return how many columns can be chosen before their choice alone would explain the noise.

    Recovering k of p columns takes about 2 k log(p / k) rows. Each also needs three rows to test.
    """
    sizes = np.arange(1, min(n_columns, int(n_rows / 3)) + 1)
    too_many = np.flatnonzero(2 * sizes * np.log(n_columns / sizes) > n_rows)
    return int(too_many[0]) if len(too_many) else len(sizes)


class _Pruning:
    """A regression in which the first `n_fixed` terms stay, and the others come and go.

    With k terms active, each of the others must have a p-value of at most k x `level`.
    """

    def __init__(self, terms: np.ndarray, response: np.ndarray, n_fixed: int, level: float) -> None:
        self._terms = terms
        self._response = response
        self._level = level
        self._is_free = np.arange(len(terms)) >= n_fixed
        self._regression = LeastSquares(terms, response)
        self._regression.add(range(n_fixed))

    @property
    def _kept(self) -> np.ndarray:
        return np.flatnonzero(self._regression.is_active & self._is_free)

    @property
    def _threshold(self) -> float:
        return self._level * int(self._regression.is_active.sum())

    def _whitener(self) -> np.ndarray:
        """Return the matrix that makes the outputs' residuals orthonormal."""
        products = self._regression.residual_products
        return whitening_matrix(products + 1e-6 * np.eye(len(products))).T

    def _variance_ratios(self) -> np.ndarray:
        """Return the squares that each term explains over those left with it, as in Wilks' test."""
        regression = self._regression
        shares = squared_lengths(regression.xty @ self._whitener()) / np.abs(regression.pivots)
        return np.where(regression.is_active, shares, shares / (1 - shares).clip(1e-9))

    def _p_value(self, ratio: float, n_terms: int) -> float:
        n_outputs, n_rows = self._response.shape
        freedom = max(n_rows - n_terms - n_outputs, 1)
        return f_test(ratio, n_outputs, freedom)

    def _add_best(self, level: float) -> bool:
        is_active = self._regression.is_active
        ratios = self._variance_ratios() * ~is_active
        passes = ratios.max() > 0 and self._p_value(ratios.max(), is_active.sum() + 1) <= level
        if passes:
            self._regression.add([int(ratios.argmax())])
        return passes

    def _drop_weakest(self, level: float) -> bool:
        kept = self._kept
        ratios = self._variance_ratios()[kept]
        n_terms = self._regression.is_active.sum()
        fails = len(kept) > 0 and self._p_value(ratios.min(), n_terms) > level
        if fails:
            self._regression.drop([int(kept[ratios.argmin()])])
        return fails

    def overshoot(self, capacity: int) -> None:
        """Add terms greedily at the lenient `ENTRY_LEVEL`, up to `capacity` of them."""
        while len(self._kept) < capacity and self._add_best(ENTRY_LEVEL):
            pass

    def prune(self, capacity: int) -> None:
        """Drop terms that fail, and give those outside another chance, until nothing changes."""
        for _ in range(4 * capacity):
            if self._drop_weakest(self._threshold):
                continue
            if len(self._kept) >= capacity or not self._add_best(self._threshold):
                break

    def verify(self, unit: np.ndarray | None, n_effective: float) -> tuple[np.ndarray, np.ndarray]:
        """Prune further by robust tests. Return the terms that are kept, and their p-values."""
        regression = self._regression
        while len(kept := self._kept) >= LEAST_COLUMNS:
            active = self._terms[regression.is_active]
            inverse = regression.regressions()[:, kept] / regression.pivots[kept]
            fitted = regression.xty[regression.is_active].T.astype(np.float32) @ active
            whitener = self._whitener()
            p_values = coefficient_p_values(
                inverse.T.astype(np.float32) @ active,
                regression.xty[kept] @ whitener,
                whitener.T @ (self._response - fitted),
                unit,
                max(1 - (len(kept) + len(whitener)) / n_effective, 0),
            )
            if p_values.max() <= self._threshold:
                return kept, p_values
            regression.drop([int(kept[p_values.argmax()])])
        return kept[:0], np.zeros(0)
