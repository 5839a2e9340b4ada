"""The public functions for entropy, mutual information and total correlation."""

from dataclasses import replace
from typing import Any

import numpy as np

from infoselect._checks import Seed, check_flag
from infoselect._columns import paired
from infoselect._measures.inputs import distinct_samples, has_density, nats_per_unit
from infoselect._measures.scale import normalized, recorded_entropy
from infoselect._methods import Method, as_estimator, running
from infoselect._threads import progress_bar


def entropy(
    X: Any,
    *,
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    discrete: Any = "auto",
) -> float:
    """Estimate the joint entropy of the columns of X.

    Categorical columns (text, booleans, categories) have their Shannon entropy, and numbers their
    differential entropy. A mixed table has H(categories) + h(numbers | categories). The default
    method reads rounded and whole numbers as measurements, each spread over its rounding interval.
    Where many categories occur only once, it allows for those that were not yet seen.

    Parameters
    ----------
    X : array, series, DataFrame or sparse matrix of shape (rows,) or (rows, columns)
        Numbers must have no missing values. In a categorical column, a missing value is one more
        value.
    method : str or estimator, default="adaptive"
        "adaptive", "grid", "kl", "ksg", "tkl", "tksg", or an object from `infoselect.estimators`.
    base : float, optional
        The base of the logarithm: 2 gives bits. The default is nats.
    n_jobs : int, optional
        Threads. None is one, unless a joblib context says otherwise; -1 is all cores. The result
        does not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the halving of the rows and the breaking of ties.
    discrete : "auto", bool or list, default="auto"
        True counts every column as categorical and False none. A list of names or positions, or a
        mask, marks those columns as categorical too.

    Returns
    -------
    float
        The entropy. It is -inf, with a warning, if a column is constant or columns are collinear.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=5000)
    >>> round(entropy(x), 1)  # log(2 pi e) / 2 = 1.42
    1.4
    >>> entropy(["a", "b", "a", "b"], base=2)
    1.0
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    (sample,) = distinct_samples(discrete, {"X": X}, compared=False)[0]
    with running(estimator, n_jobs, random_state) as run:
        numbers = (
            sample.pick(np.flatnonzero(~sample.is_categorical))
            if sample.is_categorical.any()
            else sample
        )
        if len(numbers) and not has_density(numbers):
            return -np.inf
        return float(estimator._entropy(sample, run)) / unit


def mutual_information(
    X: Any,
    Y: Any,
    *,
    given: Any = None,
    normalize: bool = False,
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    discrete: Any = "auto",
) -> float:
    """Estimate I(X; Y), or I(X; Y | given).

    Parameters
    ----------
    X, Y : array, series, DataFrame or sparse matrix
        Any number of columns each, of any kind. Rows pair by position, so pandas indexes with the
        same labels in different orders are refused. Where X and Y tend to lack
        the same rows, those are left out. With the default method any other missing value is one
        more value.
    given : array, series or DataFrame, optional
        Columns to condition on.
    normalize : bool, default=False
        Whether to give a figure from 0, for independence, to 1, where one side determines the
        other. For a normal pair it is |correlation|. `base` then has no effect.
    method, base, n_jobs, random_state, discrete
        As for `entropy`. Positions in `discrete` count the columns of X, then Y, then `given`.

    Returns
    -------
    float
        The mutual information. With the default method it is never negative, and at most log(rows)
        if X or Y is one column.

    Examples
    --------
    >>> import numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> round(mutual_information(x, 2 * x + noise), 1)  # log(5) / 2 = 0.80
    0.8
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    X, Y, given = paired(X=X, Y=Y, given=given)
    data = {"X": X, "Y": Y} | ({} if given is None else {"given": given})
    x, y, *rest = distinct_samples(discrete, data)[0]
    known = rest[0] if rest else x.pick([])
    with (
        running(estimator, n_jobs, random_state) as run,
        progress_bar("auto", None, "estimating", "term") as bar,
    ):
        nats = float(estimator._mutual_information(x, y, known, replace(run, tick=bar.update)))
        if not check_flag("normalize", normalize):
            return nats / unit
        most = min(
            recorded_entropy(side.values)
            - (estimator._mutual_information(side, known, x.pick([]), run) if rest else 0)
            for side in (x, y)
        )
    return float(normalized(nats, most))


def total_correlation(
    X: Any,
    *,
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    discrete: Any = "auto",
) -> float:
    """Estimate the sum of the columns' entropies less their joint entropy.

    It is 0 exactly when the columns are independent.

    Parameters
    ----------
    X : array, DataFrame or sparse matrix of shape (rows, columns)
        Columns of any kind. Missing values are treated as in `mutual_information`.
    method, base, n_jobs, random_state, discrete
        As for `entropy`.

    Returns
    -------
    float
        The total correlation. With the default method it is never negative.

    Examples
    --------
    >>> import numpy as np
    >>> total_correlation(np.random.default_rng(0).normal(size=(2000, 4))) < 0.01
    True
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    (sample,) = distinct_samples(discrete, {"X": X})[0]
    with running(estimator, n_jobs, random_state) as run:
        return float(estimator._total_correlation(sample, run)) / unit
