"""Turns any table into checked arrays.

Above this package a column is float64 with NaN for a missing value, and a flag says whether it is a
label. Labels are coded 0, 1, ... from the commonest down, so their spelling never matters.
"""

from infoselect._columns import text
from infoselect._columns.containers import (
    as_frame,
    as_table,
    date_columns,
    date_index,
    in_memory,
    is_dask,
    is_frame,
    is_pyarrow,
    polars_frame,
)
from infoselect._columns.lazy import LazyTable, empty_like, opaque
from infoselect._columns.pairing import paired
from infoselect._columns.slicing import as_rows, column_values, keep_columns, take_rows
from infoselect._columns.suspects import suspect_values, warn_of_suspects
from infoselect._columns.table import BLOCK_VALUES, Table, check_rows, column_positions, label_codes
from infoselect._columns.text import (
    MISSING_AMONG_NUMBERS,
    MISSING_MARKS,
    looks_dated,
    looks_numeric,
)
