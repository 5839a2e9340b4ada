"""Lists the parts of a folder of Parquet files, types its partition keys, and scans Delta Lake."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from infoselect._checks import import_extra
from infoselect._io import values
from infoselect._io.options import Options

# Table formats whose folders keep deleted rows: the files that show each, and how to export it.
VERSIONED_FORMATS = {
    "Delta Lake": ("_delta_log", "polars.read_delta(...).write_parquet(...)"),
    "Iceberg": ("metadata/*.metadata.json", "polars.scan_iceberg(...).sink_parquet(...)"),
    "Hudi": (".hoodie", "the program that wrote it"),
}


def list_parts(folder: Path, is_parquet: Callable[[Path], bool]) -> list[Path]:
    """Return the relative paths of the parts in `folder`, in the order of their numbers.

    polars would put part 10 before part 2, and refuses a folder that also holds other files.
    """
    refuse_versioned_table(folder)
    parts = []
    for path in folder.rglob("*"):
        part = path.relative_to(folder)
        is_hidden = any(re.match(r"[._][^=]*$", name) for name in part.parts)
        if path.is_file() and not is_hidden and (path.suffix == ".parquet" or is_parquet(path)):
            parts.append(part)
    if not parts:
        raise ValueError("It is a folder without Parquet parts. Name one of its files.")
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda n: n[0].zfill(20), str(part)))


def refuse_versioned_table(folder: Path) -> None:
    """Raise if reading all the parts under `folder` could bring deleted rows back.

    That is so if the folder is a versioned table, holds one, or is a partition of one.
    """
    root = folder.resolve()
    while "=" in root.name or root.name == "data":
        root = root.parent
        for name, (marker, _) in VERSIONED_FORMATS.items():
            if any(root.glob(marker)):
                raise _export_first(name, "the folder is only a part of it")
    for name, (marker, _) in VERSIONED_FORMATS.items():
        if any(folder.rglob(marker)):
            raise _export_first(name, "its folder may still hold deleted rows")


def _export_first(table_format: str, reason: str) -> ValueError:
    return ValueError(
        f"Its files belong to a table in {table_format} format, and {reason}. Export the current"
        f" rows as Parquet with {VERSIONED_FORMATS[table_format][1]}."
    )


def scan_delta(folder: Path) -> pl.LazyFrame:
    """Scan the current rows of a Delta Lake table."""
    deltalake = import_extra("deltalake", "Reading a Delta Lake table")
    try:
        scan = pl.scan_delta(str(folder.resolve()))
        scan.select(pl.len()).collect()  # The scan is lazy, and meets a fault only when it runs.
    except (deltalake.exceptions.DeltaError, pl.exceptions.PolarsError, OSError) as error:
        raise ValueError(
            f"It is a Delta Lake table that polars cannot read ({error}). Export the current rows"
            " as Parquet with the program that wrote it."
        ) from None
    return scan


def _key_names(path: Path) -> list[str]:
    return [name.partition("=")[0] for name in path.parent.parts if "=" in name]


def partition_keys(folder: Path, part: Path, needs_pyarrow: bool) -> pl.DataFrame:
    """Return one row of strings: the keys that subfolders such as week=2 give a part."""
    if not (names := _key_names(part)):
        return pl.DataFrame()
    if needs_pyarrow:
        import pyarrow.dataset as ds

        keys = ds.get_partition_keys(ds.partitioning(**_as_strings(names)).parse(part.as_posix()))
        return pl.DataFrame([keys], dict.fromkeys(map(unquote, names), pl.String))
    path = folder / part
    # polars wants a type for each key in the whole path, even for those above `folder`.
    strings = dict.fromkeys(_key_names(path), pl.String)
    # With an empty schema, the types that the part stores are not looked at.
    scan = pl.scan_parquet(
        path,
        glob=False,
        hive_partitioning=True,
        hive_schema=strings,
        schema={},
        extra_columns="ignore",
    )
    return scan.head(1).collect()[names].rename(unquote)


def _as_strings(names: Iterable[str]) -> dict[str, Any]:
    """Return the arguments of a pyarrow partitioning that leaves the keys as strings."""
    import pyarrow as pa

    return {"flavor": "hive", "schema": pa.schema({unquote(name): pa.string() for name in names})}


def typed_keys(texts: pl.DataFrame, options: Options) -> pl.DataFrame:
    """Convert partition keys from strings, by the same rule as the columns of a text file."""
    cells = texts.select(pl.all().str.strip_chars().replace("", None))
    return values.typed_table(cells, texts.columns, lambda _: "a folder's name", options, ",")


def read_with_dask(source: str, options: Options) -> Any:
    """Return a Dask table of Parquet parts, whose keys have the types that `read_table` gives.

    Dask itself makes categories of the keys, and merges 007 with 7.
    """
    import dask.dataframe as dd
    import fsspec

    stored = dd.read_parquet(source, dataset={"partitioning": None})
    system, root = fsspec.core.url_to_fs(source)
    parts = [Path(path.removeprefix(root)) for path in system.find(root) or system.glob(root)]
    names = dict.fromkeys(name for part in parts for name in _key_names(part))
    if not (added := [name for name in names if unquote(name) not in stored.columns]):
        return stored
    table = dd.read_parquet(source, dataset={"partitioning": _as_strings(added)})
    keys = list(map(unquote, added))
    texts = table[keys].drop_duplicates().compute()
    for key, column in zip(keys, typed_keys(pl.from_pandas(texts), options), strict=True):
        lookup = column.to_pandas().set_axis(texts[key])
        table[key] = table[key].map_partitions(
            _look_up, lookup.to_dict(), lookup.dtype, meta=(key, lookup.dtype)
        )
    return table


def _look_up(texts: Any, lookup: dict[str, Any], dtype: Any) -> Any:
    return texts.map(lookup).astype(dtype)
