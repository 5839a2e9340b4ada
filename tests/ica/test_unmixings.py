"""Headroom, comparisons, the table of components, rounded recordings, and MNE's objects."""

import json
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.io import wavfile
from sklearn.decomposition import PCA, FastICA
from sklearn.metrics import mutual_info_score

from infoselect import ICAAuditor, audit_ica, compare_ica, plot
from infoselect._cli import main
from infoselect._engine import rotations

from seeds import generators


@pytest.fixture
def sources(rng):
    return rng.laplace(size=(6000, 5))


@pytest.fixture
def mixing(rng):
    return rng.normal(size=(5, 5))


@pytest.fixture
def X(sources, mixing):
    return sources @ mixing


def judge(X, unmixing, **keywords):
    return audit_ica(X, unmixing=unmixing, n_starts=0, **keywords)


def turn(degrees):
    matrix, angle = np.eye(5), np.radians(degrees)
    matrix[1::2, 1::2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return matrix


@pytest.mark.parametrize("mix", [turn(45)[1::2, 1::2], [[1, 0], [0.6, 1]]], ids=["turn", "shear"])
def test_a_pair_gains_what_its_true_unmixing_would(sources, mix):
    pair = mix @ sources[:, :2].T
    entropies = [stats.differential_entropy(one, axis=1).sum() for one in (pair, sources[:, :2].T)]
    signals = np.ascontiguousarray(stats.zscore(pair, axis=1), np.float32)
    gain = rotations.rotation_gains(
        signals, np.array([[0, 1, np.corrcoef(pair)[0, 1]]]), np.radians([45])
    )
    assert gain[0] == pytest.approx(entropies[0] - entropies[1], abs=0.02)


def test_binned_information_is_the_plain_one_less_its_bias(rng):
    bins = rng.integers(3, size=(2, 500)).cumsum(axis=0).clip(0, 2).astype(np.uint8)
    cells = len(np.unique(bins, axis=1).T)
    expected = mutual_info_score(*bins) - (cells - 3 - 3 + 1) / 1000
    assert rotations.binned_information(bins, 1, 3)[0] == pytest.approx(expected)


@pytest.mark.parametrize("flaw", [turn(20), turn(45), np.eye(5) + 0.4 * np.outer(*np.eye(5)[1::2])])
@pytest.mark.slow
def test_one_mixed_pair_is_named_whatever_the_seed(X, mixing, flaw):
    report, again = (judge(X, flaw @ np.linalg.inv(mixing.T), random_state=s) for s in (0, 1))
    assert report.mixed_pairs == again.mixed_pairs == ((1, 3),) and not report.separated
    assert report.headroom == again.headroom > 0.01 and "1 and 3" in report.verdict
    assert report.components()["mixed"].to_list() == [False, True, False, True, False]


def test_sources_that_grow_loud_together_are_dependent_but_not_mixed(rng, sources, mixing):
    X = (sources * rng.lognormal(0, 0.6, 120).repeat(50)[:, None]) @ mixing
    report = audit_ica(X, n_starts=2)
    assert not report.separated and not report.mixed_pairs and report.removed_share > 0.95
    assert report.verdict.startswith("Well unmixed")
    assert judge(X, PCA().fit(X)).verdict.startswith("Poorly unmixed")


def test_a_ring_is_dependent_but_not_mixed():
    n_mixed = 0
    for rng in generators(12):
        angle = rng.uniform(0, 2 * np.pi, 3000)
        report = judge(
            np.c_[np.cos(angle), np.sin(angle)] + 0.1 * rng.normal(size=(3000, 2)), np.eye(2)
        )
        assert report.dependent_pairs == ((0, 1),)
        n_mixed += len(report.mixed_pairs)
    assert n_mixed <= 1


def test_no_starts_fit_nothing(X, monkeypatch):
    monkeypatch.setattr(FastICA, "fit", pytest.fail)
    table = judge(X, np.eye(5)).components()
    assert table["stability"].is_null().all() and table["reliability"].is_null().all()


def test_the_table_of_components(rng, sources, mixing):
    sources[:, 2:] = rng.normal(size=(6000, 3))
    report = audit_ica(sources @ mixing, n_starts=2)
    table = report.components()
    real = table.filter(~table["near_normal"])
    assert len(real) == 2 and real["reliability"].min() > 0.98 and real["kurtosis"].min() > 2
    assert table["variance_share"].sum() == pytest.approx(1)
    assert (table["partner"] != table["component"]).all()
    assert "short for 5 components" in str(audit_ica(sources[:300] @ mixing, n_starts=1))


def test_a_share_of_the_variance_and_the_way_back(X):
    auditor = ICAAuditor(0.9, n_starts=1).fit(X)
    pca = PCA(0.9).fit(X)
    assert len(auditor.components_) == pca.n_components_ < 5
    back = auditor.inverse_transform(auditor.transform(X))
    assert np.allclose(back, pca.inverse_transform(pca.transform(X)))
    with pytest.raises(ValueError, match="set its column to 0"):
        auditor.inverse_transform(X)


@pytest.mark.parametrize("step", [1, 0.1])
def test_rounding_adds_no_information_and_hides_no_reference(X, step):
    assert judge((3 * X / step).round() * step, np.eye(5)).mir == pytest.approx(0, abs=0.02)
    referenced = (30 * (X - X.mean(axis=1, keepdims=True)) / step).round() * step
    assert audit_ica(referenced, n_starts=1).rank == 4


def test_deflation_that_runs_out_of_steps_did_not_converge(X):
    assert audit_ica(X, ica=FastICA(algorithm="deflation", max_iter=1)).converged is False


def test_a_comparison_is_held_out_and_paired(X, mixing):
    few = FastICA(random_state=0).fit(X[:60])
    entries = {"few": few, "ica": FastICA(), "pca": PCA(), "truth": np.linalg.inv(mixing.T)}
    table = compare_ica(X, entries)
    assert set(table.filter(table["behind"] > 3 * table["error"])["name"]) == {"few", "pca"}
    assert set(table.filter("may_have_seen")["name"]) == {"few", "truth"}
    assert table["mir"][0] == pytest.approx(judge(X, entries["truth"]).mir, abs=0.05)
    assert len(plot.ica_comparison(table).patches) == 4


@pytest.mark.parametrize("other", [np.eye(5), np.eye(5)[2:], FastICA(4)])
def test_different_subspaces_are_refused(X, other):
    with pytest.raises(ValueError, match="'a' and 'b' keep different subspaces"):
        compare_ica(X, {"a": np.eye(5)[:3], "b": other})


@pytest.fixture
def raw(X):
    mne = pytest.importorskip("mne")
    mne.set_log_level("error")
    values = np.vstack([1e-6 * X.T, np.ones((2, len(X)))])
    values[:5, 1000:1200] = 1e-3
    info = mne.create_info([*"abcdef", "trigger"], 100.0, ["eeg"] * 6 + ["stim"])
    raw = mne.io.RawArray(values, info)
    raw.info["bads"] = ["f"]
    raw.annotations.append(10, 2, "BAD_motion")
    return raw


def test_mne_objects_go_in_as_they_are(raw):
    import mne

    ica = mne.preprocessing.ICA(4, random_state=0).fit(raw)
    report = judge(raw, ica)
    assert np.allclose(report.sources.T, ica.get_sources(raw).get_data(), atol=1e-6)
    assert report.channel_names == (*"abcde",) and report.n_bad_rows == 200
    assert "Channels left out as bad: f" in str(report)
    auditor = ICAAuditor(n_starts=1).fit(mne.make_fixed_length_epochs(raw, 2))
    assert auditor.report_.separated and auditor.transform(raw).shape == (6000, 5)
    table = compare_ica(raw, {"pca": PCA(), "mne": mne.preprocessing.ICA()})
    assert table["name"].to_list() == ["mne", "pca"]
    with pytest.raises(ValueError, match="channel 'a', which X lacks"):
        judge(raw.drop_channels("a"), ica)


def test_the_commands_read_recordings(raw, X, tmp_path, capsys, monkeypatch):
    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        return capsys.readouterr()[bool(status)]

    raw.save(fif := tmp_path / "a_raw.fif")
    wavfile.write(wav := tmp_path / "a.wav", 8000, (500 * X).astype(np.int16))
    result = json.loads(run("ica", fif, "--drop", "e", "--starts", 1, "--format", "json"))
    assert result["channel_names"] == [*"abcd"] and result["n_bad_rows"] == 200
    assert "Separated" in run("ica", wav, "--high-pass", 20, "--starts", 1)
    assert run("compare", wav).splitlines()[1].startswith("fastica")
    assert "half of the sampling rate" in run("ica", wav, "--high-pass", 9000, status=2)
    (broken := tmp_path / "b.edf").write_bytes(b"0 not an EDF file")
    assert "cannot be read as a recording" in run("ica", broken, status=2)
    monkeypatch.setitem(sys.modules, "mne", None)
    assert "'eeg' extra" in run("ica", fif, status=2)


@pytest.mark.slow
def test_real_eeg_tells_ica_from_pca(data):
    raw = pytest.importorskip("mne").io.read_raw(data / "eeglab_data.set", preload=True)
    X = 1e6 * raw.filter(1, None).get_data().T[:12_000]
    ica, pca = (judge(X, kind(12, random_state=0).fit(X)) for kind in (FastICA, PCA))
    assert ica.removed_share > 0.9 and pca.removed_share < 0.7 and pca.mixed_pairs


def test_channels_are_matched_by_name(raw, X, mixing, tmp_path, capsys):
    import mne
    import pandas as pd

    frame = pd.DataFrame(X, columns=[*"abcde"])
    fitted, back = FastICA(random_state=0).fit(frame), frame.iloc[:, ::-1]
    assert np.allclose(judge(back, fitted).sources, fitted.transform(frame))
    with pytest.raises(ValueError, match="channel 'a', which X lacks"):
        judge(frame.rename(columns={"a": "z"}), fitted)
    orders = {"one": [*"abcde"], "other": [*"edcba"], "fewer": [*"abcd"]}
    icas = {
        name: mne.preprocessing.ICA(random_state=0).fit(raw.copy().reorder_channels(order))
        for name, order in orders.items()
    }
    with pytest.raises(ValueError, match="differ in the channel 'e'"):
        compare_ica(raw, icas)
    del icas["fewer"]
    assert compare_ica(raw, icas)["behind"].max() < 0.01
    back.to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame(np.linalg.inv(mixing.T), columns=frame.columns).to_csv(tmp_path / "w.csv")
    main(
        ["compare", str(tmp_path / "x.csv"), "--unmixing", str(tmp_path / "w.csv"), "--format=json"]
    )
    entries = json.loads(capsys.readouterr().out)["entries"]
    assert next(e for e in entries if e["may_have_seen"])["behind"] < 0.01


def test_a_named_channel_is_used_or_its_loss_is_told(raw, tmp_path, capsys):
    raw.save(fif := tmp_path / "a_raw.fif")
    assert main(["ica", str(fif), "--columns", "a", "b", "f", "--starts", "1"]) == 0
    assert "names them: 'f'" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:FastICA did not converge")
def test_mne_keeps_its_own_seed_and_limit(raw, tmp_path):
    import mne

    keyword = "rng" if "rng" in vars(mne.preprocessing.ICA()) else "random_state"
    entry = {"mne": mne.preprocessing.ICA(max_iter=1, **{keyword: 3})}
    assert compare_ica(raw, entry).equals(compare_ica(raw, entry, random_state=1))
    stalled = mne.preprocessing.ICA(fit_params={"max_iter": 1}, **{keyword: 3}).fit(raw)
    stalled.save(path := tmp_path / "a-ica.fif")
    for ica in (stalled, mne.preprocessing.read_ica(path)):
        assert judge(raw, ica).converged is False


@pytest.mark.parametrize("name, package", [("infomax", "mne"), ("picard", "picard")])
@pytest.mark.slow
def test_the_command_compares_other_algorithms(X, tmp_path, capsys, name, package):
    pytest.importorskip(package)
    np.savetxt(path := tmp_path / "x.csv", X[:2000, :3], delimiter=",")
    assert main(["compare", str(path), "--algorithms", name, "pca", "--format=json"]) == 0
    entries = json.loads(capsys.readouterr().out)["entries"]
    assert {entry["name"] for entry in entries} == {name, "pca"}
