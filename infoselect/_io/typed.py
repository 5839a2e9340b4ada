"""Parquet, whose columns come with their types."""

import base64
import io
import re
from pathlib import Path

import polars as pl

from infoselect._io.layout import Found, with_indexes
from infoselect._io.options import Options
from infoselect._io.values import without_marks

# 16 GB as float64.
MOST_CELLS = 2_000_000_000


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" and not file.read(1).decode("latin-1").isprintable()


def read_parquet(source: Path | bytes, options: Options) -> Found:
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        schema = pl.read_parquet_metadata(file).get("ARROW:schema", "")
    if re.search(rb"[-+]\d\d:(?!00)\d\d", base64.b64decode(schema)):
        # polars has no zone such as +05:30. Without Arrow's notes it reads the same moments in UTC.
        data = source.read_bytes() if isinstance(source, Path) else source
        source = b"ARROW:unused".join(data.rsplit(b"ARROW:schema", 1))
    scan = pl.scan_parquet(source if isinstance(source, Path) else io.BytesIO(source), glob=False)
    cells = scan.select(pl.len()).collect().item() * len(scan.collect_schema())
    if cells > MOST_CELLS:
        raise ValueError(
            f"It has {cells:,} cells; the limit in memory is {MOST_CELLS:,}. Take a sample, or"
            " select on a Dask cluster with --scheduler."
        )
    table = scan.collect()
    if options.missing:
        table = pl.DataFrame([without_marks(series, options) for series in table])
    return with_indexes(table, list(table.columns))
