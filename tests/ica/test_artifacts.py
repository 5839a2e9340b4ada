"""Proposed removals and their soundness, on made-up EEG whose sources are known."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import signal

from infoselect import ICAAuditor, audit_ica, compare_ica, plot
from infoselect._ica.sensors import kind_by_name, scalp_sites
from infoselect.estimators import Grid

from seeds import generator

mne = pytest.importorskip("mne")

CAPS = {
    "clinical": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "headset": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "small": "Fp1 Fp2 F7 F8 C3 C4 P3 P4 O1 O2",
}
KINDS = ("blink", "eye movement", "heartbeat", "line noise")


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def pulses(times, onsets, width):
    return np.exp(-0.5 * np.square((times[:, None] - onsets) / width)).sum(axis=1)


def rhythm(rng, n_rows, rate, frequency):
    """A rhythm that waxes and wanes, over a background whose power falls with frequency."""
    sections = signal.butter(2, [frequency - 1, frequency + 1], "bandpass", fs=rate, output="sos")
    carrier = signal.sosfilt(sections, rng.normal(size=n_rows))
    envelope = np.interp(np.arange(n_rows) / rate, np.arange(400), rng.exponential(size=400))
    background = signal.lfilter([1], [1, -0.9], rng.laplace(size=n_rows))
    return carrier * envelope / (carrier * envelope).std() + 0.4 * background / background.std()


def simulate(seed=0, kinds=KINDS, cap="clinical", rate=128.0, seconds=60, mains=50):
    """Return a Raw in which dipoles are the sources, and each artifact's signal by its kind.

    Besides alpha and beta rhythms, the brain has a frontal theta rhythm and frontal slow waves,
    which resemble eye artifacts. One electrode on the forehead pops.
    """
    rng = generator(seed)
    names = CAPS[cap].split()
    info = mne.create_info(names, rate, "eeg").set_montage("easycap-M1")
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    sensors = np.array([places[name] / np.linalg.norm(places[name]) for name in names])
    times = np.arange(int(seconds * rate)) / rate

    def dipole(place, moment):
        offsets = sensors - place
        field = offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3
        return field / np.abs(field).max()

    def eyes(moment):
        return sum(dipole([side, 0.85, -0.3], moment) for side in (-0.35, 0.35)) / 2

    beats = np.cumsum(rng.normal(rng.uniform(0.6, 1.1), 0.03, 2 * seconds))
    fixations = np.cumsum(0.2 + rng.exponential(1, 3 * seconds))
    blinks = rng.uniform(0, seconds, seconds // 4)
    artifacts = {
        "blink": (pulses(times, blinks, rng.uniform(0.04, 0.09)), 150 * eyes([0, 0.5, 1])),
        "eye movement": (
            rng.normal(size=len(fixations))[np.searchsorted(fixations, times)],
            30 * eyes([1, 0, 0]),
        ),
        "heartbeat": (
            pulses(times, beats, 0.012) + 0.2 * pulses(times, beats + 0.25, 0.05),
            30 * sensors @ [1, 0.5, 0.2],
        ),
        "line noise": (np.sin(2 * np.pi * mains * times), 8 * rng.normal(size=len(names))),
    }
    sources = [artifacts[kind] for kind in kinds]
    sources += [
        (rhythm(rng, len(times), rate, 6), 12 * dipole([0, 0.45, 0.35], [0, 0.8, 0.6])),
        (pulses(times, rng.uniform(0, seconds, 8), 0.15), 60 * dipole([0, 0.2, 0.4], [0, 0.5, 1])),
        (pulses(times, rng.uniform(0, seconds, 5), 0.05), 80 * np.eye(len(names))[0]),
    ]
    for index in range(len(names) - 8):
        place = rng.normal(size=3)
        place = 0.6 * np.r_[place[:2], abs(place[2])] / np.linalg.norm(place)
        source = rhythm(rng, len(times), rate, [10, 20, 9, 11][index % 4])
        sources.append((source, 10 * dipole(place, place + 0.3 * rng.normal(size=3))))
    values = sum(np.outer(field, source) for source, field in sources)
    values += 0.2 * rng.normal(size=values.shape)
    raw = mne.io.RawArray(1e-6 * values, info).filter(1, None)
    return raw, {kind: mne.filter.filter_data(artifacts[kind][0], rate, 1, None) for kind in kinds}


def with_channel(raw, name, values, channel_type="eeg"):
    channel = mne.io.RawArray(
        values[None], mne.create_info([name], raw.info["sfreq"], channel_type)
    )
    return raw.copy().add_channels([channel], force_update_info=True)


def component_of(report, truth):
    return int(np.abs(np.corrcoef(report.sources.T, truth)[-1, :-1]).argmax())


def proposals(report):
    """Return the kinds by component, but for the simulation's popping electrode."""
    first = report.channel_names[0] if report.channel_names else None
    rows = report.artifacts()["component", "kind", "reason"].rows()
    return {j: kind for j, kind, reason in rows if f"in the channel {first}," not in reason}


