"""Improves any unmixing by lowering the sum of its sources' entropies, less log |det|.

Each source's score function is fitted from a few fixed shapes (Pham and Garat), so no law is
assumed, and the sources need not stay white. Steps are Newton's, with the Hessian taken pair by
pair. Arrays are (components, rows).
"""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from infoselect._engine.rotations import entropies
from infoselect._ica.fitting.starts import MOST_ITERATIONS
from infoselect._threads import Threads

# The shapes are a constant, the signal y itself, and tanh(a y + b) for these a and b.
SLOPES, SHIFTS = np.array([[2.5, 1, 0.3, 1, 1], [0, 0, 0, 1.5, -1.5]], np.float32)[..., None]
# The most steps, and the share of the chance gain under which they stop. Going on would still gain
# a little on the rows that are fitted, and lose on others.
MOST_STEPS, SETTLED = 90, 0.15
# Rows are held out in this many blocks of time, dealt into this many folds. More blocks steady the
# error, until they are so short that neighbours are alike. More folds cost as many fits.
BLOCKS, FOLDS = 48, 4


def cost(rotation: np.ndarray, signals: np.ndarray) -> float:
    """The sources' mutual information, up to a constant."""
    sources = rotation.astype(np.float32) @ signals
    sources -= sources.mean(axis=1, keepdims=True)
    scale = sources.std(axis=1, keepdims=True) + np.float32(1e-20)
    total = entropies(sources / scale).sum() + np.log(scale).sum(dtype=float)
    return float(total - np.linalg.slogdet(rotation)[1])


def _score(source: np.ndarray, scratch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """-d log(density) / dy at each value, and its slope, from E[score f] = E[f']."""
    scratch[0], scratch[1] = 1, source
    bends = np.tanh(SLOPES * source + SHIFTS, out=scratch[2:])
    rates = 1 - bends * bends
    gram = (scratch @ scratch.T).astype(float) / len(source) + 3e-5 * np.eye(len(scratch))
    weights = np.linalg.solve(gram, np.r_[0, 1, SLOPES[:, 0] * rates.mean(axis=1)])
    weights = weights.astype(np.float32)
    return weights @ scratch, (weights[2:] * SLOPES[:, 0]) @ rates + weights[1]


def steps(signals: np.ndarray) -> Iterator[np.ndarray]:
    """Ever better rotations of some centred float32 signals, until they have all but settled."""
    k, n = signals.shape
    rotation, scratch = np.eye(k), np.empty((2 + len(SLOPES), n), np.float32)
    scores, rates = np.empty((2, k, n), np.float32)
    last, pace = np.zeros((k, k)), np.full((k, k), 0.5)
    for _ in range(MOST_STEPS):
        sources = rotation.astype(np.float32) @ signals
        scale = sources.std(axis=1, keepdims=True) + np.float32(1e-20)
        sources /= scale
        for j, source in enumerate(sources):
            scores[j], rates[j] = _score(source, scratch)
        gradient = (scores @ sources.T).astype(float) / n - np.eye(k)
        curve = np.maximum(rates @ np.square(sources, out=sources).T / n, 1) + 0.05
        step = (curve.T * gradient - gradient.T) / (curve * curve.T - 1)
        # A weight that swings to and fro slows down, and one that keeps its way speeds up.
        pace = np.where(step * last < 0, pace / 2, pace * 1.2).clip(0.1, 1)
        rotation = (np.eye(k) - (pace * step).clip(-0.1, 0.1)) @ (rotation / scale)
        yield rotation
        if np.abs(last := step).max() < 1e-3:
            return


def refined(sources: np.ndarray) -> np.ndarray:
    """The matrix that takes some centred sources to better ones.

    Fitting k^2 weights to n rows gains k^2 / 2n by chance. It stops once six steps gain only a
    small share of that.
    """
    signals, (k, n) = sources.astype(np.float32), sources.shape
    path, best = steps(signals), np.eye(k)
    least = cost(best, signals)
    for n_rounds in range(1, MOST_STEPS):
        if not (taken := list(islice(path, 6))):
            break
        if (gain := least - cost(taken[-1], signals)) > 0:
            best, least = taken[-1], least - gain
        if n_rounds > 1 and gain < SETTLED * k * k / (2 * n):
            break
    return best


class Refined(BaseEstimator):
    """FastICA and then the refinement, as an entry of a comparison."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: np.ndarray, y: None = None) -> "Refined":
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            start = FastICA(max_iter=MOST_ITERATIONS, random_state=self.random_state).fit(X)
        self.components_ = refined(start.transform(X).T.copy()) @ start.components_
        return self


def held_out_gain(sources: np.ndarray, threads: Threads) -> float:
    """What the refinement gains on blocks of time that it did not see, after its best step.

    White sources were fitted to these very rows, the held-out ones too, which is an unfair lead. So
    they are also fitted again without each fold, by FastICA's steps from where they stand. The gain
    over that counts, up to the gain over the sources themselves on all the rows.
    """
    signals, (k, n) = sources.astype(np.float32), sources.shape
    if n < 5 * BLOCKS or k < 2:
        return 0.0
    fold = np.arange(n) * BLOCKS // n % FOLDS
    folds = [
        [signals.compress(own, axis=1) for own in (fold != f, fold == f)] for f in range(FOLDS)
    ]
    plain = _gain(folds, threads)
    if np.square(np.corrcoef(signals) - np.eye(k)).sum() > k * (k - 1) / n / 4:
        return plain
    most = cost(np.eye(k), signals) - cost(refined(signals), signals)
    if plain > most / 2:
        return plain
    starts = threads.map(lambda own: _refitted(own[0]), folds)
    refitted = [[start @ rows for rows in own] for start, own in zip(starts, folds, strict=True)]
    return max(plain, min(most, _gain(refitted, threads)))


def _refitted(signals: np.ndarray) -> np.ndarray:
    """Ten of FastICA's steps, after the whitening that moves the signals least."""
    variances, axes = np.linalg.eigh(np.cov(signals))
    whitener = (axes / np.sqrt(variances.clip(1e-9)) @ axes.T).astype(np.float32)
    white, rotation = whitener @ signals, np.eye(len(signals), dtype=np.float32)
    for _ in range(10):
        bent = np.tanh(rotation @ white)
        slopes = 1 - np.square(bent).mean(axis=1, keepdims=True)
        left, _, right = np.linalg.svd(bent @ white.T / white.shape[1] - slopes * rotation)
        rotation = left @ right
    return rotation @ whitener


def _gain(folds: list[list[np.ndarray]], threads: Threads) -> float:
    """Each fold is its training and its held-out rows. A gain within one standard error is 0."""
    paths, latest = [steps(train) for train, _ in folds], [np.eye(len(folds[0][0]))] * FOLDS

    def advance(count: int, f: int) -> float:
        latest[f] = [latest[f], *islice(paths[f], count)][-1]
        return cost(latest[f], folds[f][1])

    start, gains = np.array([advance(0, f) for f in range(FOLDS)]), [np.zeros(FOLDS)]
    for count in (1, 2, 4, 6, 9, 14, 24):
        gains.append(start - threads.map(partial(advance, count), range(FOLDS)))
        means = np.mean(gains, axis=1)
        if len(gains) > 3 and means[-1] < 1.05 * means[:-2].max() + 1e-4:
            break
    best = gains[int(np.argmax(means))]
    return float(best.mean()) * bool(best.mean() > best.std(ddof=1) / np.sqrt(FOLDS))
