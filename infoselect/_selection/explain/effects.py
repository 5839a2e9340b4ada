"""How the target changes along each selected column, with the other selected columns held fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

from infoselect._columns import column_values
from infoselect._engine import ranks
from infoselect._selection.column import Column
from infoselect._selection.explain.bins import (
    MOST_BINS,
    Bins,
    category_bins,
    dummy_level,
    is_high,
    number_bins,
)
from infoselect._selection.explain.outputs import effect_outputs
from infoselect._selection.setup import Study
from infoselect._stats import centre_and_normalize, hinge_basis, orthonormal, unit_sums

# An effect is adjusted for up to this many of the first columns, with this many rows for each.
MOST_ADJUSTED = 32
ROWS_PER_COLUMN = 15
# With this many rows for each, those columns also get hinges at these normal scores.
ROWS_FOR_KNOTS = 60
KNOTS = (-1.5, -0.7, 0.7, 1.5)
# An effect is non-monotonic if the best monotone curve misses it at this level of significance, and
# by this share of its squares. With many rows, any small wiggle would be significant.
LEVEL = 0.01
LEAST_MISFIT = 0.1


@dataclass(frozen=True)
class Effect:
    """The change in the target's mean within each bin of a column, against the mean of all rows.

    Attributes
    ----------
    kind : str
        "number"; "time" for dates and durations; "category"; or "group". A feature group of
        dummies is a category. Any other has no bins, but a contrast for each of its first members:
        the high values against the low ones, or the commonest category against the rest.
    labels : list of str
        Each bin's category or middle value. A last bin for missing values is labelled "missing".
    x : ndarray of shape (bins,)
        Each bin's middle value if the kind is "number", and otherwise its place. It is NaN for the
        bin of missing numbers or times.
    values, errors : ndarray of shape (outputs, bins)
        The effects and their standard errors.
    on_ranks : Effect, optional
        The same effect on the ranks of a single numeric target.
    """

    feature: str
    kind: str
    labels: list[str]
    x: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    on_ranks: "Effect | None" = None

    @property
    def is_flat(self) -> bool:
        """Whether a constant fits the first output within chance, and also its ranks."""
        flat, _, _, by_chance = self._misfits()
        return flat < by_chance and (self.on_ranks is None or self.on_ranks.is_flat)

    def direction(self, matters: bool) -> str | None:
        """Name the shape. A column that `matters`, yet has no effect alone, acts with others."""
        n_present = np.count_nonzero(~np.isnan(self.x))
        if self.kind not in ("number", "time") or len(self.values) > 1 or n_present < 2:
            return None
        flat, rising, falling, by_chance = self._misfits()
        if flat < by_chance and self.on_ranks is not None:
            # A heavy tail can hide in the means a trend that the ranks show.
            return self.on_ranks.direction(matters)
        bends = min(rising, falling) > max(by_chance, LEAST_MISFIT * flat)
        only_interacts = matters and flat < by_chance
        if bends or only_interacts:
            return "non-monotonic"
        return "increasing" if rising <= falling else "decreasing"

    def _misfits(self) -> tuple[float, float, float, float]:
        """Return the chi-squares of the best flat, rising and falling curves, and their limit."""
        is_present = ~np.isnan(self.x)
        values = self.values[0, is_present]
        least_variance = 1e-12 * np.square(values).max() + 1e-300
        weights = 1 / np.square(self.errors[0, is_present]).clip(least_variance)
        curves = (
            np.average(values, weights=weights),
            optimize.isotonic_regression(values, weights=weights, increasing=True).x,
            optimize.isotonic_regression(values, weights=weights, increasing=False).x,
        )
        flat, rising, falling = (float(weights @ np.square(values - curve)) for curve in curves)
        return flat, rising, falling, float(special.chdtri(len(values) - 1, LEVEL))


@dataclass(frozen=True)
class Effects:
    """An effect for each selected column.

    `quantity` says what changes, and `outputs` for which classes or targets. `n_outputs` also
    counts the rare classes that have no effect.
    """

    effects: list[Effect]
    quantity: str
    outputs: list[str]
    n_outputs: int


def measure_effects(study: Study, chosen: Sequence[int]) -> Effects:
    """Regress the target on each column's bins and on the lines, bends and steps of the others."""
    outputs, quantity, output_names, n_outputs = effect_outputs(study)
    weight = study.plan.sample_weight
    # An output with gaps is fitted on its own, with a weight of 0 for the rows that lack it.
    blocks = outputs[:, None] if np.isnan(outputs).any() else [outputs]
    by_block = [
        _regress(study, chosen, np.nan_to_num(block), weight * ~np.isnan(block[0]))
        for block in blocks
    ]
    effects = [
        replace(
            parts[0],
            values=np.vstack([part.values for part in parts]),
            errors=np.vstack([part.errors for part in parts]),
        )
        for parts in zip(*by_block, strict=True)
    ]
    return Effects(effects, quantity, output_names, n_outputs)


