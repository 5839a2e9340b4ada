"""Reads and writes tables and recordings.

`read` chooses a reader from a file's content. Formats that store types (`typed`, `json_lines`,
`arff`, `libsvm`) give a table directly. Delimited text and worksheets (`delimited`, `excel`)
give a grid of strings, in which `layout` and `headers` find the table, and whose columns
`values` and `dates` convert. `regular` is a fast path for long and well-formed text.
"""

from infoselect._io.folders import read_with_dask, refuse_versioned_table
from infoselect._io.read import as_options, find_table, read_table
from infoselect._io.recordings import (
    MNE_SUFFIXES,
    check_high_pass,
    inferred_types,
    is_recording,
    read_ica,
    read_recording,
    read_wav,
    stated_rate,
    write_fif,
)
from infoselect._io.table import LoadedTable
from infoselect._io.typed import is_parquet
from infoselect._io.values import as_text
from infoselect._io.write import TABLE_SUFFIXES, as_csv, replacing, write_table
