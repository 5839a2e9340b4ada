"""Measures the information between a column and the cells of a partition of other columns.

A tree cuts the other columns into cells on one half of the rows. On the other half, the spacings of
the column's ranks within each cell give I(column; cell). The cell is a function of the other
columns, so that is a lower bound on I(column; other columns), up to noise.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from infoselect._engine import cells, windows
from infoselect._engine.nodes import HELD_START, HELD_STOP, N_FIELDS
from infoselect._engine.ranks import ROW, Shuffle, plain_order, rank_codes
from infoselect._engine.spacings import digammas
from infoselect._engine.tested_cuts import CLASSES
from infoselect._stats import Ranked, normal_quantiles
from infoselect.estimators._adaptive.fits import linear_fit
from infoselect.estimators._adaptive.others import Others, index_codes, random_parts

# A cell holds at least this many rows. Smaller ones condition better, but leave no spacings.
MIN_CELL_ROWS = 6
# Significance levels: for a first cut, for a cut below a significant one, and for a cut on a pair
# of columns. A needless cut adds noise but no bias, so the second may be generous. Without the
# third, an XOR is missed.
CUT_LEVELS = (0.02, 0.6, 0.01)
# Cuts tried in a column are correlated, and count as this many independent ones.
CUTS_PER_COLUMN = 6


@lru_cache(maxsize=256)
def _critical_values(n_columns: int) -> np.ndarray:
    """Return the chi-square critical values of `cells.grow`, with a Bonferroni correction.

    The result is (3, CLASSES + 1): a row for each of CUT_LEVELS, and a column for each number of
    degrees of freedom.
    """
    first, below, paired = CUT_LEVELS
    tries = CUTS_PER_COLUMN * n_columns
    levels = np.array([first / tries, below / tries, paired / n_columns**2])
    return special.chdtri(np.arange(CLASSES + 1).clip(1), levels[:, None])


def held_out_information(
    rows: np.ndarray, target: np.ndarray, codes: np.ndarray, seed: int
) -> tuple[float, np.ndarray]:
    """Return I(target; cell), with cells grown on each half of the rows and measured on the other.

    Parameters
    ----------
    rows : array of shape (n_rows,)
        The row numbers, sorted by the target.
    target : array of shape (n_rows,)
        The target's rank codes.
    codes : array of shape (n_columns, n_rows)
        The rank codes of the columns to cut.
    seed : int
        Seeds the halving.

    Returns
    -------
    nats : float
        The estimate. Noise can make it negative.
    evidence : array of shape (n_columns,)
        For each column, the sum of its cuts' test statistics over their critical values.
    """
    n_rows = len(rows)
    # Alternate ranks would make the halves too regular, so sides are drawn at random.
    side = random_parts(n_rows, seed).astype(bool)
    halves = rows[side], rows[~side]
    rank = np.empty(n_rows, np.uint32)
    evidence = np.zeros(len(codes))
    total = 0.0
    for half in halves:
        rank[half] = np.arange(len(half), dtype=np.uint32)
    for training, held_out in (halves, halves[::-1]):
        held = held_out.copy()
        nodes = cells.grow(
            codes,
            target[None],
            training.copy(),
            held,
            MIN_CELL_ROWS,
            0,
            _critical_values(len(codes)),
            evidence,
        )
        if len(nodes) > 1:
            total += windows.cell_information(nodes, held, rank, digammas(n_rows))
    return total / n_rows, evidence


def codes_with_indexes(
    others: Others, residual: np.ndarray, fitted: np.ndarray | None, is_binary: bool = False
) -> tuple[np.ndarray, float]:
    """Return the others' rank codes, with up to two more rows along which cells may be cut.

    One is `fitted`, the target's fitted mean. The other is a fit of |residual|, which finds a scale
    that many columns share. A binary target gets none, as it has no scale apart from its mean.
    `residual` and `fitted` are (n_rows,). A single column gets no additions.

    The second result is the optimism of the fit of |residual|: the nats that cells find in it only
    because it was fitted to these rows.
    """
    if len(others.scores) < 2:
        return others.codes, 0.0
    indexes = [] if fitted is None else [fitted]
    optimism = 0.0
    if not is_binary:
        spread = linear_fit(others.magnitudes, others.magnitude_gram, np.abs(residual))
        if spread is not None:
            indexes.append(spread.fitted)
            optimism = spread.optimism
    return np.vstack([others.codes, *map(index_codes, indexes)]), optimism


def residual_information(
    scores: np.ndarray,
    fitted: np.ndarray,
    optimism: float,
    others: Others,
    seed: int,
    index: np.ndarray | None = None,
) -> tuple[float, float, np.ndarray]:
    """Return the two parts of the lower bound on I(target; others) that a fit gives.

    Parameters
    ----------
    scores, fitted : arrays of shape (n_rows,)
        The target's normal scores without ties, and their fitted values.
    optimism : float
        The fall in the residuals' log standard deviation that is due to overfitting.
    others : Others
        The columns that were fitted on, and that the cells cut.
    seed : int
        Seeds the halving of the rows.
    index : array of shape (n_rows,), optional
        A further direction for the cells to cut. The default is `fitted`.

    Returns
    -------
    gain : float
        h(scores) - h(residual). It includes the residual's negentropy if that is significant.
        Without it, the error of mutual information in the estimation benchmark grows by a seventh.
    remaining : float
        I(residual; cell).
    evidence : array
        As from `held_out_information`.
    """
    n_rows = len(scores)
    residual = scores - fitted
    if residual.std() < 1 / n_rows:  # Below the resolution of the ranks, so the fit is exact.
        return float(np.log(n_rows)), 0.0, np.zeros(len(others.codes))
    if residual.std() < 0.2:
        # In the tails, ranks lie far apart and often agree exactly, which looks like a spike of the
        # residual at 0. A rank stands for an interval of scores, so the score is spread over it.
        shares = (
            special.ndtr(scores)
            + np.random.default_rng([seed, 8]).uniform(-0.5, 0.5, n_rows) / n_rows
        )
        residual = normal_quantiles(shares, 0.1 / n_rows) - fitted
    order = plain_order(residual)
    rows = order & ROW
    negentropy = windows.negentropy(residual[rows])
    if negentropy < 2 * windows.negentropy_error(n_rows):
        negentropy = 0.0
    codes, scale_optimism = codes_with_indexes(others, residual, fitted if index is None else index)
    remaining, evidence = held_out_information(rows, rank_codes(order), codes, seed)
    gain = float(np.log(scores.std() / residual.std())) - optimism + negentropy
    return gain, remaining - scale_optimism, evidence


def information_in_classes(column: Ranked, label: np.ndarray) -> float:
    """Return I(column; label) from the spacings of the column's ranks within each class.

    `label` (n_rows,) numbers the classes from 0. They serve as the cells, so nothing is learnt and
    no rows need to be held out.
    """
    n = len(label)
    sizes = np.bincount(label)
    nodes = np.ones((len(sizes), N_FIELDS), np.int32)
    nodes[:, HELD_STOP] = np.cumsum(sizes)
    nodes[:, HELD_START] = nodes[:, HELD_STOP] - sizes
    held = column.rows[np.argsort(label[column.rows], kind="stable")]
    return windows.cell_information(nodes, held, Shuffle(column.rows).place, digammas(n)) / n
