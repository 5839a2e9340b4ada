"""Reads the binary formats whose columns come with types: Parquet, Feather and NumPy's .npy."""

import base64
import contextlib
import io
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from infoselect._columns import as_frame
from infoselect._io import folders
from infoselect._io.options import Options
from infoselect._io.table import LoadedTable
from infoselect._io.values import as_text
from infoselect._words import option

# 16 GB as float64.
MAX_CELLS = 2_000_000_000

Source = Path | bytes


@dataclass(frozen=True)
class Metadata:
    """What pandas and Arrow record about a table, and polars does not apply.

    `types` gives each column's type in pandas. `indexes` names the columns that hold the index.
    `ranges` holds a named RangeIndex, which is stored as its bounds and not as a column.
    `needs_pyarrow` is true if a time zone is an offset, with which polars may not open the file.
    """

    types: dict[str, str]
    indexes: list[str]
    ranges: dict[str, range]
    needs_pyarrow: bool = False


def _opened(source: Source) -> IO[bytes]:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def head_of(source: Source) -> bytes:
    with _opened(source) as file:
        return file.read(1024)


def is_parquet(source: Source) -> bool:
    """Return whether the content is Parquet, and not text that starts with "PAR1"."""
    head = head_of(source)
    return head[:4] == b"PAR1" and not head[4:5].decode("latin-1").isprintable()


def read_typed(source: Source, options: Options) -> LoadedTable | None:
    """Read a Parquet, Feather or .npy file, or a folder. Return None for any other format."""
    if isinstance(source, Path) and source.is_dir():
        if (source / "_delta_log").is_dir():
            return _collect(folders.scan_delta(source), Metadata({}, [], {}))
        return _read_parts(source, options)
    head = head_of(source)
    if is_parquet(source) or head.startswith(b"ARROW1\0\0"):
        return _collect(*_scan(source))
    return LoadedTable(_read_npy(source)) if head.startswith(b"\x93NUMPY") else None


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(
            f"It has {cells:,} cells; the limit in memory is {MAX_CELLS:,}. Take a sample, or"
            " select from Parquet on a Dask cluster with --scheduler."
        )


