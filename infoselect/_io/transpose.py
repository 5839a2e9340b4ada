"""Turns a file with one row for each feature into a table with one row for each sample."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from infoselect._checks import warn
from infoselect._io.options import Options
from infoselect._io.table import LoadedTable, unique_names
from infoselect._io.values import as_text, typed_table
from infoselect._words import option


def transpose_stored(stored: LoadedTable, options: Options) -> LoadedTable:
    """Transpose a table whose columns came with types.

    The features are named by the stored index if there is one, and otherwise by the first column.
    A plain array has no names, so all its columns are samples.
    """
    table = stored.table
    indexes = list(stored.indexes)
    if (
        indexes == ["__index_level_0__"]
        and table.dtypes[0] == pl.String
        and table.dtypes[-1].is_integer()
    ):
        # pandas stores the row numbers that a filter leaves. The names are in the first column.
        table = table.drop(indexes.pop())
    is_array = table.columns == [f"column_{j + 1}" for j in range(table.width)] and all(
        dtype.is_numeric() for dtype in table.dtypes
    )
    name_columns = [] if is_array else indexes or table.columns[:1]
    labels = [as_text(table.get_column(name)) for name in name_columns]
    names = [" ".join(filter(None, parts)) or None for parts in zip(*labels, strict=True)]
    if not indexes and name_columns and table.dtypes[0].is_float():
        _warn_of_numeric_names(names[0])
    samples = {
        j + 1: (column.name, as_text(column))
        for j, column in enumerate(table)
        if column.name not in name_columns
    }
    if is_array:
        names = [f"column_{row + 1}" for row in range(len(table))]
    return _transpose(names, samples, name_columns[0] if name_columns else None, options, ",")


def transpose_cells(
    cells: pl.DataFrame, header: list[str | None], options: Options, separator: str
) -> LoadedTable:
    """Transpose a grid of strings, whose first column names the features.

    `header` has an entry for each column of `cells`; all are None if the file has no header.
    """
    names = cells[:, 0]
    if not any(header) and not names.cast(pl.Float64, strict=False).has_nulls():
        _warn_of_numeric_names(names[0])
    samples = {j + 1: (header[j], cells[:, j]) for j in range(1, cells.width)}
    return _transpose(names.to_list(), samples, header[0], options, separator)


def _warn_of_numeric_names(example: str | None) -> None:
    warn(
        f"The first column holds numbers, such as {example}, and was taken for the names of the"
        " features. If it is a sample, put a column of names before it."
    )


def _transpose(
    names: list[str | None],
    samples: Mapping[int, tuple[str | None, pl.Series]],
    corner: str | None,
    options: Options,
    separator: str,
) -> LoadedTable:
    """Return a table whose first column holds the samples' headings, and the others the features.

    `samples` maps each sample's column number in the file to its heading and its values as text.
    Headings usually identify the samples, and become the index "sample". Headings that mostly
    repeat are class labels, and become an ordinary column named `corner`, the heading of the names.
    """
    if not samples:
        raise ValueError(f"It has one column, and {option('transpose')} needs names and values.")
    numbers = list(samples)
    headings = [heading for heading, _ in samples.values()]
    given_headings = [heading for heading in headings if heading]
    are_labels = 0 < 2 * len(set(given_headings)) <= len(given_headings)
    unique = unique_names([corner or "label" if are_labels else "sample", *names])
    if are_labels:
        warn(f"The header repeats its values, and was read as the column {unique[0]!r}.")
    else:
        headings[:] = unique_names([name or f"column_{n}" for n, (name, _) in samples.items()])
        options = replace(options, text_columns=(*options.text_columns, unique[0]))
    cells = pl.DataFrame([values.alias(str(number)) for number, (_, values) in samples.items()])
    cells = cells.transpose().insert_column(0, pl.Series("", headings, pl.String))
    table = typed_table(
        cells, unique, lambda row: f"the sample in column {numbers[row]}", options, separator
    )
    return LoadedTable(table, () if are_labels else (unique[0],))
