"""Sorting: the order of each column, and 16-bit rank codes.

An *order* lists row numbers by rising value, missing values last. Its top bit marks an entry whose
value equals the one before it. Tied rows follow their numbers, so numbering the rows at random (see
`Shuffle`) breaks ties at random.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from infoselect._engine.jit import kernel, subroutine

TIED = np.uint32(1 << 31)
ROW = np.uint32((1 << 31) - 1)
# Codes run from 0 to MISSING - 1 with the mid-rank of a value; MISSING itself is a missing value.
MISSING = 65_535

# A sort key is PASSES digits above the row's number. With SPARE_BITS more bits than there are in
# the number of rows, few different values share a key.
PASSES = 3
MOST_DIGIT_BITS = 11
ROW_BITS = 31
SPARE_BITS = 14
# A float without its sign, read as an integer, and the smallest of those that is NaN.
SIZE = (1 << 63) - 1
NAN = (0x7FF << 52) + 1


class Shuffle:
    """A renumbering of rows: new row `i` is old row `rows[i]`, and `place` is the inverse."""

    def __init__(self, rows: np.ndarray) -> None:
        if len(rows) > ROW:
            raise ValueError(f"There are {len(rows)} rows; the limit is {ROW}. Take a sample.")
        self.rows = rows.astype(np.uint32)
        self.place = np.empty_like(self.rows)
        self.place[rows] = np.arange(len(rows), dtype=np.uint32)


def sort_columns(values: np.ndarray, shuffle: Shuffle) -> np.ndarray:
    """Return the order of each row of `values` (columns x rows), in the numbering of `shuffle`.

    A radix sort on the leading bits of each value does nearly all the work, and the few values that
    share those bits are then put right. NumPy's vectorised sort is as quick on some processors, but
    several times slower on others, such as AMD's Zen 4.
    """
    values = np.require(values, np.float64, ["C", "W"])
    n_rows = values.shape[1]
    digit_bits = min(MOST_DIGIT_BITS, (n_rows.bit_length() + SPARE_BITS) // PASSES)
    orders = np.empty(values.shape, np.uint32)
    shuffled = np.empty(n_rows)
    keys = np.empty((2, n_rows), np.uint64)
    counts = np.empty((PASSES, 1 << digit_bits), np.uint32)
    settled = np.ones(len(values), np.bool_)
    bits = shuffled.view(np.int64)
    _sort(values, shuffle.rows, digit_bits, shuffled, bits, keys, counts, orders, settled)
    for j in np.flatnonzero(~settled):
        dense = np.unique(values[j], return_inverse=True)[1][shuffle.rows]
        orders[j] = np.argsort(dense, kind="stable")
        orders[j, 1:] |= TIED * (np.diff(dense[orders[j]]) == 0)
    return orders


def plain_order(column: np.ndarray) -> np.ndarray:
    """Return the order of one column. Tied values keep the order of their rows."""
    return sort_columns(column[None], _unshuffled(len(column)))[0]


def sorted_values(column: np.ndarray) -> np.ndarray:
    return column[plain_order(column) & ROW]


def levels(order: np.ndarray) -> np.ndarray:
    """Return each row's distinct value, numbered from 0 upwards."""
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
    digit_bits: int,
    shuffled: np.ndarray,
    shuffled_bits: np.ndarray,
    keys: np.ndarray,
    counts: np.ndarray,
    orders: np.ndarray,
    settled: np.ndarray,
) -> None:
    """Sort each column by its keys' digits, the lowest first. `shuffled_bits` views `shuffled`."""
    n_rows = len(rows)
    mask = np.uint64((1 << digit_bits) - 1)
    for column in range(len(values) if n_rows else 0):
        for i in range(n_rows):
            shuffled[i] = values[column, rows[i]]
        _make_keys(shuffled_bits, PASSES * digit_bits, keys[0])
        for digit in range(PASSES):
            for bucket in range(counts.shape[1]):
                counts[digit, bucket] = 0
        for i in range(n_rows):
            for digit in range(PASSES):
                counts[digit, keys[0, i] >> np.uint64(ROW_BITS + digit * digit_bits) & mask] += 1
        for digit in range(PASSES):
            source, target = keys[digit & 1], keys[1 - (digit & 1)]
            next_place = counts[digit]
            total = 0
            for bucket in range(len(next_place)):
                count = next_place[bucket]
                next_place[bucket] = total
                total += count
            shift = np.uint64(ROW_BITS + digit * digit_bits)
            for i in range(n_rows):
                key = source[i]
                place = next_place[key >> shift & mask]
                target[place] = key
                next_place[key >> shift & mask] = place + 1
        settled[column] = _finish(keys[PASSES & 1], shuffled, orders[column])


