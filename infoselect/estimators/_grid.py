"""The partitioned sample-spacing estimator of entropy on a fixed grid, as published."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from infoselect._engine import grid
from infoselect._engine.ranks import plain_order
from infoselect._estimator import Estimator, Variables
from infoselect._stats import Run, best_count, check_partitions, cross_validate


@dataclass(frozen=True)
class Grid(Estimator):
    """Algorithm 1 of Ho, Park and Oh: spacings inside the cells of an equal-width grid.

    A row at rank a of a cell with n_k rows has the density (n_k / n) times the product over columns
    of 2m / (n_k (x[a + m] - x[a - m])), with m = floor(sqrt(n_k) + 1/2). A row that is alone in its
    cell, or has a spacing of 0, is skipped but still counted in n. A call that skips more than 3%
    of the rows warns, because its result then depends on the units.

    Parameters
    ----------
    n_partitions : int or "cv", default="cv"
        Intervals per column. "cv" chooses as `PSSDensity` does, once for all terms of a measure.

    References
    ----------
    Ho, Park and Oh, "Nonparametric Estimation of Joint Entropy via Partitioned Sample-Spacing".

    Examples
    --------
    >>> import numpy as np
    >>> from infoselect import entropy, estimators
    >>> x = np.random.default_rng(0).random((5000, 2))
    >>> abs(entropy(x, method=estimators.Grid(n_partitions=2))) < 0.1
    True
    """

    n_partitions: int | Literal["cv"] = "cv"

    def __post_init__(self) -> None:
        check_partitions(self.n_partitions)

    def _settle(self, sample: Variables, run: Run) -> "Grid":
        numbers = sample.numbers()
        if self.n_partitions != "cv" or not len(numbers):
            return self
        return Grid(best_count(cross_validate(numbers, run.seed, run.threads)))

    def _entropy(self, sample: Variables, run: Run) -> float:
        return Estimator._entropy(self._settle(sample, run), sample, run)

    def _differential(self, values: np.ndarray, run: Run) -> float:
        n_columns, n_rows = values.shape
        n_partitions = int(self.n_partitions)
        bins = grid.grid_bins(values, values.min(axis=1), np.ptp(values, axis=1), n_partitions)
        cells = grid.Cells.of(grid.occupied_cells(bins, n_partitions))
        per_cell = np.log(cells.size / n_rows) + n_columns * np.log(
            2 * grid.half_widths(cells.size) / cells.size
        )
        spacings = run.threads.map(
            lambda column: cells.log_spacings(column, plain_order(column)), values
        )
        log_density = per_cell[cells.cell] - sum(spacings)
        usable = np.isfinite(log_density)
        run.skipped.append(1 - float(usable.mean()))
        return float(-log_density[usable].sum() / n_rows)
