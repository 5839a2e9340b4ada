"""Prepares the discrete columns of a conditional test, from which no fit can be subtracted.

A class may be a narrow band of some combination of the conditions. The smooth fit and the cells
follow that only if they are given the combination, and only for a class with enough rows.

References
----------
Li (1991), "Sliced inverse regression for dimension reduction".
"""

from collections.abc import Sequence

import numpy as np

from infoselect._columns import label_codes
from infoselect._engine.ranks import MISSING
from infoselect._stats import ROWS_PER_PARAMETER, Ranked, regressors

# A number with at most this many values is taken as classes. One with more is cut into that many.
FEW_LEVELS = 12
# A class that follows the conditions needs this many rows, and smaller ones are merged. A lower
# limit would detect finer patterns, but reject independent pairs too often.
LEAST_CLASS_ROWS = 20
# Each index takes degrees of freedom from the test, so a side gets at most this many.
MOST_INDEXES = 3


def is_taken_as_classes(column: Ranked) -> bool:
    """Return whether a column is categorical, or a number with few values."""
    return column.is_categorical or column.n_levels <= FEW_LEVELS


def has_discrete_part(column: Ranked) -> bool:
    """Return whether a column has classes or missing values, so that no fit can be subtracted."""
    return is_taken_as_classes(column) or column.n_missing > 0


def prepare_side(
    side: Sequence[Ranked], given: Sequence[Ranked]
) -> tuple[list[Ranked], list[Ranked]]:
    """Return a side with its rare classes merged, and the indexes that its discrete columns follow.

    An index is a linear combination of `given`, so none is returned for a single condition. Classes
    are merged only in the categorical columns that are related to the conditions.
    """
    columns = list(side)
    if all(map(is_taken_as_classes, given)) or not any(map(has_discrete_part, side)):
        return columns, []
    design = np.transpose(regressors(given))
    if ROWS_PER_PARAMETER * design.shape[1] > len(design):
        return columns, []
    axes, lengths, _ = np.linalg.svd(design - design.mean(axis=0), full_matrices=False)
    axes = axes[:, lengths > 1e-6 * lengths[0]]

    indexes = []
    for position, column in enumerate(side):
        if has_discrete_part(column) and (index := _discriminant(column, axes)) is not None:
            indexes.append(Ranked.of(index, False, column.seed))
            if column.is_categorical:
                columns[position] = _merge_rare_classes(column, index)
    return columns, indexes[:MOST_INDEXES] if len(given) > 1 else []


def _discriminant(column: Ranked, axes: np.ndarray) -> np.ndarray | None:
    """Return the combination of `axes` that best separates a column's classes, if it beats chance.

    `axes` is (n_rows, n_axes), centred and orthonormal.
    """
    label = column.level
    if not is_taken_as_classes(column):
        label = column.codes.astype(np.int64) * FEW_LEVELS // MISSING
    sizes = np.bincount(label)
    sums = np.array([np.bincount(label, axis) for axis in axes.T])
    shares, directions = np.linalg.eigh(sums / sizes.clip(1) @ sums.T)
    # By chance, the largest singular value of a p x q matrix of z-scores is under √p + √q.
    chance = np.sqrt(axes.shape[1]) + np.sqrt(np.count_nonzero(sizes))
    if len(label) * shares[-1] < (chance + 2) ** 2:
        return None
    index = axes @ directions[:, -1]
    return index if index @ column.scores >= 0 else -index


def _merge_rare_classes(column: Ranked, index: np.ndarray) -> Ranked:
    """Return the column with neighbours along `index` merged, until each class has enough rows.

    It is returned as it is if that would leave a single class.
    """
    sizes = np.bincount(column.level)
    if sizes.min() >= LEAST_CLASS_ROWS:
        return column
    merged = np.empty(len(sizes), np.int64)
    n_merged = 0
    n_rows = 0
    for level in np.argsort(np.bincount(column.level, index) / sizes, kind="stable"):
        merged[level] = n_merged
        n_rows += sizes[level]
        if n_rows >= LEAST_CLASS_ROWS:
            n_merged += 1
            n_rows = 0
    if n_merged < 2:
        return column
    # Too few rows may be left for a last class, and they join the one before.
    merged = np.minimum(merged, n_merged - 1)
    return Ranked.of(label_codes(merged[column.level]).astype(float), True, column.seed)