def _regress(
    study: Study, chosen: Sequence[int], outputs: np.ndarray, weight: np.ndarray
) -> list[Effect]:
    """Return each chosen column's effect on `outputs`, of shape (outputs, sample rows)."""
    plan = study.plan
    rows = study.sample_rows
    input_rows = study.input_rows(rows)
    weight = (weight / weight.mean()).astype(np.float32)
    unit = None if plan.unit is None else plan.unit[plan.sample]
    adjustment = plan.target.adjustment
    if adjustment is not None:
        adjustment = adjustment.take(plan.sample)
        adjustment = replace(adjustment, weight=adjustment.weight * np.where(weight > 0, 1, 1e-9))

    def adjusted(values: np.ndarray) -> np.ndarray:
        """Take out what the given columns predict, centre, and weigh."""
        if adjustment is not None:
            values = adjustment.residuals(values.astype(float))
        return (values - np.average(values, 1, weight, keepdims=True)) * np.sqrt(weight)

    def read(position: int) -> tuple[np.ndarray, bool]:
        table = study.table.fetch([position])
        return table.column(0)[rows], bool(table.is_categorical[0])

    n_adjusted = min(MOST_ADJUSTED, len(rows) // ROWS_PER_COLUMN)
    adjusted_for = study.roles.columns_of(chosen)[:n_adjusted]
    knots = KNOTS if len(rows) >= ROWS_FOR_KNOTS * len(adjusted_for) else ()
    shapes = {
        position: centre_and_normalize(adjusted(_terms(*read(position), knots)).astype(np.float32))
        for position in adjusted_for
    }
    target = adjusted(outputs)
    first, *other_outcomes = plan.target.outcomes
    ranked_target = None
    if first.is_ordered and not other_outcomes and not plan.target.is_censored:
        ranked_target = adjusted(stats.rankdata(outputs, axis=1))

    def basis_without(positions: Sequence[int]) -> np.ndarray:
        others = [terms for position, terms in shapes.items() if position not in positions]
        return orthonormal(np.vstack([np.zeros((0, len(rows)), np.float32), *others]))

    def binned_effect(name: str, positions: Sequence[int], binning: Bins) -> Effect:
        kind, bins, labels, x = binning
        flags = (bins == np.arange(len(labels))[:, None]).astype(float)
        shares = flags @ weight / weight.sum()
        basis = basis_without(positions)
        flags = adjusted(flags)

        def effect_on(response: np.ndarray) -> Effect:
            values, errors = _bin_effects(flags, shares, basis, response, unit)
            return Effect(name, kind, labels, x, values, errors)

        on_ranks = None if ranked_target is None else effect_on(ranked_target)
        return replace(effect_on(target), on_ranks=on_ranks)

    def group_effect(name: str, members: Sequence[int]) -> Effect:
        names = study.table.names
        member_names = [names[member] if names else f"x{member}" for member in members]
        columns = (column_values(study.X, member, input_rows) for member in members)
        if (level := dummy_level(columns, len(rows))) is not None:
            categories = np.array([*member_names, "none of these"], object)
            return binned_effect(name, members, category_bins(level, categories[level]))
        labels = []
        contrasts = []
        for member, label in zip(members[:MOST_BINS], member_names, strict=False):
            values, is_categorical = read(member)
            if is_categorical:
                originals = column_values(study.X, member, input_rows)
                _, bins, category_names, _ = category_bins(values, originals)
                flag = bins == 0
                label = f"{label} = {category_names[0]}"
            else:
                flag = is_high(values)
            flags = adjusted(flag[None].astype(float))
            labels.append(label)
            basis = basis_without([member])
            contrasts.append(_bin_effects(flags, np.zeros(1), basis, target, unit))
        values, errors = np.concatenate(contrasts, axis=2)
        return Effect(name, "group", labels, np.arange(len(labels), dtype=float), values, errors)

    effects = []
    for position in chosen:
        name = study.roles.names[position]
        if len(members := study.roles.columns_of([position])) > 1:
            effects.append(group_effect(name, members))
            continue
        values, is_categorical = read(position)
        make_bins = category_bins if is_categorical else number_bins
        binning = make_bins(values, column_values(study.X, position, input_rows))
        effects.append(binned_effect(name, [position], binning))
    return effects


def _bin_effects(
    flags: np.ndarray,
    shares: np.ndarray,
    basis: np.ndarray,
    target: np.ndarray,
    unit: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centred coefficients of the flags given the basis, and their standard errors."""
    flags = flags - flags @ basis.T @ basis
    target = target - target @ basis.T @ basis
    centring = np.eye(len(flags)) - shares
    estimator = np.linalg.pinv(flags @ flags.T, rcond=1e-6, hermitian=True) @ flags
    residuals = target - target @ estimator.T @ flags
    estimator = centring @ estimator
    n_rows = flags.shape[1]
    inflation = n_rows / max(n_rows - len(basis) - len(flags), 1)
    variances = []
    for residual in residuals:
        # White's variance is too small in a bin that happens to hold one class only.
        robust = np.square(unit_sums(estimator * residual, unit)).sum(axis=1)
        classical = np.square(estimator).sum(axis=1) * np.square(residual).mean()
        variances.append(np.maximum(robust, classical) * inflation)
    return target @ estimator.T, np.sqrt(variances)


def _terms(values: np.ndarray, is_categorical: bool, knots: Sequence[float]) -> np.ndarray:
    """Return the terms by which other effects are adjusted for a column, as (terms, rows).

    The shapes of its ranks cannot follow a straight line in a skewed column, and what they miss
    would be credited to any correlated column. So a number also enters as it is, and with hinges.
    """
    is_missing = np.isnan(values)
    codes = ranks.rank_codes(ranks.plain_order(values), int(is_missing.sum()))
    column = Column(codes, is_categorical)
    if is_categorical or is_missing.all():
        return column.shapes()
    line = np.where(is_missing, 0, values - np.nanmedian(values))
    line = line / (np.abs(line).max() or 1)
    hinges = hinge_basis(column.scores(), np.array(knots, np.float32))
    return np.vstack([column.shapes(), line, *hinges])
