"""Finds the table in a grid of strings, between any titles, comments, header rows and notes.

Throughout, `widths` gives each row's number of fields, `filled` its number of cells that are
not blank, and `width` the number of columns of the table.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._io import headers
from infoselect._io.delimited import CellGrid
from infoselect._io.headers import has_number, is_value
from infoselect._io.options import Options
from infoselect._io.table import LoadedTable, unique_names, with_indexes
from infoselect._io.transpose import transpose_cells
from infoselect._io.values import on_lines, typed_table
from infoselect._words import option

# How much of the table decides its header. More would be surer, but is examined cell by cell.
SAMPLE_ROWS = 60
SAMPLE_COLUMNS = 300
MAX_NOTE_ROWS = 5
TOTAL_LABELS = ("total", "totals", "grand total", "sum")
COMMENT = r"^(?:#|%|//|!)"


@dataclass(frozen=True)
class Layout:
    """The rows of data, the column names (None where blank), and warnings about any guesses."""

    rows: CellGrid
    names: list[str | None]
    notices: list[str]


def read_grid(grid: CellGrid, options: Options) -> LoadedTable:
    """Find the table in a grid of strings, warn of any guesses, and give its columns types."""
    layout = find(grid, options)
    for notice in layout.notices:
        warn(notice)
    rows = layout.rows
    used = [j for j, name in enumerate(layout.names) if name or rows.cells[:, j].count()]
    names = [layout.names[j] for j in used]
    cells = rows.cells[:, used]
    exact = cells if rows.exact is None else rows.exact[:, used]
    if options.transpose:
        return transpose_cells(cells[:, :1].hstack(exact[:, 1:]), names, options, grid.separator)
    table = typed_table(exact, unique_names(names), on_lines(rows.lines), options, grid.separator)
    if rows.exact is not None:
        # In a column that stays text, a workbook's numbers get their usual spelling back.
        table = pl.DataFrame(
            [
                shown.zip_with(column.is_not_null(), column).alias(column.name)
                if column.dtype == pl.String
                else column
                for column, shown in zip(table, cells, strict=True)
            ]
        )
    return with_indexes(table, names)


def strip_cells(cells: pl.DataFrame) -> pl.DataFrame:
    """Strip white space and zero-width characters from each cell. Empty cells become null."""
    cells = cells.select(pl.all().str.strip_chars().str.strip_chars("\u200b\ufeff"))
    return cells.select(pl.when(pl.all() != "").then(pl.all()))


def _filter_rows(grid: CellGrid, kept: np.ndarray) -> CellGrid:
    exact = None if grid.exact is None else grid.exact.filter(kept)
    return CellGrid(
        grid.cells.filter(kept), grid.lines[kept], grid.widths[kept], grid.separator, exact
    )


def find(grid: CellGrid, options: Options) -> Layout:
    """Return the rows of data and their names, without titles, comments, units and notes."""
    exact = None if grid.exact is None else strip_cells(grid.exact)
    grid = replace(grid, cells=strip_cells(grid.cells), exact=exact)
    filled = grid.cells.select(pl.all().is_not_null()).to_numpy().sum(axis=1)
    if not filled.any():
        raise ValueError("It is empty. A table needs at least one row.")
    grid = _filter_rows(grid, filled > 0)
    filled = filled[filled > 0]
    is_comment, commented_names = _find_comments(grid, filled)
    grid = _filter_rows(grid, ~is_comment)
    filled = filled[~is_comment]
    cells, widths, lines = grid.cells, grid.widths, grid.lines
    width = _usual_width(widths, filled)

    start = _first_table_row(grid, filled, width, options.transpose)
    has_header, notices = _has_header(grid, start, width, options)
    names: list[str | None] = [None] * cells.width
    if has_header:
        if _may_hold_names(grid, start, width):
            if _is_first_of_two_header_rows(grid, start - 1, options):
                start -= 1
            else:
                notices.append(
                    f"Line {lines[start - 1]} was taken for a title, and skipped. If it holds"
                    " names, give it one for every column."
                )
        names = list(cells.row(start))
        if widths[start] == width - 1 and cells[start + 1 :, width - 1].is_not_null().any():
            names = [None, *names[:-1]]  # R leaves the row names without a heading.
        elif widths[start] > width:
            width = max(width, max(j for j, name in enumerate(names) if name) + 1)
        n_further = 0
        if not options.transpose:
            body = _sample_rows(grid, start)[1:]
            n_further = headers.n_further_rows(tuple(names[:SAMPLE_COLUMNS]), body, options)
        if n_further:
            further_rows = cells[start + 1 : start + 1 + n_further].rows()
            names, notice = headers.join_names(names, further_rows, width)
            notices.append(notice.format(lines[start + 1]))
        start += 1 + n_further
    else:
        # Without a header there is no telling a title from a first row with many missing values.
        while start and widths[start - 1] == width and has_number(cells.row(start - 1)):
            start -= 1
        if start:
            notices.append(
                f"The lines above line {lines[start]} were taken for a title, and skipped."
            )
        elif options.header is None and len(commented_names) == width:
            names = list(commented_names)

    stop = _end_of_rows(grid, filled, width, start)
    if stop < len(cells):
        notices.append(
            f"The lines from line {lines[stop]} on were taken for notes or totals, and skipped."
        )
    if stop <= start:
        raise ValueError(
            "It has a header but no rows. If its only line is data, use"
            f" {headers.no_header_option()}."
        )
    rows = _filter_rows(grid, np.isin(np.arange(len(lines)), np.arange(start, stop)))
    notices += _check_widths(rows, width)
    return Layout(rows, names[:width], notices)


def _sample_rows(grid: CellGrid, start: int) -> list[headers.Row]:
    """Return the top left corner of the table that begins at the row `start`."""
    return grid.cells[start : start + SAMPLE_ROWS, :SAMPLE_COLUMNS].rows()


def _has_header(grid: CellGrid, start: int, width: int, options: Options) -> tuple[bool, list[str]]:
    """Return whether the row `start` holds names, and any warning about that."""
    if options.header is not None:
        return options.header, []
    first, *body = _sample_rows(grid, start)
    is_one_short = grid.widths[start] == width - 1 and (grid.widths[start + 1 :] == width).all()
    if is_one_short and headers.is_numeric_r_header(first, body):
        message = (
            f"Line {grid.lines[start]} is one field short, and was taken for a header as R writes"
            f" it. If it is data, use {headers.no_header_option()}."
        )
        return True, [message] if is_value(body[0][0]) else []
    has_header, warning = headers.is_header(first, body, options, grid.lines[start])
    return has_header, [warning] if warning else []


def _may_hold_names(grid: CellGrid, header: int, width: int) -> bool:
    """Return whether the line above the header is as wide, with several words and no number."""
    if header == 0 or grid.lines[header - 1] != grid.lines[header] - 1:
        return False
    row = grid.cells.row(header - 1)
    n_words = sum(cell is not None for cell in row)
    return width - 1 <= grid.widths[header - 1] <= width and n_words > 1 and not has_number(row)


def _is_first_of_two_header_rows(grid: CellGrid, index: int, options: Options) -> bool:
    """Return whether the row at `index` heads groups of the columns that the next row names."""
    first, *body = _sample_rows(grid, index)
    return (
        not options.transpose
        and headers.heads_groups(grid.cells.row(index), grid.cells.row(index + 1))
        and headers.n_further_rows(first, body, options) > 0
    )


def _usual_width(widths: np.ndarray, filled: np.ndarray) -> int:
    """Return the most common number of fields, ignoring rows with a single filled cell."""
    return int(np.bincount(widths[filled >= min(2, filled.max())]).argmax())


def _find_comments(grid: CellGrid, filled: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return a mask of the comment rows, and the words of the last comment above the table.

    NumPy's `savetxt` writes the column names in that comment. A row that starts with a comment
    mark but is as wide as the table may be a header or data, such as "#,name" or "#ff0000,red".
    """
    first_cells = grid.cells[:, 0]
    is_marked = first_cells.str.contains(COMMENT).fill_null(False).to_numpy()
    if is_marked.all() or not is_marked.any():
        return np.zeros(len(first_cells), bool), []
    has_table_width = grid.widths == _usual_width(grid.widths[~is_marked], filled[~is_marked])
    lone_mark = r"^(?:#+|%+|//)$" if grid.separator == " " else r"^(?:#+|%+|//)\s"
    has_lone_mark = first_cells.str.contains(lone_mark).fill_null(False).to_numpy()
    n_top = int(np.argmin(is_marked))
    is_on_top = np.arange(len(first_cells)) < n_top
    # Such a mark in a row of data shows that a short row with it is data too.
    mark_occurs_in_data = (is_marked & has_table_width & ~has_lone_mark & ~is_on_top).any()
    is_comment = (
        is_marked & ~has_table_width & (is_on_top | has_lone_mark | (not mark_occurs_in_data))
    )
    if grid.separator == " ":
        is_comment |= has_lone_mark
    else:
        body = grid.cells[n_top : n_top + SAMPLE_ROWS, :SAMPLE_COLUMNS].rows()
        has_header = not has_number(body[0]) and any(map(has_number, body))
        is_comment |= (has_lone_mark & (filled == 1)) | (is_on_top & has_header)
    words = (
        grid.cells.row(n_top - 1)
        if n_top and grid.separator == " " and has_lone_mark[n_top - 1]
        else ()
    )
    return is_comment, [word for word in words[1:] if word]


