"""The figures of an audit: how dependent the sources are, beside what chance would give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from infoselect._engine.turns import binned_information
from infoselect._estimation import Estimator, Run, Sample
from infoselect._ica.checks import chance
from infoselect._ica.checks.headroom import headroom
from infoselect._ica.fitting import starts
from infoselect._ica.preparing import Cleaned, Subspace, steady, thinned
from infoselect.estimators import Adaptive

# Evenly spaced rows for the pairs, and rows x components^2 for the default method's totals.
# Neighbouring rows say much the same, so more would mostly cost time.
PAIR_ROWS, TOTAL_WORK, LEAST_TOTAL_ROWS = 32_768, 9_000_000, 2000
N_STAGES = 5 + chance.ROTATIONS


@dataclass(frozen=True)
class Figures:
    """As the fields of `ICAReport` describe them."""

    tc_raw: float
    tc_before: float
    tc_after: float
    tc_chance: float
    mir: float
    separated: bool
    pairwise_mi: np.ndarray
    pairwise_chance: np.ndarray
    dependent_pairs: tuple[tuple[int, int], ...]
    near_normal: np.ndarray
    headroom: float
    removed_share: float
    mixed_pairs: tuple[tuple[int, int], ...]
    pairwise_headroom: np.ndarray


def figures(
    data: Cleaned,
    space: Subspace,
    rotation: np.ndarray,
    estimator: Estimator,
    run: Run,
    tick: Callable[[], object],
) -> Figures:
    k, is_adaptive, smooth = len(rotation), isinstance(estimator, Adaptive), data.dithered()
    raw_entropy = starts.entropy_sum(space.raw(smooth), run) - space.log_volume
    white = space.white(smooth)
    # The figures are taken with signs and an order that the sources themselves fix.
    skew = np.array([np.mean((row @ white) ** 3) for row in rotation])
    order = np.argsort(np.abs(skew), kind="stable")
    rotation, back = (rotation * np.where(skew < 0, -1, 1)[:, None])[order], np.argsort(order)
    sources = steady(rotation @ white)
    cost = starts.entropy_sum(sources, run) - np.linalg.slogdet(rotation)[1]
    mir, mir_of_white = float(raw_entropy - cost), starts.entropy_sum(white, run) - cost
    near_normal = np.sort(order[chance.near_normal(sources)])
    sources, white = thinned(sources, PAIR_ROWS), thinned(white, PAIR_ROWS)
    room = headroom(sources, white, run.threads)
    mixed = tuple(tuple(sorted(order[list(pair)].tolist())) for pair in room.mixed_pairs)
    tick()

    # Other methods get the recording whole and as it was stored, as in the paper.
    most = max(TOTAL_WORK // k**2, LEAST_TOTAL_ROWS)
    rows = thinned(smooth, most) if is_adaptive else data.centred

    def total(signals: np.ndarray) -> float:
        found = float(estimator._total_correlation(Sample.of_numbers(signals), run))
        tick()
        return found

    few = steady(rotation @ space.white(rows))
    rng = np.random.default_rng([run.seed, 7])
    turned = [chance.rotated(few, rng) for _ in range(chance.ROTATIONS)]
    signals = [space.raw(rows), space.white(rows), few, *turned]
    tc_raw, tc_before, tc_after, *total_chance = run.threads.map(total, signals)
    if is_adaptive and k > 1:
        # Its totals are lower bounds, and TC(channels) = TC(sources) + MIR gives a second one.
        tc_raw, tc_before = max(tc_raw, tc_after + mir), max(tc_before, tc_after + mir_of_white)
    at_chance = tc_after <= chance.bar(np.array(total_chance), chance.TOTAL_MARGIN, few.shape[1])

    pairwise, *pair_chance = (one[np.ix_(back, back)] for one in _pair_matrices(sources, rng, run))
    bar = chance.bar(np.array(pair_chance), chance.PAIR_MARGIN, sources.shape[1])
    excess = pairwise - np.mean(pair_chance, axis=0)
    standing = map(tuple, np.argwhere(np.triu(pairwise > bar)).tolist())
    dependent = sorted(standing, key=lambda pair: -excess[pair])
    tick()
    return Figures(
        tc_raw=tc_raw,
        tc_before=float(tc_before),
        tc_after=tc_after,
        tc_chance=float(np.mean(total_chance)),
        mir=mir if k > 1 else 0.0,
        separated=bool(at_chance) and not dependent and not mixed,
        pairwise_mi=pairwise,
        pairwise_chance=np.mean(pair_chance, axis=0),
        dependent_pairs=tuple(dependent),
        near_normal=near_normal,
        headroom=room.nats,
        removed_share=room.removed_share,
        mixed_pairs=mixed,
        pairwise_headroom=room.gains[np.ix_(back, back)],
    )


def _pair_matrices(sources: np.ndarray, rng: np.random.Generator, run: Run) -> list[np.ndarray]:
    """The pairs' information in equally full bins: as they are, then after each rotation."""
    k, n = sources.shape
    n_bins = max(2, round(1.3 * n ** (1 / 3)))
    levels = np.arange(1, n_bins) / n_bins
    bins = np.array([np.searchsorted(np.quantile(one, levels), one) for one in sources], np.uint8)

    def matrix(own: np.ndarray) -> np.ndarray:
        lower = [np.pad(binned_information(own, j, n_bins), (0, k - j)) for j in range(k)]
        return np.add(lower, np.transpose(lower))

    turned = [chance.rotated(bins, rng) for _ in range(chance.ROTATIONS)]
    return run.threads.map(matrix, [bins, *turned])
