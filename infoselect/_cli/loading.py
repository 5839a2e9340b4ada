"""Loads a recording for `ica` and `compare`: filtered, cut to its channels and re-referenced."""

import contextlib
import math
import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from infoselect._checks import warn
from infoselect._cli import eeg_table, files, montage
from infoselect._ica import discontinuities, used_channels
from infoselect._io import (
    as_options,
    check_high_pass,
    find_table,
    inferred_types,
    is_recording,
    read_ica,
    read_recording,
    read_wav,
    stated_rate,
)

# Marks a discontinuity while the filter runs. MNE's filter stops at what begins with "EDGE".
EDGE = "EDGE of the high-pass filter"


@dataclass(frozen=True)
class LoadedRecording:
    """A recording that is ready for ICA.

    Attributes
    ----------
    signals : polars.DataFrame, mne.io.Raw or mne.Epochs
        The chosen channels.
    whole : mne.io.Raw, mne.Epochs or None
        All the file's channels, or None for a table without a sampling rate. --columns can reorder
        the channels, but an exported ICA must keep the file's order, as MNE applies it by position.
    reference_channels : tuple of str
        The channels whose mean was subtracted from the EEG. Empty if the reference was kept.
    """

    signals: Any
    whole: Any = None
    reference_channels: tuple[str, ...] = ()

    @property
    def file_info(self) -> Any:
        """The `mne.Info` of all the file's channels, or None."""
        return None if self.whole is None else self.whole.info


def is_for_mne(arguments: Namespace) -> bool:
    """Return whether the file is loaded as MNE's Raw or Epochs, and not as a plain table."""
    if arguments.sampling_rate is not None or stated_rate(arguments.file):
        return True
    return is_recording(arguments.file) and not _is_wav(arguments.file)


def _is_wav(file: str) -> bool:
    return file.lower().endswith(".wav")


def check_file(arguments: Namespace) -> None:
    """Raise if the file is a folder of recordings, or lacks the sampling rate for an option."""
    path = Path(arguments.file).expanduser()
    if path.is_dir() and (names := sorted(filter(is_recording, os.listdir(path)))):
        raise ValueError(
            f"{path} is a folder of recordings. Name its files, as in"
            f" {path / ('*' + Path(names[0]).suffix)}."
        )
    if is_for_mne(arguments):
        return
    options = [
        name for name in ("cleaned", "montage", "reference") if getattr(arguments, name, None)
    ]
    if arguments.high_pass is not None and not _is_wav(arguments.file):
        options.append("high-pass")
    if options and _is_wav(arguments.file):
        raise ValueError(
            f"--{options[0]} is for EEG, and a WAV file is taken for sound. If it holds EEG, give"
            " its rate as --sampling-rate HZ."
        )
    if options:
        raise ValueError(
            f"--{options[0]} needs a sampling rate, and {arguments.file} states none. Give the rows"
            " per second as --sampling-rate HZ."
        )


def load(arguments: Namespace, unmixings: Sequence[Any] = ()) -> LoadedRecording:
    """Return the recording in `arguments.file`. Warn if ICA will not use a channel of --columns.

    `unmixings` may hold results of `load_unmixing`, which then decide which channels ICA uses.
    """
    check_file(arguments)
    if is_for_mne(arguments):
        loaded = _load_with_mne(arguments, unmixings)
    elif _is_wav(arguments.file):
        table = read_wav(arguments.file, arguments.high_pass)[0]
        loaded = LoadedRecording(files.pick(table, _chosen_channels(table.columns, arguments)))
    else:
        table = files.read(arguments, arguments.columns)
        loaded = LoadedRecording(files.chosen_columns(table, arguments))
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


def _check_rate(arguments: Namespace, stated: float | None) -> None:
    """Raise if --sampling-rate contradicts the rate that the file states."""
    given = arguments.sampling_rate
    # The tolerance admits a rate that is typed as the message rounds it.
    if given and stated and not math.isclose(given, stated, rel_tol=1e-5):
        raise ValueError(
            f"--sampling-rate is {given:g}, but {arguments.file} states {stated:g} Hz. Give that"
            " rate, or leave the option out."
        )


def _read_table_as_raw(arguments: Namespace) -> Any:
    """Return all the columns of a table or a WAV file. Only those that are chosen can be EEG."""
    indexes: Sequence[str] = ()
    stated: float | None
    if _is_wav(arguments.file):
        table, stated = read_wav(arguments.file, None)
    else:
        loaded = files.read_whole(arguments)
        table, indexes, stated = loaded.table, loaded.indexes, stated_rate(arguments.file)
    _check_rate(arguments, stated)
    chosen = [name for name in _chosen_channels(table.columns, arguments) if name not in indexes]
    named = [*arguments.columns, *getattr(arguments, "reference", ())]
    return eeg_table.as_raw(table, stated or arguments.sampling_rate, chosen, named)


