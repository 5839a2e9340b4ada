"""The mutual information of every pair of columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from infoselect._checks import Seed, check_choice, check_flag, warn
from infoselect._columns import as_table, label_codes
from infoselect._estimator import Estimator, Variables, pair_matrix
from infoselect._measures.inputs import distinct_samples, nats_per_unit
from infoselect._measures.scale import normalized, recorded_entropy
from infoselect._methods import Method, as_estimator, running
from infoselect._stats import LEAST_ROWS, Run
from infoselect._words import counted, either, listed

# A pair gets a warning if the pattern of its missing rows holds this share of its information, and
# at least this many nats. Lower limits would warn of gaps that change no conclusion.
GAP_SHARE = 0.25
GAP_NATS = 0.02
# The chance that gaps which fall independently raise that warning for any pair.
GAP_LEVEL = 0.01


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
        "keep" counts a missing value as one more value. Two columns that are missing in the same
        rows then share information, and a warning says so. "drop" measures each pair on the rows
        that have both values. A pair with fewer than 8 such rows gets NaN, with a warning.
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
    (sample,), _, rows = distinct_samples(discrete, {"X": table})
    is_missing = np.isnan(table.take(rows).values(keep_missing=True))

    with running(estimator, n_jobs, random_state) as run:
        if missing == "drop" and is_missing.any():
            values = _on_complete_rows(sample, is_missing, normalize, estimator, run)
            _warn_of_short_pairs(values, names)
        else:
            values = estimator._matrix(sample, run)
            _warn_of_shared_gaps(values, is_missing, names)
            values = _normalized(values, sample) if normalize else values
    values = values if normalize else values / unit
    if as_frame:
        return pl.DataFrame([pl.Series("feature", names), *map(pl.Series, names, values)])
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


def _on_complete_rows(
    sample: Variables, is_missing: np.ndarray, normalize: bool, estimator: Estimator, run: Run
) -> np.ndarray:
    """Return the matrix with each pair measured on the rows that have both of its values."""

    def measure(i: int, j: int) -> float:
        is_complete = ~(is_missing[i] | is_missing[j])
        if is_complete.sum() < min(LEAST_ROWS, len(is_complete)):
            return np.nan
        pair = sample.pick([i, j])
        pair = replace(pair, values=np.ascontiguousarray(pair.values[:, is_complete]))
        for column in np.flatnonzero(pair.is_categorical):
            pair.values[column] = label_codes(pair.values[column])
        nats = estimator._mutual_information(pair.pick([0]), pair.pick([1]), pair.pick([]), run)
        if not normalize:
            return nats
        most = min(recorded_entropy(column[None]) for column in pair.values)
        return float(normalized(most if i == j else nats, most))

    return pair_matrix(measure, len(sample), run)


def _pair_names(is_marked: np.ndarray, names: list[str]) -> list[str]:
    return [f"{names[i]!r} and {names[j]!r}" for i, j in np.argwhere(np.triu(is_marked, 1))]


def _warn_of_short_pairs(values: np.ndarray, names: list[str]) -> None:
    if pairs := _pair_names(np.isnan(values), names):
        warn(
            f"The result is NaN for {counted(len(pairs), 'pair')} with fewer than {LEAST_ROWS}"
            f" complete rows: {listed(pairs, '; ', most=3)}. Leave out the emptiest columns."
        )


def _warn_of_shared_gaps(nats: np.ndarray, is_missing: np.ndarray, names: list[str]) -> None:
    """Warn of the pairs that owe much of their information to being missing in the same rows."""
    columns = np.flatnonzero(is_missing.any(axis=1))
    if len(columns) < 2:
        return
    n_rows = is_missing.shape[1]
    flags = is_missing[columns].astype(float)
    share = flags.mean(axis=1)
    both = flags @ flags.T / n_rows
    cells = [both, share[:, None] - both, share - both, 1 - share[:, None] - share + both]
    entropies = special.entr(share) + special.entr(1 - share)
    gap_nats = entropies[:, None] + entropies - special.entr(np.clip(cells, 0, 1)).sum(axis=0)

    n_pairs = len(columns) * (len(columns) - 1) / 2
    by_chance = special.chdtri(1, GAP_LEVEL / n_pairs) / (2 * n_rows)
    limit = np.maximum(GAP_SHARE * nats[np.ix_(columns, columns)], max(GAP_NATS, by_chance))
    if pairs := _pair_names(gap_nats > limit, [names[j] for j in columns]):
        warn(
            f"In {counted(len(pairs), 'pair')}, much of the information comes from which rows are"
            f" missing, and not from the values: {listed(pairs, '; ', most=3)}. To compare the"
            " values alone, use " + either("missing='drop'.", "--drop-missing.")
        )
