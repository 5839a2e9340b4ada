"""A ridge regression on normal scores, for many columns that each say a little."""

from collections.abc import Sequence

import numpy as np

from infoselect._engine.ranks import GAP, code_scores
from infoselect._selection.holders import MOST_LEVELS, Column

# The penalties, per training row. Generalised cross-validation picks one.
PENALTIES = np.geomspace(1e-4, 10, 11)


def ridge(
    columns: Sequence[Column],
    channels: np.ndarray,
    weight: np.ndarray | None,
    rows: np.ndarray,
    held: np.ndarray,
) -> np.ndarray:
    """Predict the `held` rows' channels from the columns' normal scores and flags on `rows`."""
    flagged = [_flagged(column, rows) for column in columns]

    def design(own: np.ndarray) -> np.ndarray:
        features = []
        for column, values in zip(columns, flagged, strict=True):
            codes = column.codes.take(own)
            if not column.is_label:
                features.append(code_scores().take(codes)[None])
            features.append(codes == values)
        return np.concatenate(features, dtype=np.float32)

    train, root = design(rows), np.ones(1, np.float32) if weight is None else np.sqrt(weight[rows])
    centre = np.average(train, axis=1, weights=None if weight is None else weight[rows])[:, None]
    train -= centre
    train *= root
    target = channels[:, rows] * root
    gram = (train @ train.T).astype(float)
    # The floor keeps a flag that is hardly ever set from getting a large slope.
    scale = 1 / np.sqrt(gram.diagonal() + 0.01 * len(rows))[:, None]
    sizes, axes = np.linalg.eigh(gram * scale * scale.T)
    pull = axes.T @ (train @ target.T * scale)
    inverse = 1 / (sizes.clip(0) + PENALTIES[:, None])
    explained = (inverse * (2 - sizes * inverse)) @ np.square(pull).sum(axis=1)
    left = np.maximum(float(np.vdot(target, target)) - explained, 1e-9)
    # Counting each degree of freedom 1.4 times is the usual guard against too small a penalty.
    best = np.argmin(left / np.maximum(len(rows) - 1 - 1.4 * inverse @ sizes, 1e-3) ** 2)
    slopes = scale * axes @ (inverse[best, :, None] * pull)
    runs = np.array_split(held, 1 + len(held) // len(rows))
    return np.hstack([slopes.T.astype(np.float32) @ (design(run) - centre) for run in runs])


def _flagged(column: Column, rows: np.ndarray) -> np.ndarray:
    """The codes that get a flag, as a column."""
    codes = column.codes.take(rows)
    if not column.is_label:
        return np.full((int(codes.max() == GAP), 1), GAP, np.uint16)
    values, counts = np.unique(codes, return_counts=True)
    return values[np.argsort(-counts, kind="stable")[: MOST_LEVELS if len(values) > 2 else 1], None]
