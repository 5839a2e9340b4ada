"""A test of independence, or of conditional independence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from infoselect._checks import Seed, check_count
from infoselect._columns import paired
from infoselect._estimator import Variables
from infoselect._measures.discrete import prepare_side
from infoselect._measures.features import Conditioning, Features
from infoselect._measures.inputs import distinct_samples, nats_per_unit
from infoselect._measures.units import find_units
from infoselect._methods import Method, as_estimator, running
from infoselect._stats import Ranked, Run, canonical, curved_indexes, rank_columns, split_by
from infoselect.estimators import Adaptive

RESAMPLES_PER_TASK = 50
# This many standard deviations are added to the correlation of the two coarsest functions, so that
# a monotone trend gets about half of the significance level. More would lose power against curves.
TREND_HEAD_START = 0.7
# Under independence, the estimate of the information is taken to have at most this bias, in nats,
# and this standard error times the root of the rows per column. Both are several times the usual.
MOST_BIAS = 0.2
MOST_NOISE = 3.0


@dataclass(frozen=True)
class IndependenceResult:
    """The outcome of `independence_test`.

    Attributes
    ----------
    statistic : float
        The estimated (conditional) mutual information.
    pvalue : float
        The chance of as much evidence of dependence if there were none.
    """

    statistic: float
    pvalue: float


def independence_test(
    X: Any,
    Y: Any,
    *,
    given: Any = None,
    groups: Any = None,
    time_ordered: bool | str = "auto",
    n_resamples: int = 999,
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    discrete: Any = "auto",
) -> IndependenceResult:
    """Test whether X and Y are independent, or independent given other columns.

    The p-value rests on correlations between functions of the ranks, at several levels of detail,
    which show weak dependence long before an estimate of the information leaves 0. They are
    compared with those of shuffled rows. With `given`, a smooth fit on it is first taken out, and
    rows trade places only with their near neighbours in it. For independent rows, an estimate far
    above any that independence gives is significant too, whatever those functions see.

    Parameters
    ----------
    X, Y, given
        As for `mutual_information`. Several categorical columns in `given` are refused if one has
        over 12 classes, and their combinations have under two rows each on average.
    groups : array of shape (rows,), optional
        Rows of one group, such as a subject, may depend on each other. Each group then counts as
        one observation, and its contribution changes sign at random in place of shuffling.
    time_ordered : "auto" or bool, default="auto"
        True does the same for blocks of consecutive rows, and False takes the rows as independent.
        "auto" uses blocks if neighbouring rows are alike on both sides, and groups near copies.
    n_resamples : int, default=999
        The smallest p-value is 1 / (n_resamples + 1).
    method, base, n_jobs, random_state, discrete
        As for `mutual_information`. `method` and `base` affect only the statistic.

    Returns
    -------
    result
        With `statistic`, the estimated information, and `pvalue`.

    Examples
    --------
    >>> import numpy as np
    >>> x, z, g = np.random.default_rng(0).normal(size=(3, 500))
    >>> independence_test(x + g, z + g).pvalue
    0.001
    >>> independence_test(x + g, z + g, given=g).pvalue > 0.05
    True
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    check_count("n_resamples", n_resamples, least=19)
    X, Y, given, groups = paired(X=X, Y=Y, given=given, groups=groups)
    data = {"X": X, "Y": Y} | ({} if given is None else {"given": given})
    (x, y, *rest), n_given, rows = distinct_samples(discrete, data)
    units, in_time = find_units([x, y], next(iter(rest), None), groups, time_ordered, n_given, rows)
    known = rest[0] if rest else x.pick([])
    with running(estimator, n_jobs, random_state) as run:
        p_value = _p_value(x, y, known, units, in_time, n_resamples, run)
        statistic = estimator._mutual_information(x, y, known, run)
    return IndependenceResult(float(statistic) / unit, p_value)


