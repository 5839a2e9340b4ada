"""Finds dependence across time, which figures that ignore the order of the rows cannot see.

Two kinds are told apart. Sources with different spectra that are still mixed could be separated by
a rotation, as second-order methods do. Delayed copies cannot be separated by any matrix. Sources
are (n_components, n_rows) with variance 1.

References
----------
Belouchrani, Abed-Meraim, Cardoso and Moulines (1997). A blind source separation technique using
second-order statistics.

Whittle (1953). Estimation and information in stationary time series.

Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain interaction from EEG
data using the imaginary part of coherency.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from infoselect._ica.checks import chance
from infoselect._ica.preparing import symmetric_whitener

# The fewest rows from which a spectrum is estimated.
LEAST_ROWS = 500
# The checks see the frequencies that hold this share of the power. With more, they would weigh the
# residue in a filter's stop band, which fills most of the spectrum at a high sampling rate.
OCCUPIED_POWER = 0.99
# Real sources always share some rhythm. A pair counts as mixed only if a rotation removes this
# share of their common information.
REMOVED = 0.7
# The median over frequencies of the squared imaginary coherence, past which a pair is delayed. A
# shared rhythm fills a narrow band, and an echo all of them.
DELAYED = 0.08
# Echoes in a room spread a weaker coherence over many pairs, so this much suffices if this share of
# the pairs has it. Lower values find fainter echoes, and flag EEG, in which a few pairs do.
ECHOED = 0.02
ECHOED_PAIRS = 1 / 3
# Two rhythms are mixed if a rotation removes this share of the overlap of their periodograms, and
# moves this share of their variance apart. Lower values find smaller angles, and flag slow noise.
OVERLAP_REMOVED = 0.85
VARIANCE_MOVED = 0.3
# A finding must touch this share of the components. Less flags clean EEG.
LEAST_SHARE = 0.25

Pairs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Temporal:
    """The pairs of components that depend on each other across time, the worst first.

    A rotation would separate those in `by_spectra`. No matrix would separate those in `delayed`.
    """

    by_spectra: Pairs = ()
    delayed: Pairs = ()

    @classmethod
    def of(cls, sources: np.ndarray, near_normal: np.ndarray, max_rows: int) -> "Temporal":
        """Check consecutive rows of the sources, of which `max_rows` are used once resampled.

        `near_normal` holds the indices of the sources that are too close to normal for ICA.
        """
        if len(sources) < 2 or sources.shape[1] < LEAST_ROWS:
            return cls()
        sources = _resampled_to_bandwidth(sources, max_rows)
        by_spectra = _ranked_pairs(_by_spectra(sources, near_normal))
        by_spectra += _ranked_pairs(_mixed_rhythms(sources))
        return cls(tuple(dict.fromkeys(by_spectra)), _ranked_pairs(_delays(sources)))


def _resampled_to_bandwidth(sources: np.ndarray, max_rows: int) -> np.ndarray:
    """Return the sources' first rows at the lowest sampling rate that keeps `OCCUPIED_POWER`.

    A signal then gives the same rows, whatever the rate at which it was stored. The cosine
    transform is used because it does not join the end of the record to its start.
    """
    coefficients = fft.dct(sources.astype(np.float32), norm="ortho", overwrite_x=True)
    cumulative_power = np.einsum("ij,ij->j", coefficients, coefficients).cumsum(dtype=float)
    n_occupied = 1 + int(np.searchsorted(cumulative_power, OCCUPIED_POWER * cumulative_power[-1]))
    n_rows = min(fft.next_fast_len(max(n_occupied, 2 * LEAST_ROWS), real=True), sources.shape[1])
    resampled = fft.idct(coefficients[:, :n_rows], norm="ortho", overwrite_x=True)
    resampled = resampled[:, :max_rows].astype(float)
    return resampled / (resampled.std(axis=1, keepdims=True) + 1e-300)


def _delays(sources: np.ndarray) -> np.ndarray:
    """Return the imaginary coherence of the delayed pairs in an upper triangle, and 0 elsewhere."""
    coherence, standard_error = _imaginary_coherence(_whitened(sources))
    coherence = np.triu(coherence, 1)
    lower_bound = coherence - 4 * standard_error
    is_echoed = lower_bound > ECHOED
    if is_echoed[np.triu_indices(len(sources), 1)].mean() >= ECHOED_PAIRS:
        return coherence * is_echoed
    delayed = coherence * (lower_bound > DELAYED)
    return delayed * _is_widespread(delayed)


def _mixed_rhythms(sources: np.ndarray) -> np.ndarray:
    """Return the share of variance that a rotation moves apart, for pairs of mixed rhythms.

    Narrow rhythms occupy too few frequencies to move Whittle's likelihood, and stay locked to each
    other under shifts. They are found by the overlap of their periodograms, sum(P1 P2). With Y1 and
    Y2 the Fourier transforms, u = (P1 - P2) / 2 and v = Re(Y1 conj(Y2)), a rotation by t lowers
    it by

        sum((u cos 2t + v sin 2t)^2) - sum(u^2),

    which is largest along the first principal axis of (u, v). The result is an upper triangle, with
    0 for the other pairs.
    """
    spectra = fft.rfft(sources)[:, 1:]
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300
    power = np.square(np.abs(spectra))
    squares = np.square(spectra)
    overlap = power @ power.T
    weighted_cross = ((power * spectra) @ spectra.conj().T).real
    sum_uu = (overlap.diagonal()[:, None] + overlap.diagonal() - 2 * overlap) / 4
    sum_vv = (overlap + (squares @ squares.conj().T).real) / 2
    sum_uv = (weighted_cross - weighted_cross.T) / 2
    half_difference = (sum_uu - sum_vv) / 2
    removed = np.hypot(half_difference, sum_uv) - half_difference
    angles = np.arctan2(sum_uv, half_difference) / 4

    moved = np.zeros_like(overlap)
    for i, j in np.argwhere(np.triu(removed > OVERLAP_REMOVED * overlap, 1)):
        cos = np.cos(angles[i, j])
        sin = np.sin(angles[i, j])
        amplitudes = np.abs(np.array([[cos, sin], [-sin, cos]]) @ spectra[[i, j]])
        # A single cycle is a drift, and any two drifts resemble each other.
        if amplitudes.argmax(axis=1).all():
            moved[i, j] = np.sqrt(power[i] * power[j]).sum() - amplitudes[0] @ amplitudes[1]
    return moved * (moved > VARIANCE_MOVED)


def _by_spectra(sources: np.ndarray, near_normal: np.ndarray) -> np.ndarray:
    """Return the spectral gains of the mixed pairs in an upper triangle, and 0 elsewhere.

    Only nearly normal sources count, as ICA itself separates the others.
    A pair is mixed if a rotation removes most of the information that it shares, and its gain
    passes a Monte Carlo test at 5%. The test compares it with the largest gain of any pair in each
    of 40 shifts, of which one may exceed it. It ends early once no pair is left.
    """
    n_sources = len(sources)
    gain, shared_information = _spectral_gains(sources)
    is_normal = np.isin(np.arange(n_sources), near_normal)
    are_normal = np.outer(is_normal, is_normal)
    gain *= are_normal & (gain > REMOVED * shared_information)
    rng = np.random.default_rng(0)
    by_chance = [0.0, 0.0]
    for _ in range(chance.MOST_SHIFTS):
        gain *= gain > 0.02 + sorted(by_chance)[-2]
        gain *= _is_widespread(gain)
        if not gain.any():
            break
        by_chance.append(_spectral_gains(chance.shifted_alike(sources, rng))[0].max())
    return gain


def _whitened(signals: np.ndarray) -> np.ndarray:
    """Return the signals centred and, if they have full rank, symmetrically whitened."""
    whitener = symmetric_whitener(signals)
    centred = signals - signals.mean(axis=1, keepdims=True)
    return centred if whitener is None else whitener @ centred


def _is_widespread(values: np.ndarray) -> bool:
    """Return whether the nonzero pairs of an upper triangle involve `LEAST_SHARE` of the sources.

    Clean EEG has a few such pairs among dozens of components, as around the eyes.
    """
    return bool(np.mean((values + values.T).any(axis=1)) >= LEAST_SHARE)


def _ranked_pairs(values: np.ndarray) -> Pairs:
    """Return the pairs (i, j), i < j, that have a positive value, the largest first."""
    pairs = [(i, j) for i, j in np.argwhere(np.triu(values, 1) > 0).tolist()]
    return tuple(sorted(pairs, key=lambda pair: -values[pair]))


def _spectral_gains(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's gain from its best rotation, and all the information that it shares.

    Both are (n_signals, n_signals), in nats per row, and the gains fill only the upper triangle.
    They come from Whittle's likelihood with a constant spectrum in each band of frequency. With w
    half of a band's share of the frequencies, and P1 and P2 the rotated pair's powers in it,

        cost of a rotation = sum of w log(P1 P2)
        shared information = -sum of w log(1 - coherence), less its bias.

    The cosine transform is used because Fourier's joins the end of the record to its start, and
    slow signals would share that jump.
    """
    spectrum = fft.dct(signals.astype(np.float32))[:, 1:]
    n_signals, n_frequencies = spectrum.shape
    edges = np.r_[np.geomspace(12, n_frequencies / 8, 8), np.arange(2, 8) * n_frequencies / 8]
    double_angles = np.arange(24)[:, None, None] * np.pi / 24
    costs = np.zeros((len(double_angles), n_signals, n_signals))
    information = np.zeros((n_signals, n_signals))
    for band in np.split(spectrum, np.unique(edges.astype(int)), axis=1):
        cross = (band @ band.T).astype(float)
        weight = band.shape[1] / n_frequencies / 2
        power = cross.diagonal() + 1e-4 * np.abs(cross).mean() + 1e-30
        mean_power = (power[:, None] + power) / 2
        half_difference = (power[:, None] - power) / 2
        imbalance = half_difference * np.cos(double_angles) + cross * np.sin(double_angles)
        costs += weight * np.log(np.maximum(mean_power**2 - imbalance**2, 1e-9 * mean_power**2))
        coherence = np.square(cross) / np.outer(power, power)
        information -= weight * np.log1p(-coherence.clip(0, 1 - 1e-9)) + 0.5 / n_frequencies
    return np.triu(costs[0] - costs.min(axis=0), 1), information


