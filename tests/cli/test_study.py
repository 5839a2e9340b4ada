"""`infoselect ica` on several recordings, and the options that prepare a recording."""

import csv
import io
import json
import os
import re
import shlex
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

import infoselect
from infoselect._cli import loading, main
from infoselect._cli.arguments import parser
from infoselect._cli.study import unique_stems
from infoselect._io import read_recording

from seeds import generator

mne = pytest.importorskip("mne")
pytest.importorskip("matplotlib")

EEG = ["EEG Fp1", "EEG Fp2", "Fz..", "C3-REF", "T3", "o1"]
BLINK_MAP = np.array([1, 1, 0.35, 0.1, 0.05, 0.02])
QUICK = ["--starts", 1, "--jobs", 1]


def make_raw(seed=0, n_times=4000, blink=150):
    """Return six EEG channels and an ECG, all of the type "eeg", and the blinks among them."""
    rng = generator(seed)
    sources = rng.laplace(size=(6, n_times))
    sources[0] = np.convolve(rng.random(n_times) < 0.005, np.hanning(30), "same")
    sources[0] += 0.01 * rng.normal(size=n_times)
    mixing = 2 * rng.normal(size=(6, 6))
    mixing[:, 0] = blink * BLINK_MAP
    data = 1e-6 * np.vstack([mixing @ sources, 50 * rng.laplace(size=n_times)])
    info = mne.create_info([*EEG, "ECG ECG"], 100.0, "eeg")
    return mne.io.RawArray(data, info, verbose="error"), sources[0]


