"""Turns any table into checked arrays.

Above this module a column is float64 with NaN for a gap, and a flag says whether it is a label.
Labels are coded 0, 1, ... from the commonest down, so their spelling never matters.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from infoselect._checks import is_integer, unknown_column

# Rows copied at a time when a row-major matrix is transposed, so that a tile stays in cache.
TILE_ROWS = 2048

Column = tuple[np.ndarray, bool]


@dataclass(frozen=True)
class Table:
    """A table that converts its columns only when asked, so that the input is never copied whole.

    `source` is a two-dimensional array, a CSC matrix, or a list of one-dimensional arrays. If
    `rows` is set, the table is only those rows of it.
    """

    source: Any
    n_rows: int
    is_label: np.ndarray
    names: Sequence[str] | None = None
    role: str = "X"
    first: int = 0
    rows: np.ndarray | None = None

    @property
    def n_columns(self) -> int:
        return len(self.is_label)

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.source))

    def describe(self, column: int) -> str:
        if self.names is not None:
            return f"column {self.names[column]!r} of {self.role}"
        return f"column {self.first + column} of {self.role}"

    def row_number(self, row: Any) -> int:
        """Where a row stands in the user's table."""
        return int(row if self.rows is None else self.rows[row])

    def take(self, rows: np.ndarray) -> "Table":
        """Some of the rows, by rising number. Nothing is copied."""
        if len(rows) == self.n_rows:
            return self
        return replace(self, n_rows=len(rows), rows=rows if self.rows is None else self.rows[rows])

    def part(self, start: int, stop: int) -> "Table":
        """The columns from `start` up to `stop`, sharing this table's memory if it is dense."""
        span = slice(start, stop)
        return replace(
            self,
            source=self.source[span] if isinstance(self.source, list) else self.source[:, span],
            is_label=self.is_label[span],
            names=None if self.names is None else self.names[span],
            first=self.first + start,
        )

    def values(self) -> np.ndarray:
        """A fresh float64 array of shape (columns, rows). Refuses infinity."""
        values = np.empty((self.n_columns, self.n_rows))
        kept = slice(None) if self.rows is None else self.rows
        if isinstance(self.source, list):
            for j, column in enumerate(self.source):
                values[j] = column[kept]
        elif self.is_sparse:
            values[:] = self.source.T.toarray()[:, kept]
        else:
            for row in range(0, self.n_rows, TILE_ROWS):
                tile = slice(row, row + TILE_ROWS)
                values[:, tile] = self.source[tile if self.rows is None else self.rows[tile]].T
        infinite = np.isinf(values)
        if infinite.any():
            j, row = np.argwhere(infinite)[0].tolist()
            raise ValueError(
                f"There is infinity in {self.describe(j)}, at row {self.row_number(row)}. Values"
                " must be finite: replace it with a number or NaN, or drop the row."
            )
        for j in np.flatnonzero(self.is_label).tolist():
            values[j] = label_codes(values[j])
        return values

    def column(self, j: int) -> np.ndarray:
        return self.part(j, j + 1).values()[0]

    def positions(self, columns: Any, argument: str) -> list[int]:
        return column_positions(columns, self.names, self.n_columns, argument)

    def with_labels(self, columns: Any, argument: str) -> "Table":
        """The same table with the given columns treated as labels too."""
        is_label = self.is_label.copy()
        is_label[self.positions(columns, argument)] = True
        return replace(self, is_label=is_label)


def column_positions(
    columns: Any, names: Sequence[str] | None, n_columns: int, argument: str
) -> list[int]:
    """Positions from names, positions or a boolean mask, in the order given and without repeats."""
    listed = [columns] if isinstance(columns, str) or not np.iterable(columns) else list(columns)
    if listed and all(isinstance(item, bool | np.bool_) for item in listed):
        if len(listed) != n_columns:
            raise ValueError(
                f"{argument} is a mask of length {len(listed)}, but there are {n_columns} columns."
                " Give one flag per column, or list names or positions."
            )
        return np.flatnonzero(listed).tolist()
    found = []
    for item in listed:
        if is_integer(item) and -n_columns <= int(item) < n_columns:
            found.append(int(item) % n_columns)
        elif isinstance(item, str) and names is not None:
            if item not in names:
                raise ValueError(f"{argument}: {unknown_column(item, names)}")
            found.append(names.index(item))
        else:
            raise ValueError(
                f"{argument} holds {item!r}. Use positions from 0 to {n_columns - 1}, or column"
                " names if the input is a DataFrame."
            )
    return list(dict.fromkeys(found))


def label_codes(values: np.ndarray) -> np.ndarray:
    """Codes by falling frequency, then by first appearance. NaN is one more value."""
    _, first, inverse, counts = np.unique(
        values, return_index=True, return_inverse=True, return_counts=True
    )
    code = np.empty(len(counts), np.int64)
    code[np.lexsort((first, -counts))] = np.arange(len(counts))
    return code[inverse]


def is_frame(data: object) -> bool:
    return isinstance(data, pl.DataFrame) or (hasattr(data, "iloc") and hasattr(data, "columns"))


def as_table(data: Any, role: str = "X") -> Table:
    """Wrap an array, list, series, DataFrame or sparse matrix. One dimension means one column."""
    if data is None:
        raise ValueError(f"{role} is None. Pass an array, a series or a DataFrame.")
    if isinstance(data, pl.LazyFrame):
        raise TypeError(f"{role} is a LazyFrame. Call .collect() on it first.")
    if isinstance(data, pl.Series) or (hasattr(data, "iloc") and data.ndim == 1):
        data = data.to_frame()
    elif hasattr(data, "categories") and hasattr(data, "codes"):
        codes = np.where(data.codes < 0, np.nan, data.codes)
        return _from_columns([(codes, True)], len(codes), None, role)
    elif hasattr(data, "__arrow_c_stream__") and not is_frame(data):
        data = pl.DataFrame(data)

    if isinstance(data, pl.DataFrame):
        columns = [_from_polars(series, role) for series in data]
        table = _from_columns(columns, data.height, data.columns, role)
    elif is_frame(data):
        table = _from_pandas(data, role)
    elif sparse.issparse(data):
        _refuse_complex(data.dtype, role)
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


