"""Small views of a block of columns: a few of them, its main axes, and canonical variates.

Arrays are (n_columns, n_rows). Linear views work on the values as well as on their normal scores,
as ranks blur the small differences between close columns, such as the wavelengths of a spectrum.

References
----------
Hotelling (1936), "Relations between two sets of variates".

Halko, Martinsson and Tropp (2011), "Finding structure with randomness".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import MISSING
from infoselect._stats import (
    Ranked,
    Run,
    cross_fitted_ridge,
    principal_axes,
    random_folds,
    standardized_values,
)
from infoselect.estimators._adaptive.fits import LEARN_ROWS, MOST_DIMENSIONS
from infoselect.estimators._adaptive.unsplit import neighbour_terms

# Ridges for whitening a block, as shares of its largest variance. Held-out rows pick one.
RIDGES = (1e-8, 1e-6, 1e-4, 1e-2)
# The k of the KSG estimate. A larger one has less noise, and misses thinner shapes.
NEIGHBOURS = 4
# A block with more columns than WIDEST is first projected on its leading axes, so that time grows
# only in step with the width. More axes would keep fainter directions, in time that grows with
# their cube. For canonical variates, some axes of the covariance with the other block are added.
WIDEST = 400
LEADING_AXES = 320
SHARED_AXES = 32
SHARED_ITERATIONS = 4
# With this many rows for each column, exact canonical variates are clearly more accurate. They then
# get up to this many columns, and take about as long as the other views.
ROWS_PER_COLUMN = 12
WIDEST_EXACT = 1000


def as_columns(values: np.ndarray, seed: int) -> list[Ranked]:
    """Return each row of `values` (n_columns, n_rows) as a ranked numeric column."""
    return [Ranked.of(np.ascontiguousarray(column), False, seed) for column in values]


def least_unexplained_share(block: Sequence[Ranked]) -> float:
    """Return the least share of variance that a linear fit on the earlier columns leaves in one.

    Only numeric columns count, by their normal scores. A value near 0 means collinearity.
    """
    scores = np.array([column.scores for column in block if not column.is_categorical])
    if len(scores) < 2:
        return 1.0
    gram = scores @ scores.T / scores.shape[1] + 1e-9 * np.eye(len(scores))
    return float(np.linalg.cholesky(gram).diagonal().min() ** 2)


def _design(block: Sequence[Ranked], as_values: bool) -> np.ndarray:
    """Return the centred values or normal scores of the numbers, and indicators for classes.

    A missing number is filled in from the other columns.
    """
    numbers = [column for column in block if not column.is_categorical]
    n_rows = len(block[0])
    design = [standardized_values(c) if as_values else c.scores for c in numbers]
    if len(numbers) > 1 and any(column.n_missing for column in numbers):
        is_missing = np.array([column.codes == MISSING for column in numbers])
        design = [
            column
            for start in range(0, len(numbers), WIDEST)
            for column in _filled(design[start : start + WIDEST], is_missing[start:][:WIDEST])
        ]
    for column in block:
        if column.is_categorical:
            design += [column.level == level for level in range(min(column.n_levels, FEW_VALUES))]
    result = np.array(design, float).reshape(-1, n_rows)
    result -= result.mean(axis=1, keepdims=True)
    return result


def _filled(columns: list[np.ndarray], is_missing: np.ndarray) -> np.ndarray:
    """Fill in missing values by shrinking the rows towards their main axes, again and again."""
    values = np.array(columns)
    for _ in range(20):
        gram = values @ values.T / values.shape[1]
        smoothed = np.linalg.solve(gram + 0.1 * np.eye(len(gram)), gram) @ values
        values = np.where(is_missing, smoothed, values)
    return values


def _adjusted(block: Sequence[Ranked], given: Sequence[Ranked], as_values: bool) -> np.ndarray:
    """Return the design less its linear fit on `given`, which loses no conditional information."""
    values = _design(block, as_values)
    if not given:
        return values
    conditions = _design(given, as_values)
    return values - np.linalg.lstsq(conditions.T, values.T, rcond=1e-7)[0].T @ conditions


def _leading_axes(values: np.ndarray, n_axes: int) -> np.ndarray:
    """Return (n_columns, n_axes) directions that nearly span the leading principal axes."""
    directions = np.random.default_rng(0).normal(size=(values.shape[1], n_axes))
    axes = np.linalg.qr(values @ directions)[0]
    return values @ (values.T @ axes)


def _narrowed(values: np.ndarray, n_axes: int = LEADING_AXES) -> np.ndarray:
    """Return a design as it is, or its coordinates on its leading axes if it is too wide."""
    if len(values) <= WIDEST:
        return values
    return np.linalg.qr(_leading_axes(values, n_axes))[0].T @ values


def forward_selection(
    columns: Sequence[Ranked], others: Sequence[Ranked], n_chosen: int
) -> list[Ranked]:
    """Return up to `n_chosen` columns, by forward selection for a linear fit of the `others`.

    The fit predicts the others' normal scores and their absolute values. A column whose absolute
    value correlates with those gets credit too, so that a shared variance is found.
    """
    if len(columns) < 2:
        return list(columns)
    scores = np.array([column.scores for column in columns])
    n_rows = scores.shape[1]
    outputs = _design(others, False)
    outputs = np.vstack([outputs, np.abs(outputs)])
    outputs -= outputs.mean(axis=1, keepdims=True)
    if len(others) > WIDEST:
        outputs = _narrowed(outputs, 4 * n_chosen)
    xty = scores @ outputs.T / n_rows
    magnitude_gains = np.square(np.abs(scores) @ outputs.T / n_rows).sum(axis=1)
    unexplained = np.einsum("ij,ij->i", scores, scores) / n_rows
    chosen: list[int] = []
    cholesky = np.empty((0, len(columns)))  # The rows of the Gram matrix's factor, so far.
    for _ in range(min(n_chosen, len(columns))):
        unexplained = unexplained.clip(0)
        gains = np.square(xty).sum(axis=1) / (unexplained + 0.01) + magnitude_gains * unexplained
        gains[chosen] = -1
        best = int(gains.argmax())
        chosen.append(best)
        length = np.sqrt(unexplained[best] + 1e-9)
        loadings = (scores @ scores[best] / n_rows - cholesky[:, best] @ cholesky) / length
        cholesky = np.vstack([cholesky, loadings])
        unexplained = unexplained - np.square(loadings)
        xty -= np.outer(loadings, xty[best] / length)
    return [columns[index] for index in chosen]


def _with_fixed_signs(axes: np.ndarray) -> np.ndarray:
    """Return the columns of `axes`, each with a sign that does not depend on the solver."""
    return axes * np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1, 1)


def principal_components(columns: Sequence[Ranked]) -> np.ndarray:
    """Return the components that hold over a fiftieth of the first one's variance, unscaled."""
    values = _narrowed(_design(columns, True), 8 * MOST_DIMENSIONS)
    _, axes = principal_axes(values @ values.T, 1 / 50)
    return _with_fixed_signs(axes[:, ::-1][:, :MOST_DIMENSIONS]).T @ values


