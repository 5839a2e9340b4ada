"""Least-squares gradient boosting on binned columns, with one tree for all the target's channels.

scikit-learn's histogram boosting grows a tree per class, and spends most of a small fit in Python.
A cross-validation curve needs dozens of fits, so this one runs in a single kernel. As in `cells`,
a histogram's word holds a count and the sums of two residuals.

`_random` and `_divide` repeat kernels of `cells`, as Numba's cache would not notice an edit to a
callee in another file.
"""

from dataclasses import dataclass

import numpy as np

from infoselect._engine.cells import FIELD, HELD_START, HELD_STOP, JUDGES, LEVELS, START, STOP
from infoselect._engine.jit import kernel
from infoselect._engine.ranks import MISSING


@dataclass(frozen=True)
class Trees:
    """`count` trees, shrunk by `rate`. Each split is the best among `n_tried` random columns."""

    count: int
    rate: float
    n_tried: int

    def fit(
        self,
        bins: np.ndarray,
        left: np.ndarray,
        weight: np.ndarray,
        train: np.ndarray,
        held: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Take trees fitted on `train` out of `left` (rows, channels), there and on `held`.

        Returns the squares that each column's splits explained.
        """
        n_leaves, leaf = 16 if len(train) < 1000 else 32, int(np.clip(len(train) // 12, 1, 5))
        shape = self.count, self.rate, n_leaves, leaf, self.n_tried, int(rng.integers(2**62))
        return _boost(np.ascontiguousarray(bins), left, weight, train, held, *shape)


def as_bins(codes: np.ndarray, n_bins: int) -> np.ndarray:
    """Rank codes (columns, rows) as at most `n_bins` bins, with one more for a missing value."""
    bins = np.empty(codes.shape, np.uint8)
    _fill_bins(np.require(codes, np.uint16, ["C", "W"]), n_bins, bins)
    return bins


@kernel
def _fill_bins(codes: np.ndarray, n_bins: int, bins: np.ndarray) -> None:
    number = np.empty(4097, np.int64)
    for j in range(len(codes)):
        number[:] = 0
        for code in codes[j]:
            number[(np.int64(code) + 15 * (code == MISSING)) >> 4] = 1
        few, count, last = number.sum() <= n_bins, -1, -1
        for at in range(len(number)):
            if number[at]:
                wanted = at if few else at * n_bins >> 12
                count, last = count + (wanted != last), wanted
                number[at] = count
        for i, code in enumerate(codes[j]):
            bins[j, i] = number[(np.int64(code) + 15 * (code == MISSING)) >> 4]


@kernel
def _random(state: np.ndarray, bound: int) -> int:
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(32)) * bound >> 32  # type: ignore[return-value]


@kernel
def _pack(
    left: np.ndarray, weight: np.ndarray, rows: np.ndarray, state: np.ndarray, words: np.ndarray
) -> float:
    """Two views of the rows' residuals as words, and the residual that one step stands for.

    Beyond two channels, each view adds up all of them with random signs.
    """
    n_channels = left.shape[1]
    signs, views = np.zeros((2, n_channels), np.float32), np.empty((len(rows), 2), np.float32)
    for c in range(n_channels):
        for v in range(2):
            signs[v, c] = (c == v) if n_channels <= 2 else 2 * _random(state, 2) - 1
    reach = np.float32(1e-30)
    for i, row in enumerate(rows):
        one = two = np.float32(0)
        for c in range(n_channels):
            one += signs[0, c] * left[row, c]
            two += signs[1, c] * left[row, c]
        views[i, 0], views[i, 1] = one * weight[row], two * weight[row]
        reach = max(reach, abs(views[i, 0]), abs(views[i, 1]))
    half = LEVELS // 2 - 1
    scale = half / reach
    for i in range(len(rows)):
        first, second = views[i, 0] * scale + (half + 0.5), views[i, 1] * scale + (half + 0.5)
        words[i] = (1 << 2 * FIELD) + (np.int64(first) << FIELD) + np.int64(second)
    return float(reach / half)


@kernel
def _best_cut(
    column: np.ndarray,
    rows: np.ndarray,
    words: np.ndarray,
    whole: int,
    least: int,
    sums: np.ndarray,
) -> tuple[float, int]:
    """The squares that a column's best cut explains, and the last bin to its left."""
    sums[:] = 0
    for i in range(len(rows)):
        sums[column[rows[i]]] += words[i]
    n, field, below = len(rows), (1 << FIELD) - 1, 0
    best, best_spread, cut = 0.0, 1.0, 0
    for b in range(len(sums) - 1):
        below += sums[b]
        count = below >> 2 * FIELD
        one = float((below >> FIELD & field) * n - (whole >> FIELD & field) * count)
        two = float((below & field) * n - (whole & field) * count)
        squares, spread = one * one + two * two, float(count * (n - count))
        if squares * best_spread > best * spread and least <= count <= n - least:
            best, best_spread, cut = squares, spread, b
    return best / best_spread / n, cut


@kernel
def _divide(column: np.ndarray, cut: int, rows: np.ndarray, spare: np.ndarray) -> int:
    n_left = n_right = np.uint64(0)
    for i in range(len(rows)):
        row = rows[i]
        rows[n_left] = spare[n_right] = row
        goes_left = np.uint64(column[row] <= cut)
        n_left += goes_left
        n_right += np.uint64(1) - goes_left
    for k in range(n_right):
        rows[n_left + np.uint64(k)] = spare[k]
    return np.int64(n_left)  # type: ignore[return-value]


@kernel
def _boost(
    bins: np.ndarray,
    left: np.ndarray,
    weight: np.ndarray,
    train: np.ndarray,
    held: np.ndarray,
    n_trees: int,
    rate: float,
    n_leaves: int,
    leaf: int,
    n_tried: int,
    seed: int,
) -> np.ndarray:
    n_columns, n_channels = len(bins), left.shape[1]
    gains, columns, n_bins = (
        np.zeros(n_columns),
        np.arange(n_columns),
        np.empty(n_columns, np.int64),
    )
    for j in range(n_columns):
        n_bins[j] = np.int64(bins[j].max()) + 1
    rows, others = train.copy(), held.copy()
    spare = np.empty(max(len(train), len(held)) + 1, np.uint32)
    words, sums = np.empty(JUDGES, np.int64), np.empty(256, np.int64)
    state, step = np.full(1, seed, np.uint64), np.empty(n_channels, np.float32)
    nodes, splits = np.empty((n_leaves, 4), np.int64), np.empty((n_leaves, 2), np.int64)
    merit = np.empty(n_leaves)
    for _ in range(n_trees):
        turn = _random(state, len(train))
        for i in range(len(train)):
            rows[i] = train[i + turn - len(train) * (i + turn >= len(train))]
        nodes[0] = 0, len(rows), 0, len(others)
        count, at = 1, 0
        while count < n_leaves:
            for node in range(2 if count > 1 else 1):
                k = count - 1 if node else at
                size, merit[k] = nodes[k, STOP] - nodes[k, START], 0.0
                if size < 2 * leaf:
                    continue
                own = rows[nodes[k, START] :][: min(size, 100 + size // 4, JUDGES)]
                unit = _pack(left, weight, own, state, words) ** 2 * size / len(own)
                whole, least = words[: len(own)].sum(), max(1, leaf * len(own) // size)
                for t in range(min(n_tried, n_columns)):
                    other = t + _random(state, n_columns - t)
                    columns[t], columns[other] = columns[other], columns[t]
                    j = columns[t]
                    squares, cut = _best_cut(bins[j], own, words, whole, least, sums[: n_bins[j]])
                    squares *= unit
                    if squares > merit[k]:
                        merit[k], splits[k, 0], splits[k, 1] = squares, j, cut
            at = int(np.argmax(merit[:count]))
            if merit[at] <= 0:
                break
            j, cut = splits[at]
            gains[j] += merit[at]
            start, stop, held_start, held_stop = nodes[at]
            middle = start + _divide(bins[j], cut, rows[start:stop], spare)
            held_middle = held_start + _divide(bins[j], cut, others[held_start:held_stop], spare)
            nodes[at] = start, middle, held_start, held_middle
            nodes[count] = middle, stop, held_middle, held_stop
            count += 1
        for k in range(count):
            step[:], mass = 0, 1.0
            for row in rows[nodes[k, START] : nodes[k, STOP]]:
                mass += weight[row]
                for c in range(n_channels):
                    step[c] += weight[row] * left[row, c]
            for c in range(n_channels):
                step[c] *= rate / mass
            for row in rows[nodes[k, START] : nodes[k, STOP]]:
                for c in range(n_channels):
                    left[row, c] -= step[c]
            for row in others[nodes[k, HELD_START] : nodes[k, HELD_STOP]]:
                for c in range(n_channels):
                    left[row, c] -= step[c]
    return gains
