"""The p-value of a step, allowing for its being the best of many candidates.

A step passes in one of two ways, each with half of the level:

- its held-out improvement is significant, with Bonferroni's correction for all the candidates;
- its association with the last fit's residual is significant, with the same correction, and the
  held-out fit improves, by a lenient test. This has more power for smooth effects, and the
  second condition keeps out noisy copies, which are associated but improve nothing. The first
  step has nothing to copy, so there any improvement will do.

Where the target and the columns are all categorical, a stratified G-test may also pass a step at
half of the level. The three tests overlap, and the stopping benchmark checks their joint level.

Groups and blocks of time enter as their sums, so that each counts as one observation. A target with
several likelihoods has a test for each and one for their sum, which share the level.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from infoselect._engine.ranks import MISSING, code_scores
from infoselect._selection.plan import Part, Plan
from infoselect._selection.search.forest import orthonormal
from infoselect._selection.search.judge import Fit, PartFit
from infoselect._selection.search.strata import stratified_p_values
from infoselect._selection.store import (
    TREND_BINS,
    Column,
    mean_above_zero,
    shape_products,
    unit_sums,
)

# In the second way, the improvement may have this many times the level. It only has to tell a
# useful column from a noisy copy: a stricter test would miss more columns when rows are few.
LENIENCY = 4
# Beyond this many rows, Student's test has no more power than the score test.
FEW_ROWS = 1000
# The fits' own approximations can produce a gain of this many nats per row of a balanced target.
LEAST_GAIN = 2.5e-4
# Below this p-value, the second way of passing is not worth computing.
SETTLED = 1e-9
# A score test allows for this many of the latest columns. More would cost time in a long search.
MOST_ADJUSTED = 24


def step_p_value(before: Fit, after: Fit, plan: Plan, n_candidates: float) -> float:
    new = after.columns[len(before.columns) :]
    pairs = list(zip(plan.parts, before.parts, after.parts, strict=True))
    gains = [_row_gains(part, old.loss, fit.loss) for part, old, fit in pairs]
    n_tests = len(gains) + (len(gains) > 1)
    p_values = [
        _part_p_value(part, old, new, gain, n_tests * n_candidates, before.columns)
        for (part, old, _), gain in zip(pairs, gains, strict=True)
    ]
    if len(gains) > 1:
        p_values.append(n_tests * n_candidates * gain_p_value(gains, plan, is_pair=len(new) == 2))
    if len(new) == 1 and min(p_values) > SETTLED:
        exact = stratified_p_values(plan, before.columns, [new[0].codes[plan.sample]], 8)
        p_values += [] if exact is None else [2 * n_candidates * float(exact[0])]
    return min(1.0, *p_values)


def _row_gains(part: Part, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Each row's weighted fall in loss, less `LEAST_GAIN` for each row that tells something."""
    law = part.likelihood
    return law.weigh(before - after - np.float32(LEAST_GAIN * law.richness))


def gain_p_value(gains: Sequence[np.ndarray], plan: Plan, is_pair: bool) -> float:
    """For the sum of the parts' gains."""
    cautious = plan.unit is not None and (is_pair or any(p.units_share_a_class for p in plan.parts))
    return float(mean_above_zero(unit_sums(plan.sum_parts(gains), plan.unit), cautious))


def _part_p_value(
    part: Part,
    before: PartFit,
    new: Sequence[Column],
    gain: np.ndarray,
    n_tests: float,
    chosen: Sequence[Column],
) -> float:
    cautious = part.unit is not None and (len(new) == 2 or part.units_share_a_class)
    improves = float(mean_above_zero(unit_sums(gain, part.unit), cautious))
    if improves > 0.5:
        return 1.0
    # A rare event that happens not to occur somewhere gives many tiny gains with no spread, which
    # fools the t-test. But a useless fit gains G nats in all with a chance of at most exp(-G).
    improves = max(improves, np.exp(-gain.sum(dtype=float)))
    if 2 * n_tests * improves < SETTLED:
        return 2 * n_tests * improves
    new, chosen = ([column.take(part.likelihood.rows) for column in own] for own in (new, chosen))
    associated = _association(new, chosen, before.residual, part, cautious)
    second_way = max(
        2 * n_tests * associated, improves / LENIENCY ** (len(new) == 1) if chosen else 0.0
    )
    return min(2 * n_tests * improves, second_way)


