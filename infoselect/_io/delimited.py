"""Splits delimited text into a grid of strings, and detects the separator if none is given."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
import polars as pl

from infoselect._columns import looks_numeric
from infoselect._io.options import Options
from infoselect._words import option

# In order of preference. " " stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", " ")
# How much of the text decides the separator.
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 1 << 22
MAX_COLUMNS = 1_000_000
QUOTE = ord('"')
NEWLINE = ord("\n")


@dataclass(frozen=True)
class CellGrid:
    """The cells of a text table or a worksheet as strings, before any header or type is known.

    `cells` has shape (n_rows, max_width). `lines` and `widths` have shape (n_rows,), and give
    each row's line in the file and its number of fields.
    """

    cells: pl.DataFrame
    lines: np.ndarray
    widths: np.ndarray
    separator: str = ""
    # The same cells, with a workbook's own numbers spelled so that no decimal mark is in doubt.
    exact: pl.DataFrame | None = None


def split(text: str, options: Options) -> CellGrid:
    """Split text into a grid. A first line such as "sep=;" sets the separator."""
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        separator = separator or declared[1]
        text = text[declared.end() :]
    text = _blank_skipped_lines(text.rstrip("\n") + "\n", options)
    separator = separator or _detect_separator(text, options)
    return _split_regular(text, separator) or grid_of_records(
        _records(text, separator, strict=True), separator
    )


def _blank_skipped_lines(text: str, options: Options) -> str:
    """Blank the lines that the user skips, and the comments on top, keeping the line numbers.

    The last comment above the table stays, as it may hold the names.
    """
    if options.skip_lines:
        *lines, rest = text.split("\n", min(max(options.skip_lines), len(text)))
        kept = (
            "" if number in options.skip_lines else line for number, line in enumerate(lines, 1)
        )
        text = "\n".join([*kept, rest])
    body = re.sub(r"\A(?:\n|(?:#+|%+|//)(?:[ \t][^\n]*)?\n)*", "", text)
    if body and (last_comment := text[: -len(body)].rstrip("\n").rfind("\n")) > 0:
        text = "\n" * text.count("\n", 0, last_comment) + text[last_comment:]
    return text


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each record's first line, and its fields.

    A quote that is never closed raises an error if `strict`, and otherwise ends the records.
    """
    if separator == " ":
        for number, line in enumerate(text.split("\n"), 1):
            if '"' in line:
                fields = re.findall(r'"((?:[^"]|"")*)"|([^ \t]+)', line)
                yield number, [quoted.replace('""', '"') or bare for quoted, bare in fields]
            else:
                yield number, re.findall(r"[^ \t]+", line)
        return
    # A sentinel record is appended. A quote that is left open swallows it, and so shows itself.
    reader = csv.reader(io.StringIO(text + "\x1e\n"), delimiter=separator, skipinitialspace=True)
    first_line = 1
    previous_limit = csv.field_size_limit(2**31 - 1)
    try:
        for fields in reader:
            if fields == ["\x1e"]:
                return
            if fields and fields[-1].endswith("\x1e\n"):
                break
            yield first_line, fields
            first_line = reader.line_num + 1
    except csv.Error:
        pass
    finally:
        csv.field_size_limit(previous_limit)
    if strict:
        raise ValueError(
            f"A quote that opens on line {first_line} is never closed. Close or remove it."
        )


