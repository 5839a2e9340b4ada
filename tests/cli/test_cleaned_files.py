"""`infoselect ica --cleaned`, tables with a sampling rate, and marked discontinuities."""

import datetime
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.io import wavfile

from infoselect._cli import loading, main
from infoselect._cli.arguments import parser
from infoselect._ica import Proposal, discontinuities
from infoselect._io import write_fif

from seeds import generator

mne = pytest.importorskip("mne")
pytestmark = pytest.mark.filterwarnings("default:Taken as EEG")

EEG = ["Fp1", "Fp2", "Fz", "C3", "T7", "O1"]
ROWS = np.arange(3000)
BLINKS = np.convolve(ROWS % 300 == 150, np.hanning(30), "same")


def microvolts(blink=150):
    rng = generator(0)
    brain = 2 * rng.normal(size=(6, 5)) @ rng.laplace(size=(5, len(ROWS)))
    brain += 0.1 * rng.normal(size=brain.shape)
    return brain + np.outer([1, 1, 0.35, 0.1, 0.05, 0.02], blink * BLINKS)


def make_raw(blink=150):
    """Return EEG with a bad channel and annotations, a counter typed as EEG, and triggers."""
    data = np.vstack([1e-6 * microvolts(blink), 1e-6 * ROWS[::-1], ROWS % 256, ROWS % 500 == 100])
    info = mne.create_info([*EEG, "P3", "counter", "STI"], 100.0, ["eeg"] * 8 + ["stim"])
    info["bads"] = ["P3"]
    raw = mne.io.RawArray(data, info, first_samp=700, verbose="error")
    return raw.set_annotations(mne.Annotations([3, 20], [0, 1], ["cue", "BAD move"]))


def headset(scale=1.0):
    others = {
        "n": ROWS % 256,
        "stamp": 1_557_936_053_329 + 40 * (ROWS // 4),
        "x": np.repeat(generator(1).normal(size=300), 10),
        "GyroY": generator(2).normal(size=len(ROWS)),
        "Marker": 2 * (ROWS % 500 == 100),
    }
    return pl.DataFrame(dict(zip(EEG, scale * (microvolts() + 4000), strict=True)) | others)


def load(*words):
    return loading.load(parser().parse_args(["ica", *words]))


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


def blink_left(recording):
    """Return the height of the blinks at Fp1, as a share of 150 microvolts."""
    return abs(np.polyfit(BLINKS, recording.get_data("Fp1").ravel(), 1)[0]) / 150e-6


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        capsys.readouterr()
        assert main(["ica", *map(str, words), "--starts=1", "--jobs=1"]) == status
        return capsys.readouterr()

    return run


def test_everything_but_the_artifact_is_written(run):
    (raw := make_raw()).save("a_raw.fif", fmt="double")
    out, err = run("a_raw.fif", "--cleaned=out", "--columns", *EEG[4::-1], "--format=json")
    assert os.listdir("out") == ["a_raw-clean_raw.fif"] and "Removed: blink (1 component)" in err
    cleaned = read(json.loads(out)["cleaned_file"])
    assert cleaned.ch_names == raw.ch_names and cleaned.info["bads"] == ["P3"]
    assert cleaned.first_samp == 700 and np.allclose(cleaned.annotations.onset, [10, 27])
    assert np.array_equal(cleaned.get_data()[5:], raw.get_data()[5:])
    assert blink_left(cleaned) < 0.2 < 0.9 < blink_left(raw)


def test_a_study_of_epochs_a_clean_recording_and_a_table_without_a_rate(run):
    raw = make_raw().set_annotations(None)
    mne.make_fixed_length_epochs(raw, 3, preload=True).save("a-epo.fif")
    make_raw(blink=0).save("b_raw.fif")
    headset().write_csv("c.csv")
    Path("out").mkdir()
    Path("out/c-clean_raw.fif").touch()
    options = ["--cleaned=out", "--high-pass=1", "--reference=average"]
    err = run("a-epo.fif", "b_raw.fif", "c.csv", *options, status=2).err
    assert "as nothing was proposed" in err and "c.csv states none" in err and "earlier run" in err
    epochs, cleaned = mne.read_epochs("out/a-epo-clean-epo.fif"), read("out/b_raw-clean_raw.fif")
    assert len(epochs) == 10 and blink_left(epochs) < 0.2
    for recording in (epochs, cleaned):
        assert recording.info["highpass"] == 1 and recording.info["custom_ref_applied"]
        assert np.abs(recording.get_data(EEG).sum(axis=-2)).max() < 1e-10
        assert np.array_equal(recording.get_data("counter").ravel(), ROWS % 256)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.fif a-clean_raw.fif --cleaned .", "which is an input"),
        ("a.fif a-clean_raw-1.fif --cleaned .", "which is an input"),
        ("a.fif --cleaned a.fif", "names a file"),
        ("a.fif --cleaned new.fif", "names a file"),
        ("a.csv --cleaned out", "--cleaned needs a sampling rate"),
        ("a.csv --high-pass 1", "--high-pass needs a sampling rate"),
        ("a.wav --cleaned out", "taken for sound"),
        ("a.fif --sampling-rate 128", "is 128, but a.fif states 100 Hz"),
        ("a.wav --sampling-rate 128", "states 8000 Hz"),
        ("a.txt --sampling-rate 128", "states 250 Hz"),
        ("a.txt", "looks like EEG"),
        ("a.csv --sampling-rate 100", "'a' lacks a number in 1 of its 21 rows"),
    ],
)
def test_refusals(run, words, message):
    write_fif(make_raw(), Path("a.fif"))
    Path("a-clean_raw.fif").touch()
    Path("a-clean_raw-1.fif").touch()
    Path("a.csv").write_text("a,b\n" + "1,2\n3,1\n" * 10 + ",5\n")
    Path("a.txt").write_text("%Sample Rate = 250 Hz\na,b\n" + "1,2\n" * 20)
    wavfile.write("a.wav", 8000, np.zeros((20, 2)))
    before = sorted(os.listdir())
    assert message in run(*words.split(), status=2).err and sorted(os.listdir()) == before


