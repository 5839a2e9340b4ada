import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from infoselect import ICAAuditor, audit_ica, read_table, total_correlation
from infoselect.estimators import Grid

from seeds import generators

FIGURES = ["tc_raw", "tc_before", "tc_after", "tc_chance", "mir"]
LAWS = [stats.laplace, stats.uniform, stats.expon, stats.t(4)]


def figures(report):
    return pytest.approx([getattr(report, name) for name in FIGURES], abs=1e-5)


def same_figures(a, b):
    return [getattr(a, name) for name in FIGURES] == figures(b)


def matches(report, sources):
    """For each true source, its component and how well they agree."""
    k = sources.shape[1]
    agreement = np.abs(np.corrcoef(sources.T, report.sources.T)[:k, k:])
    return agreement.argmax(axis=1), agreement.max(axis=1)


@pytest.fixture
def sources(rng):
    return np.column_stack([law.rvs(size=4000, random_state=rng) for law in LAWS])


@pytest.fixture
def mixing(rng):
    return rng.normal(size=(4, 4))


@pytest.fixture
def X(sources, mixing):
    return sources @ mixing


@pytest.mark.slow
def test_independent_sources_are_separated():
    n_separated = 0
    errors = []
    for rng in generators(6):
        sources = np.column_stack([law.rvs(size=4000, random_state=rng) for law in LAWS])
        mixing = rng.normal(size=(4, 4))
        X = sources @ mixing
        report = audit_ica(X)
        truth = sum(map(stats.differential_entropy, X.T)) - np.linalg.slogdet(mixing)[1]
        truth -= sum(map(stats.differential_entropy, sources.T))
        n_separated += report.separated and report.tc_after < 0.05
        removed = [raw - report.tc_after for raw in (report.tc_raw, total_correlation(X))]
        errors.append(np.abs(np.subtract([truth, *removed], report.mir)))
        assert report.converged
        assert matches(report, sources)[1].min() > 0.99 and report.stability.min() > 0.99
        assert np.allclose(report.sources, (X - X.mean(axis=0)) @ report.unmixing.T)
        assert not len(report.outlier_rows) and not len(report.near_normal)
    assert n_separated >= 4
    assert (np.mean(errors, axis=0) < [0.1, 0.15, 0.15]).all()


def test_a_dependent_pair_is_named(rng, sources, mixing):
    angle = rng.uniform(0, 2 * np.pi, 4000)
    sources[:, :2] = np.c_[np.cos(angle), np.sin(angle)] + 0.1 * rng.normal(size=(4000, 2))
    report = audit_ica(sources @ mixing)
    i, j = sorted({0, 1, 2, 3} - set(matches(report, sources[:, 2:])[0].tolist()))
    assert not report.separated and report.dependent_pairs == ((i, j),)
    assert f"{i} and {j}" in report.verdict and report.pairwise_mi[i, j] > 0.5


