"""Tail probabilities, and corrections for many tests. *Evidence* is -log p."""

from typing import Any

import numpy as np
from scipy import special, stats

# The significance level of a fit: about the chance that one is used for independent columns.
FIT_LEVEL = 0.002


def f_test(gain_ratio: Any, n_added: float, residual_freedom: float) -> Any:
    """Return the p-value of `n_added` further parameters in a least-squares fit.

    `gain_ratio` is the sum of squares that they explain, over the residual sum of squares of the
    larger model, which has `residual_freedom` degrees of freedom. It may be an array.
    """
    statistic = np.maximum(gain_ratio, 0) * residual_freedom / n_added
    return special.fdtrc(n_added, residual_freedom, statistic)


def unit_sums(values: np.ndarray, unit: np.ndarray | None) -> np.ndarray:
    """Sum the last axis of `values` within each unit. Without units, each row is its own."""
    if unit is None:
        return values
    sums = [np.bincount(unit, series) for series in values.reshape(-1, len(unit))]
    return np.reshape(sums, (*values.shape[:-1], -1))


def means_by_label(values: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Replace each value along the last axis by the mean of those that have its `label`."""
    return (unit_sums(values, label) / np.bincount(label).clip(1))[..., label]


def mean_above_zero(sums: np.ndarray, cautious: bool = False) -> np.ndarray:
    """Return the p-values of one-sided t-tests along the last axis.

    A pair, or a class that a whole unit shares, makes the units' sums nearly two-valued. A few of
    those have far heavier tails than Student's distribution, so `cautious` takes the normal tail of
    flipping their signs at random.
    """
    n = sums.shape[-1]
    total = sums.sum(axis=-1, dtype=float)
    if n < 2:
        return np.ones_like(total)
    if cautious:
        return special.ndtr(-total / np.maximum(np.linalg.norm(sums, axis=-1), 1e-30))
    return special.stdtr(n - 1, -total / np.maximum(sums.std(axis=-1, ddof=1) * np.sqrt(n), 1e-30))


def chi_square_evidence(statistic: np.ndarray, freedom: np.ndarray | int) -> np.ndarray:
    """Return -log of the chi-square tail. Where it underflows, Chernoff's bound keeps the order."""
    ratio = np.maximum(statistic / freedom, 1)
    bound = freedom * (ratio - 1 - np.log(ratio)) / 2
    return np.maximum(-np.log(special.chdtrc(freedom, statistic).clip(1e-300)), bound)


def any_of(evidence: np.ndarray) -> np.ndarray:
    """Return Bonferroni's -log p for the best of the tests along the second axis."""
    return (evidence.max(axis=1) - np.log(evidence.shape[1])).clip(0)


def discovery_rates(evidence: np.ndarray, is_tested: np.ndarray) -> np.ndarray:
    """Return Benjamini and Hochberg's adjusted p-values, with 1 for what is not tested."""
    rates = np.ones(len(evidence))
    if is_tested.any():
        rates[is_tested] = stats.false_discovery_control(np.exp(-evidence[is_tested]))
    return rates
