"""Confidence intervals for the measures, from estimates on random halves and quarters of the rows.

The bootstrap does not work here, because its repeated rows look like dependence.

References
----------
Politis, Romano and Wolf (1999), "Subsampling".

Holmes and Nemenman (2019), "Estimation of mutual information for real-valued data with error bars
and controlled bias".
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from infoselect._checks import as_seed
from infoselect._columns import as_table, check_rows, paired
from infoselect._estimator import Variables
from infoselect._measures.gaps import rows_to_compare
from infoselect._measures.information import entropy, mutual_information, total_correlation
from infoselect._measures.inputs import nats_per_unit
from infoselect._measures.units import find_units
from infoselect._methods import as_estimator
from infoselect._rows import distinct_rows
from infoselect._stats import LEAST_ROWS, random_folds
from infoselect._threads import Threads
from infoselect.estimators import Adaptive

# The numbers of random splits into halves and into quarters. Each costs about one more estimate.
# More halvings narrow the interval only by adding degrees of freedom to Student's t.
HALVINGS = 10
QUARTERINGS = 3
# An estimate has settled if doubling the rows moves it by less than this many standard errors. A
# higher limit calls more estimates settled, and more of their intervals then miss.
SETTLED_ERRORS = 0.7
# That move is the drift. The remaining bias is taken to be this many times the drift.
BIAS_PER_DRIFT = 1.5
# A nonlinear dependence of about UNSEEN_NATS / sqrt(n_rows) shows in no subsample, so the upper
# end allows for it. Otherwise intervals on a few hundred rows or fewer would miss too often.
UNSEEN_NATS = 1.0
# The fewest rows for an interval. Each half then has somewhat more than an estimate needs.
INTERVAL_ROWS = 3 * LEAST_ROWS


@dataclass(frozen=True)
class Interval:
    """An estimate and its confidence interval. It prints as one sentence.

    Attributes
    ----------
    value, low, high : float
        The estimate, and the ends of the interval.
    settled : bool
        False if the estimate still moves with the number of rows. The truth may then lie beyond
        the interval, on the side of `drift`.
    level : float
        The confidence level.
    drift : float
        How far the estimate moves when the rows are doubled.
    """

    value: float
    low: float
    high: float
    settled: bool
    level: float
    drift: float

    def __str__(self) -> str:
        width = self.high - self.low
        digits = int(np.clip(np.ceil(1.3 - np.log10(width)), 1, 6)) if 0 < width < np.inf else 3
        text = (
            f"{self.value:.{digits}f}, with a {100 * self.level:g}% interval from"
            f" {self.low:.{digits}f} to {self.high:.{digits}f}"
        )
        if self.settled:
            return f"{text}."
        moves, side = ("rises", "higher") if self.drift > 0 else ("falls", "lower")
        return f"{text}, but it still {moves} with more rows, so the truth may be {side}."


def confidence_interval(
    measure: Callable[..., float],
    *data: Any,
    level: float = 0.95,
    groups: Any = None,
    time_ordered: bool | str = "auto",
    **keywords: Any,
) -> Interval:
    """Estimate a measure with an error bar, and report whether more rows would move it.

    The rows are halved at random ten times. The difference between two halves has twice the
    standard error of the whole estimate, and the change from quarters to halves to all the rows
    shows the remaining bias. The upper end for information also allows for a dependence that the
    rows are too few to show. It takes at least 24 rows, and about 15 times as long as the
    estimate.

    Parameters
    ----------
    measure : function
        `entropy`, `mutual_information` or `total_correlation`.
    *data
        The measure's positional arguments: X, and Y for mutual information.
    level : float, default=0.95
        The confidence level.
    groups, time_ordered
        As for `PSSSelector`. Whole groups, or blocks of time, then make up the subsamples.
    **keywords
        Passed on to the measure, such as `given`, `base` or `normalize`.

    Returns
    -------
    object with `value`, `low`, `high` and `settled`
        `settled` is False if the estimate still moves with the number of rows, so that the truth
        may lie beyond the interval. `drift` is that move, for twice the rows.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 3000))
    >>> interval = confidence_interval(mutual_information, x, x + noise)
    >>> bool(interval.low < np.log(2) / 2 < interval.high)
    True
    """
    if measure not in (entropy, mutual_information, total_correlation):
        raise ValueError(
            f"measure={measure!r} is not valid. Pass the function entropy, mutual_information or"
            " total_correlation."
        )
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(
            f"level={level!r} is not valid. Use a share between 0 and 1, such as 0.95."
        )
    seed = keywords["random_state"] = as_seed(keywords.get("random_state", 0))
    by_position = dict(zip("XY", data, strict=False))
    by_name = {role: keywords.pop(role) for role in ("X", "Y", "given") if role in keywords}
    named = by_position | by_name
    *arguments, groups = paired(**named, groups=groups)
    named = dict(zip(named, arguments, strict=True))
    value = measure(
        *arguments[: len(by_position)],
        *data[len(by_position) :],
        **{role: named[role] for role in by_name},
        **keywords,
    )
    tables = {
        role: as_table(argument, role) for role, argument in named.items() if argument is not None
    }
    n_input_rows = tables["X"].n_rows
    rows = distinct_rows(list(tables.values()))
    rows = rows if measure is entropy else rows_to_compare(tables, rows)
    tables = {role: table.take(rows) for role, table in tables.items()}
    check_rows(list(tables.values()), INTERVAL_ROWS, "an interval")
    if not np.isfinite(value):
        return Interval(value, value, value, True, level, 0.0)
    sides = {role: Variables.of(table) for role, table in tables.items()}
    given = sides.pop("given", None)
    unit, _ = find_units(list(sides.values()), given, groups, time_ordered, n_input_rows, rows)
    unit = np.arange(len(rows)) if unit is None else unit

    def on_part(job: tuple[int, int, int]) -> float:
        """Return the estimate on one part of one random split of the units, or NaN if too small."""
        n_parts, repeat, part = job
        rng = np.random.default_rng([seed, n_parts, repeat])
        part_rows = np.flatnonzero(random_folds(int(unit.max()) + 1, n_parts, rng)[unit] == part)
        if len(part_rows) < LEAST_ROWS:
            return np.nan
        overrides = {"n_jobs": 1, "random_state": int(rng.integers(2**31)) + part}
        parts = {role: table.take(part_rows) for role, table in tables.items()}
        try:
            return measure(**parts, **keywords | overrides)
        except ValueError as error:
            raise ValueError(
                f"An interval also estimates on 1/{n_parts} of the {len(rows)} rows. There: {error}"
            ) from error

    def on_parts(n_parts: int, n_repeats: int) -> np.ndarray:
        """Return the estimates on all parts of several splits, as (n_repeats, n_parts)."""
        jobs = [(n_parts, repeat, part) for repeat in range(n_repeats) for part in range(n_parts)]
        return np.reshape(threads.map(on_part, jobs), (n_repeats, n_parts))

    with Threads(keywords.get("n_jobs")) as threads, warnings.catch_warnings(action="ignore"):
        halves = on_parts(2, HALVINGS)
        quarters = on_parts(4, QUARTERINGS if len(rows) >= 5 * LEAST_ROWS else 0)
    low, high, drift, settled = _interval_from_subsamples(
        value, halves, quarters, level, int(unit.max()) + 1
    )
    is_adaptive = isinstance(as_estimator(keywords.get("method", "adaptive")), Adaptive)
    is_lower_bound = measure is not entropy and is_adaptive
    has_numbers = not all(table.is_categorical.all() for table in tables.values())
    unseen = UNSEEN_NATS / np.sqrt(len(rows)) if is_lower_bound and has_numbers else 0.0
    if keywords.get("normalize"):
        low = max(low, 0.0)
        high = float(np.sqrt(1 - (1 - min(high, 1.0) ** 2) * np.exp(-2 * unseen)))
    elif is_lower_bound:
        low = max(low, 0.0)
        high += float(unseen) / nats_per_unit(keywords.get("base"))
    return Interval(value, low, high, settled, level, drift)


def _interval_from_subsamples(
    value: float, halves: np.ndarray, quarters: np.ndarray, level: float, n_units: int
) -> tuple[float, float, float, bool]:
    """Return the interval's two ends, the drift, and whether the estimate has settled.

    `value` is the estimate on all the rows. `halves` (n_repeats, 2) and `quarters` (n_repeats, 4)
    hold those on subsamples, and `quarters` may be empty. `n_units` counts the independent rows,
    groups or blocks of time. The interval is Student's, extended on the side of the drift.
    """
    if not (np.isfinite(halves).all() and np.isfinite(quarters).all()):
        raise ValueError(
            "Some subsamples give no finite estimate, as a group is too small or a column is all"
            " but constant. Merge small groups, or leave such a column out."
        )
    standard_error = float(np.sqrt(np.mean(np.square(halves[:, 0] - halves[:, 1])))) / 2
    freedom = 1 / (1 / len(halves) + 1 / (n_units - 1))
    margin = float(special.stdtrit(freedom, (1 + level) / 2)) * standard_error
    drift = float(value - halves.mean())
    if quarters.size:
        # The change from quarters to halves is less noisy, and about twice as large as the next.
        drift = float(drift + (halves.mean() - quarters.mean()) / 2) / 2
    low = value - margin + BIAS_PER_DRIFT * min(drift, 0)
    high = value + margin + BIAS_PER_DRIFT * max(drift, 0)
    return low, high, drift, abs(drift) <= SETTLED_ERRORS * standard_error + 1e-12
