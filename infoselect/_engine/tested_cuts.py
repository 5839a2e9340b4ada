"""Chooses a node's cut by chi-square tests of a change in the target's distribution.

The node's rows are sorted by the target. They are sliced into a few classes of about equal size,
and each cut is scored by the table of its two sides against those classes.
"""

import numpy as np

from infoselect._engine.jit import subroutine

# A node's table has this many bins of a column, and this many slices of the target.
BINS = 8
CLASSES = 8
# A node is first tested on a sample of about this many rows, which settles any strong dependence.
SAMPLE_ROWS = 1024
# Below this many rows, a test across all pairs of columns has no power left.
PAIR_ROWS = 256
# The rows of the table of critical values: for a first cut, for a cut below a significant one, and
# for a pair of columns. Its columns are the degrees of freedom.
FIRST_CUT, LATER_CUT, PAIR_CUT = range(3)


@subroutine
def best_tested_cut(
    codes: np.ndarray,
    target: np.ndarray,
    rows: np.ndarray,
    min_leaf: int,
    critical: np.ndarray,
    is_below_significant: bool,
    words: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> tuple[float, int, int, int]:
    """Return a cut's evidence, its column (or -1), its threshold, and the stride of its sample.

    The evidence is a chi-square as a multiple of its critical value. `scratch` has room for each
    row's class, the classes' sizes, one table, and each column's side for each row.
    """
    classes, class_sizes, table, sides = scratch
    stride = max(1, len(rows) // SAMPLE_ROWS)
    score = 0.0
    column = -1
    threshold = 0
    while True:
        n_classes = _slice_target(target, rows, stride, classes, class_sizes)
        if n_classes > 1:
            score, column, threshold = _best_single_cut(
                codes,
                rows,
                stride,
                min_leaf,
                classes,
                class_sizes[:n_classes],
                critical[FIRST_CUT],
                words,
                table,
            )
        if stride == 1 or score > 3:
            break
        stride = 1
    needed = critical[LATER_CUT, 1] / critical[FIRST_CUT, 1] if is_below_significant else 1.0
    if score <= needed:
        column = -1
        if n_classes > 1 and len(rows) >= PAIR_ROWS and len(codes) > 1:
            chi_square, column = _best_pair(codes, rows, class_sizes[:n_classes], words, sides)
            threshold = words[column]
            score = chi_square / critical[PAIR_CUT, n_classes - 1]
            column = column if score > 1 else -1
    return score, column, threshold, stride


@subroutine
def _slice_target(
    target: np.ndarray, rows: np.ndarray, stride: int, classes: np.ndarray, class_sizes: np.ndarray
) -> int:
    """Bin every `stride`-th row by rank, keeping ties together. Return the number of bins."""
    n_rows = len(rows) // stride
    scale = (CLASSES if n_rows >= 16 * CLASSES else CLASSES // 2) / (2 * n_rows)
    for label in range(CLASSES):
        class_sizes[label] = 0
    start = n_classes = 0
    last_slice = -1
    for stop in range(1, n_rows + 1):
        if stop == n_rows or target[rows[stop * stride]] != target[rows[start * stride]]:
            this_slice = int((start + stop) * scale)
            n_classes += this_slice != last_slice
            last_slice = this_slice
            for i in range(start, stop):
                classes[i] = n_classes - 1
            class_sizes[n_classes - 1] += stop - start
            start = stop
    return n_classes


@subroutine
def _best_single_cut(
    codes: np.ndarray,
    rows: np.ndarray,
    stride: int,
    min_leaf: int,
    classes: np.ndarray,
    class_sizes: np.ndarray,
    critical: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
) -> tuple[float, int, int]:
    """Return the evidence, the column and the threshold of the cut with the most evidence.

    It is that of a test for any change over the classes, or for a shift, whichever is higher.
    """
    n_rows = len(rows) // stride
    n_classes = len(class_sizes)
    mean = variance = 0.0
    for label in range(n_classes):
        mean += label * class_sizes[label] / n_rows
        variance += label * label * class_sizes[label] / n_rows
    variance -= mean * mean

    best_score = 0.0
    best_column = -1
    best_threshold = 0
    for column in range(len(codes)):
        low, high = 1 << 16, 0
        for i in range(n_rows):
            values[i] = codes[column, rows[i * stride]]
            low, high = min(low, values[i]), max(high, values[i])
        if low == high:
            continue
        scale = (BINS << 20) // (high - low + 1)  # Bins per code, with 20 binary places.
        for cell in range(BINS * CLASSES):
            table[cell] = 0
        for i in range(n_rows):
            table[np.uint64(((values[i] - low) * scale >> 20) * CLASSES + classes[i])] += 1
        for last_bin in range(BINS - 1):
            n_left = shift = squares = 0.0
            for label in range(n_classes):
                count = table[last_bin * CLASSES + label]
                table[(last_bin + 1) * CLASSES + label] += count
                n_left += count
                shift += count * (label - mean)
                squares += count * count / class_sizes[label]
            if min_leaf <= n_left <= n_rows - min_leaf:
                spread = n_left * (n_rows - n_left) / n_rows
                any_change = (squares - n_left * n_left / n_rows) * n_rows / spread
                score = max(
                    any_change / critical[n_classes - 1],
                    shift * shift / (variance * spread * critical[1]),
                )
                if score > best_score:
                    best_score = score
                    best_column = column
                    best_threshold = low + (((last_bin + 1) << 20) - 1) // scale
    return best_score, best_column, best_threshold


@subroutine
def _best_pair(
    codes: np.ndarray,
    rows: np.ndarray,
    class_sizes: np.ndarray,
    thresholds: np.ndarray,
    sides: np.ndarray,
) -> tuple[float, int]:
    """Return the largest chi-square of an XOR of two columns, and one of those columns.

    Each column is cut at its mean in the node, which is left in `thresholds`.
    """
    n_rows = len(rows)
    for column in range(len(codes)):
        total = 0
        for i in range(n_rows):
            total += codes[column, rows[i]]
        threshold = thresholds[column] = total // n_rows
        for i in range(n_rows):
            sides[column, i] = codes[column, rows[i]] <= threshold
    best_score = 0.0
    best_column = 0
    for column in range(len(codes)):
        for partner in range(column):
            start = 0
            n_different = squares = 0.0
            for label in range(len(class_sizes)):  # The rows are sorted, so a class is a run.
                stop = start + int(class_sizes[label])
                first, second = sides[column, start:stop], sides[partner, start:stop]
                count = np.uint32(0)
                for i in range(len(first)):
                    count = np.uint32(count + (first[i] ^ second[i]))
                n_different += count
                squares += np.float64(count) * count / class_sizes[label]
                start = stop
            n_same = n_rows - n_different
            if min(n_different, n_same) >= n_rows / 8:
                excess = squares - n_different * n_different / n_rows
                score = excess * (n_rows * n_rows) / (n_different * n_same)
                if score > best_score:
                    best_score = score
                    best_column = column
    return best_score, best_column
