"""Writes files atomically, and writes CSV whose text a spreadsheet will not run as formulas."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from infoselect._io.values import as_text

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")
# Neither polars nor the csv module escapes text that a spreadsheet would run.
FORMULA_START = r"^([=+\-@\t\r])"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces it only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def as_csv(table: pl.DataFrame, separator: str = ",") -> str:
    """Return the table as CSV, with an apostrophe before any text that starts like a formula."""
    names = pl.Series(table.columns, dtype=pl.String).str.replace(FORMULA_START, "'${1}")
    safe = pl.DataFrame(
        series
        if series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Date, pl.Datetime, pl.Time)
        else as_text(series).alias("").str.replace(FORMULA_START, "'${1}").alias(series.name)
        for series in table
    )
    header = pl.DataFrame([pl.Series(str(j), [name]) for j, name in enumerate(names)])
    return "".join(
        part.write_csv(separator=separator, include_header=False) for part in (header, safe)
    )


def write_table(table: pl.DataFrame, path: Path) -> None:
    """Write Parquet, TSV or CSV, according to the suffix of `path`."""
    with replacing(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.write_parquet(scratch)
        else:
            text = as_csv(table, "\t" if path.suffix.lower() == ".tsv" else ",")
            scratch.write_bytes(text.encode())
