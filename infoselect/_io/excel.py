"""Reads a worksheet as a grid of strings, which is then laid out and typed like delimited text."""

import io
import zipfile
import zlib
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io import content
from infoselect._io.delimited import CellGrid, check_padding
from infoselect._io.options import Options
from infoselect._words import option

# Each cell up to the last row and column with a value takes over 100 bytes while it is read.
MAX_PADDED_CELLS = 20_000_000
REMEDY = "Delete any stray cells far from the table, or save the table alone as CSV."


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
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            content.check_size(sum(member.file_size for member in archive.infolist()))
        book = fastexcel.read_excel(data)
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"It has no sheet {sheet!r}, only {', '.join(book.sheet_names)}.")
        if sheet is None and len(book.sheet_names) > 1:
            warn(
                f"Only the first sheet, {book.sheet_names[0]!r}, is read. Choose another with"
                f" {option('sheet')}."
            )
        if archive and "xl/workbook.xml" in archive.namelist():
            _check_extent(archive, book.sheet_names.index(sheet) if sheet else 0)
        # Only cells that the workbook stores as numbers or booleans convert to booleans.
        texts, numbers, booleans = (
            book.load_sheet(sheet or 0, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float", "boolean")
        )
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        expat.error,
        ElementTree.ParseError,
    ) as error:
        raise ValueError(
            f"It is not a readable workbook ({str(error).splitlines()[0]}). Save it again."
        ) from None
    # As text, numbers come back rounded; so they are written out again from their exact values.
    columns = []
    exact = []
    for text, number, boolean in zip(texts, numbers, booleans, strict=True):
        if not text.count():
            columns.append(text)
            exact.append(text)
            continue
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


def _check_extent(archive: zipfile.ZipFile, index: int) -> None:
    """Raise if the values of an .xlsx worksheet span too many cells.

    fastexcel allocates them all at once, and aborts the process if it cannot. The cells are
    scanned, since the dimension that a sheet declares may be absent or wrong.
    """
    sheet = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[index]
    ids = [value for key, value in sheet.items() if key.endswith("}id")]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = tuple(
        link.get("Target", "").lower().lstrip("/") for link in links if link.get("Id") in ids
    )
    row = column = n_rows = n_columns = n_stored = 0

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, n_rows, n_columns, n_stored
        tag = tag.rpartition(":")[2]
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c" and (reference := attributes.get("r")):
            letters = reference.rstrip("0123456789")
            row, column = int(reference[len(letters) :] or row), 0
            for letter in letters:
                column = 26 * column + ord(letter) % 32
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            n_rows, n_columns, n_stored = max(n_rows, row), max(n_columns, column), n_stored + 1

    for name in archive.namelist():
        if name.lower().endswith(targets):
            parser = expat.ParserCreate()
            parser.StartElementHandler = visit
            with archive.open(name) as member:
                parser.ParseFile(member)
    check_padding(n_rows, n_columns, n_stored, MAX_PADDED_CELLS, REMEDY)


def _without_decimal_mark(numbers: pl.Series) -> pl.Series:
    """Rewrite 1.234 as 1234e-3, which means the same under either decimal mark."""
    parts = numbers.str.extract_groups(r"^(-?\d+)\.(\d+)(?:[eE]([-+]?\d+))?$").struct.unnest()
    integer_part, fraction, exponent = parts
    exponent = exponent.cast(pl.Int64, strict=False).fill_null(0) - fraction.str.len_chars().cast(
        pl.Int64
    )
    rewritten = integer_part + fraction + "e" + exponent.cast(pl.String)
    return rewritten.zip_with(rewritten.is_not_null(), numbers).alias(numbers.name)