def check_rows(tables: Sequence[Table], least: int, purpose: str) -> None:
    """Tables must pair row by row, and have enough rows."""
    first = tables[0]
    for other in tables[1:]:
        if other.n_rows != first.n_rows:
            raise ValueError(
                f"{first.role} has {first.n_rows} rows but {other.role} has {other.n_rows}."
                " Rows pair by position, so the lengths must be equal."
            )
    if first.n_rows < least:
        raise ValueError(
            f"Too few rows: {first.role} has {first.n_rows} (n_samples={first.n_rows}), and"
            f" {purpose} needs at least {least}. Each row is one observation."
        )


def _from_columns(
    columns: list[Column], n_rows: int, names: Sequence[str] | None, role: str
) -> Table:
    is_label = np.array([label for _, label in columns], bool)
    return Table([values for values, _ in columns], n_rows, is_label, names, role)


def _refuse_complex(dtype: Any, role: str) -> None:
    if getattr(dtype, "kind", "") == "c":
        raise ValueError(
            f"Complex data not supported: split {role} into its real and imaginary parts."
        )


def _from_array(data: Any, role: str) -> Table:
    array = np.asarray(data)
    if array.dtype.kind in "US" and isinstance(data, list | tuple):
        array = np.array(data, dtype=object)  # NumPy would turn the numbers among text into text.
    if np.ma.is_masked(data):
        array = np.where(
            data.mask, np.nan, array if array.dtype.kind in "iuf" else array.astype("O")
        )
    if array.dtype.names and array.ndim == 1:
        fields = list(array.dtype.names)
        return _from_columns(
            [_from_numpy(array[f], role) for f in fields], len(array), fields, role
        )
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{role} has {array.ndim} dimensions. Pass one column, or a table of rows x columns."
        )
    if array.ndim == 1:
        array = array[:, None]
    if array.dtype.kind in "biuf":
        is_label = np.full(array.shape[1], array.dtype.kind == "b")
        return Table(array, len(array), is_label, None, role)
    return _from_columns([_from_numpy(column, role) for column in array.T], len(array), None, role)


def _from_numpy(values: np.ndarray, role: str) -> Column:
    kind = values.dtype.kind
    _refuse_complex(values.dtype, role)
    if kind in "biuf":
        return values, kind == "b"
    if kind in "mM":
        seconds = (values - np.zeros(1, values.dtype)) / np.timedelta64(1, _time_unit(values))
        return seconds, False
    return _from_objects(values.tolist())


def _time_unit(values: np.ndarray) -> Any:
    """Seconds, except for months and years, which have no fixed length."""
    unit = np.datetime_data(values.dtype)[0]
    return unit if unit in ("Y", "M") else "s"


def _is_gap(item: Any) -> bool:
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(item, float | np.floating | Decimal) and item != item


def _from_objects(items: list[Any]) -> Column:
    gaps = np.array([_is_gap(item) for item in items], bool)
    present = [item for item, gap in zip(items, gaps, strict=True) if not gap]
    kinds = set(map(type, present))
    values = np.full(len(items), np.nan)
    if all(issubclass(kind, Real | Decimal) for kind in kinds) and kinds != {bool}:
        values[~gaps] = [float(item) for item in present]
        return values, False
    if len(kinds) == 1 and issubclass(kinds.pop(), datetime.date | datetime.timedelta):
        values[~gaps] = _from_polars(pl.Series(present), "")[0]
        return values, False
    codes: dict[str, int] = {}
    values[~gaps] = [codes.setdefault(str(item), len(codes)) for item in present]
    return values, True


def _from_polars(series: pl.Series, role: str) -> Column:
    dtype = series.dtype
    if dtype.is_nested():
        raise TypeError(
            f"Column {series.name!r} of {role} holds {dtype} values. Expand it into plain columns,"
            " or drop it."
        )
    series = series.alias("")  # polars would take a name such as ^a$ for a pattern.
    if dtype == pl.Object:
        return _from_objects(series.to_list())
    if dtype.is_temporal():
        per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}[getattr(dtype, "time_unit", "ns")]
        ticks = series.to_physical().cast(pl.Float64).to_numpy()
        return (ticks * 86_400 if dtype == pl.Date else ticks / per_second), False
    if dtype.is_float():
        return series.to_numpy(), False
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return series.cast(pl.Float64).to_numpy(), dtype == pl.Boolean
    return series.to_physical().rank("dense").cast(pl.Float64).to_numpy(), True


def _from_pandas(frame: Any, role: str) -> Table:
    names = [str(name) for name in frame.columns]
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and all(isinstance(d, np.dtype) and d.kind in "iuf" for d in dtypes):
        return Table(frame.to_numpy(), len(frame), np.zeros(len(names), bool), names, role)
    columns = [_from_pandas_series(series, role) for _, series in frame.items()]
    return _from_columns(columns, len(frame), names, role)


def _from_pandas_series(series: Any, role: str) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return _from_numpy(series.to_numpy(), role)
    if dtype.name.startswith("period"):
        return _from_numpy(series.dt.start_time.to_numpy(), role)
    if dtype.name == "category" or dtype.type is str:
        codes = series.factorize()[0]
        return np.where(codes < 0, np.nan, codes), True
    if dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan), dtype.kind == "b"
    return _from_objects(series.tolist())
