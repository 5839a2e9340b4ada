"""Least-squares gradient boosting on binned columns, with one tree for all the target's outputs.

scikit-learn's histogram boosting grows a tree per class, and spends most of a small fit in Python.
A cross-validation curve needs dozens of fits, so this one runs in a single kernel. Its trees grow
best leaf first, as LightGBM's do, on the nodes and the packed sums of `nodes`.

References
----------
Friedman (2001), "Greedy function approximation: a gradient boosting machine".
"""

from dataclasses import dataclass

import numpy as np

from infoselect._engine.jit import kernel, subroutine
from infoselect._engine.nodes import (
    FIELD_BITS,
    FIELD_MASK,
    HELD_START,
    HELD_STOP,
    LEVELS,
    ONE_ROW,
    SCORED_ROWS,
    START,
    STOP,
    partition_rows,
    random_below,
)
from infoselect._engine.ranks import MISSING

# After its four fields from `nodes`, a leaf has the column and the threshold of its best cut.
COLUMN, THRESHOLD = 4, 5
# Rank codes are first merged into this many fine bins, and one more for a missing value.
FINE_BINS = 4096


@dataclass(frozen=True)
class Trees:
    """`count` trees, shrunk by `rate`. Each split is the best among `n_tried` random columns."""

    count: int
    rate: float
    n_tried: int

    def fit(
        self,
        bins: np.ndarray,
        residuals: np.ndarray,
        weight: np.ndarray,
        train: np.ndarray,
        held: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Fit on the rows `train`, and subtract the trees from `residuals` there and on `held`.

        `bins` is (n_columns, n_rows), and `residuals` is (n_rows, n_outputs). Return the squares
        that each column's splits explained.
        """
        n_leaves = 16 if len(train) < 1000 else 32
        min_leaf = min(max(len(train) // 12, 1), 5)
        n_outputs = residuals.shape[1]
        gains = np.zeros(len(bins))
        _boost(
            np.ascontiguousarray(bins),
            bins.max(axis=1).astype(np.int64) + 1,
            residuals,
            weight,
            np.concatenate([train, train]),
            train.copy(),
            held.copy(),
            self.count,
            self.rate,
            min_leaf,
            min(self.n_tried, len(bins)),
            gains,
            np.array([rng.integers(2**62)], np.uint64),
            np.arange(len(bins)),
            np.empty((n_leaves, 6), np.int64),
            np.empty(n_leaves),
            np.empty(max(len(train), len(held)) + 1, np.uint32),
            np.eye(2, n_outputs, dtype=np.float32),
            np.empty((SCORED_ROWS, 2), np.float32),
            np.empty(SCORED_ROWS, np.int64),
            np.empty(256, np.int64),
            np.empty(n_outputs, np.float32),
        )
        return gains


def as_bins(codes: np.ndarray, n_bins: int) -> np.ndarray:
    """Return rank codes (n_columns, n_rows) as at most `n_bins` bins, plus one for missing."""
    bins = np.empty(codes.shape, np.uint8)
    codes = np.require(codes, np.uint16, ["C", "W"])
    _fill_bins(codes, n_bins, np.zeros(FINE_BINS + 1, np.uint8), bins)
    return bins


@subroutine
def _fine_bin(code: np.uint16) -> np.uint64:
    return np.uint64((np.int64(code) + (code == MISSING)) >> 4)


@kernel
def _fill_bins(codes: np.ndarray, n_bins: int, number: np.ndarray, bins: np.ndarray) -> None:
    """Give each fine bin in use a bin of its own if they are few, or else merge them evenly."""
    for column in range(len(codes)):
        for fine in range(len(number)):
            number[fine] = 0
        n_used = 0
        for i in range(codes.shape[1]):
            n_used += 1 - number[_fine_bin(codes[column, i])]
            number[_fine_bin(codes[column, i])] = 1
        current = last_merged = -1
        for fine in range(len(number)):
            if number[fine]:
                merged = fine if n_used <= n_bins else fine * n_bins // FINE_BINS
                current += merged != last_merged
                last_merged = merged
                number[fine] = current
        for i in range(codes.shape[1]):
            bins[column, i] = number[_fine_bin(codes[column, i])]


@subroutine
def _pack_residuals(
    residuals: np.ndarray,
    weight: np.ndarray,
    rows: np.ndarray,
    state: np.ndarray,
    signs: np.ndarray,
    projections: np.ndarray,
    words: np.ndarray,
) -> tuple[float, int]:
    """Pack two projections of each row's residuals into `words`. Return their unit, and their sum.

    Beyond two outputs, each projection adds up all of them with new random `signs`.
    """
    n_outputs = residuals.shape[1]
    if n_outputs > 2:
        for draw in range(2 * n_outputs):
            signs[draw & 1, draw >> 1] = 2 * random_below(state, len(signs)) - 1
    largest = np.float32(1e-30)
    for i in range(len(rows)):
        row = rows[i]
        first = second = np.float32(0)
        for output in range(n_outputs):
            first += signs[0, output] * residuals[row, output]
            second += signs[1, output] * residuals[row, output]
        projections[i, 0] = first * weight[row]
        projections[i, 1] = second * weight[row]
        largest = max(largest, max(abs(projections[i, 0]), abs(projections[i, 1])))
    half = LEVELS // 2 - 1
    scale = half / largest
    total = 0
    for i in range(len(rows)):
        high = np.int64(projections[i, 0] * scale + (half + 0.5))
        low = np.int64(projections[i, 1] * scale + (half + 0.5))
        words[i] = ONE_ROW + (high << FIELD_BITS) + low
        total += words[i]
    return np.float64(largest / half), total


@subroutine
def _best_threshold(
    column: np.ndarray,
    n_bins: int,
    rows: np.ndarray,
    words: np.ndarray,
    total: int,
    min_side: int,
    histogram: np.ndarray,
) -> tuple[float, int]:
    """Return the squares that a column's best cut explains, and the last bin to its left."""
    n_rows = len(rows)
    for bin_ in range(np.uint64(n_bins)):
        histogram[bin_] = 0
    for i in range(n_rows):
        histogram[column[rows[i]]] += words[i]
    left = 0
    for bin_ in range(np.uint64(n_bins)):
        left += histogram[bin_]
        histogram[bin_] = left
    # The scores are computed apart from the running sums and from their maximum, so that the
    # compiler can take several bins at a time. Their lowest bits give way to the bin's number.
    rows_f = np.float32(n_rows)
    mean_high = np.float32(total >> FIELD_BITS & FIELD_MASK) / rows_f
    mean_low = np.float32(total & FIELD_MASK) / rows_f
    least, most = np.float32(min_side), np.float32(n_rows - min_side)
    best = np.int32(0)
    for bin_ in range(np.uint64(n_bins)):
        packed = histogram[bin_]
        n_left = np.float32(np.int32(packed >> 2 * FIELD_BITS))
        high = np.float32(np.int32(packed >> FIELD_BITS & FIELD_MASK)) - mean_high * n_left
        low = np.float32(np.int32(packed & FIELD_MASK)) - mean_low * n_left
        score = (high * high + low * low) * rows_f / (n_left * (rows_f - n_left))
        score = score if (n_left >= least) & (n_left <= most) else np.float32(0)
        key = np.int32(np.float32(score).view(np.int32) | 255) - np.int32(bin_)
        best = max(best, np.int32(key))
    return np.float64(np.int32(best & ~255).view(np.float32)), 255 - int(best & 255)


@subroutine
def _subtract(residuals: np.ndarray, rows: np.ndarray, step: np.ndarray) -> None:
    for i in range(len(rows)):
        for output in range(len(step)):
            residuals[rows[i], output] -= step[output]


@kernel
def _boost(
    bins: np.ndarray,
    n_bins: np.ndarray,
    residuals: np.ndarray,
    weight: np.ndarray,
    train_twice: np.ndarray,
    rows: np.ndarray,
    held: np.ndarray,
    n_trees: int,
    rate: float,
    min_leaf: int,
    n_tried: int,
    gains: np.ndarray,
    state: np.ndarray,
    columns: np.ndarray,
    leaves: np.ndarray,
    leaf_gains: np.ndarray,
    spare: np.ndarray,
    signs: np.ndarray,
    projections: np.ndarray,
    words: np.ndarray,
    histogram: np.ndarray,
    step: np.ndarray,
) -> None:
    """Grow and subtract the trees. The arguments after `gains` are state and scratch space."""
    for _ in range(n_trees):
        # Cuts are scored on a node's first rows, so each tree starts the rows somewhere else.
        offset = np.uint64(random_below(state, len(rows)))
        for i in range(len(rows)):
            rows[i] = train_twice[offset + np.uint64(i)]
        leaves[0, START] = leaves[0, HELD_START] = 0
        leaves[0, STOP] = len(rows)
        leaves[0, HELD_STOP] = len(held)
        n_leaves = 1
        parent = 0
        while n_leaves < len(leaves):
            # Find the best cut of the two new leaves. The left one took its parent's place.
            for is_right in range(min(n_leaves, 2)):
                leaf = n_leaves - 1 if is_right else parent
                start = leaves[leaf, START]
                size = leaves[leaf, STOP] - start
                leaf_gains[leaf] = 0.0
                if size < 2 * min_leaf:
                    continue
                n_scored = min(min(size, 100 + size // 4), SCORED_ROWS)
                scored = rows[start : start + n_scored]
                unit, total = _pack_residuals(
                    residuals, weight, scored, state, signs, projections, words
                )
                scale = unit * unit * size / n_scored
                min_side = max(1, min_leaf * n_scored // size)
                for attempt in range(n_tried):
                    drawn = attempt + random_below(state, len(columns) - attempt)
                    column = columns[drawn]
                    columns[drawn] = columns[attempt]
                    columns[attempt] = column
                    squares, threshold = _best_threshold(
                        bins[column], n_bins[column], scored, words, total, min_side, histogram
                    )
                    if squares * scale > leaf_gains[leaf]:
                        leaf_gains[leaf] = squares * scale
                        leaves[leaf, COLUMN] = column
                        leaves[leaf, THRESHOLD] = threshold

            parent = 0
            for leaf in range(n_leaves):
                parent = leaf if leaf_gains[leaf] > leaf_gains[parent] else parent
            if leaf_gains[parent] <= 0:
                break
            left, right = leaves[parent], leaves[n_leaves]
            gains[left[COLUMN]] += leaf_gains[parent]
            for field in range(START, HELD_STOP, HELD_START):  # Training rows, then held-out rows.
                right[field + 1] = left[field + 1]
                right[field] = left[field + 1] = partition_rows(
                    bins[left[COLUMN]],
                    left[THRESHOLD],
                    held if field else rows,
                    left[field],
                    left[field + 1],
                    spare,
                )
            n_leaves += 1

        for leaf in range(n_leaves):
            leaf_rows = rows[leaves[leaf, START] : leaves[leaf, STOP]]
            mass = 1.0  # Adding 1 to the count shrinks the mean of a small leaf towards 0.
            for i in range(len(leaf_rows)):
                mass += weight[leaf_rows[i]]
            for output in range(len(step)):
                weighted_sum = np.float32(0)
                for i in range(len(leaf_rows)):
                    weighted_sum += weight[leaf_rows[i]] * residuals[leaf_rows[i], output]
                step[output] = weighted_sum * (rate / mass)
            _subtract(residuals, leaf_rows, step)
            _subtract(residuals, held[leaves[leaf, HELD_START] : leaves[leaf, HELD_STOP]], step)
