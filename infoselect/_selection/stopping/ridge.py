"""Ridge regression on normal scores, for every size along an order at the cost of one fit."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import MISSING, code_scores
from infoselect._selection.stopping.sample import Fold, Sample

# The penalties, for features of variance 1.
PENALTIES = (1e-4, 3e-3, 0.05, 0.4, 3.0)
# The cost grows with the square of the features. Later columns are left to the trees.
MOST_FEATURES = 800


def design(
    sample: Sample, places: np.ndarray, limit: float = MOST_FEATURES
) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores, and flags for categories and missing values; and where each column's end."""
    features, ends = [np.zeros((0, len(sample.rows)), np.float32)], [0]
    for place in places:
        if ends[-1] >= limit:
            break
        codes = sample.codes[place]
        if sample.is_categorical[place]:
            values, counts = np.unique(codes, return_counts=True)
            common = np.argsort(-counts, kind="stable")[: FEW_VALUES if len(values) > 2 else 1]
            own = codes == values[common, None]
        else:
            own = code_scores().take(codes)[None]
            own = np.vstack([own, codes == MISSING]) if codes.max() == MISSING else own
        features.append(own)
        ends.append(ends[-1] + len(own))
    return np.concatenate(features, dtype=np.float32), np.array(ends)


def standardized(features: np.ndarray, weight: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Scaled in place by `rows`. Returns those, weighted so that their products are means."""
    share = weight[rows] / weight[rows].sum()
    train = features.take(rows, axis=1)
    centre = (train @ share)[:, None]
    train -= centre
    train *= np.sqrt(share)
    # The floor keeps a flag that is hardly ever set from getting a large slope.
    scale = 1 / np.sqrt(np.einsum("ij,ij->i", train, train) + np.float32(0.02))[:, None]
    features -= centre
    features *= scale
    train *= scale
    return train


def ridge_guesses(
    sample: Sample, target: np.ndarray, order: np.ndarray, sizes: Sequence[int], fold: Fold
) -> np.ndarray:
    """Predictions of the centred target, as (sizes, penalties, held rows, channels).

    The Cholesky factor for the first columns is a corner of the factor for them all.
    """
    features, ends = design(sample, order[: max(sizes)])
    guesses = np.zeros((len(sizes), len(PENALTIES), len(fold.held), target.shape[1]), np.float32)
    if not len(features):
        return guesses
    train, weight = standardized(features, sample.weight, fold.train), sample.weight[fold.train]
    gram = (train @ train.T).astype(float)
    pull = train @ (target[fold.train] * np.sqrt(weight / weight.sum())[:, None])
    is_used = np.arange(len(gram))[:, None] < ends[np.minimum(sizes, len(ends) - 1)]
    held = features.take(fold.held, axis=1).T
    for at, penalty in enumerate(PENALTIES):
        # Float32 products can leave the matrix this far from positive definite.
        root = np.linalg.cholesky(gram + (penalty + 1e-6 * len(gram)) * np.eye(len(gram)))
        half = linalg.solve_triangular(root, pull, lower=True, check_finite=False)
        padded = (half[:, None] * is_used[..., None]).reshape(len(gram), -1)
        slopes = linalg.solve_triangular(root.T, padded, check_finite=False).astype(np.float32)
        guesses[:, at] = (held @ slopes).reshape(len(held), len(sizes), -1).swapaxes(0, 1)
    return guesses
