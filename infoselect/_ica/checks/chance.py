"""Measures the dependence that independent sources would show by chance.

Slow signals look dependent in any finite recording. Shifting each source circularly in time breaks
the dependence between the sources, but keeps each one's distribution and autocorrelation. Such
surrogate data give the null distribution of a figure. Sources are (n_components, n_rows).

References
----------
Lancaster, Iatsenko, Pidde, Ticcinelli and Stefanovska (2018). Surrogate data for hypothesis testing
of physical systems.
"""

import numpy as np

from infoselect._ica.fitting.starts import log_cosh_excess
from infoselect._ica.preparing import symmetric_whitener
from infoselect._rows import correlation_time

# The number of shifts that estimate a chance level, and the most that a Monte Carlo test uses.
# Fewer of the latter would give slow sources more false findings.
SHIFTS = 4
MOST_SHIFTS = 40
# Dependence counts when it passes the mean of the circular shifts by a floor in nats, plus the
# larger of a number of their standard deviations and a share of that mean. So few shifts can
# understate the spread, which the share makes up for; a single pair varies more than a total does.
TOTAL_MARGIN = (0.05, 4, 0.12)
PAIR_MARGIN = (0.025, 5, 1.5)
# The standard deviation of log cosh under the standard normal distribution, given the sample's
# variance.
LOG_COSH_SPREAD = 0.0788
# A departure from normality of this size always counts, however autocorrelated the signal. A
# uniform distribution has 0.34.
PLAIN_DEPARTURE = 0.25


def shifted(sources: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the sources, each shifted circularly in time by an amount far from all the others'."""
    n_sources, n_rows = sources.shape
    shifts = (
        (rng.permutation(n_sources) + rng.uniform(0, 0.5, n_sources)) * n_rows / n_sources
    ).astype(int)
    return np.array([np.roll(source, shift) for source, shift in zip(sources, shifts, strict=True)])


def shifted_alike(sources: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return `shifted` sources, which are whitened again if the sources themselves are white.

    Shifted sources are correlated by chance. Sources that ICA has made uncorrelated are not, so
    without the whitening the two could not be compared.
    """
    surrogate = shifted(sources, rng)
    observed, by_chance = (
        np.square(np.triu(np.corrcoef(signals), 1)).sum() for signals in (sources, surrogate)
    )
    if 10 * observed > by_chance or (whitener := symmetric_whitener(surrogate)) is None:
        return surrogate
    return whitener @ surrogate


def threshold(by_chance: np.ndarray, margin: tuple[float, float, float], n_rows: int) -> np.ndarray:
    """Return the level in nats above which a figure counts as more than chance.

    `by_chance` holds the figure after each shift, along its first axis. `margin` is `TOTAL_MARGIN`
    or `PAIR_MARGIN`.
    """
    floor, n_deviations, share_of_mean = margin
    mean = by_chance.mean(axis=0)
    std = by_chance.std(axis=0, ddof=1)
    return mean + floor + 20 / n_rows + np.maximum(n_deviations * std, share_of_mean * np.abs(mean))


def near_normal(sources: np.ndarray) -> np.ndarray:
    """Return the indices of the sources that cannot be told from a normal signal.

    The sources have variance 1. Their skewness and FastICA's log cosh contrast are turned into
    z-scores, with a sample size that is reduced for each source's autocorrelation.
    """
    n_sources, n_rows = sources.shape
    indices = []
    for index, source in enumerate(sources):
        contrast = log_cosh_excess(source)
        skewness = np.mean(source * np.square(source))
        departure = max(abs(contrast) / LOG_COSH_SPREAD, abs(skewness) / np.sqrt(6))
        effective_rows = n_rows / max(1, correlation_time(source) / 2)
        z_score = departure * np.sqrt(effective_rows)
        # ICA seeks out the least normal directions, so noise reaches further with more sources.
        if z_score < 3 + np.sqrt(n_sources) / 2 and departure < PLAIN_DEPARTURE:
            indices.append(index)
    return np.array(indices, np.intp)
