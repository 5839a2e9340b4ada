"""An exported ICA removes exactly the audited components, as judged by MNE's own `apply`."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from infoselect import audit_ica
from infoselect._cli import main
from infoselect._ica.checks import dependence
from infoselect._ica.checks.headroom import Headroom
from infoselect.estimators import Grid

from seeds import generator

mne = pytest.importorskip("mne")

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "Cz"]
MIXED_TYPES = ["eeg", "mag", "grad", "eeg", "mag", "grad", "eeg", "eeg"]
AMPLITUDES = {"eeg": 1e-5, "mag": 1e-13, "grad": 1e-11}
N_TIMES = 1200


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(autouse=True)
def skip_headroom(monkeypatch):
    """Skip the search for a better unmixing: it is half of an audit, and no export reads it."""

    def no_headroom(sources, *_):
        return Headroom(0.0, 1.0, np.zeros((len(sources), len(sources))), (), False)

    monkeypatch.setattr(dependence, "headroom", no_headroom)


def make_raw(types=("eeg",) * 8, n_strong=8):
    """Return eight mixtures of Laplace sources with offsets, and a stimulus channel."""
    rng = generator()
    mixing = rng.normal(size=(8, 8))
    mixing[:, n_strong:] *= 0.01
    signals = mixing @ rng.laplace(size=(8, N_TIMES)) + rng.normal(size=(8, 1))
    signals *= np.array([AMPLITUDES[channel_type] for channel_type in types])[:, None]
    info = mne.create_info(["STI", *NAMES], 100.0, ["stim", *types])
    return mne.io.RawArray(np.vstack([np.arange(N_TIMES) % 100 == 0, signals]), info)


def fit_mne(recording, n_components=4, **options):
    seed_keyword = "rng" if "rng" in vars(mne.preprocessing.ICA()) else "random_state"
    return mne.preprocessing.ICA(n_components, **{seed_keyword: 0}, **options).fit(recording)


def audit(X, **options):
    """Run an audit with the cheapest settings, which do not affect the export."""
    return audit_ica(X, n_starts=0 if "unmixing" in options else 1, method=Grid(1), **options)


def channel_data(recording, names):
    data = recording.get_data(list(names))
    return np.hstack(data) if data.ndim == 3 else data


def good_channels(recording):
    return [name for name in NAMES if name not in recording.info["bads"]]


def mark_bad(raw, name="C4"):
    raw.info["bads"] = [name]
    return raw


def interpolate(raw):
    return mark_bad(raw.set_montage("easycap-M1")).interpolate_bads(origin=(0, 0, 0.04))


def add_ssp(raw):
    return raw.add_proj(mne.compute_proj_raw(raw, n_grad=0, n_mag=1, n_eeg=1))


def annotate_artifact(raw):
    """The artifact is moderate, as MNE's single precision errs in proportion to the peak."""
    raw[1:, 300:400] = 5 * raw[1:, 300:400][0][:, ::-1]
    return raw.set_annotations(mne.Annotations([3], [1], ["BAD_movement"]))


def cut_into_epochs(raw, **options):
    return mne.make_fixed_length_epochs(raw, duration=2, preload=True, **options)


def with_reference_projector(raw):
    return raw.set_eeg_reference(projection=True)


HISTORIES = {
    "as recorded": lambda raw: raw,
    "average reference": lambda raw: raw.set_eeg_reference("average"),
    "reference at Cz": lambda raw: raw.set_eeg_reference(["Cz"]),
    "linked reference": lambda raw: raw.set_eeg_reference(["F4", "O1"]),
    "inactive projector": with_reference_projector,
    "active projector": lambda raw: with_reference_projector(raw).apply_proj(),
    "projector, then bad": lambda raw: mark_bad(with_reference_projector(raw).apply_proj(), "O1"),
    "SSP, then bad": lambda raw: mark_bad(add_ssp(raw).apply_proj(), "O1"),
    "bad channel": mark_bad,
    "bad span": annotate_artifact,
    "interpolated": lambda raw: interpolate(raw.pick(["stim", "eeg"])),
    "reordered": lambda raw: raw.reorder_channels(raw.ch_names[3:] + raw.ch_names[:3]),
    "cleaned before": lambda raw: fit_mne(raw, 8).apply(raw, exclude=[6, 7]),
    "epochs": cut_into_epochs,
    "projected epochs": lambda raw: cut_into_epochs(with_reference_projector(raw)),
    "delayed projector": lambda raw: cut_into_epochs(with_reference_projector(raw), proj="delayed"),
}
RECORDINGS = [(history, "EEG") for history in HISTORIES]
RECORDINGS += [(history, "MEG and EEG") for history in HISTORIES if history != "interpolated"]


