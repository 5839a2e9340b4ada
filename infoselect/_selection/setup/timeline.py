"""What the order of time says about a table: its dates, its clocks and its naive forecast."""

from typing import Any

import numpy as np

from infoselect._columns import Table, date_columns, date_index
from infoselect._engine.counts import FEW_VALUES, joint_labels
from infoselect._rows import LEAST_UNITS, step_correlations
from infoselect._selection.setup.roles import Roles
from infoselect._stats import centre_and_normalize, means_by_label, mid_ranks
from infoselect._targets import Target
from infoselect._words import named

# A target is slow if the naive forecast leaves less than this share of its variance. With more, the
# mean is about as good a yardstick.
SLOW = 0.4
# A column is a clock if its ranks have this correlation with their own sorted order. A lower value
# would also take columns that have a trend, and say more.
CLOCK_CORRELATION = 0.97
# But not if its steps repeat the target's earlier ones with this correlation, and this z-score.
PAST_CORRELATION, PAST_Z = 0.3, 5
# Clocks are recognised on this many rows, evenly spread in time.
CLOCK_ROWS = 1024


def time_ranks(column: Table, name: str) -> np.ndarray:
    """Check the time column, and return each row's rank among the distinct times."""
    subject = f"{named('time_column')} {name!r}"
    if column.is_categorical[0]:
        raise ValueError(f"{subject} holds text or categories. Convert it to dates or numbers.")
    if (missing := np.isnan(values := column.column(0))).any():
        raise ValueError(
            f"{subject} is missing in {missing.sum()} of {len(values)} rows. Give every row a"
            " time, or drop it."
        )
    distinct, time_rank = np.unique(values, return_inverse=True)
    if len(distinct) < LEAST_UNITS:
        raise ValueError(
            f"{subject} has {len(distinct)} different values, and holding out blocks of time"
            f" needs at least {LEAST_UNITS}. Adjust for it with {named('given')} instead."
        )
    return time_rank


def sorting_dates(X: Any, table: Table, roles: Roles) -> tuple[int | None, np.ndarray] | None:
    """Return the column of dates by which a table is sorted, and each row's rank among the times.

    The column is None for an index. One that the user gave another role does not count.
    """
    taken = {*roles.given, *roles.include, *roles.columns_of(roles.members)}
    free = [j for j in date_columns(X) if j not in taken] if roles.is_usable.sum() > 1 else []
    options: list[tuple[int | None, np.ndarray]] = [
        (j, column.column(0)) for j in free if not (column := table.fetch([j])).is_categorical[0]
    ]
    if (index := date_index(X)) is not None:
        options.append((None, index.column(0)[slice(None) if table.rows is None else table.rows]))
    for position, dates in options:
        steps = np.diff(dates)
        if ((steps >= 0).all() or (steps <= 0).all()) and np.count_nonzero(steps) >= LEAST_UNITS:
            return position, np.unique(dates, return_inverse=True)[1]
    return None


def target_values(target: Target) -> np.ndarray:
    """Return a target's values, and flags for its commonest classes, as (outputs, rows)."""
    outputs = np.vstack(
        [
            outcome.values / np.abs(outcome.values).max()
            if outcome.is_ordered
            else outcome.level == np.arange(min(outcome.n_values, FEW_VALUES))[:, None]
            for outcome in target.outcomes
        ],
        dtype=float,
    )
    return outputs if target.adjustment is None else target.adjustment.residuals(outputs)


def naive_losses(target: Target, moment: np.ndarray, group: np.ndarray | None) -> np.ndarray | None:
    """Return each row's squared error by the naive forecast, or None unless the target is slow.

    That forecast is the mean at the previous time, in the same group. The errors are shares of the
    target's variance.
    """
    if target.is_censored or target.is_known is not None:
        return None
    group = np.zeros_like(moment) if group is None else group.astype(np.int64)
    cells, cell = np.unique(group * (moment.max() + 1) + moment, return_inverse=True)
    has_past = (np.diff(cells // (moment.max() + 1), prepend=-1) == 0)[cell]
    if not has_past.any():
        return None
    outputs = target_values(target)
    if len(target.outcomes) > 1:
        outputs = centre_and_normalize(outputs)
    means = np.array([np.bincount(cell, output) for output in outputs]) / np.bincount(cell)
    losses = np.square(outputs - means[:, cell - 1]).sum(axis=0) / outputs.var(axis=1).sum()
    losses[~has_past] = losses[has_past].mean()
    return losses.astype(np.float32) if losses.mean() < SLOW else None


def clock_columns(table: Table, roles: Roles, target: Target, moment: np.ndarray) -> list[int]:
    """Return the candidates that only tell the time, such as a serial number or the year.

    Later rows have values of them that no model has seen. A lag of a rising target rises as
    steadily, but its steps repeat the target's. A flag for a change of regime is no clock either.
    """
    if table.is_sparse:
        return []
    rows = np.argsort(moment, kind="stable")[:: -(-len(moment) // CLOCK_ROWS)]
    is_clock = np.concatenate(list(table.scan(_are_monotone, (rows, moment[rows]))))
    is_clock &= roles.is_usable
    is_clock[[*roles.include, *roles.members]] = False
    columns = np.flatnonzero(is_clock)
    if not len(columns):
        return []
    counts = np.bincount(moment)

    def by_time(series: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(moment, values) for values in series]) / counts

    outputs = by_time(target_values(target))
    least = max(PAST_CORRELATION, min(PAST_Z / np.sqrt(len(counts)), 0.9))
    clocks = []
    for j in columns.tolist():
        (values,) = table.fetch([j]).values()
        known = np.flatnonzero(~np.isnan(values))
        known = known[np.argsort(moment[known], kind="stable")]
        filled = np.where(np.isnan(values), np.interp(moment, moment[known], values[known]), values)
        series = by_time(filled[None] / np.abs(filled).max())
        if np.diff(series).std() < 1e-9 or step_correlations(series, outputs)[0, 1:].max() < least:
            clocks.append(j)
    return clocks if len(clocks) < roles.is_usable.sum() else []


def _are_monotone(block: Table, in_time: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return which columns all but only rise, or fall, along some rows in order of time."""
    rows, moment = in_time
    is_monotone = np.zeros(block.n_columns, bool)
    for j, values in enumerate(block.values()[:, rows]):
        is_known = ~np.isnan(values)
        distinct, level = np.unique(values[is_known], return_inverse=True)
        if block.is_categorical[j] or len(distinct) < 3 or not np.ptp(moment[is_known]):
            continue
        ranks = mid_ranks(level)
        # Within one time, the rows have no order, so each gets the mean of the sorted ranks there.
        time = joint_labels([moment[is_known]])
        for ordered in (np.sort(ranks), np.sort(ranks)[::-1]):
            ideal = means_by_label(ordered, time)
            is_monotone[j] |= np.corrcoef(ranks, ideal)[0, 1] > CLOCK_CORRELATION
    return is_monotone
