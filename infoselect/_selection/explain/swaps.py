"""Measures what it costs to put another column in the place of a chosen one.

The spacing estimate finds the columns that resemble a chosen one. Each is then swapped in, in a
least-squares fit of the target on the lines, bends and steps of all the chosen columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._engine.counts import shannon_entropy
from infoselect._engine.ranks import MISSING
from infoselect._engine.spacings import Partition
from infoselect._selection.column import Column
from infoselect._selection.search import CrossFit, Response
from infoselect._selection.store import Candidates
from infoselect._stats import block_gains, centre_and_normalize, orthonormal

# Swaps are measured on this many rows.
SWAP_ROWS = 2048
# A twin shares at least TWIN_NATS with the chosen column, as a correlation of 0.87 would, or
# TWIN_SHARE of all its entropy if it has few values. A column with half as much resembles it.
TWIN_NATS, TWIN_SHARE = 0.65, 0.7
# The closest columns are measured until they hold MOST_VALUES of the table's values, which bounds
# the time. Each chosen column gets at least LEAST_MEASURED of them.
MOST_VALUES, LEAST_MEASURED = 1 << 20, 16
# The fit holds up to this many of the first chosen columns, and has this many rows for each.
MOST_FITTED, ROWS_PER_COLUMN = 32, 10
# A twin is interchangeable if the swap costs no more than this in R². The cost is itself uncertain,
# so this is half of the two points that the manual promises.
MOST_COST = 0.01


@dataclass(frozen=True)
class Swaps:
    """The unchosen `columns` that resemble one chosen column, the closest first.

    Attributes
    ----------
    shared : ndarray
        Each one's mutual information with the chosen column, in nats.
    is_twin : ndarray of bool
        Whether it shares enough with the chosen column to be a near copy: see `TWIN_NATS`.
    cost : ndarray
        The R² that is lost when it takes the chosen column's place.
    contribution : float
        The R² that is lost when nothing takes that place.
    """

    columns: np.ndarray
    shared: np.ndarray
    is_twin: np.ndarray
    cost: np.ndarray
    contribution: float

    @property
    def is_interchangeable(self) -> np.ndarray:
        return self.is_twin & (self.cost <= MOST_COST)

    @property
    def is_redundant(self) -> np.ndarray:
        """Whether a column can do at least half of the chosen one's work."""
        return self.is_interchangeable | (self.cost <= self.contribution / 2)


def measure_swaps(
    candidates: Candidates, fit: CrossFit, chosen: Sequence[int], is_related: np.ndarray
) -> list[Swaps]:
    """Return the swaps of each chosen column.

    `fit` is a cross-fitted model of the first of them. Only columns that are related to the target
    are compared with the later ones, which may be many.
    """
    plan = candidates.plan
    others = np.setdiff1d(np.flatnonzero(candidates.statistics.varies), chosen)
    columns = _sample_columns(candidates, np.array(chosen, np.int64))
    n_first = len(fit.columns)
    n_measured = max(LEAST_MEASURED, MOST_VALUES // (plan.n_rows * max(len(chosen), 1)))
    similar = _resembling(candidates, columns[:n_first], others, n_measured)
    similar += _resembling(candidates, columns[n_first:], others[is_related[others]], n_measured)
    if not any(len(positions) for positions, _, _ in similar):
        return [Swaps(*each, np.zeros(0), 0.0) for each in similar]

    response = Response.of(plan, fit)
    weight = response.weight[:SWAP_ROWS]
    target = response.values[:SWAP_ROWS].T
    target = (target - np.average(target, 1, weight, keepdims=True)) * np.sqrt(weight)
    target /= np.linalg.norm(target) + np.float32(1e-30)
    n_fitted = min(MOST_FITTED, len(weight) // ROWS_PER_COLUMN)
    fitted = [centre_and_normalize(column.shapes(), weight) for column in columns[:n_fitted]]
    wanted = np.unique(np.concatenate([positions for positions, _, _ in similar]))
    shapes = {
        position: centre_and_normalize(column.shapes(), weight)
        for position, column in zip(wanted, _sample_columns(candidates, wanted), strict=True)
    }
    nonadditive = _nonadditive_share(candidates, fit)

    swaps = []
    all_fitted = orthonormal(np.vstack([target[:0], *fitted]))
    for index, (positions, shared, is_twin) in enumerate(similar):
        if not len(positions):
            swaps.append(Swaps(positions, shared, is_twin, np.zeros(0), 0.0))
            continue
        basis = all_fitted
        if index < n_fitted:
            basis = orthonormal(np.vstack([target[:0], *fitted[:index], *fitted[index + 1 :]]))
        terms = centre_and_normalize(columns[index].shapes(), weight)
        blocks = [terms, *(shapes[position] for position in positions)]
        gains = block_gains(basis, blocks, target)
        # Least squares cannot see interactions. In case they all need this column, a swap is also
        # charged their share of the R², times the share of the column that the other one lacks.
        lacks = 1 - block_gains(target[:0], blocks[1:], terms[:1])
        cost = gains[0] - gains[1:] + nonadditive * lacks
        swaps.append(Swaps(positions, shared, is_twin, cost, float(gains[0]) + nonadditive))
    return swaps


def _sample_columns(candidates: Candidates, positions: np.ndarray) -> list[Column]:
    """Return some columns on the first `SWAP_ROWS` rows of the sample."""
    codes = candidates.sample_codes(positions)[:, :SWAP_ROWS]
    is_categorical = candidates.statistics.is_categorical[positions].tolist()
    return list(map(Column, codes, is_categorical))


def _resembling(
    candidates: Candidates, chosen: Sequence[Column], others: np.ndarray, most: int
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return `columns`, `shared` and `is_twin` of `Swaps` for each chosen column."""
    if not len(chosen) or not len(others):
        return [(others[:0], np.zeros(0), np.zeros(0, bool))] * len(chosen)
    n_rows = len(chosen[0].codes)
    n_slices = int(np.clip(n_rows // 12, 2, 16))
    labels = []
    for column in chosen:
        codes = column.codes.astype(np.int64)
        sliced = codes if column.is_categorical else codes * n_slices // MISSING
        labels.append(np.unique(sliced, return_inverse=True)[1])
    partitions = [Partition.build(np.zeros(n_rows, np.uint32), label, 0.5) for label in labels]
    result = []
    for label, shared in zip(labels, candidates.information(others, partitions).T, strict=True):
        twin_nats = min(TWIN_NATS, TWIN_SHARE * shannon_entropy(label))
        # The margin keeps chance out when rows are few or the column hardly varies.
        excess = shared - 4 / n_rows
        close = np.flatnonzero(excess >= twin_nats / 2)
        close = close[np.argsort(-shared[close], kind="stable")[:most]]
        result.append((others[close], shared[close], excess[close] >= twin_nats))
    return result


def _nonadditive_share(candidates: Candidates, fit: CrossFit) -> float:
    """Return the R² that the cells gain over the additive model."""
    plan = candidates.plan
    gain = total = 0.0
    for view in plan.target.best_views(fit.gains):
        likelihood, model = plan.parts[view].likelihood, fit.parts[view]
        everything, additive, final = (
            likelihood.average(np.square(errors).sum(axis=0))
            for errors in (likelihood.outputs, model.additive_residual, model.residual)
        )
        gain += additive - final
        total += everything
    return max(gain / total, 0.0)
