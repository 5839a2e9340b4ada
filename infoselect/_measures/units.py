"""Finds the independent units of the rows, for a test or an interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from infoselect._columns import Table
from infoselect._estimator import Variables
from infoselect._rows import (
    Glance,
    Neighbours,
    check_time_ordered,
    glance_rows,
    group_codes,
    is_serial,
    time_blocks,
)
from infoselect._stats import Adjustment, normal_scores


def find_units(
    sides: Sequence[Variables],
    given: Variables | None,
    groups: Any,
    time_ordered: bool | str,
    n_given: int,
    rows: np.ndarray,
) -> tuple[np.ndarray | None, bool]:
    """Return each row's group or block, or None for independent rows, and whether time orders them.

    `sides` has X, and Y if there is one. They hold the `rows` of the user's `n_given`.
    """
    in_time = check_time_ordered(time_ordered)
    if groups is not None:
        return group_codes(groups, n_given, rows), bool(in_time)
    both = sum(sides[1:], sides[0])
    if in_time or (in_time is None and _is_serial(sides, given)):
        return time_blocks(np.arange(len(rows)), list(map(normal_scores, both.values))), True
    if in_time is None:
        table = Table(both.values.T, len(rows), both.is_categorical)
        return Neighbours(table, Glance.of(table)).groups(), False
    return None, False


def _is_serial(sides: Sequence[Variables], given: Variables | None) -> bool:
    x, *y = (Glance.of_arrays(side.values, side.is_categorical) for side in sides)
    if not y:
        # A single table has no second side: test its unsorted columns against the row number
        # and the columns that it is sorted by.
        if x.is_sorted.all():
            return False
        values, kinds = x.values, x.is_categorical
        y = [Glance.of_arrays(values[~x.is_sorted], kinds[~x.is_sorted])]
        counter = np.arange(values.shape[1])
        x = Glance.of_arrays(
            np.vstack([values[x.is_sorted], counter]), np.append(kinds[x.is_sorted], False)
        )
    adjustment = None
    if given is not None:
        values = given.values[:, glance_rows(given.values.shape[1])]
        adjustment = Adjustment.of(values, given.is_categorical.tolist(), None)
    return is_serial(x, y[0], adjustment) or is_serial(y[0], x, adjustment)
