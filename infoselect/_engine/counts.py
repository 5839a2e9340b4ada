"""Entropy and information of labels, from counts. Labels are whole numbers from 0."""

from collections.abc import Sequence

import numpy as np

# A column with at most this many values can be counted, or fitted, value by value. More would
# follow finer categories exactly, and spread the rows thinner.
FEW_VALUES = 32
# Shuffles that measure the information two labels share by chance. That figure varies little.
CHANCE_SHUFFLES = 6


def joint_labels(labels: Sequence[np.ndarray]) -> np.ndarray:
    """One label, without unused values, for each combination that occurs."""
    joint = np.zeros(len(labels[0]), np.int64)
    for label in labels:
        joint = np.unique(joint * (int(label.max()) + 1) + label, return_inverse=True)[1]
    return joint


def shannon_entropy(label: np.ndarray, weight: np.ndarray | None = None) -> float:
    counts = (
        np.unique(label, return_counts=True)[1] if weight is None else np.bincount(label, weight)
    )
    shares = np.sort(counts[counts > 0]) / counts.sum()
    return abs(float(shares @ np.log(shares)))


def label_information(
    first: np.ndarray, second: np.ndarray, given: np.ndarray, rng: np.random.Generator
) -> float:
    """I(first; second | given), less what shuffling within `given` would show.

    The correction fades as the information nears its ceiling, so a label shares exactly its
    Shannon entropy with itself.
    """
    known = joint_labels([given, first])
    base = shannon_entropy(given)
    doubts = shannon_entropy(known) - base, shannon_entropy(joint_labels([given, second])) - base
    width = int(second.max()) + 1

    def plain(key: np.ndarray, values: np.ndarray) -> float:
        return sum(doubts) + base - shannon_entropy(key * width + values)

    seen, ceiling = plain(known, second), min(doubts)
    if seen >= max(doubts) - 1e-12:
        return ceiling
    in_strata = known[np.argsort(given, kind="stable")]
    chance = np.mean(
        [
            plain(in_strata, second[np.argsort(given + rng.random(len(given)))])
            for _ in range(CHANCE_SHUFFLES)
        ]
    )
    if ceiling - chance < 1e-9:
        return 0.0
    return float(
        (seen - chance) * min(ceiling / (ceiling - chance), 2 if seen < ceiling else np.inf)
    )
