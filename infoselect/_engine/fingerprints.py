"""Hashes that tell equal rows, or equal columns, from different ones.

Sparse columns come as the three arrays of the CSC format: `starts`, `rows` and the stored values.
"""

from typing import Any

import numpy as np

from infoselect._engine.jit import kernel, subroutine


@subroutine
def _mix(word: np.uint64) -> Any:
    """Apply SplitMix64's last step: each bit of the result depends on every bit of the word."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def row_hashes(values: np.ndarray, first: int) -> np.ndarray:
    """Return a hash of each row of `values`, which is (n_columns, n_rows).

    The columns are numbered from `first`, and the hashes of separate columns add up.
    """
    canonical = np.where(values == values, values + 0.0, np.nan)  # Unifies ±0.0, and all NaNs.
    hashes = np.zeros(values.shape[1], np.uint64)
    _add_hashes(np.ascontiguousarray(canonical).view(np.uint64), first, hashes)
    return hashes


@kernel
def _add_hashes(bits: np.ndarray, first: int, hashes: np.ndarray) -> None:
    for column in range(len(bits)):
        salt = _mix(np.uint64(first + column + 1))
        for row in range(len(hashes)):
            hashes[row] += _mix(bits[column, row] + salt) if bits[column, row] else np.uint64(0)


def sparse_row_hashes(
    starts: np.ndarray, rows: np.ndarray, bits: np.ndarray, first: int, n_rows: int
) -> np.ndarray:
    """Return `row_hashes` from the stored values' bits alone, as a 0 adds nothing."""
    hashes = np.zeros(n_rows, np.uint64)
    _add_sparse_hashes(starts, rows, bits, first, hashes)
    return hashes


@kernel
def _add_sparse_hashes(
    starts: np.ndarray, rows: np.ndarray, bits: np.ndarray, first: int, hashes: np.ndarray
) -> None:
    for column in range(len(starts) - 1):
        salt = _mix(np.uint64(first + column + 1))
        for i in range(starts[column], starts[column + 1]):
            hashes[rows[i]] += _mix(bits[i] + salt)


def stored_hashes(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a hash of each sparse column, and a bound on its number of values, exact up to 2."""
    hashes = np.zeros(len(starts) - 1, np.uint64)
    n_values = np.ones(len(starts) - 1, np.int64)
    _stored_hashes(starts, rows, values.view(np.uint64), hashes, n_values)
    return hashes, n_values


@kernel
def _stored_hashes(
    starts: np.ndarray, rows: np.ndarray, bits: np.ndarray, hashes: np.ndarray, n_values: np.ndarray
) -> None:
    for column in range(len(hashes)):
        first = starts[column]
        for i in range(first, starts[column + 1]):
            hashes[column] += _mix(bits[i] + _mix(np.uint64(rows[i] + 1)))
            n_values[column] += i == first or bits[i] != bits[first]


def first_alike(hashes: np.ndarray) -> np.ndarray:
    """Return, for each entry, the position of the first one that equals it."""
    slots = np.zeros(2 << (len(hashes) - 1).bit_length(), np.uint32)
    first = np.empty(len(hashes), np.int64)
    _first_alike(hashes, slots, first)
    return first


@kernel
def _first_alike(hashes: np.ndarray, slots: np.ndarray, first: np.ndarray) -> None:
    """Look up each hash by linear probing. A slot holds a position plus 1, or 0 if it is free."""
    mask = np.uint64(len(slots) - 1)
    for i in range(len(hashes)):
        slot = hashes[i] & mask
        while slots[slot] and hashes[slots[slot] - 1] != hashes[i]:
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            slots[slot] = i + 1
        first[i] = slots[slot] - 1


def order_hashes(orders: np.ndarray) -> np.ndarray:
    """Return a hash of each order, which is equal for columns that rank the rows alike."""
    hashes = np.empty(len(orders), np.uint64)
    _order_hashes(orders, hashes)
    return hashes


@kernel
def _order_hashes(orders: np.ndarray, hashes: np.ndarray) -> None:
    for column in range(len(orders)):
        total = np.uint64(0)
        for i in range(orders.shape[1]):
            total += _mix(np.uint64(orders[column, i]) << np.uint64(32) | np.uint64(i))
        hashes[column] = total
