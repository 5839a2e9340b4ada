"""Finds rows that were made from other rows: near copies, and SMOTE's points between two rows.

Augmentation and repeated measurements give near copies, which then count as one group. A point
between two rows holds nothing new and has less spread than a real row, so it is left out. A few
rows are probed first, and the whole table is searched only if they show such rows.

References
----------
Chawla, Bowyer, Hall and Kegelmeyer (2002), "SMOTE: synthetic minority over-sampling technique".
"""

from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from infoselect._columns import Table
from infoselect._engine.fingerprints import row_hashes
from infoselect._rows.glance import Glance
from infoselect._stats import robust_scores, split_by, whitening_matrix

# Distances are taken in up to this many columns whose values seldom tie, and need this many
# dimensions. In fewer, rows are often close by chance.
MOST_COLUMNS = 24
LEAST_DIMENSIONS = 6
# This many rows are probed, among this many. More would find copies in longer tables, in more time.
PROBED_ROWS, SEARCHED_ROWS = 128, 4096
N_NEIGHBOURS = 24
# A row is a near copy if its nearest neighbour is within this share of the distance to its
# fifteenth. In six dimensions, that happens by chance to one row in 300.
NEAR = 0.25
# A table is searched if this share of the probed rows are near copies, or lie between two others.
LEAST_SHARE = 0.05
# A class was filled if this share of its rows lie between two others. Less could be chance.
LEAST_FILLED = 0.1
# A row lies between two others if the cosine of their directions is this near to -1.
STRAIGHT = 1e-6
# A chain of near copies with more than this share of the rows is a dense region, and no group.
MOST_GROUP_SHARE = 0.05


