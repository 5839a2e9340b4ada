"""An order of the rows that follows their content, so that reordering a table changes no result."""

import numpy as np

from infoselect._columns import Table
from infoselect._engine.fingerprints import row_hashes
from infoselect._selection.setup.plan import SAMPLE_ROWS
from infoselect._targets import CensoredTimes, Target

# `_content_ranks` sorts by the first SORTED_VALUES / rows columns. More columns would break more
# ties, and take longer.
SORTED_VALUES = 1 << 18


def canonical_order(
    table: Table, target: Target, unit: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return an order of the rows, and each row's unit, that ignore the order of the input.

    Random draws start from them. The order is None if the table is too long to sort.
    """
    if (rank := _content_ranks(table, target)) is None:
        return None, unit
    if unit is None:
        return np.argsort(rank, kind="stable"), None
    unit = _renumber_by_content(unit, rank)
    return np.lexsort((unit, rank)), unit


def _content_ranks(table: Table, target: Target) -> np.ndarray | None:
    """Return each row's rank by its values, target and weight, whatever order the rows came in.

    Rows that are equal in all of these share a rank. A table of over `SAMPLE_ROWS` rows gives None,
    because its selection varies little with the order.
    """
    if table.n_rows > SAMPLE_ROWS:
        return None
    n_columns = min(table.n_columns, SORTED_VALUES // table.n_rows)
    first_columns = table.fetch(range(n_columns))
    keys = [*zip(first_columns.values(), first_columns.is_categorical, strict=True)]
    keys += [(outcome.level, not outcome.is_ordered) for outcome in target.outcomes]
    if isinstance(times := target.outcomes[0], CensoredTimes):
        keys += [(times.event, False), (times.entry, False)]
    if target.is_known is not None:
        keys += [(is_known, False) for is_known in target.is_known]
    if target.weight is not None:
        keys.append((target.weight, False))

    rank = np.zeros(table.n_rows, np.int64)
    ambiguous_labels = []
    for values, is_categorical in keys:
        _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
        # The code of a category depends on the order of the rows, but its frequency does not.
        rank = _break_ties(rank, counts[level] if is_categorical else level)
        if rank.max() + 1 == table.n_rows:
            return rank
        if is_categorical and len(np.unique(counts)) < len(counts):
            ambiguous_labels.append(level)
    for label in ambiguous_labels:
        rank = _break_ties(rank, _renumber_by_content(label, rank))
    return rank


def _break_ties(rank: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Return dense ranks by `rank` and then by `key`, whose values are at most the row count."""
    return np.unique(rank * (len(rank) + 1) + key, return_inverse=True)[1]


def _renumber_by_content(label: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Return `label` renumbered in a way that does not depend on the order of the rows.

    `label` numbers each row's category or group from 0, without gaps, and `rank` is as from
    `_content_ranks`. The categories are sorted by a hash of their rows' ranks. Those with equal
    hashes keep their order.
    """
    signature = np.zeros(label.max() + 1, np.uint64)
    np.add.at(signature, label, row_hashes(rank[None] + 1.0, 0))
    return np.argsort(np.argsort(signature, kind="stable"))[label]
