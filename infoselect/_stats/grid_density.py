"""The sample-spacing density on a fixed grid, and the choice of the grid by cross-validation.

References
----------
Ho, Park and Oh, "Nonparametric Estimation of Joint Entropy via Partitioned Sample-Spacing".
"""

from dataclasses import dataclass

import numpy as np

from infoselect._checks import is_integer
from infoselect._engine import grid
from infoselect._engine.ranks import plain_order
from infoselect._stats.folds import random_folds
from infoselect._threads import Threads

# The paper's number of folds, and the numbers of partitions that are tried.
GRID_FOLDS = 3
CANDIDATES = (*range(1, 13), 14, 16, 18, 21, 25, 30)
# The search ends after this many grids in a row have failed to beat the best.
PATIENCE = 6
# Cells are numbered by products of this and a row count, which must not overflow.
MOST_PARTITIONS = 1_000_000


def check_partitions(value: object) -> None:
    """Raise a ValueError unless `value` is a valid `n_partitions`."""
    if not (isinstance(value, str) and value == "cv") and not (
        is_integer(value) and 1 <= value <= MOST_PARTITIONS  # type: ignore[operator]
    ):
        raise ValueError(
            f"n_partitions={value!r} is not valid. Use 'cv', or a whole number from 1 to"
            f" {MOST_PARTITIONS}."
        )


@dataclass(frozen=True)
class GridDensity:
    """A fitted density. Only the occupied cells are stored.

    `PSSDensity` pickles these fields by name, so they must not be renamed.

    Attributes
    ----------
    n_partitions : int
        Intervals per column.
    low, span : arrays of shape (n_columns,)
        The minimum and the range of each column.
    corners : array of shape (n_columns, n_cells)
        Each cell's interval in each column.
    start, size : arrays of shape (n_cells,)
        Each cell's run of positions in `ordered` and `points`.
    ordered : array of shape (n_columns, n_rows)
        Each column's values, sorted within each cell.
    points : array of shape (n_columns, n_rows)
        The sub-grid of each cell: the points at which the column's density changes.
    """

    n_partitions: int
    low: np.ndarray
    span: np.ndarray
    corners: np.ndarray
    start: np.ndarray
    size: np.ndarray
    ordered: np.ndarray
    points: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, n_partitions: int, orders: list[np.ndarray]) -> "GridDensity":
        """Fit to `values` (n_columns, n_rows). `orders` holds `plain_order` of each column."""
        low = values.min(axis=1)
        span = np.ptp(values, axis=1)
        bins = grid.grid_bins(values, low, span, n_partitions)
        cells = grid.Cells.of(grid.occupied_cells(bins, n_partitions))
        rows = [cells.arrange(order) for order in orders]
        ordered = np.array(
            [column[order_in_cells] for column, order_in_cells in zip(values, rows, strict=True)]
        )
        m = grid.half_widths(cells.size)
        points = np.array([grid.sub_grid(column, cells.start, cells.size, m) for column in ordered])
        corners = bins[:, rows[0][cells.start]]
        return cls(n_partitions, low, span, corners, cells.start, cells.size, ordered, points)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Return the log density at each point of `values` (n_columns, n_points), or -inf for 0."""
        bins = grid.grid_bins(values, self.low, self.span, self.n_partitions)
        # Numbering the fitted cells and the points together matches them up. -1 is an empty cell.
        joint_cell = grid.occupied_cells(np.hstack([self.corners, bins]), self.n_partitions)
        fitted_cell = np.full(joint_cell.max() + 1, -1)
        fitted_cell[joint_cell[: len(self.size)]] = np.arange(len(self.size))
        cell = fitted_cell[joint_cell[len(self.size) :]]
        m = grid.half_widths(self.size)
        total = np.log(self.size[cell] / self.size.sum())
        for queries, ordered, points in zip(values, self.ordered, self.points, strict=True):
            arrays = queries, cell, ordered, points, self.start, self.size, m
            density = grid.sub_grid_density(*(np.require(a, None, ["C", "W"]) for a in arrays))
            with np.errstate(divide="ignore"):
                total += np.log(density)
        return total

    @property
    def log_floor(self) -> float:
        """The log density of one row's mass spread over the bounding box, whatever the grid."""
        return float(-np.log(self.size.sum()) - np.log(self.span[self.span > 0]).sum())


def cross_validate(values: np.ndarray, seed: int, threads: Threads) -> dict[str, np.ndarray]:
    """Return `PSSDensity.cv_results_` for `values` (n_columns, n_rows).

    The score of a grid is the held-out log-likelihood per row, with each row's floored at
    `log_floor`.
    """
    fold = random_folds(values.shape[1], GRID_FOLDS, np.random.default_rng(seed))
    splits = []
    for held_out in range(GRID_FOLDS):
        train = np.ascontiguousarray(values[:, fold != held_out])
        splits.append((train, [plain_order(c) for c in train], values[:, fold == held_out]))

    def score(job: tuple[int, int]) -> tuple[float, float]:
        """Return a fold's score, and its share of rows of density 0, for (n_partitions, fold)."""
        train, orders, test = splits[job[1]]
        density = GridDensity.fit(train, job[0], orders)
        log_densities = density.log_density(test)
        return float(np.maximum(log_densities, density.log_floor).mean()), float(
            np.isinf(log_densities).mean()
        )

    results = []
    for n_partitions in CANDIDATES:
        results.append(
            threads.map(score, [(n_partitions, held_out) for held_out in range(GRID_FOLDS)])
        )
        scores, zero_shares = np.moveaxis(np.array(results), 2, 0)
        if len(scores) - 1 - scores.mean(axis=1).argmax() >= PATIENCE:
            break
    return {
        "n_partitions": np.array(CANDIDATES[: len(scores)]),
        "mean_test_score": scores.mean(axis=1),
        "std_test_score": scores.std(axis=1),
        "zero_density_share": zero_shares.mean(axis=1),
    }


def best_count(results: dict[str, np.ndarray]) -> int:
    """Return the number of partitions with the best score in a result of `cross_validate`."""
    return int(results["n_partitions"][results["mean_test_score"].argmax()])
