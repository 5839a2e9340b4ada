"""Sorting: the order of each column, and 16-bit rank codes.

An *order* lists row numbers by rising value, missing values last. Its top bit marks an entry whose
value equals the one before it. Tied rows follow their numbers, so numbering the rows at random (see
`Shuffle`) breaks ties at random.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from infoselect._engine.jit import kernel

TIED = np.uint32(1 << 31)
ROW = np.uint32((1 << 31) - 1)
# Codes run from 0 to MISSING - 1 with the mid-rank of a value; MISSING itself is a missing value.
MISSING = 65_535

# A sort key is PASSES digits above the row's number. With SPARE_BITS more bits than there are in
# the number of rows, few different values share a key.
PASSES, MOST_DIGIT_BITS, ROW_BITS, SPARE_BITS = 3, 11, 31, 14
# A float without its sign, read as an integer, and the smallest of those that is NaN.
SIZE, NAN = (1 << 63) - 1, (0x7FF << 52) + 1


class Shuffle:
    """A renumbering of rows: new row `i` is old row `rows[i]`, and `place` is the inverse."""

    def __init__(self, rows: np.ndarray) -> None:
        if len(rows) > ROW:
            raise ValueError(f"There are {len(rows)} rows; the limit is {ROW}. Take a sample.")
        self.rows = rows.astype(np.uint32)
        self.place = np.empty_like(self.rows)
        self.place[rows] = np.arange(len(rows), dtype=np.uint32)


def sort_columns(values: np.ndarray, shuffle: Shuffle) -> np.ndarray:
    """The order of each row of `values` (columns x rows), in the numbering of `shuffle`.

    A radix sort on the leading bits of each value does nearly all the work, and the few values that
    share those bits are then put right. NumPy's vectorised sort is as quick on some processors, but
    several times slower on others, such as AMD's Zen 4.
    """
    values = np.require(values, np.float64, ["C", "W"])
    n = values.shape[1]
    digit = min(MOST_DIGIT_BITS, (n.bit_length() + SPARE_BITS) // PASSES)
    orders, shuffled = np.empty(values.shape, np.uint32), np.empty(n)
    keys, counts = np.empty((2, n), np.uint64), np.empty((PASSES, 1 << digit), np.uint32)
    settled = np.ones(len(values), np.bool_)
    _sort(values, shuffle.rows, digit, shuffled, keys, counts, orders, settled)
    for j in np.flatnonzero(~settled):
        dense = np.unique(values[j], return_inverse=True)[1][shuffle.rows]
        orders[j] = np.argsort(dense, kind="stable")
        orders[j, 1:] |= TIED * (np.diff(dense[orders[j]]) == 0)
    return orders


def plain_order(column: np.ndarray) -> np.ndarray:
    """The order of one column. Tied values keep the order of their rows."""
    return sort_columns(column[None], _unshuffled(len(column)))[0]


def sorted_values(column: np.ndarray) -> np.ndarray:
    return column[plain_order(column) & ROW]


def levels(order: np.ndarray) -> np.ndarray:
    """Each row's distinct value, numbered from 0 upwards."""
    level = np.empty(len(order), np.int64)
    level[order & ROW] = np.cumsum(order < TIED) - 1
    return level


@lru_cache(maxsize=2)
def _unshuffled(n_rows: int) -> Shuffle:
    return Shuffle(np.arange(n_rows))


@kernel
def _sort(
    values: np.ndarray,
    rows: np.ndarray,
    digit: int,
    shuffled: np.ndarray,
    keys: np.ndarray,
    counts: np.ndarray,
    orders: np.ndarray,
    settled: np.ndarray,
) -> None:
    n, mask = len(rows), np.uint64((1 << digit) - 1)
    for j in range(len(values) if n else 0):
        for i in range(n):
            shuffled[i] = values[j, rows[i]]
        _pack(shuffled.view(np.int64), PASSES * digit, keys[0])
        for p in range(PASSES):
            for b in range(counts.shape[1]):
                counts[p, b] = 0
        for i in range(n):
            for p in range(PASSES):
                counts[p, keys[0, i] >> np.uint64(ROW_BITS + p * digit) & mask] += 1
        for p in range(PASSES):
            source, target, slot, total = keys[p % 2], keys[1 - p % 2], counts[p], 0
            for b in range(len(slot)):
                slot[b], total = total, total + slot[b]
            shift = np.uint64(ROW_BITS + p * digit)
            for i in range(n):
                key = source[i]
                at = slot[key >> shift & mask]
                target[at], slot[key >> shift & mask] = key, at + 1
        settled[j] = _unpack(keys[PASSES % 2], shuffled, orders[j])