def expected(report, truths):
    return {component_of(report, truth): kind for kind, truth in truths.items()}


def objections(report, exclude):
    findings = report.check_removal(exclude)
    return {finding.check: finding for finding in findings if finding.severity != "note"}


def rejudged(X, unmixing):
    return audit_ica(X, unmixing=unmixing, n_starts=0)


@pytest.fixture(scope="module")
def study():
    with mne.use_log_level("error"):
        raw, truths = simulate(cap="small", seconds=150)
    return raw, truths, audit_ica(raw, n_starts=1)


@pytest.mark.parametrize("is_clean", [False, True])
@pytest.mark.parametrize(
    ("cap", "rate", "mains", "reference"),
    [("clinical", 128, 50, "average"), ("headset", 160, 60, []), ("small", 250, 50, ["O1"])],
)
@pytest.mark.slow
def test_the_artifacts_are_proposed_and_nothing_else(cap, rate, mains, reference, is_clean):
    """In about one recording in twenty, ICA leaves sources mixed and a proposal is wrong."""
    n_right = 0
    for seed in range(3):
        raw, truths = simulate(seed, () if is_clean else KINDS, cap, rate, mains=mains)
        report = audit_ica(raw.set_eeg_reference(reference), n_starts=1, method=Grid(1))
        n_right += proposals(report) == expected(report, truths)
        table = report.artifacts()
        assert table.dtypes == [pl.Int64, pl.String, pl.Float64, pl.String, pl.Float64]
        assert table["score"].is_between(0, 1).all()
    assert n_right >= 2


@pytest.mark.slow
def test_positions_serve_where_names_do_not(study):
    raw, truths, report = study
    numbered = raw.copy().rename_channels(lambda name: f"E{raw.ch_names.index(name)}")
    assert proposals(rejudged(numbered, report.unmixing)) == expected(report, truths)
    with pytest.warns(UserWarning, match="Eye artifacts were not looked for"):
        kinds = proposals(rejudged(numbered.set_montage(None), report.unmixing))
    assert set(kinds.values()) == {"heartbeat", "line noise"}


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.slow
def test_drifting_eog_and_ecg_channels_are_used_and_not_unmixed(study, is_typed):
    raw, truths, fitted = study
    raw = raw.copy().rename_channels(lambda name: f"E{raw.ch_names.index(name)}").set_montage(None)
    drift = np.linspace(0, 100, raw.n_times)
    channels = {
        "EOG left": (truths["blink"] + truths["eye movement"] + drift, "eog"),
        "EOG right": (truths["blink"] - truths["eye movement"] - drift, "eog"),
        "ECG ECG": (np.gradient(truths["heartbeat"]) + drift, "ecg"),
        "EMG chin": (np.cos(drift**2), "emg"),
    }
    for name, (values, kind) in channels.items():
        raw = with_channel(raw, name, 1e-4 * values, kind if is_typed else "eeg")
    report = rejudged(raw, fitted.unmixing)
    assert proposals(report) == expected(report, truths)
    reasons = dict(report.artifacts()["kind", "reason"].rows())
    assert "EOG left" in reasons["blink"] and "ECG ECG" in reasons["heartbeat"]
    assert report.non_eeg_channels == (() if is_typed else tuple(channels))
    assert ("EMG chin" in " ".join(str(report).split())) != is_typed
    cleaned = report.to_mne(raw.info).apply(raw.copy(), exclude=[0])
    np.testing.assert_array_equal(cleaned.get_data([*channels]), raw.get_data([*channels]))


def test_named_channels_stay_where_they_are_needed(rng):
    values = rng.normal(size=(4, 4)) @ rng.laplace(size=(4, 1000))
    raw = mne.io.RawArray(values, mne.create_info(["C3", "C4", "Cz", "EKG"], 100, "eeg"))
    assert ICAAuditor(n_starts=1).fit(raw).transform(raw).shape == (1000, 3)
    assert rejudged(raw, np.eye(4)).non_eeg_channels == ()
    assert len(compare_ica(raw, {"a": np.eye(4), "b": np.tri(4)})) == 2
    assert rejudged(values.T, np.eye(4)).to_mne(raw.info).ch_names == raw.ch_names
    leads = raw.rename_channels(lambda name: f"ECG {name}")
    assert len(audit_ica(leads, n_starts=1).channel_names) == 4


