"""Cheap screens of what a fit has left unexplained: along one column, and across two.

`orders` is always (n_columns, n_rows), as `ranks.sort_columns` returns it.
"""

from typing import Any

import numpy as np

from infoselect._engine.jit import kernel, subroutine
from infoselect._engine.ranks import ROW


def even_cuts(orders: np.ndarray, n_bins: int) -> np.ndarray:
    """Return the edges of equal bins of each order, as (n_columns, n_bins + 1).

    An edge inside a run of ties moves to the nearer end of that run.
    """
    edges = np.empty((len(orders), n_bins + 1), np.int64)
    _even_cuts(orders, n_bins, edges)
    return edges


@kernel
def _even_cuts(orders: np.ndarray, n_bins: int, edges: np.ndarray) -> None:
    n_rows = orders.shape[1]
    for column in range(len(orders)):
        below = above = 0
        for edge in range(n_bins + 1):
            wanted = edge * n_rows // n_bins
            if wanted > above:
                below = above = wanted
                while below < n_rows and orders[column, below] > ROW:
                    below -= 1
                while above < n_rows and orders[column, above] > ROW:
                    above += 1
            edges[column, edge] = below if wanted - below <= above - wanted else above


def binned_sums(orders: np.ndarray, residual: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the sums of the whole numbers `residual` in each bin, as (n_columns, n_bins)."""
    sums = np.empty((len(orders), edges.shape[1] - 1))
    _binned_sums(orders, residual, edges, sums)
    return sums


@kernel
def _binned_sums(
    orders: np.ndarray, residual: np.ndarray, edges: np.ndarray, sums: np.ndarray
) -> None:
    for column in range(len(orders)):
        for bin_ in range(sums.shape[1]):
            total = 0
            for i in range(np.uint64(edges[column, bin_]), np.uint64(edges[column, bin_ + 1])):
                total += residual[orders[column, i] & ROW]
            sums[column, bin_] = total


def unit_trends(
    orders: np.ndarray, residual: np.ndarray, unit: np.ndarray, n_units: int
) -> np.ndarray:
    """Return how well the units agree on a linear or U-shaped trend along each column.

    Each group or block of time has a sum of trend x residual. The result is the square of their
    total over the total of their squares, which is about chi-square(1) for noise.
    """
    agreement = np.zeros(len(orders))
    _unit_trends(orders, residual, unit, np.zeros((2, n_units)), agreement)
    return agreement


@kernel
def _unit_trends(
    orders: np.ndarray,
    residual: np.ndarray,
    unit: np.ndarray,
    sums: np.ndarray,
    agreement: np.ndarray,
) -> None:
    n_rows = orders.shape[1]
    for column in range(len(orders)):
        for i in range(n_rows):
            row = orders[column, i] & ROW
            position = (i + 0.5) / n_rows - 0.5
            sums[0, unit[row]] += position * residual[row]
            sums[1, unit[row]] += (abs(position) - 0.25) * residual[row]
        for shape in range(2):
            total = 0.0
            squares = 1e-300
            for number in range(sums.shape[1]):
                total += sums[shape, number]
                squares += sums[shape, number] * sums[shape, number]
                sums[shape, number] = 0.0
            agreement[column] = max(agreement[column], total * total / squares)


def unit_products(shapes: np.ndarray, residuals: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return each unit's sum of each shape times each residual, as (shapes, residuals, units)."""
    sums = np.zeros((len(shapes), len(residuals), int(unit.max()) + 1))
    shapes, residuals = (np.require(each, np.float32, ["C", "W"]) for each in (shapes, residuals))
    _unit_products(shapes, residuals, unit.astype(np.uint32), sums)
    return sums


@kernel
def _unit_products(
    shapes: np.ndarray, residuals: np.ndarray, unit: np.ndarray, sums: np.ndarray
) -> None:
    for shape in range(len(shapes)):
        for output in range(len(residuals)):
            first, second, totals = shapes[shape], residuals[output], sums[shape, output]
            for i in range(len(unit)):
                totals[unit[i]] += first[i] * second[i]


def pack_bits(flags: np.ndarray) -> np.ndarray:
    """Return the last axis of a boolean array as 64-bit words, padded with zeros."""
    packed = np.zeros((*flags.shape[:-1], -(-flags.shape[-1] // 64) * 8), np.uint8)
    packed[..., : -(-flags.shape[-1] // 8)] = np.packbits(flags, axis=-1)
    return packed.view(np.uint64)


def upper_halves(orders: np.ndarray, n_rows: int) -> np.ndarray:
    """Return whether each of the first `n_rows` rows is above its column's most even cut."""
    is_upper = np.zeros((len(orders), n_rows), bool)
    _upper_halves(orders, is_upper)
    return is_upper


@kernel
def _upper_halves(orders: np.ndarray, is_upper: np.ndarray) -> None:
    n_rows = orders.shape[1]
    for column in range(len(orders)):
        below = above = n_rows >> 1
        while below > 0 and orders[column, below] > ROW:
            below -= 1
        while above < n_rows and orders[column, above] > ROW:
            above += 1
        for i in range(below if below >= n_rows - above else above, n_rows):
            row = orders[column, i] & ROW
            if row < is_upper.shape[1]:
                is_upper[column, row] = True


@subroutine
def _count_bits(word: np.uint64) -> Any:
    """Return the number of set bits. The compiler knows this idiom, and emits one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


def _n_set(words: np.ndarray) -> np.ndarray:
    """Return the number of set bits along the last axis."""
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)


def best_partners(
    sides: np.ndarray, up: np.ndarray, down: np.ndarray, n_rows: int, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `columns`, find the earlier column whose XOR with it best follows a residual.

    `sides` holds each column's halves, from `pack_bits`. The residual is +1 on the bits of `up`, -1
    on those of `down`, and otherwise 0. Return the partners, and n_rows x the squared correlation,
    which is chi-square(1) for noise.
    """
    n_up, n_down = _n_set(up), _n_set(down)
    mean = (n_up - n_down) / n_rows
    variance = (n_up + n_down) / n_rows - mean * mean
    partners = np.zeros(len(columns), np.int64)
    scores = np.zeros(len(columns))
    _best_partners(sides, up, down, n_rows, mean, variance, columns, partners, scores)
    return partners, scores


@kernel
def _best_partners(
    sides: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    n_rows: int,
    mean: float,
    variance: float,
    columns: np.ndarray,
    partners: np.ndarray,
    scores: np.ndarray,
) -> None:
    for index in range(len(columns)):
        column = np.uint64(columns[index])
        for other in range(column):
            size = total = 0
            for word in range(len(up)):
                differ = sides[column, word] ^ sides[other, word]
                size += _count_bits(differ)
                total += _count_bits(differ & up[word]) - _count_bits(differ & down[word])
            excess = total - size * mean
            spread = variance * size * (n_rows - size) / n_rows
            if excess * excess > scores[index] * spread and spread > 0:
                partners[index] = other
                scores[index] = excess * excess / spread


def best_slope(
    levels: np.ndarray, sides: np.ndarray, up: np.ndarray, down: np.ndarray
) -> np.ndarray:
    """Return how much each column's link with a residual differs among the `levels` of a category.

    All arguments are bit-packed, as for `best_partners`. The result is the sum over the levels of
    the squared z-score within each, less that of their common part: chi-square for noise.
    """
    counts = np.column_stack([_n_set(levels), _n_set(levels & up), _n_set(levels & down)])
    scores = np.zeros(len(sides))
    _best_slope(levels, sides, up, down, counts.astype(float), scores)
    return scores


@kernel
def _best_slope(
    levels: np.ndarray,
    sides: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    counts: np.ndarray,
    scores: np.ndarray,
) -> None:
    for column in range(len(sides)):
        common = 0.0
        common_spread = 1e-9
        for level in range(len(levels)):
            size = total = 0
            for word in range(len(up)):
                both = levels[level, word] & sides[column, word]
                size += _count_bits(both)
                total += _count_bits(both & up[word]) - _count_bits(both & down[word])
            n_rows, n_up, n_down = counts[level, 0], counts[level, 1], counts[level, 2]
            mean = (n_up - n_down) / n_rows
            spread = ((n_up + n_down) / n_rows - mean * mean) * size * (1 - size / n_rows)
            if spread > 1:
                excess = total - size * mean
                scores[column] += excess * excess / spread
                common += excess
                common_spread += spread
        scores[column] -= common * common / common_spread
