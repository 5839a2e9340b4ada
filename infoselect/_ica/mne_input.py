"""Finds which channels of an MNE recording are EEG, and where its time is bad or broken."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from infoselect._ica.sensors import kind_by_name

DATA_TYPES = ("meg", "eeg", "seeg", "ecog", "dbs", "csd", "fnirs")
# How MNE, EEGLAB and BrainVision mark a discontinuity.
JOIN = re.compile(r"edge|(bad[ _])?(boundary|acq_skip)|new segment", re.IGNORECASE)
# A span that is marked BAD for one of these holds what ICA must see in order to remove it.
EYE_SPAN = re.compile(r"blink|eog|saccade", re.IGNORECASE)
# A counter takes the same step in this share of the rows. It may wrap around in the others.
COUNTER_SHARE = 0.8
# Fewer rows than this may rise all the way by chance.
LEAST_CLOCK_ROWS = 100


def read_signals(X: Any, picks: Sequence[int]) -> np.ndarray:
    """Return some channels of Raw or Epochs as (channels, rows). Epochs follow each other."""
    values = X.get_data(list(picks), verbose="error")
    return values if values.ndim == 2 else np.hstack(values)


def is_clock(values: np.ndarray, may_wrap: bool = True) -> bool:
    """Return whether a channel rises all the way or, if it `may_wrap`, counts in even steps."""
    if len(values) < LEAST_CLOCK_ROWS:
        return False
    steps = np.diff(values)
    if (steps >= 0).all():
        return bool(np.count_nonzero(steps) >= LEAST_CLOCK_ROWS / 10)
    step = np.median(steps[:1000])
    return bool(may_wrap and step > 0 and np.mean(np.abs(steps / step - 1) < 0.01) > COUNTER_SHARE)


def data_channels(info: Any, n_expected: int | None = None) -> list[str]:
    """Return the names of the good data channels, without those whose names give another type.

    Such channels stay if fewer than two others would remain, as in a recording of ECG leads, or if
    they are needed to make up the `n_expected` channels of an unmixing without names.
    """
    import mne

    picks = mne.pick_types(info, **dict.fromkeys(DATA_TYPES, True), ref_meg=False)
    names = [info["ch_names"][j] for j in picks]
    eeg = {info["ch_names"][j] for j in mne.pick_types(info, eeg=True)}
    # MNE infers the types of an EDF file from the first word of each name, if it is asked to.
    other_types = set(mne.io.get_channel_type_constants()) - {*DATA_TYPES, "mag", "grad"}
    misnamed = {n for n in eeg if n.lower().partition(" ")[0] in other_types or kind_by_name(n)}
    remaining = [name for name in names if name not in misnamed]
    return names if len(remaining) < 2 or len(names) == n_expected else remaining


def live_channels(X: Any, n_expected: int | None = None, known: Sequence[str] = ()) -> list[str]:
    """Return the `known` channels, and the other `data_channels` but clocks and flat lines."""
    names = [name for name in data_channels(X.info, n_expected) if name not in known]
    if len(names) == n_expected:
        return names

    def is_live(name: str) -> bool:
        values = read_signals(X, [X.ch_names.index(name)])[0]
        return not (values == values[0]).all() and not is_clock(values)

    return [*known, *filter(is_live, names)] or names


def _rows_at(raw: Any, seconds: np.ndarray) -> np.ndarray:
    return raw.time_as_index(seconds - raw.first_time, use_rounding=True).clip(0, raw.n_times)


def bad_rows(raw: Any, values: np.ndarray) -> np.ndarray:
    """Return a mask of the rows in spans that are marked BAD. `values` is (channels, rows)."""
    notes = raw.annotations
    starts, stops = _rows_at(raw, notes.onset), _rows_at(raw, notes.onset + notes.duration)
    is_bad = np.zeros(raw.n_times, bool)
    for start, stop, text in zip(starts, stops, notes.description, strict=True):
        if text.lower().startswith("bad"):
            is_bad[start:stop] |= not EYE_SPAN.search(text) or np.isnan(values[:, start:stop]).any()
    return is_bad


def discontinuities(raw: Any) -> np.ndarray:
    """Return the rows of a Raw that follow a marked break in the recording."""
    is_join = np.array([bool(JOIN.match(text)) for text in raw.annotations.description], bool)
    # EEGLAB puts its mark half a sample before the row.
    return np.unique(_rows_at(raw, raw.annotations.onset[is_join] + 0.25 / raw.info["sfreq"]))
