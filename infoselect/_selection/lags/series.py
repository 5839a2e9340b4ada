"""Checks a table of time series, and puts its rows in order of time, group by group."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._checks import check_count
from infoselect._columns import (
    Table,
    as_table,
    date_columns,
    date_index,
    is_dask,
    paired,
    suspect_values,
    warn_of_suspects,
)
from infoselect._rows import group_codes
from infoselect._words import counted, either, listed, named, setting

# This many rows must have a whole past. With fewer, only an exact link could pass its test.
LEAST_ROWS = 30
# A step of time may differ from the usual one by this share, as calendar months do.
STEP_TOLERANCE = 0.15


@dataclass(frozen=True)
class Series:
    """Time series, whose rows follow each other in time within each group.

    Attributes
    ----------
    values : ndarray of shape (series, rows)
        A missing value is NaN, also in a category.
    targets : list of int
        The series whose drivers are wanted.
    group, position : ndarray of shape (rows,)
        Each row's group, in ascending order, and the number of rows before it in that group.
    moment : ndarray of shape (rows,)
        Each row's rank among the distinct times, or without times its position.
    """

    names: list[str]
    values: np.ndarray
    is_categorical: np.ndarray
    targets: list[int]
    group: np.ndarray
    position: np.ndarray
    moment: np.ndarray

    @classmethod
    def of(cls, X: Any, max_lag: int, time: Any, targets: Any, groups: Any) -> "Series":
        check_count("max_lag", max_lag)
        if is_dask(X):
            raise TypeError("X is a Dask collection, but lags need it in memory. Call .compute().")
        X, groups = paired(X=X, groups=groups)
        table = as_table(X).for_ranks()
        names = list(table.names or (f"x{j}" for j in range(table.n_columns)))
        named_table = Table(None, table.n_rows, table.is_categorical, names)
        dates = date_columns(X) if time is None else named_table.positions(time, named("time"))
        if len(dates) > 1:
            raise ValueError(
                f"Several columns hold dates: {listed([repr(names[j]) for j in dates])}."
                f" {either('Keep only the one that holds the time', 'Name the time with --time')}."
            )
        columns = [j for j in range(table.n_columns) if j not in dates]
        wanted = columns if targets is None else named_table.positions(targets, named("targets"))
        if not wanted or set(wanted) & set(dates):
            raise ValueError("There must be a target other than the time. Name one or more series.")

        group = np.zeros(table.n_rows, np.int64)
        if groups is not None:
            group = group_codes(groups, table.n_rows, None, least=1)
        clock = table.fetch(dates) if dates else date_index(X)
        times = np.arange(table.n_rows) if clock is None else _times(clock)
        rows = np.lexsort((times, group))
        group = group[rows]
        moment = position = np.arange(len(rows)) - np.searchsorted(group, group)
        if clock is not None:
            _check_steps(times[rows], rows, position > 0)
            moment = np.unique(times[rows], return_inverse=True)[1]
        if (n_rows := int((position >= max_lag).sum())) < LEAST_ROWS:
            raise ValueError(
                f"With {setting('max_lag', max_lag)}, {counted(n_rows, 'row')} of {len(rows):,}"
                f" have that many before them{' in their group' * (groups is not None)}, and at"
                f" least {LEAST_ROWS} must. Use a smaller {named('max_lag')}, or longer series."
            )
        values = table.values(keep_missing=True)
        warn_of_suspects(suspect_values(table, values), table.describe, words_are_missing=True)
        return cls(
            [names[j] for j in columns],
            values[columns][:, rows],
            table.is_categorical[columns],
            [columns.index(j) for j in wanted],
            group,
            position,
            moment,
        )


def _times(clock: Table) -> np.ndarray:
    times = clock.column(0)
    if clock.is_categorical[0]:
        raise ValueError("The time holds text or categories. Convert it to dates or numbers.")
    if n_missing := int(np.isnan(times).sum()):
        raise ValueError(f"The time is missing in {counted(n_missing, 'row')}. Give each a time.")
    return times


def _check_steps(times: np.ndarray, rows: np.ndarray, has_previous: np.ndarray) -> None:
    """Raise unless the sorted `times`, which come from the user's `rows`, have even steps."""
    ends = np.flatnonzero(has_previous)
    steps = times[ends] - times[ends - 1]
    if not steps.all():
        end = ends[steps.argmin()]
        raise ValueError(
            f"Rows {rows[end - 1]} and {rows[end]} have the same time, but lags need even steps."
            f" Keep one row for each time, or tell the subjects apart with {named('groups')}."
        )
    ratios = steps / (np.median(steps) if len(steps) else 1)
    if (is_uneven := np.abs(ratios - 1) > STEP_TOLERANCE).any():
        end = ends[is_uneven][0]
        raise ValueError(
            f"The times have {counted(int(is_uneven.sum()), 'uneven step')}. The first, from row"
            f" {rows[end - 1]} to row {rows[end]}, is {ratios[is_uneven][0]:.3g} times the usual."
            " Resample to even steps, with missing values in the gaps. To count lags in rows, as"
            f" for working days, {either('drop the dates', 'leave the time out with --drop')}."
        )
