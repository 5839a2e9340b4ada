"""Functions of ranks whose correlations reveal dependence, with the conditions taken out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from infoselect._engine.counts import joint_labels
from infoselect._engine.ranks import MISSING
from infoselect._measures.discrete import FEW_LEVELS, has_discrete_part, is_taken_as_classes
from infoselect._stats import (
    Ranked,
    hinge_basis,
    orthonormal,
    quantile_knots,
    radial_basis,
    split_by,
)

# The finest cosine on a single column, in half periods, and the number of functions that a side's
# columns share between them. The time of a resample grows with the square of either.
FINEST_WAVE = 24
FUNCTION_BUDGET = 32
# Each cosine needs this many rows for a half period, and this many groups or blocks of time. With
# fewer, it would single out a few groups, and the test would reject too often.
ROWS_PER_WAVE = 12
UNITS_PER_WAVE = 3
# A categorical column gets an indicator for at most this many of its commonest values.
MOST_CLASSES = 64
# Products of two columns, which show an XOR, are included up to this many columns.
MOST_PAIRED = 12
# This many of a side's coarsest functions are also multiplied by this many of the conditions'.
N_MODIFIED = 2
N_MODIFIERS = 8
# With numeric conditions, rows are permuted within cells of at least this many rows.
CELL_ROWS = 6
# Cells are this many times as narrow along a learnt index as along one given column.
INDEX_STRETCH = 4
# The fit on the conditions has at most this many radial functions, and indicators for one column.
MOST_BUMPS = 150
MOST_INDICATORS = 200


@dataclass(frozen=True)
class Features:
    """Functions of unit length, as (n_rows, n_functions), from coarse to fine.

    `stops` holds the number of functions up to each level of detail.
    """

    values: np.ndarray
    stops: np.ndarray

    def innovations(self) -> "Features":
        """Return each function less what its previous value predicts of it.

        Neighbouring blocks of time are then nearly independent.
        """
        previous = np.roll(self.values, 1, axis=0)
        previous[0] = self.values[0]
        residuals = self.values - (self.values * previous).sum(axis=0) * previous
        return Features(_unit_length(residuals), self.stops)

    def modified_by(self, given: Sequence[Ranked]) -> "Features":
        """Return these functions, and then products of the coarsest with functions of `given`.

        The products show a dependence that changes its sign with the conditions.
        """
        if not given:
            return self
        trends = [column.scores for column in given]
        functions = _functions(given, trends, N_MODIFIERS)[:N_MODIFIERS]
        modifiers = np.column_stack([values - values.mean() for _, values in functions])
        products = self.values[:, :N_MODIFIED, None] * modifiers[:, None].astype(np.float32)
        values = np.hstack([self.values, _unit_length(products.reshape(len(products), -1))])
        return Features(values, np.append(self.stops, values.shape[1]))


def _unit_length(values: np.ndarray) -> np.ndarray:
    return values / (np.linalg.norm(values, axis=0) + 1e-30)


class Conditioning:
    """Cells within which the conditions barely vary, and a smooth fit for the variation left.

    `indexes` are learnt combinations of the given numbers. `unit` is each row's group or block of
    time, or None if the rows are independent. Only those are shuffled, and need small cells.
    """

    def __init__(
        self,
        given: Sequence[Ranked],
        indexes: Sequence[Ranked],
        n_rows: int,
        unit: np.ndarray | None,
        rng: np.random.Generator,
    ) -> None:
        shuffles = unit is None
        self._finest = FINEST_WAVE
        if unit is not None:
            n_effective = n_rows**2 / np.square(np.bincount(unit)).sum()
            self._finest = min(FINEST_WAVE, int(n_effective / UNITS_PER_WAVE))
        exact = [column for column in given if is_taken_as_classes(column)]
        self.cell = joint_labels([c.level for c in exact] or [np.zeros(n_rows, np.int64)])
        if shuffles and (self.cell.max() + 1) * 2 > n_rows and len(exact) > 1:
            _refuse_many_classes(exact, int(self.cell.max()) + 1)
            exact = []
            self.cell = np.zeros(n_rows, np.int64)
        self._numbers = [c for c in given if not any(c is other for other in exact)]
        self._indexes = indexes
        self._shuffles = shuffles
        self._basis = np.zeros((n_rows, 0))
        if self._numbers:
            self._basis = _orthonormal(_smooth_functions(given, indexes, rng))

    @property
    def n_fitted(self) -> int:
        """The degrees of freedom that the smooth fit takes."""
        return self._basis.shape[1]

    def fit(self, scores: np.ndarray) -> np.ndarray:
        """Return the smooth fit of `scores`, of shape (n_rows,), on the conditions."""
        return self._basis @ (scores @ self._basis)

    def residual(self, column: Ranked) -> Ranked:
        """Return a number less its fit, which holds the same information given the conditions.

        Ties are first broken at random. Otherwise the residuals of tied rows, such as many zeros,
        would be a function of the conditions alone, and so would seem related on the two sides.
        """
        if has_discrete_part(column) or not self._numbers:
            return column
        scores = column.jittered_scores
        return Ranked.of(scores - self.fit(scores), False, column.seed)

    def refine_cells(self, fits: Sequence[np.ndarray]) -> None:
        """Cut the cells along the given numbers, and if those are several, along the `fits` too."""
        if self._shuffles and self._numbers:
            axes = [column.scores for column in self._numbers]
            if len(axes) > 1:
                axes += [*fits, *(INDEX_STRETCH * index.scores for index in self._indexes)]
            self.cell = _small_cells(self.cell, np.array(axes))
        self._basis = _orthonormal(self._centred(self._basis))

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Return `values`, as (n_rows, n_functions), less the mean of each row's cell."""
        sizes = np.bincount(self.cell)
        sums = np.zeros((len(sizes), values.shape[1]))
        np.add.at(sums, self.cell, values)
        return values - (sums / sizes[:, None])[self.cell]

    def features(self, columns: Sequence[Ranked], residual_columns: Sequence[Ranked]) -> Features:
        """Return orthonormal functions of the columns that the cells and the fit do not explain.

        `residual_columns` holds each one's `residual`, from before the cells were refined.
        """
        # A tied column uses its own scores as the linear term, which breaking ties would weaken.
        trends = [
            (residual if column.n_levels == len(column) else column).scores
            for column, residual in zip(columns, residual_columns, strict=True)
        ]
        functions = _functions(residual_columns, trends, self._finest)
        residuals = self._centred(np.column_stack([values for _, values in functions]))
        residuals -= self._basis @ (self._basis.T @ residuals)
        basis = np.empty(residuals.shape, order="F")
        details: list[int] = []
        for (detail, original), values in zip(functions, residuals.T, strict=True):
            earlier = basis[:, : len(details)]
            values = values - earlier @ (values @ earlier)
            if (length := np.linalg.norm(values)) > 1e-6 * np.linalg.norm(original):
                basis[:, len(details)] = values / length
                details.append(detail)
        stops = np.cumsum(np.unique(np.ceil(np.log2(details)), return_counts=True)[1])
        return Features(np.ascontiguousarray(basis[:, : len(details)], np.float32), stops)