def _association(
    new: Sequence[Column],
    chosen: Sequence[Column],
    residuals: np.ndarray,
    part: Part,
    cautious: bool,
) -> float:
    """Score tests of a few shapes against each residual, with Bonferroni's correction.

    A shape first loses what the chosen columns predict of it, which the residual cannot follow.
    """
    law = part.likelihood
    scores = np.array([code_scores()[column.codes] for column in new])
    if len(new) == 2:
        shapes = np.sign(scores - law.mean(scores)).prod(axis=0, keepdims=True)
    else:
        more = [code_scores()[own.codes] for own in new[0].more if not own.is_categorical]
        shapes = np.vstack([scores, np.abs(scores), *more])
    if chosen:
        known = np.array([code_scores().take(column.codes) for column in chosen[-MOST_ADJUSTED:]])
        basis = orthonormal(known - known.mean(axis=1, keepdims=True))
        left = shapes - shapes @ basis.T @ basis
        shapes = np.where((left.var(axis=1) > 1e-4 * shapes.var(axis=1))[:, None], left, shapes)
    residuals = law.weigh(residuals - law.mean(residuals))
    p_values = []
    for products, spreads in shape_products(shapes, residuals, part):
        # The t-test fails for rare events and the normal one for uneven spread, so both must agree.
        totals = products.sum(axis=1, dtype=float)
        robust = mean_above_zero(
            unit_sums(products, part.unit) * np.sign(totals)[:, None], cautious
        )
        p_values += list(2 * np.maximum(robust, special.ndtr(-np.abs(totals) / (spreads + 1e-30))))
    if part.unit is None and law.is_exchangeable and len(new) == 1:
        sharper = _regression_p_values(shapes, residuals, len(chosen))
        p_values = list(np.minimum(p_values, sharper.ravel()))
    if part.unit is None and len(new) == 1:
        p_values += [_bin_test(new[0], residual) for residual in residuals]
    # Trends are the commonest effects, so their tests weigh three times as much as the others.
    weights = np.where(np.arange(len(p_values)) < len(residuals), 3, 1)
    return float(np.min(p_values / weights) * weights.sum())


def _regression_p_values(shapes: np.ndarray, residuals: np.ndarray, n_fitted: int) -> np.ndarray:
    """Student's test of each slope, which must also pass with White's standard error.

    With few rows it has far more power than a score test. It is valid only if the shape or the
    residual has light tails, and not both are skewed: the others get 1.
    """
    n, p_values = shapes.shape[1], np.ones((len(shapes), len(residuals)))
    if n > FEW_ROWS:
        return p_values
    a, b = (own - own.mean(axis=1, keepdims=True) for own in (shapes, residuals))
    # Rounding can leave a constant a little off 0, where its standard deviation is still 0.
    a, b = (own / np.sqrt(np.mean(own**2, axis=1, keepdims=True) + 1e-30) for own in (a, b))
    r, freedom = (a @ b.T / n)[..., None], max(1, n - 2 - 2 * n_fitted)
    left = np.square(b - r * a[:, None])
    variance = np.maximum(left.mean(axis=2), (left * np.square(a)[:, None]).mean(axis=2))
    tails = np.minimum.outer(*(np.mean(own**4, axis=1) for own in (a, b)))
    skews = np.multiply.outer(*(np.mean(own**3, axis=1) for own in (a, b)))
    found = 2 * special.stdtr(freedom, -np.abs(r[..., 0]) * np.sqrt(freedom / (variance + 1e-12)))
    return np.where((tails < 3.2) & (np.abs(skews) < 0.3), found, p_values)


def _bin_test(column: Column, residual: np.ndarray) -> float:
    codes = column.codes
    bins = (
        codes
        if column.is_categorical
        else np.where(codes == MISSING, TREND_BINS, codes // ((MISSING + 1) // TREND_BINS))
    )
    counts, squares = np.bincount(bins), np.square(residual)
    used = counts > 0
    variances = np.maximum(np.bincount(bins, squares), counts * float(squares.mean()))[used]
    statistic = (np.bincount(bins, residual)[used] ** 2 / (variances + 1e-30)).sum()
    return float(special.chdtrc(max(1, used.sum() - 1), statistic))
