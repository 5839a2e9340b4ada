"""Reading and writing tables."""

from infoselect._io.read import as_options, find_table, read_table
from infoselect._io.recordings import is_recording, needs_mne, read_ica, read_recording
from infoselect._io.typed import is_parquet
from infoselect._io.values import as_text
from infoselect._io.write import TABLE_SUFFIXES, as_csv, replacing, write_table

__all__ = [
    "TABLE_SUFFIXES",
    "as_csv",
    "as_options",
    "as_text",
    "find_table",
    "is_parquet",
    "is_recording",
    "needs_mne",
    "read_ica",
    "read_recording",
    "read_table",
    "replacing",
    "write_table",
]