def test_names_show_kinds_and_sites():
    kinds = {
        "eog": ["EOG left", "VEOG", "EEG EOG1", "hEOGr", "LOC", "ROC-A1"],
        "ecg": ["ECG ECG", "EKG1", "EEG EKG1-REF"],
        "emg": ["EMG chin", "ChinEMG", "Chin EMG2"],
        None: ["EEG Fp1", "MEG 0111", "EEG A2-A1", "geography", "local", "ECoG 1"],
    }
    for kind, names in kinds.items():
        assert [kind_by_name(name) for name in names] == [kind] * len(names)
    spelled = scalp_sites(["EEG Fp1", "Fc5.", "EEG T3-REF", "cz..", "O2-A1"], None)
    np.testing.assert_array_equal(spelled, scalp_sites(["Fp1", "FC5", "T7", "Cz", "O2"], None))
    assert scalp_sites([f"{row}{j}" for row in "ABCD" for j in range(1, 33)], None) is None
    montage = mne.channels.make_standard_montage("biosemi64")
    positions = np.array([*montage.get_positions()["ch_pos"].values()])
    difference = scalp_sites(montage.ch_names, None) - scalp_sites(None, positions)
    assert np.abs(difference).max() < 0.2


@pytest.mark.slow
def test_epochs_give_the_same_proposals(study):
    raw, truths, report = study
    epochs = mne.make_fixed_length_epochs(raw, 3.0, preload=True)[::-1]
    assert proposals(rejudged(epochs, report.unmixing)) == expected(report, truths)


def test_signals_that_show_no_shape_are_not_searched(study):
    raw, _, report = study
    for X in (mne.make_fixed_length_epochs(raw, 0.1), raw.copy().resample(10)):
        with pytest.warns(UserWarning, match="No artifacts were looked for: .* at least"):
            assert proposals(rejudged(X, report.unmixing[:3])) == {}


@pytest.mark.slow
def test_a_supplied_ica_keeps_its_numbers(study):
    raw, truths, _ = study
    report = rejudged(raw, mne.preprocessing.ICA(random_state=0).fit(raw))
    assert proposals(report) == expected(report, truths)
    findings = report.check_removal(component_of(report, truths["blink"]))
    assert [finding.headline for finding in findings] == ["Reliability was not measured"]


@pytest.mark.parametrize("filling", [1.0, np.nan])
@pytest.mark.slow
def test_bad_spans_are_neither_searched_nor_drawn(study, filling):
    pytest.importorskip("matplotlib")
    raw, truths, fitted = study
    raw = raw.copy().set_annotations(mne.Annotations([20], [4], ["BAD_move"]))
    raw[:, 21 * 128 : 23 * 128] = filling * np.sin(np.arange(256))
    report = rejudged(raw, fitted.unmixing[:3])
    assert proposals(report) == {j: kind for j, kind in expected(fitted, truths).items() if j < 3}
    (cards,) = plot.ica_components(report)
    marks = [ax.get_xlabel() for ax in cards.axes if ax.get_title()]
    assert {j for j in range(3) if "proposed" in marks[j]} == set(proposals(report))
    panels = [ax for ax in cards.axes if ax.get_xlabel() == "seconds"]
    for ax in [*panels, plot.ica_removal(report, raw, [0])[0]]:
        times = ax.lines[0].get_xdata()
        assert len(times) == 1280 and (times.max() < 20 or times.min() >= 24)
    spectra = [ax.lines[0].get_ydata() for ax in cards.axes if ax.get_xlabel() == "Hz"]
    assert len(panels) == 3 and np.max(spectra) < 3  # The sources have variance 1.


@pytest.mark.slow
def test_tables_say_what_was_not_looked_for(study):
    raw, truths, fitted = study
    values = raw.get_data().T
    with pytest.warns(UserWarning, match="no artifacts were looked for"):
        assert proposals(bare := rejudged(values, fitted.unmixing)) == {}
    assert "No artifact recognised" in [finding.headline for finding in bare.check_removal([0])]
    with pytest.warns(UserWarning, match="only blinks"):
        named = proposals(rejudged(pl.DataFrame(values, raw.ch_names), fitted.unmixing))
    assert named == expected(fitted, {"blink": truths["blink"]})


@pytest.mark.slow
def test_a_split_artifact_must_be_removed_whole(study):
    raw, truths, report = study
    assert not objections(report, report.artifacts()["component"])
    pair = [component_of(report, truths[kind]) for kind in ("blink", "heartbeat")]
    rotation = np.eye(10)
    rotation[np.ix_(pair, pair)] = [[0.8, 0.6], [-0.6, 0.8]]
    split = rejudged(raw, rotation @ report.unmixing)
    assert objections(split, pair[0])["mixing"].components == tuple(pair)
    assert "mixing" not in objections(split, pair)
    assert not objections(split, component_of(report, truths["line noise"]))