def _refuse_many_classes(conditions: Sequence[Ranked], n_cells: int) -> None:
    """Raise unless a smooth fit can stand in for the conditions' cells, which are too small.

    It holds the test's level only for columns of few classes.
    """
    if (n_classes := max(column.n_levels for column in conditions)) > FEW_LEVELS:
        raise ValueError(
            f"The given columns have too many classes for {len(conditions[0]):,} rows: one has"
            f" {n_classes}, and together they make {n_cells:,} combinations. The test needs two"
            f" rows for each combination on average, or at most {FEW_LEVELS} classes in each"
            " column. Merge classes, or condition on fewer columns."
        )


def _functions(
    columns: Sequence[Ranked], trends: Sequence[np.ndarray], finest: int
) -> list[tuple[int, np.ndarray]]:
    """Return pairs of a level of detail and a function of the columns, from coarse to fine.

    A number gives its entry in `trends` and cosines of its ranks. A category gives indicators.
    """
    n_rows = len(columns[0])
    finest = max(2, min(finest, FUNCTION_BUDGET // len(columns), n_rows // ROWS_PER_WAVE))
    functions = []
    for column, trend in zip(columns, trends, strict=True):
        if column.is_categorical:
            levels = range(min(column.n_levels, MOST_CLASSES, n_rows // 4))
            functions += [(1 + v // 4, (column.level == v).astype(float)) for v in levels]
            continue
        functions.append((1, trend))
        if column.n_missing:
            functions.append((1, (column.codes == MISSING).astype(float)))
        angle = column.codes * (np.pi / MISSING)
        functions += [(k, np.cos(k * angle)) for k in range(2, min(finest + 1, column.n_levels))]
    if len(columns) <= MOST_PAIRED:
        functions += [
            (4, np.tanh(a.scores) * np.tanh(b.scores)) for a, b in combinations(columns, 2)
        ]
    return sorted(functions, key=lambda function: function[0])


def _smooth_functions(
    given: Sequence[Ranked], indexes: Sequence[Ranked], rng: np.random.Generator
) -> np.ndarray:
    """Return the design of the fit on the conditions, as (n_rows, n_functions).

    It has a linear spline for each number and index, indicators for classes, and products and
    radial functions for their interactions.
    """
    n_rows = len(given[0])

    def spline(column: Ranked, n_splines: int) -> list[np.ndarray]:
        n_knots = int(np.clip(min(2 * n_rows ** (1 / 3), n_rows / (8 * n_splines)), 1, 40))
        return list(hinge_basis(column.scores, quantile_knots(column.scores, n_knots)))

    functions = [np.ones(n_rows)]
    coordinates = []
    for column in given:
        if column.is_categorical:
            levels = range(min(column.n_levels, MOST_INDICATORS, n_rows // 8))
            indicators = [column.level == level for level in levels]
            functions += indicators
            coordinates += [2.0 * indicator for indicator in indicators[:8]]
        else:
            functions += spline(column, len(given))
            functions += [column.codes == MISSING] * (column.n_missing > 0)
            coordinates.append(column.scores)
    for index in indexes:
        functions += spline(index, len(indexes))
    if len(given) > 1:
        points = np.column_stack(coordinates)
        if len(coordinates) * (len(coordinates) - 1) / 2 <= n_rows / 20:
            functions += [a * b for a, b in combinations(coordinates, 2)]
        centres = points[rng.permutation(n_rows)[: min(MOST_BUMPS, n_rows // 15)]]
        functions += list(radial_basis(points, centres, 1 / len(given)).T)
    return np.column_stack(functions)


def _orthonormal(values: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the columns of `values`, which are in double precision."""
    return orthonormal(values.T, 1e-11, 1e-14).T


def _small_cells(strata: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return each row's cell, after halving the strata along their widest axes until small."""
    cell = np.empty_like(strata)
    n_cells = 0
    stack = split_by(strata)
    while stack:
        rows = stack.pop()
        if len(rows) < 2 * CELL_ROWS:
            cell[rows] = n_cells
            n_cells += 1
        else:
            coordinates = axes[:, rows]
            widest = coordinates[np.ptp(coordinates, axis=1).argmax()]
            rows = rows[np.argsort(widest, kind="stable")]
            stack += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
    return cell
