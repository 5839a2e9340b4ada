"""Cuts a table down to some columns or rows, in the container that is wanted.

A polars table is handled column by column. Operations on a whole table use polars' thread pool,
which waits for ever in a forked process.
"""

from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from infoselect._columns.containers import as_frame, is_dask, is_pyarrow, polars_frame


def keep_columns(X: Any, kept: list[int], wanted: type) -> Any:
    """Return the columns `kept` of a pandas or polars table, in the container type `wanted`.

    Selecting before converting keeps their dtypes, whatever the other columns hold.
    """
    if not kept and (wanted is np.ndarray or isinstance(X, pl.DataFrame)):
        return np.empty((len(X), 0))
    if isinstance(X, pl.DataFrame):
        frame = polars_frame([X.to_series(j) for j in kept])
        if wanted not in (np.ndarray, pl.DataFrame):
            return wanted({series.name: _to_numpy(series) for series in frame})
    else:
        frame = X.iloc[:, kept]
        if wanted is pl.DataFrame:
            return _to_polars(frame)
    return _to_array(frame) if wanted is np.ndarray else frame


def as_rows(X: Any) -> Any:
    """Return a list of rows that holds text as an object array, and anything else as it is.

    NumPy would otherwise turn the numbers in such a list into text too.
    """
    has_text = isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US"
    return np.array(X, object) if has_text else X


def _to_numpy(series: pl.Series) -> np.ndarray:
    """Convert a series to an array, of objects for the 128-bit integers that NumPy lacks."""
    return np.array(series.to_list(), object) if series.dtype == pl.Int128 else series.to_numpy()


def _has_long_ids(frame: Any) -> bool:
    """Return whether a table has an integer that is too large for a float to hold exactly."""
    if isinstance(frame, pl.DataFrame):
        integers = [_to_numpy(s.drop_nulls()) for s in frame if s.dtype.is_integer()]
    else:
        integers = [series.dropna() for _, series in frame.items() if series.dtype.kind in "iu"]
    return any((np.abs(np.asarray(series, float)) >= 2**53).any() for series in integers)


def _to_array(frame: Any) -> np.ndarray:
    """Convert a table to an array, of objects if floats would round its large integers."""
    array = _to_plain_array(frame)
    if array.dtype.kind != "f" or not _has_long_ids(frame):
        return array
    if isinstance(frame, pl.DataFrame):
        return np.array(frame.rows(), object)
    return frame.astype(object).to_numpy(na_value=np.nan)


def _to_plain_array(frame: Any) -> np.ndarray:
    """Convert a table to a writable array, with a numeric dtype where the columns allow one."""
    if isinstance(frame, pl.DataFrame):
        dtypes = set(frame.dtypes)
        if len(dtypes) > 1 and any(d.is_temporal() or d == pl.Int128 for d in dtypes):
            return np.array(frame.rows(), object)
        is_numeric = all(d.is_integer() or d.is_float() or d == pl.Boolean for d in dtypes)
        if is_numeric or len(dtypes) == 1:
            columns = frame.get_columns()
            if any(dtype.is_float() for dtype in dtypes):
                # As in polars, a missing boolean beside floats becomes NaN, not None.
                columns = [s.cast(pl.UInt8) if s.dtype == pl.Boolean else s for s in columns]
            return np.stack([_to_numpy(series) for series in columns]).T
        return frame.to_numpy(writable=True)
    if all(dtype.kind in "biuf" for dtype in frame.dtypes) and frame.to_numpy().dtype == object:
        return frame.to_numpy(dtype=float, na_value=np.nan)
    return frame.to_numpy(copy=True)


def _to_polars(frame: Any) -> pl.DataFrame:
    """Convert a pandas table to polars without pyarrow, which `polars.from_pandas` may need."""
    return pl.DataFrame({str(name): _plain_values(series) for name, series in frame.items()})


def _plain_values(series: Any) -> Any:
    """Return a pandas series as a list or an array of a type that polars can read."""
    if series.dtype.name.startswith("period"):
        series = series.dt.start_time
    if not isinstance(series.dtype, np.dtype) or series.dtype == object:
        return series.astype(object).where(series.notna(), None).tolist()
    is_in_seconds = series.dtype.kind in "mM" and np.datetime_data(series.dtype)[0] == "s"
    return series.to_numpy(f"{series.dtype.kind}8[ms]" if is_in_seconds else None)


def with_known_length(array: Any) -> Any:
    """Return a Dask array whose chunks have known sizes, unlike the `.values` of a Dask table."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape[0]) else array


def take_rows(data: Any, rows: np.ndarray) -> Any:
    """Return the rows at ascending positions of a table or series, in the same container type."""
    if is_dask(data) and hasattr(data, "iloc"):
        starts = np.cumsum([0, *data.map_partitions(len).compute()])
        return data.map_partitions(_partition_rows, rows, starts, meta=data.head(0, compute=False))
    if is_dask(data) and hasattr(data, "chunks"):
        return with_known_length(data)[rows]
    if is_pyarrow(data):
        return data.take(rows)
    data = as_frame(data)
    if sparse.issparse(data):
        return data.tocsr()[rows]
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if isinstance(data, pl.DataFrame):
        indices = pl.Series(rows, dtype=pl.get_index_type())
        return pl.DataFrame({series.name: series[indices] for series in data})
    is_indexable = is_dask(data) or isinstance(data, pl.Series)
    return (data if is_indexable else np.asanyarray(as_rows(data)))[rows]


def _partition_rows(
    frame: Any, rows: np.ndarray, starts: np.ndarray, partition_info: Any = None
) -> Any:
    """Return those of `rows` that lie in one Dask partition. `starts` has each one's first row."""
    start = starts[partition_info["number"]]
    return frame.iloc[rows[(rows >= start) & (rows < start + len(frame))] - start]


def column_values(data: Any, column: int, rows: np.ndarray) -> np.ndarray:
    """Return some rows of one column of any table or series, with the user's own values."""
    if is_dask(data):
        one_column = (data.iloc if hasattr(data, "columns") else data)[:, [column]]
        return column_values(one_column.compute(), 0, rows)
    data = as_frame(data)
    if sparse.issparse(data):
        return data.tocsc()[:, [column]].toarray()[rows, 0]
    if isinstance(data, pl.DataFrame | pl.Series):
        series = data if isinstance(data, pl.Series) else data.to_series(column)
        # Not `gather`, which reads a name such as "^a$" as a pattern.
        return np.array(series[pl.Series(rows, dtype=pl.get_index_type())].to_list(), object)
    if hasattr(data, "iloc"):
        values = (data.iloc[:, column] if data.ndim == 2 else data).iloc[rows]
        # Beside a missing value, NumPy would turn pandas' whole numbers into floats.
        return np.asarray(values if isinstance(values.dtype, np.dtype) else values.astype(object))
    array = np.asanyarray(as_rows(data))
    if array.dtype.names:
        return array[array.dtype.names[column]][rows]
    return array.reshape(len(array), -1)[rows, column]
