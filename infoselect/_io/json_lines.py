"""Reads JSON lines: one object, or one array, on each line of text."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from infoselect._io.delimited import CellGrid, grid_of_records
from infoselect._io.options import Options
from infoselect._io.typed import check_cells
from infoselect._io.values import on_lines, typed_table
from infoselect._words import option

# Text that polars may have made of a number, a boolean, an array or an object.
LIKE_OTHER_TYPE = r"^(?:-?\d[\d.eE+-]*|true|false|[\[{].*)$"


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
    return bool(value := _first_value(text)) and isinstance(value, dict)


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


def read_objects(text: str, options: Options) -> pl.DataFrame:
    """Return a table with a row for each object and a column for each key.

    polars reads the usual file. It refuses a bare NaN, and either refuses a column of mixed types
    or turns it into text in silence. Such files are parsed again, line by line.
    """
    check_cells(text.count("\n") * len(set(re.findall(r'"([^"\n]*)"\s*:', text))))
    with contextlib.suppress(pl.exceptions.PolarsError):
        table = pl.read_ndjson(io.BytesIO(text.strip().encode()), infer_schema_length=None)
        texts = (column for column in table if column.dtype == pl.String)
        if not any(column.alias("").str.contains(LIKE_OTHER_TYPE).any() for column in texts):
            return table
    lines, records = zip(*_parse_lines(text, dict), strict=True)
    names = dict.fromkeys(name for record in records for name in record)
    return pl.DataFrame(
        [_column(name, [record.get(name) for record in records], lines, options) for name in names]
    )


def _column(name: str, values: list[Any], lines: tuple[int, ...], options: Options) -> pl.Series:
    """Return the values of one key. Numbers mixed with words follow the rules of delimited text."""
    first_lines: dict[type, int] = {}
    for line, value in zip(lines, values, strict=True):
        if value is not None:
            first_lines.setdefault(type(value), line)
    if first_lines.keys() <= {str} or first_lines.keys() == {bool}:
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
    try:
        wrapped = "\n".join(f'{{"value":{cell or "null"}}}' for cell in cells)
        nested = pl.read_ndjson(io.BytesIO(wrapped.encode()), infer_schema_length=None)
    except pl.exceptions.PolarsError:
        raise ValueError(
            f"Column {name!r} holds arrays or objects whose members have no common type. Read it as"
            f" text with {option('text_columns')}."
        ) from None
    return nested.to_series().alias(name)
