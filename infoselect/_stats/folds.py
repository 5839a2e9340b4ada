"""Divides rows into folds and strata, and says how many rows a fit needs."""

import numpy as np

# Categories can be counted in any number of rows. Spacings and fits need this many.
LEAST_ROWS = 8
# The usual rule of thumb, for ICA as for regression: this many rows for each weight that is fitted.
ROWS_PER_WEIGHT = 20


def random_folds(n_items: int, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Return the fold of each of `n_items` rows or groups, in an even and random split."""
    return rng.permutation(n_items) % n_folds


def stratified_folds(level: np.ndarray, n_folds: int) -> np.ndarray:
    """Return each row's fold, such that all folds have the same distribution of `level` (rows,).

    The rows of a level go to the folds in turn, so they should already be in random order.
    """
    level = level.astype(np.min_scalar_type(level.max()))  # Short integers sort by radix.
    position = np.empty(len(level), np.int64)
    position[np.argsort(level, kind="stable")] = np.arange(len(level))
    return position % n_folds


def consecutive_blocks(n_rows: int, n_blocks: int) -> np.ndarray:
    """Return each row's block, for `n_blocks` runs of nearly equal length."""
    return np.arange(n_rows) * n_blocks // n_rows


def split_by(strata: np.ndarray) -> list[np.ndarray]:
    """Return the row numbers of each stratum, where `strata` (n_rows,) numbers them from 0."""
    return np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])
