"""The refinement, the checks behind a verdict, and the way to MNE."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.io import savemat

from infoselect import ICAAuditor, audit_ica, compare_ica, plot
from infoselect._cli import main
from infoselect._engine import rotations
from infoselect.estimators import Grid

from seeds import generator, generators


@pytest.fixture
def sources(rng):
    return rng.laplace(size=(4000, 4))


@pytest.fixture
def mixing(rng):
    return stats.ortho_group.rvs(4, random_state=rng) * [1, 1.3, 1.6, 2]


def judge(X, unmixing, **keywords):
    return audit_ica(X, unmixing=unmixing, n_starts=0, **keywords)


def checks(report):
    return [finding.check for finding in report.findings if finding.severity != "note"]


def worst_match(truth, found):
    k = truth.shape[1]
    return np.abs(np.corrcoef(truth.T, found.T)[:k, k:]).max(axis=1).min()


def test_the_entropy_kernel_against_closed_forms(rng):
    laws = [stats.norm, stats.laplace(scale=0.5**0.5), stats.logistic(scale=3**0.5 / np.pi)]
    found = rotations.entropies(
        np.array([law.rvs(size=50_000, random_state=rng) for law in laws], "f4")
    )
    assert np.diff(found) == pytest.approx(np.diff([law.entropy() for law in laws]), abs=0.012)


@pytest.mark.slow
def test_the_refinement_finds_what_fastica_misses(mixing):
    """How much FastICA misses of skewed sources varies from draw to draw."""
    n_found = 0
    errors = []
    for rng in generators(5):
        sources = stats.zscore(rng.beta(2, 6, size=(4000, 4)))
        X = sources @ mixing
        plain, auditor = audit_ica(X, n_starts=1), ICAAuditor(refine=True, n_starts=1).fit(X)
        assert worst_match(sources, auditor.transform(X)) > 0.99
        errors.append(plain.headroom - (auditor.report_.mir - plain.mir))
        table = compare_ica(X, {"plain": plain.unmixing, "refined": "refined"})
        is_mixed = plain.headroom > 0.05 and checks(plain)[0] == "mixing"
        n_found += is_mixed and auditor.report_.separated and table["name"][0] == "refined"
    assert n_found >= 3 and np.mean(np.abs(errors)) < 0.05


def test_a_clean_recording_has_no_finding(sources, mixing):
    report = audit_ica(signal.lfilter([1], [1, -0.5], sources, axis=0) @ mixing, n_starts=2)
    assert report.findings == () and report.separated


@pytest.mark.slow
def test_slow_independent_sources_are_seldom_faulted():
    """They are correlated by chance, so a little can be gained even on held-out blocks."""
    n_faulted = 0
    for rng in generators(25):
        slow = signal.lfilter([1], [1, -0.99], rng.laplace(size=(4500, 4)), axis=0)[500:]
        report = audit_ica(slow, unmixing=np.eye(4), n_starts=0, method=Grid(1))
        n_faulted += any(finding.severity != "note" for finding in report.findings)
    assert n_faulted <= 2


def test_drift(rng, sources, mixing):
    wander = rng.normal(size=(4000, 4)).cumsum(axis=0)
    fitted = audit_ica(sources @ mixing + wander, n_starts=1)
    assert fitted.verdict.startswith("Spent on drift") and not fitted.separated
    judged = judge(sources @ mixing + 0.3 * wander[:, :1], np.linalg.inv(mixing.T))
    assert checks(judged) == ["drift"] and "Keep the unmixing" in judged.verdict
    exported = json.loads(judged.to_json())["findings"][0]
    assert exported["check"] == "drift" and exported["remedy"] in judged._repr_html_()


def test_baselines_of_epochs(rng, sources, mixing):
    mne = pytest.importorskip("mne")
    data = (sources @ mixing).reshape(100, 40, 4).swapaxes(1, 2) + 6 * rng.normal(size=(100, 1, 1))
    epochs = mne.EpochsArray(data, mne.create_info(4, 100.0, "eeg"), verbose="error")
    report = judge(epochs, np.linalg.inv(mixing.T))
    assert report.high_pass == 1 and checks(report) == []


@pytest.mark.parametrize("lags", [(9, 14), (1, 2), (40, 0)])
def test_delays(rng, lags):
    a, b = rng.laplace(size=(2, 12_000))
    X = np.c_[a + 0.7 * np.roll(b, lags[0]), b + 0.7 * np.roll(a, lags[1])]
    assert checks(audit_ica(X, n_starts=1))[0] == "delays"


def test_sources_that_only_their_spectra_tell_apart(rng):
    own = [signal.lfilter([1], [1, -a], rng.normal(size=6000)) for a in (0.8, -0.3)]
    X = stats.zscore(np.column_stack(own))
    assert checks(judge(X, [[1, 1], [1, -1]])) == ["spectra"] and not checks(judge(X, np.eye(2)))


@pytest.mark.parametrize("seed", range(3))
def test_a_few_cycles_of_two_waves_mixed_half_and_half(seed):
    time = np.arange(2000) / 250
    waves = np.c_[np.cos(1.9 * time), signal.square(3.1 * time), signal.sawtooth(7 * time)]
    waves = stats.zscore(waves + 0.2 * generator(seed).normal(size=waves.shape))
    assert not judge(waves, np.array([[1, 0, 1], [0, 1, 0], [1, 0, -1]])).separated


def test_too_few_components_and_the_right_number(rng):
    X = rng.laplace(size=(5000, 7)) @ rng.normal(size=(7, 20)) + 0.4 * rng.normal(size=(5000, 20))
    assert checks(audit_ica(X, n_components=2, n_starts=1))[0] == "variance"
    report = audit_ica(X, n_components="auto", n_starts=1)
    assert len(report.unmixing) == 7 and "floor of noise" in str(report) and not checks(report)
    assert len(audit_ica(X[:, :4], n_components="auto", n_starts=1).unmixing) == 4


def test_constant_stretches_are_left_out(sources, mixing):
    X = sources @ mixing
    X[1000:1800] = X[1000]
    report = judge(X, np.linalg.inv(mixing.T))
    assert report.separated and "800 rows, first at row 1,000" in str(report.findings[0])


def test_outliers_that_share_a_direction_are_a_source(rng, mixing):
    sources = rng.normal(size=(4000, 4))
    for j in range(4):
        sources[1000 * j : 1000 * j + 960 : 80, j] += 40
    sources[7] = 5e3  # A glitch along none of the sources.
    report = audit_ica(sources @ mixing, n_starts=1)
    assert report.outlier_rows.tolist() == [7]


def test_sources_that_each_lie_in_one_place_are_reliable(rng, mixing):
    sources = 0.3 * rng.normal(size=(2000, 4))
    for j in range(4):
        sources[500 * j : 500 * j + 60, j] += rng.normal(3, 1, 60)
    assert audit_ica(sources @ mixing, n_starts=1).reliability.min() > 0.9


@pytest.mark.parametrize("derived", [lambda X: X[:, 1] - X[:, 0], lambda X: -X.sum(axis=1)])
def test_rank_survives_filtering(sources, mixing, derived):
    leads = 50 * sources @ mixing
    X = signal.lfilter([1, -1], [1, -0.98], np.rint(np.c_[leads, derived(leads)]), axis=0)
    assert audit_ica(X, n_starts=1).rank == 4
    assert audit_ica(sources * [1, 1, 1, 1e-3] @ mixing, n_starts=1).rank == 4


def test_a_wide_table(rng):
    sources = rng.exponential(size=(200, 3))
    X = sources @ rng.normal(size=(3, 500)) + 0.3 * rng.normal(size=(200, 500))
    for asked in (3, "auto"):
        report = audit_ica(X, n_components=asked, n_starts=1)
        assert len(report.unmixing) == 3 and worst_match(sources, report.sources) > 0.9


def test_the_total_of_sources_that_share_their_variance(rng):
    X = rng.normal(size=(20_000, 12)) * np.sqrt(4 / rng.chisquare(4, (20_000, 3))).repeat(4, axis=1)
    truth = 3 * (4 * stats.t(4).entropy() - stats.multivariate_t(np.zeros(4), df=4).entropy())
    assert judge(X, np.eye(12)).tc_after == pytest.approx(truth, rel=0.2)


@pytest.fixture
def raw(sources, mixing):
    mne = pytest.importorskip("mne")
    mne.set_log_level("error")
    X = np.c_[sources @ (np.eye(4) + 0.1 * mixing) + 5, sources[:, 3]]
    info = mne.create_info(
        ["M1", "M2", "Cz", "Fp1", "eye"], 100.0, [*["mag"] * 2, *["eeg"] * 2, "eog"]
    )
    return mne.io.RawArray((X * [1e-13, 1e-13, 1e-5, 1e-5, 1e-5]).T, info)


@pytest.mark.parametrize("k", [4, 3])
def test_mne_takes_the_result_as_its_own(raw, tmp_path, k):
    import mne

    auditor = ICAAuditor(k, n_starts=1, refine=True).fit(raw)
    auditor.report_.to_mne(raw.info).save(path := tmp_path / "a-ica.fif")
    ica, sources = mne.preprocessing.read_ica(path), auditor.report_.sources
    assert np.allclose(ica.get_sources(raw).get_data().T, sources, atol=1e-6)
    removed = raw.get_data()[:4] - ica.apply(raw.copy(), exclude=[0]).get_data()[:4]
    expected = np.outer(auditor.report_.mixing[:, 0], sources[:, 0])
    assert np.allclose(
        *(own / np.c_[[1e-13, 1e-13, 1e-5, 1e-5]] for own in (removed, expected)), atol=1e-4
    )
    with pytest.raises(ValueError, match="'M1', which info lacks"):
        auditor.report_.to_mne(raw.drop_channels("M1").info)


def test_components_know_their_peak_and_the_eye(raw):
    table = audit_ica(raw, n_starts=1).components()
    assert sorted(table["channel"]) == ["Cz", "Fp1", "M1", "M2"]
    assert table.filter(table["eog_correlation"] > 0.9)["channel"].to_list() == ["Fp1"]


def test_pictures(rng, raw):
    import mne

    pyplot = pytest.importorskip("matplotlib.pyplot")
    names = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
    info = mne.create_info(names, 100.0, "eeg").set_montage("easycap-M1")
    report = judge(rng.laplace(size=(500, 13)), np.eye(13))
    pages = plot.ica_components(report, info)
    assert [len(page.axes) for page in pages] == [36, 3] and pages[0].axes[0].images
    assert plot.ica_components(report)[1].axes[0].patches
    axes = plot.ica_report(report)
    assert [ax.get_visible() for ax in axes] == [True, True, False]
    assert axes[0].figure.get_suptitle().startswith(report.verdict[:9])
    pyplot.close("all")


@pytest.mark.parametrize("trials", [1, 10])
def test_eeglab_files_on_the_command_line(sources, mixing, tmp_path, capsys, trials):
    pytest.importorskip("mne")
    points, records = 4000 // trials, np.rec.fromarrays
    data = (sources @ mixing).T.reshape(4, trials, points).swapaxes(1, 2).squeeze()
    number, go = np.arange(1.0, trials + 1), np.full(trials, "go", object)
    fields = {"nbchan": 4, "trials": trials, "pnts": points, "srate": 100.0, "xmin": 0.0}
    fields |= {"xmax": (points - 1) / 100, "data": data, "icachansind": [1, 2, 3, 4]}
    fields |= {"icaweights": np.linalg.inv(mixing.T), "icasphere": np.eye(4), "icawinv": mixing.T}
    fields |= {
        "chanlocs": records([np.array([*"abcd"], object)], names="labels"),
        "event": records([go, (number - 1) * points + 1, number], names="type,latency,epoch"),
        "epoch": records([number, go, 0 * number], names="event,eventtype,eventlatency"),
    }
    savemat(path := str(tmp_path / "s.set"), {"EEG": fields}, appendmat=False)
    stored = str(tmp_path / "s-ica.fif")
    assert main(["ica", path, "--unmixing", path, "--starts", "0", "--output", stored]) == 0
    assert main(["ica", path, "--unmixing", stored, "--starts", "0", "--refine"]) == 0
    assert capsys.readouterr().out.count("Verdict: Separated") == 2


@pytest.mark.parametrize(
    "times", [np.arange(4000) / 250, pd.date_range("2020-01-01", periods=4000, freq="s")]
)
def test_a_column_of_times_is_not_taken_as_a_channel_in_silence(sources, times):
    table = pd.DataFrame(sources).add_prefix("c").assign(when=times)
    with pytest.warns(UserWarning, match="not unmixed: when"):
        audit_ica(table, n_starts=1, method=Grid(1))
