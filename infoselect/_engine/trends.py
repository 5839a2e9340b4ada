"""Cheap screens of what a fit has left unexplained: along one column, and across two."""

from typing import Any

import numpy as np

from infoselect._engine.jit import kernel
from infoselect._engine.ranks import ROW


@kernel
def even_cuts(orders: np.ndarray, n_bins: int) -> np.ndarray:
    """Edges of equal bins of each order, moved to the nearer end of any run of ties they cut."""
    n, edges = orders.shape[1], np.empty((len(orders), n_bins + 1), np.int64)
    for j in range(len(orders)):
        below = above = 0
        for b in range(n_bins + 1):
            wanted = b * n // n_bins
            if wanted > above:
                below = above = wanted
                while below < n and orders[j, below] > ROW:
                    below -= 1
                while above < n and orders[j, above] > ROW:
                    above += 1
            edges[j, b] = below if wanted - below <= above - wanted else above
    return edges


@kernel
def binned_sums(orders: np.ndarray, residual: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sums of `residual` between the edges of each order, as (columns, bins)."""
    sums = np.empty((len(orders), edges.shape[1] - 1))
    for j in range(len(orders)):
        for b in range(sums.shape[1]):
            run, total = orders[j, edges[j, b] : edges[j, b + 1]], 0
            for i in range(len(run)):
                total += residual[run[i] & ROW]
            sums[j, b] = total
    return sums


@kernel
def unit_trends(
    orders: np.ndarray, residual: np.ndarray, unit: np.ndarray, n_units: int
) -> np.ndarray:
    """How well the units agree on a linear or U-shaped trend: (sum of sums)^2 / sum of squares."""
    n, agreement = orders.shape[1], np.zeros(len(orders))
    for j in range(len(orders)):
        sums = np.zeros((2, n_units))
        for i in range(n):
            row, position = orders[j, i] & ROW, (i + 0.5) / n - 0.5
            sums[0, unit[row]] += position * residual[row]
            sums[1, unit[row]] += (abs(position) - 0.25) * residual[row]
        for shape in range(2):
            total, squares = 0.0, 1e-300
            for u in range(n_units):
                total += sums[shape, u]
                squares += sums[shape, u] ** 2
            agreement[j] = max(agreement[j], total**2 / squares)
    return agreement


def pack_bits(flags: np.ndarray) -> np.ndarray:
    """The last axis of a boolean array as 64-bit words, padded with zeros."""
    packed = np.zeros((*flags.shape[:-1], -(-flags.shape[-1] // 64) * 8), np.uint8)
    packed[..., : -(-flags.shape[-1] // 8)] = np.packbits(flags, axis=-1)
    return packed.view(np.uint64)


@kernel
def upper_halves(orders: np.ndarray, n_rows: int) -> np.ndarray:
    """For the first `n_rows` rows, whether each is above its column's most even cut."""
    n, upper = orders.shape[1], np.zeros((len(orders), n_rows), np.bool_)
    for j in range(len(orders)):
        below = above = n // 2
        while below > 0 and orders[j, below] > ROW:
            below -= 1
        while above < n and orders[j, above] > ROW:
            above += 1
        for i in range(below if below >= n - above else above, n):
            row = orders[j, i] & ROW
            if row < n_rows:
                upper[j, row] = True
    return upper


@kernel
def _count_bits(word: np.uint64) -> Any:
    """The compiler knows this idiom, and emits one instruction for it."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def best_partners(
    sides: np.ndarray, up: np.ndarray, down: np.ndarray, n_rows: int, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `columns`, the earlier column whose XOR with it best follows a residual.

    All arguments are bit-packed. The residual is +1 on `up`, -1 on `down` and otherwise 0.
    Returns the partners, and n x squared correlation, which is chi-square(1) for noise.
    """
    n_up = n_down = 0
    for w in range(len(up)):
        n_up += _count_bits(up[w])
        n_down += _count_bits(down[w])
    mean = (n_up - n_down) / n_rows
    variance = (n_up + n_down) / n_rows - mean**2
    partners, scores = np.zeros(len(columns), np.int64), np.zeros(len(columns))
    for at in range(len(columns)):
        first = sides[columns[at]]
        for other in range(columns[at]):
            second, size, total = sides[other], 0, 0
            for w in range(len(up)):
                differ = first[w] ^ second[w]
                size += _count_bits(differ)
                total += _count_bits(differ & up[w]) - _count_bits(differ & down[w])
            spread = variance * size * (n_rows - size) / n_rows
            if (total - size * mean) ** 2 > scores[at] * spread and spread > 0:
                partners[at], scores[at] = other, (total - size * mean) ** 2 / spread
    return partners, scores


@kernel
def best_slope(
    levels: np.ndarray, sides: np.ndarray, up: np.ndarray, down: np.ndarray
) -> np.ndarray:
    """For each column of `sides`, how its link with a residual differs among some `levels`.

    All arguments are bit-packed, as for `best_partners`. The result is the sum over the levels of
    the squared z-score within each, less that of their common part: chi-square for noise.
    """
    scores = np.zeros(len(sides))
    counts = np.zeros((len(levels), 3))
    for v in range(len(levels)):
        for w in range(len(up)):
            counts[v, 0] += _count_bits(levels[v, w])
            counts[v, 1] += _count_bits(levels[v, w] & up[w])
            counts[v, 2] += _count_bits(levels[v, w] & down[w])
    for j in range(len(sides)):
        common, common_spread = 0.0, 1e-9
        for v in range(len(levels)):
            size = total = 0
            for w in range(len(up)):
                both = levels[v, w] & sides[j, w]
                size += _count_bits(both)
                total += _count_bits(both & up[w]) - _count_bits(both & down[w])
            rows, mean = counts[v, 0], (counts[v, 1] - counts[v, 2]) / counts[v, 0]
            spread = ((counts[v, 1] + counts[v, 2]) / rows - mean**2) * size * (1 - size / rows)
            if spread > 1:
                scores[j] += (total - size * mean) ** 2 / spread
                common, common_spread = common + total - size * mean, common_spread + spread
        scores[j] -= common**2 / common_spread
    return scores
