"""Predictions from many random partitions, and the best mix of several predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from infoselect._engine import cells
from infoselect._threads import Threads

# Shrinkage of the fine and the coarse cell means, in rows. Held-out rows weigh the two.
SHRINKAGE = np.array([1.0, 100.0])


@dataclass(frozen=True)
class Split:
    """The rows that grow a partition, those that it predicts, and the size of its leaves."""

    rows: np.ndarray
    held: np.ndarray
    leaf: int
    seed: int


def cell_means(
    codes: np.ndarray,
    values: np.ndarray,
    weight: np.ndarray | None,
    splits: Sequence[Split],
    threads: Threads,
) -> np.ndarray:
    """Each held row's fine and coarse cell means, summed over the splits: (2, channels, rows)."""
    values = values if weight is None else values * weight
    levels = cells.as_levels(values)

    def grow(split: Split) -> tuple[np.ndarray, ...]:
        rows, held, uses = split.rows.copy(), split.held.copy(), np.zeros(len(codes))
        return cells.grow(codes, levels, rows, held, split.leaf, split.seed, None, uses), rows, held

    # The splits are shared among the threads. The sums keep one order regardless.
    totals = np.zeros((*values.shape, 2), np.float32)
    for nodes, rows, held in threads.map(grow, splits):
        cells.add_cell_means(nodes, rows, held, values, SHRINKAGE, totals, weight)
    return np.ascontiguousarray(np.moveaxis(totals, -1, 0))


def blend(guesses: np.ndarray, values: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
    """The least-squares mix, with no negative share, of some guesses of `values`."""
    flat = guesses.reshape(len(guesses), -1)
    weighted = flat if weight is None else (guesses * weight).reshape(flat.shape)
    products = np.array([[a @ b for b in (*flat, values.ravel())] for a in weighted], float)
    # The guesses can be all but equal, and float32 sums cannot tell them apart any finer.
    gram = products[:, :-1] + np.diag(1e-4 * products.diagonal() + 1e-12)
    sizes, axes = np.linalg.eigh(gram)
    root = np.sqrt(sizes.clip(1e-12))
    shares = optimize.nnls(root[:, None] * axes.T, axes.T @ products[:, -1] / root)[0]
    return (shares.astype(np.float32) @ flat).reshape(values.shape)


def orthonormal(values: np.ndarray) -> np.ndarray:
    """Orthonormal rows with the same span, but for directions that hold only rounding."""
    sizes, axes = np.linalg.eigh((values @ values.T).astype(float))
    kept = sizes > 1e-5 * sizes[-1] + 1e-30
    return (axes[:, kept] / np.sqrt(sizes[kept])).T.astype(np.float32) @ values
