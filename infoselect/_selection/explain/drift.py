"""Finds the columns whose link with the target has faded or turned in the course of time.

The time is cut into periods, and each gives one estimate of a column's link with the target. The
periods are about independent, so Student's test can compare the early ones with the late ones.
"""

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import code_scores
from infoselect._selection.column import Column
from infoselect._selection.search import Response, Search
from infoselect._stats import consecutive_blocks, unit_sums

# More periods would give the test more degrees of freedom, and each period fewer rows.
MOST_PERIODS, LEAST_PERIODS, PERIOD_ROWS = 40, 8, 10
# The early periods end at each of these shares of all the periods in turn.
BREAKS = (0.25, 0.4, 0.55, 0.7, 0.85)
# A link has faded if less than this share of it is left. A column with more is still of use.
FADED = 0.5
# Each output costs the test some power, so only the first few count.
MOST_OUTPUTS = 4
CHUNK_COLUMNS = 64


def drifting_columns(search: Search, alpha: float) -> np.ndarray:
    """Return a mask of the drifting columns. The chance of any false flag is at most `alpha`."""
    candidates = search.candidates
    plan, statistics = candidates.plan, candidates.statistics
    is_drifting = np.zeros(candidates.n_columns, bool)
    if plan.moment is None:
        return is_drifting
    times, moment = np.unique(plan.moment[plan.sample], return_inverse=True)
    n_periods = min(MOST_PERIODS, len(times), len(moment) // PERIOD_ROWS)
    if n_periods < LEAST_PERIODS:
        return is_drifting
    period = consecutive_blocks(len(times), n_periods)[moment]
    response = Response.of(plan, search.path.fit)
    outputs = _centred(response.values.T[:MOST_OUTPUTS], period)
    # A category that was encoded from the target follows the target of the other periods.
    columns = np.flatnonzero(statistics.varies & ~statistics.is_encoded)
    for start in range(0, len(columns), CHUNK_COLUMNS):
        chunk = columns[start : start + CHUNK_COLUMNS]
        values = candidates.sample_values(chunk)
        for j, codes, line in zip(chunk, candidates.sample_codes(chunk), values, strict=True):
            if statistics.is_categorical[j]:
                shapes = Column(codes, True).shapes()[: FEW_VALUES // 4]
            else:
                scores = code_scores()[codes]
                shapes = np.array([scores if np.isnan(line[0]) else line, np.abs(scores)])
            shapes = _centred(shapes, period)
            if not statistics.is_categorical[j]:
                # Along a trend, the bend is first a falling line and then a rising one.
                sums = unit_sums(shapes * shapes[0], period)
                shapes[1] -= (sums[1] / (sums[0] + 1e-30))[period] * shapes[0]
            p_value = _p_value(shapes, outputs, period)
            is_drifting[j] = p_value * len(columns) <= alpha
    return is_drifting


def _centred(series: np.ndarray, period: np.ndarray) -> np.ndarray:
    return series - (unit_sums(series, period) / np.bincount(period))[:, period]


def _p_value(shapes: np.ndarray, outputs: np.ndarray, period: np.ndarray) -> float:
    """Test whether the link of any shape with any output has faded, with Bonferroni's correction.

    Both the slope and the correlation must fall: one alone also falls if a scale changes.
    """
    products = unit_sums(shapes[:, None] * outputs, period)
    x, y = (unit_sums(np.square(each), period) for each in (shapes[:, None], outputs[None]))
    is_used = (x > 1e-6) & (y > 1e-9)
    links = products / np.where(is_used, [x + 0 * y, np.sqrt(x * y)], np.inf)
    n_periods = links.shape[-1]
    p_value = 1.0
    for share in BREAKS:
        is_early = np.arange(n_periods) < round(share * n_periods)
        early, late = (_moments(links, is_used & side) for side in (is_early, ~is_early))
        fall = (early[1] - late[1]) * np.sign(early[1])
        freedom = np.maximum(early[0] + late[0] - 2, 1)
        # The larger of the pooled and Welch's variance, as a rare flag's spread may change.
        pooled = (early[2] + late[2]) / freedom * (1 / early[0] + 1 / late[0])
        own = sum(side[2] / np.maximum(side[0] * (side[0] - 1), 1) for side in (early, late))
        tails = 2 * special.stdtr(freedom, -fall / np.sqrt(np.maximum(pooled, own) + 1e-30))
        has_faded = (late[1] * early[1] < FADED * early[1] ** 2) & (
            np.minimum(early[0], late[0]) > 1
        )
        p_value = min(p_value, np.where(has_faded, tails, 1).max(axis=0).min())
    return float(p_value * len(BREAKS) * len(shapes) * len(outputs))


def _moments(links: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the number of periods in use, and their links' mean and sum of squared deviations."""
    count = np.maximum(is_used.sum(axis=-1), 1)
    mean = (links * is_used).sum(axis=-1) / count
    return count, mean, (np.square(links - mean[..., None]) * is_used).sum(axis=-1)
