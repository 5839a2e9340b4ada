"""Hashes that tell equal rows from different ones."""

from typing import Any

import numpy as np

from infoselect._engine.jit import kernel


@kernel
def _mix(word: np.uint64) -> Any:
    """SplitMix64's last step: each bit of the result depends on every bit of the word."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def _add_hashes(bits: np.ndarray, first: int, hashes: np.ndarray) -> None:
    for j in range(len(bits)):
        salt = _mix(np.uint64(first + j + 1))
        for i in range(len(hashes)):
            hashes[i] += _mix(bits[j, i] + salt) if bits[j, i] else np.uint64(0)


@kernel
def sparse_row_hashes(
    starts: np.ndarray, rows: np.ndarray, bits: np.ndarray, first: int, n_rows: int
) -> np.ndarray:
    """`row_hashes` from the stored values alone, as a 0 adds nothing."""
    hashes = np.zeros(n_rows, np.uint64)
    for j in range(len(starts) - 1):
        salt = _mix(np.uint64(first + j + 1))
        for i in range(starts[j], starts[j + 1]):
            hashes[rows[i]] += _mix(bits[i] + salt)
    return hashes


@kernel
def stored_hashes(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A hash of each sparse column, and a bound on its number of values that is exact up to 2."""
    hashes, n_values = np.zeros(len(starts) - 1, np.uint64), np.ones(len(starts) - 1, np.int64)
    bits = values.view(np.uint64)
    for j in range(len(hashes)):
        for i in range(starts[j], starts[j + 1]):
            hashes[j] += _mix(bits[i] + _mix(np.uint64(rows[i] + 1)))
            n_values[j] += i == starts[j] or values[i] != values[starts[j]]
    return hashes, n_values


def row_hashes(values: np.ndarray, first: int) -> np.ndarray:
    """Hashes of the columns numbered from `first`. Those of separate columns add up."""
    plain = np.where(values == values, values + 0.0, np.nan)  # One zero, and one NaN.
    hashes = np.zeros(values.shape[1], np.uint64)
    _add_hashes(np.ascontiguousarray(plain).view(np.uint64), first, hashes)
    return hashes


@kernel
def first_alike(hashes: np.ndarray) -> np.ndarray:
    """For each entry, the position of the first one that equals it."""
    size = 2
    while size < 2 * len(hashes):
        size *= 2
    slots, first = np.zeros(size, np.uint32), np.empty(len(hashes), np.int64)
    for i in range(len(hashes)):
        at = np.int64(hashes[i] & np.uint64(size - 1))
        while slots[at] and hashes[slots[at] - 1] != hashes[i]:
            at = (at + 1) & (size - 1)
        if not slots[at]:
            slots[at] = i + 1
        first[i] = slots[at] - 1
    return first


@kernel
def order_hashes(orders: np.ndarray) -> np.ndarray:
    """Equal for columns that rank the rows alike."""
    hashes = np.zeros(len(orders), np.uint64)
    for j in range(len(orders)):
        total = np.uint64(0)
        for i in range(orders.shape[1]):
            total += _mix(np.uint64(orders[j, i]) << np.uint64(32) | np.uint64(i))
        hashes[j] = total
    return hashes
