"""What MNE's reader of EDF and BDF passes over: a file that ends early, and gaps in time."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from infoselect._checks import warn
from infoselect._words import counted

# A time-stamped annotation list of EDF+: an onset, perhaps a duration, and texts.
ANNOTATION_LIST = re.compile(r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")


def check_records(path: Path, raw: Any) -> None:
    """Warn if the file of `raw` ends before its header says, and mark any gaps in `raw`."""
    with path.open("rb") as file:
        header = file.read(256).replace(b"\0", b" ")
    try:
        n_records = int(header[236:244])  # -1 if the recorder did not know it.
        record_seconds = float(header[244:252])
    except ValueError:
        return
    if (seconds_read := raw.n_times / raw.info["sfreq"]) < (n_records - 0.5) * record_seconds:
        warn(
            f"{path.name} is cut short: it holds {seconds_read:g} of the"
            f" {n_records * record_seconds:g} seconds that its header states. Only these are used."
            " Copy the file again."
        )
    if header[192:197] in (b"EDF+D", b"BDF+D"):
        _mark_gaps(path, raw, int(header[252:256]), record_seconds)


def _mark_gaps(path: Path, raw: Any, n_signals: int, record_seconds: float) -> None:
    """Mark the gaps between records as MNE marks a join, and move the annotations to their rows.

    MNE joins the records, but leaves the annotations at their times by the clock, and drops those
    that then lie past the end. So they are read again.
    """
    import mne

    starts: list[float] = []
    notes: list[tuple[float, float, str]] = []
    for record in _annotation_records(path, n_signals):
        lists = ANNOTATION_LIST.findall(record)
        # The first list of a record gives its start.
        starts.append(float(lists[0][0]) if lists else starts[-1] + record_seconds if starts else 0)
        for onset, duration, texts in lists:
            end = float(onset) + float(duration or 0)
            notes += [(float(onset), end, text) for text in texts.split("\x14") if text]
    is_gap = np.abs(np.diff(starts) - record_seconds) > 1 / raw.info["sfreq"]
    if not is_gap.any():
        return
    times = np.reshape([note[:2] for note in notes], (-1, 2))
    records = (np.searchsorted(starts, times, "right") - 1).clip(0)
    within = (times - np.take(starts, records)).clip(0, record_seconds)
    onsets, ends = (records * record_seconds + within).T
    annotations = mne.Annotations(onsets, ends - onsets, [note[2] for note in notes])
    joins = (np.flatnonzero(is_gap) + 1) * record_seconds
    for mark in ("BAD boundary", "EDGE boundary"):
        annotations.append(joins, 0, mark)
    raw.set_annotations(annotations, verbose="error")
    warn(
        f"{path.name} has {counted(len(joins), 'gap')} in time. The parts are joined and each join"
        " is marked, so later times are earlier than by the clock."
    )


def _annotation_records(path: Path, n_signals: int) -> Iterator[str]:
    """Yield the text of the annotation signals in each whole record."""
    sample_bytes = 3 if path.suffix.lower() == ".bdf" else 2
    with path.open("rb") as file:
        file.seek(256)
        fields = file.read(256 * n_signals).replace(b"\0", b" ")
        counts = [int(fields[216 * n_signals + 8 * j :][:8]) for j in range(n_signals)]
        edges = sample_bytes * np.cumsum([0, *counts])
        signals = [j for j in range(n_signals) if fields[16 * j + 1 :][:14] == b"DF Annotations"]
        while len(record := file.read(edges[-1])) == edges[-1]:
            yield b"".join(record[edges[j] : edges[j + 1]] for j in signals).decode()
