"""`read_table`: the one way in for every kind of file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import polars as pl

from infoselect._checks import check_choice, check_count, unknown_column
from infoselect._io import arff, content, delimited, excel, layout, libsvm, parquet, regular
from infoselect._io.layout import Found
from infoselect._io.options import Options

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    missing: Any = (),
    text_columns: str | Iterable[str] = (),
    date_format: str | None = None,
    sheet: str | None = None,
    skip_lines: int | Iterable[int] = 0,
) -> pl.DataFrame:
    """Read a CSV, TSV, space-separated, ARFF, libsvm, Parquet or Excel file, zipped or not.

    The kind of file and its layout are found from its content. What cannot be found for certain
    raises an error, or a warning, that names the option that settles it.

    Parameters
    ----------
    path : path or open file
        "-" is standard input.
    separator : str, optional
        One character, or "tab", or "space" for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then group thousands.
    encoding : str, optional
        Such as "cp1251". UTF-8, UTF-16, UTF-32 and Windows-1252 need not be named.
    header : bool, optional
        Whether the first row holds names. Without them, columns are column_1, column_2, ...
    missing : str, number or list of them
        Further marks of a gap, beside empty cells, "?", "NA", "NaN" and "null".
    text_columns : str or list of str
        Columns to leave as text, whatever they look like.
    date_format : str, optional
        Such as "%d/%m/%Y". It decides for every column that it fits.
    sheet : str, optional
        The worksheet, by default the first; or the table in a zip archive of several.
    skip_lines : int or list of int
        How many lines of a text table or sheet to skip at the top; or a list of lines, from 1.

    Returns
    -------
    polars.DataFrame
        With columns of whole numbers, floats, booleans, dates, times or text.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("Weights\\n\\nid;kg\\na;1,5\\nb;?\\n")).rows()
    [('a', 1.5), ('b', None)]
    """
    settings = (separator, decimal, encoding, header, missing, text_columns, date_format, sheet)
    return find_table(path, as_options(*settings, skip_lines)).table


def as_options(
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
    missing: Any,
    text_columns: Any,
    date_format: str | None,
    sheet: str | None,
    skip_lines: int | Iterable[int],
) -> Options:
    separator = SEPARATOR_NAMES.get(separator or "", separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"separator={separator!r} is not valid. Use one character, tab or space.")
    check_choice("decimal", decimal, (None, ".", ","))
    check_choice("header", header, (None, True, False))
    skipped: range | frozenset[int]
    if isinstance(skip_lines, Iterable):
        skipped = frozenset(check_count("skip_lines", line) for line in skip_lines)
    else:
        skipped = range(1, 1 + min(check_count("skip_lines", skip_lines, least=0), 2**24))
    marks, texts = _words(missing), _words(text_columns)
    return Options(separator, decimal, encoding, header, marks, texts, date_format, sheet, skipped)


def _words(given: Any) -> tuple[str, ...]:
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if many else [] if given is None else [given]))


def find_table(path: Any, options: Options) -> Found:
    name = "the input" if hasattr(path, "read") or path == "-" else str(path)
    try:
        found = _read(path, options)
    except (ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"Cannot read {name}. {error}") from None
    for column in options.text_columns:
        if column not in found.table.columns:
            raise ValueError(unknown_column(column, found.table.columns))
    return found


def _read(source: Any, options: Options) -> Found:
    if not hasattr(source, "read") and source != "-":
        source = Path(source).expanduser()
        if source.is_file() and parquet.is_parquet(source):
            return parquet.read_parquet(source, options)
        if source.is_file() and (found := regular.read_regular(source, options)):
            return found
    data = content.read_bytes(source, options.sheet)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return parquet.read_parquet(data, options)
    if excel.is_workbook(data):
        return layout.read_grid(excel.read_sheet(data, options), options)
    if found := regular.read_regular(data, options):
        return found
    text = content.decode(data, options.encoding)
    if arff.is_arff(text):
        return Found(arff.read_arff(text, options))
    if options.separator is None and libsvm.is_libsvm(text):
        return Found(libsvm.read_libsvm(text, options))
    return layout.read_grid(delimited.split(text, options), options)
