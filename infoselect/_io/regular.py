"""The fast path for long, regular text: its first lines decide the layout, and polars parses it.

A file is regular if it is UTF-8, has one row on each line and the same number of fields in
each, and has no comments or notes among its rows. For any other file the functions here return
None, and the general reader takes over. Both give the same table for a regular file.
"""

import mmap
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io import arff, content, delimited, json_lines, layout, libsvm
from infoselect._io.delimited import NEWLINE, QUOTE
from infoselect._io.options import Options
from infoselect._io.table import LoadedTable, unique_names, with_indexes
from infoselect._io.values import DecimalMarks, on_lines, typed_table, without_marks

# The head of the file, which decides the layout, has at least this many bytes and lines.
HEAD_BYTES = 1 << 14
HEAD_LINES = 210
# The bytes whose fields are counted at once: few enough to stay in the processor's cache.
CHUNK = 1 << 18

Data = bytes | mmap.mmap


def read_regular(source: Path | bytes, options: Options) -> LoadedTable | None:
    """Read a long, regular text table, or return None. A file is mapped, and not copied."""
    if isinstance(source, bytes):
        return _read(source, source, options)
    if not 2 * HEAD_BYTES < source.stat().st_size <= content.MAX_BYTES:
        return None
    try:
        with source.open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError:
        return None
    return _read(data, source, options)


def _read(data: Data, source: Path | bytes, options: Options) -> LoadedTable | None:
    """Find the layout in the head of `data`, and parse the rest. polars reads from `source`."""
    if options.transpose:
        return None
    head_end = 0
    for _ in range(HEAD_LINES + max(options.skip_lines, default=0)):
        if not (head_end := data.find(b"\n", head_end) + 1):
            return None
    head_end = data.find(b"\n", max(head_end, HEAD_BYTES) - 1) + 1
    if not 0 < head_end < len(data) / 2 or options.encoding or delimited.could_be_zlib(data[:2]):
        return None
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            text = content.decode(data[:head_end], None)
        if (
            arff.is_arff(text)
            or text.lstrip().startswith("{")
            or json_lines.has_arrays(text)
            or libsvm.is_libsvm(text)
            or text.count("\n") != data[:head_end].count(b"\n")
        ):
            return None
        head = layout.find(delimited.split(text, options), options)
        parsed = _parse(data, source, head, options)
    except (ValueError, UserWarning, pl.exceptions.PolarsError):
        return None
    if parsed is None:
        return None
    for notice in head.notices:
        warn(notice)
    return _finish_table(parsed, head, options)


def _parse(
    data: Data, source: Path | bytes, head: layout.Layout, options: Options
) -> pl.DataFrame | None:
    """Parse all the rows with polars, or return None if they are not regular.

    A column is parsed as numbers if it is numeric in the head. If a later cell is not, that
    column is read again as text, for `typed_table` to convert.
    """
    rows = head.rows
    width = len(head.names)
    separator = rows.separator
    first_line = int(rows.lines[0])
    is_plain = (
        separator.isascii()
        and separator not in " \x1f"
        and width > 1
        and all(head.names[1:] if any(head.names) else [1])
    )
    if not is_plain or max(options.skip_lines, default=0) >= first_line or data.find(b"\0") >= 0:
        return None
    start = 0
    for _ in range(first_line - 1):
        start = data.find(b"\n", start) + 1
    n_rows = _count_rows(data, start, separator, width)
    if n_rows is None or any("notes or totals" in notice for notice in head.notices):
        return None
    # With commas between the fields and no quotes, no number holds one.
    has_points = options.decimal == "." or (
        separator == "," and options.decimal is None and data.find(b'"', start) < 0
    )
    schema = {
        str(j): pl.String
        if name in options.text_columns or options.date_format
        else _expected_type(column, has_points, options)
        for j, (name, column) in enumerate(
            zip(_quiet_names(head), rows.cells[:, :width], strict=True)
        )
    }
    if pl.Int64 in schema.values() and _has_leading_zeros(data, start, separator):
        schema = {name: pl.String if kind == pl.Int64 else kind for name, kind in schema.items()}

    def read(schema: dict, columns: list[int] | None = None) -> pl.DataFrame:
        table = pl.read_csv(
            source,
            glob=False,
            has_header=False,
            separator=separator,
            skip_lines=first_line - 1,
            schema=schema,
            columns=columns,
            ignore_errors=columns is None,
        )
        return table.head(n_rows)

    table = read(schema)
    failed_columns = [
        j
        for j, column in enumerate(table)
        if column.dtype != pl.String and not _is_complete(column)
    ]
    if failed_columns:
        table = table.with_columns(read(dict.fromkeys(schema, pl.String), failed_columns))
    texts = [column for column in table if column.dtype == pl.String]
    if len(table) != n_rows or any(column.str.contains(r"[\r\n\ufffd]").any() for column in texts):
        return None
    if texts:
        if np.frombuffer(data, np.uint8).max() > 127:
            str(data, "utf-8")  # Raises an error if it is not.
        table = table.with_columns(layout.strip_cells(pl.DataFrame(texts)))
        # Empty rows, comments and totals can only hide among text.
        if table[:, 0].dtype == pl.String and table[:, 0].str.contains(layout.COMMENT).any():
            return None
        filled = table.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
        last_row = " ".join(map(str, table.row(-1))).casefold()
        if filled.min() == 0 or filled[-1] == 1 or "total" in last_row or "sum" in last_row:
            return None
    return table


