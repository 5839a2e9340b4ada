"""EEGLAB files in MATLAB's HDF5 format, which MNE reads only with pymatreader."""

import importlib.util

import pytest

from infoselect._io import read_ica, read_recording


@pytest.mark.skipif(importlib.util.find_spec("pymatreader") is not None, reason="MNE reads it")
@pytest.mark.parametrize("read", [read_ica, lambda path: read_recording(str(path))])
def test_the_error_gives_the_remedy(tmp_path, read):
    pytest.importorskip("mne")
    header = b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\x02IM"
    path = tmp_path / "rest.set"
    path.write_bytes(header.ljust(512, b"\0") + b"\x89HDF\r\n\x1a\n" + bytes(2000))
    with pytest.raises(ValueError, match=r"7\.3 format.*pip install pymatreader"):
        read(path)