@subroutine
def _make_keys(float_bits: np.ndarray, n_bits: int, keys: np.ndarray) -> None:
    """Make sort keys: `n_bits` bits that are monotone in the value, above the row's number.

    A float's bits rise with its size. Only the range of sizes that occurs is given room.
    """
    smallest = NAN
    largest = 0
    for i in range(len(float_bits)):
        size = float_bits[i] & SIZE
        smallest = min(smallest, size if size else NAN)
        largest = max(largest, size if size < NAN else 0)
    shift = 0
    zero = 1 << (n_bits - 1)
    while (largest - smallest) >> shift > zero - 3:
        shift += 1
    for i in range(len(float_bits)):
        size = float_bits[i] & SIZE
        step = ((size - smallest) >> shift) + 1 if size else 0
        key = zero - step if float_bits[i] < 0 else zero + step
        key = 2 * zero - 1 if size >= NAN else key
        keys[i] = np.uint64(key) << np.uint64(ROW_BITS) | np.uint64(i)


@subroutine
def _finish(keys: np.ndarray, values: np.ndarray, order: np.ndarray) -> bool:
    """Sort the values that share a key by insertion, and mark the ties.

    Return False if that would take too long, as too many values share their leading bits.
    """
    n_rows = len(keys)
    budget = 16 * n_rows
    run_start = 0
    order[0] = keys[0] & ROW
    for i in range(1, n_rows + 1):
        if i < n_rows and (keys[i] ^ keys[i - 1]) <= ROW:
            row = keys[i] & ROW
            place = i
            while place > run_start and values[order[place - 1]] > values[row]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = row
            budget -= i - place
            if budget < 0:
                return False
            continue
        for place in range(i - 1, run_start, -1):
            if not values[order[place - 1]] < values[order[place]]:
                order[place] |= TIED
        run_start = i
        if i < n_rows:
            order[i] = keys[i] & ROW
    return True


def rank_codes(orders: np.ndarray, n_missing: int | np.ndarray = 0) -> np.ndarray:
    """Return each row's mid-rank among the values present, scaled to 16 bits.

    `orders` is one order, or has one for each column, as `n_missing` then may.
    """
    stacked = np.require(np.atleast_2d(orders), None, ["C", "W"])
    codes = np.empty(stacked.shape, np.uint16)
    _fill_codes(stacked, np.full(len(stacked), stacked.shape[1]) - n_missing, codes)
    return codes.reshape(orders.shape)


@kernel
def _fill_codes(orders: np.ndarray, counts: np.ndarray, all_codes: np.ndarray) -> None:
    for column in range(len(orders)):
        order, n_present, codes = orders[column], counts[column], all_codes[column]
        start = 0
        scale = MISSING / (2 * n_present) if n_present else 0.0
        for stop in range(1, n_present + 1):
            if stop == n_present or not order[stop] & TIED:
                code = int((start + stop) * scale)
                for i in range(start, stop):
                    codes[order[i] & ROW] = code
                start = stop
        for i in range(n_present, len(order)):
            codes[order[i] & ROW] = MISSING


def first_rows(orders: np.ndarray, n_rows: int) -> np.ndarray:
    """Return the orders of the rows numbered below `n_rows`, without tie marks."""
    kept = np.empty((len(orders), n_rows), np.uint32)
    _keep_first(orders, kept)
    return kept


def some_rows(orders: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the orders of some rising `rows`, which are numbered afresh from 0."""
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
    """Return the normal score of every code; a missing value scores 0."""
    return np.append(special.ndtri((np.arange(MISSING) + 0.5) / MISSING), 0).astype(np.float32)