def _whiteners(values: np.ndarray) -> list[np.ndarray]:
    """Return a whitening matrix for each of the RIDGES."""
    variances, axes = np.linalg.eigh(values @ values.T)
    variances = variances.clip(0) + 1e-30
    return [axes / np.sqrt(variances + ridge * variances[-1]) for ridge in RIDGES]


def _clear_correlations(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the correlation of each row of `a` with that of `b`, or 0 if chance could give it."""
    a = a - a.mean(axis=1, keepdims=True)
    b = b - b.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", a, a) * np.einsum("ij,ij->i", b, b)
    r = np.einsum("ij,ij->i", a, b) / (np.sqrt(squares) + 1e-30)
    return np.where(r > 3.5 / np.sqrt(a.shape[1]), r.clip(0, 1 - 1e-9), 0)


@dataclass(frozen=True)
class Variates:
    """Pairs of canonical variates on `rows`, which did not help to learn them."""

    rows: np.ndarray
    x: np.ndarray
    y: np.ndarray
    correlations: np.ndarray

    @property
    def score(self) -> float:
        """The pairs' information, in which later pairs count less, as they may repeat the first."""
        nats = -np.log1p(-np.square(self.correlations))
        return float(nats @ (1 / np.arange(1, len(nats) + 1)))


def canonical_variates(
    x: Sequence[Ranked], y: Sequence[Ranked], given: Sequence[Ranked], run: Run
) -> list[Variates]:
    """Return, for each half of the rows, the canonical variates learnt on the other half.

    Only pairs with a significant held-out correlation are kept. The held-out rows also choose the
    ridge, and between the values and their normal scores.
    """
    half = random_folds(len(x[0]), 2, np.random.default_rng([run.seed, 6]))

    def design(job: tuple[bool, Sequence[Ranked]]) -> tuple[np.ndarray, np.ndarray | None]:
        values = _adjusted(job[1], given, job[0])
        run.tick()
        is_exact = len(values) <= np.clip(len(half) // ROWS_PER_COLUMN, WIDEST, WIDEST_EXACT)
        return values, None if is_exact else _leading_axes(values, LEADING_AXES)

    designs = run.threads.map(design, list(product((True, False), (x, y))))

    def best_variates(job: tuple[int, int]) -> Variates:
        side, first = job
        candidates = []
        learnt, held = _halves(designs[first : first + 2], half == side)
        cross = learnt[0] @ learnt[1].T
        for x_whitener, y_whitener in zip(*map(_whiteners, learnt), strict=True):
            left, _, right = np.linalg.svd(x_whitener.T @ cross @ y_whitener, full_matrices=False)
            weights = _with_fixed_signs(np.vstack([x_whitener @ left, y_whitener @ right.T]))
            a = weights[: len(x_whitener)].T @ held[0]
            b = weights[len(x_whitener) :].T @ held[1]
            r = _clear_correlations(a, b)
            candidates.append(Variates(np.flatnonzero(half == side), a[r > 0], b[r > 0], r[r > 0]))
            run.tick()
        return max(candidates, key=lambda variates: variates.score)

    results = run.threads.map(best_variates, list(product((0, 1), (0, 2))))
    return [max(results[i : i + 2], key=lambda variates: variates.score) for i in (0, 2)]


def _halves(
    designs: Sequence[tuple[np.ndarray, np.ndarray | None]], is_held: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return both blocks' centred learning rows, and their held-out rows.

    Each design comes with its leading axes if it is too wide. It is then projected on those, and on
    the axes along which it covaries most with the other block in the learning rows.
    """
    learnt = [values[:, ~is_held] for values, _ in designs]
    for values in learnt:
        values -= values.mean(axis=1, keepdims=True)
    narrow_learnt = []
    narrow_held = []
    for (values, leading), this, other in zip(designs, learnt, learnt[::-1], strict=True):
        held = values[:, is_held]
        if leading is not None:
            shared = np.random.default_rng(0).normal(size=(len(this), min(SHARED_AXES, len(other))))
            for _ in range(SHARED_ITERATIONS):
                shared = np.linalg.qr(this @ (other.T @ (other @ (this.T @ shared))))[0]
            axes = np.linalg.qr(np.hstack([leading, shared]))[0].T
            this = axes @ this
            held = axes @ held
        narrow_learnt.append(this)
        narrow_held.append(held)
    return narrow_learnt, narrow_held


def predictions(
    block: Sequence[Ranked], column: Sequence[Ranked], given: Sequence[Ranked], seed: int
) -> list[Ranked]:
    """Return 10-fold ridge predictions, from the block, of one column or of its indicators."""
    fold = random_folds(len(column[0]), 10, np.random.default_rng([seed, 6]))
    best_score = 0.0
    best = np.zeros((0, len(fold)))
    for as_values in (True, False):
        values = np.vstack([_narrowed(_adjusted(block, given, as_values)), np.ones(len(fold))])
        outputs = _adjusted(column, given, as_values)[:MOST_DIMENSIONS]
        by_ridge = cross_fitted_ridge(values, outputs, fold, np.array(RIDGES), is_relative=True)
        for predicted in by_ridge:
            r = _clear_correlations(predicted, outputs)
            if r.sum() > best_score:
                best_score = r.sum()
                best = predicted[r > 0]
    return as_columns(best, seed)


def neighbour_information(x: np.ndarray, y: np.ndarray, seed: int, n_threads: int) -> float:
    """Return the KSG estimate on a sample of the rows, less two of its standard errors."""
    rows = np.random.default_rng([seed, 7]).permutation(x.shape[1])[: LEARN_ROWS // 2]
    x_points, y_points = (axes[:, rows].T / axes[0].std() for axes in (x, y))
    terms = neighbour_terms(x_points, y_points, np.empty((len(rows), 0)), NEIGHBOURS, n_threads)
    return float(terms.mean() - 2 * (terms.std() + 0.5) / np.sqrt(len(rows)))
