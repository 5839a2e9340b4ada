"""The forms in which a series is searched: as a target, and as a source.

References
----------
Arellano and Bover (1995), "Another look at the instrumental variable estimation of error-components
models".
"""

from dataclasses import dataclass

import numpy as np

from infoselect._columns import label_codes
from infoselect._engine.counts import FEW_VALUES
from infoselect._selection.lags.seasons import without_seasons
from infoselect._selection.lags.series import Series
from infoselect._stats import FIT_LEVEL, f_test

# A series wanders if its steps have less than this share of its variance. Ranks are too coarse for
# such steps, so the steps themselves become its target, and a further source.
WANDERING = 0.2
# With this many groups, their common course in time is estimated by their mean.
LEAST_GROUPS = 4


@dataclass(frozen=True)
class Forms:
    """One series as a `target` and as one or two `sources`, each of shape (rows,).

    `season` is its fitted trend and seasons, if it has any. If the target is the steps of the
    series, `step_share` is their share of its variance.
    """

    target: np.ndarray
    sources: list[np.ndarray]
    is_categorical: bool
    season: np.ndarray | None = None
    step_share: float | None = None

    @classmethod
    def of(cls, series: Series, index: int, keeps_seasons: bool = False) -> "Forms":
        values = series.values[index]
        is_missing = np.isnan(values)
        is_same_group = np.diff(series.group[~is_missing]) == 0
        if not np.diff(values[~is_missing])[is_same_group].any():
            return cls(np.zeros(len(values)), [], False)
        if series.is_categorical[index]:
            labels = label_codes(values).clip(max=FEW_VALUES - 1).astype(float)
            values = np.where(is_missing, np.nan, labels)
            if len(np.unique(values[~is_missing])) > 2:
                return cls(values, [labels], True)
        values = values / np.nanmax(np.abs(values))
        if series.group[-1] + 1 >= LEAST_GROUPS:
            values = _without_common_course(values, series)
        values, anomalies = _with_anomalies(values, series)
        season = None if np.array_equal(anomalies, values, equal_nan=True) else values - anomalies
        values = values if keeps_seasons else anomalies

        steps = np.where(series.position > 0, np.diff(values, prepend=np.nan), np.nan)
        share = _mean_square(steps) / (
            _mean_square(values - _means(values, series.group)) or np.inf
        )
        # With a lag-one correlation r, the share is 2 (1 - r), and the variance of a mean is (1 +
        # r) / (1 - r) times that for independent rows.
        target, source = _within_groups(values, series, max(1, 4 / share - 1) if share else 1)
        if not 0 < share < WANDERING:
            return cls(target, [source], False, season)
        target, step_source = _within_groups(steps, series, inflation=1)
        return cls(target, [source, step_source], False, season, share)


def _with_anomalies(values: np.ndarray, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return a series, or its logarithm if its seasons multiply, and the same without seasons.

    The likelihood of the steps decides, as in the transformations of Box and Cox.
    """

    def anomalies_of(signal: np.ndarray) -> np.ndarray:
        runs = np.split(signal, np.flatnonzero(series.position == 0)[1:])
        return np.concatenate([without_seasons(run) for run in runs])

    anomalies = anomalies_of(values)
    if np.nanmin(values) > 0 and not np.array_equal(anomalies, values, equal_nan=True):
        logs = np.log(values) * np.exp(np.nanmean(np.log(values)))
        if _mean_square(np.diff(of_logs := anomalies_of(logs))) < _mean_square(np.diff(anomalies)):
            return logs, of_logs
    return values, anomalies


def _mean_square(values: np.ndarray) -> float:
    return float(np.nansum(np.square(values)) / max(np.isfinite(values).sum(), 1))


def _means(values: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Return the mean of the known values that share each row's label."""
    counts = np.bincount(label, np.isfinite(values))
    return (np.bincount(label, np.nan_to_num(values)) / counts.clip(1))[label]


def _means_differ(values: np.ndarray, label: np.ndarray, inflation: float = 1) -> bool:
    """Return whether the labels' means differ, if autocorrelation inflates their variance."""
    is_known = np.isfinite(values)
    n_labels = len(np.unique(label[is_known]))
    freedom = int(is_known.sum()) - n_labels
    if n_labels < 2 or freedom < 1:
        return False
    within = _mean_square(values - _means(values, label)) + 1e-30
    ratio = (_mean_square(values - np.nanmean(values)) / within - 1) / inflation
    return bool(f_test(ratio, n_labels - 1, freedom) < FIT_LEVEL)


def _without_common_course(values: np.ndarray, series: Series) -> np.ndarray:
    """Subtract what all the groups share at each time, such as the response to a stimulus."""
    centred = values - _means(values, series.group)
    if not _means_differ(centred, series.moment):
        return values
    return values - _means(centred, series.moment)


def _within_groups(
    values: np.ndarray, series: Series, inflation: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a target and a source without their groups' levels, if those differ.

    The mean of a whole group would carry the future into the past, and so reverse links. The target
    therefore loses the mean of the later rows, and the source that of the earlier ones.
    """
    if not _means_differ(values, series.group, inflation):
        return values, values
    n_later = np.bincount(series.group)[series.group] - 1 - series.position
    later = _less_earlier_mean(values[::-1], n_later[::-1])[::-1]
    return later, _less_earlier_mean(values, series.position)


def _less_earlier_mean(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return each value less the mean of those before it in its group, scaled to one variance."""
    terms = np.array([np.nan_to_num(values), np.isfinite(values)])
    before = terms.cumsum(axis=1) - terms
    total, count = before - before[:, np.arange(len(values)) - position]
    deviations = (values - total / count.clip(1)) * np.sqrt(count / (count + 1))
    return np.where(count > 0, deviations, np.nan)