def save(recording, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    recording.save("scratch.fif", fmt="double", verbose="error")
    Path("scratch.fif").rename(name)
    return name


def load(*words):
    return loading.load(parser().parse_args(["ica", *words]))


def blink_height(raw, blinks):
    return abs(np.polyfit(blinks, raw.get_data("EEG Fp1")[0], 1)[0])


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        capsys.readouterr()
        assert main(["ica", *map(str, words)]) == status
        return capsys.readouterr()

    return run


def test_a_row_is_the_audit_of_that_file_alone_and_damage_stops_nothing(run):
    save(make_raw(0)[0], "a.fif")
    save(make_raw(1)[0], "b.fif")
    Path("junk.edf").write_bytes(b"0 not an EDF file")
    Path("empty.set").touch()
    Path("cut.fif").write_bytes(Path("a.fif").read_bytes()[:300])
    Path("words.csv").write_text("a,b\n" + "x,y\nz,w\n" * 20)
    names = ["junk.edf", "a.fif", "empty.set", "absent.bdf", "cut.fif", "words.csv", "b.fif"]
    options = [*QUICK, "--seed", 3, "--format", "json"]
    out, err = run(*names, *options, status=2)
    rows = json.loads(out)["recordings"]
    assert [row["file"] for row in rows] == names
    assert [row["file"] for row in rows if "error" not in row] == ["a.fif", "b.fif"]
    assert "recording 7 of 7: b.fif" in err and "5 of 7 recordings failed" in err
    alone = json.loads(run("b.fif", *options).out)
    assert rows[-1] == {"file": "b.fif"} | alone
    assert alone["channel_names"] == EEG and len(alone["removal"]["exclude"]) == 1
    assert alone["provenance"]["seed"] == 3
    assert alone["provenance"]["versions"]["mne"] == mne.__version__


def test_the_table_and_the_csv_keep_names_as_text(run):
    names = [save(make_raw(blink=30)[0], "=1+1,\x1b[31m.fif"), "@absent.edf"]
    out, err = run(*names, *QUICK, status=2)
    assert "\x1b" not in out + err
    _, audited, failed, _, summary = out.splitlines()
    assert re.search(r" 6 +\d \(blink\) +sound$", audited) and "error: @absent.edf" in failed
    assert summary == "2 recordings: 1 with a sound removal, 1 failed."
    audited, failed = csv.DictReader(io.StringIO(run(*names, *QUICK, "--format=csv", status=2).out))
    assert (audited["rank"], audited["kinds"], audited["sound"]) == ("6", "blink", "true")
    assert audited["file"].startswith("'=1+1,") and failed["error"].startswith("'@absent")
    assert [*csv.DictReader(io.StringIO(run(names[0], *QUICK, "--format=csv").out))] == [audited]


@pytest.mark.slow
def test_an_unsound_removal_is_told_and_the_users_exclusions_are_kept(run):
    raw, blinks = make_raw()
    whole = infoselect.audit_ica(raw, n_starts=1)
    blink = np.abs(np.corrcoef(whole.sources.T, blinks)[-1, :-1]).argmax()
    pair = [blink, (blink + 1) % 6]
    rotation = np.eye(6)
    rotation[np.ix_(pair, pair)] = [[0.94, 0.34], [-0.34, 0.94]]
    ica = infoselect.audit_ica(raw, unmixing=rotation @ whole.unmixing, n_starts=0).to_mne(raw.info)
    ica.exclude = [chosen := int(blink + 3) % 6]
    ica.save("user-ica.fif", verbose="error")
    out, err = run(save(raw, "a.fif"), "--unmixing=user-ica.fif", "--starts=0", "--output=out")
    assert "check: " in out and "1 with a removal to check" in out and "also excludes" in err
    assert mne.preprocessing.read_ica("out/a-ica.fif").exclude == [chosen]
    assert "does not exclude these proposals" in Path("out/a.html").read_text()
    assert 'class="caution"><td><a' in Path("out/index.html").read_text()


@pytest.mark.slow
def test_the_manuals_command_cleans_recordings_with_the_same_name(run):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    command = re.search(r"^\$ infoselect ica study/\S+ (.*)", manual, re.MULTILINE)[1]
    made = {f"sub-0{seed}/rest_raw.fif": make_raw(seed) for seed in (1, 2)}
    names = [save(raw, name) for name, (raw, _) in made.items()]
    run(*names, *shlex.split(command), "--high-pass=1", *QUICK)
    written = [f"sub-0{seed}_rest_raw{end}" for seed in (1, 2) for end in ("-ica.fif", ".html")]
    assert sorted(os.listdir("audits")) == ["index.html", *written]
    for seed, (raw, blinks) in enumerate(made.values(), start=1):
        cleaned = mne.io.read_raw(f"cleaned/sub-0{seed}_rest_raw-clean_raw.fif")
        assert blink_height(cleaned, blinks) < 0.2 * blink_height(raw, blinks)
        ica = mne.preprocessing.read_ica(f"audits/sub-0{seed}_rest_raw-ica.fif")
        assert ica.n_components_ == 5
        assert np.isfinite([channel["loc"][:3] for channel in ica.info["chs"]]).all()
    page = Path("audits/sub-01_rest_raw.html").read_text()
    for fact in ("sub-01/rest_raw.fif", "high-pass at 1 Hz", "average of EEG Fp1", "easycap-M1"):
        assert fact in page.partition("How this page was made")[2]


def test_one_recording_is_in_memory_at_a_time(run, monkeypatch):
    earlier = []

    def read(*arguments):
        assert all(reference() is None for reference in earlier)
        recording = read_recording(*arguments)
        earlier.append(weakref.ref(recording))
        return recording

    monkeypatch.setattr(loading, "read_recording", read)
    name = save(make_raw(n_times=1000)[0], "a.fif")
    run(name, name, name, *QUICK)
    assert len(earlier) == 3


@pytest.mark.parametrize(
    ("names", "stems"),
    [
        (["x/a.edf", "x/b.fif.gz", "c.1.set"], ["a", "b", "c.1"]),
        (["s1/eeg/a.edf", "s2/eeg/a.edf", "s2/eeg/b.edf"], ["s1_a", "s2_a", "b"]),
        (["a.edf", "A.bdf", "a.edf", "a_2.edf"], ["a", "A_2", "a_3", "a_2_2"]),
        (["Index.edf"], ["Index_2"]),
    ],
)
def test_no_two_recordings_share_an_output(names, stems):
    assert unique_stems(names) == stems


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("b.edf --plot x.png", "--plot draws a single recording"),
        ("b.edf --output x.html", "needs a folder"),
        ("b.edf --output x.csv", "needs a folder"),
        ("b.edf --output a-ica.fif/x", "cannot be written"),
        ("a-ica.fif --output .", "which is an input"),
        ("-", "Standard input"),
        ("b.edf --jobs 0", "--jobs 0"),
        ("b.edf --montage standart_1020", "Did you mean standard_1020"),
        ("--montage biosemi", "biosemi64"),
        ("--montage 10-20", "standard_1020"),
        ("--montage zzz", "Use one of"),
        ("--reference average --reference Cz", "alone"),
    ],
)
def test_refusals_come_before_the_work(run, words, message):
    Path("a-ica.fif").touch()
    out, err = run("a.edf", *words.split(), status=2)
    assert message in err and not out and len(err.splitlines()) == 1
    assert os.listdir() == ["a-ica.fif"]