def _first_table_row(grid: CellGrid, filled: np.ndarray, width: int, transpose: bool) -> int:
    """Return the index of the first row below any titles: one that is wide and mostly filled."""
    cells, widths = grid.cells, grid.widths
    usual_filled = np.median(filled[widths == width])
    for index in range(min(len(cells) - 1, SAMPLE_ROWS)):
        row = cells.row(index)
        following = cells.row(index + 1)
        is_full = filled[index] >= max(min(2, usual_filled), 0.6 * usual_filled) or (
            row[0] is None and filled[index] == width - 1
        )
        # A short line that a line of words follows is a title with separators in it.
        is_above_header = widths[index] != width and not has_number(following)
        if transpose and filled[index] == widths[index] == width - 1:
            is_above_header = False  # R's header, above a feature whose values are words.
        if is_full and widths[index] >= width - 1 and not is_above_header:
            return index
    return int(np.argmax(widths == width))


def _end_of_rows(grid: CellGrid, filled: np.ndarray, width: int, start: int) -> int:
    """Return the index after the last row of data, which leaves out notes and totals.

    A last row is data if its first cell is a number or a date, or occurs higher in its column.
    """
    cells, widths = grid.cells, grid.widths
    stop = len(cells)
    while width > 1 and stop > max(start + 1, len(cells) - MAX_NOTE_ROWS):
        row = cells.row(stop - 1)
        label = next(cell for cell in row if cell)
        if is_value(label) or (cells[start : stop - 1, row.index(label)] == label).any():
            break
        is_note = filled[stop - 1] == 1 and (widths[stop - 1] < width or width > 2)
        if not is_note and label.casefold().rstrip(":") not in TOTAL_LABELS:
            break
        stop -= 1
    return stop


def _check_widths(rows: CellGrid, width: int) -> list[str]:
    """Raise if a row has values beyond the last column, and return a warning about short rows."""
    cells, widths, lines = rows.cells, rows.widths, rows.lines
    for j in range(width, cells.width):
        for index in cells[:, j].is_not_null().arg_true()[:1]:
            raise ValueError(
                f"Line {lines[index]} has {widths[index]} fields, but the table has {width}."
                f" Quote values that hold the separator, or set {option('separator')}."
            )
    if len(short := np.flatnonzero(widths < width)) and cells[:, width - 1].is_not_null().any():
        return [
            f"{len(short)} rows have fewer than {width} fields, first on line {lines[short[0]]}."
            " Their last columns are read as missing."
        ]
    return []
