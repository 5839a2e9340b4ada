"""Loads the two UCI tables of the PSS paper, which are downloaded once, verified and cached."""

import http.client
import io
import os
import urllib.request
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from infoselect._io import read_table as _read_table
from infoselect._io import replacing as _replacing
from infoselect._threads import progress_bar as _progress_bar

__all__ = ["load_appliances_energy", "load_eeg_eye_state"]

_TIMEOUT_SECONDS = 30
# Several times the larger table, packed or not.
_MAX_BYTES = 64 << 20


@dataclass(frozen=True)
class _Source:
    """Where a table is published, its file name in the cache, and how to verify it.

    UCI packs its archives on request, so their bytes vary. `checksum` is therefore computed
    from the parsed numbers, by `_checksum`.
    """

    url: str
    file: str
    shape: tuple[int, int]
    checksum: float


_EEG = _Source(
    "https://archive.ics.uci.edu/static/public/264/eeg+eye+state.zip",
    "eeg_eye_state.arff",
    (14_980, 15),
    44_303_470_667.8875,
)
_ENERGY = _Source(
    "https://archive.ics.uci.edu/static/public/374/appliances+energy+prediction.zip",
    "energydata_complete.csv",
    (19_735, 29),
    1_546_344_037.3475,
)


def load_eeg_eye_state(data_home: str | os.PathLike[str] | None = None) -> pl.DataFrame:
    """Load EEG Eye State (O. Roesler 2013, UCI no. 264).

    Parameters
    ----------
    data_home : path, optional
        Where to look for eeg_eye_state.arff, and to cache it. The default is `infoselect` in the
        user's cache folder. The folder named by INFOSELECT_DATA is searched too, but never written.

    Returns
    -------
    polars.DataFrame
        14,980 rows in the order of time: 14 channels, and the label "eyeDetection" as 0 or 1.
    """
    return _load(_EEG, data_home).cast({"eyeDetection": pl.Int64})


def load_appliances_energy(data_home: str | os.PathLike[str] | None = None) -> pl.DataFrame:
    """Load Appliances Energy Prediction (Candanedo, Feldheim and Deramaix 2017, UCI no. 374).

    Parameters
    ----------
    data_home : path, optional
        As for `load_eeg_eye_state`. The file is energydata_complete.csv.

    Returns
    -------
    polars.DataFrame
        19,735 rows in the order of time: "date", the target "Appliances", and 27 features, of which
        "rv1" is noise and "rv2" its copy.
    """
    return _load(_ENERGY, data_home)


def _load(source: _Source, data_home: str | os.PathLike[str] | None) -> pl.DataFrame:
    """Return a table from a local copy, or else download and cache it.

    A given `data_home` is searched before INFOSELECT_DATA, and the default cache after it.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "infoselect"
    cache_folder = Path(cache if data_home is None else data_home).expanduser()
    shared = [Path(folder)] if (folder := os.environ.get("INFOSELECT_DATA")) else []
    for location in [*shared, cache_folder] if data_home is None else [cache_folder, *shared]:
        if (path := location / source.file).is_file():
            try:
                return _parse_and_verify(path.read_bytes(), source)
            except ValueError as error:
                raise ValueError(f"{path} is damaged. {error} Remove it, and try again.") from None
    try:
        data = _extract_table(_download(source), source)
        table = _parse_and_verify(data, source)
    except (
        OSError,
        ValueError,
        http.client.HTTPException,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise OSError(
            f"Could not fetch {source.url} ({error}). Download it by other means, and save"
            f" the table inside it as {cache_folder / source.file}."
        ) from error
    cache_folder.mkdir(parents=True, exist_ok=True)
    with _replacing(cache_folder / source.file) as scratch:
        scratch.write_bytes(data)
    return table


def _download(source: _Source) -> bytes:
    """Return the bytes of the archive, with a progress bar and within the size limit."""
    # `urlretrieve` has no timeout, and scikit-learn's `fetch_file` has no limit on the size.
    received = bytearray()
    with urllib.request.urlopen(source.url, timeout=_TIMEOUT_SECONDS) as response:
        total = -(-response.length // 1024) if response.length else None
        with _progress_bar("auto", total, source.file, "KiB") as bar:
            while chunk := response.read(1 << 16):
                received += chunk
                bar.update(len(chunk) // 1024)
                if len(received) > _MAX_BYTES:
                    raise ValueError("the download is far too large")
    return bytes(received)


def _extract_table(archive: bytes, source: _Source) -> bytes:
    """Return the first member of the zip archive that has the table's suffix."""
    with zipfile.ZipFile(io.BytesIO(archive)) as packed:
        for member in packed.infolist():
            if member.filename.endswith(Path(source.file).suffix) and member.file_size < _MAX_BYTES:
                return packed.read(member)
    raise ValueError("the archive does not hold the table")


def _checksum(table: pl.DataFrame) -> float:
    """Return a weighted sum of all the numbers, which also changes if they change places."""
    numbers = table.select(pl.selectors.numeric()).to_numpy().ravel()
    return float(numbers @ (np.arange(len(numbers)) % 97 + 1.0))


def _parse_and_verify(data: bytes, source: _Source) -> pl.DataFrame:
    """Parse a table, and raise if its shape or its checksum is not the published one."""
    table = _read_table(io.BytesIO(data))
    if table.shape != source.shape:
        raise ValueError(f"The table has shape {table.shape}, not {source.shape}.")
    if not np.isclose(_checksum(table), source.checksum, rtol=1e-11, atol=0):
        raise ValueError("The table's values differ from the published ones.")
    return table
