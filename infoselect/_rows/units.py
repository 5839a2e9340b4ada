"""Which rows depend on each other: by group, or by lying close in time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from infoselect._checks import check_flag
from infoselect._columns import as_table, label_codes

# Fewer independent units than this cannot be both held out and tested.
LEAST_UNITS = 4
# Blocks of time span twice the lag at which the autocorrelation has all but died out. A higher
# mark would miss a slow drift under fast noise...
BLOCK_SPAN, DIED_OUT = 2, 0.05
# ...and there are enough blocks for a test, and no more than a test can use.
LEAST_BLOCKS, MOST_BLOCKS = 16, 200


def correlation_time(series: np.ndarray, mark: float = 1 / math.e) -> int:
    """The first lag at which the autocorrelation is under `mark`."""
    centred = series - series.mean()
    spectrum = np.fft.rfft(centred, 1 << (2 * len(centred)).bit_length())
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(centred)]
    return max(1, int(np.argmax(covariance <= mark * covariance[0])))


def independent_units(
    groups: Any, time_ordered: bool, series: list[np.ndarray], n_given: int, rows: np.ndarray | None
) -> np.ndarray | None:
    """Each row's group or block of time, numbered from 0; None if the rows are independent.

    The slowest of `series` sets the length of a block. With both options the groups decide, as a
    whole group already holds its own stretch of time. The series hold only `rows` of the
    `n_given` rows that `groups` describes.
    """
    n = len(series[0])
    check_flag("time_ordered", time_ordered)
    if groups is not None:
        table = as_table(groups, "groups")
        if (table.n_rows, table.n_columns) != (n_given, 1):
            raise ValueError(
                f"groups has shape {(table.n_rows, table.n_columns)}, but there are {n_given} rows."
                " Give one group for each row."
            )
        table = replace(table, is_categorical=np.zeros(1, bool))
        values = (table if rows is None else table.take(rows)).column(0)
        if np.isnan(values).any():
            raise ValueError("groups has missing values. Give every row a group, or drop the row.")
        unit = label_codes(values)
        if unit.max() + 1 < LEAST_UNITS:
            raise ValueError(
                f"groups has {unit.max() + 1} different values, and holding out whole groups needs"
                f" at least {LEAST_UNITS}. Use finer groups, or leave groups out."
            )
        return unit
    if not time_ordered:
        return None
    return time_blocks(np.arange(n), series)


def time_blocks(moment: np.ndarray, series: list[np.ndarray]) -> np.ndarray:
    """Each row's block. `moment` numbers the distinct times, whose rows stay together."""
    counts = np.bincount(moment)
    means, n = (np.bincount(moment, one) / counts for one in series), len(counts)
    span = BLOCK_SPAN * max(correlation_time(one, DIED_OUT) for one in means)
    return moment * min(n, int(np.clip(n // span, LEAST_BLOCKS, MOST_BLOCKS))) // n