@pytest.mark.parametrize("rate", ["0", "-1", "nan", "inf", "fast"])
def test_a_rate_is_a_positive_number(rate, capsys):
    with pytest.raises(SystemExit):
        main(["ica", "a.csv", f"--sampling-rate={rate}"])
    assert "not a number above 0" in capsys.readouterr().err


@pytest.mark.parametrize(("scale", "unit"), [(1, "in microvolts"), (1e-6, "in volts")])
def test_a_table_keeps_its_other_columns(run, scale, unit):
    table = headset(scale).with_columns(at=datetime.time(1, 0, 2), note=pl.lit("rest"))
    table.write_parquet("a.parquet")
    options = ["--sampling-rate=100", "--high-pass=1", "--reference=average", "--drop=O1"]
    err = run("a.parquet", *options, "--montage=standard_1020", "--cleaned=.").err
    assert unit in err and "holds only numbers: 'note'" in err
    cleaned = read("a-clean_raw.fif")
    assert cleaned.get_channel_types() == ["eeg"] * 5 + ["misc"] * 5 + ["stim", "misc"]
    for name in table.columns[5:-2]:
        assert np.array_equal(cleaned.get_data(name)[0], table[name])
    assert (cleaned.get_data("at") == 3602).all() and len(mne.find_events(cleaned)) == 6
    assert 1e-6 < cleaned.get_data("Fp1").std() < 2e-5 and blink_left(cleaned) < 0.2


def test_a_comment_gives_the_rate_and_columns_name_the_eeg(run):
    Path("a.txt").write_text("%Headset\n%Sample Rate = 250 Hz\n" + headset().write_csv())
    with pytest.warns(UserWarning, match="at 250 Hz: 'Fp1', 'Fz', 'GyroY'\\."):
        loaded = load("a.txt", "--columns", "GyroY", "Fp1", "--reference", "Fz")
    assert loaded.signals.ch_names == ["GyroY", "Fp1"] and len(loaded.whole.ch_names) == 11


@pytest.mark.parametrize("mark", ["boundary", "New Segment/", "EDGE boundary"])
def test_the_filter_stops_at_a_discontinuity(run, mark):
    raw = make_raw(blink=0).apply_function(lambda x: x + 0.01 * (ROWS >= 1000), EEG)
    raw.annotations.append([7, 17], 0, mark)
    raw.save("a_raw.fif", fmt="double")
    loaded = load("a_raw.fif", "--high-pass=1").signals
    assert np.abs(loaded.get_data(EEG)).max() < 1e-4
    assert [*loaded.annotations.description] == [*raw.annotations.description]
    assert discontinuities(loaded).tolist() == [0, 1000]


def test_an_edf_has_the_types_of_its_labels_and_keeps_its_names(data):
    path = str(min((data / "arithmetic").glob("*.edf")))
    loaded, plain = load(path, "--reference=average").whole, read(path)
    assert loaded.ch_names == plain.ch_names and loaded.get_channel_types("ECG ECG") == ["ecg"]
    assert np.array_equal(loaded.get_data("ECG ECG"), plain.get_data("ECG ECG"))


@pytest.mark.parametrize("is_sound", [True, False])
def test_an_ica_file_excludes_only_what_is_sound(run, monkeypatch, is_sound):
    propose, sound = Proposal.of, [0] * is_sound
    monkeypatch.setattr(Proposal, "of", lambda r: replace(propose(r), sound_components=sound))
    make_raw().save("a_raw.fif")
    out, err = run("a_raw.fif", "--output=a-ica.fif", "--format=json")
    assert json.loads(out)["removal"]["exclude"] == [0]
    assert mne.preprocessing.read_ica("a-ica.fif").exclude == sound
    assert ("does not exclude these proposals" in err) != is_sound
