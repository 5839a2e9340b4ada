"""How the target changes along each selected column: with the others held fixed, and alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from infoselect._columns import column_values
from infoselect._selection.explain.bins import (
    MOST_BINS,
    Bins,
    category_bins,
    dummy_level,
    is_high,
    is_small,
    number_bins,
)
from infoselect._selection.explain.outputs import effect_outputs, magnitudes
from infoselect._selection.explain.regression import Regression, adjusting_terms, centred_ranks
from infoselect._selection.setup import Study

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
    n_rows : ndarray of shape (bins,)
        The rows in each bin, or on the smaller side of each contrast.
    is_small : ndarray of shape (bins,)
        Whether those are only a handful.
    values, errors : ndarray of shape (outputs, bins)
        The effects and their standard errors.
    limits : ndarray of shape (outputs, 2)
        The lowest and highest effects that are possible, such as -p and 1 - p for a probability
        whose mean is p. An additive regression can exceed them.
    is_within : bool
        Whether rows are compared within their groups.
    trend : float
        The z-score of the first output's slope along the column's ranks.
    on_ranks : Effect, optional
        The same effect on the ranks of a single numeric target.
    alone : Effect, optional
        The same effect if no other selected column is held fixed.
    is_determined : bool
        Whether the other selected columns nearly determine this one, or one of its categories. It
        can then hardly change while they are held fixed, and only `alone` describes the data.
    """

    feature: str
    kind: str
    labels: list[str]
    x: np.ndarray
    n_rows: np.ndarray
    is_small: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    limits: np.ndarray
    is_within: bool
    trend: float = 0.0
    on_ranks: "Effect | None" = None
    alone: "Effect | None" = None
    is_determined: bool = False

    def band(self, n_errors: float) -> np.ndarray:
        """Return the lower ends, values and upper ends to show, as (3, outputs, bins)."""
        shown = self.alone if self.is_determined and self.alone else self
        ends = shown.values + np.multiply.outer([-n_errors, 0, n_errors], shown.errors)
        return ends.clip(self.limits[:, :1], self.limits[:, 1:])

    def direction(self, matters: bool) -> str | None:
        """Name the shape. A column that `matters`, yet has a flat effect, acts with others."""
        n_present = np.count_nonzero(~np.isnan(self.x))
        if self.kind not in ("number", "time") or len(self.values) > 1 or n_present < 2:
            return None
        if self.is_determined:
            return "unclear"
        flat, rising, falling, by_chance = self._misfits()
        if min(rising, falling) > max(by_chance, LEAST_MISFIT * flat):
            return "non-monotonic"
        if flat > by_chance:
            return "increasing" if rising <= falling else "decreasing"
        if self.on_ranks is not None and (shape := self.on_ranks.direction(False)) != "unclear":
            return shape  # A heavy tail can hide in the means what the ranks show.
        if abs(self.trend) > -special.ndtri(LEVEL / 2):
            return "increasing" if self.trend > 0 else "decreasing"
        return "non-monotonic" if matters else "unclear"

    @property
    def direction_alone(self) -> str | None:
        """The shape if no other selected column is held fixed."""
        return (self.alone or self).direction(matters=False)

    def _misfits(self) -> tuple[float, float, float, float]:
        """Return the chi-squares of the best flat, rising and falling curves, and their limit."""
        is_present = ~np.isnan(self.x)
        span = np.ptp(self.limits[0]) or 1
        values = self.values[0, is_present] / span
        least_variance = 1e-12 * np.square(values).max() + 1e-24
        weights = 1 / np.square(self.errors[0, is_present] / span).clip(least_variance)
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
    counts the rare classes that have no effect. `average` is the quantity's value over all the
    rows, if it has a single one.
    """

    effects: list[Effect]
    quantity: str
    outputs: list[str]
    n_outputs: int
    average: float | None


def measure_effects(study: Study, chosen: Sequence[int]) -> Effects:
    """Regress the target on each column's bins and on the lines, bends and steps of the others."""
    outputs, quantity, output_names, n_outputs = effect_outputs(study)
    weight = study.plan.sample_weight
    # An output with gaps is fitted on its own, with a weight of 0 for the rows that lack it.
    blocks = outputs[:, None] if np.isnan(outputs).any() else [outputs]
    by_block = [
        list(map(_EffectFitter(study, chosen, block, weight * ~np.isnan(block[0])).effect, chosen))
        for block in blocks
    ]
    effects = [_stacked(parts) for parts in zip(*by_block, strict=True)]
    has_average = len(outputs) == 1 and not study.target.is_censored
    average = float(outputs[0] @ (weight / weight.sum())) if has_average else None
    return Effects(effects, quantity, output_names, n_outputs, average)


def _stacked(parts: Sequence[Effect]) -> Effect:
    """Join the effects of one column on several outputs."""
    alone = [part.alone for part in parts if part.alone]
    return replace(
        parts[0],
        values=np.vstack([part.values for part in parts]),
        errors=np.vstack([part.errors for part in parts]),
        limits=np.vstack([part.limits for part in parts]),
        alone=_stacked(alone) if alone else None,
        is_determined=any(part.is_determined for part in parts),
    )


