"""Tests for many columns together, where none passes alone."""

import numpy as np
from scipy import special

from infoselect._engine.ranks import code_scores
from infoselect._selection.search import LEAST_GAIN
from infoselect._selection.stopping.curve import Curve
from infoselect._selection.stopping.model import DefaultModel
from infoselect._selection.store import unit_sums

# A set's size is the best of several that overlap, and either the trees or the ridge may win. That
# counts as this many tests. The stopping benchmark checks the level.
LOOKS = 5
PERMUTATIONS = 199


def set_p_value(curve: Curve, size: int) -> float:
    """Whether the first `size` columns predict better than the search's steps alone.

    This is Clark and West's test for nested models: the change in the held-out predictions must
    follow the residual. The folds' own orders make it valid, as they never saw the rows that score
    them. The columns that are returned must pass it too, so the larger p-value counts.
    """
    found, sample, plan = curve.found, curve.sample, curve.found.plan
    channels, known = [], []
    for part, fit in zip(plan.parts, found.path.fit.parts, strict=True):
        # This sum is the target's own channels; or for censored times, Cox's working response.
        channels.append(part.spread(fit.guess + fit.residual, plan.n_rows)[:, sample.rows])
        known.append(part.spread(fit.guess, plan.n_rows)[:, sample.rows])
    target, guess = (np.ascontiguousarray(np.vstack(own).T) for own in (channels, known))
    model = DefaultModel(found, sample, target, curve.threads, guess)
    n_steps, weight = len(found.path.steps), sample.weight[model.scored]
    model.points(curve.columns_by_fold(model), [n_steps, size])
    before, honest = model.guesses[n_steps], model.guesses[size]
    model.points([curve.order.columns] * len(model.folds), [size])
    left, p_values = model.truth - before, []
    for after in (honest, model.guesses[size]):
        change = after - before
        products = (left * change).sum(axis=1) * weight
        sizes = [float(weight @ np.square(own).sum(axis=1)) + 1e-30 for own in (left, change)]
        if 2 * products.sum() - sizes[1] < 2 * LEAST_GAIN * sizes[0]:
            return 1.0
        # Folds train on each other's rows, which can double the variance. Rare events fool the
        # rows' own spread, and uneven ones the correlation, so both must agree.
        sums = unit_sums(products, model.unit)
        z = min(
            sums.sum() / np.linalg.norm(sums),
            products.sum() / np.sqrt(sizes[0] * sizes[1] / len(left) / len(left.T)),
        )
        p_values.append(float(special.ndtr(-z / np.sqrt(2))))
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
