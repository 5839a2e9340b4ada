"""The dependence that a better unmixing would remove, as opposed to that which none can.

Real sources grow loud together, so they are never independent. But turning a pair changes its
information only through the two signals' own entropies, and that part is cheap and precise.
Nothing here depends on the audit's seed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from infoselect._engine.turns import turn_gains
from infoselect._ica import chance, channels
from infoselect._threads import Threads

# Finer turns would find the last degrees of error, at a cost in time.
ANGLES = np.radians([-30.0, -18, -8, 8, 18, 30, 45])
# Shifts and random turns are repeated until they have shown this many pairs, or this many times.
CHANCE_PAIRS, MOST_REPEATS = 800, 20
# A mixed pair gains more than any shifted pair, by this share over the root of the repeats, and by
# these nats besides. Lower margins find smaller angles, and more pairs that are not mixed.
MARGIN, LEAST_GAIN = 0.6, 5e-4


@dataclass(frozen=True)
class Headroom:
    nats: float
    removed_share: float
    gains: np.ndarray
    mixed_pairs: tuple[tuple[int, int], ...]


def headroom(sources: np.ndarray, white: np.ndarray, threads: Threads) -> Headroom:
    k, n = sources.shape
    if k == 1:
        return Headroom(0.0, 1.0, np.zeros((1, 1)), ())
    first, second = np.triu_indices(k, 1)
    repeats, rng = min(-(-CHANCE_PAIRS // len(first)), MOST_REPEATS), np.random.default_rng(0)
    both, total = _gains(sources, threads)
    by_chance, by_turn = [], []
    for _ in range(repeats):
        by_chance.append(_gains(_as_white_as(sources, chance.rotated(sources, rng)), threads))
        by_turn.append(_gains(stats.ortho_group.rvs(k, random_state=rng) @ white, threads)[1])
    floor = np.mean([total for _, total in by_chance])
    nats, at_first = max(0.0, total - floor), np.mean(by_turn) - floor
    bars = np.max([gains for gains, _ in by_chance], axis=(0, 2)) * (1 + MARGIN / np.sqrt(repeats))
    mixed = np.flatnonzero((both > bars[:, None] + LEAST_GAIN + 2 / n).any(axis=0))
    mixed = mixed[np.argsort(-(own := both[0])[mixed], kind="stable")]
    # Where most pairs are at their best, their want of chance gains must not hide the mixed ones.
    nats = max(nats, float(own[mixed].max(initial=0)))
    gains = np.zeros((k, k))
    gains[first, second] = gains[second, first] = own
    pairs = tuple(zip(first[mixed].tolist(), second[mixed].tolist(), strict=True))
    return Headroom(float(nats), float(1 - nats / max(nats, at_first, 1e-12)), gains, pairs)


def _gains(signals: np.ndarray, threads: Threads) -> tuple[np.ndarray, float]:
    """Each pair's gain with and without its correlation's; and the total, with those as a whole.

    Slow signals are correlated by chance, which would drown the small gain of a small turn.
    """
    signals = signals - signals.mean(axis=1, keepdims=True)
    signals /= signals.std(axis=1, keepdims=True) + 1e-300
    correlation = signals @ signals.T / signals.shape[1]
    first, second = np.triu_indices(len(signals), 1)
    r = correlation[first, second].clip(-1 + 1e-7, 1 - 1e-7)
    tasks = np.array_split(np.column_stack([first, second, r]), min(len(r), 4 * threads.count))
    single = np.ascontiguousarray(signals, np.float32)
    gains = np.concatenate(threads.map(lambda pairs: turn_gains(single, pairs, ANGLES), tasks))
    overlap = (np.linalg.slogdet(correlation)[1] - np.log1p(-(r**2)).sum()) / 2
    return np.array([gains, gains + np.log1p(-(r**2)) / 2]), float(gains.sum() - overlap)


def _as_white_as(sources: np.ndarray, shifted: np.ndarray) -> np.ndarray:
    """Shifts bring chance correlations. If the sources were made free of those, so are these."""
    own, theirs = (np.square(np.triu(np.corrcoef(one), 1)).sum() for one in (sources, shifted))
    whitener, mixing = channels.whitening(shifted)
    if 10 * own > theirs or len(whitener) < len(shifted):
        return shifted
    return channels.symmetric(whitener, mixing) @ shifted