def audit_with_noise_covariance(recording):
    amplitudes = np.array([AMPLITUDES[kind] for kind in recording.get_channel_types(NAMES)])
    variances = np.geomspace(1, 100, 8) * amplitudes**2
    covariance = mne.Covariance(np.diag(variances), NAMES, [], [], 1000)
    return audit(recording, unmixing=fit_mne(recording, noise_cov=covariance))


def audit_ica_of_reversed_channels(recording):
    reversed_copy = recording.copy().reorder_channels(recording.ch_names[::-1])
    return audit(recording, unmixing=fit_mne(reversed_copy))


def audit_sorted_table(recording):
    names = sorted(good_channels(recording))
    return audit(pd.DataFrame(channel_data(recording, names).T, columns=names))


AUDITS = {
    "default": audit,
    "four, refined": lambda recording: audit(recording, n_components=4, refine=True),
    "MNE's, reversed": audit_ica_of_reversed_channels,
    "noise covariance": audit_with_noise_covariance,
    "sorted table": audit_sorted_table,
}


def assert_close(actual, expected, types):
    """Compare each sensor type on its own scale, or volts would hide any error in teslas."""
    amplitudes = np.array([AMPLITUDES[channel_type] for channel_type in types])[:, None]
    np.testing.assert_allclose(actual / amplitudes, expected / amplitudes, rtol=0, atol=1e-5)


def assert_cleans_as_reported(ica, report, recording, names=None):
    names = list(names or report.channel_names)
    types = recording.get_channel_types(names)
    other_names = [name for name in recording.ch_names if name not in names]
    components = list(range(len(report.unmixing)))
    for excluded in [[], components, *([index] for index in components)]:
        cleaned = ica.apply(recording.copy(), exclude=excluded)
        removed = channel_data(recording, names) - channel_data(cleaned, names)
        assert_close(removed, report.mixing[:, excluded] @ report.sources[:, excluded].T, types)
    np.testing.assert_array_equal(
        channel_data(ica.apply(recording.copy(), exclude=components), other_names),
        channel_data(recording, other_names),
    )
    sources = ica.get_sources(recording)
    np.testing.assert_allclose(channel_data(sources, sources.ch_names).T, report.sources, atol=1e-6)

    # MNE draws each sensor type apart, and may scale it by any one positive factor.
    maps = ica.get_components()[[ica.ch_names.index(name) for name in names]]
    for channel_type in set(types):
        rows = np.array(types) == channel_type
        drawn = maps[rows] / np.linalg.norm(maps[rows])
        reported = report.mixing[rows] / np.linalg.norm(report.mixing[rows])
        np.testing.assert_allclose(drawn, reported, atol=1e-9)


def saved_and_read(ica, folder):
    ica.save(folder / "saved-ica.fif")
    return mne.preprocessing.read_ica(folder / "saved-ica.fif")


@pytest.mark.filterwarnings("ignore:FastICA did not converge")
@pytest.mark.parametrize("kind", AUDITS)
@pytest.mark.parametrize(("history", "sensors"), RECORDINGS)
@pytest.mark.slow
def test_apply_subtracts_the_reported_components(history, sensors, kind, tmp_path):
    recording = HISTORIES[history](make_raw() if sensors == "EEG" else make_raw(MIXED_TYPES))
    report = AUDITS[kind](recording)
    ica = report.to_mne(recording.info)
    assert_cleans_as_reported(ica, report, recording)
    assert_cleans_as_reported(saved_and_read(ica, tmp_path), report, recording)


