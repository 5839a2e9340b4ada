"""Sweeps over the kinds of recording on which an audit's verdict can go wrong."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from sklearn.decomposition import FastICA

from infoselect import audit_ica, compare_ica
from infoselect._ica.checks.temporal import Temporal
from infoselect._ica.fitting import starts
from infoselect._ica.preparing import Cleaned, symmetric_whitener
from infoselect._ica.recording import as_recording
from infoselect.estimators import Grid


@pytest.fixture
def mne():
    mne = pytest.importorskip("mne")
    with mne.use_log_level("error"):
        yield mne


def audit(X, unmixing=None, **options):
    """Audit with the fewest starts, and the quickest estimator of total correlation."""
    options = {"n_starts": int(unmixing is None), "method": Grid(1), **options}
    return audit_ica(X, unmixing=unmixing, **options)


def warnings_of(report):
    return [finding.check for finding in report.findings if finding.severity != "note"]


def temporal_checks(sources, near_normal=()):
    return Temporal.of(stats.zscore(sources, axis=1), np.array(near_normal), max_rows=32_768)


def well_conditioned(rng, size):
    left, right = stats.ortho_group.rvs(size, size=2, random_state=rng)
    return left * np.linspace(1, 2, size) @ right


def rotation(degrees, size):
    """Return the matrix that rotates the first two of `size` sources."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.eye(size)
    matrix[:2, :2] = [[cos, sin], [-sin, cos]]
    return matrix


# Rejected spans


@pytest.fixture
def raw_with_bursts(mne, rng):
    values = 1e-6 * well_conditioned(rng, 4) @ rng.laplace(size=(4, 6000))
    for start in (1050, 3050, 4650):
        values[:, start : start + 100] += 2e-4 * rng.normal(size=(4, 2)) @ rng.normal(size=(2, 100))
    return mne.io.RawArray(values, mne.create_info([*"abcd"], 100.0, "eeg"))


@pytest.mark.parametrize("history", ["plain", "saved", "decimated", "annotated", "epochs", "table"])
def test_rejected_spans_are_not_judged(mne, raw_with_bursts, tmp_path, history):
    X = raw_with_bursts
    if history == "annotated":
        X.annotations.append(0, 2, "BAD_start")
    ica = mne.preprocessing.ICA(random_state=0)
    ica.fit(X, reject={"eeg": 1e-4}, decim=2 if history == "decimated" else None)
    if history == "saved":
        ica.save(tmp_path / "a-ica.fif")
        ica = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
    elif history == "epochs":
        X = mne.make_fixed_length_epochs(X, 2, preload=True)
    elif history == "table":
        X = pd.DataFrame(X.get_data().T, columns=X.ch_names).iloc[:, ::-1]
    report = audit(X, ica, drop_outliers=False)
    assert report.n_bad_rows == (800 if history == "annotated" else 600)
    assert not warnings_of(report) and "rejected by the ICA" in str(report)


def test_thresholds_that_reject_everything_are_ignored_aloud(mne, raw_with_bursts):
    ica = mne.preprocessing.ICA(random_state=0).fit(raw_with_bursts, reject={"eeg": 1e-4})
    with pytest.warns(UserWarning, match="leave 0 rows"):
        assert audit(1e6 * raw_with_bursts.get_data().T, ica).n_bad_rows == 0


# Wide tables


@pytest.mark.parametrize("form", ["array", "list", "frame", "scikit-learn", "mne"])
def test_a_wide_table_takes_any_form_of_a_small_unmixing(request, rng, form):
    X = rng.exponential(size=(250, 3)) @ rng.normal(size=(3, 260))
    X += 0.1 * rng.normal(size=X.shape)
    if form == "mne":
        mne = request.getfixturevalue("mne")
        raw = mne.io.RawArray(X.T, mne.create_info(260, 100.0, "eeg"))
        unmixing = mne.preprocessing.ICA(3, random_state=0).fit(raw)
    else:
        unmixing = FastICA(3, random_state=0).fit(X)
        matrix = unmixing.components_
        forms = {"array": matrix, "list": matrix.tolist(), "frame": pd.DataFrame(matrix)}
        unmixing = forms.get(form, unmixing)
    assert audit(X, unmixing).unmixing.shape == (3, 260)
    assert compare_ica(X, {"supplied": unmixing})["mir"][0] > 0
    with pytest.raises(ValueError, match="one component for every 10 rows"):
        audit(X[:25], unmixing)


