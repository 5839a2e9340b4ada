"""Reading files of EEG."""

import pytest

from infoselect._io import read_recording

pytest.importorskip("mne")


def test_an_edf_that_is_cut_short_is_told(data, tmp_path, recwarn):
    read_recording(str(data / "S001R03.edf"), None)
    assert not recwarn.list
    (tmp_path / "cut.edf").write_bytes((data / "S001R03.edf").read_bytes()[:500_000])
    with pytest.warns(UserWarning, match="cut short: it holds 23 of the 125 seconds"):
        read_recording(str(tmp_path / "cut.edf"), None)
