"""A test of independence, or of conditional independence."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from infoselect._checks import Seed, check_count
from infoselect._measures.features import Conditioning, Features
from infoselect._measures.inputs import distinct_samples, nats_per_unit
from infoselect._rows import independent_units
from infoselect.estimators._base import Run, Sample, canonical, rank_columns, split_by
from infoselect.estimators._methods import Method, as_estimator, running

RESAMPLES_PER_TASK = 50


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
    time_ordered: bool = False,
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
    rows trade places only with their near neighbours in it.

    Parameters
    ----------
    X, Y, given
        As for `mutual_information`.
    groups : array of shape (rows,), optional
        Rows of one group, such as a subject, may depend on each other. Each group then counts as
        one observation, and its contribution changes sign at random in place of shuffling.
    time_ordered : bool, default=False
        The same for blocks of consecutive rows.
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
    estimator, unit = as_estimator(method), nats_per_unit(base)
    check_count("n_resamples", n_resamples, least=19)
    data = {"X": X, "Y": Y} | ({} if given is None else {"given": given})
    (x, y, *rest), n_given, rows = distinct_samples(discrete, data)
    units = partial(independent_units, groups, time_ordered, n_given=n_given, rows=rows)
    known = rest[0] if rest else x.pick([])
    with running(estimator, n_jobs, random_state) as run:
        p_value = _p_value(x, y, known, units, time_ordered, n_resamples, run)
        statistic = estimator._mutual_information(x, y, known, run)
    return IndependenceResult(float(statistic) / unit, p_value)


def _p_value(
    x: Sample,
    y: Sample,
    given: Sample,
    units: Callable[[list[np.ndarray]], np.ndarray | None],
    time_ordered: bool,
    count: int,
    run: Run,
) -> float:
    n = x.values.shape[1]
    first, second, known = (
        canonical(rank_columns(s.values, s.is_categorical, run.seed, run.threads))
        for s in (x, y, given)
    )
    unit = units([column.scores for column in first + second] or [np.ones(n)])
    keys = {column.key for column in known}
    sides = [[c for c in side if c.key not in keys] for side in (first, second)]
    if not all(sides):
        return 1.0
    sides.sort(key=lambda side: [column.key for column in side])
    rng = np.random.default_rng([run.seed, 5])
    conditioning = Conditioning(known, n, unit is None, rng)
    fits = [conditioning.fit(side[0]) for side in sides]
    sides = [[conditioning.residual(column) for column in side] for side in sides]
    conditioning.settle(fits)
    a, b = map(conditioning.features, sides)
    if not len(a.stops) or not len(b.stops):
        return 1.0
    if time_ordered:
        a, b = a.innovations(), b.innovations()
    # Fitting and centring shrink resampled sums more than the observed one; this undoes that.
    free = n - (conditioning.cell.max() + 1)
    inflation = free / max(1, free - conditioning.n_used)
    if unit is None:
        null = _shuffled(a, b, conditioning.cell, count, run)
    else:
        null = _flipped(a, b, unit, count, rng)
        inflation *= (unit.max() + 1) / unit.max()
    table = np.cbrt(np.vstack([_evidence(a.values.T @ b.values, a, b), null * inflation]))
    spread = np.maximum(table.std(axis=0), 1e-4 * table.mean(axis=0) + 1e-30)
    strongest = ((table - table.mean(axis=0)) / spread).max(axis=1)
    return float(np.mean(strongest >= strongest[0] - 1e-2))


def _evidence(correlations: np.ndarray, a: Features, b: Features) -> np.ndarray:
    """Sums of squared correlations up to each pair of levels of detail, and the largest one."""
    squares = np.square(correlations, dtype=float)
    sums = squares.cumsum(axis=0).cumsum(axis=1)[np.ix_(a.stops - 1, b.stops - 1)]
    return np.append(sums, squares.max())


def _shuffled(a: Features, b: Features, cell: np.ndarray, count: int, run: Run) -> np.ndarray:
    by_cell = np.argsort(cell, kind="stable")
    left, right, cell = a.values[by_cell].T, b.values[by_cell], cell[by_cell]

    def resample(first: int) -> list[np.ndarray]:
        rng, found = np.random.default_rng([run.seed, 6, first]), []
        for _ in range(min(RESAMPLES_PER_TASK, count - first)):
            rows = (
                np.argsort(cell + rng.random(len(cell))) if cell[-1] else rng.permutation(len(cell))
            )
            found.append(_evidence(left @ right.take(rows, axis=0), a, b))
        return found

    return np.vstack(run.threads.map(resample, range(0, count, RESAMPLES_PER_TASK)))


def _flipped(
    a: Features, b: Features, unit: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    # Very many units are bundled, which loses nothing but bounds the work.
    parts = np.array([a.values[rows].T @ b.values[rows] for rows in split_by(unit % 1000)])
    signs = rng.choice(np.array([-1, 1], np.float32), (count, len(parts)))
    return np.array([_evidence(np.tensordot(own, parts, 1), a, b) for own in signs])
