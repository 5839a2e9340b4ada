"""Loads a recording for `ica` and `compare`: filtered, cut to its channels and re-referenced."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._cli import files, montage
from infoselect._ica import used_channels
from infoselect._io import as_options, find_table, is_recording, read_ica, read_recording


@dataclass(frozen=True)
class LoadedRecording:
    """A recording that is ready for ICA.

    Attributes
    ----------
    signals : polars.DataFrame, mne.io.Raw or mne.Epochs
        The chosen channels.
    file_info : mne.Info or None
        The info of all the file's channels, or None for a table. --columns can reorder the
        channels, but an exported ICA must keep the file's order, as MNE applies it by position.
    reference_channels : tuple of str
        The channels whose mean was subtracted from the EEG. Empty if the reference was kept.
    """

    signals: Any
    file_info: Any = None
    reference_channels: tuple[str, ...] = ()


def describes_channels(file: str) -> bool:
    """Return whether a file is of a kind that states its channels' types, unlike a table or WAV."""
    return is_recording(file) and not file.lower().endswith(".wav")


def load(arguments: Namespace, unmixings: Sequence[Any] = ()) -> LoadedRecording:
    """Return the recording in `arguments.file`. Warn if ICA will not use a channel of --columns.

    `unmixings` may hold results of `load_unmixing`, which then decide which channels ICA uses.
    """
    if describes_channels(arguments.file):
        loaded = _load_with_mne(arguments, unmixings)
    else:
        loaded = LoadedRecording(_load_table(arguments))
    used = used_channels(loaded.signals, unmixings)
    if unused := [name for name in arguments.columns if name not in used]:
        warn(
            f"Left out, though --columns names them: {', '.join(map(repr, unused))}. ICA takes only"
            " good data channels, and a stored unmixing only those that it was fitted to."
        )
    return loaded


def load_unmixing(path: Path) -> Any:
    """Return the unmixing in a file: an ICA of MNE, or a table of shape (components, channels)."""
    if ".fif" in path.suffixes or path.suffix.lower() == ".set":
        return read_ica(path)
    stored = find_table(path, as_options())
    channels = [name for name in stored.table.columns if name not in stored.indexes]
    return files.pick(stored.table, channels)


def _load_table(arguments: Namespace) -> pl.DataFrame:
    """Return the chosen channels of a table or a WAV file."""
    path = Path(arguments.file).expanduser()
    if path.is_dir() and (names := sorted(filter(is_recording, os.listdir(path)))):
        raise ValueError(
            f"{path} is a folder of recordings. Name its files, as in"
            f" {path / ('*' + Path(names[0]).suffix)}."
        )
    for option in ("montage", "reference"):
        if getattr(arguments, option, None):
            raise ValueError(
                f"--{option} needs a recording that describes its channels, such as EDF or FIF."
                " Leave it out for a table or a WAV file."
            )
    if is_recording(arguments.file):
        table = read_recording(arguments.file, arguments.high_pass)
        return files.pick(table, _chosen_channels(table.columns, arguments))
    if arguments.high_pass is not None:
        raise ValueError(
            "--high-pass needs a file that states its sampling rate, such as EDF or WAV. Filter"
            " a table before you pass it."
        )
    return files.chosen_columns(files.read(arguments, arguments.columns), arguments)


def _load_with_mne(arguments: Namespace, unmixings: Sequence[Any]) -> LoadedRecording:
    """Return the chosen channels of an EEG or MEG file, with any --reference and --montage set."""
    recording = read_recording(arguments.file, arguments.high_pass)
    chosen = _chosen_channels(recording.ch_names, arguments)
    reference_channels: tuple[str, ...] = ()
    # `compare` has neither of these options.
    if reference := getattr(arguments, "reference", None):
        reference_channels = _set_reference(recording, reference, chosen, unmixings)
    if montage_name := getattr(arguments, "montage", None):
        audited = [name for name in used_channels(recording, unmixings) if name in chosen]
        montage.set_positions(recording, montage_name, audited)
    file_info = recording.info.copy()
    return LoadedRecording(recording.pick(chosen), file_info, reference_channels)


def _chosen_channels(names: Sequence[str], arguments: Namespace) -> list[str]:
    """Return the channels that --columns and --drop leave."""
    files.check_columns(arguments.drop, names, [])
    files.check_columns(arguments.columns, names, arguments.drop)
    wanted = dict.fromkeys(arguments.columns or names)
    return [name for name in wanted if name not in arguments.drop]


def _set_reference(
    recording: Any, reference: list[str], chosen: list[str], unmixings: Sequence[Any]
) -> tuple[str, ...]:
    """Subtract a new reference from the good EEG channels in place, and return its channels.

    MNE's `set_eeg_reference` goes by type alone, and an EDF file gives every channel the type
    "eeg". It would spread the heartbeat of a channel named "ECG" over the whole scalp.

    Parameters
    ----------
    recording : mne.io.Raw or mne.Epochs
        The whole file, so that a reference channel need not be among `chosen`.
    reference : list of str
        ["average"], or the names of channels.
    chosen : list of str
        The channels that are kept. The average is that of the good EEG channels among them.
    unmixings : sequence
        A channel such as "EOG1" counts as EEG if one of these was fitted with it as EEG.
    """
    types = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    usable = {*used_channels(recording, []), *used_channels(recording, unmixings)}
    eeg = [name for name in recording.ch_names if name in usable and types[name] == "eeg"]
    if reference == ["average"]:
        reference = [name for name in eeg if name in chosen]
        if len(reference) < 2:
            raise ValueError(
                f"--reference average needs 2 good EEG channels, and there are {len(reference)}."
                " Leave the option out."
            )
    files.check_columns(reference, recording.ch_names, [])
    if not_eeg := [name for name in reference if name not in eeg]:
        raise ValueError(
            f"--reference {not_eeg[0]} is marked bad or is not EEG. Use a good EEG channel, or"
            " average."
        )
    reference = list(dict.fromkeys(reference))
    rows = [eeg.index(name) for name in reference]

    def subtract_reference(data: np.ndarray) -> np.ndarray:
        """Return `data`, of shape ([epochs,] channels, times), less the mean of the reference."""
        return data - data[..., rows, :].mean(axis=-2, keepdims=True)

    picks = [recording.ch_names.index(name) for name in eeg]
    recording.apply_function(subtract_reference, picks, channel_wise=False, verbose="error")
    return tuple(reference)
