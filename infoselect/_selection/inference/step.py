"""The p-value of a forward step, allowing for its being the best of many candidates.

A step passes in one of two ways, each with half of the level:

- its held-out improvement is significant, with Bonferroni's correction for all the candidates;
- its association with the last model's residual is significant, with the same correction, and the
  held-out loss falls, by a lenient test. This has more power for smooth effects, and the second
  condition keeps out noisy copies, which are associated but improve nothing. The first step has
  nothing to copy, so there any improvement will do.

Where the target and the columns are all categorical, a stratified G-test may also pass a step at
half of the level. The three tests overlap, and the benchmarks measure their joint level. A target
with several likelihoods has a test for each and one for their sum, which share the level.

A target encoding is made from the target, and so can pass these tests by chance far too often. Its
original categories must therefore also be associated with the residual.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import special

from infoselect._engine.ranks import MISSING
from infoselect._selection.column import TREND_BINS, Column
from infoselect._selection.inference.categories import categories_p_value
from infoselect._selection.inference.products import LEAST_GAIN, shape_products
from infoselect._selection.inference.strata import stratified_p_values
from infoselect._selection.setup import Part, Plan
from infoselect._stats import mean_above_zero, unit_sums, whitening_matrix

# If a score test links a column to the residual, its improvement of the model is tested at this
# multiple of the level. That test need only separate a useful column from a noisy copy, and a
# stricter one would miss more columns when rows are few.
LENIENCY = 4
# Beyond this many rows, Student's test has no more power than the score test.
FEW_ROWS = 1000
# Below this p-value, the other ways of passing are not worth computing.
SETTLED = 1e-9
# A score test allows for this many of the latest columns. More would cost time in a long search.
MOST_ADJUSTED = 24


class HeldOut(Protocol):
    """A model's held-out `loss` (rows,) and `residual` (outputs, rows) on one part of a plan."""

    @property
    def loss(self) -> np.ndarray: ...

    @property
    def residual(self) -> np.ndarray: ...


def step_p_value(
    plan: Plan,
    chosen: Sequence[Column],
    new: Sequence[Column],
    before: Sequence[HeldOut],
    after: Sequence[HeldOut],
    n_candidates: float,
) -> float:
    """Test whether one or two `new` columns add to the `chosen` ones.

    `before` and `after` are the models without and with them, one for each part of the plan.
    `n_candidates` is the number of columns or pairs that could have been picked for this test.
    """
    gains = [_row_gains(*each) for each in zip(plan.parts, before, after, strict=True)]
    n_tests = n_candidates * (len(gains) + (len(gains) > 1))
    p_values = [
        _part_p_value(part, chosen, new, (old.residual, model.residual), gain, n_tests)
        for part, old, model, gain in zip(plan.parts, before, after, gains, strict=True)
    ]
    if len(gains) > 1:
        cautious = any(_needs_caution(part, new) for part in plan.parts)
        unit = plan.unit
        if len(plan.parts[0].fold) == plan.n_rows:
            unit = plan.parts[0].independent_units(after[0].residual, map(Column.scores, new))
        total = unit_sums(plan.sum_parts(gains), unit)
        p_values.append(n_tests * float(mean_above_zero(total, cautious)))
    if len(new) == 1 and min(p_values) > SETTLED:
        stratified = stratified_p_values(plan, chosen, [new[0].codes[plan.sample]], 8)
        if stratified is not None:
            p_values.append(2 * n_candidates * float(stratified[0]))
    p_value = min(1.0, *p_values)
    n_columns = n_candidates ** (1 / len(new))  # For a pair, the candidates are pairs of these.
    for categories in (column.categories for column in new if column.categories is not None):
        by_categories = min(
            categories_p_value(categories[part.likelihood.rows], part, model.residual)
            for part, model in zip(plan.parts, before, strict=True)
        )
        p_value = max(p_value, min(1.0, n_columns * len(gains) * by_categories))
    return p_value


def _row_gains(part: Part, before: HeldOut, after: HeldOut) -> np.ndarray:
    """Return each row's weighted fall in loss, less `LEAST_GAIN` for each informative row."""
    likelihood = part.likelihood
    return likelihood.weigh(
        before.loss - after.loss - np.float32(LEAST_GAIN * likelihood.informative_share)
    )


def _needs_caution(part: Part, new: Sequence[Column]) -> bool:
    """Return whether the units' sums may be nearly two-valued: see `mean_above_zero`."""
    return part.unit is not None and (len(new) == 2 or part.units_share_a_class)


def _part_p_value(
    part: Part,
    chosen: Sequence[Column],
    new: Sequence[Column],
    residuals: tuple[np.ndarray, np.ndarray],
    gains: np.ndarray,
    n_tests: float,
) -> float:
    """Return the step's p-value for one likelihood: the smaller of the two ways of passing.

    `residuals` are those of the models without and with the new columns.
    """
    cautious = _needs_caution(part, new)
    improves = float(mean_above_zero(unit_sums(gains, part.unit), cautious))
    if improves > 0.5:
        return 1.0
    # A rare event that happens not to occur somewhere gives many tiny gains with no spread, which
    # fools the t-test. But a useless model gains G nats in all with a chance of at most exp(-G).
    improves = max(improves, np.exp(-gains.sum(dtype=float)))
    first_way = 2 * n_tests * improves
    rows = part.likelihood.rows
    if part.in_time is not None and first_way < 1:
        scores = (column.take(rows).scores() for column in new)
        sums = unit_sums(gains, part.independent_units(residuals[1], scores))
        first_way = max(first_way, 2 * n_tests * float(mean_above_zero(sums, cautious)))
    if first_way < SETTLED:
        return first_way
    associated = _association(
        part,
        [column.take(rows) for column in chosen],
        [column.take(rows) for column in new],
        residuals[0],
    )
    lenient = improves / LENIENCY ** (len(new) == 1) if chosen else 0.0
    return min(first_way, max(2 * n_tests * associated, lenient))