def _imaginary_coherence(signals: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each pair's squared imaginary coherence above chance, and its standard error.

    The first is (n_signals, n_signals): the median over the frequencies that hold most of the
    power. Instantaneous mixing of independent sources has a real cross-spectrum, so an imaginary
    part shows a delay.
    """
    n_signals, n_rows = signals.shape
    length = min(1024, n_rows // 30)
    n_whole = n_rows // length * length
    segments = signals[:, :n_whole].reshape(n_signals, -1, length).astype(np.float32)
    spectra = fft.rfft(segments * np.hanning(length).astype(np.float32))[..., 2:-1]
    # Each segment counts alike, or one burst would be coherent with itself.
    spectra /= np.sqrt(np.square(np.abs(spectra)).sum(axis=(0, 2), keepdims=True)) + 1e-20
    spectra = spectra.transpose(2, 0, 1)  # (n_frequencies, n_signals, n_segments)
    cross = spectra @ spectra.conj().mT
    power = np.einsum("fii->fi", cross).real + 1e-20
    by_power = np.argsort(-power.sum(axis=1))
    cumulative_power = power.sum(axis=1)[by_power].cumsum()
    n_kept = max(8, np.searchsorted(cumulative_power, OCCUPIED_POWER * power.sum()))
    kept = by_power[:n_kept]
    squares = np.square(cross.imag[kept]) / (power[kept, :, None] * power[kept, None])
    # By chance, a square is `scale` times a chi-squared variable with one degree of freedom, whose
    # median is 0.455. The window correlates neighbouring frequencies, which widens the error.
    scale = 0.5 / segments.shape[1]
    return np.median(squares, axis=0) - 0.455 * scale, 1.5 * scale / len(kept) ** 0.5
