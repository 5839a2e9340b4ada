"""The grower: it cuts rows into cells, for the selector and for the measures alike.

It reorders `rows` (which choose the cuts) and `held` (which only follow them) so that every node
is a run of each. The reordering is stable: rows that came in sorted by the target stay so.
"""

from typing import Any

import numpy as np

from infoselect._engine.jit import kernel

# The fields of a node.
START, STOP, HELD_START, HELD_STOP, PARENT, IS_LEAF = range(6)

# Random cuts: targets are whole numbers below LEVELS, so that a count and two sums over at most
# JUDGES rows fit in one 64-bit word, and one addition updates all three.
LEVELS, JUDGES, FIELD = 1024, 4095, 24
# Columns tried per node. More cost time, and the selector's index already sums up the rest.
TRIES = 10
# Most nodes are small, and there the best of many cuts is mostly luck.
SMALL_NODE, SMALL_TRIES = 48, 3

# Tested cuts: a node's table has BINS bins of a column by CLASSES slices of the target.
BINS, CLASSES = 8, 8
# A node this large is first judged on a sample, which settles any strong dependence.
GLANCE = 1024
# Below this many rows, a test across all pairs of columns has no power left.
PAIR_ROWS = 256


@kernel
def _next_random(state: np.ndarray, bound: int) -> Any:
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(32)) * bound >> 32