def _association(
    part: Part, chosen: Sequence[Column], new: Sequence[Column], residuals: np.ndarray
) -> float:
    """Test a few shapes of the new columns against each residual, with Bonferroni's correction."""
    likelihood = part.likelihood
    shapes = _shapes(part, chosen, new)
    residuals = likelihood.weigh(residuals - likelihood.mean(residuals))
    sums, errors = shape_products(shapes, residuals, part)
    # The t-test fails for rare events and the normal one for uneven spread, so both must agree.
    totals = sums.sum(axis=2, dtype=float)
    robust = mean_above_zero(sums * np.sign(totals)[..., None], _needs_caution(part, new))
    p_values = list(
        2 * np.maximum(robust, special.ndtr(-np.abs(totals) / (errors + 1e-30))).ravel()
    )
    if part.unit is None and len(new) == 1:
        if likelihood.is_exchangeable:
            sharper = _student_p_values(shapes, residuals, len(chosen))
            p_values = list(np.minimum(p_values, sharper.ravel()))
        p_values += [_bin_p_value(new[0], residual) for residual in residuals]
    # Trends are the commonest effects, so their tests weigh three times as much as the others.
    weights = np.where(np.arange(len(p_values)) < len(residuals), 3, 1)
    return float(np.min(p_values / weights) * weights.sum())


def _shapes(part: Part, chosen: Sequence[Column], new: Sequence[Column]) -> np.ndarray:
    """Return a column's line, bend and further terms, or a pair's XOR, as (shapes, rows).

    Each loses what the chosen columns predict of it, which the residual cannot follow.
    """
    scores = np.array([column.scores() for column in new])
    if len(new) == 2:
        shapes = np.sign(scores - part.likelihood.mean(scores)).prod(axis=0, keepdims=True)
    else:
        more = [term.scores() for term in new[0].more if not term.is_categorical]
        shapes = np.vstack([scores, np.abs(scores), *more])
    if not chosen:
        return shapes
    known = np.array([column.scores() for column in chosen[-MOST_ADJUSTED:]])
    known -= known.mean(axis=1, keepdims=True)
    whitener = whitening_matrix(known @ known.T, 1e-5)
    novel = shapes - (shapes @ known.T @ whitener.T @ whitener).astype(np.float32) @ known
    return np.where((novel.var(axis=1) > 1e-4 * shapes.var(axis=1))[:, None], novel, shapes)


def _student_p_values(shapes: np.ndarray, residuals: np.ndarray, n_fitted: int) -> np.ndarray:
    """Return Student's test of each slope, which must also pass with White's standard error.

    With few rows it has far more power than a score test. It is valid only if the shape or the
    residual has light tails, and not both are skewed: the others get 1.
    """
    n = shapes.shape[1]
    if n > FEW_ROWS:
        return np.ones((len(shapes), len(residuals)))
    x, y = _z_scores(shapes), _z_scores(residuals)
    correlations = x @ y.T / n
    squares = np.square(y - correlations[..., None] * x[:, None])
    variance = np.maximum(squares.mean(axis=2), (squares * np.square(x)[:, None]).mean(axis=2))
    freedom = max(1, n - 2 - 2 * n_fitted)
    t = np.abs(correlations) * np.sqrt(freedom / (variance + 1e-12))
    kurtosis = np.minimum.outer(np.mean(x**4, axis=1), np.mean(y**4, axis=1))
    skewness = np.multiply.outer(np.mean(x**3, axis=1), np.mean(y**3, axis=1))
    return np.where((kurtosis < 3.2) & (np.abs(skewness) < 0.3), 2 * special.stdtr(freedom, -t), 1)


def _z_scores(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=1, keepdims=True)
    # Rounding can leave a constant a little off 0, where its standard deviation is still 0.
    return centred / np.sqrt(np.mean(centred**2, axis=1, keepdims=True) + 1e-30)


def _bin_p_value(column: Column, residual: np.ndarray) -> float:
    """Test whether the residual's mean differs between a column's bins or categories."""
    bins = column.codes
    if not column.is_categorical:
        bins = np.where(bins == MISSING, TREND_BINS, bins // ((MISSING + 1) // TREND_BINS))
    counts = np.bincount(bins)
    squares = np.square(residual)
    used = counts > 0
    variances = np.maximum(np.bincount(bins, squares), counts * float(squares.mean()))[used]
    statistic = (np.bincount(bins, residual)[used] ** 2 / (variances + 1e-30)).sum()
    return float(special.chdtrc(max(1, used.sum() - 1), statistic))
