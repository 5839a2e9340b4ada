"""Writing: whole or not at all, and with text that stays text in a spreadsheet."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from infoselect._io.values import as_text

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def as_csv(table: pl.DataFrame, separator: str = ",") -> str:
    """Text that a spreadsheet would run as a formula gains a leading apostrophe."""
    starts = "^([" + "".join(f"\\x{ord(start):02x}" for start in FORMULA_STARTS) + "])"
    names = pl.Series(table.columns, dtype=pl.String).str.replace(starts, "'${1}")
    safe = pl.DataFrame(
        series
        if series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Date, pl.Datetime, pl.Time)
        else as_text(series).alias("").str.replace(starts, "'${1}").alias(series.name)
        for series in table
    )
    heading = pl.DataFrame([pl.Series(str(j), [name]) for j, name in enumerate(names)])
    return "".join(t.write_csv(separator=separator, include_header=False) for t in (heading, safe))


def write_table(table: pl.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.write_parquet(scratch)
        else:
            text = as_csv(table, "\t" if path.suffix.lower() == ".tsv" else ",")
            scratch.write_bytes(text.encode())