@kernel
def _random_cut(
    codes: np.ndarray,
    target: np.ndarray,
    rows: np.ndarray,
    leaf: int,
    state: np.ndarray,
    words: np.ndarray,
    drawn: np.ndarray,
) -> tuple[float, int, int]:
    """One random cut per column; the one that explains most of the target's squares wins.

    `drawn` is scratch space, with a row per try: its column, its cut and the sums to its left.
    """
    size, n_channels = len(rows), len(target)
    judges = min(size, 64 + size // 8, JUDGES)
    first, second = 0, n_channels - 1
    if n_channels > 2:
        first = _next_random(state, n_channels)
        row = rows[_next_random(state, size)]
        for c in range(n_channels):
            if target[c, row] > target[second, row]:
                second = c
    whole = 0
    for i in range(judges):
        words[i] = (1 << 2 * FIELD) + (np.int64(target[first, rows[i]]) << FIELD)
        words[i] += target[second, rows[i]]
        whole += words[i]
    least, field = max(1, leaf * judges // size), (1 << FIELD) - 1
    best, best_column = -1.0, -1
    best_cut: Any = 0
    tries = min(len(codes), TRIES if size >= SMALL_NODE else SMALL_TRIES)
    for attempt in range(tries):
        j = attempt if tries == len(codes) else _next_random(state, len(codes))
        # Halfway between two rows is more central than one row, and falls between tied values.
        a, b = (
            codes[j, rows[_next_random(state, judges)]],
            codes[j, rows[_next_random(state, judges)]],
        )
        for i in range(judges if a == b else 0):
            b = codes[j, rows[i]]
            if a != b:
                break
        drawn[attempt, 0], drawn[attempt, 1] = j, (np.int64(a) + np.int64(b)) // 2
    # Three cuts share each pass over the rows. The last pass repeats a cut if it has fewer.
    for p in range(0, tries, 3):
        q, r = min(p + 1, tries - 1), min(p + 2, tries - 1)
        j_p, j_q, j_r = np.uint64(drawn[p, 0]), np.uint64(drawn[q, 0]), np.uint64(drawn[r, 0])
        cut_p, cut_q, cut_r = drawn[p, 1], drawn[q, 1], drawn[r, 1]
        left_p = left_q = left_r = 0
        for i in range(judges):
            row, word = rows[i], words[i]
            left_p += word & -np.int64(codes[j_p, row] <= cut_p)
            left_q += word & -np.int64(codes[j_q, row] <= cut_q)
            left_r += word & -np.int64(codes[j_r, row] <= cut_r)
        drawn[p, 2], drawn[q, 2], drawn[r, 2] = left_p, left_q, left_r
    for attempt in range(tries):
        j, cut, left = drawn[attempt, 0], drawn[attempt, 1], drawn[attempt, 2]
        count = left >> 2 * FIELD
        if least <= count <= judges - least:
            one = (left >> FIELD & field) * judges - (whole >> FIELD & field) * count
            two = (left & field) * judges - (whole & field) * count
            score = (float(one) ** 2 + float(two) ** 2) / (count * (judges - count))
            if score > best:
                best, best_column, best_cut = score, j, cut
    return best * size / judges**2, best_column, best_cut


@kernel
def _slice_target(
    target: np.ndarray, rows: np.ndarray, step: int, classes: np.ndarray, whole: np.ndarray
) -> int:
    """Slice every `step`-th row by its rank in the node, ties together. Returns the slices used."""
    size, start, used, last = len(rows) // step, 0, 0, -1
    scale = (CLASSES if size >= 16 * CLASSES else CLASSES // 2) / (2 * size)
    for c in range(CLASSES):
        whole[c] = 0
    for stop in range(1, size + 1):
        if stop == size or target[rows[stop * step]] != target[rows[start * step]]:
            which = int((start + stop) * scale)
            used += which != last
            last = which
            for i in range(start, stop):
                classes[i] = used - 1
            whole[used - 1] += stop - start
            start = stop
    return used


@kernel
def _tested_cut(
    codes: np.ndarray,
    rows: np.ndarray,
    step: int,
    leaf: int,
    used: int,
    classes: np.ndarray,
    whole: np.ndarray,
    bars: np.ndarray,
    words: np.ndarray,
    table: np.ndarray,
) -> tuple[float, int, int]:
    """The cut with the most evidence, as a multiple of its bar, that the target's law differs.

    The evidence is a chi-square over all slices or for a shift alone, whichever stands higher.
    """
    size = len(rows) // step
    mean = variance = 0.0
    for c in range(used):
        mean += c * whole[c] / size
        variance += c * c * whole[c] / size
    variance -= mean**2
    best, best_column, best_cut = 0.0, -1, 0
    for j in range(len(codes)):
        low, high = 1 << 16, 0
        for i in range(size):
            words[i] = codes[j, rows[i * step]]
            low, high = min(low, words[i]), max(high, words[i])
        if low == high:
            continue
        scale = (BINS << 20) // (high - low + 1)
        for k in range(BINS * CLASSES):
            table[k] = 0
        for i in range(size):
            table[np.uint64(((words[i] - low) * scale >> 20) * CLASSES + classes[i])] += 1
        for b in range(BINS - 1):
            count, shift, squares = 0.0, 0.0, 0.0
            for c in range(used):
                left = table[b * CLASSES + c]
                table[(b + 1) * CLASSES + c] += left
                count += left
                shift += left * (c - mean)
                squares += left * left / whole[c]
            if leaf <= count <= size - leaf:
                spread = count * (size - count) / size
                any_change = (squares - count**2 / size) * size / spread
                score = max(any_change / bars[used - 1], shift**2 / (variance * spread * bars[1]))
                if score > best:
                    best, best_column = score, j
                    best_cut = low + (((b + 1) << 20) - 1) // scale
    return best, best_column, best_cut


@kernel
def _paired_cut(
    codes: np.ndarray, rows: np.ndarray, used: int, classes: np.ndarray, whole: np.ndarray
) -> tuple[float, int, int]:
    """The cut that opens the best XOR of two columns, and that XOR's chi-square."""
    size, n_columns = len(rows), len(codes)
    sides, cuts = np.empty((n_columns, size), np.uint8), np.empty(n_columns, np.int64)
    for j in range(n_columns):
        total = 0
        for i in range(size):
            total += codes[j, rows[i]]
        cuts[j] = total // size
        for i in range(size):
            sides[j, i] = codes[j, rows[i]] <= cuts[j]
    best, best_column = 0.0, 0
    for j in range(n_columns):
        for k in range(j):
            start, count, squares = 0, 0.0, 0.0
            for c in range(used):  # The rows are sorted by the target, so a slice is a run.
                stop, differ = start + int(whole[c]), np.uint32(0)
                one, other = sides[j, start:stop], sides[k, start:stop]
                for i in range(len(one)):
                    differ = np.uint32(differ + (one[i] ^ other[i]))
                count += differ
                squares += float(differ) ** 2 / whole[c]
                start = stop
            if min(count, size - count) >= size / 8:
                score = (squares - count**2 / size) * size**2 / (count * (size - count))
                if score > best:
                    best, best_column = score, j
    return best, best_column, cuts[best_column]


@kernel
def _divide(column: np.ndarray, cut: int, rows: np.ndarray, spare: np.ndarray) -> Any:
    """Move the rows at or below the cut to the front, keeping their order; return their number."""
    n_left = n_right = np.uint64(0)
    for i in range(len(rows)):
        row = rows[i]
        rows[n_left] = spare[n_right] = row
        goes_left = np.uint64(column[row] <= cut)
        n_left += goes_left
        n_right += np.uint64(1) - goes_left
    for k in range(n_right):
        rows[n_left + np.uint64(k)] = spare[k]
    return np.int64(n_left)


@kernel
def grow(
    codes: np.ndarray,
    target: np.ndarray,
    rows: np.ndarray,
    held: np.ndarray,
    leaf: int,
    seed: int,
    bars: Any,
    uses: Any,
) -> np.ndarray:
    """Grow one partition and return its nodes, parents before children.

    `codes` is (columns, all rows) and `target` is (channels, all rows), both uint16. With `bars`
    None, cuts are random and go on down to `leaf` rows. Otherwise `rows` must be sorted by the
    target, and a node is cut only on evidence. `bars[rule, degrees of freedom]` is then the
    chi-square needed by a first cut, by a cut below a clear one, and by a pair of columns.
    `uses` gains each column's evidence for its cuts, or the squares that its random cuts explain.
    """
    # Cuts are judged on samples, so a few leaves are smaller than `leaf`. This allows for them.
    capacity = 4 * len(rows) // leaf + 3
    nodes, clear = np.empty((capacity, 6), np.int32), np.empty(capacity, np.bool_)
    spare = np.empty(max(len(rows), len(held)) + 1, np.uint32)
    words, classes = np.empty(len(rows), np.int64), np.empty(len(rows), np.uint8)
    whole, table = np.empty(CLASSES), np.empty(BINS * CLASSES, np.int64)
    state, stack = np.empty(1, np.uint64), np.empty(capacity, np.int32)
    drawn = np.empty((TRIES, 3), np.int64)
    state[0] = seed
    nodes[0, START], nodes[0, STOP], nodes[0, PARENT] = 0, len(rows), -1
    nodes[0, HELD_START], nodes[0, HELD_STOP] = 0, len(held)
    n_nodes, depth, stack[0], clear[0] = 1, 1, 0, False
    while depth:
        depth -= 1
        at = stack[depth]
        start, stop = nodes[at, START], nodes[at, STOP]
        own, column, cut, score = rows[start:stop], -1, 0, 0.0
        if bars is None:  # Settled when compiling, so only one rule is compiled.
            if len(own) >= 2 * leaf:
                score, column, cut = _random_cut(codes, target, own, leaf, state, words, drawn)
                if uses is not None and column >= 0:
                    uses[column] += score
        elif len(own) >= 2 * leaf:
            step = max(1, len(own) // GLANCE)
            while True:
                used = _slice_target(target[0], own, step, classes, whole)
                if used > 1:
                    score, column, cut = _tested_cut(
                        codes, own, step, leaf, used, classes, whole, bars[0], words, table
                    )
                if step == 1 or score > 3:
                    break
                step = 1
            if score <= (bars[1, 1] / bars[0, 1] if clear[at] else 1.0):
                column = -1
                if used > 1 and len(own) >= PAIR_ROWS and len(codes) > 1:
                    paired, opener, cut = _paired_cut(codes, own, used, classes, whole)
                    score = paired / bars[2, used - 1]
                    column = opener if score > 1 else -1
            if column >= 0:
                uses[column] += score * step
        can_cut = column >= 0 and n_nodes + 2 <= capacity
        n_left = _divide(codes[column], cut, own, spare) if can_cut else 0
        nodes[at, IS_LEAF] = n_left == 0 or n_left == len(own)
        if nodes[at, IS_LEAF]:
            continue
        held_start, held_stop = nodes[at, HELD_START], nodes[at, HELD_STOP]
        held_middle = held_start + _divide(codes[column], cut, held[held_start:held_stop], spare)
        for child in range(n_nodes, n_nodes + 2):
            is_left = child == n_nodes
            nodes[child, START] = start if is_left else start + n_left
            nodes[child, STOP] = start + n_left if is_left else stop
            nodes[child, HELD_START] = held_start if is_left else held_middle
            nodes[child, HELD_STOP] = held_middle if is_left else held_stop
            nodes[child, PARENT], clear[child], stack[depth] = at, score > 1, child
            depth += 1
        n_nodes += 2
    return nodes[:n_nodes]


@kernel
def label_cells(nodes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The number of the leaf that holds each row, when `rows` were all the rows."""
    cell, count = np.empty(len(rows), np.uint32), 0
    for at in range(len(nodes)):
        if nodes[at, IS_LEAF]:
            for i in range(nodes[at, START], nodes[at, STOP]):
                cell[rows[i]] = count
            count += 1
    return cell


@kernel
def add_cell_means(
    nodes: np.ndarray,
    rows: np.ndarray,
    held: np.ndarray,
    values: np.ndarray,
    shrinkage: np.ndarray,
    totals: np.ndarray,
    weight: np.ndarray | None = None,
) -> None:
    """Add to `totals` (channels, all rows, 2) each held row's cell mean of `values`, twice.

    On the way down from the root, each change of the mean is shrunk by size / (size + shrinkage),
    with the parent's size. The two values of `shrinkage` give a fine and a coarse prediction.
    With `weight`, sizes are sums of it, and `values` must come multiplied by it.
    """
    sizes = np.zeros(len(nodes))
    for at in range(len(nodes) - 1, 0, -1):
        if nodes[at, IS_LEAF] and weight is None:
            sizes[at] = nodes[at, STOP] - nodes[at, START]
        if weight is not None:
            for i in range(nodes[at, START], nodes[at, STOP] if nodes[at, IS_LEAF] else 0):
                sizes[at] += weight[rows[i]]
        sizes[nodes[at, PARENT]] += sizes[at]
    sums, means = np.empty(len(nodes)), np.empty((len(nodes), 2), np.float32)
    for c in range(len(values)):
        for at in range(len(nodes)):
            sums[at] = 0.0
        for at in range(len(nodes) - 1, 0, -1):
            if nodes[at, IS_LEAF]:
                for i in range(nodes[at, START], nodes[at, STOP]):
                    sums[at] += values[c, rows[np.uint32(i)]]
            sums[nodes[at, PARENT]] += sums[at]
        means[0, 0] = means[0, 1] = 0.0
        for at in range(1, len(nodes)):
            parent = nodes[at, PARENT]
            size = sizes[parent]
            change = sums[at] / sizes[at] - sums[parent] / size
            fine = means[parent, 0] + change * size / (size + shrinkage[0])
            coarse = means[parent, 1] + change * size / (size + shrinkage[1])
            means[at, 0], means[at, 1] = fine, coarse
            if nodes[at, IS_LEAF]:
                for i in range(nodes[at, HELD_START], nodes[at, HELD_STOP]):
                    row = held[np.uint32(i)]
                    totals[c, row, 0] += fine
                    totals[c, row, 1] += coarse


def as_levels(values: np.ndarray) -> np.ndarray:
    """Centred channels as the whole numbers that random cuts need, on one common scale."""
    reach = min(float(np.abs(values).max()), 8 * float(values.std())) or 1.0
    scaled = values * np.float32(LEVELS / 2 / reach) + np.float32(LEVELS / 2)
    return scaled.clip(0, LEVELS - 1).astype(np.uint16)