def _p_value(
    x: Variables,
    y: Variables,
    given: Variables,
    unit: np.ndarray | None,
    time_ordered: bool,
    n_resamples: int,
    run: Run,
) -> float:
    """Return the p-value. `unit` is each row's group or block of time, or None."""
    n_rows = x.values.shape[1]
    x_columns, y_columns, conditions = (
        canonical(rank_columns(sample.values, sample.is_categorical, run.seed, run.threads))
        for sample in (x, y, given)
    )
    given_keys = {column.key for column in conditions}
    sides = [[c for c in side if c.key not in given_keys] for side in (x_columns, y_columns)]
    if not all(sides):
        return 1.0
    sides.sort(key=lambda side: [column.key for column in side])

    rng = np.random.default_rng([run.seed, 5])
    indexes = curved_indexes(sides, conditions, run.seed)
    for number, side in enumerate(sides):
        sides[number], discriminants = prepare_side(side, conditions)
        indexes += discriminants
    conditioning = Conditioning(conditions, indexes, n_rows, unit, rng)
    fits = [conditioning.fit(side[0].scores) for side in sides]
    residuals = [[conditioning.residual(column) for column in side] for side in sides]
    conditioning.refine_cells(fits)
    first, second = map(conditioning.features, sides, residuals)
    if not len(first.stops) or not len(second.stops):
        return 1.0
    first = first.modified_by(conditions)
    if time_ordered:
        first = first.innovations()
        second = second.innovations()

    # Fitting and centring shrink resampled sums more than the observed one; this undoes that.
    freedom = n_rows - (conditioning.cell.max() + 1)
    inflation = freedom / max(1, freedom - conditioning.n_fitted)
    if unit is None:
        null = _permuted_statistics(first, second, conditioning.cell, n_resamples, run)
    else:
        null = _flipped(first, second, unit, n_resamples, rng)
        inflation *= (unit.max() + 1) / unit.max()
    observed = _statistics(first.values.T @ second.values, first, second)
    p_value = _largest_statistic_p_value(observed, null * inflation)

    smallest = 1 / (n_resamples + 1)
    if unit is None and p_value > smallest:
        p_value = min(p_value, max(smallest, _estimate_p_value(residuals, conditions, run)))
    return p_value


def _statistics(correlations: np.ndarray, first: Features, second: Features) -> np.ndarray:
    """Return sums of squared correlations up to each pair of levels of detail, and the largest."""
    squares = np.square(correlations, dtype=float)
    sums = squares.cumsum(axis=0).cumsum(axis=1)[np.ix_(first.stops - 1, second.stops - 1)]
    return np.append(sums, squares.max())


def _largest_statistic_p_value(observed: np.ndarray, null: np.ndarray) -> float:
    """Compare the largest standardised statistic with the resamples', which are the rows of `null`.

    This is the max-T method of Westfall and Young (1993), "Resampling-Based Multiple Testing".
    """
    # The cube root of a sum of squares is nearly normal.
    table = np.cbrt(np.vstack([observed, null]))
    spread = np.maximum(table.std(axis=0), 1e-4 * table.mean(axis=0) + 1e-30)
    standardized = (table - table.mean(axis=0)) / spread
    standardized[:, 0] += TREND_HEAD_START
    largest = standardized.max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-2))


def _estimate_p_value(sides: list[list[Ranked]], conditions: list[Ranked], run: Run) -> float:
    """Return a cautious p-value from the estimate itself, which can see finer shapes.

    It is close to 1 unless the estimate is large, so it hardly raises the false positive rate.
    """
    x, y, given = (Variables.of_ranked(block, len(sides[0][0])) for block in (*sides, conditions))
    nats = Adaptive()._mutual_information(x, y, given, run)
    rows_per_column = len(sides[0][0]) / min(map(len, sides))
    z_score = (nats - MOST_BIAS) * np.sqrt(rows_per_column) / MOST_NOISE
    return min(1.0, 2 * float(special.ndtr(-z_score)))


def _permuted_statistics(
    first: Features, second: Features, cell: np.ndarray, n_resamples: int, run: Run
) -> np.ndarray:
    """Return the statistics, as (n_resamples, n_statistics), with rows shuffled inside cells."""
    by_cell = np.argsort(cell, kind="stable")
    fixed = first.values[by_cell].T
    moving = second.values[by_cell]
    cell = cell[by_cell]

    def resample(start: int) -> list[np.ndarray]:
        rng = np.random.default_rng([run.seed, 6, start])
        results = []
        for _ in range(min(RESAMPLES_PER_TASK, n_resamples - start)):
            rows = (
                np.argsort(cell + rng.random(len(cell))) if cell[-1] else rng.permutation(len(cell))
            )
            results.append(_statistics(fixed @ moving.take(rows, axis=0), first, second))
        return results

    return np.vstack(run.threads.map(resample, range(0, n_resamples, RESAMPLES_PER_TASK)))


def _flipped(
    first: Features, second: Features, unit: np.ndarray, n_resamples: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the statistics, as (n_resamples, n_statistics), with a random sign for each unit."""
    # A very large number of units is merged into fewer, to limit the time.
    parts = np.array([first.values[rows].T @ second.values[rows] for rows in split_by(unit % 1000)])
    all_signs = rng.choice(np.array([-1, 1], np.float32), (n_resamples, len(parts)))
    return np.array(
        [_statistics(np.tensordot(signs, parts, 1), first, second) for signs in all_signs]
    )
