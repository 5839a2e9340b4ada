"""Files of signals: those of EEG and MEG through MNE, and WAV through SciPy."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

MNE_SUFFIXES = (".edf", ".bdf", ".set", ".vhdr", ".fif", ".fif.gz")


def needs_mne(what: str) -> Any:
    try:
        import mne
    except ImportError:
        raise ImportError(f"{what} needs the 'eeg' extra: run `pip install mne`.") from None
    return mne


def is_recording(name: str) -> bool:
    return name.lower().endswith((*MNE_SUFFIXES, ".wav"))


def read_recording(name: str, high_pass: float | None) -> Any:
    """MNE's Raw or Epochs, or for WAV a table of channels."""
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
    mne = needs_mne(f"Reading {path.name}")
    with mne.use_log_level("error"):
        recording = _parsed(_continuous_or_epochs, path)
        if high_pass is not None:
            recording.filter(_checked(high_pass, recording.info["sfreq"]), None)
    return recording


def _continuous_or_epochs(path: Path) -> Any:
    """The content decides, as the name of a file need not tell."""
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
    """MNE's ICA, from its own file or from the one that an EEGLAB dataset holds."""
    path.open("rb").close()
    mne = needs_mne(f"Reading {path.name}")
    is_eeglab = path.suffix.lower() == ".set"
    reader = mne.preprocessing.read_ica_eeglab if is_eeglab else mne.preprocessing.read_ica
    try:
        return reader(path, verbose="error")
    except Exception as error:  # A file without an ICA gives errors of any type.
        raise ValueError(
            f"{path.name} holds no ICA that can be read ({error}). Run ICA and save it first."
        ) from error


def _parsed(reader: Any, path: Path) -> Any:
    try:
        return reader(path)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # These readers meet a damaged file with errors of any type.
        raise ValueError(
            f"{path.name} cannot be read as a recording ({error}). Check that it is whole."
        ) from error


def _checked(high_pass: float, rate: float) -> float:
    if not 0 < high_pass < rate / 2:
        raise ValueError(
            f"--high-pass {high_pass:g} is not valid. Use a frequency between 0 and {rate / 2:g}"
            " Hz, half of the sampling rate."
        )
    return high_pass
