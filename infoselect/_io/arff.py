"""Reads Weka's ARFF format.

SciPy's reader is not used, as it lacks string attributes and sparse rows, and its errors do not
give the line.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io.dates import parse_dates
from infoselect._io.delimited import check_padding
from infoselect._io.options import Options
from infoselect._io.table import unique_names
from infoselect._io.values import on_lines, typed_table, without_marks

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|[{{}}]|%.*|[^\s,{{}}%]+")
# Other writers leave spaces in a value bare, and a missing one empty, and rely on the commas.
_FIELD = re.compile(rf"(?:^|,)\s*({_QUOTED}|[^,%]*)\s*(?:%.*)?")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "a": "\a", "b": "\b", "f": "\f", "v": "\v"}
# Java's letters for dates. The longest run that is listed decides.
_JAVA_DATE_FIELDS = {
    **{"y": "%Y", "yy": "%y", "yyy": "%Y", "M": "%m", "MMM": "%b", "MMMM": "%B", "d": "%d"},
    **{"D": "%j", "E": "%a", "EEEE": "%A", "H": "%H", "h": "%I", "m": "%M", "s": "%S"},
    **{"S": "%3f", "a": "%p", "Z": "%z", "X": "%#z", "z": "%Z"},
}
ISO_DATE = "yyyy-MM-dd'T'HH:mm:ss"
# A cell that a sparse row leaves out takes about 30 bytes while the file is read.
MAX_PADDED_CELLS = 50_000_000
# Numeric columns are converted together, in batches of about this many cells.
BATCH_CELLS = 1 << 20


@dataclass(frozen=True)
class Attribute:
    """A declared column. `detail` holds a nominal attribute's values, or a date's format."""

    name: str
    kind: str
    detail: list[str]


def is_arff(text: str) -> bool:
    """Return whether the text starts with @relation, and has an @attribute or @data line."""
    first = re.search(r"^[ \t]*[^%\s].*", text, re.MULTILINE)
    return first is not None and bool(
        re.match(r"\s*@relation(\s|$)", first[0], re.IGNORECASE)
        and re.search(r"(?im)^\s*@(attribute|data)\b", text)
    )


def _unescape(match: re.Match[str]) -> str:
    """Return the character of a backslash escape: Unicode, octal, or a single letter."""
    code = match[1]
    if len(code) == 5:
        return chr(int(code[1:], 16))
    return chr(int(code, 8)) if code[0] in "01234567" else _ESCAPES.get(code, code)


def _parse_value(token: str) -> str | None:
    """Return a token without its quotes and escapes, or None for a bare question mark."""
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        text = re.sub(r"\\(u[0-9a-fA-F]{4}|[0-3][0-7]{2}|[0-7]{1,2}|.)", _unescape, token[1:-1])
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return None if token in ("?", "") else token


def _tokens(line: str) -> list[str]:
    """Split a line into values and braces, without any comment at its end."""
    return [token for token in _TOKEN.findall(line) if token[0] != "%"]


def _parse_attribute(line: str, number: int) -> Attribute:
    """Parse an @attribute declaration. `number` is that of its line, for messages."""
    match = _ATTRIBUTE.match(line)
    if not match or not (tokens := _tokens(match[2])):
        raise ValueError(f"Line {number} declares an attribute without a name or a type.")
    name = _parse_value(match[1]) or match[1]
    kind = tokens[0].lower().partition("[")[0]
    if kind == "{":
        inside = match[2][match[2].index("{") + 1 :].rpartition("}")[0]
        listed = tokens[1 : tokens.index("}")] if "}" in tokens else tokens[1:]
        bare = [field.strip() for field in _FIELD.findall(inside)] if "," in inside else []
        return Attribute(name, "nominal", [_parse_value(token) or "" for token in bare or listed])
    if kind == "relational":
        raise ValueError(f"Line {number} has a relational attribute. Flatten it first.")
    return Attribute(
        name, kind, [" ".join(_parse_value(token) or "" for token in tokens[1:]) or ISO_DATE]
    )


def read_arff(text: str, options: Options) -> pl.DataFrame:
    """Return the table of an ARFF text. Any row weights become the column "instance_weight"."""
    attributes: list[Attribute] = []
    data: dict[int, str] = {}
    in_data = False
    pending = ""  # A declaration whose list of values goes on in the next line.
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip(" \t")) or line.startswith("%"):
            continue
        if in_data:
            data[number] = line
        elif line.lower().startswith("@data"):
            in_data = True
        elif (line := f"{pending} {line}".lstrip()).lower().startswith("@attribute"):
            tokens = _tokens(line)
            pending = line if "{" in tokens and "}" not in tokens else ""
            attributes += [] if pending else [_parse_attribute(line, number)]
    if not data or not attributes:
        raise ValueError("It has no rows after @data, or no attributes before it.")
    n_stored = sum(
        line.count(",") + 1 if line[0] == "{" else len(attributes) for line in data.values()
    )
    remedy = "Keep fewer attributes, or pass the data to PSSSelector as a sparse matrix."
    check_padding(len(data), len(attributes), n_stored, MAX_PADDED_CELLS, remedy)
    # What a sparse row leaves out is 0: a nominal attribute's first value, or the start of 1970.
    zeros = [
        next(iter(attribute.detail), "")
        if attribute.kind == "nominal"
        else {"string": "", "date": "\0"}.get(attribute.kind, "0")
        for attribute in attributes
    ]
    rows = (_parse_row(line, zeros, number) for number, line in data.items())
    *columns, weights = zip(*rows, strict=True)
    if any(weights):
        warn("The rows have weights. They are read as a last column, for --weights or --drop.")
        attributes.append(Attribute("instance_weight", "numeric", []))
        columns.append(tuple(weight or "1" for weight in weights))
    names = unique_names([attribute.name for attribute in attributes])
    lines = np.array(list(data))
    plain = replace(options, decimal=".", date_format=None)
    typed: dict[str, pl.Series] = {}
    numeric: list[pl.Series] = []
    for name, values, attribute in zip(names, columns, attributes, strict=True):
        cells = pl.Series(name, values, pl.String)
        cells = without_marks(cells, options) if options.missing else cells
        if attribute.kind in ("nominal", "string") or name in options.text_columns:
            typed[name] = cells
        elif attribute.kind == "date":
            typed[name] = _convert_dates(cells, attribute, lines, options)
        else:
            numeric.append(cells)
        if numeric and (name == names[-1] or len(numeric) * len(lines) > BATCH_CELLS):
            batch = pl.DataFrame(numeric)
            typed |= typed_table(batch, batch.columns, on_lines(lines), plain, ",").to_dict()
            numeric = []
    return pl.DataFrame([typed[name] for name in names])


def _parse_row(line: str, zeros: list[str], number: int) -> list[str | None]:
    """Return the values of a row, then its weight or None. `zeros` fills in a sparse row."""
    tokens = _tokens(line)
    weight = None
    if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
        weight = tokens[-2]
        tokens = tokens[:-3]
    if tokens[:1] != ["{"]:
        if len(tokens) != len(zeros) and "," in line:
            tokens = [field.strip() for field in _FIELD.findall(line)][: -1 if weight else None]
        if len(tokens) != len(zeros):
            raise ValueError(
                f"Line {number} has {len(tokens)} values, but {len(zeros)} attributes are declared."
            )
        return [*map(_parse_value, tokens), weight]
    values: list[str | None] = [*zeros, weight]
    if tokens[-1] != "}" or len(tokens) % 2:
        raise ValueError(f"Line {number} is a sparse row, but not of the form {{1 X, 3 Y}}.")
    for index, token in zip(tokens[1:-1:2], tokens[2:-1:2], strict=True):
        if not re.fullmatch("[0-9]{1,9}", index) or int(index) >= len(zeros):
            raise ValueError(
                f"Line {number} has '{index} {token}', which is no attribute and value."
            )
        values[int(index)] = _parse_value(token)
    return values


def _convert_dates(
    cells: pl.Series, attribute: Attribute, lines: np.ndarray, options: Options
) -> pl.Series:
    """Convert a column of strings to dates. If one does not fit the format, all stay text."""
    name = cells.name
    cells = cells.alias("")
    pattern = _strftime(attribute.detail[0])
    dates = parse_dates(cells, pattern)
    if options.date_format and (given := parse_dates(cells, options.date_format)).count():
        dates = given
    if (is_zero := (cells == "\0").fill_null(False)).any() and dates.dtype.is_temporal():
        dates = (
            pl.zeros(len(dates), pl.Int64, eager=True).cast(dates.dtype).zip_with(is_zero, dates)
        )
    for index in (cells.is_not_null() & dates.is_null()).arg_true()[:1]:
        warn(
            f"In column {name!r}, {cells[index]!r} on line {lines[index]} does not fit the declared"
            f" format {attribute.detail[0]}. The column is read as text."
        )
        return cells.alias(name)
    return dates.alias(name)


def _strftime(java: str) -> str:
    """Translate a pattern of Java's SimpleDateFormat into one of strftime."""

    def translated(match: re.Match[str]) -> str:
        run = match[0]
        if run[0] == "'":
            return run[1:-1].replace("''", "'").replace("%", "%%") or "'"
        shorter = (run[:size] for size in range(min(len(run), 4), 0, -1))
        return next(
            (_JAVA_DATE_FIELDS[key] for key in shorter if key in _JAVA_DATE_FIELDS),
            run.replace("%", "%%"),
        )

    return re.sub(r"'(?:[^']|'')*'|([A-Za-z%])\1*", translated, java)