@pytest.mark.slow
def test_a_removal_that_takes_the_brain_is_questioned(study):
    raw, truths, report = study
    frequencies, power = signal.welch(report.sources.T, 128)
    alpha = int(power[:, (frequencies > 8) & (frequencies < 13)].sum(axis=1).argmax())
    assert "8-13 Hz" in objections(report, [alpha])["content"].message
    heart = component_of(report, truths["heartbeat"])
    blend = report.unmixing.copy()
    brain = [j for j in range(10) if j not in expected(report, truths)]
    steady = max(brain, key=lambda j: power[j, (frequencies > 4) & (frequencies < 8)].sum())
    blend[heart] += 0.8 * blend[steady]
    blended = rejudged(with_channel(raw, "ECG", truths["heartbeat"]), blend)
    pure, mixed = (
        dict(r.artifacts()["component", "cost"].rows())[heart] for r in (report, blended)
    )
    assert mixed > 3 * pure and objections(blended, [heart])


def test_a_removal_that_costs_next_to_nothing_is_sound_though_unreliable(study):
    _, truths, report = study
    line = component_of(report, truths["line noise"])
    doubted = replace(report, reliability=0 * report.reliability)
    assert [finding.severity for finding in doubted.check_removal(line)] == ["note"]


def test_components_that_halves_do_not_repeat_are_unreliable(rng):
    sources = np.c_[rng.laplace(size=3000), rng.normal(size=(3000, 7))]
    report = audit_ica(sources @ rng.normal(size=(8, 8)), n_starts=1)
    weakest = int(report.reliability.argmin())
    assert objections(report, [weakest])["reliability"].components == (weakest,)
    assert not objections(report, [component_of(report, sources[:, 0])])


@pytest.mark.slow
def test_bad_component_numbers_are_refused(study):
    report = study[2]
    assert report.check_removal([]) == []
    assert report.check_removal(np.array([1, 0, 1])) == report.check_removal({0, 1})
    for number in (10, -1):
        with pytest.raises(ValueError, match=f"component {number}, but .* from 0 to 9"):
            report.check_removal([0, number])
    for wrong in ([0.5], [True], "0", None):
        with pytest.raises(TypeError, match="no component number"):
            report.check_removal(wrong)


def test_the_picture_shows_what_mne_removes(study):
    pytest.importorskip("matplotlib")
    raw, _, report = study
    cleaned = report.to_mne(raw.info).apply(raw.copy(), exclude=[0, 2])
    shuffled = raw.copy().reorder_channels(raw.ch_names[::-1])
    for X in (shuffled, raw.get_data().T, mne.make_fixed_length_epochs(raw, 2.0)):
        ax = plot.ica_removal(report, X, [0, 2])[0]
        name = ax.get_yticklabels()[0].get_text()
        for line, recording in ((ax.lines[0], raw), (ax.lines[6], cleaned)):
            rows = np.rint(128 * line.get_xdata()).astype(int)
            assert np.ptp(line.get_ydata() - recording.get_data(name)[0, rows]) < 1e-12
    assert plot.ica_removal(report, raw, [])[0].get_title() == "No component is removed"
    with pytest.raises(ValueError, match="X has 9 channels, but the audit has 10"):
        plot.ica_removal(report, raw.get_data()[1:].T, [0])


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "stored").glob("*.pickle")))
def test_stored_reports_work(path):
    pytest.importorskip("matplotlib")
    with warnings.catch_warnings(action="ignore"):
        objects, X, _ = pickle.loads(path.read_bytes())
    report = objects["auditor"].report_
    with pytest.warns(UserWarning, match="no artifacts were looked for"):
        assert report.artifacts().is_empty()
    assert {finding.components[0] for finding in report.check_removal([1])} == {1}
    assert len(plot.ica_removal(report, X, [1])[0].lines) == 4


@pytest.mark.slow
def test_real_blinks_and_heartbeats(data):
    raw = mne.io.read_raw(data / "arithmetic" / "Subject00_1.edf", preload=True)
    raw.drop_channels("EEG A2-A1").crop(0, 90).resample(100).filter(1, None)
    report = audit_ica(raw, n_starts=1)
    assert proposals(report)[component_of(report, raw.get_data("ECG ECG")[0])] == "heartbeat"
    raw = mne.io.read_raw(data / "eeglab_data.set", preload=True).filter(1, None)
    report = audit_ica(raw, n_components=15, n_starts=1)
    assert proposals(report) == {component_of(report, raw.get_data("FPz")[0]): "blink"}


@pytest.mark.slow
def test_the_table_of_proposals_can_be_checked_as_it_is(study):
    report = study[2]
    table = report.artifacts()
    assert report.check_removal(table) == report.check_removal(table["component"].to_list())
