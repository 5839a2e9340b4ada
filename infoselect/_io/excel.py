"""Reads a worksheet as a grid of strings, which is then laid out and typed like delimited text."""

import io
import zipfile

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io import content
from infoselect._io.delimited import CellGrid
from infoselect._io.options import Options
from infoselect._words import option


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(data: bytes, options: Options) -> CellGrid:
    """Return the cells of the chosen worksheet, or of the first, with numbers at full precision."""
    sheet = options.sheet
    try:
        import fastexcel
    except ImportError:
        raise ImportError(
            "Excel files need the 'excel' extra: run `pip install fastexcel`, or save as CSV."
        ) from None
    try:
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            content.check_size(sum(member.file_size for member in members))
        book = fastexcel.read_excel(data)
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"It has no sheet {sheet!r}, only {', '.join(book.sheet_names)}.")
        if sheet is None and len(book.sheet_names) > 1:
            warn(
                f"Only the first sheet, {book.sheet_names[0]!r}, is read. Choose another with"
                f" {option('sheet')}."
            )
        # Only cells that the workbook stores as numbers or booleans convert to booleans.
        texts, numbers, booleans = (
            book.load_sheet(sheet or 0, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float", "boolean")
        )
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"It is not a readable workbook ({str(error).splitlines()[0]}). Save it again."
        ) from None
    # As text, numbers come back rounded; so they are written out again from their exact values.
    columns = []
    exact = []
    for text, number, boolean in zip(texts, numbers, booleans, strict=True):
        shown = text.cast(pl.Float64, strict=False)
        is_rounded = (shown != number).fill_null(False)
        column = number.cast(pl.String).zip_with(is_rounded, text)
        columns.append(column)
        is_stored_number = (boolean.is_not_null() & shown.is_not_null()).fill_null(False)
        exact.append(_without_decimal_mark(column).zip_with(is_stored_number, column))
    lines = np.arange(1, len(texts) + 1)
    kept = np.array([line not in options.skip_lines for line in lines.tolist()], bool)
    if not kept.any():
        raise ValueError("It is empty. A table needs at least one row.")
    cells, exact_cells = (pl.DataFrame(series).filter(kept) for series in (columns, exact))
    return CellGrid(cells, lines[kept], np.full(len(cells), texts.width), ",", exact_cells)


def _without_decimal_mark(numbers: pl.Series) -> pl.Series:
    """Rewrite 1.234 as 1234e-3, which means the same under either decimal mark."""
    parts = numbers.str.extract_groups(r"^(-?\d+)\.(\d+)(?:[eE]([-+]?\d+))?$").struct.unnest()
    integer_part, fraction, exponent = parts
    exponent = exponent.cast(pl.Int64, strict=False).fill_null(0) - fraction.str.len_chars().cast(
        pl.Int64
    )
    rewritten = integer_part + fraction + "e" + exponent.cast(pl.String)
    return rewritten.zip_with(rewritten.is_not_null(), numbers).alias(numbers.name)