def test_options_that_do_not_fit_the_recording(run, monkeypatch):
    save(make_raw()[0], "a.fif")
    assert "0 of the 6 EEG" in run("a.fif", "--montage", "EGI_256", status=2).err
    assert "is not EEG" in run("a.fif", "--reference", "ECG ECG", status=2).err
    assert "Did you mean 'T3'" in run("a.fif", "--reference", "t3", status=2).err
    for option in ("--montage=biosemi64", "--reference=average"):
        assert "needs a sampling rate" in run("a.csv", option, status=2).err
    monkeypatch.setitem(sys.modules, "mne", None)
    assert "'eeg' extra" in run("a.fif", "--montage", "biosemi64", status=2).err


@pytest.mark.parametrize("is_epochs", [False, True])
@pytest.mark.parametrize("reference", [["average"], ["T3"], ["T3", "Fz.."]])
def test_the_reference_is_that_of_mne_with_the_right_types(run, reference, is_epochs):
    recording = make_raw(n_times=400)[0]
    recording.info["bads"] = ["o1"]
    if is_epochs:
        recording = mne.make_fixed_length_epochs(recording, preload=True)
    flags = [f"--reference={name}" for name in reference]
    loaded = load(save(recording, "a.fif"), *flags, "--drop", "T3")
    recording.set_channel_types({"ECG ECG": "ecg"})
    if reference == ["average"]:
        recording.drop_channels("T3").set_eeg_reference("average")
    else:
        recording.set_eeg_reference(reference).drop_channels("T3")
    good = [name for name in recording.ch_names if name != "o1"]
    assert np.allclose(loaded.signals.get_data(good), recording.get_data(good), atol=1e-15)


def test_positions_are_those_that_mne_gives_to_tidy_names(run):
    raw = make_raw(n_times=400)[0]
    with pytest.warns(UserWarning, match="no position for 'X1'\\."):
        loaded = load(save(raw.rename_channels({"o1": "X1"}), "a.fif"), "--montage", "biosemi64")
    tidy = mne.create_info(["Fp1", "Fp2", "Fz", "C3", "T7"], 100.0, "eeg").set_montage("biosemi64")
    assert loaded.file_info["ch_names"] == raw.ch_names
    for channel, expected in zip(loaded.file_info["chs"], tidy["chs"], strict=False):
        assert np.allclose(channel["loc"][:3], expected["loc"][:3])


def test_a_search_that_could_not_be_made_is_not_shown_as_a_clean_recording(run):
    raw = make_raw(n_times=1000)[0].pick(EEG)
    np.savetxt("a.csv", 1e6 * raw.get_data().T, delimiter=",")
    save(raw.rename_channels(dict(zip(EEG, "uvwxyz", strict=True))), "a.fif")
    out, err = run("a.csv", *QUICK)
    assert "no sampling rate" in " ".join(out.split()) and not err
    out, err = run("a.csv", "a.fif", *QUICK)
    assert out.count("; search limited") == 2 and "a.fif: Eye artifacts were not" in err
    assert "Name its files, as in *.fif" in run(".", status=2).err