def _collect(scan: pl.LazyFrame, metadata: Metadata) -> LoadedTable:
    """Load a table that fits in memory, with the types and the index that it had in pandas."""
    check_cells(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
    table = pl.DataFrame(
        [_restore_type(column, metadata.types.get(column.name, "")) for column in scan.collect()]
    )
    indexes = [name for name in (*metadata.indexes, *metadata.ranges) if name in table.columns]
    return LoadedTable(table, tuple(indexes))


def _add_range_index(scan: pl.LazyFrame, metadata: Metadata) -> pl.LazyFrame:
    """Append a named RangeIndex as a column.

    As in pandas, a range of the wrong length is ignored: the rows were filtered or split later.
    """
    for name, labels in metadata.ranges.items():
        if len(labels) == scan.select(pl.len()).collect().item():
            index = pl.int_range(pl.len(), dtype=pl.Int64) * labels.step + labels.start
            scan = scan.with_columns(index.alias(name))
    return scan


def _scan(source: Source) -> tuple[pl.LazyFrame, Metadata]:
    """Scan one Parquet or Feather file, and return its metadata too."""
    schema, pandas_json = _read_footer(source)
    metadata = _parse_metadata(schema, pandas_json)
    file = source if isinstance(source, Path) else io.BytesIO(source)
    if metadata.needs_pyarrow:
        scan = _read_with_pyarrow(source).lazy()
    elif is_parquet(source):
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
    else:
        with _opened(source) as opened:
            scan = pl.scan_ipc(opened)
    return _add_range_index(scan, metadata), metadata


def _read_with_pyarrow(source: Source) -> pl.DataFrame:
    """Read a file with times in a zone such as +05:30, which polars lacks. They come in UTC."""
    import pyarrow as pa
    import pyarrow.dataset as ds

    file_format = ds.ParquetFileFormat() if is_parquet(source) else ds.IpcFileFormat()
    with pa.OSFile(str(source)) if isinstance(source, Path) else pa.BufferReader(source) as file:
        fragment = file_format.make_fragment(file)
        check_cells(fragment.count_rows() * len(fragment.physical_schema))
        return as_frame(fragment.to_table())


def _read_parts(folder: Path, options: Options) -> LoadedTable:
    """Concatenate the parts of a folder. A partition key that they do not store is added.

    Each part is scanned by itself, as it may have its own index, or floats where another has
    integers.
    """
    parts = folders.list_parts(folder, is_parquet)
    scans, metadata = zip(*(_scan(folder / part) for part in parts), strict=True)
    schemas = [scan.collect_schema() for scan in scans]
    rows = [
        folders.partition_keys(folder, part, own.needs_pyarrow)
        for part, own in zip(parts, metadata, strict=True)
    ]
    keys = pl.concat(rows, how="diagonal")
    keys = keys[[name for name in keys.columns if any(name not in own for own in schemas)]]
    keys = folders.typed_keys(keys, options) if keys.width else keys
    first_names = {*schemas[0], *rows[0].columns}
    is_text: dict[str, bool] = {}
    keyed = []
    start = 0
    for part, scan, schema, row in zip(parts, scans, schemas, rows, strict=True):
        if ({*schema, *row.columns} ^ first_names) - set(metadata[0].ranges):
            raise ValueError(f"{part} has other columns than {parts[0]}. Read them one by one.")
        for name, dtype in schema.items():
            if name in options.text_columns or not (dtype.is_numeric() or dtype == pl.String):
                continue
            if is_text.setdefault(name, dtype == pl.String) != (dtype == pl.String):
                raise ValueError(
                    f"Column {name!r} holds numbers in some parts and text in others ({dtype}"
                    f" in {part}). Store it with one type, or name it in {option('text_columns')}."
                )
        # A part without rows gives no row of keys.
        own_keys = keys.slice(start, row.height)
        start += row.height
        keyed.append(
            scan.with_columns(
                pl.lit(own_keys[name]).first() for name in row.columns if name not in schema
            )
        )
    return _collect(pl.concat(keyed, how="diagonal_relaxed"), metadata[0])


def _read_footer(source: Source) -> tuple[Any, str | bytes]:
    """Return a file's Arrow fields and pandas metadata, which for Feather needs pyarrow."""
    footer = None
    if is_parquet(source):
        with _opened(source) as file:
            footer = pl.read_parquet_metadata(file)
    schema: Any = ()
    pandas_json = (footer or {}).get("pandas", "{}")
    with contextlib.suppress(ImportError), _opened(source) as file:
        import pyarrow as pa

        if footer is None:
            schema = pa.ipc.open_file(file).schema
            pandas_json = (schema.metadata or {}).get(b"pandas", pandas_json)
        elif stored := footer.get("ARROW:schema"):
            schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
    return schema, pandas_json


def _parse_metadata(schema: Any, pandas_json: str | bytes) -> Metadata:
    types = {field.name: "categorical" for field in schema if hasattr(field.type, "index_type")}
    description = json.loads(pandas_json)
    for column in description.get("columns", ()):
        key = "pandas_type" if column.get("pandas_type") == "categorical" else "numpy_type"
        types.setdefault(column.get("field_name"), str(column.get(key)))
    indexes = []
    ranges = {}
    for index in description.get("index_columns", ()):
        if isinstance(index, str):
            indexes.append(index)
        elif index.get("name") is not None and str(index["name"]) not in types:
            ranges[str(index["name"])] = range(index["start"], index["stop"], index["step"])
    has_offset = any(re.match("[-+]", getattr(field.type, "tz", None) or "") for field in schema)
    return Metadata(types, indexes, ranges, has_offset)


def _restore_type(series: pl.Series, kind: str) -> pl.Series:
    """Restore a column of pandas categories or periods, which polars may read as numbers."""
    if hasattr(series.dtype, "ext_storage"):
        series = series.ext.storage()
    if kind == "categorical" and series.dtype not in (pl.Categorical, pl.Enum, pl.String):
        return as_text(series).cast(pl.Categorical)
    if kind.startswith("period[") and series.dtype.is_integer():
        with contextlib.suppress(ImportError):  # Its plain numbers at least keep the order.
            import pandas as pd

            ordinals = series.fill_null(np.iinfo(np.int64).min).to_numpy()
            periods = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(kind))
            return pl.Series(series.name, periods.start_time.to_numpy().astype("M8[us]"))
    return series


def _read_npy(source: Source) -> pl.DataFrame:
    """Read an array of numbers with one or two dimensions, or a vector of numeric records.

    `np.load` allocates whatever the header claims, so that is checked first. No pickle is loaded.
    """
    with _opened(source) as file:
        is_version_1 = np.lib.format.read_magic(file) == (1, 0)
        read_header: Any = getattr(np.lib.format, f"read_array_header_{1 if is_version_1 else 2}_0")
        shape, _, dtype = read_header(file)
        kinds = [dtype[name].kind for name in dtype.names] if dtype.names else [dtype.kind]
        if not set(kinds) <= set("biuf") or len(shape) not in (1, 1 + (not dtype.names)):
            raise ValueError(
                f"It holds an array of {dtype} with shape {shape}. Only numbers in one or two"
                " dimensions are read, and never pickles. Save the table as CSV or Parquet."
            )
        check_cells(math.prod(shape) * len(kinds))
        start = file.tell()
        if file.seek(0, io.SEEK_END) - start < math.prod(shape) * dtype.itemsize:
            raise ValueError("Its array is cut short. Fetch it again.")
        file.seek(0)
        array = np.load(file, allow_pickle=False)
    # The names come from the array: the header above was read as Latin-1, and may be UTF-8.
    if array.dtype.names:
        columns = {name: array[name] for name in array.dtype.names}
    else:
        columns = {f"column_{j}": column for j, column in enumerate(np.atleast_2d(array.T), 1)}
    for name, values in columns.items():
        # polars has neither long doubles nor a foreign byte order.
        is_long_double = values.dtype.itemsize > 8
        columns[name] = values.astype(float if is_long_double else values.dtype.newbyteorder("="))
    return pl.DataFrame(columns, nan_to_null=True)
