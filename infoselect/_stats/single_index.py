"""Single-index fits: a curve along one learnt combination of many columns.

Cells and radial basis functions cannot follow a function of the sum of ten columns, unless they are
given the sum. Such an index is a function of the conditions, so adding it to them changes no
conditional information.

References
----------
Friedman and Stuetzle (1981), "Projection pursuit regression".

Li (1992), "On principal Hessian directions for data visualization and dimension reduction".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._stats.ranks import Ranked, standardized_values
from infoselect._stats.ridge import least_squares
from infoselect._stats.significance import FIT_LEVEL, f_test
from infoselect._stats.whitening import whitening_matrix

# The degree of the curve, and the Gauss-Newton steps for its direction. More of either follows
# wilder curves, in more time.
DEGREE = 6
STEPS = 5
# Indexes are learnt on at most this many rows, for this many columns of a side. That bounds time.
LEARN_ROWS = 4000
MOST_TARGETS = 3
# A fit needs this many rows for each of its parameters. With fewer, it would follow the noise.
ROWS_PER_PARAMETER = 5


@dataclass(frozen=True)
class _Fit:
    """A curve along `weights @ inputs`, and its residuals on the rows that it was learnt from."""

    inputs: np.ndarray  # (n_inputs, n_rows)
    weights: np.ndarray
    residuals: np.ndarray

    @property
    def n_parameters(self) -> int:
        return len(self.weights) + DEGREE

    @property
    def akaike_criterion(self) -> float:
        squares = self.residuals @ self.residuals + 1e-30
        return float(len(self.residuals) * np.log(squares) + 2 * self.n_parameters)


def curved_indexes(
    sides: Sequence[Sequence[Ranked]], given: Sequence[Ranked], seed: int
) -> list[Ranked]:
    """Return combinations of the given numbers along which a side's mean or spread is nonlinear.

    `sides` holds the two blocks of a conditional information. Each of their first MOST_TARGETS
    columns gets a single-index fit of its mean and one of its absolute residuals. An index is
    returned, as a new column to condition on, if its fit is significantly better than a linear one.
    """
    numbers = [column for column in given if not column.is_categorical and column.n_levels > 2]
    if len(numbers) < 2:
        return []
    n_rows = len(numbers[0])
    rows = np.sort(np.random.default_rng([seed, 10]).permutation(n_rows)[:LEARN_ROWS])
    if ROWS_PER_PARAMETER * (len(numbers) + DEGREE) > len(rows):
        return []
    scores = np.array([column.scores for column in numbers])
    values = np.array([standardized_values(column) for column in numbers])

    indexes = []
    for column in (column for side in sides for column in side[:MOST_TARGETS]):
        target = column.scores[rows]
        for _ in ("mean", "spread"):
            linear_residuals = _least_squares(_with_intercept(scores[:, rows]), target)[1]
            fits = [_best_fit(inputs, rows, target) for inputs in (scores, values)]
            best = min(fits, key=lambda fit: fit.akaike_criterion)
            if is_curved := _beats(best, linear_residuals):
                indexes.append(Ranked.of(best.weights @ best.inputs, False, seed))
            if column.n_levels == 2:
                break
            target = np.abs(best.residuals if is_curved else linear_residuals)
    return indexes


def _beats(fit: _Fit, linear_residuals: np.ndarray) -> bool:
    """Return whether the curve is significantly better than a linear fit, by an F-test."""
    # The search for a direction overfits, so its parameters count twice.
    n_extra = 2 * fit.n_parameters
    freedom = len(linear_residuals) - fit.n_parameters
    ratio = (linear_residuals @ linear_residuals) / (fit.residuals @ fit.residuals + 1e-30) - 1
    return f_test(ratio, n_extra, freedom) < FIT_LEVEL


def _best_fit(inputs: np.ndarray, rows: np.ndarray, target: np.ndarray) -> _Fit:
    """Refine the best of three starts: slopes, the main curvature, and slopes with squares."""
    learnt = inputs[:, rows]
    slopes, residuals = _least_squares(_with_intercept(learnt), target)
    whitener = whitening_matrix(learnt @ learnt.T, 1e-6).T
    white = whitener.T @ learnt
    curvatures, directions = np.linalg.eigh(white * residuals @ white.T)
    direction = whitener @ directions[:, np.abs(curvatures).argmax()]
    starts = [(inputs, slopes[1:]), (inputs, direction * np.sign(direction.sum() or 1))]
    if ROWS_PER_PARAMETER * (2 * len(inputs) + DEGREE) <= len(rows):
        with_squares = np.vstack([inputs, np.square(inputs) - 1])
        slopes, _ = _least_squares(_with_intercept(with_squares[:, rows]), target)
        starts.append((with_squares, slopes[1:]))

    def fit_curve(inputs: np.ndarray, weights: np.ndarray) -> _Fit:
        index = weights @ inputs[:, rows]
        powers, _ = _powers(index)
        return _Fit(inputs, weights / (index.std() or 1), _least_squares(powers, target)[1])

    best = min((fit_curve(*start) for start in starts), key=lambda fit: fit.akaike_criterion)
    learnt = best.inputs[:, rows]
    for _ in range(STEPS):
        powers, derivatives = _powers(best.weights @ learnt)
        gradient = _least_squares(powers, target)[0] @ derivatives * learnt
        step = _least_squares(np.vstack([powers, gradient]), target)[0][len(powers) :]
        moved = fit_curve(best.inputs, best.weights + step)
        if moved.akaike_criterion > best.akaike_criterion - 1:
            return min(best, moved, key=lambda fit: fit.akaike_criterion)
        best = moved
    return best


def _powers(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers 0 to DEGREE of the squashed index, and their derivatives in the index."""
    squashed = np.tanh((index - index.mean()) / (2 * index.std() or 1))
    powers = np.cumprod([np.ones_like(index), *[squashed] * DEGREE], axis=0)
    lower_powers = np.roll(powers, 1, axis=0)
    return powers, lower_powers * np.arange(DEGREE + 1)[:, None] * (1 - squashed**2) / 2


def _with_intercept(design: np.ndarray) -> np.ndarray:
    return np.vstack([np.ones(design.shape[1]), design])


def _least_squares(design: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes and the residuals of a fit on `design`, which is (n_terms, n_rows)."""
    slopes = least_squares(design, target)
    return slopes, target - slopes @ design
