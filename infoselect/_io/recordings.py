"""Files of signals: those of EEG and MEG through MNE, and WAV through SciPy."""

import importlib.util
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import import_extra, warn
from infoselect._io.edf import check_records
from infoselect._words import listed

MNE_SUFFIXES = (".edf", ".bdf", ".set", ".vhdr", ".fif", ".fif.gz")
EDF_SUFFIXES = (".edf", ".bdf")
# A comment above a table, such as OpenBCI's "%Sample Rate = 250 Hz".
RATE_COMMENT = re.compile(rb"^[%#] *sampl(?:e|ing) rate *[=:] *([1-9]\d*\.?\d*) *Hz", re.I | re.M)


def is_recording(name: str) -> bool:
    """Return whether a file's suffix is one that `read_recording` or `read_wav` reads."""
    return name.lower().endswith((*MNE_SUFFIXES, ".wav"))


def read_wav(name: str, high_pass: float | None) -> tuple[pl.DataFrame, float]:
    """Return the channels of a WAV file and their sampling rate. `high_pass` is in Hz."""
    from scipy import signal  # Slow to import, and seldom needed.
    from scipy.io import wavfile

    rate, values = _parsed(wavfile.read, Path(name).expanduser())
    values = values.reshape(len(values), -1).astype(float)
    if high_pass is not None:
        check_high_pass(high_pass, rate)
        sections = signal.butter(4, high_pass, "high", fs=rate, output="sos")
        values = signal.sosfiltfilt(sections, values, axis=0)
    names = [f"channel_{j + 1}" for j in range(values.shape[1])]
    return pl.DataFrame(np.ascontiguousarray(values), names, orient="row"), rate


def read_recording(name: str) -> Any:
    """Return MNE's Raw or Epochs."""
    path = Path(name).expanduser()
    path.open("rb").close()
    mne = import_extra("mne", f"Reading {path.name}")
    with mne.use_log_level("error"):
        recording = _parsed(_continuous_or_epochs, path)
    if path.suffix.lower() in EDF_SUFFIXES:
        check_records(path, recording)
    return recording


def inferred_types(name: str) -> list[str] | None:
    """Return the types that MNE infers from the labels of an EDF or BDF file, or else None.

    The header is read a second time, as the inference also renames the channels.
    """
    import mne

    if not name.lower().endswith(EDF_SUFFIXES):
        return None
    header = mne.io.read_raw(Path(name).expanduser(), infer_types=True, verbose="error")
    return list(header.get_channel_types())


def stated_rate(name: str) -> float | None:
    """Return the sampling rate that a comment at the top of a text file states, if one does."""
    if not (path := Path(name).expanduser()).is_file():  # A pipe can be read only once.
        return None
    with path.open("rb") as file:
        match = RATE_COMMENT.search(file.read(1024))
    return float(match[1]) if match else None


def write_fif(content: Any, path: Path) -> None:
    """Save MNE's Raw, Epochs or ICA whole or not at all.

    A date or a channel name that FIF cannot hold is changed in `content`, with a warning.
    """
    import mne

    if renamed := {name: _in_ascii(name) for name in content.ch_names if not name.isascii()}:
        changes = [f"{old} is now {new}" for old, new in renamed.items()]
        warn(f"The channel names of {path.name} must be in ASCII: {listed(changes)}.")
        content.rename_channels(renamed, verbose="error")
    if (date := content.info["meas_date"]) is not None and abs(date.timestamp()) >= 2**31:
        warn(
            f"{path.name} has no date: FIF holds those from 1902 to 2037, and not {date:%Y-%m-%d}."
        )
        (content if hasattr(content, "set_meas_date") else content.info).set_meas_date(None)
    # Single precision would round time stamps. Epochs do not tell the precision of their file.
    is_ica = isinstance(content, mne.preprocessing.ICA)
    is_double = getattr(content, "orig_format", "double") == "double"
    options = {"fmt": "double"} if is_double and not is_ica else {}
    # The parts of a large recording refer to each other by name, so they need their final names.
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        content.save(Path(scratch, path.name), verbose="error", **options)
        for part in sorted(Path(scratch).iterdir()):
            part.replace(path.with_name(part.name))


def _in_ascii(name: str) -> str:
    return re.sub("[\u00b5\u03bc]", "u", name).encode("ascii", "backslashreplace").decode()


def _continuous_or_epochs(path: Path) -> Any:
    """Return Raw or Epochs. The content decides, as the name of a file need not tell."""
    import mne

    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        return mne.io.read_raw(path, preload=True)
    except (TypeError, ValueError) as error:
        try:
            return {".set": mne.read_epochs_eeglab, ".fif": mne.read_epochs}[suffix](path)
        except Exception:
            raise error from None


def read_ica(path: Path) -> Any:
    """Return MNE's ICA, from its own file or from the one that an EEGLAB dataset holds."""
    path.open("rb").close()
    mne = import_extra("mne", f"Reading {path.name}")
    is_eeglab = path.suffix.lower() == ".set"
    reader = mne.preprocessing.read_ica_eeglab if is_eeglab else mne.preprocessing.read_ica
    try:
        return reader(path, verbose="error")
    except Exception as error:  # A file without an ICA gives errors of any type.
        _refuse_matlab_hdf5(path)
        raise ValueError(
            f"{path.name} holds no ICA that can be read ({error}). Run ICA and save it first."
        ) from error


def _parsed(reader: Any, path: Path) -> Any:
    """Return `reader(path)`, or raise a ValueError that names the damaged file."""
    try:
        return reader(path)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # These readers meet a damaged file with errors of any type.
        _refuse_matlab_hdf5(path)
        raise ValueError(
            f"{path.name} cannot be read as a recording ({error}). Check that it is whole."
        ) from error


def _refuse_matlab_hdf5(path: Path) -> None:
    """Raise if the file is in MATLAB's HDF5 format, and MNE lacks its reader for that."""
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5 and importlib.util.find_spec("pymatreader") is None:
        raise ValueError(
            f"{path.name} is in MATLAB's 7.3 format, for which MNE needs pymatreader. Run"
            " `pip install pymatreader`, or save the file again in MATLAB with -v7."
        ) from None


def check_high_pass(high_pass: float, rate: float) -> None:
    """Raise unless `high_pass` lies below the Nyquist frequency of the sampling `rate`."""
    if not 0 < high_pass < rate / 2:
        raise ValueError(
            f"--high-pass {high_pass:g} is not valid. Use a frequency between 0 and {rate / 2:g}"
            " Hz, half of the sampling rate."
        )
