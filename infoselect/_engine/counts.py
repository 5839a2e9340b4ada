"""Entropy and information of labels, from counts. Labels are whole numbers from 0."""

from collections.abc import Sequence

import numpy as np

# A column with at most this many values can be counted, or fitted, value by value. More would
# follow finer categories exactly, and spread the rows thinner.
FEW_VALUES = 32
# Shuffles that measure the information two labels share by chance. That figure varies little.
CHANCE_SHUFFLES = 6


def joint_labels(labels: Sequence[np.ndarray]) -> np.ndarray:
    """Return each row's combination of `labels` as one label, numbered from 0 without gaps."""
    joint = np.zeros(len(labels[0]), np.int64)
    for label in labels:
        joint = np.unique(joint * (int(label.max()) + 1) + label, return_inverse=True)[1]
    return joint


def shannon_entropy(label: np.ndarray, weight: np.ndarray | None = None) -> float:
    """Return the plug-in entropy of `label` (n_rows,) in nats, with optional weights of rows."""
    counts = (
        np.unique(label, return_counts=True)[1] if weight is None else np.bincount(label, weight)
    )
    shares = np.sort(counts[counts > 0]) / counts.sum()
    return abs(float(shares @ np.log(shares)))


def label_information(
    first: np.ndarray, second: np.ndarray, given: np.ndarray, rng: np.random.Generator
) -> float:
    """Return I(first; second | given) from counts, less its mean under shuffling within `given`.

    All three are labels of shape (n_rows,). The correction fades as the information nears its
    ceiling, so a label shares exactly its Shannon entropy with itself.
    """
    given_and_first = joint_labels([given, first])
    given_entropy = shannon_entropy(given)
    entropies = (
        shannon_entropy(given_and_first) - given_entropy,
        shannon_entropy(joint_labels([given, second])) - given_entropy,
    )
    width = int(second.max()) + 1

    def plug_in(key: np.ndarray, values: np.ndarray) -> float:
        return sum(entropies) + given_entropy - shannon_entropy(key * width + values)

    observed = plug_in(given_and_first, second)
    ceiling = min(entropies)
    if observed >= max(entropies) - 1e-12:
        return ceiling
    in_strata = given_and_first[np.argsort(given, kind="stable")]
    chance = np.mean(
        [
            plug_in(in_strata, second[np.argsort(given + rng.random(len(given)))])
            for _ in range(CHANCE_SHUFFLES)
        ]
    )
    return beyond_chance(observed, float(chance), ceiling)


def beyond_chance(observed: float, chance: float, ceiling: float) -> float:
    """Return an information from counts less its mean under shuffling, stretched to its ceiling.

    A label that determines another thus gets all of its entropy. The stretch is at most twofold,
    because an ID with a few repeated values reaches the ceiling on the evidence of those few rows.
    """
    if ceiling - chance < 1e-9:
        return 0.0
    return (observed - chance) * min(ceiling / (ceiling - chance), 2)