def _detect_separator(text: str, options: Options) -> str:
    """Return the separator that gives the most rows of one width and, next, the most numbers."""
    head = text[: text.find("\n", SAMPLE_CHARACTERS) + 1 or len(text)]
    if (uncommented := re.sub(r"(?m)^(?:#+|%+|//)[ \t].*", "", head)).strip():
        head = uncommented
    best = "\x1f"  # A separator that no file has, which gives one column.
    best_score = 0.5
    best_rows = []
    for separator in SEPARATORS:
        if separator == options.decimal and not re.search('","', head):
            continue
        records = (
            record
            for _, record in _records(head, separator, False)
            if any(field.strip() for field in record)
        )
        rows = list(islice(records, SAMPLE_ROWS))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        fields = [
            field for row in rows[-20:] if len(row) == width for field in row[:200] if field.strip()
        ]
        numeric_share = float(np.mean([looks_numeric(field) for field in fields] or [False]))
        regular_share = (count + widths.total()) / 2 / len(rows)
        # Words are separated by spaces too, so spaces must also uncover numbers.
        score = regular_share + numeric_share / 4 if separator != " " or numeric_share > 0 else 0
        if score > best_score + (0.05 if separator == " " else 1e-9):
            best = separator
            best_score = score
            best_rows = rows
    if best == "," and len(best_rows[0]) == 1 and options.decimal is None:
        body = [",".join(row) for row in best_rows[1:]]
        if all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", row) for row in body):
            raise ValueError(
                f"A line such as {body[-1]!r} could be two columns or one number. Settle it with"
                f" {option('decimal')} or {option('separator')}."
            )
    return best


def _check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(
            f"It has {width:,} columns; the limit is {MAX_COLUMNS:,}. Check the line ends and"
            f" {option('separator')}, or split the table."
        )


def check_padding(n_rows: int, n_columns: int, n_stored: int, limit: int, remedy: str) -> None:
    """Raise if a table has over `limit` cells, of which the file stores less than a tenth.

    The limit on a file's size does not bound the memory that such a table takes.
    """
    if n_rows * n_columns > max(limit, 10 * n_stored):
        raise ValueError(
            f"Its {n_stored:,} values are spread over {n_rows:,} x {n_columns:,} cells; the limit"
            f" for so sparse a table is {limit:,} cells. {remedy}"
        )


def could_be_zlib(data: bytes) -> bool:
    """Return whether polars would mistake this text for zlib data, as it does with "x^2"."""
    return data[:1] == b"x" and data[1:2] in b"\x01^\x9c\xda"


def _split_regular(text: str, separator: str) -> CellGrid | None:
    """Split text with polars. Return None if a quote is misplaced or the rows differ in width."""
    if separator in " \x1f" or not separator.isascii():
        return None
    data = text.encode()
    raw = np.frombuffer(data, np.uint8)
    separator_byte = ord(separator)
    quotes, line_ends, separators = (
        np.flatnonzero(raw == byte) for byte in (QUOTE, NEWLINE, separator_byte)
    )
    if len(quotes) % 2:
        return None
    if not np.isin(
        raw[np.append(quotes[::2] - 1, quotes[1::2] + 1)], [QUOTE, NEWLINE, separator_byte]
    ).all():
        return None
    # A line end or a separator counts only outside quotes: after an even number of them.
    record_ends = np.flatnonzero(np.searchsorted(quotes, line_ends) % 2 == 0)
    if len(quotes):
        separators = separators[np.searchsorted(quotes, separators) % 2 == 0]
    widths = np.diff(np.searchsorted(separators, line_ends[record_ends]), prepend=0) + 1
    _check_width(int(widths.max()))
    if widths.min() != widths.max() or widths[0] == 1 or could_be_zlib(data):
        return None
    cells = pl.read_csv(data, has_header=False, separator=separator, infer_schema=False)
    return CellGrid(cells, np.append(1, record_ends[:-1] + 2), widths, separator)


def grid_of_records(records: Iterable[tuple[int, list[str]]], separator: str) -> CellGrid:
    """Return the grid of (line number, fields) records. Short rows are padded with nulls."""
    rows = {line: fields for line, fields in records if fields}
    if not rows:
        raise ValueError("It is empty. A table needs at least one row.")
    lines = np.array(list(rows))
    widths = np.array([len(fields) for fields in rows.values()])
    _check_width(int(widths.max()))
    # Padding every row to one very long row would take far more memory than the file.
    if widths.max() * len(widths) > 20 * widths.sum() + 10**6:
        raise ValueError(
            f"Line {lines[widths.argmax()]} has {widths.max()} fields, far more than the rest."
            f" Mend it, or set {option('separator')}."
        )
    columns = zip_longest(*rows.values())
    cells = pl.DataFrame([pl.Series(str(j), column, pl.String) for j, column in enumerate(columns)])
    return CellGrid(cells, lines, widths, separator)
