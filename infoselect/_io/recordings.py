"""Files of signals: those of EEG and MEG through MNE, and WAV through SciPy."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import import_extra, warn

MNE_SUFFIXES = (".edf", ".bdf", ".set", ".vhdr", ".fif", ".fif.gz")


def is_recording(name: str) -> bool:
    """Return whether a file's suffix is one that `read_recording` reads."""
    return name.lower().endswith((*MNE_SUFFIXES, ".wav"))


def read_recording(name: str, high_pass: float | None) -> Any:
    """Return MNE's Raw or Epochs, or for WAV a table of channels. `high_pass` is in Hz."""
    path = Path(name).expanduser()
    path.open("rb").close()
    if path.suffix.lower() == ".wav":
        from scipy import signal  # Slow to import, and seldom needed.
        from scipy.io import wavfile

        rate, values = _parsed(wavfile.read, path)
        values = values.reshape(len(values), -1).astype(float)
        if high_pass is not None:
            sections = signal.butter(4, _checked(high_pass, rate), "high", fs=rate, output="sos")
            values = signal.sosfiltfilt(sections, values, axis=0)
        names = [f"channel_{j + 1}" for j in range(values.shape[1])]
        return pl.DataFrame(np.ascontiguousarray(values), names, orient="row")
    mne = import_extra("mne", f"Reading {path.name}")
    with mne.use_log_level("error"):
        recording = _parsed(_continuous_or_epochs, path)
    if path.suffix.lower() in (".edf", ".bdf"):
        _warn_if_truncated(path, recording.n_times / recording.info["sfreq"])
    with mne.use_log_level("error"):
        if high_pass is not None:
            recording.filter(_checked(high_pass, recording.info["sfreq"]), None)
    return recording


def _warn_if_truncated(path: Path, seconds_read: float) -> None:
    """Warn if an EDF or BDF file ends before its header says. MNE reads the part that is there."""
    with path.open("rb") as file:
        header = file.read(256).replace(b"\0", b" ")
    try:
        n_records = int(header[236:244])  # -1 if the recorder did not know it.
        record_seconds = float(header[244:252])
    except ValueError:
        return
    if seconds_read < (n_records - 0.5) * record_seconds:
        warn(
            f"{path.name} is cut short: it holds {seconds_read:g} of the"
            f" {n_records * record_seconds:g} seconds that its header states. Only these are used."
            " Copy the file again."
        )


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


def _checked(high_pass: float, rate: float) -> float:
    """Return `high_pass` if it lies below the Nyquist frequency of the sampling `rate`."""
    if not 0 < high_pass < rate / 2:
        raise ValueError(
            f"--high-pass {high_pass:g} is not valid. Use a frequency between 0 and {rate / 2:g}"
            " Hz, half of the sampling rate."
        )
    return high_pass
