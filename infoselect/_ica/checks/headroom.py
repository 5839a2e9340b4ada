"""The dependence that a better unmixing would remove, as opposed to that which none can.

Real sources grow loud together, so they are never independent. But turning a pair changes its
information only through the two signals' own entropies, and that part is cheap and precise.
Nothing here depends on the audit's seed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from infoselect._engine.turns import KNOTS, turn_gains
from infoselect._ica.checks import chance
from infoselect._ica.preparing import symmetric, whitening
from infoselect._threads import Threads

# Finer turns would find the last degrees of error, at a cost in time.
ANGLES = np.radians([-30.0, -18, -8, 8, 18, 30, 45])
# Shifts and random turns are repeated until they have shown this many pairs, or this many times.
CHANCE_PAIRS, MOST_REPEATS = 800, 20
# A mixed pair gains more than any shifted pair, by this share over the root of the repeats, and by
# these nats besides. Lower margins find smaller angles, and more pairs that are not mixed.
MARGIN, LEAST_GAIN = 0.6, 5e-4
# It must also gain this many of its own standard errors. Shifts cannot show those of a dependent
# pair that is round, such as a ring, for which every turn is as good as any.
ERRORS = 2.5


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
    errors = threads.map(lambda p: _noise(sources[[first[p], second[p]]]), mixed)
    mixed = mixed[both[0, mixed] > ERRORS * np.array(errors)]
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


def _noise(pair: np.ndarray) -> float:
    """The standard error of the gain from a pair's best turn, if its rows were independent."""
    pair = stats.zscore(pair, axis=1)
    single, where = np.ascontiguousarray(pair, np.float32), np.array([[0.0, 1.0, 0.0]])
    angle = max(ANGLES, key=lambda one: turn_gains(single, where, np.array([one]))[0])
    if not turn_gains(single, where, np.array([angle]))[0]:
        return 0.0  # No turn helps, so the gain is that of removing their correlation.
    turned = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ pair
    change = sum(map(_log_density, pair)) - sum(map(_log_density, stats.zscore(turned, axis=1)))
    return float(np.std(change) / np.sqrt(pair.shape[1]))


def _log_density(signal: np.ndarray) -> np.ndarray:
    """Up to a constant, from a broken line through a histogram of v / (2 + |v|)."""
    squeezed = signal / (2 + np.abs(signal))
    counts, edges = np.histogram(squeezed, KNOTS // 2, (-1, 1))
    heights = np.interp(squeezed, (edges[1:] + edges[:-1]) / 2, counts)
    return np.log(heights) - 2 * np.log(2 + np.abs(signal))


def _as_white_as(sources: np.ndarray, shifted: np.ndarray) -> np.ndarray:
    """Shifts bring chance correlations. If the sources were made free of those, so are these."""
    own, theirs = (np.square(np.triu(np.corrcoef(one), 1)).sum() for one in (sources, shifted))
    whitener, mixing = whitening(shifted)
    if 10 * own > theirs or len(whitener) < len(shifted):
        return shifted
    return symmetric(whitener, mixing) @ shifted
