"""Dependence across time, which no figure of single rows can see. Sources have variance 1."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from infoselect._ica.checks import chance
from infoselect._ica.preparing import symmetric_whitener

# Fewer rows than this show no spectrum.
LEAST_ROWS = 500
# Real sources always share some rhythm. A pair counts as mixed only if a rotation removes this
# share of that: of any pair, or of two components that are too close to normal for ICA to tell.
REMOVED, REMOVED_IF_NORMAL = 0.9, 0.7
# The median over frequencies of the squared imaginary coherence, past which a pair is delayed. A
# shared rhythm fills a narrow band, and an echo all of them.
DELAYED = 0.08
# A finding must touch this share of the components, or a tenth of the pairs. Less flags clean EEG.
LEAST_SHARE = 0.25

Pairs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Temporal:
    """Pairs that a rotation would separate by their spectra, and pairs that no matrix would."""

    by_spectra: Pairs = ()
    delayed: Pairs = ()

    @classmethod
    def of(cls, sources: np.ndarray, near_normal: np.ndarray) -> "Temporal":
        if len(sources) < 2 or sources.shape[1] < LEAST_ROWS:
            return cls()
        delay = np.triu(_imaginary_coherence(_whitened(sources)), 1)
        delay *= delay > DELAYED
        return cls(_worst(_by_spectra(sources, near_normal)), _worst(delay * _is_widespread(delay)))


def _by_spectra(sources: np.ndarray, near_normal: np.ndarray) -> np.ndarray:
    """The gains that pass a Monte Carlo test by shifts at 5%, which ends when none is left."""
    (gain, total), k, rng = _spectral_gains(sources), len(sources), np.random.default_rng(0)
    is_normal = np.isin(np.arange(k), near_normal)
    are_normal = np.outer(is_normal, is_normal)
    gain *= gain > np.where(are_normal, REMOVED_IF_NORMAL, REMOVED) * total
    by_chance = [0.0, 0.0]
    for _ in range(chance.MOST_SHIFTS):
        gain *= gain > 0.02 + sorted(by_chance)[-2]
        normal, other = gain * are_normal, gain * ~are_normal
        gain = normal * _is_widespread(normal) + other * (
            np.count_nonzero(other) > k * (k - 1) / 20
        )
        if not gain.any():
            break
        by_chance.append(_spectral_gains(chance.shifted_alike(sources, rng))[0].max())
    return gain


def _whitened(signals: np.ndarray) -> np.ndarray:
    """With as little rotation as possible."""
    whitener = symmetric_whitener(signals)
    centred = signals - signals.mean(axis=1, keepdims=True)
    return centred if whitener is None else whitener @ centred


def _is_widespread(values: np.ndarray) -> bool:
    """Clean EEG has a few such pairs among dozens of components, as around the eyes."""
    return bool(np.mean((values + values.T).any(axis=1)) >= LEAST_SHARE)


def _worst(values: np.ndarray) -> Pairs:
    pairs = [(i, j) for i, j in np.argwhere(np.triu(values, 1) > 0).tolist()]
    return tuple(sorted(pairs, key=lambda pair: -values[pair]))


def _spectral_gains(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Whittle's likelihood in bands: each pair's gain from a rotation, and all it shares."""
    spectrum, k = fft.rfft(signals.astype(np.float32))[:, 1:], len(signals)
    count = spectrum.shape[1]
    edges = np.union1d(np.geomspace(6, count / 8, 8), np.arange(2, 8) * count / 8).astype(int)
    costs, total = np.zeros((24, k, k)), np.zeros((k, k))
    angles = np.arange(24)[:, None, None] * np.pi / 24  # Twice the angle of the rotation.
    for band in np.split(spectrum, np.unique(edges), axis=1):
        cross, weight = (band @ band.conj().T).real.astype(float), band.shape[1] / count / 2
        power = cross.diagonal() + 1e-4 * np.abs(cross).mean() + 1e-30
        mean, half = (power[:, None] + power) / 2, (power[:, None] - power) / 2
        lean = half * np.cos(angles) + cross * np.sin(angles)
        costs += weight * np.log(np.maximum(mean**2 - lean**2, 1e-9 * mean**2))
        coherence = np.square(cross) / np.outer(power, power)
        total -= weight * np.log1p(-coherence.clip(0, 1 - 1e-9)) + 0.25 / count
    return np.triu(costs[0] - costs.min(axis=0), 1), total


def _imaginary_coherence(signals: np.ndarray) -> np.ndarray:
    """For each pair, over the frequencies that hold 99% of the power. No real matrix creates it."""
    k, n = signals.shape
    length = min(1024, n // 30)
    pieces = signals[:, : n // length * length].reshape(k, -1, length).astype(np.float32)
    spectra = fft.rfft(pieces * np.hanning(length).astype(np.float32))[..., 2:-1]
    # Each piece counts alike, or one burst would be coherent with itself.
    spectra /= np.sqrt(np.square(np.abs(spectra)).sum(axis=(0, 2), keepdims=True)) + 1e-20
    spectra = spectra.transpose(2, 0, 1)
    cross = spectra @ spectra.conj().mT
    power = np.einsum("fii->fi", cross).real + 1e-20
    loudest = np.argsort(-power.sum(axis=1))
    kept = loudest[
        : max(8, np.searchsorted(power.sum(axis=1)[loudest].cumsum(), 0.99 * power.sum()))
    ]
    squares = np.square(cross.imag[kept]) / (power[kept, :, None] * power[kept, None])
    return np.median(squares, axis=0) - 0.5 / pieces.shape[1]
