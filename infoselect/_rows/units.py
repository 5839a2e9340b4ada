"""Divides dependent rows into independent units: groups, or blocks of consecutive time.

A unit is held out, permuted or resampled as a whole.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from infoselect._checks import check_choice
from infoselect._columns import as_table, label_codes
from infoselect._stats import consecutive_blocks

# Fewer independent units than this cannot be both held out and tested.
LEAST_UNITS = 4
# A block of time spans this many times the lag at which the autocorrelation becomes negligible.
BLOCK_SPAN = 2
# A higher value would miss a slow drift under fast noise.
NEGLIGIBLE_CORRELATION = 0.05
# A test needs this many blocks, and cannot use more than this many.
LEAST_BLOCKS = 16
MOST_BLOCKS = 200
# An independent stretch of time spans this many correlation times of a residual. Longer ones would
# cost power, and shorter ones let unrelated random walks pass.
MEMORIES_PER_UNIT = 4


def correlation_time(series: np.ndarray, threshold: float = 1 / math.e) -> int:
    """Return the first lag, at least 1, at which the autocorrelation falls to `threshold`."""
    centred = series - series.mean()
    length = fft.next_fast_len(2 * len(centred), real=True)
    autocovariance = fft.irfft(np.abs(fft.rfft(centred, length)) ** 2, length)[: len(centred)]
    return max(1, int(np.argmax(autocovariance <= threshold * autocovariance[0])))


def check_time_ordered(value: Any) -> bool | None:
    """Return the argument `time_ordered` as a bool, or None for "auto"."""
    value = bool(value) if isinstance(value, np.bool_) else value
    check_choice("time_ordered", value, ("auto", True, False))
    return None if value == "auto" else value


def group_codes(
    groups: Any, n_given: int, rows: np.ndarray | None, least: int = LEAST_UNITS
) -> np.ndarray:
    """Check the user's `groups`, and return them numbered from 0.

    `n_given` is the number of rows that the user passed, and `rows` those in use, or None for all.
    """
    if isinstance(groups, str):
        raise ValueError(f"groups={groups!r} is a name. Pass the values, as in X[{groups!r}].")
    table = as_table(groups, "groups")
    if (table.n_rows, table.n_columns) != (n_given, 1):
        raise ValueError(
            f"groups has shape {(table.n_rows, table.n_columns)}, but there are {n_given} rows."
            " Give one group for each row."
        )
    values = (table if rows is None else table.take(rows)).values(keep_missing=True)[0]
    if np.isnan(values).any():
        raise ValueError("groups has missing values. Give every row a group, or drop the row.")
    unit = label_codes(values)
    if unit.max() + 1 < least:
        raise ValueError(
            f"groups has {unit.max() + 1} different values, and holding out whole groups needs"
            f" at least {LEAST_UNITS}. Use finer groups, or leave groups out."
        )
    return unit


def time_blocks(time_rank: np.ndarray, series: list[np.ndarray]) -> np.ndarray:
    """Return each row's block of time, in blocks so long that they are nearly independent.

    `time_rank` is (n_rows,), and numbers the distinct times from 0. Rows of one time share a block.
    The slowest of `series`, each (n_rows,) and averaged at each time, sets the length of a block.
    """
    counts = np.bincount(time_rank)
    n_times = len(counts)
    means = (np.bincount(time_rank, values) / counts for values in series)
    block_length = BLOCK_SPAN * max(
        correlation_time(mean, NEGLIGIBLE_CORRELATION) for mean in means
    )
    n_blocks = min(n_times, int(np.clip(n_times // block_length, LEAST_BLOCKS, MOST_BLOCKS)))
    return consecutive_blocks(n_times, n_blocks)[time_rank]