class _EffectFitter:
    """Measures the chosen columns' effects on `outputs`, of shape (outputs, sample rows)."""

    def __init__(
        self, study: Study, chosen: Sequence[int], outputs: np.ndarray, weight: np.ndarray
    ) -> None:
        plan = study.plan
        self._study = study
        self._rows = rows = study.sample_rows
        self._weight = weight = weight / weight.mean()
        self._no_basis = np.zeros((0, len(rows)))
        self._scale = magnitudes(outputs)
        outputs = outputs / self._scale
        extremes = np.column_stack([np.nanmin(outputs, axis=1), np.nanmax(outputs, axis=1)])
        outputs = np.nan_to_num(outputs)
        self._limits = (extremes - np.average(outputs, 1, weight, keepdims=True)) * self._scale
        first, *other_outcomes = plan.target.outcomes
        self._has_ranks = first.is_ordered and not other_outcomes and not plan.target.is_censored
        if self._has_ranks:
            outputs = np.vstack([outputs, centred_ranks(outputs[0])])

        held = study.roles.columns_of(chosen)[: min(MOST_ADJUSTED, len(rows) // ROWS_PER_COLUMN)]
        knots = KNOTS if len(rows) >= ROWS_FOR_KNOTS * len(held) else ()
        terms = {position: adjusting_terms(*self._read(position), knots) for position in held}
        unit = None if plan.unit is None else plan.unit[plan.sample]
        self._regressions = []
        for adjustment in plan.adjustments or [None]:
            if adjustment is not None:
                adjustment = adjustment.take(plan.sample)
                kept = adjustment.weight * np.where(weight > 0, 1, 1e-9)
                adjustment = replace(adjustment, weight=kept)
            self._regressions.append(Regression(adjustment, weight, unit, outputs, terms))

    def _read(self, position: int) -> tuple[np.ndarray, bool]:
        table = self._study.table.fetch([position])
        return table.column(0)[self._rows], bool(table.is_categorical[0])

    def _originals(self, position: int) -> np.ndarray:
        return column_values(self._study.X, position, self._study.input_rows(self._rows))

    def _regression_for(self, values: np.ndarray) -> tuple[Regression, bool]:
        """Return the first regression that leaves a column varying, and if it is within groups."""
        *preferred, last = self._regressions
        within = next((each for each in preferred if each.varies(values)), None)
        return within or last, within is not None or self._study.is_panel

    def effect(self, position: int) -> Effect:
        """Return the effect of a chosen column or feature group."""
        roles = self._study.roles
        name = roles.names[position]
        if len(members := roles.columns_of([position])) == 1:
            values, is_categorical = self._read(position)
            make_bins = category_bins if is_categorical else number_bins
            return self._binned(name, members, values, make_bins(values, self._originals(position)))
        names = self._study.table.names
        member_names = [names[member] if names else f"x{member}" for member in members]
        if (level := dummy_level(map(self._originals, members), len(self._rows))) is None:
            return self._contrasts(name, members[:MOST_BINS], member_names[:MOST_BINS])
        categories = np.array([*member_names, "none of these"], object)
        return self._binned(name, members, level, category_bins(level, categories[level]))

    def _binned(self, name: str, members: list[int], values: np.ndarray, binning: Bins) -> Effect:
        """Return the effect along the bins of a column, or of a group of dummies."""
        kind, bins, labels, x = binning
        flags = bins == np.arange(len(labels))[:, None]
        n_rows = flags.sum(axis=1)
        small = is_small(n_rows, len(self._rows))
        shares = flags @ self._weight / self._weight.sum()
        is_missing = np.isnan(x)[bins]
        line = np.array([centred_ranks(values), is_missing])
        regression, is_within = self._regression_for(line)
        n_ordered = 0 if kind == "category" else int(np.count_nonzero(~np.isnan(x)))

        def given(basis: np.ndarray) -> Effect:
            means, errors = regression.coefficients(flags, basis, shares, n_ordered)
            slopes, slope_errors = regression.coefficients(line, basis, np.zeros(2))
            trends = slopes[:, 0] / slope_errors[:, 0].clip(1e-12)
            own = slice(len(self._scale))
            scaled = means[own] * self._scale, errors[own] * self._scale
            effect = Effect(
                name, kind, labels, x, n_rows, small, *scaled, self._limits, is_within, trends[0]
            )
            if not self._has_ranks:
                return effect
            limits = np.array([[-0.5, 0.5]])
            on_ranks = replace(
                effect, values=means[1:], errors=errors[1:], limits=limits, trend=trends[1]
            )
            return replace(effect, on_ranks=on_ranks)

        basis = regression.basis(members, is_missing)
        tested = flags[~small | (n_rows == n_rows.max())] if kind == "category" else line[:1]
        is_determined = regression.is_determined(tested, basis)
        return replace(given(basis), alone=given(self._no_basis), is_determined=is_determined)

    def _contrasts(self, name: str, members: list[int], labels: list[str]) -> Effect:
        """Return a contrast for each of some members of a feature group."""
        flags = []
        lines = []
        for index, member in enumerate(members):
            values, is_categorical = self._read(member)
            if is_categorical:
                _, bins, category_names, _ = category_bins(values, self._originals(member))
                labels[index] += f" = {category_names[0]}"
            flags.append(bins == 0 if is_categorical else is_high(values))
            lines.append(flags[-1] if is_categorical else centred_ranks(values))
        regression, is_within = self._regression_for(np.array(lines))
        n_rows = np.array([min(flag.sum(), (~flag).sum()) for flag in flags])
        x = np.arange(len(labels), dtype=float)
        limits = np.outer(np.ptp(self._limits, axis=1), [-1, 1])

        def given(bases: list[np.ndarray]) -> Effect:
            pairs = zip(flags, bases, strict=True)
            parts = [regression.coefficients(f[None], basis, np.zeros(1)) for f, basis in pairs]
            means, errors = np.concatenate(parts, axis=2)[:, : len(self._scale)] * self._scale
            small = is_small(n_rows, len(self._rows))
            return Effect(name, "group", labels, x, n_rows, small, means, errors, limits, is_within)

        bases = [regression.basis([member]) for member in members]
        is_determined = any(map(regression.is_determined, np.array(lines)[:, None], bases))
        alone = given([self._no_basis] * len(members))
        return replace(given(bases), alone=alone, is_determined=is_determined)
