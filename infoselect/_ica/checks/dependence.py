"""Measures how dependent the sources are, beside what independent ones would show by chance.

The total correlation (TC) of some signals is the sum of their entropies less their joint entropy.
A square unmixing W from x to y changes the joint entropy by log |det W|. So the mutual information
reduction (MIR) needs only one-dimensional entropies h:

    MIR = TC(x) - TC(y) = sum of h(x_i) - sum of h(y_i) + log |det W|.

References
----------
Watanabe (1960). Information theoretical analysis of multivariate correlation.

Delorme, Palmer, Onton, Oostenveld and Makeig (2012). Independent EEG sources are dipolar.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from infoselect._engine.rotations import binned_information
from infoselect._estimator import Estimator, Variables
from infoselect._ica.checks import chance
from infoselect._ica.checks.drift import Drift
from infoselect._ica.checks.headroom import Headroom, headroom
from infoselect._ica.checks.temporal import Temporal
from infoselect._ica.fitting import Fitted, descent, starts
from infoselect._ica.preparing import Cleaned, thinned
from infoselect._ica.recording import Recording
from infoselect._stats import Run, rounded
from infoselect.estimators import Adaptive

# Evenly spaced rows for the pairs, the headroom and the default method's totals. Neighbouring rows
# are strongly correlated, so more would mostly cost time.
MOST_ROWS = 32_768
# Consecutive rows that the temporal checks resample to at most MOST_ROWS. More would keep their
# span of time the same in recordings that are oversampled over eightfold, and cost memory.
MOST_TEMPORAL_ROWS = 8 * MOST_ROWS
# The steps of the progress bar that are set aside for `measure`.
N_STAGES = 4 + chance.SHIFTS


@dataclass(frozen=True)
class Measurements:
    """The measurements of an audit. Those not listed here are described in `ICAReport`.

    Attributes
    ----------
    is_at_chance : bool
        Whether the total correlation is at its chance level, and no pair is dependent or mixed.
    removable : Headroom
        What a better unmixing would gain.
    temporal : Temporal
        The pairs that depend on each other across time.
    drift : Drift or None
        The figures after a high-pass filter, if the sources drift.
    """

    tc_raw: float
    tc_before: float
    tc_after: float
    tc_chance: float
    mir: float
    is_at_chance: bool
    pairwise_mi: np.ndarray
    pairwise_chance: np.ndarray
    dependent_pairs: tuple[tuple[int, int], ...]
    near_normal: np.ndarray
    removable: Headroom
    temporal: Temporal
    drift: Drift | None


def measure(
    recording: Recording,
    data: Cleaned,
    fit: Fitted,
    estimator: Estimator,
    run: Run,
    tick: Callable[[], object],
) -> Measurements:
    """Measure the dependence of the sources, and of the channels that they come from.

    `estimator` is used only for the total correlations. The sources are measured in a canonical
    order and sign, so that those of a supplied unmixing change no figure. The result numbers the
    components as `fit` does.
    """
    space = fit.space
    n_components = len(fit.rotation)
    dithered = data.dithered()
    raw_entropy = starts.entropy_sum(space.raw(dithered), run) - space.log_volume
    white = space.white(dithered)
    rotation, order = _canonical(fit.rotation, white)
    original_order = np.argsort(order)
    sources = rounded(rotation @ white)
    source_entropy = starts.entropy_sum(sources, run) - np.linalg.slogdet(rotation)[1]
    mir = float(raw_entropy - source_entropy)
    mir_of_white = starts.entropy_sum(white, run) - source_entropy
    near_normal = np.sort(order[chance.near_normal(sources)])
    del white, dithered

    # These two need consecutive rows, so they come before the thinning.
    drift = Drift.of(sources, recording, fit.is_supplied, run.threads)
    consecutive = sources[:, :MOST_TEMPORAL_ROWS].astype(np.float32)[original_order]
    sources = thinned(sources, MOST_ROWS)
    temporal = Temporal.of(consecutive, near_normal, MOST_ROWS)
    del consecutive
    removable = headroom(sources, run.threads)
    renumbered_pairs = order[np.array(removable.mixed_pairs, int)].tolist()
    mixed_pairs = tuple((min(pair), max(pair)) for pair in renumbered_pairs)
    tick()

    def total_correlation(signals: np.ndarray) -> float:
        sample = Variables.of_numbers(signals)
        if isinstance(estimator, Adaptive):
            nats = estimator._quick_total(sample, run)
        else:
            nats = float(estimator._total_correlation(sample, run))
        tick()
        return nats

    is_adaptive = isinstance(estimator, Adaptive)
    rng = np.random.default_rng([run.seed, 7])
    # Other estimators get all the rows without dithering, as in the paper of Ho, Park and Oh.
    measured = sources if is_adaptive else rounded(rotation @ space.white(data.centred))
    shifted_totals = [
        total_correlation(chance.shifted(measured, rng)) for _ in range(chance.SHIFTS)
    ]
    tc_after = total_correlation(measured)
    if is_adaptive:
        # TC(signals) = TC(any unmixing of them) + its MIR. An estimate of TC misses less of the
        # dependence after a better unmixing, so each total is derived from the best one at hand.
        if removable.is_poor:
            better = descent.newton_optimum(sources)
            sources32 = sources.astype(np.float32)
            gain = descent.cost(np.eye(n_components), sources32) - descent.cost(better, sources32)
            tc_after = max(tc_after, total_correlation(rounded(better @ sources)) + gain)
        tc_raw = max(0.0, tc_after + mir) * (n_components > 1)
        tc_before = max(0.0, tc_after + mir_of_white) * (n_components > 1)
    else:
        tc_raw = total_correlation(space.raw(data.centred))
        tc_before = total_correlation(space.white(data.centred))
    tc_limit = chance.threshold(np.array(shifted_totals), chance.TOTAL_MARGIN, measured.shape[1])

    to_original = np.ix_(original_order, original_order)
    pairwise, *shifted_pairwise = (
        matrix[to_original] for matrix in _pair_matrices(sources, rng, run)
    )
    pair_limits = chance.threshold(np.array(shifted_pairwise), chance.PAIR_MARGIN, sources.shape[1])
    pairwise_chance = np.mean(shifted_pairwise, axis=0)
    excess = pairwise - pairwise_chance
    dependent_pairs = [(i, j) for i, j in np.argwhere(np.triu(pairwise > pair_limits)).tolist()]
    dependent_pairs.sort(key=lambda pair: -excess[pair])
    tick()
    return Measurements(
        tc_raw=tc_raw,
        tc_before=float(tc_before),
        tc_after=tc_after,
        tc_chance=float(np.mean(shifted_totals)),
        mir=mir if n_components > 1 else 0.0,
        is_at_chance=bool(tc_after <= tc_limit) and not dependent_pairs and not mixed_pairs,
        pairwise_mi=pairwise,
        pairwise_chance=pairwise_chance,
        dependent_pairs=tuple(dependent_pairs),
        near_normal=near_normal,
        removable=replace(removable, gains=removable.gains[to_original], mixed_pairs=mixed_pairs),
        temporal=temporal,
        drift=drift,
    )


def _canonical(rotation: np.ndarray, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `rotation` with its sources skewed to the right and sorted by that, and their order.

    Row i of the result is row `order[i]` of `rotation`, up to its sign.
    """
    sources = (row @ white for row in rotation)
    skewness = np.array([np.mean(source * np.square(source)) for source in sources])
    order = np.argsort(np.abs(skewness), kind="stable")
    return (rotation * np.where(skewness < 0, -1, 1)[:, None])[order], order


def _pair_matrices(sources: np.ndarray, rng: np.random.Generator, run: Run) -> list[np.ndarray]:
    """Return the mutual information of all pairs: of the sources, then after each of the shifts.

    Each matrix is (n_sources, n_sources), from a histogram with equally full marginal bins.
    """
    n_sources, n_rows = sources.shape
    n_bins = max(2, round(1.3 * n_rows ** (1 / 3)))
    levels = np.arange(1, n_bins) / n_bins
    bins = np.array(
        [np.searchsorted(np.quantile(source, levels), source) for source in sources], np.uint8
    )

    def matrix(binned: np.ndarray) -> np.ndarray:
        lower_triangle = [
            np.pad(binned_information(binned, j, n_bins), (0, n_sources - j))
            for j in range(n_sources)
        ]
        return np.add(lower_triangle, np.transpose(lower_triangle))

    shifted_bins = [chance.shifted(bins, rng) for _ in range(chance.SHIFTS)]
    return run.threads.map(matrix, [bins, *shifted_bins])
