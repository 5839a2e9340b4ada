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

    It `has_seasons` if a trend or a season was taken out. If the target is the steps of the series,
    `step_share` is their share of its variance.
    """

    target: np.ndarray
    sources: list[np.ndarray]
    is_categorical: bool
    has_seasons: bool = False
    step_share: float | None = None

    @classmethod
    def of(cls, series: Series, index: int, keeps_seasons: bool = False) -> "Forms":
        values = series.values[index]
        is_missing = np.isnan(values)
        if is_missing.all() or not np.ptp(values[~is_missing]):
            return cls(values, [], False)
        if series.is_categorical[index]:
            labels = label_codes(values).clip(max=FEW_VALUES - 1).astype(float)
            values = np.where(is_missing, np.nan, labels)
            if len(np.unique(values[~is_missing])) > 2:
                return cls(values, [labels], True)
        values = values / np.nanmax(np.abs(values))
        if series.group[-1] + 1 >= LEAST_GROUPS:
            values = _without_common_course(values, series)
        runs = np.split(values, np.flatnonzero(series.position == 0)[1:])
        anomalies = values if keeps_seasons else np.concatenate([*map(without_seasons, runs)])
        has_seasons = not np.array_equal(anomalies, values, equal_nan=True)
        values = anomalies

        steps = np.where(series.position > 0, np.diff(values, prepend=np.nan), np.nan)
        share = _mean_square(steps) / (
            _mean_square(values - _means(values, series.group)) or np.inf
        )
        target, source = _within_groups(values, series, share)
        if not 0 < share < WANDERING:
            return cls(target, [source], False, has_seasons)
        target, step_source = _within_groups(steps, series, 2)
        return cls(target, [source, step_source], False, has_seasons, share)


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
    values: np.ndarray, series: Series, step_share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a target and a source without their groups' levels, if those differ.

    The mean of a whole group would carry the future into the past, and so reverse links. The target
    therefore loses the mean of the later rows, and the source that of the earlier ones.
    """
    if not _means_differ(values, series.group, max(1, 4 / (step_share or 4) - 1)):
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