@pytest.mark.parametrize("n_components", [1, 3, 8])
def test_any_matrix_on_an_unnamed_array(n_components, rng, tmp_path):
    raw = make_raw()
    row_scales = np.geomspace(1e2, 1e6, n_components)[:, None]
    report = audit(raw.get_data(NAMES).T, unmixing=row_scales * rng.normal(size=(n_components, 8)))
    ica = saved_and_read(report.to_mne(raw.info), tmp_path)
    assert_cleans_as_reported(ica, report, raw, NAMES)


def test_a_channel_marked_bad_after_the_fit(tmp_path):
    raw = make_raw().set_eeg_reference()
    supplied = fit_mne(raw)
    report = audit(mark_bad(raw), unmixing=supplied)
    assert_cleans_as_reported(saved_and_read(report.to_mne(raw.info), tmp_path), report, raw)


def test_the_recording_keeps_its_projectors():
    raw = with_reference_projector(make_raw().pick("eeg")).apply_proj()
    audit(raw).to_mne(raw.info)
    assert [projector["active"] for projector in raw.info["projs"]] == [True]


def test_an_export_can_be_audited_plotted_and_fitted_again(tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    raw = make_raw().set_montage("easycap-M1").set_eeg_reference()
    report = audit(raw)
    ica = report.to_mne(raw.info)
    second_report = audit(raw, unmixing=saved_and_read(ica, tmp_path))
    np.testing.assert_allclose(second_report.sources, report.sources, atol=1e-6)
    assert sum(bool(axes.images) for axes in ica.plot_components(show=False).axes) == 7
    pyplot.close("all")
    refitted_sources = ica.fit(raw).get_sources(raw).get_data()
    correlations = np.corrcoef(refitted_sources, report.sources.T)[:7, 7:]
    assert np.median(np.abs(correlations).max(axis=1)) > 0.9


def test_sensor_types_too_far_apart_for_mne_are_refused():
    raw = make_raw(MIXED_TYPES).set_eeg_reference()
    raw.apply_function(lambda volts: 1e8 * volts, picks="eeg")
    report = audit(raw)
    with pytest.raises(ValueError, match=r"cannot apply.*limit is 0\.0001.*volts and teslas"):
        report.to_mne(raw.info)


def test_a_component_too_small_for_mne_is_refused():
    raw = make_raw().apply_function(lambda volts: 1e-17 * volts, picks="Cz")
    report = audit(raw)
    with pytest.raises(ValueError, match=r"cannot store.*limit is 0\.0001.*flat channels as bad"):
        report.to_mne(raw.info)
    report = audit(mark_bad(raw, "Cz"))
    assert_cleans_as_reported(report.to_mne(raw.info), report, raw)


def test_a_report_without_its_mixing_needs_as_many_components_as_channels():
    def as_stored_without_mixing(report):
        missing = {"mixing", "channel_names", "channel_types", "channel_scales"}
        old = object.__new__(type(report))
        old.__setstate__({key: value for key, value in vars(report).items() if key not in missing})
        return old

    raw = make_raw()
    report = audit(raw)
    assert_cleans_as_reported(as_stored_without_mixing(report).to_mne(raw.info), report, raw)
    with pytest.raises(ValueError, match="7 components for 8 channels"):
        as_stored_without_mixing(audit(raw.set_eeg_reference())).to_mne(raw.info)


def labelled_infomax(raw):
    ica = fit_mne(raw, method="infomax", fit_params={"extended": True})
    ica.exclude = [2]
    ica.labels_ = {"eog": [2], "ecg": [1]}
    return ica


def assert_keeps_choices(ica):
    assert (ica.method, ica.fit_params["extended"]) == ("infomax", True)
    assert (ica.exclude, ica.labels_) == ([2], {"eog": [2], "ecg": [1]})


def test_a_supplied_ica_keeps_its_method_and_labels(tmp_path):
    raw = make_raw().set_eeg_reference()
    supplied = labelled_infomax(raw)
    report = pickle.loads(pickle.dumps(audit(raw, unmixing=supplied)))
    ica = saved_and_read(report.to_mne(raw.info), tmp_path)
    assert_keeps_choices(ica)
    expected = supplied.apply(raw.copy()).get_data(NAMES)
    assert_close(ica.apply(raw.copy()).get_data(NAMES), expected, ["eeg"] * 8)
    assert not [key for key in report.to_dict() if key.startswith("_")]


def test_labels_are_shared_with_neither_the_supplied_ica_nor_another_export():
    raw = make_raw()
    supplied = labelled_infomax(raw)
    report = audit(raw, unmixing=supplied)
    for ica in (supplied, report.to_mne(raw.info)):
        ica.exclude.append(0)
        ica.labels_["eog"].append(0)
    assert_keeps_choices(report.to_mne(raw.info))


def test_labels_from_before_a_refinement_are_kept_with_a_warning():
    raw = make_raw(n_strong=4)  # Four components of eight equal sources would be arbitrary.
    supplied = labelled_infomax(raw)
    report = audit(raw, unmixing=supplied, refine=True)
    with pytest.warns(UserWarning, match="chosen before the refinement"):
        ica = report.to_mne(raw.info)
    assert_keeps_choices(ica)
    before, after = (model.get_sources(raw).get_data() for model in (supplied, ica))
    assert np.abs(np.corrcoef(before, after)[:4, 4:]).argmax(axis=1).tolist() == [0, 1, 2, 3]


@pytest.mark.slow
def test_an_ica_that_is_fitted_anew_keeps_its_method_but_not_its_labels():
    raw = make_raw()
    ica = audit(raw, ica=labelled_infomax(raw)).to_mne(raw.info)
    assert (ica.method, ica.exclude, ica.labels_) == ("infomax", [], {})


def test_a_custom_contrast_function_does_not_prevent_saving(tmp_path):
    raw = make_raw()
    supplied = fit_mne(raw, fit_params={"fun": lambda x: (x**3, 3 * np.mean(x**2, axis=-1))})
    report = pickle.loads(pickle.dumps(audit(raw, unmixing=supplied)))
    assert_cleans_as_reported(saved_and_read(report.to_mne(raw.info), tmp_path), report, raw)


@pytest.mark.parametrize(
    "options",
    [[], ["--columns", "Cz", "F3", "Fp1", "C3"], ["--drop", "F4"], ["--unmixing", "user-ica.fif"]],
    ids=lambda options: " ".join(options[:1]),
)
@pytest.mark.parametrize("history", ["average reference", "projector, then bad", "epochs"])
@pytest.mark.slow
def test_the_command_writes_an_ica_for_its_file(history, options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    recording = HISTORIES[history](make_raw())
    path = "x-epo.fif" if history == "epochs" else "x_raw.fif"
    recording.save(path, fmt="double")
    if "--unmixing" in options:
        labelled_infomax(recording).save("user-ica.fif")
    command = ["ica", path, "--starts", "1", "--format", "json", "--output", "x-ica.fif"]
    assert main([*command, *options]) == 0

    report = json.loads(capsys.readouterr().out)
    names = report["channel_names"]
    ica = mne.preprocessing.read_ica("x-ica.fif")
    if "--unmixing" in options:
        assert_keeps_choices(ica)
    ica.exclude = []  # The file holds the sound proposals, which MNE would remove too.
    data = channel_data(recording, names)
    source = report["unmixing"][2] @ (data - np.array(report["mean"])[:, None])
    removed = data - channel_data(ica.apply(recording.copy(), exclude=[2]), names)
    assert_close(removed, np.outer(np.array(report["mixing"])[:, 2], source), ["eeg"] * len(names))


def test_a_channel_name_that_the_file_cannot_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    raw = make_raw().rename_channels({"C3": "C3:A2"})
    report = audit(raw)
    with pytest.warns(UserWarning, match="'C3:A2' holds a colon"):
        assert_cleans_as_reported(report.to_mne(raw.info), report, raw)

    raw.save("x_raw.fif")
    command = ["ica", "x_raw.fif", "--starts", "1", "--output", "x-ica.fif"]
    assert main(command) == 2
    assert "'C3:A2' holds a colon" in capsys.readouterr().err
    assert not (tmp_path / "x-ica.fif").exists()
    assert main([*command, "--drop", "C3:A2"]) == 0
