"""Matching the names in a file with the electrodes of a montage."""

import pytest

from infoselect._cli import montage

pytest.importorskip("mne")


@pytest.mark.parametrize(
    "spelling", ["{}", "EEG {}", "{:.<4}", "EEG {}-REF", "{}-LE", "{}:M2", "eeg_{}", " {} - A1"]
)
@pytest.mark.parametrize("case", [str.upper, str.lower, str.title])
def test_electrodes_are_matched_however_they_are_spelled(spelling, case):
    electrodes = montage.load_montage("BIOSEMI64").ch_names
    channels = [case(spelling.format(electrode)) for electrode in electrodes]
    assert montage.match_electrodes(channels, electrodes) == dict(
        zip(channels, electrodes, strict=True)
    )


def test_no_position_is_invented():
    channels = ["EEG Cz", "Cz", "Fp1-F7", "EEG A2-A1", "T5", "EEG 001"]
    matches = montage.match_electrodes(channels, ["Cz", "Fp1", "F7", "A1", "A2", "P7"])
    assert matches == {"Cz": "Cz", "T5": "P7"}