def _quiet_names(head: layout.Layout) -> list[str]:
    """Return the final column names, without yet warning of repeats."""
    with warnings.catch_warnings(action="ignore"):
        return unique_names(head.names)


def _expected_type(cells: pl.Series, has_points: bool, options: Options) -> type[pl.DataType]:
    """Return the type that a column's first cells suggest: Int64, Float64, or else String."""
    if cells.null_count() or cells.str.contains(r"^\d+E\d").any():
        return pl.String
    if not cells.cast(pl.Int64, strict=False).null_count():
        return pl.Int64
    is_float = not cells.cast(pl.Float64, strict=False).null_count()
    shows_points = options.decimal is None and DecimalMarks.evidence(cells.to_list()) == "."
    is_integer = cells.str.contains(r"^[-+]?\d+$").all()
    return pl.Float64 if is_float and not is_integer and (has_points or shows_points) else pl.String


def _is_complete(numbers: pl.Series) -> bool:
    return not numbers.null_count() and (numbers.dtype.is_integer() or not numbers.is_nan().any())


def _has_leading_zeros(data: Data, start: int, separator: str) -> bool:
    """Return whether a cell from the byte `start` on begins like 07, which differs from 7."""
    for offset in range(max(start - 1, 0), len(data), CHUNK):
        raw = np.frombuffer(data, np.uint8, min(CHUNK + 2, len(data) - offset), offset)
        before = raw[:-2]
        begins = (before == ord(separator)) | (before == NEWLINE) | (before == QUOTE)
        if (begins & (raw[1:-1] == ord("0")) & (raw[2:] - np.uint8(ord("0")) < 10)).any():
            return True
    return False


def _count_rows(data: Data, start: int, separator: str, width: int) -> int | None:
    """Count the rows from the byte `start`. Return None for a wrong width or a misplaced quote."""
    stop = len(data)
    while data[stop - 1] in b"\r\n":
        stop -= 1
    separator_byte = ord(separator)
    n_rows = 0
    while start < stop:
        end = data.find(b"\n", min(start + CHUNK, stop), stop) + 1 or stop
        raw = np.frombuffer(data, np.uint8, end - start, start)
        is_line_end = raw == NEWLINE
        is_separator = raw == separator_byte
        n_lines = np.count_nonzero(is_line_end) + (end == stop)
        if data.find(b'"', start, end) >= 0:
            is_quote = raw == QUOTE
            is_quoted = np.bitwise_xor.accumulate(is_quote)
            quotes = np.flatnonzero(is_quote)
            outside_quotes = np.append(quotes[::2] - 1, quotes[1::2] + 1).clip(0, len(raw) - 1)
            is_misplaced = not np.isin(
                raw[outside_quotes], [QUOTE, NEWLINE, separator_byte, ord("\r")]
            ).all()
            if is_quoted[-1] or is_misplaced or (is_quoted & is_line_end).any():
                return None
            is_separator &= ~is_quoted
        starts = np.append(0, np.flatnonzero(is_line_end) + 1)[:n_lines]
        # Counts of one byte are faster but may wrap around, so the total is checked too.
        counts = np.add.reduceat(
            is_separator.view(np.uint8), starts, dtype=np.uint8 if width < 256 else np.int32
        )
        if (counts != width - 1).any() or np.count_nonzero(is_separator) != n_lines * (width - 1):
            return None
        start = end
        n_rows += int(n_lines)
    return n_rows


def _finish_table(table: pl.DataFrame, head: layout.Layout, options: Options) -> LoadedTable:
    """Name the parsed columns, apply the missing marks, and convert those that are still text."""
    used = [j for j, name in enumerate(head.names) if name or table[:, j].count()]
    names = [head.names[j] for j in used]
    columns = dict(zip(unique_names(names), table[:, used], strict=True))
    texts = {name: column for name, column in columns.items() if column.dtype == pl.String}
    columns = {name: without_marks(column, options) for name, column in columns.items()}
    if texts:
        lines = head.rows.lines[0] + np.arange(len(table))
        has_points = pl.Float64 in table.dtypes
        cells = pl.DataFrame(list(texts.values()))
        columns |= typed_table(
            cells, list(texts), on_lines(lines), options, head.rows.separator, has_points
        ).to_dict()
    return with_indexes(
        pl.DataFrame([column.alias(name) for name, column in columns.items()]), names
    )
