"""Takes any library's table apart into columns."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from infoselect._columns import kinds
from infoselect._columns.table import Table
from infoselect._columns.text import DATE


def is_frame(data: object) -> bool:
    """Return whether `data` is a DataFrame of polars, or of pandas or a library like it."""
    return isinstance(data, pl.DataFrame) or (hasattr(data, "iloc") and hasattr(data, "columns"))


def is_dask(data: object) -> bool:
    return hasattr(data, "__dask_graph__") and type(data).__module__.startswith("dask")


def is_pyarrow(data: object) -> bool:
    return type(data).__module__.startswith("pyarrow")


def polars_frame(columns: Sequence[pl.Series]) -> pl.DataFrame:
    """Return the series as a table. polars' own constructor would replace an empty name."""
    frame = pl.DataFrame(columns)
    frame.columns = [series.name for series in columns]
    return frame


def as_frame(data: Any) -> Any:
    """Convert an Arrow table or column to polars, and return any other data as it is."""
    if is_frame(data) or isinstance(data, pl.Series) or hasattr(data, "iloc"):
        return data
    if hasattr(data, "__array__") and (hasattr(data, "dims") or getattr(data, "ndim", 1) > 1):
        return np.asarray(data) if hasattr(data, "__arrow_c_stream__") else data
    if is_pyarrow(data) and hasattr(data, "column_names"):
        return polars_frame(list(map(kinds.arrow_series, data.column_names, data.columns)))
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        is_table = hasattr(data, "schema") or hasattr(data, "columns")
        return pl.DataFrame(data) if is_table else pl.Series(data)
    return data


def as_table(data: Any, role: str = "X") -> Table:
    """Return an array, list, series, DataFrame or sparse matrix as a `Table`.

    One-dimensional data become one column. `role` is the argument's name in error messages.
    """
    if isinstance(data, Table):
        return data
    if data is None:
        raise ValueError(f"{role} is None. Pass an array, a series or a DataFrame.")
    if isinstance(data, pl.LazyFrame):
        raise TypeError(f"{role} is a LazyFrame. Call .collect() on it first.")
    if is_dask(data) and hasattr(data, "columns"):
        raise TypeError(
            f"{role} is a Dask table, which only PSSSelector and mutual_info_scores take. Call"
            " .compute() on it, or on a sample of it."
        )
    if is_pyarrow(data) and hasattr(data, "nbytes") and len(data):
        names = getattr(data, "column_names", None)
        arrays = zip(names or [""], data.columns if names else [data], strict=True)
        columns = [kinds.from_arrow(name, array, role) for name, array in arrays]
        return _from_columns(columns, len(data), names, role)
    data = data.compute() if is_dask(data) else as_frame(data)
    if hasattr(data, "to_series") and hasattr(data, "nlevels") and data.nlevels == 1:
        data = data.to_series()  # An index of pandas.
    if isinstance(data, pl.Series) or (hasattr(data, "iloc") and data.ndim == 1):
        data = data.to_frame()
    elif hasattr(data, "categories") and hasattr(data, "codes"):
        codes = np.where(data.codes < 0, np.nan, data.codes)
        return _from_columns([kinds.Converted(codes, True)], len(codes), None, role)

    if isinstance(data, pl.DataFrame):
        columns = [kinds.from_polars(series, role) for series in data]
        table = _from_columns(columns, data.height, data.columns, role)
    elif is_frame(data):
        table = _from_pandas(data, role)
    elif sparse.issparse(data):
        kinds.refuse_complex(data.dtype, role)
        matrix = sparse.csc_array(data.reshape(-1, 1) if data.ndim == 1 else data)
        table = Table(matrix, matrix.shape[0], np.zeros(matrix.shape[1], bool), None, role)
    else:
        table = _from_array(data, role)

    shape = (table.n_rows, table.n_columns)
    if table.n_rows == 0:
        raise ValueError(f"{role} has no rows (shape={shape}). Pass a table with data in it.")
    if table.n_columns == 0:
        raise ValueError(
            f"{role} has 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )
    return table


def _from_columns(
    columns: list[kinds.Converted], n_rows: int, names: Sequence[str] | None, role: str
) -> Table:
    source = [column.values for column in columns]
    is_categorical = np.array([column.is_categorical for column in columns], bool)
    mixed = [column.mixed for column in columns]
    return Table(source, n_rows, is_categorical, names, role, mixed=mixed if any(mixed) else None)


def _from_array(data: Any, role: str) -> Table:
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if isinstance(data, list | tuple) and (
        array.dtype.kind in "US" or (array.dtype == float and np.any(np.abs(array) >= kinds.EXACT))
    ):
        array = np.array(data, dtype=object)  # NumPy would make numbers text, or round long ones.
    if array.dtype.names and array.ndim == 1:
        fields = list(array.dtype.names)
        columns = [kinds.from_numpy(array[field], role) for field in fields]
        return _from_columns(columns, len(array), fields, role)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{role} has {array.ndim} dimensions. Pass one column, or a table of rows x columns."
        )
    return _from_matrix(array[:, None] if array.ndim == 1 else array, None, role)


def _from_matrix(array: np.ndarray, names: Sequence[str] | None, role: str) -> Table:
    if (
        array.dtype.kind in "biuf"
        and not np.ma.is_masked(array)
        and not kinds.has_huge_integers(array)
    ):
        is_categorical = np.full(array.shape[1], array.dtype.kind == "b")
        return Table(np.asarray(array), len(array), is_categorical, names, role)
    columns = [kinds.from_numpy(column, role) for column in array.T]
    return _from_columns(columns, len(array), names, role)


def _from_pandas(frame: Any, role: str) -> Table:
    names = [str(name) for name in frame.columns]
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and all(isinstance(d, np.dtype) and d.kind in "iuf" for d in dtypes):
        return _from_matrix(frame.to_numpy(), names, role)
    columns = [kinds.from_pandas(series, role) for _, series in frame.items()]
    return _from_columns(columns, len(frame), names, role)


def in_memory(data: Any) -> Any:
    """Compute a Dask collection, such as the target, and return anything else as it is."""
    return data.compute() if is_dask(data) else data


def date_columns(data: Any) -> list[int]:
    """Return the positions of the columns that have a date type or hold dates as text."""
    frame = as_frame(data)
    if isinstance(frame, pl.DataFrame):
        is_date = [dtype in (pl.Date, pl.Datetime) for dtype in frame.dtypes]
        firsts = {j: frame[0, j] for j, dtype in enumerate(frame.dtypes) if dtype == pl.String}
    elif is_frame(frame):
        is_date = [_is_date(dtype) for dtype in frame.dtypes]
        others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "OU"]
        head = frame.head(1) if others else None
        firsts = {j: head.iat[0, j] for j in others} if head is not None and len(head) else {}
    else:
        return []
    for j, first in firsts.items():
        is_date[j] |= isinstance(first, date) or (
            isinstance(first, str) and bool(re.match(DATE, first))
        )
    return np.flatnonzero(is_date).tolist()


def date_index(data: Any) -> Table | None:
    """Return the index of a pandas table as one column, if it holds dates."""
    if is_dask(data) or not hasattr(data, "iloc") or not _is_date(data.index.dtype):
        return None
    return as_table(data.index, "the index")


def _is_date(dtype: Any) -> bool:
    return dtype.kind == "M" or dtype.name.startswith("period")
