"""A worksheet as a grid of strings, so that it is laid out and typed like any text table."""

import io
import zipfile

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io import content
from infoselect._io.delimited import Grid
from infoselect._io.options import Options
from infoselect._words import option


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(data: bytes, options: Options) -> Grid:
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
        # Only a cell that the workbook types as a number, or as a flag, converts to a flag.
        texts, numbers, flags = (
            book.load_sheet(sheet or 0, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float", "boolean")
        )
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"It is not a readable workbook ({str(error).splitlines()[0]}). Save it again."
        ) from None
    # As text, numbers come back rounded; so they are written out again from their exact values.
    columns, exact = [], []
    for text, number, flag in zip(texts, numbers, flags, strict=True):
        shown = text.cast(pl.Float64, strict=False)
        rounded = (shown != number).fill_null(False)
        columns.append(own := number.cast(pl.String).zip_with(rounded, text))
        is_typed = (flag.is_not_null() & shown.is_not_null()).fill_null(False)
        exact.append(_without_point(own).zip_with(is_typed, own))
    lines = np.arange(1, len(texts) + 1)
    kept = np.array([line not in options.skip_lines for line in lines.tolist()], bool)
    if not kept.any():
        raise ValueError("It is empty. A table needs at least one row.")
    cells, spelled = (pl.DataFrame(one).filter(kept) for one in (columns, exact))
    return Grid(cells, lines[kept], np.full(len(cells), texts.width), ",", spelled)


def _without_point(numbers: pl.Series) -> pl.Series:
    """1.234 as 1234e-3, which means the same under either decimal mark."""
    parts = numbers.str.extract_groups(r"^(-?\d+)\.(\d+)(?:[eE]([-+]?\d+))?$").struct.unnest()
    whole, fraction, power = parts
    power = power.cast(pl.Int64, strict=False).fill_null(0) - fraction.str.len_chars().cast(
        pl.Int64
    )
    spelled = whole + fraction + "e" + power.cast(pl.String)
    return spelled.zip_with(spelled.is_not_null(), numbers).alias(numbers.name)
