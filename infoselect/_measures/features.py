"""Functions of ranks whose correlations reveal dependence, with `given` taken out of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import linalg

from infoselect._engine.counts import joint_labels
from infoselect._engine.ranks import MISSING
from infoselect.estimators._base import Ranked, split_by

# The finest wave on a single column, and the functions that a side's columns share between them.
FINEST_WAVE, FUNCTION_BUDGET = 16, 32
# Products of two columns (XOR) are included up to this many columns.
MOST_PAIRED = 12
# Given numbers, rows trade places inside cells of at least this many.
CELL_ROWS = 6
MOST_BUMPS, MOST_FLAGS = 150, 200


@dataclass(frozen=True)
class Features:
    """Orthonormal columns from coarse to fine. `stops` counts those up to each level of detail."""

    values: np.ndarray
    stops: np.ndarray

    def innovations(self) -> "Features":
        """Each function less what its last value predicts, so that blocks of time differ freely."""
        last = np.roll(self.values, 1, axis=0)
        last[0] = self.values[0]
        fresh = self.values - (self.values * last).sum(axis=0) * last
        return Features(fresh / (np.linalg.norm(fresh, axis=0) + 1e-30), self.stops)


class Conditioning:
    """Cells within which `given` barely varies, and a smooth fit for what variation is left."""

    def __init__(self, given: Sequence[Ranked], n: int, local: bool, rng: np.random.Generator):
        counted = [c for c in given if c.is_categorical or c.n_levels <= 12]
        self.cell = joint_labels([c.level for c in counted] or [np.zeros(n, np.int64)])
        if local and (self.cell.max() + 1) * 2 > n and len(counted) > 1:
            counted, self.cell = [], np.zeros(n, np.int64)
        self._numbers = [c for c in given if not any(c is other for other in counted)]
        self._local = local
        self._smooth = _span(_smooth_functions(given, rng)) if self._numbers else np.zeros((n, 0))
        self.n_used = 0

    def residual(self, column: Ranked) -> Ranked:
        """A number less its fit: it has the same information given the rest, and is less alike."""
        if column.is_categorical or column.n_levels <= 12 or column.n_missing or not self._numbers:
            return column
        return Ranked.of(column.scores - self.fit(column), False, column.seed)

    def fit(self, column: Ranked) -> np.ndarray:
        return self._smooth @ (column.scores @ self._smooth)

    def settle(self, fits: Sequence[np.ndarray]) -> None:
        """Cut the cells down along the given numbers, and along the fits if those are many."""
        if self._local and self._numbers:
            axes = [c.scores for c in self._numbers]
            self.cell = _small_cells(self.cell, np.array(axes + list(fits) * (len(axes) > 1)))
        self._smooth = _span(self._centred(self._smooth))
        self.n_used = self._smooth.shape[1]

    def _centred(self, values: np.ndarray) -> np.ndarray:
        sizes = np.bincount(self.cell)
        sums = np.zeros((len(sizes), values.shape[1]))
        np.add.at(sums, self.cell, values)
        return values - (sums / sizes[:, None])[self.cell]

    def features(self, columns: Sequence[Ranked]) -> Features:
        functions = sorted(_functions(columns), key=lambda function: function[0])
        raw = np.column_stack([values for _, values in functions])
        left = self._centred(raw)
        left -= self._smooth @ (self._smooth.T @ left)
        basis = np.empty(left.shape, order="F")
        details: list[int] = []
        for (detail, whole), values in zip(functions, left.T, strict=True):
            kept = basis[:, : len(details)]
            values = values - kept @ (values @ kept)
            if (size := np.linalg.norm(values)) > 1e-6 * np.linalg.norm(whole):
                basis[:, len(details)] = values / size
                details.append(detail)
        stops = np.cumsum(np.unique(np.ceil(np.log2(details)), return_counts=True)[1])
        return Features(np.ascontiguousarray(basis[:, : len(details)], np.float32), stops)


def _functions(columns: Sequence[Ranked]) -> list[tuple[int, np.ndarray]]:
    """Waves on the ranks of numbers and flags for labels, each with its level of detail."""
    n = len(columns[0])
    finest = int(np.clip(min(FUNCTION_BUDGET // len(columns), n // 25), 2, FINEST_WAVE))
    functions = []
    for column in columns:
        if column.is_categorical:
            flags = range(min(column.n_levels, 4 * FINEST_WAVE, n // 4))
            functions += [(1 + v // 4, (column.level == v).astype(float)) for v in flags]
            continue
        functions.append((1, column.scores))
        if column.n_missing:
            functions.append((1, (column.codes == MISSING).astype(float)))
        angle = column.codes * (np.pi / MISSING)
        functions += [(k, np.cos(k * angle)) for k in range(2, min(finest + 1, column.n_levels))]
    if len(columns) <= MOST_PAIRED:
        functions += [
            (4, np.tanh(a.scores) * np.tanh(b.scores)) for a, b in combinations(columns, 2)
        ]
    return functions


def _smooth_functions(given: Sequence[Ranked], rng: np.random.Generator) -> np.ndarray:
    """Broken lines in each number, flags for labels, and bumps for their interactions."""
    n = len(given[0])
    count = int(np.clip(min(2 * n ** (1 / 3), n / (8 * len(given))), 1, 40))
    functions, points = [np.ones(n)], []
    for column in given:
        if column.is_categorical:
            flags = [column.level == v for v in range(min(column.n_levels, MOST_FLAGS, n // 8))]
            functions += flags
            points += [2.0 * flag for flag in flags[:8]]
        else:
            knots = np.unique(np.quantile(column.scores, np.arange(count) / count))
            functions += [np.maximum(column.scores - knot, 0) for knot in knots]
            functions += [column.codes == MISSING] * (column.n_missing > 0)
            points.append(column.scores)
    if len(given) > 1:
        place = np.column_stack(points)
        if len(points) * (len(points) - 1) / 2 <= n / 20:
            functions += [a * b for a, b in combinations(points, 2)]
        for centre in place[rng.permutation(n)[: min(MOST_BUMPS, n // 15)]]:
            functions.append(np.exp(-np.square(place - centre).sum(axis=1) / len(given)))
    return np.column_stack(functions)


def _span(values: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns."""
    if not values.shape[1]:
        return values
    spectrum, axes = linalg.eigh(values.T @ values)
    kept = spectrum > max(1e-11 * spectrum[-1], 1e-14)
    return values @ (axes[:, kept] / np.sqrt(spectrum[kept]))


def _small_cells(strata: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Halve each stratum along its widest axis until the cells are small."""
    cell, count, stack = np.empty_like(strata), 0, split_by(strata)
    while stack:
        rows = stack.pop()
        if len(rows) < 2 * CELL_ROWS:
            cell[rows], count = count, count + 1
        else:
            own = axes[:, rows]
            rows = rows[np.argsort(own[np.ptp(own, axis=1).argmax()], kind="stable")]
            stack += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
    return cell
