"""Measures the dependence that a better unmixing would remove, as opposed to that which none can.

Real sources share their variance, so they are never independent. The *headroom* is the mutual
information that the refinement removes on held-out rows. A pair is *mixed* if rotating it clearly
lowers its mutual information, which needs only the two signals' marginal entropies. Sources are
(n_components, n_rows). Nothing here depends on the audit's seed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from infoselect._engine.rotations import KNOTS, rotation_gains
from infoselect._ica.checks import chance
from infoselect._ica.fitting import descent, refinement
from infoselect._ica.preparing import symmetric_whitener
from infoselect._stats import consecutive_blocks
from infoselect._threads import Threads

# Finer angles would find the last degrees of error, at a cost in time.
ANGLES = np.radians([-30.0, -18, -8, 8, 18, 30, 45])
# Shifts are repeated until the null distribution has this many pairs.
CHANCE_PAIRS = 800
# A mixed pair must exceed the largest gain of any shifted pair by a relative MARGIN, which shrinks
# with the number of shifts, plus LEAST_GAIN nats. Lower margins find smaller angles, and more pairs
# that are not mixed.
MARGIN = 0.6
LEAST_GAIN = 5e-4
# It must also gain this many of its own standard errors. Shifts cannot show those of a dependent
# pair that is round, such as a ring, for which every rotation is as good as any.
# Errors from blocks of time are larger, and keep out a pair whose gain lies in one or two bursts.
ERRORS = 2.5
BLOCK_ERRORS = 1.4
# Under this `removed_share`, the unmixing as a whole is at fault, and not a few pairs.
WELL_UNMIXED = 0.8


@dataclass(frozen=True)
class Headroom:
    """What a better unmixing would gain, in nats per row.

    Attributes
    ----------
    nats : float
        The gain for all the sources together.
    removed_share : float
        The gain of the unmixing over a random rotation, as a share of that gain plus `nats`.
    gains : ndarray of shape (n_components, n_components)
        The gain of each pair's best rotation.
    mixed_pairs : tuple of (int, int)
        The pairs whose gain is more than chance, the largest first.
    is_poor : bool
        Whether `removed_share` is under `WELL_UNMIXED`, and chance does not explain that.
    """

    nats: float
    removed_share: float
    gains: np.ndarray
    mixed_pairs: tuple[tuple[int, int], ...]
    is_poor: bool


def held_out_headroom(sources: np.ndarray, threads: Threads) -> tuple[float, float]:
    """Return the held-out gain of Newton's method, and the `removed_share` that it implies."""
    nats = refinement.validate(sources, threads).newton_gain
    return nats, _removed_share(sources, nats)


def _removed_share(sources: np.ndarray, remaining: float) -> float:
    """Return the sources' gain over a random rotation, as a share of that plus `remaining`."""
    if not remaining or (whitener := symmetric_whitener(sources)) is None:
        return float(not remaining)
    signals = sources.astype(np.float32)
    rotations = stats.ortho_group.rvs(len(sources), size=6, random_state=np.random.default_rng(0))
    at_random = np.mean([descent.cost(rotation @ whitener, signals) for rotation in rotations])
    gained = max(0.0, float(at_random) - descent.cost(np.eye(len(sources)), signals))
    return gained / (gained + remaining)


