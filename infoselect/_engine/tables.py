"""Information between a column and a label, from their contingency table."""

import math

import numpy as np
from scipy import special

from infoselect._engine.jit import kernel, subroutine
from infoselect._engine.ranks import ROW


def table_information(
    order: np.ndarray, edges: np.ndarray, label: np.ndarray, weight: np.ndarray
) -> tuple[float, float, float]:
    """Return the information of a column's bins about a label, its null mean and its maximum.

    Chance is that of shuffled rows, of which there are (sum of weights)^2 / (sum of squares). See
    Vinh, Epps and Bailey (2010), "Information theoretic measures for clusterings comparison".
    """
    n_labels = int(label.max()) + 1
    return _table_information(order, edges, label, weight, np.zeros(n_labels), np.zeros(n_labels))


@kernel
def _table_information(
    order: np.ndarray,
    edges: np.ndarray,
    label: np.ndarray,
    weight: np.ndarray,
    margin: np.ndarray,
    cell: np.ndarray,
) -> tuple[float, float, float]:
    total = squares = 0.0
    for row in range(len(label)):
        total += weight[row]
        squares += weight[row] * weight[row]
    n_effective = int(total * (total / squares) + 0.5)
    for row in range(len(label)):
        margin[label[row]] += weight[row] / total
    label_entropy = bin_entropy = joint_entropy = chance = bin_chance = 0.0
    for value in range(len(margin)):
        label_entropy -= margin[value] * math.log(margin[value]) if margin[value] > 0 else 0.0
    last_size = -1
    for bin_ in range(len(edges) - 1):
        share = 0.0
        for i in range(edges[bin_], edges[bin_ + 1]):
            bin_row = order[i] & ROW
            cell[label[bin_row]] += weight[bin_row] / total
            share += weight[bin_row] / total
        for i in range(edges[bin_], edges[bin_ + 1]):
            row_label = label[order[i] & ROW]
            if cell[row_label] > 0:
                joint_entropy -= cell[row_label] * math.log(cell[row_label])
                cell[row_label] = 0.0
        if share > 0:
            bin_entropy -= share * math.log(share)
            size = max(1, int(share * n_effective + 0.5))
            if size != last_size:
                last_size = size
                bin_chance = 0.0
                for value in range(len(margin)):
                    if margin[value] > 0:
                        label_size = max(1, int(margin[value] * n_effective + 0.5))
                        mean = size * label_size / n_effective
                        expected = _expected_x_log_x(size, label_size, n_effective)
                        bin_chance += expected - mean * math.log(mean)
            chance += bin_chance / size * share
    return bin_entropy + label_entropy - joint_entropy, chance, min(bin_entropy, label_entropy)


@subroutine
def _expected_x_log_x(a: int, b: int, n: int) -> float:
    """Return E[N log N] for the hypergeometric overlap N of random sets of a and b among n rows."""
    mean = a * b / n
    variance = mean * (n - a) * (n - b) / (n * max(n - 1, 1))
    if mean > 40:
        return mean * math.log(mean) + variance / (2 * mean)
    largest = min(min(a, b), int(mean + 8 * math.sqrt(variance)) + 8)
    odds = 1.0
    total = expected = 0.0
    for count in range(max(0, a + b - n), largest + 1):
        total += odds
        expected += odds * count * math.log(max(count, 1))
        odds *= (a - count) * (b - count) / ((count + 1) * (n - a - b + count + 1))
    return expected / total


def thin_information(
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    group: np.ndarray,
    cell_of: np.ndarray,
) -> np.ndarray:
    """Return I(a value is stored; label | cell) for some columns of a CSC matrix, less chance.

    A `group` is a label within a cell, as in `spacings.Partition`. Rows below 0 do not count. The
    information is a sum of log binomial coefficients, of which only those that a stored row touches
    move. By chance, a cell gives half a nat per degree of freedom, but at most the labels' entropy
    for each stored row.
    """
    sizes = np.bincount(group, minlength=len(cell_of))
    cell_sizes = np.bincount(cell_of, sizes).astype(np.int64)
    entropy = np.bincount(cell_of, special.entr(sizes / cell_sizes[cell_of].clip(1)))
    half_freedom = (np.bincount(cell_of, sizes > 0) - 1) / 2
    counts = np.arange(cell_sizes.max() + 1.0)
    totals = np.zeros(len(columns))
    _thin_information(
        starts,
        rows,
        columns,
        group,
        cell_of,
        sizes,
        cell_sizes,
        entropy,
        half_freedom,
        special.xlogy(counts, counts),
        np.zeros_like(sizes),
        np.zeros_like(cell_sizes),
        totals,
    )
    return totals / len(group)


@kernel
def _thin_information(
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    group: np.ndarray,
    cell_of: np.ndarray,
    sizes: np.ndarray,
    cell_sizes: np.ndarray,
    entropy: np.ndarray,
    half_freedom: np.ndarray,
    x_log_x: np.ndarray,
    stored_in_group: np.ndarray,
    stored_in_cell: np.ndarray,
    totals: np.ndarray,
) -> None:
    for index in range(len(columns)):
        stored = rows[starts[columns[index]] : starts[columns[index] + 1]]
        for i in range(len(stored)):
            if stored[i] >= 0:
                stored_in_group[group[stored[i]]] += 1
                stored_in_cell[cell_of[group[stored[i]]]] += 1
        # Each count is used at its first row and then cleared, so that later rows add nothing.
        for i in range(len(stored)):
            if stored[i] >= 0:
                number = group[stored[i]]
                cell = cell_of[number]
                a, b = stored_in_group[number], stored_in_cell[cell]
                term = x_log_x[a] + x_log_x[sizes[number] - a] - x_log_x[sizes[number]]
                term -= x_log_x[b] + x_log_x[cell_sizes[cell] - b] - x_log_x[cell_sizes[cell]]
                totals[index] += term - min(b * entropy[cell], half_freedom[cell])
                stored_in_group[number] = stored_in_cell[cell] = 0
