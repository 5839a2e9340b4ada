"""Reading files of EEG."""

from datetime import UTC, datetime

import numpy as np
import pytest

from infoselect._ica import discontinuities
from infoselect._io import read_recording, write_fif

mne = pytest.importorskip("mne")


def test_an_edf_that_is_cut_short_is_told(data, tmp_path, recwarn):
    read_recording(str(data / "S001R03.edf"))
    assert not recwarn.list
    (tmp_path / "cut.edf").write_bytes((data / "S001R03.edf").read_bytes()[:500_000])
    with pytest.warns(UserWarning, match="cut short: it holds 23 of the 125 seconds"):
        read_recording(str(tmp_path / "cut.edf"))


@pytest.mark.parametrize(("kind", "width"), [("EDF", 2), ("BDF", 3)])
def test_annotations_after_a_gap_are_on_their_rows(tmp_path, kind, width):
    """Four records of a second at 10 Hz, with a gap of 98 seconds after the second one."""
    fields = [(["0"], 8), (["X", "X"], 80), (["01.01.20", "00.00.00", 768], 8), ([f"{kind}+D"], 44)]
    fields += [([4, 1], 8), ([2], 4), (["Cz", f"{kind} Annotations"], 16), (["", ""], 80)]
    fields += [(["uV", "", *[-99, -99, 99, 99] * 2], 8), (["", ""], 80), ([10, 30], 8), ([""], 64)]
    content = "".join(str(text).ljust(size) for texts, size in fields for text in texts).encode()
    notes = {1: "+1.5\x1599\x14BAD long\x14\0", 101: "+101.2\x14cue\x14\0"}
    for start in (0, 1, 100, 101):
        text = f"+{start}\x14\x14\0{notes.get(start, '')}"
        content += bytes(10 * width) + text.encode().ljust(30 * width, b"\0")
    (path := tmp_path / f"a.{kind.lower()}").write_bytes(content)
    with pytest.warns(UserWarning, match="has 1 gap in time"):
        raw = read_recording(str(path))
    assert discontinuities(raw).tolist() == [20]
    spans = {note["description"]: (note["onset"], note["duration"]) for note in raw.annotations}
    assert spans["BAD long"] == (1.5, 1) and spans["cue"] == pytest.approx((3.2, 0))


def test_a_date_that_fif_cannot_store_is_cleared(tmp_path):
    raw = mne.io.RawArray(np.zeros((2, 100)), mne.create_info(2, 10.0, "eeg"))
    raw.set_meas_date(datetime(2070, 1, 1, tzinfo=UTC))
    raw.set_annotations(mne.Annotations(3, 0, "cue"))
    with pytest.warns(UserWarning, match="and not 2070-01-01"):
        write_fif(raw, tmp_path / "a_raw.fif")
    assert mne.io.read_raw(*tmp_path.iterdir()).annotations.onset.tolist() == [3]


def test_a_name_that_fif_cannot_store_is_changed(tmp_path):
    raw = mne.io.RawArray(np.zeros((2, 100)), mne.create_info(["Fp1 (µV)", "Öl:2"], 10.0, "eeg"))
    with pytest.warns(UserWarning, match="must be in ASCII"):
        write_fif(raw, tmp_path / "a_raw.fif")
    assert mne.io.read_raw(tmp_path / "a_raw.fif").ch_names == ["Fp1 (uV)", "\\xd6l:2"]
