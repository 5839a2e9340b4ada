"""The mutual information of every pair of columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import Seed, check_choice, check_flag, warn
from infoselect._columns import as_table, label_codes, polars_frame
from infoselect._estimator import Estimator, Variables
from infoselect._measures.gaps import GAP_LEVEL, missing_cells, overlap_p_values, shared_gaps
from infoselect._measures.inputs import distinct_samples, nats_per_unit
from infoselect._measures.scale import normalized, recorded_entropy
from infoselect._methods import Method, as_estimator, running
from infoselect._stats import LEAST_ROWS, Run
from infoselect._words import counted, listed


def mutual_info_matrix(
    X: Any,
    *,
    normalize: bool = False,
    missing: str = "keep",
    as_frame: bool = False,
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    discrete: Any = "auto",
) -> Any:
    """Estimate the mutual information of every pair of columns.

    Parameters
    ----------
    X : array, DataFrame or sparse matrix of shape (rows, columns)
        Columns of any kind.
    normalize : bool, default=False
        As for `mutual_information`. The diagonal is then 1, or 0 for a constant.
    missing : {"keep", "drop"}, default="keep"
        "keep" is as in `mutual_information`: a missing value is one more value, except that a pair
        is measured without the gaps that it shares. "drop" measures every pair on the rows that
        have both values. A pair that is left with fewer than 8 rows gets NaN, with a warning.
    as_frame : bool, default=False
        Whether to return a polars table, with the names of the columns in "feature" first.
    method, base, n_jobs, random_state, discrete
        As for `entropy`.

    Returns
    -------
    ndarray of shape (columns, columns), or polars.DataFrame
        Entry (i, j) is `mutual_information` of columns i and j. With the default method the
        diagonal is the Shannon entropy of the recorded values: log(rows) if they all differ.

    Examples
    --------
    >>> import numpy as np
    >>> a, b = np.random.default_rng(0).normal(size=(2, 5000))
    >>> mutual_info_matrix(np.column_stack([a, b, 2 * a + b]))[0].round(1)
    array([8.5, 0. , 0.8])
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    check_flag("normalize", normalize)
    check_choice("missing", missing, ("keep", "drop"))
    table = as_table(X)
    names = list(table.names or (f"x{j}" for j in range(table.n_columns)))
    if check_flag("as_frame", as_frame):
        _check_frame_names(names)
    (sample,), _, rows = distinct_samples(discrete, {"X": table}, compared=False)
    is_missing = missing_cells(table.take(rows))

    with running(estimator, n_jobs, random_state) as run:
        if missing == "drop" and is_missing.any():
            values = np.zeros((len(sample), len(sample)))
            first, second = np.triu_indices(len(sample))
        else:
            values = estimator._matrix(sample, run)
            values = _normalized(values, sample) if normalize else values
            is_shared = overlap_p_values(is_missing, is_missing) < GAP_LEVEL
            first, second = np.nonzero(np.triu(is_shared, 1))
        left_out = np.logical_or if missing == "drop" else shared_gaps

        def measure(pair: tuple[int, int]) -> float:
            is_kept = ~left_out(is_missing[pair[0]], is_missing[pair[1]])
            return _on_rows(sample, pair, is_kept, normalize, estimator, run)

        pairs = list(zip(first.tolist(), second.tolist(), strict=True))
        values[first, second] = values[second, first] = run.threads.map(measure, pairs)
    _warn_of_short_pairs(values, names)
    values = values if normalize else values / unit
    if as_frame:
        return polars_frame([pl.Series("feature", names), *map(pl.Series, names, values)])
    return values


def _check_frame_names(names: list[str]) -> None:
    headings, counts = np.unique(["feature", *names], return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"as_frame=True would give two columns named {str(headings[counts.argmax()])!r}, as the"
            " result has 'feature' and then each column of X. Rename that column of X."
        )


def _normalized(nats: np.ndarray, sample: Variables) -> np.ndarray:
    entropies = np.array([recorded_entropy(column[None]) for column in sample.values])
    np.fill_diagonal(nats, entropies)
    return normalized(nats, np.minimum.outer(entropies, entropies))


def _on_rows(
    sample: Variables,
    columns: tuple[int, int],
    is_kept: np.ndarray,
    normalize: bool,
    estimator: Estimator,
    run: Run,
) -> float:
    """Return the entry for two columns from the rows that are kept, or NaN if those are too few."""
    if is_kept.sum() < min(LEAST_ROWS, len(is_kept)):
        return np.nan
    pair = sample.pick(columns)
    pair = replace(pair, values=np.ascontiguousarray(pair.values[:, is_kept]))
    for column in np.flatnonzero(pair.is_categorical):
        pair.values[column] = label_codes(pair.values[column])
    nats = estimator._mutual_information(pair.pick([0]), pair.pick([1]), pair.pick([]), run)
    if not normalize:
        return nats
    most = min(recorded_entropy(column[None]) for column in pair.values)
    return float(normalized(most if columns[0] == columns[1] else nats, most))


def _warn_of_short_pairs(values: np.ndarray, names: list[str]) -> None:
    is_short = np.triu(np.isnan(values), 1)
    if pairs := [f"{names[i]!r} and {names[j]!r}" for i, j in np.argwhere(is_short)]:
        warn(
            f"The result is NaN for {counted(len(pairs), 'pair')} with fewer than {LEAST_ROWS}"
            f" complete rows: {listed(pairs, '; ', most=3)}. Leave out the emptiest columns."
        )
