"""The paper's density on a fixed grid, and its choice of grid by cross-validation."""

from dataclasses import dataclass

import numpy as np

from infoselect._checks import is_integer
from infoselect._engine import grid
from infoselect._engine.ranks import plain_order
from infoselect._threads import Threads

# The paper's number of folds, and the numbers of partitions that are tried.
FOLDS = 3
CANDIDATES = (*range(1, 13), 14, 16, 18, 21, 25, 30)
# The search ends after this many grids in a row have failed to beat the best.
PATIENCE = 6
# Cell numbers are products of this and a row count, and must fit in a float.
MOST_PARTITIONS = 1_000_000


def check_partitions(value: object) -> None:
    if not (isinstance(value, str) and value == "cv") and not (
        is_integer(value) and 1 <= value <= MOST_PARTITIONS  # type: ignore[operator]
    ):
        raise ValueError(
            f"n_partitions={value!r} is not valid. Use 'cv', or a whole number from 1 to"
            f" {MOST_PARTITIONS}."
        )


@dataclass(frozen=True)
class GridDensity:
    """`ordered` and `points` hold each column's order statistics and sub-grid, cell by cell."""

    n_partitions: int
    low: np.ndarray
    span: np.ndarray
    corners: np.ndarray
    start: np.ndarray
    size: np.ndarray
    ordered: np.ndarray
    points: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, count: int, orders: list[np.ndarray]) -> "GridDensity":
        low, span = values.min(axis=1), np.ptp(values, axis=1)
        bins = grid.grid_bins(values, low, span, count)
        cells = grid.Cells.of(grid.occupied_cells(bins, count))
        rows = [cells.arrange(order) for order in orders]
        ordered = np.array([column[own] for column, own in zip(values, rows, strict=True)])
        m = grid.half_widths(cells.size)
        points = np.array([grid.sub_grid(one, cells.start, cells.size, m) for one in ordered])
        corners = bins[:, rows[0][cells.start]]
        return cls(count, low, span, corners, cells.start, cells.size, ordered, points)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """-inf where the density is 0."""
        bins = grid.grid_bins(values, self.low, self.span, self.n_partitions)
        both = grid.occupied_cells(np.hstack([self.corners, bins]), self.n_partitions)
        known = np.full(both.max() + 1, -1)
        known[both[: len(self.size)]] = np.arange(len(self.size))
        cell, m = known[both[len(self.size) :]], grid.half_widths(self.size)
        total = np.log(self.size[cell] / self.size.sum())
        for queries, ordered, points in zip(values, self.ordered, self.points, strict=True):
            arrays = queries, cell, ordered, points, self.start, self.size, m
            density = grid.sub_grid_density(*(np.require(a, None, ["C", "W"]) for a in arrays))
            with np.errstate(divide="ignore"):
                total += np.log(density)
        return total

    @property
    def log_floor(self) -> float:
        """One row's mass, spread over the bounding box. It is the same for every grid."""
        return float(-np.log(self.size.sum()) - np.log(self.span[self.span > 0]).sum())


def cross_validate(values: np.ndarray, seed: int, threads: Threads) -> dict[str, np.ndarray]:
    """Held-out log-likelihood per row for each number of partitions, floored at `log_floor`."""
    fold = np.random.default_rng(seed).permutation(values.shape[1]) % FOLDS
    splits = []
    for f in range(FOLDS):
        train = np.ascontiguousarray(values[:, fold != f])
        splits.append((train, [plain_order(c) for c in train], values[:, fold == f]))

    def score(job: tuple[int, int]) -> tuple[float, float]:
        train, orders, test = splits[job[1]]
        density = GridDensity.fit(train, job[0], orders)
        logs = density.log_density(test)
        return float(np.maximum(logs, density.log_floor).mean()), float(np.isinf(logs).mean())

    results = []
    for count in CANDIDATES:
        results.append(threads.map(score, [(count, f) for f in range(FOLDS)]))
        scores, lost = np.moveaxis(np.array(results), 2, 0)
        if len(scores) - 1 - scores.mean(axis=1).argmax() >= PATIENCE:
            break
    return {
        "n_partitions": np.array(CANDIDATES[: len(scores)]),
        "mean_test_score": scores.mean(axis=1),
        "std_test_score": scores.std(axis=1),
        "zero_density_share": lost.mean(axis=1),
    }


def best_count(results: dict[str, np.ndarray]) -> int:
    return int(results["n_partitions"][results["mean_test_score"].argmax()])
