"""The refinement stops early where a converged fit overfits, and loses nothing elsewhere."""

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import FastICA

from infoselect import audit_ica, compare_ica
from infoselect._ica.fitting import descent, refinement
from infoselect._ica.preparing import symmetric_whitener
from infoselect._threads import Threads
from infoselect.estimators import Grid

from seeds import generator, generators

pytestmark = pytest.mark.filterwarnings("ignore:FastICA did not converge")

SOURCES = {
    "laplace": lambda rng, size: rng.laplace(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "skewed": lambda rng, size: rng.beta(2, 6, size),
    "bimodal": lambda rng, size: rng.choice([-1, 1], size) + 0.4 * rng.normal(size=size),
    "bursts": lambda rng, size: signal.lfilter([1], [1, -0.7], rng.laplace(size=size) ** 3, axis=0),
}


def audit(X, unmixing, **options):
    return audit_ica(X, unmixing=unmixing, n_starts=0, method=Grid(1), **options)


def fastica(X):
    return FastICA(random_state=0).fit(X).components_


def amari_distance(product):
    """Return 0 if `product` is a scaled permutation, and at most 1."""
    sizes = np.abs(product)
    excess = sum((sizes.sum(axis) / sizes.max(axis) - 1).sum() for axis in (0, 1))
    return excess / (2 * len(sizes) * (len(sizes) - 1))


def negative_log_likelihood(unmixing, X):
    """Return the loss per row, by SciPy's estimate of entropy."""
    return stats.differential_entropy(X @ unmixing.T).sum() - np.linalg.slogdet(unmixing)[1]


def newton_only(unmixing, X):
    sources = unmixing @ (X - X.mean(axis=0)).T
    return descent.newton_optimum(sources) @ unmixing


def short_recording(seed):
    """Return 2,000 rows and 20,000 later ones, of slow sources that each lie under one sensor."""
    rng = generator(seed)
    n_channels = 12
    innovations = rng.laplace(size=(22_000, n_channels))
    innovations *= rng.exponential(size=innovations.shape) ** 0.5
    sources = signal.lfilter([1], [1, -0.9], innovations, axis=0)
    positions = np.arange(n_channels)
    X = sources @ np.exp(-np.abs(positions[:, None] - positions))
    return X[:2000], X[2000:]


def test_the_gradient_agrees_with_the_closed_form_for_normal_sources(rng):
    """Their score is the source itself, so the gradient is their correlation less the identity."""
    signals = stats.zscore(rng.normal(size=(3, 3)) @ rng.normal(size=(3, 50_000)), axis=1)
    _, gradient, _ = descent._derivatives(np.eye(3), signals.astype(np.float32))
    np.testing.assert_allclose(gradient, np.corrcoef(signals) - np.eye(3), atol=0.01)


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize(("n_rows", "n_sources"), [(3000, 4), (1500, 8)])
@pytest.mark.slow
def test_known_sources_are_recovered_as_well_as_without_early_stopping(kind, n_rows, n_sources):
    ratios = []
    for rng in generators(3):
        mixing = rng.normal(size=(n_sources, n_sources))
        X = stats.zscore(SOURCES[kind](rng, (n_rows, n_sources))) @ mixing.T
        refined = refinement.Refined(random_state=0).fit(X).components_
        converged = newton_only(fastica(X), X)
        ratios.append(amari_distance(refined @ mixing) / amari_distance(converged @ mixing))
    assert np.mean(ratios) < 1.1


@pytest.mark.parametrize("is_white", [True, False])
@pytest.mark.slow
def test_early_stopping_beats_a_converged_fit_on_new_rows(is_white):
    """Now and then the held-out blocks do not show the gain, and the converged fit is kept."""
    gains = []
    for X, later in map(short_recording, range(6)):
        converged = newton_only(fastica(X), X)
        refined = audit(X, fastica(X) if is_white else converged, refine=True).unmixing
        gains.append(
            negative_log_likelihood(converged, later) - negative_log_likelihood(refined, later)
        )
    assert np.sum(np.greater(gains, refinement.MIN_RESTART_GAIN)) >= 4
    assert min(gains) > -refinement.MIN_RESTART_GAIN


@pytest.mark.slow
def test_the_reported_gain_is_real_and_is_not_held_against_a_converged_fit():
    reported, gains = [], []
    for X, later in map(short_recording, range(3)):
        start = fastica(X)
        assert audit(X, start).removed_share > 0.8
        refined = audit(X, start, refine=True)
        assert f"an estimated {refined._refinement_gain:.3f} nats" in " ".join(str(refined).split())
        reported.append(refined._refinement_gain)
        gains.append(
            negative_log_likelihood(start, later) - negative_log_likelihood(refined.unmixing, later)
        )
    assert np.mean(gains) / 4 < np.mean(reported) < 4 * np.mean(gains)


def test_a_restart_keeps_the_order_and_signs_of_the_components(rng):
    sources = stats.zscore(rng.laplace(size=(5, 4000)), axis=1)
    channels = (np.eye(5) + 0.2 * rng.normal(size=(5, 5))) @ sources
    white = symmetric_whitener(channels) @ channels
    shuffled = sources[[3, 0, 4, 1, 2]] * np.array([[1], [-1], [-1], [1], [-1]])
    refined = refinement.refine(shuffled @ np.linalg.pinv(white), white, restart_steps=30)
    assert np.corrcoef(refined @ white, shuffled).diagonal(5).min() > 0.99


def test_a_common_start_does_not_make_undetermined_components_reliable():
    X, _ = short_recording(0)
    report = audit_ica(X, refine=True, n_starts=2, method=Grid(1))
    assert report._refinement_gain > 0.02
    assert report.stability.min() < 0.9 and report.reliability.min() < 0.75


@pytest.mark.slow
def test_the_comparison_restarts_from_the_channels():
    X, _ = short_recording(0)
    table = compare_ica(X, {"fastica": FastICA(), "refined": "refined"})
    assert table["name"].to_list() == ["refined", "fastica"] and table["behind"][1] > 0.05


@pytest.mark.parametrize("shape", [(1, 1000), (3, 100)])
def test_too_little_to_validate_falls_back_to_newtons_method(rng, shape):
    with Threads(1) as threads:
        validation = refinement.validate(rng.laplace(size=shape), threads, np.eye(shape[0]))
    assert validation == refinement.HeldOutGain(0, 0, 0)