def _read_with_types(arguments: Namespace, unmixings: Sequence[Any]) -> Any:
    """Return the recording in a file of EEG or MEG, with the types that its labels give.

    A channel stays EEG if an unmixing needs it, or if ICA would be left with fewer than two
    channels, as in a recording of ECG leads.
    """
    recording = read_recording(arguments.file)
    _check_rate(arguments, recording.info["sfreq"])
    types = inferred_types(arguments.file)
    if types and sum(kind in ("eeg", "seeg", "ecog", "dbs") for kind in types) > 1:
        needed = set(used_channels(recording, unmixings)) - set(used_channels(recording, []))
        pairs = zip(recording.ch_names, types, strict=True)
        changes = {name: kind for name, kind in pairs if kind != "eeg" and name not in needed}
        recording.set_channel_types(changes, on_unit_change="ignore", verbose="error")
    return recording


def _load_with_mne(arguments: Namespace, unmixings: Sequence[Any]) -> LoadedRecording:
    """Return MNE's Raw or Epochs, with any --high-pass, --reference and --montage applied."""
    if is_recording(arguments.file) and not _is_wav(arguments.file):
        recording = _read_with_types(arguments, unmixings)
        chosen = _chosen_channels(recording.ch_names, arguments)
    else:
        recording = _read_table_as_raw(arguments)
        wanted = dict.fromkeys(arguments.columns or recording.ch_names)
        chosen = [n for n in wanted if n in recording.ch_names and n not in arguments.drop]
    # A channel such as "EOG1" counts as EEG if an unmixing was fitted with it as EEG.
    usable = {*used_channels(recording, []), *used_channels(recording, unmixings)}
    types = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    typed_eeg = [n for n in types if types[n] == "eeg" and n not in recording.info["bads"]]
    if arguments.high_pass is not None:
        _filter(recording, arguments.high_pass, [name for name in typed_eeg if name not in usable])
    reference_channels: tuple[str, ...] = ()
    # `compare` has neither of these options.
    if reference := getattr(arguments, "reference", None):
        eeg = [name for name in types if types[name] == "eeg" and name in usable]
        reference_channels = _set_reference(recording, reference, eeg, chosen)
    if montage_name := getattr(arguments, "montage", None):
        audited = [name for name in used_channels(recording, unmixings) if name in chosen]
        montage.set_positions(recording, montage_name, audited)
    signals = recording if chosen == recording.ch_names else recording.copy().pick(chosen)
    return LoadedRecording(signals, recording, reference_channels)


def _filter(recording: Any, high_pass: float, spared: list[str]) -> None:
    """High-pass the data channels but the `spared` ones in place, up to each discontinuity."""
    import mne

    rate = recording.info["sfreq"]
    check_high_pass(high_pass, rate)
    # MNE records the cut-off only if it filters every data channel, so these are put back after.
    picks = [recording.ch_names.index(name) for name in spared]
    originals = recording.get_data(picks, verbose="error") if picks else None
    if is_continuous := isinstance(recording, mne.io.BaseRaw):
        onsets = recording.first_time + discontinuities(recording) / rate
        recording.annotations.append(onsets, np.zeros(len(onsets)), [EDGE] * len(onsets))
    recording.filter(high_pass, None, verbose="error")
    if is_continuous:
        recording.annotations.delete(np.flatnonzero(recording.annotations.description == EDGE))
    if picks:
        recording.apply_function(lambda _: originals, picks, channel_wise=False, verbose="error")


def _chosen_channels(names: Sequence[str], arguments: Namespace) -> list[str]:
    """Return the channels that --columns and --drop leave."""
    files.check_columns(arguments.drop, names, [])
    files.check_columns(arguments.columns, names, arguments.drop)
    wanted = dict.fromkeys(arguments.columns or names)
    return [name for name in wanted if name not in arguments.drop]


def _set_reference(
    recording: Any, reference: list[str], eeg: list[str], chosen: list[str]
) -> tuple[str, ...]:
    """Subtract a new reference from the good EEG channels in place, and return its channels.

    MNE's `set_eeg_reference` goes by type alone, and many files give every channel the type "eeg".
    It would spread the heartbeat of a channel named "ECG" over the whole scalp.

    Parameters
    ----------
    recording : mne.io.Raw or mne.Epochs
        The whole file, so that a reference channel need not be among `chosen`.
    reference : list of str
        ["average"], or the names of channels.
    eeg : list of str
        The good EEG channels.
    chosen : list of str
        The channels that are audited. The average is that of the `eeg` among them.
    """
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
            f"--reference {not_eeg[0]} is marked bad, is flat or is not EEG. Use a good EEG"
            " channel, or average."
        )
    reference = list(dict.fromkeys(reference))
    rows = [eeg.index(name) for name in reference]

    def subtract_reference(data: np.ndarray) -> np.ndarray:
        """Return `data`, of shape ([epochs,] channels, times), less the mean of the reference."""
        return data - data[..., rows, :].mean(axis=-2, keepdims=True)

    picks = [recording.ch_names.index(name) for name in eeg]
    recording.apply_function(subtract_reference, picks, channel_wise=False, verbose="error")
    # This only records the change. MNE refuses to if a projector of the EEG is yet to be applied.
    with contextlib.suppress(RuntimeError):
        recording.set_eeg_reference([], ch_type="eeg", verbose="error")
    return tuple(reference)
