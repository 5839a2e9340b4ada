"""Defines `read_table`, which recognises a file's format from its content and calls its reader."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import polars as pl

from infoselect._checks import check_choice, check_count, check_flag, unknown_column
from infoselect._io import (
    archives,
    arff,
    content,
    delimited,
    excel,
    foreign,
    json_lines,
    layout,
    libsvm,
    regular,
    typed,
)
from infoselect._io.options import Options
from infoselect._io.table import LoadedTable, with_indexes
from infoselect._io.transpose import transpose_stored
from infoselect._io.values import without_marks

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
    transpose: bool = False,
) -> pl.DataFrame:
    """Read a table from a file, compressed or not.

    It may be delimited text, JSON lines, ARFF, libsvm, Excel, Feather, NumPy's .npy, or Parquet as
    a file or a folder of parts. The kind of file and its layout are found from its content. What
    cannot be found for certain raises an error, or a warning, that names the option to settle it.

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
        Further marks of a missing value, beside empty cells, "?", "NA", "NaN" and "null".
    text_columns : str or list of str
        Columns to leave as text, whatever they look like.
    date_format : str, optional
        Such as "%d/%m/%Y". It decides for every column that it fits.
    sheet : str, optional
        The worksheet, by default the first; or the table in a zip archive of several.
    skip_lines : int or list of int
        How many lines of a text table or sheet to skip at the top; or a list of lines, from 1.
    transpose : bool, default=False
        Whether the file has a row for each feature and a column for each sample. Its first column,
        or its stored pandas index, then gives the names, and its header becomes the first column.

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
    options = as_options(
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        header=header,
        missing=missing,
        text_columns=text_columns,
        date_format=date_format,
        sheet=sheet,
        skip_lines=skip_lines,
        transpose=transpose,
    )
    return find_table(path, options).table


def as_options(**keywords: Any) -> Options:
    """Validate some keyword arguments of `read_table`, and return them as `Options`."""
    given = Options(**keywords)
    separator = SEPARATOR_NAMES.get(given.separator or "", given.separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"separator={separator!r} is not valid. Use one character, tab or space.")
    check_choice("decimal", given.decimal, (None, ".", ","))
    check_choice("header", given.header, (None, True, False))
    skip_lines = keywords.get("skip_lines", 0)
    skipped: range | frozenset[int]
    if isinstance(skip_lines, Iterable):
        skipped = frozenset(check_count("skip_lines", line) for line in skip_lines)
    else:
        skipped = range(1, 1 + min(check_count("skip_lines", skip_lines, least=0), 2**24))
    return replace(
        given,
        separator=separator,
        missing=_as_strings(given.missing),
        text_columns=_as_strings(given.text_columns),
        skip_lines=skipped,
        transpose=check_flag("transpose", given.transpose),
    )


def _as_strings(value: Any) -> tuple[str, ...]:
    """Return None, a single value or several values as a tuple of strings."""
    if value is None:
        return ()
    is_collection = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value if is_collection else [value]))


def find_table(path: Any, options: Options) -> LoadedTable:
    """Read a table as `read_table` does, and also report which columns are a stored index.

    Any fault of the content is raised as a ValueError that names the file.
    """
    name = "the input" if hasattr(path, "read") or path == "-" else str(path)
    try:
        result = _read(path, options)
    except (ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"Cannot read {name}. {error}") from None
    for column in options.text_columns:
        if column not in result.table.columns:
            raise ValueError(unknown_column(column, result.table.columns))
    return result


def _read(source: Any, options: Options) -> LoadedTable:
    """Try the formats in turn: binary ones, then long regular text, then text of any kind.

    A file on disk is tried in place first, so that it need not be copied into memory.
    """
    if not hasattr(source, "read") and source != "-":
        source = Path(source).expanduser()
        if source.is_file() or source.is_dir():
            if stored := typed.read_typed(source, options):
                return _apply_options(stored, options)
            if not (head := typed.head_of(source)).lstrip().startswith(b"{"):
                foreign.refuse(head)
                if result := regular.read_regular(source, options):
                    return result
    data, sheet = archives.unpack(content.read_bytes(source), options.sheet)
    if stored := typed.read_typed(data, options):
        return _apply_options(stored, options)
    if excel.is_workbook(data):
        return layout.read_grid(excel.read_sheet(data, replace(options, sheet=sheet)), options)
    if not data[:1024].lstrip().startswith(b"{"):
        foreign.refuse(data)
        if result := regular.read_regular(data, options):
            return result
    text = content.decode(data, options.encoding)
    if json_lines.has_objects(text):
        return _apply_options(LoadedTable(json_lines.read_objects(text, options)), options)
    if options.separator is None and json_lines.has_arrays(text):
        return layout.read_grid(json_lines.split_arrays(text, options), options)
    foreign.refuse(text[:1024].encode())
    if arff.is_arff(text):
        table = arff.read_arff(text, options)
    elif options.separator is None and libsvm.is_libsvm(text):
        table = libsvm.read_libsvm(text, options)
    else:
        return layout.read_grid(delimited.split(text, options), options)
    return (
        transpose_stored(LoadedTable(table), options) if options.transpose else LoadedTable(table)
    )


def _apply_options(stored: LoadedTable, options: Options) -> LoadedTable:
    """Transpose a table whose columns came with types, or apply the user's missing marks to it."""
    table = stored.table
    if options.transpose:
        return transpose_stored(stored, options)
    if options.missing:
        table = pl.DataFrame([without_marks(column, options) for column in table])
    unnamed_indexes = with_indexes(table, list(table.columns)).indexes
    return LoadedTable(table, tuple(dict.fromkeys((*stored.indexes, *unnamed_indexes))))