def headroom(sources: np.ndarray, threads: Threads) -> Headroom:
    """Measure what a refinement of `sources` would gain, and find the pairs that are mixed.

    Only Newton's method is tried. The restart would take as long again, and its further gain comes
    from overfitting less, which does not show that the sources are mixed.
    """
    n_sources, n_rows = sources.shape
    if n_sources == 1:
        return Headroom(0.0, 1.0, np.zeros((1, 1)), (), False)
    first, second = np.triu_indices(n_sources, 1)
    n_shifts = min(-(-CHANCE_PAIRS // len(first)), chance.MOST_SHIFTS)
    rng = np.random.default_rng(0)

    def shifted() -> np.ndarray:
        return chance.shifted_alike(sources, rng)

    # A pair is mixed if either kind of gain beats every shifted pair, and also its sampling error.
    observed = _gains(sources, threads)
    by_chance = [_gains(shifted(), threads) for _ in range(n_shifts)]
    thresholds = np.max(by_chance, axis=(0, 2)) * (1 + MARGIN / n_shifts**0.4)
    mixed = np.flatnonzero((observed > thresholds[:, None] + LEAST_GAIN + 2 / n_rows).any(axis=0))
    errors = threads.map(lambda pair: _error_margin(sources[[first[pair], second[pair]]]), mixed)
    pair_gains = observed[0]
    mixed = mixed[pair_gains[mixed] > np.array(errors)]
    mixed = mixed[np.argsort(-pair_gains[mixed], kind="stable")]

    # A pair at 45 degrees sits on a saddle, which the refinement is slow to leave.
    nats = max(refinement.validate(sources, threads).gain, float(pair_gains[mixed].max(initial=0)))
    removed_share = _removed_share(sources, nats)
    is_poor = removed_share < WELL_UNMIXED
    if is_poor and not len(mixed):
        # In autocorrelated sources, chance features persist from training into held-out blocks. The
        # null distribution of the gain is then very skewed, so it needs many shifts.
        chance_gains = (
            refinement.validate(shifted(), threads).gain for _ in range(3 + n_shifts // 4)
        )
        is_poor = all(nats > 2 * gain + 10 * n_sources / n_rows for gain in chance_gains)
        if not is_poor:
            nats = 0.0
            removed_share = 1.0
    gains = np.zeros((n_sources, n_sources))
    gains[first, second] = gains[second, first] = pair_gains
    pairs = tuple(zip(first[mixed].tolist(), second[mixed].tolist(), strict=True))
    return Headroom(nats, removed_share, gains, pairs, is_poor)


def _gains(signals: np.ndarray, threads: Threads) -> np.ndarray:
    """Return the fall in each pair's mutual information from its best rotation, as (2, n_pairs).

    The pairs are in the order of `np.triu_indices`. The first row is the whole gain. The second
    leaves out -log(1 - r^2) / 2, the gain from removing the pair's correlation r: slow signals are
    correlated by chance, which would drown the gain of a small rotation.
    """
    signals = signals - signals.mean(axis=1, keepdims=True)
    signals /= signals.std(axis=1, keepdims=True) + 1e-300
    correlation = signals @ signals.T / signals.shape[1]
    first, second = np.triu_indices(len(signals), 1)
    r = correlation[first, second].clip(-1 + 1e-7, 1 - 1e-7)
    tasks = np.array_split(np.column_stack([first, second, r]), min(len(r), 4 * threads.count))
    signals32 = np.ascontiguousarray(signals, np.float32)
    gains = np.concatenate(
        threads.map(lambda pairs: rotation_gains(signals32, pairs, ANGLES), tasks)
    )
    return np.array([gains, gains + np.log1p(-(r**2)) / 2])


def _error_margin(pair: np.ndarray) -> float:
    """Return the largest gain from rotating a pair, (2, n_rows), that sampling error explains.

    The gain is a mean over the rows of a change in log density. Its standard error is taken both
    for independent rows and from 100 blocks of time, and the wider margin is returned.
    """
    pair = stats.zscore(pair, axis=1)
    n_rows = pair.shape[1]
    pair32 = np.ascontiguousarray(pair, np.float32)

    def gain_at(angle: float) -> float:
        # Signals 0 and 1, taken as uncorrelated.
        return rotation_gains(pair32, np.array([[0.0, 1.0, 0.0]]), np.array([angle]))[0]

    angle = max(ANGLES, key=gain_at)
    rotated = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ pair
    rotated = stats.zscore(rotated, axis=1)
    change: Any = sum(map(_log_density, pair)) - sum(map(_log_density, rotated))
    if not gain_at(angle):
        # No rotation helps, so the gain is that of removing their correlation r, about r^2 / 2.
        change = np.mean(pair[0] * pair[1]) * pair[0] * pair[1]
    block_sums = np.bincount(consecutive_blocks(n_rows, 100), change - change.mean())
    error_by_rows = np.std(change) * np.sqrt(n_rows)
    error_by_blocks = np.linalg.norm(block_sums)
    return float(max(ERRORS * error_by_rows, BLOCK_ERRORS * error_by_blocks) / n_rows)


def _log_density(signal: np.ndarray) -> np.ndarray:
    """Return the log density, up to a constant, at each value v of a standardised signal.

    It interpolates a histogram of v / (2 + |v|), which brings heavy tails into (-1, 1).
    """
    squeezed = signal / (2 + np.abs(signal))
    counts, edges = np.histogram(squeezed, KNOTS // 2, (-1, 1))
    heights = np.interp(squeezed, (edges[1:] + edges[:-1]) / 2, counts)
    return np.log(heights) - 2 * np.log(2 + np.abs(signal))