@pytest.mark.slow
def test_slow_independent_series_are_at_chance():
    """They are normal, so ICA often does not converge. The sources that it found are audited."""
    n_separated = 0
    for rng in generators(8):
        X = lfilter([1], [1, -0.99], rng.normal(size=(6000, 4)), axis=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            unmixing = FastICA(random_state=0).fit(X).components_
        report = audit_ica(X, unmixing=unmixing, n_starts=0)
        assert report.tc_chance > 0.2
        n_separated += report.separated
    assert n_separated >= 6


def test_normal_sources_are_called_unidentifiable_but_slow_waves_are_not(rng, sources, mixing):
    sources[:, :2] = rng.normal(size=(4000, 2))
    sources[:, 2] = np.sin(np.arange(4000) / 300)
    report = audit_ica(sources @ mixing)
    assert set(report.near_normal) == {0, 1, 2, 3} - set(matches(report, sources[:, 2:])[0])
    assert "too close to normal" in str(report)


def test_glitches_are_left_out_but_kept_in_the_sources(X):
    spoiled = X.copy()
    spoiled[[7, 1234], [0, 2]] = 1e6, -3e3
    report = audit_ica(spoiled)
    assert report.outlier_rows.tolist() == [7, 1234] and report.sources.shape == X.shape
    assert "Outlying rows left out" in str(report)
    assert same_figures(report, audit_ica(np.delete(X, [7, 1234], axis=0)))
    assert not len(audit_ica(spoiled, drop_outliers=False).outlier_rows)


def test_blinks_are_signal(sources, mixing):
    for start in (500, 2500):
        sources[start : start + 30, 0] += 80 * np.hanning(30)
    assert not len(audit_ica(sources @ mixing, n_starts=1).outlier_rows)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("extra", ["average reference", "duplicate", "flat"])
def test_redundant_channels_lower_the_rank(X, sources, extra, dtype):
    column = {"average reference": -X.sum(axis=1), "duplicate": X[:, 0], "flat": np.full(4000, 0.1)}
    wide = (np.c_[column[extra], X] + 100).astype(dtype)
    report = audit_ica(wide)
    assert report.rank == 4 and report.unmixing.shape == (4, 5) and "rank 4" in str(report)
    assert report.separated and matches(report, sources)[1].min() > 0.99
    with pytest.raises(ValueError, match="n_components=5, but X has rank 4"):
        audit_ica(wide, n_components=5)


def test_units_threads_and_channel_order_change_nothing(X):
    X = X.round(2)
    report = audit_ica(X)
    for other in (audit_ica(X * 1e-6), audit_ica(X, n_jobs=2), audit_ica(X[:, ::-1])):
        assert same_figures(report, other) and str(report) == str(other)
    assert audit_ica(X * [1, 1e-6, 1e-13, 1]).rank == 4


@pytest.mark.parametrize("k", [4, 2])
def test_someone_elses_unmixing(X, k):
    fitted = FastICA(k, random_state=0).fit(X)
    report = audit_ica(X, unmixing=fitted)
    order = np.roll(np.arange(k), 1)
    other = audit_ica(X, unmixing=fitted.components_[order] * np.linspace(-1e3, 7, k)[:, None])
    assert same_figures(report, other) and (report.converged, other.converged) == (True, None)
    assert np.allclose(other.pairwise_mi, report.pairwise_mi[np.ix_(order, order)])
    assert np.allclose(other.stability, report.stability[order])
    assert np.allclose(report.sources, fitted.transform(X))
    assert ("retained subspace" in str(report)) == (k < 4)


def test_doing_nothing_is_found_out(X):
    report = audit_ica(X, unmixing=np.eye(4))
    assert not report.separated and report.mir == pytest.approx(0, abs=1e-3)


def test_failure_to_converge_is_said_once_in_words(X):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report = audit_ica(X, ica=FastICA(max_iter=1))
    assert report.converged is False and str(report).count("did not converge") == 1


def test_picard_can_do_the_separating(X):
    picard = pytest.importorskip("picard")
    assert audit_ica(X, ica=picard.Picard(), n_starts=2).mir == pytest.approx(
        audit_ica(X).mir, abs=0.05
    )


def test_report_exports(X):
    report = audit_ica(X, n_starts=1)
    exported = json.loads(report.to_json(), parse_constant=pytest.fail)
    assert [exported[name] for name in FIGURES] == figures(report)
    assert exported["stability"] == [None] * 4 and exported["verdict"] == report.verdict
    assert f"{report.mir:.3f}" in report._repr_html_()
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda X: audit_ica(X.T), "transpose"),
        (lambda X: ICAAuditor().fit(X.T), "transpose"),
        (lambda X: audit_ica(X[:6]), "Too few rows"),
        (lambda X: audit_ica(0 * X), "constant"),
        (
            lambda X: ICAAuditor().fit(pd.DataFrame(X, columns=[*"abcd"]).assign(c=np.nan)),
            "'c'.*interpolate",
        ),
        (lambda X: audit_ica(pd.DataFrame(X).assign(note="a")), "'note'.*Drop it"),
        (lambda X: audit_ica(X, unmixing=np.eye(4, 2)), "components x channels"),
        (lambda X: audit_ica(X, unmixing=np.ones((2, 4))), "only 1 independent"),
        (lambda X: audit_ica(X, unmixing=FastICA()), "Fit it first"),
        (lambda X: audit_ica(X, n_starts=0), "n_starts=0"),
    ],
)
def test_bad_input(X, call, message):
    with pytest.raises(ValueError, match=message):
        call(X)


@pytest.mark.slow
def test_eeg(data):
    X = read_table(data / "eeg_eye_state.arff").drop("eyeDetection")
    reports = [audit_ica(X, random_state=seed) for seed in (0, 1)]
    assert all(r.outlier_rows.tolist() == [898, 10386, 11509, 13179] and r.mir > 8 for r in reports)
    assert abs(reports[0].tc_after - reports[1].tc_after) < 0.3
    with pytest.warns(UserWarning, match="skipped"):
        paper = audit_ica(X, method=Grid(n_partitions=12), drop_outliers=False, n_starts=1)
    assert paper.tc_before == pytest.approx(8.197, abs=5e-4)


def test_foetal_ecg(data):
    report = audit_ica(read_table(data / "foetal_ecg.dat")[:, 1:])
    assert not len(report.outlier_rows) and 4.9 < report.mir < 5.2


@parametrize_with_checks([ICAAuditor(n_starts=2)])
@pytest.mark.slow
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_the_sources_have_names_in_a_table(X):
    auditor = ICAAuditor(2, n_starts=1).set_output(transform="pandas")
    assert auditor.fit_transform(X).columns.tolist() == ["icaauditor0", "icaauditor1"]