# Praise


def test_praise_needs_figures_that_support_it(rng):
    X = rng.laplace(size=(2000, 3))
    on_drift = audit(X + rng.normal(size=(2000, 1)).cumsum(axis=0), np.eye(3))
    drift = dataclasses.replace(on_drift.findings[0], severity="note")
    assert drift.check == "drift"
    for share, pairs, notes in itertools.product([0, 0.79, 0.9], [(), ((0, 1),)], [(), (drift,)]):
        report = dataclasses.replace(
            on_drift, removed_share=share, mixed_pairs=pairs, findings=notes, separated=False
        )
        is_supported = share == 0.9 and not pairs
        assert report.verdict.startswith("Well unmixed") == is_supported
        assert (report.verdict == str(drift)) == (bool(notes) and not is_supported)


# Compact sources


@pytest.mark.parametrize("shape", [(32, 32), (64, 64), (48, 80), (40, 128), (128, 128)])
def test_compact_sources_in_an_image_are_reliable(rng, shape):
    height, width = shape
    images = 0.1 * rng.normal(size=(4, height, width))
    for index, image in enumerate(images):
        top, left = index * height // 4, index * width // 4
        image[top : top + 8, left : left + max(4, width // 16)] += 3
    report = audit(images.reshape(4, -1).T @ well_conditioned(rng, 4), drop_outliers=False)
    assert report.reliability.min() > 0.9


@pytest.mark.parametrize("n_sources", [2, 5])
def test_fastica_does_not_stop_between_two_sparse_sources(rng, n_sources):
    sources = 0.1 * rng.normal(size=(n_sources, 4000))
    for index, source in enumerate(sources):
        source[100 * index : 100 * index + 20] += 3
    sources = stats.zscore(sources, axis=1)
    white = (symmetric_whitener(sources) @ sources).astype(np.float32)
    identity = np.eye(n_sources, dtype=np.float32)
    assert starts._leave_saddles(identity, white) is None
    escape = starts._leave_saddles(rotation(45, n_sources).astype(np.float32), white)
    np.testing.assert_allclose(np.abs(escape).max(axis=1), 1, atol=1e-5)


# Warnings and notes


@pytest.mark.parametrize("n_components", [6, 10])
def test_unreliable_components_are_a_note(rng, n_components):
    report = audit(rng.normal(size=(1000, n_components)))
    finding = next(finding for finding in report.findings if finding.check == "reliability")
    assert len(finding.components) > n_components / 2 and finding.severity == "note"


@pytest.mark.parametrize("n_rows, severity", [(400, "note"), (4000, "warning")])
def test_more_components_are_asked_for_only_if_the_rows_support_them(rng, n_rows, severity):
    report = audit(rng.laplace(size=(n_rows, 12)), n_components=4)
    assert {finding.check: finding.severity for finding in report.findings}["variance"] == severity


# Rounding error


def rank_of(X):
    return Cleaned.of(as_recording(X), drop_outliers=False).rank


def high_passed(X, cutoff):
    return signal.sosfiltfilt(signal.butter(4, cutoff, "high", output="sos"), X, axis=0)


@pytest.mark.parametrize("cutoff", [0.005, 0.05])
@pytest.mark.parametrize("n_sources, n_derived", [(3, 1), (4, 2), (12, 3)])
def test_filtered_rounding_error_adds_no_component(rng, n_sources, n_derived, cutoff):
    for draw in (rng.laplace, rng.uniform):
        leads = 500 * stats.zscore(draw(size=(4000, n_sources))) @ well_conditioned(rng, n_sources)
        stored = np.rint(np.c_[leads, leads @ rng.uniform(-0.5, 0.5, (n_sources, n_derived))])
        assert rank_of(high_passed(stored, cutoff)) == n_sources


def test_rounding_error_adds_no_component_to_filtered_epochs(mne, rng):
    stored = 1e-8 * np.rint(500 * rng.normal(size=(7, 5)) @ rng.laplace(size=(5, 6000)))
    raw = mne.io.RawArray(stored, mne.create_info(7, 100.0, "eeg")).filter(1, 30)
    assert rank_of(mne.make_fixed_length_epochs(raw, 1, overlap=0.3, preload=True)) == 5


@pytest.mark.parametrize(
    "distribution, is_filtered",
    [("laplace", True), ("exponential", True), ("uniform", False), ("normal", False)],
)
def test_a_weak_source_is_not_taken_for_rounding_error(rng, distribution, is_filtered):
    sources = getattr(rng, distribution)(size=(4000, 4)) * [1, 1, 1, 1e-3]
    X = sources @ well_conditioned(rng, 4)
    assert rank_of(high_passed(X, 0.01) if is_filtered else X) == 4


# Dependence across time


@pytest.mark.parametrize("factor", [1, 2, 4, 8])
def test_spectra_are_judged_alike_at_any_sampling_rate(rng, factor):
    """The added frequencies hold only a faint noise, which is mixed unlike the sources."""
    sources = [signal.lfilter([1], [1, -pole], rng.normal(size=4000)) for pole in (0.8, -0.3)]
    sources = signal.resample(stats.zscore(sources, axis=1), 4000 * factor, axis=1)
    noise = rotation(30, 2) @ ([[0.03], [0.003]] * rng.normal(size=sources.shape))
    assert temporal_checks(sources + noise, [0, 1]).by_spectra == ()
    assert temporal_checks(rotation(45, 2) @ (sources + noise), [0, 1]).by_spectra == ((0, 1),)


@pytest.mark.parametrize("n_sources", [2, 3, 5])
def test_echoes_are_found_among_any_number_of_sources(rng, n_sources):
    n_found = 0
    for _ in range(10):
        sources = rng.laplace(size=(n_sources, 8000))
        responses = rng.normal(size=(n_sources, n_sources, 16)) * 0.75 ** np.arange(16)
        microphones = signal.fftconvolve(sources[None], responses, axes=2).sum(axis=1)
        n_found += bool(temporal_checks(microphones).delayed)
        # A filter on each source, followed by an instantaneous mixture, is no echo.
        filtered = signal.fftconvolve(sources, responses[0], axes=1)
        assert not temporal_checks(well_conditioned(rng, n_sources) @ filtered).delayed
    assert n_found >= 8


@pytest.mark.parametrize("cycles", [(2, 4), (3, 7), (4.3, 9.6), (21.5, 33.2)])
@pytest.mark.parametrize("degrees", [0, 30, 45])
def test_mixed_rhythms_are_found_at_any_speed(rng, cycles, degrees):
    phases = 2 * np.pi * (np.outer(cycles, np.linspace(0, 1, 2500)) + rng.random((2, 1)))
    waves = stats.zscore([signal.sawtooth(phases[0], 0.5), np.sin(phases[1])], axis=1)
    sources = np.r_[waves + 0.3 * rng.normal(size=waves.shape), rng.laplace(size=(3, 2500))]
    expected = ((0, 1),) if degrees else ()
    assert temporal_checks(rotation(degrees, 5) @ sources).by_spectra == expected


@pytest.mark.parametrize("pole", [0.9, 0.99, 0.999])
def test_independent_slow_sources_seldom_get_a_temporal_finding(rng, pole):
    draws = signal.lfilter([1], [1, -pole], rng.laplace(size=(30, 3, 3000)))
    assert sum(temporal_checks(sources) != Temporal() for sources in draws) <= 3