class Neighbours:
    """The nearest neighbours of a few rows of a table, in its continuous columns."""

    def __init__(self, table: Table, glance: Glance) -> None:
        some = np.sort(glance.values[:, :: max(1, glance.values.shape[1] // 128)], axis=1)
        is_continuous = ~glance.is_categorical & ((np.diff(some) > 0).mean(axis=1) > 0.5)
        is_whole = (some == some.round()).all(axis=1)
        chosen = np.flatnonzero(is_continuous)[np.argsort(is_whole[is_continuous], kind="stable")]
        self._table = table
        self._columns = glance.columns[chosen[:MOST_COLUMNS]].tolist()
        # SMOTE's values are cut back to whole numbers in a column of those, which comes last here.
        self._n_fractional = int(np.count_nonzero(~is_whole[chosen[:MOST_COLUMNS]]))
        self._radius = 0.0
        self._has_points_between = False
        if len(self._columns) >= LEAST_DIMENSIONS // 2 and table.n_rows > 2 * N_NEIGHBOURS:
            self._probe()

    def _probe(self) -> None:
        n_rows = self._table.n_rows
        rows = np.sort(np.random.default_rng(0).choice(n_rows, min(n_rows, SEARCHED_ROWS), False))
        values = self._table.take(rows).fetch(self._columns).values()
        # Taken by their values, so that the order of the rows does not matter.
        probed = np.argsort(row_hashes(values, 0))[:: -(-len(rows) // PROBED_ROWS)]
        points = _whitened(values)
        squares = np.square(points).sum(axis=1)
        distances = -2 * points[probed] @ points.T
        distances += squares
        distances += squares[probed, None]
        nearest = np.argpartition(distances, N_NEIGHBOURS, axis=1)[:, : N_NEIGHBOURS + 1]
        distances = np.sqrt(np.sort(np.take_along_axis(distances, nearest, 1)).clip(0))
        is_copy = distances[:, 1] < NEAR * distances[:, 15]
        if points.shape[1] >= LEAST_DIMENSIONS and is_copy.mean() > LEAST_SHARE:
            self._radius = NEAR * float(np.median(distances[is_copy, 15]))
        if min(points.shape[1], self._n_fractional) >= LEAST_DIMENSIONS // 2:
            is_between = _is_between(_scaled(values[: self._n_fractional]), probed, nearest)
            self._has_points_between = is_between.mean() > LEAST_SHARE / 5

    def groups(self) -> np.ndarray | None:
        """Return each row's group of near copies, numbered from 0, or None if they are rare."""
        if not self._radius:
            return None
        points = _whitened(self._table.fetch(self._columns).values())
        n_rows = len(points)
        _, nearest = KDTree(points).query(points, 8, distance_upper_bound=self._radius)
        row, rank = np.nonzero(nearest < n_rows)
        links = sparse.coo_array((np.ones(len(row)), (row, nearest[row, rank])), (n_rows, n_rows))
        group = csgraph.connected_components(links, directed=False)[1]
        is_region = np.bincount(group)[group] > max(16, MOST_GROUP_SHARE * n_rows)
        group = np.where(is_region, n_rows + np.arange(n_rows), group)
        distinct, group = np.unique(group, return_inverse=True)
        return group if len(distinct) < (1 - LEAST_SHARE / 2) * n_rows else None

    def interpolated_rows(self, label: np.ndarray) -> np.ndarray:
        """Return the rows that lie between two others of their class, which `label` numbers.

        SMOTE fills some classes and leaves another alone. A smooth curve or rounded values put rows
        of every class on lines, and then none is returned.
        """
        if not self._has_points_between:
            return np.zeros(0, np.int64)
        values = self._table.fetch(self._columns[: self._n_fractional]).values()
        classes = split_by(label)
        by_class = [rows[_interpolated(values[:, rows])] for rows in classes]
        shares = np.array([len(made) for made in by_class]) / np.bincount(label)
        is_filled = shares > LEAST_FILLED
        if is_filled.all() or shares[~is_filled].max() > LEAST_SHARE / 5:
            is_filled[:] = False
        return np.concatenate([np.zeros(0, np.int64), *compress(by_class, is_filled)])


def _whitened(values: np.ndarray) -> np.ndarray:
    """Return `values` (columns, rows) as points (rows, dimensions), less any weak dimension."""
    scores = robust_scores(values).astype(np.float32)
    whitener = whitening_matrix(scores @ scores.T / scores.shape[1], floor=0.1)
    return scores.T @ whitener.T.astype(np.float32)


def _scaled(values: np.ndarray) -> np.ndarray:
    """Return `values` (columns, rows) as points (rows, columns), with each column's range as 1."""
    values = np.nan_to_num(values) / 2
    return values.T / np.maximum(np.ptp(values, axis=1), 1e-300)


def _is_between(points: np.ndarray, rows: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Return which `rows` lie on the line between two of their `nearest` (rows, neighbours)."""
    directions = points[nearest] - points[rows, None]
    # A step along one axis, as on a grid, is straight without having been made so.
    directions *= (np.count_nonzero(directions, axis=2) >= LEAST_DIMENSIONS // 2)[..., None]
    directions /= np.linalg.norm(directions, axis=2, keepdims=True) + 1e-300
    return (directions @ directions.mT).min(axis=(1, 2)) < STRAIGHT - 1


def _interpolated(values: np.ndarray) -> np.ndarray:
    """Return a mask of the rows of `values` (columns, rows) that lie between two others.

    Each round leaves some out, which brings the ends of the other lines among the nearest
    neighbours. Those are taken in the columns' own units, as SMOTE takes them.
    """
    from sklearn.neighbors import NearestNeighbors  # Here, as few fits need this import.

    points = _scaled(values)
    original = np.nan_to_num(values.T)
    original /= np.abs(original).max() or 1
    kept = np.arange(len(points))
    while len(kept) > 2:
        search = NearestNeighbors(n_neighbors=min(2 * N_NEIGHBOURS, len(kept) - 1))
        nearest = kept[search.fit(original[kept]).kneighbors(return_distance=False)]
        chunks = np.array_split(np.arange(len(kept)), -(-len(kept) // 1024))
        is_between = np.concatenate([_is_between(points, kept[c], nearest[c]) for c in chunks])
        if not is_between.any():
            break
        kept = kept[~is_between]
    return ~np.isin(np.arange(len(points)), kept)
