"""Converts a table with a sampling rate, such as a headset saves, to MNE's Raw."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import import_extra, warn
from infoselect._ica import used_channels
from infoselect._words import listed

MARKER_NAME = re.compile(r"marker|trigger|stim|event", re.IGNORECASE)
# The other inputs of headsets. Their values may vary as those of EEG do.
SENSOR_NAME = re.compile(
    r"(?<![a-z])(acc|aux)|gyro|magn|analog|ppg|time|count|index", re.IGNORECASE
)
# EEG changes in nearly every row. Markers and slower sensors hold their value in most rows.
CHANGING_SHARE = 0.5
# EEG changes from row to row by far less than this in volts, and by far more in microvolts.
LARGEST_STEP_IN_VOLTS = 1e-3


def as_raw(
    table: pl.DataFrame, rate: float, candidates: Sequence[str], named: Sequence[str]
) -> Any:
    """Return a Raw with the EEG in volts, and warn of what was assumed.

    The other columns become "stim" or "misc" channels, with their values as they are.

    Parameters
    ----------
    table : polars.DataFrame
    rate : float
        Rows per second.
    candidates : sequence of str
        The columns that are EEG if their names and values look like it.
    named : sequence of str
        The columns that the user gave as EEG. Of these, only what ICA never takes is not.
    """
    mne = import_extra("mne", "A table with a sampling rate")
    columns = {s.name: values for s in table if (values := _as_numbers(s)) is not None}
    if texts := [name for name in table.columns if name not in columns]:
        warn(f"Left out, as a recording holds only numbers: {_quoted(texts)}.")
    likely = [n for n in columns if n in named or (n in candidates and _is_like_eeg(n, columns[n]))]
    if not likely:
        raise ValueError(
            f"None of the columns {_quoted(table.columns)} looks like EEG. Name the EEG with"
            " --columns."
        )

    def with_eeg(eeg: Sequence[str], scale: float) -> Any:
        types = ["eeg" if n in eeg else _other_type(n, columns[n]) for n in columns]
        data = np.array([*columns.values()])
        data[np.equal(types, "eeg")] *= scale
        data[np.equal(types, "stim")] = np.nan_to_num(data[np.equal(types, "stim")])
        return mne.io.RawArray(data, mne.create_info([*columns], rate, types), verbose="error")

    eeg = used_channels(with_eeg(likely, 1), [])
    for name in eeg:
        if n_missing := np.count_nonzero(~np.isfinite(columns[name])):
            raise ValueError(
                f"Column {name!r} lacks a number in {n_missing} of its {len(table)} rows, and EEG"
                " needs one in each. Fill them in, or leave the column out with --drop."
            )
    is_volts = np.median([np.diff(columns[name]).std() for name in eeg]) < LARGEST_STEP_IN_VOLTS
    message = f"Taken as EEG in {'volts' if is_volts else 'microvolts'} at {rate:g} Hz:"
    message += f" {_quoted(eeg)}."
    if others := [name for name in columns if name not in eeg]:
        message += f" Kept as they are: {_quoted(others)}."
    warn(f"{message} To choose the EEG yourself, use --columns or --drop.")
    return with_eeg(eeg, 1 if is_volts else 1e-6)


def _quoted(names: Sequence[str]) -> str:
    return listed([*map(repr, names)])


def _as_numbers(column: pl.Series) -> np.ndarray | None:
    """Return a column as floats, with dates and times in seconds, or None if it holds text."""
    if column.dtype in (pl.Time, pl.Duration):
        return column.cast(pl.Duration("us")).to_physical().to_numpy() / 1e6
    if column.dtype.is_temporal():
        return column.dt.epoch("us").to_numpy() / 1e6
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64).to_numpy()
    return None


def _is_like_eeg(name: str, values: np.ndarray) -> bool:
    if MARKER_NAME.search(name) or SENSOR_NAME.search(name):
        return False
    return bool(np.count_nonzero(np.abs(np.diff(values)) > 0) > CHANGING_SHARE * len(values))


def _other_type(name: str, values: np.ndarray) -> str:
    """Return "stim" for a marker with codes that MNE can read as events, and otherwise "misc"."""
    codes = np.nan_to_num(values)
    return "stim" if MARKER_NAME.search(name) and (codes == np.abs(codes).round()).all() else "misc"
