"""Checks `sample_weight`, and reads it as the importance of each row or as a count of repeats."""

from typing import Any

import numpy as np

from infoselect._checks import warn
from infoselect._columns import Table, as_frame, as_table
from infoselect._stats import LEAST_ROWS
from infoselect._words import either, named

KINDS = ("importance", "frequency")
# Counts are expanded to at most this many rows, or to as many as the table has if it is longer.
# More would show still fainter effects, in more time and memory.
MOST_EXPANDED = 500_000


def as_importances(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return the weights as float32 of shape (rows,), with a maximum of 1."""
    weight = _checked(sample_weight, n_rows, named("sample_weight"))
    if np.count_nonzero(weight) < LEAST_ROWS:
        raise ValueError(
            f"{named('sample_weight')} is zero in all but {np.count_nonzero(weight)} rows, and"
            f" selection needs at least {LEAST_ROWS}. Give more rows a weight above zero."
        )
    # Float32 also rounds away the last bits, in which two scales of the same weights differ.
    return np.where(weight > 0, (weight / weight.max()).clip(1e-12), 0).astype(np.float32)


def as_counts(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return the weights as floats of shape (rows,). Raise unless they are whole numbers."""
    name = either("sample_weight", "--counts")
    counts = _checked(sample_weight, n_rows, name)
    if (is_fractional := counts != counts.round()).any():
        row = is_fractional.argmax()
        remedy = either("weights='importance'", "--weights")
        raise ValueError(
            f"{name} is not a whole number in {is_fractional.sum()} of {n_rows} rows, first at row"
            f" {row}: {counts[row]}. Frequencies count observations. For weights that say how"
            f" much a row matters, such as a survey's, use {remedy}."
        )
    if counts.max() > 2**53:
        raise ValueError(
            f"{name} holds {counts.max():g}, but a count is exact only up to 2^53. Check which"
            " column holds the counts."
        )
    if counts.sum() < LEAST_ROWS:
        raise ValueError(
            f"{name} counts {counts.sum():.0f} observations, and selection needs at least"
            f" {LEAST_ROWS}. Check which column holds the counts."
        )
    return counts


def expanded_rows(counts: np.ndarray, outcomes: Table) -> np.ndarray:
    """Return the row indices, each repeated as often as its count.

    A total above both `MOST_EXPANDED` and the number of rows is scaled down to the larger of those,
    with a warning. The scaled counts are rounded along their running sum, which is systematic
    sampling.
    """
    total = counts.sum()
    if total > (most := max(MOST_EXPANDED, len(counts))):
        warn(
            f"The counts add up to {total:,.0f}, and were scaled down to {most:,} observations. The"
            " p-values and errors are those of that many, and the rarest rows may drop out."
        )
        counts = np.diff(np.rint(counts.cumsum() * (most / total)), prepend=0)
        kept = outcomes.values()[:, counts > 0]
        if (kept == kept[:, :1]).all():
            raise ValueError(
                f"Only one value of the target is left in {most:,} of the {total:,.0f} counted"
                " observations. To select for so rare an outcome, divide the counts of the common"
                " one until it has some thousands."
            )
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))


def _checked(sample_weight: Any, n_rows: int, name: str) -> np.ndarray:
    """Return one finite weight of 0 or more for each row, as floats. Messages call them `name`."""
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    table = as_table(sample_weight, "sample_weight")
    if (table.n_rows, table.n_columns) != (n_rows, 1):
        raise ValueError(
            f"{name} has shape {(table.n_rows, table.n_columns)}, but there are {n_rows} rows. Give"
            " one weight for each row."
        )
    raw = np.asarray(as_frame(sample_weight)).ravel()
    if table.is_categorical[0] and raw.dtype != bool:
        raise ValueError(f"{name} holds text or categories. Give each row a number.")
    weight = raw.astype(float) if raw.dtype.kind in "bf" else table.column(0)
    faults = {
        "missing (NaN)": np.isnan(weight),
        "negative": weight < 0,
        "infinity": weight == np.inf,
    }
    for fault, is_invalid in faults.items():
        if is_invalid.any():
            raise ValueError(
                f"{name} is {fault} in {is_invalid.sum()} of {n_rows} rows, first at row"
                f" {is_invalid.argmax()}. Give each row a weight of 0 or more; 0 drops the row."
            )
    return weight
