"""Gives EEG channels the positions of a standard montage, however the file spells their names."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

from infoselect._checks import import_extra, warn
from infoselect._words import listed

# A scalp map is interpolated between at least this many electrodes.
MIN_POSITIONS = 4
EARS_AND_MASTOIDS = ("a1", "a2", "m1", "m2")
# What files append to an electrode's name to state its reference, as in "Fp1-REF" or "C3:M2".
REFERENCE_SUFFIXES = ("ref", "le", "ar", "av", "avg", "car", *EARS_AND_MASTOIDS)
# The 10-10 system renamed four electrodes of the 10-20 system.
RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
SYNONYMS = RENAMED | {new: old for old, new in RENAMED.items()}


def load_montage(name: str) -> Any:
    """Return MNE's built-in montage of this name, in any case, or raise with the nearest names."""
    mne = import_extra("mne", "--montage")
    known = {builtin: builtin for builtin in mne.channels.get_builtin_montages()}
    # Recent versions of MNE call the "standard" montages "colin27". Both names work with either.
    for builtin in list(known):
        known.setdefault(builtin.replace("colin27_", "standard_"), builtin)
        known.setdefault(builtin.replace("standard_", "colin27_"), builtin)
    spellings = {spelling.casefold(): spelling for spelling in known}
    if name.casefold() in spellings:
        return mne.channels.make_standard_montage(known[spellings[name.casefold()]])

    fragment = re.sub(r"[\W_]", "", name.casefold())
    nearest = [key for key in spellings if fragment and fragment in re.sub(r"[\W_]", "", key)]
    nearest = nearest or difflib.get_close_matches(name.casefold(), spellings, n=3, cutoff=0.5)
    if nearest:
        hint = f"Did you mean {' or '.join(spellings[key] for key in nearest)}?"
    else:
        hint = f"Use one of {', '.join(known)}."
    raise ValueError(f"--montage {name} is not a montage that MNE knows. {hint}")


def match_electrodes(channels: Sequence[str], electrodes: Sequence[str]) -> dict[str, str]:
    """Return the electrode of each channel that has one. No electrode is given to two channels.

    A name that matches as it is, apart from case, takes precedence over one that was tidied.
    """
    available = {electrode.casefold(): electrode for electrode in electrodes}
    matches: dict[str, str] = {}
    for spelling in (str.casefold, _bare_name, lambda name: SYNONYMS.get(_bare_name(name), "")):
        for channel in channels:
            if channel not in matches and spelling(channel) in available:
                matches[channel] = available.pop(spelling(channel))
    return matches


def _bare_name(channel: str) -> str:
    """Return a channel's name in lower case, without its type, its padding and its reference.

    A bipolar channel such as "Fp1-F7" or "A2-A1" keeps both names, as it has no single position.
    """
    name = re.sub(r"^eeg[\s_-]*(?=[a-z])", "", channel.casefold().strip(". "))
    electrode, *suffix = re.split(r"\s*[-:_]\s*", name, maxsplit=1)
    if suffix and suffix[0] in REFERENCE_SUFFIXES:
        is_between_ears = electrode in EARS_AND_MASTOIDS and suffix[0] in EARS_AND_MASTOIDS
        return name if is_between_ears else electrode
    return name


def set_positions(recording: Any, montage_name: str, audited: Sequence[str]) -> None:
    """Replace the positions of a recording's EEG channels with those of a montage, in place.

    The channels keep their names, so that an exported ICA applies to the file as it is.

    Parameters
    ----------
    recording : mne.io.Raw or mne.Epochs
    montage_name : str
        As for `load_montage`.
    audited : sequence of str
        The channels that will be unmixed. Only these are expected to have a position.
    """
    import mne

    geometry = load_montage(montage_name).get_positions()
    positions = geometry.pop("ch_pos")
    types = dict(zip(recording.ch_names, recording.get_channel_types(), strict=True))
    expected = [name for name in audited if types.get(name) == "eeg"]
    others = [name for name in types if types[name] == "eeg" and name not in expected]
    matches = match_electrodes([*expected, *others], list(positions))
    unmatched = [name for name in expected if name not in matches]
    if (n_matched := len(expected) - len(unmatched)) < MIN_POSITIONS:
        raise ValueError(
            f"--montage {montage_name} has positions for {n_matched} of the {len(expected)} EEG"
            f" channels, and a scalp map needs {MIN_POSITIONS}. Its electrodes are"
            f" {listed(list(positions))}, and the channels are {listed(list(audited))}. Choose"
            " another montage, or leave it out."
        )
    if unmatched:
        warn(
            f"--montage {montage_name} has no position for {listed(list(map(repr, unmatched)))}."
            " Such a channel is unmixed, but is not in the scalp maps. If it is not a scalp"
            " electrode, leave it out with --drop."
        )
    renamed = {channel: positions[electrode] for channel, electrode in matches.items()}
    montage = mne.channels.make_dig_montage(ch_pos=renamed, **geometry)
    recording.set_montage(montage, on_missing="ignore", verbose="error")
