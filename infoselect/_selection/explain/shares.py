"""Shapley values: each column's part of a score, as its mean gain over orders of entry."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

# The first columns are players of their own. The later ones are one player, and split its value.
MOST_PLAYERS = 12


def shapley_values(
    score: Callable[[frozenset[int]], float], n_columns: int, budget: int, rng: np.random.Generator
) -> np.ndarray:
    """Return values that add up to the score of all the columns less that of none.

    They are exact if the `budget` of scores allows. Otherwise each random order is also taken in
    reverse, which splits exactly what any two columns share, or give only together.
    """
    players = [[j] for j in range(min(n_columns, MOST_PLAYERS))]
    players[-1] += range(MOST_PLAYERS, n_columns)
    n = len(players)
    if 2**n <= max(budget, 8):
        orders = list(map(list, permutations(range(n))))
    else:
        orders = [rng.permutation(n).tolist() for _ in range(max(1, budget // (2 * n - 2)))]
        orders += [order[::-1] for order in orders]
    values = np.zeros(n_columns)
    for order in orders:
        entered: frozenset[int] = frozenset()
        for player in (players[index] for index in order):
            gain = score(more := entered.union(player)) - score(entered)
            values[player] += gain / len(player) / len(orders)
            entered = more
    return values