@kernel
def _pack(raw: np.ndarray, bits: int, keys: np.ndarray) -> None:
    """Put `bits` bits that never fall as the float in `raw` rises above each row's number.

    A float's bits rise with its size. Only the range of sizes that occurs is given room.
    """
    least, most = NAN, 0
    for i in range(len(raw)):
        size = raw[i] & SIZE
        least, most = min(least, size if size else NAN), max(most, size if size < NAN else 0)
    shift, middle = 0, 1 << (bits - 1)
    while (most - least) >> shift > middle - 3:
        shift += 1
    for i in range(len(raw)):
        size = raw[i] & SIZE
        step = ((size - least) >> shift) + 1 if size else 0
        key = 2 * middle - 1 if size >= NAN else middle - step if raw[i] < 0 else middle + step
        keys[i] = np.uint64(key) << np.uint64(ROW_BITS) | np.uint64(i)


@kernel
def _unpack(keys: np.ndarray, values: np.ndarray, order: np.ndarray) -> bool:
    """Finish by insertion, and mark the ties. False if too many values share their leading bits."""
    n, budget = len(keys), 16 * len(keys)
    first = 0
    order[0] = keys[0] & ROW
    for i in range(1, n + 1):
        if i < n and (keys[i] ^ keys[i - 1]) <= ROW:
            row, at = keys[i] & ROW, i
            while at > first and values[order[at - 1]] > values[row]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = row
            budget -= i - at
            if budget < 0:
                return False
            continue
        for k in range(i - 1, first, -1):
            if not values[order[k - 1]] < values[order[k]]:
                order[k] |= TIED
        first = i
        if i < n:
            order[i] = keys[i] & ROW
    return True


def rank_codes(order: np.ndarray, n_missing: int = 0) -> np.ndarray:
    """Each row's mid-rank among the values present, scaled to 16 bits."""
    codes = np.empty(len(order), np.uint16)
    _fill_codes(order, len(order) - int(n_missing), codes)
    return codes


@kernel
def _fill_codes(order: np.ndarray, n_present: int, codes: np.ndarray) -> None:
    start, scale = 0, MISSING / (2 * n_present) if n_present else 0.0
    for stop in range(1, n_present + 1):
        if stop == n_present or not order[stop] & TIED:
            code = int((start + stop) * scale)
            for i in range(start, stop):
                codes[order[i] & ROW] = code
            start = stop
    for i in range(n_present, len(order)):
        codes[order[i] & ROW] = MISSING


def first_rows(orders: np.ndarray, n_rows: int) -> np.ndarray:
    """The orders of the rows numbered below `n_rows`, without tie marks."""
    kept = np.empty((len(orders), n_rows), np.uint32)
    _keep_first(orders, kept)
    return kept


def some_rows(orders: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The orders of some rising `rows`, which are numbered afresh from 0."""
    reach = int(rows[-1]) + 1
    orders = orders if reach == orders.shape[1] else first_rows(orders, reach)
    if reach == len(rows):
        return orders
    number = np.full(reach, ROW)
    number[rows] = np.arange(len(rows))
    return first_rows(number[orders & ROW], len(rows))


@kernel
def _keep_first(orders: np.ndarray, kept: np.ndarray) -> None:
    n_rows = kept.shape[1]
    for j in range(len(orders)):
        i = count = 0
        while count < n_rows:
            row = orders[j, i] & ROW
            kept[j, count] = row
            count += row < n_rows
            i += 1


@cache
def code_scores() -> np.ndarray:
    """The normal score of every code; a missing value scores 0."""
    return np.append(special.ndtri((np.arange(MISSING) + 0.5) / MISSING), 0).astype(np.float32)
