"""Reads JSON lines: one object, or one array, on each line of text."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from infoselect._columns import looks_numeric
from infoselect._io.dates import parse_dates
from infoselect._io.delimited import CellGrid, check_padding, grid_of_records
from infoselect._io.layout import strip_cells
from infoselect._io.options import Options
from infoselect._io.typed import check_cells
from infoselect._io.values import on_lines, typed_table
from infoselect._words import option

# Text that polars may have made of a number, a boolean, an array or an object.
LIKE_OTHER_TYPE = r"^(?:-?\d[\d.eE+-]*|true|false|[\[{].*)$"
# A key that an object lacks takes up to 100 bytes while the file is read.
MAX_PADDED_CELLS = 20_000_000


def _first_value(text: str) -> Any:
    """Return the JSON value on the first line, or None if that line is not one of JSON lines."""
    lines = re.match(r"\s*([\[{].*[\]}])[ \t]*(?:\n\s*(\S)|\s*$)", text)
    if lines is None or (lines[1][0] == "[" and lines[2] not in (None, "[")):
        return None  # A title such as "[2020]" is valid JSON too.
    try:
        value = json.loads(lines[1])
    except (ValueError, RecursionError):
        return None
    # A lone line of nested values is a whole document, as pandas writes it by default.
    members = value.values() if isinstance(value, dict) else value
    return value if lines[2] or not any(isinstance(item, list | dict) for item in members) else None


def has_objects(text: str) -> bool:
    value = _first_value(text)
    return isinstance(value, dict) and bool(value or re.match(r"\s*\{\s*\}\s*\{", text))


def has_arrays(text: str) -> bool:
    return bool(value := _first_value(text)) and isinstance(value, list)


def _parse_lines(text: str, expected: type) -> Iterator[tuple[int, Any]]:
    """Yield the number and the value of each line that is not blank. A bare NaN becomes None."""
    constants = {"NaN": None, "Infinity": float("inf"), "-Infinity": -float("inf")}
    decoder = json.JSONDecoder(parse_constant=constants.get)
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            value = decoder.decode(line)
        except (ValueError, RecursionError):
            value = None
        if not isinstance(value, expected):
            kind = "object" if expected is dict else "array"
            raise ValueError(f"Line {number} is not a JSON {kind}, as the first is. Mend it.")
        yield number, value


def _as_cell(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def split_arrays(text: str, options: Options) -> CellGrid:
    """Return the arrays as the rows of a grid, in which a header is found as in delimited text."""
    records = [
        (number, [_as_cell(value) or "" for value in values])
        for number, values in _parse_lines(text, list)
        if number not in options.skip_lines
    ]
    return grid_of_records(records, ",")


def _extent(text: str) -> tuple[int, int, int]:
    """Return upper bounds on the rows and columns of JSON lines, and the number of their values.

    A nested key counts as a column, and an object in an array as a row, as polars stores them so.
    """
    keys = re.findall(r'"([^"\n]*)(?<!\\)"\s*:', text)
    n_rows = text.count("\n") + 1 + len(re.findall(r",\s*\{", text))
    return n_rows, len(set(keys)), len(keys)


def read_objects(text: str, options: Options) -> pl.DataFrame:
    """Return a table with a row for each object and a column for each key.

    Strings are typed as in delimited text, except that whole numbers in quotes stay text.
    """
    lines = [number for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    columns, quoted = _parse_objects(text, options)
    if not columns:
        raise ValueError("Its JSON objects are all empty. A table needs at least one column.")
    if quoted and not options.transpose:
        cells = strip_cells(pl.DataFrame({str(j): columns[name] for j, name in enumerate(quoted)}))
        codes = [
            name for name, column in zip(quoted, cells, strict=True) if _are_codes(column, options)
        ]
        options = replace(options, text_columns=(*options.text_columns, *codes))
        columns |= typed_table(cells, quoted, on_lines(lines), options, ",").to_dict()
    return pl.DataFrame(columns)


def _are_codes(cells: pl.Series, options: Options) -> bool:
    """Return whether strings hold plain whole numbers, which are no dates, and no other numbers."""
    is_whole = cells.str.contains(r"^[-+]?\d+$")
    if not is_whole.any() or any(map(looks_numeric, cells.filter(~is_whole).unique())):
        return False
    return (
        not options.date_format
        or parse_dates(cells.filter(is_whole), options.date_format).has_nulls()
    )


def _parse_objects(text: str, options: Options) -> tuple[dict[str, pl.Series], list[str]]:
    """Return the columns by name, and the names of those that hold only strings.

    polars reads the usual file. It refuses a bare NaN, and either refuses a column of mixed types
    or turns it into text in silence. Such files, and very sparse ones, are parsed line by line.
    """
    n_rows, n_columns, n_stored = _extent(text)
    if n_rows * n_columns <= max(MAX_PADDED_CELLS, 2 * n_stored):
        check_cells(n_rows * n_columns)
        with contextlib.suppress(pl.exceptions.PolarsError):
            data = io.BytesIO(text.strip().encode())
            columns = pl.read_ndjson(data, infer_schema_length=None).to_dict()
            quoted = [name for name, column in columns.items() if column.dtype == pl.String]
            if columns.keys() & options.text_columns <= set(quoted) and not any(
                columns[name].alias("").str.contains(LIKE_OTHER_TYPE).any() for name in quoted
            ):
                return columns, quoted
    lines, records = zip(*_parse_lines(text, dict), strict=True)
    names = dict.fromkeys(name for record in records for name in record)
    remedy = "Keep fewer keys, or pass the data to PSSSelector as a sparse matrix."
    check_padding(len(records), len(names), sum(map(len, records)), MAX_PADDED_CELLS, remedy)
    check_cells(len(records) * len(names))
    columns, quoted = {}, []
    for name in names:
        values = [record.get(name) for record in records]
        if set(map(type, values)) - {type(None)} == {str}:
            quoted.append(name)
            columns[name] = pl.Series(name, values, pl.String)
        else:
            columns[name] = _column(name, values, lines, options)
    return columns, quoted


def _column(name: str, values: list[Any], lines: tuple[int, ...], options: Options) -> pl.Series:
    """Return the values of one key. Numbers mixed with words follow the rules of delimited text."""
    first_lines: dict[type, int] = {}
    for line, value in zip(lines, values, strict=True):
        if value is not None:
            first_lines.setdefault(type(value), line)
    if first_lines.keys() <= {bool} and name not in options.text_columns:
        return pl.Series(name, values)
    cells = pl.Series("cells", map(_as_cell, values), pl.String)
    if not first_lines.keys() & {list, dict}:
        options = replace(options, decimal=options.decimal or ".", date_format=None)
        return typed_table(cells.to_frame(), [name], on_lines(lines), options, ",").to_series()
    if name in options.text_columns:
        return cells.alias(name)
    if len(first_lines) > 1:
        nested_type = list if list in first_lines else dict
        nested_line = first_lines.pop(nested_type)
        raise ValueError(
            f"Column {name!r} has a JSON {'array' if nested_type is list else 'object'} on line"
            f" {nested_line}, but another type of value on line {min(first_lines.values())}. Give"
            f" it one type, or read it as text with {option('text_columns')}."
        )
    wrapped = "\n".join(f'{{"value":{cell or "null"}}}' for cell in cells)
    remedy = f"Read the nested keys of column {name!r} as text, with {option('text_columns')}."
    check_padding(*_extent(wrapped), MAX_PADDED_CELLS, remedy)
    try:
        nested = pl.read_ndjson(io.BytesIO(wrapped.encode()), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        raise ValueError(
            f"Column {name!r} holds arrays or objects whose members have no common type. Read it as"
            f" text with {option('text_columns')}."
        ) from None
    return nested.to_series().alias(name)
