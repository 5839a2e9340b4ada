"""Decides whether neighbouring rows depend on each other, as in a time series or a panel.

Noise passes for signal only if the target and a column both have autocorrelation that the other
does not explain. The variance of their correlation then grows by 1 + 2 sum_k r_x(k) r_y(k). A table
that is merely sorted, by the target or by a column, has no such autocorrelation. One
whose columns hold the target's own past is a time series too, though they explain its memory.

References
----------
Bartlett (1935), "Some aspects of the time-correlation problem in regard to tests of significance".
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import fft

from infoselect._engine.counts import FEW_VALUES
from infoselect._rows.glance import Glance
from infoselect._stats import Adjustment, centre_and_normalize, orthonormal, squared_lengths

# Autocorrelations are averaged over the lags between these edges, which shows a faint, long memory.
LAG_EDGES = (0, 1, 2, 4, 8, 16, 32)
# Rows are serial if some column's variance grows by this factor. Less hardly raises the error rate.
LEAST_INFLATION = 1.25
# The z-scores that the target's autocorrelation, and then a column's, must reach. Lower ones would
# treat more tables of independent rows in blocks, which costs power.
TARGET_Z, COLUMN_Z = 3.5, 4.0
# The target is regressed on this many columns with their squares, and then on up to one column for
# this many rows. With fewer, a target would seem serial where only its many causes are.
N_LEADERS, ROWS_PER_COLUMN = 5, 16
# This many of the commonest classes stand for a target.
N_CLASSES = 4
# A column holds the target's past if its steps have this correlation with earlier steps of the
# target. Independent rows give up to 0.5.
LAG_CORRELATION = 0.7


def is_serial(
    X: Glance, y: Glance, given: Adjustment | None = None, is_dated: bool = False
) -> bool:
    """Return whether the rows must be held out and tested in blocks.

    `given` is a regression on the same rows. What it explains does not count. Nor does what the
    columns that sort the table explain, unless it `is_dated`.
    """
    outputs = _outputs(y)
    covariances = np.abs(X.scores @ outputs.T).max(axis=1)
    n_columns = max(N_LEADERS, outputs.shape[1] // ROWS_PER_COLUMN)
    leaders = X.scores[np.argsort(-covariances, kind="stable")[:n_columns]]
    terms = np.vstack([np.square(leaders[:N_LEADERS]), leaders])
    has_memory = _memory(_residuals(outputs, terms[: 2 * N_LEADERS])).any()
    # Nearly all tables of independent rows end here, before the slower regressions.
    if not has_memory and not _memory(outputs).any():
        return False
    if not y.is_sorted.any() and _holds_past(leaders[:N_LEADERS], outputs):
        return True
    if not has_memory or _is_tally(X, y, given):
        return False

    n_values = np.count_nonzero(np.diff(X.values, axis=1), axis=1) + 1
    is_key = X.is_sorted & (~X.is_categorical | (n_values <= FEW_VALUES)) & (not is_dated)
    keys = np.flatnonzero(is_key)[np.argsort(-n_values[is_key], kind="stable")][:2]
    by_keys = _joined(given, Adjustment.of(X.values[keys], X.is_categorical[keys].tolist(), None))
    by_target = _joined(given, Adjustment.of(y.values, y.is_categorical.tolist(), None))
    memory = _memory(_residuals(by_keys.residuals(outputs), by_keys.residuals(terms)))
    # A counter is a slow series too, unless it only numbers the rows of a table sorted by y.
    is_examined = ~(X.is_sorted & (X.is_categorical | y.is_sorted.any()))
    if not memory.any() or not is_examined.any():
        return False

    columns = centre_and_normalize(by_target.residuals(X.scores[is_examined]))
    bands = np.array(list(_lagged_sums(columns)))
    for correlations in memory[memory.any(axis=1)]:
        # Beside a target of long memory, the noise of far lags would hide a column's short one.
        for n_bands in (1, len(bands)):
            products = columns * np.tensordot(correlations[:n_bands], bands[:n_bands], 1)
            least = COLUMN_Z * np.sqrt(squared_lengths(products))
            if (products.sum(axis=1) > np.maximum(least, (LEAST_INFLATION - 1) / 2)).any():
                return True
    return False


def _holds_past(columns: np.ndarray, outputs: np.ndarray) -> bool:
    """Return whether a column repeats earlier values of a target that often changes."""
    if np.count_nonzero(np.diff(outputs).any(axis=0)) < LAG_EDGES[-1]:
        return False
    by_lag = step_correlations(columns, outputs)
    return bool((by_lag[:, 1:].max(axis=1) > np.maximum(by_lag[:, 0], LAG_CORRELATION)).any())


def step_correlations(columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Return how closely each column's steps repeat those of any output, as (columns, lags from 0).

    Both arguments are (series, rows).
    """
    steps, target_steps = (centre_and_normalize(np.diff(each)) for each in (columns, outputs))
    n_rows = steps.shape[1]
    size = fft.next_fast_len(2 * n_rows, real=True)
    spectra = fft.rfft(steps, size)[:, None] * fft.rfft(target_steps, size).conj()
    return np.abs(fft.irfft(spectra, size)[..., : n_rows // 2 + 1]).max(axis=1)


def _is_tally(X: Glance, y: Glance, given: Adjustment | None) -> bool:
    """Return whether the rows are an expanded table of counts: equal ones all stand together."""
    others = () if given is None else (*given.labels, given.terms)
    rows = np.nan_to_num(np.vstack([X.values, y.values, *others]), nan=np.inf)
    n_runs = 1 + np.count_nonzero((rows[:, 1:] != rows[:, :-1]).any(axis=0))
    return 2 * n_runs <= rows.shape[1] and n_runs == np.unique(rows, axis=1).shape[1]


def _outputs(y: Glance) -> np.ndarray:
    """Return the scores of the numbers and indicators of the classes, as (outputs, rows)."""
    outputs = [
        values == np.arange(np.clip(values.max(), 1, N_CLASSES))[:, None] if is_class else scores
        for values, scores, is_class in zip(y.values, y.scores, y.is_categorical, strict=True)
    ]
    return centre_and_normalize(np.vstack(outputs, dtype=float))


def _joined(first: Adjustment | None, second: Adjustment) -> Adjustment:
    if first is None:
        return second
    terms = np.vstack([first.terms, second.terms])
    return Adjustment((*first.labels, *second.labels), terms, second.weight)


def _residuals(outputs: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the outputs less their fit on the terms, with unit length.

    An output that is fitted exactly stays as it is: a few columns can name each of a few subjects.
    """
    basis = orthonormal(terms - terms.mean(axis=1, keepdims=True), 1e-9, 1e-9)
    residuals = outputs - outputs @ basis.T @ basis
    is_exact = squared_lengths(residuals) < 1e-6 * squared_lengths(outputs)
    return centre_and_normalize(np.where(is_exact[:, None], outputs, residuals))


def _lagged_sums(series: np.ndarray) -> Iterator[np.ndarray]:
    """Yield, for each band of lags, the sum of each series' earlier values at those lags."""
    n_rows, reach = series.shape[1], LAG_EDGES[-1]
    totals = np.pad(series.cumsum(axis=1), ((0, 0), (reach + 1, 0)))
    for near, far in pairwise(LAG_EDGES):
        yield totals[:, reach - near :][:, :n_rows] - totals[:, reach - far :][:, :n_rows]


def _memory(series: np.ndarray) -> np.ndarray:
    """Return the mean autocorrelations of series of unit length, as (series, bands of lags).

    Those that chance could give are 0. Their standard errors come from the products themselves, as
    two neighbouring rare events would otherwise seem significant.
    """
    products = series * np.array(list(_lagged_sums(series)))
    sums = products.sum(axis=2)
    is_clear = np.abs(sums) > TARGET_Z * np.linalg.norm(products, axis=2)
    return (sums * is_clear).T / np.diff(LAG_EDGES)
