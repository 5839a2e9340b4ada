"""Tells numbered classes from a quantity in whole numbers, by how the columns vary with them."""

import numpy as np
from scipy import sparse, special

from infoselect._columns import Table
from infoselect._stats import normal_scores, orthonormal

# Numbered classes use at least this share of the numbers up to the largest. A lower share would
# allow for more rare classes that a training set lacks, and test more counts and prices.
LEAST_USED_SHARE = 0.8
# The test reads this many rows, or this many for each class if that is more, and as many columns as
# make this many values. More would find weaker classes in a large table, and take longer.
SAMPLE_ROWS = 4096
ROWS_PER_CLASS = 10
SAMPLE_VALUES = 1 << 20
# The degree of the polynomial that stands for a smooth relation. A higher one follows sharper
# steps, and leaves fewer degrees of freedom for the test.
SMOOTH_DEGREE = 5
# The chance that a table of noise makes a quantity look like classes.
LEVEL = 0.002
# A lack of fit must also exceed that in this many shuffles, as the chi-square distribution is too
# narrow for rare flags in small classes. Each shuffle costs one pass over the sample.
SHUFFLES = 50


def are_class_codes(distinct: np.ndarray, level: np.ndarray, X: Table) -> bool:
    """Return whether the ascending whole numbers `distinct` are names of classes.

    They must count up from 0 or 1, as an encoder's do. A column's mean then jumps from one class to
    the next, whereas it follows a quantity smoothly. So each column gets a lack-of-fit test against
    a polynomial in the target, and the columns that are related to the target vote.
    """
    if distinct[0] not in (0, 1) or len(distinct) < LEAST_USED_SHARE * distinct[-1]:
        return False
    rng = np.random.default_rng(0)
    n_rows = min(len(level), max(SAMPLE_ROWS, ROWS_PER_CLASS * len(distinct)))
    rows = np.sort(rng.choice(len(level), n_rows, replace=False))
    n_columns = min(X.n_columns, max(1, SAMPLE_VALUES // n_rows))
    columns = np.sort(rng.choice(X.n_columns, n_columns, replace=False))
    values = X.take(rows).fetch(columns.tolist()).values()
    scores = np.column_stack([normal_scores(column) for column in values]).astype(float)
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0).clip(1e-6)

    _, label, sizes = np.unique(level[rows], return_inverse=True, return_counts=True)
    freedom = len(sizes) - 1
    rough_freedom = freedom - SMOOTH_DEGREE
    if rough_freedom < SMOOTH_DEGREE:
        return False
    ranks = (2 * np.cumsum(sizes) - sizes) / n_rows - 1
    smooth = orthonormal(np.polynomial.legendre.legvander(ranks, SMOOTH_DEGREE).T * np.sqrt(sizes))

    def chi_squares(label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each column's sum of squares between the classes, and its lack of fit."""
        means = sparse.csr_array((sizes[label] ** -0.5, (label, np.arange(n_rows)))) @ scores
        between = np.square(means).sum(axis=0)
        return between, between - np.square(smooth @ means).sum(axis=0)

    between, rough = chi_squares(label)
    # Per degree of freedom, the lack of fit equals the whole for classes, and is 0 for a quantity.
    is_rough = 2 * rough / rough_freedom > between / freedom
    n_smooth = np.sum(~is_rough & (between > special.chdtri(freedom, LEVEL / n_columns)))
    rough = rough[is_rough & (rough > special.chdtri(rough_freedom, LEVEL / n_columns))]
    if len(rough) < max(1, n_smooth):
        return False
    by_chance = max(chi_squares(rng.permutation(label))[1].max() for _ in range(SHUFFLES))
    return bool(rough.max() > by_chance)
