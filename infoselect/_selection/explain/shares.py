"""Shapley values: each column's part of a score, as its mean gain over orders of entry."""

from collections.abc import Callable
from functools import cache
from itertools import accumulate, permutations

import numpy as np

from infoselect._stats import PENALTIES, centre_and_normalize

# The first columns are players of their own. The later ones are one player, and split its value.
MOST_PLAYERS = 12
# A linear fit is scored along all the rotations of this many orders. More would steady the shares
# little further.
CHEAP_ORDERS = 6

Score = Callable[[frozenset[int]], float]


def shapley_values(
    score: Score, n_columns: int, budget: int, rng: np.random.Generator, cheap: Score | None = None
) -> np.ndarray:
    """Return values that add up to the score of all the columns less that of none.

    They are exact if the `budget` of scores allows. Otherwise each random order is also taken in
    reverse, which splits exactly what any two columns share, or give only together. A `cheap` R²
    then serves as a control variate: many more orders show how it errs on those few.
    """
    players = [[j] for j in range(min(n_columns, MOST_PLAYERS))]
    players[-1] += range(MOST_PLAYERS, n_columns)
    n = len(players)

    def draw(count: int) -> list[list[int]]:
        orders = [rng.permutation(n).tolist() for _ in range(max(1, count // 2))]
        return orders + [order[::-1] for order in orders]

    def along(function: Score, orders: list[list[int]]) -> np.ndarray:
        """Return the scores of the first players of each order, as (orders, players + 1)."""
        lists = (accumulate((players[i] for i in order), initial=[]) for order in orders)
        return np.array([[function(frozenset(first)) for first in each] for each in lists])

    def mean_gains(scores: np.ndarray, orders: list[list[int]]) -> np.ndarray:
        return np.take_along_axis(np.diff(scores), np.argsort(orders), axis=1).mean(axis=0)

    is_exact = 2**n <= max(budget, 8)
    orders = list(map(list, permutations(range(n)))) if is_exact else draw(budget // (n - 1))
    scores = along(score, orders)
    values = mean_gains(scores, orders)
    if cheap is not None and not is_exact and np.isfinite(scores).all():
        # Some metrics follow R², and others, such as the area under the curve, its root.
        more = [order[i:] + order[:i] for order in draw(CHEAP_ORDERS) for i in range(n)]
        few, many = (
            along(cheap, each)[..., None].clip(0) ** [0, 0.5, 1] for each in (orders, more)
        )
        slopes = np.linalg.lstsq(few.reshape(-1, 3), scores.ravel())[0]
        values += mean_gains(many @ slopes, more) - mean_gains(few @ slopes, orders)
    sizes = list(map(len, players))
    return np.repeat(values / sizes, sizes)


def linear_score(terms: np.ndarray, counts: np.ndarray, target: np.ndarray) -> Score:
    """Return the R² of subsets of columns, where the first j columns have `counts[j]` of `terms`.

    `terms` is (terms, rows), and `target` is (rows, outputs).
    """
    terms = centre_and_normalize(terms.astype(float))
    gram = terms @ terms.T + PENALTIES[1] * np.eye(len(terms))
    xty = terms @ target / np.linalg.norm(target - target.mean(axis=0))
    column = np.repeat(np.arange(len(counts) - 1), np.diff(counts))

    @cache
    def score(columns: frozenset[int]) -> float:
        used = np.flatnonzero(np.isin(column, list(columns)))
        return float(np.vdot(xty[used], np.linalg.solve(gram[used][:, used], xty[used])))

    return score
