"""Cuts a column into the labelled bins along which its effect is shown."""

import re
from collections.abc import Iterable
from numbers import Real

import numpy as np

# A column is cut into at most this many bins, of about this many rows or more.
MOST_BINS = 10
BIN_ROWS = 20
# A bin is small if it has fewer than BIN_ROWS rows, and less than this share of all the rows.
SMALL_SHARE = 0.05

Bins = tuple[str, np.ndarray, list[str], np.ndarray]


def is_small(sizes: np.ndarray, n_rows: int) -> np.ndarray:
    """Flag the bins that hold only a handful of all the `n_rows` rows."""
    return sizes < min(BIN_ROWS, SMALL_SHARE * n_rows)


def number_bins(values: np.ndarray, originals: np.ndarray) -> Bins:
    """Return the kind, each row's bin, and the bins' labels and middle values."""
    is_missing = np.isnan(values)
    present = np.flatnonzero(~is_missing)
    present = present[np.argsort(values[present], kind="stable")]
    n_bins = int(np.clip(len(present) // BIN_ROWS, 3, MOST_BINS))
    _, level, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    if len(counts) > n_bins:
        middle_ranks = (counts.cumsum() - counts / 2) / len(present)
        level = np.unique((middle_ranks * n_bins).astype(int)[level], return_inverse=True)[1]
    sizes = np.bincount(level)
    # Between common values, ties can leave a bin of a few rows. It joins its smaller neighbour.
    while len(sizes) > 2 and is_small(sizes, len(values)).any():
        smallest = int(sizes.argmin())
        before, _, after = np.pad(sizes, 1, constant_values=len(values))[smallest : smallest + 3]
        level = level - (level >= smallest + (after < before))
        sizes = np.bincount(level)
    middles = present[sizes.cumsum() - (sizes + 1) // 2]
    bins = np.full(len(values), len(sizes))
    bins[present] = level

    is_time = originals.dtype.kind in "mM" or any(map(_is_time, originals[middles[:1]]))
    x = np.arange(len(sizes), dtype=float) if is_time else values[middles]
    labels = [
        _time_label(originals[row]) if is_time else _number_label(originals[row], values[row])
        for row in middles
    ]
    days = [re.sub(r"^(\d{4}-\d\d-\d\d)[T ].*", r"\1", label) for label in labels]
    if len(set(days)) == len(labels):  # The time of day is not needed to tell the bins apart.
        labels = days
    if is_missing.any():
        labels = [*labels, "missing"]
        x = np.append(x, np.nan)
    return "time" if is_time else "number", bins, labels, x


def _number_label(original: object, value: float) -> str:
    """Name an infinite value as such, although it is fitted just beyond the finite ones."""
    return f"{original if original in (np.inf, -np.inf) else value:.4g}"


def _is_time(value: object) -> bool:
    return any(hasattr(value, name) for name in ("isoformat", "total_seconds", "start_time"))


def _time_label(value: object) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    if isinstance(value, np.timedelta64):
        value = value.astype("m8[us]").item()
    return str(value).removesuffix(" 00:00:00")


def category_bins(values: np.ndarray, originals: np.ndarray) -> Bins:
    """Return a bin for each of the commonest categories, and one that the others share."""
    _, first, level, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    common = np.argsort(-counts, kind="stable")[: MOST_BINS - (len(counts) > MOST_BINS)]
    place = np.full(len(counts), len(common))
    place[common] = np.arange(len(common))
    labels = [category_label(originals[row]) for row in first[common]]
    if len(common) < len(counts):
        labels.append(f"{len(counts) - len(common)} others")
    return "category", place[level], labels, np.arange(len(labels), dtype=float)


def category_label(value: object) -> str:
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
    is_missing = not isinstance(value, str | bytes) and text in ("None", "nan", "NaT", "<NA>", "--")
    return "missing" if is_missing else text


def dummy_level(columns: Iterable[np.ndarray], n_rows: int) -> np.ndarray | None:
    """Return which column is 1 in each row, or -1 for none. If they are no dummies, return None."""
    level = np.full(n_rows, -1)
    for index, column in enumerate(columns):
        if not all(isinstance(value, Real) and value in (0, 1) for value in column.tolist()):
            return None
        is_set = column.astype(bool)
        if (level[is_set] >= 0).any():
            return None
        level[is_set] = index
    return level


def is_high(values: np.ndarray) -> np.ndarray:
    """Flag the values above the median, or those at it if it is also the maximum."""
    present = values[~np.isnan(values)]
    if not len(present):
        return np.zeros(len(values), bool)
    median = np.median(present)
    return values > median if median < present.max() else values >= median
