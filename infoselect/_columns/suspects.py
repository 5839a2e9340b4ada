"""Finds values that probably stand for "missing": codes such as -9999, and words among numbers."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import product

import numpy as np

from infoselect._checks import warn
from infoselect._columns.table import Table
from infoselect._words import either, listed

# A column has at most this many codes at each end, as with -7, -8 and -9.
MOST_CODES = 5
# The commonest code must fill this many rows. Two equal outliers are common in counts.
LEAST_REPEATS = 3
# The gap between a code and the other values exceeds this many times their range. A lower limit
# would warn of values that were merely capped (top-coded).
LEAST_GAP_IN_RANGES = 2
# For a negative whole code beside values that are never negative, the gap need only exceed this
# many steps. A step is the median difference between the six smallest of those values.
LEAST_GAP_IN_STEPS = 3
# Fewer different values may be levels on a geometric scale, such as doses of 1, 10 and 100. Beside
# those, a positive code must also start with a 9, and not with 90.
MANY_VALUES = 10
# A quick check on about this many rows rules out the columns that have no wide gap.
PRECHECK_ROWS = 64


def suspect_values(table: Table, values: np.ndarray) -> np.ndarray:
    """Return an object array with each column's codes or words as a tuple, or None if it has none.

    `values` is `table.values()`. Codes are floats, and words are strings.
    """
    suspects = np.full(table.n_columns, None, object)
    for j in np.flatnonzero(_may_have_codes(values) & ~table.is_categorical):
        suspects[j] = _missing_codes(values[j]) or None
    for position, mixed in enumerate(table.mixed or ()):
        if mixed is not None:
            suspects[position] = mixed.words
    return suspects


def _may_have_codes(values: np.ndarray) -> np.ndarray:
    """Return a mask of the columns of `values` (columns, rows) that merit a search for codes.

    They have a wide gap and a repeated extreme, or a negative whole minimum.
    """
    low = np.fmin.reduce(values, axis=1)
    high = np.fmax.reduce(values, axis=1)
    starts_negative = (low < 0) & (low == low.round())
    is_possible = starts_negative.copy()
    for end in (low, high):
        is_possible |= ((values == end[:, None]).sum(axis=1, dtype=np.int32) > 1) & (end != 0)
    if not is_possible.any():
        return is_possible
    sample = np.column_stack([values[:, :: max(1, values.shape[1] // PRECHECK_ROWS)], low, high])
    sample = np.sort(sample[is_possible], axis=1) / 2  # Halved, so that no difference overflows.
    gaps = np.nan_to_num(np.diff(sample, axis=1))
    widest = gaps.max(axis=1)
    is_uneven = widest / LEAST_GAP_IN_RANGES > np.where(gaps > 0, gaps, np.inf).min(axis=1)
    is_wide = widest > gaps.sum(axis=1) / 3
    is_possible[is_possible] = is_uneven & (is_wide | starts_negative[is_possible])
    return is_possible


def _missing_codes(column: np.ndarray) -> tuple[float, ...]:
    """Return the repeated values at either end of a column that lie far outside the others."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    n_distinct = len(distinct)

    def sizes(outermost_counts: np.ndarray) -> list[int]:
        """Return how many values at one end could be codes, the most first."""
        is_repeated = np.maximum.accumulate(outermost_counts[:MOST_CODES]) >= LEAST_REPEATS
        return [*(np.flatnonzero(is_repeated)[::-1] + 1).tolist(), 0]

    # The largest sets come first, so that -9999 does not hide -999, nor a low code a high one.
    for n_low, n_high in product(sizes(counts), sizes(counts[::-1])):
        if 0 < n_low + n_high <= n_distinct - 2:
            others = distinct[n_low : n_distinct - n_high]
            ends = [slice(n_low)] * bool(n_low) + [slice(-n_high, None)] * bool(n_high)
            if all(_are_codes(distinct[end].tolist(), counts[end], others) for end in ends):
                return tuple(code for end in ends for code in distinct[end].tolist())
    return ()


def _are_codes(extremes: list[float], counts: np.ndarray, others: np.ndarray) -> bool:
    """Return whether the values at one end of a column look like codes for a missing value.

    `extremes` are those distinct values, `counts` their frequencies, and `others` the column's
    remaining distinct values. Both sets of values are in ascending order.
    """
    low = float(others[0])
    high = float(others[-1])
    gap = max(low - extremes[-1], extremes[0] - high)
    if extremes[-1] < 0 <= low and all(value.is_integer() for value in extremes):
        is_far = gap > LEAST_GAP_IN_STEPS * float(np.median(np.diff(others[:6])))
    else:
        are_nines = all(re.match("9(?!0)", f"{abs(value):.7g}") for value in extremes)
        is_far = (
            gap > LEAST_GAP_IN_RANGES * (high - low)
            and (len(others) >= MANY_VALUES or are_nines)
            and not _are_price_points(extremes, others)
        )
    # A value that occurs once is a code only if it lies close to a repeated one.
    return is_far and 0 not in extremes and (counts.min() > 1 or extremes[-1] - extremes[0] < gap)


def _are_price_points(extremes: list[float], others: np.ndarray) -> bool:
    """Return whether the extremes end like most values next to them, as 99.99 does after 19.99."""

    def ending(value: float) -> tuple[bool, str]:
        return value.is_integer(), f"{value:.7g}"[-1]

    endings = [ending(value) for value in others[others > 0][-MANY_VALUES:].tolist()]
    return extremes[0] > 0 and all(
        ending(value)[1] in "59" and 2 * endings.count(ending(value)) > len(endings)
        for value in extremes
    )


def warn_of_suspects(
    suspects: np.ndarray, describe: Callable[[int], str], words_are_missing: bool = False
) -> None:
    """Warn of the result of `suspect_values`. `describe` names the column at a position."""
    codes: dict[str, list[str]] = defaultdict(list)
    words: dict[str, list[str]] = defaultdict(list)
    for j, marks in enumerate(suspects.tolist()):
        if marks is None:
            continue
        if marks and isinstance(marks[0], float):
            shown = (f"{code:.10g}" if code.is_integer() else f"{code:.7g}" for code in marks)
            codes[", ".join(shown)].append(describe(j))
        else:
            words["with " + listed([repr(word) for word in marks])].append(describe(j))
    if codes:
        remedy = either("replace them with NaN", "name them with --missing")
        warn(
            f"Some repeated values lie far outside the others: {_places(codes)}. They were used as"
            f" numbers. If they are codes for a missing value, {remedy}."
        )
    if words and words_are_missing:
        warn(
            f"Numbers are stored as text: {_places(words)}. They were read as numbers, and any"
            " words were taken for missing values. If such a column holds categories, name it in"
            f" {either('categorical_features', '--categorical')}."
        )
    elif words:
        remedy = either(
            "convert the column to numbers, with NaN for any words", "name the words with --missing"
        )
        warn(
            f"Numbers are stored as text: {_places(words)}. So each was taken for a category. If"
            f" they are measurements, {remedy}."
        )


def _places(columns_by_value: dict[str, list[str]]) -> str:
    """Return a phrase such as "-999 in column 'age'; -7 in column 'income'"."""
    phrases = [f"{value} in {listed(names, most=3)}" for value, names in columns_by_value.items()]
    return listed(phrases, "; ", most=4)
