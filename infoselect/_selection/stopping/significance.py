"""Tests for many columns together, where none passes alone."""

import numpy as np
from scipy import special

from infoselect._engine.ranks import code_scores
from infoselect._selection.holders import mean_above_zero
from infoselect._selection.search import LEAST_GAIN
from infoselect._selection.stopping.curve import Curve
from infoselect._selection.stopping.model import DefaultModel

# A set's size is the best of several that overlap, which count as this many tests. The stopping
# benchmark checks the level.
LOOKS = 2
PERMUTATIONS = 199


def set_p_value(curve: Curve, size: int) -> float:
    """Whether the first `size` columns predict better than the search's steps alone.

    The folds' own orders make the test valid, as they never saw the rows that score them. The
    columns that are returned must pass it too, so the larger of the two p-values counts.
    """
    found, sample, plan = curve.found, curve.sample, curve.found.plan
    channels, known = [], []
    for part, fit in zip(plan.parts, found.path.fit.parts, strict=True):
        channels.append(part.spread(part.likelihood.channels, plan.n_rows)[:, sample.rows])
        known.append(channels[-1] - part.spread(fit.residual, plan.n_rows)[:, sample.rows])
    target, guess = (np.ascontiguousarray(np.vstack(own).T) for own in (channels, known))
    model = DefaultModel(found, sample, target, curve.threads, guess)
    before, honest = model.points(curve.columns_by_fold(model), [len(found.path.steps), size])
    (exact,) = model.points([curve.order.columns] * len(model.folds), [size])
    n_rows = len(model.scored) * plan.parts[0].likelihood.evenness
    p_values = []
    for after in (honest, exact):
        gains = after.terms - before.terms - 2 * LEAST_GAIN
        # Useless columns whose best mix has the z-score z seem to gain z^2 / n of the variance,
        # give or take 2 z / n. The gain must stand out from that spread, and from the rows' own.
        z = np.sqrt(max(0.0, gains.mean()) / max(1 - before.score, 1e-9) * n_rows / 4)
        cautious = any(part.units_share_a_class for part in plan.parts)
        p_values += [float(special.ndtr(-z)), float(mean_above_zero(gains, cautious))]
    return min(1.0, LOOKS * max(p_values))


def global_p_value(curve: Curve) -> float:
    """Goeman's global test: the sum of all the columns' squared correlations, by permutation."""
    sample, plan = curve.sample, curve.found.plan
    if plan.unit is not None or not sample.is_whole:
        return 1.0
    target, rng = curve.response.values * sample.weight[:, None], plan.rng(7)
    if target.shape[1] > 4:
        target = target @ rng.normal(size=(target.shape[1], 4)).astype(np.float32)
    target = target - target.mean(axis=0)
    copies = np.hstack([target, *(rng.permutation(target) for _ in range(PERMUTATIONS))])
    sums = np.zeros(PERMUTATIONS + 1)
    for start in range(0, len(sample.codes), 256):
        products = code_scores().take(sample.codes[start : start + 256]) @ copies
        sums += np.square(products).reshape(len(products), len(sums), -1).sum(axis=(0, 2))
    return float(np.mean(sums >= sums[0]))
