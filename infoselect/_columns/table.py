"""A table that is converted a few columns at a time."""

from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from infoselect._checks import is_integer, unknown_column
from infoselect._columns.kinds import Mixed
from infoselect._words import either

# Values converted at a time: enough to hide the cost of a call, and few enough to bound the memory
# and to share out among threads.
BLOCK_VALUES = 1 << 17
# Rows copied at a time when a row-major matrix is transposed, so that a tile stays in cache.
TILE_ROWS = 2048
# A sparse table with up to this many cells is read as if dense, which gives the same result as its
# dense copy in a second or so. In a larger one, only the stored values are visited.
MOST_VISITED = 1 << 25
# A list that is longer than the table is taken for data if this share of its entries are repeats.
# A list of columns that was joined from overlapping lists usually has fewer.
REPEATED_SHARE = 0.1


@dataclass(frozen=True)
class Table:
    """A table that converts its columns only when asked, so that the input is never copied whole.

    Attributes
    ----------
    source : ndarray of shape (rows, columns), CSC matrix, or list of one-dimensional arrays
        The data, with all their rows.
    n_rows : int
        The number of rows in use.
    is_categorical : ndarray of shape (columns,)
    names : sequence of str, or None
    role : str
        What messages call the table, such as "X" or "y".
    first : int
        The position of the first column in the user's table, for messages.
    rows : ndarray of shape (n_rows,), or None
        The rows of `source` that are in use, or None for all.
    mixed : sequence of Mixed or None, or None
        For each column, its numeric reading if it is text of numbers and a few words. It is None
        if there is no such column.
    ranks_infinity : bool
        Whether infinity is read as a column's most extreme value. Otherwise it is an error.
    """

    source: Any
    n_rows: int
    is_categorical: np.ndarray
    names: Sequence[str] | None = None
    role: str = "X"
    first: int = 0
    rows: np.ndarray | None = None
    mixed: Sequence[Mixed | None] | None = None
    ranks_infinity: bool = False

    @property
    def n_columns(self) -> int:
        return len(self.is_categorical)

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.source))

    @property
    def is_vast(self) -> bool:
        """Whether it is sparse, and has too many cells to visit each."""
        return self.is_sparse and self.n_rows * self.n_columns > MOST_VISITED

    def stored(self) -> sparse.csc_array:
        """Return the rows of a sparse table as a matrix that stores each nonzero value once."""
        matrix = self.source.copy() if self.rows is None else self.source[self.rows]
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def pick(self, columns: np.ndarray) -> "Table":
        """Return the columns at ascending positions, which must be consecutive if it is dense."""
        if columns[-1] - columns[0] < len(columns):
            return self.part(int(columns[0]), int(columns[-1]) + 1)
        source = self.source[:, columns]
        numbers = (self.first + columns).tolist()
        return replace(
            self, source=source, is_categorical=self.is_categorical[columns], names=numbers
        )

    def describe(self, column: int) -> str:
        """Return the words by which a message refers to a column."""
        if self.names is not None:
            return f"column {self.names[column]!r}" + either(f" of {self.role}", "")
        return f"column {self.first + column} of {self.role}"

    def row_number(self, row: Any) -> int:
        """Return where a row stands in the user's table."""
        return int(row if self.rows is None else self.rows[row])

    def take(self, rows: np.ndarray) -> "Table":
        """Return the table of the rows at ascending positions, which may repeat, without a copy."""
        if len(rows) == self.n_rows and (rows[1:] > rows[:-1]).all():
            return self
        return replace(self, n_rows=len(rows), rows=rows if self.rows is None else self.rows[rows])

    def part(self, start: int, stop: int) -> "Table":
        """Return the columns from `start` up to `stop`, without a copy if the table is dense."""
        span = slice(start, stop)
        return replace(
            self,
            source=self.source[span] if isinstance(self.source, list) else self.source[:, span],
            is_categorical=self.is_categorical[span],
            names=None if self.names is None else self.names[span],
            first=self.first + start,
            mixed=None if self.mixed is None else self.mixed[span],
        )

    def values(self, keep_missing: bool = False) -> np.ndarray:
        """Return a new float64 array of shape (columns, rows), in which nothing is infinite.

        Labels are numbered by `label_codes`, for which a missing one is one more value. With
        `keep_missing` it stays NaN, and the others keep the codes with which they were read.
        """
        values = np.empty((self.n_columns, self.n_rows))
        kept = slice(None) if self.rows is None else self.rows
        if isinstance(self.source, list):
            for j, column in enumerate(self.source):
                values[j] = column[kept]
        elif self.is_sparse:
            values[:] = self.source.T.toarray()[:, kept]
        else:
            for row in range(0, self.n_rows, TILE_ROWS):
                tile = slice(row, row + TILE_ROWS)
                values[:, tile] = self.source[tile if self.rows is None else self.rows[tile]].T
        infinite = np.isinf(values)
        for j in np.flatnonzero(infinite.any(axis=1)).tolist():
            if not self.ranks_infinity:
                row = self.row_number(infinite[j].argmax())
                raise ValueError(
                    f"There is infinity in {self.describe(j)}, at row {row}. Values must be"
                    " finite: replace it with a number or NaN, or drop the row."
                )
            _clip_infinity(values[j])
        for j in [] if keep_missing else np.flatnonzero(self.is_categorical).tolist():
            values[j] = label_codes(values[j])
        return values

    def column(self, j: int) -> np.ndarray:
        """Return column `j` as in `values`, with the shape (rows,)."""
        return self.part(j, j + 1).values()[0]

    def fetch(self, columns: Sequence[int]) -> "Table":
        """Return a few columns, in any order, as a table in memory with only the rows in use."""
        positions = list(columns)
        rows = slice(None) if self.rows is None else self.rows
        if isinstance(self.source, list):
            source: Any = [self.source[j][rows] for j in positions]
        elif self.rows is None or self.is_sparse:
            source = self.source[:, positions][rows]
        else:
            source = self.source[self.rows[:, None], positions]
        names = None if self.names is None else [self.names[j] for j in positions]
        part = Table(source, self.n_rows, self.is_categorical[positions], names, self.role)
        return replace(part, ranks_infinity=self.ranks_infinity)

    def scan(self, function: Callable[["Table", Any], Any], shared: Any) -> Iterable[Any]:
        """Yield `function(block, shared)` for consecutive blocks of the columns.

        Blocks start narrow and widen, as the first columns often settle the caller's question.
        """
        start = 0
        width = 1
        while start < self.n_columns:
            yield function(self.part(start, start + width), shared)
            start += width
            width = min(2 * width, max(4, BLOCK_VALUES // self.n_rows))

    def positions(self, columns: Any, argument: str) -> list[int]:
        """Return the positions that `columns` names, refusing data passed in their place."""
        _refuse_row_values(columns, self.n_rows, argument)
        return column_positions(columns, self.names, self.n_columns, argument)

    def with_categorical(self, columns: Any, argument: str) -> "Table":
        """Return the same table with the given columns treated as labels too."""
        is_declared = np.zeros(self.n_columns, bool)
        is_declared[self.positions(columns, argument)] = True
        return self.with_labels(is_declared)

    def with_labels(self, is_declared: np.ndarray) -> "Table":
        """Return the table with the masked columns as categorical, even if they look numeric."""
        mixed = self.mixed and [None if is_declared[j] else m for j, m in enumerate(self.mixed)]
        return replace(self, is_categorical=self.is_categorical | is_declared, mixed=mixed)

    def for_ranks(self) -> "Table":
        """Return the table as the selector reads it, which uses only the order of the values.

        Infinity becomes the most extreme value, and words among numbers become missing values.
        """
        if self.mixed is None:
            return replace(self, ranks_infinity=True)
        source = [
            m.numbers if m else codes for codes, m in zip(self.source, self.mixed, strict=True)
        ]
        is_categorical = self.is_categorical & [m is None for m in self.mixed]
        return replace(self, source=source, is_categorical=is_categorical, ranks_infinity=True)


def _clip_infinity(column: np.ndarray) -> None:
    """Replace each infinity by the next float beyond the finite values, in place."""
    finite = column[np.isfinite(column)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    most = np.finfo(float).max
    low = np.nextafter(low, -most)
    high = np.nextafter(high, most)
    column.clip(low, high, out=column)


def _refuse_row_values(columns: Any, n_rows: int, argument: str) -> None:
    """Raise if `columns` holds a value for each row, such as a batch number, and no column list.

    Small whole numbers are valid positions, so values are recognised by their length and their
    repeats. They may outnumber the rows, because cross-validation fits on a part of the table.
    """
    if isinstance(columns, str) or not isinstance(columns, Sized) or not np.iterable(columns):
        return
    if getattr(columns, "ndim", 1) > 1:
        # Iterating over a pandas table yields its column labels, which are 0, 1, ... by default.
        is_data = not all(isinstance(label, str) for label in columns)
    elif len(columns) < n_rows or all(isinstance(item, bool | np.bool_) for item in columns):
        is_data = False
    else:
        n_repeats = len(columns) - len(set(map(str, columns)))
        is_data = n_repeats >= (1 if len(columns) == n_rows else REPEATED_SHARE * len(columns))
    if is_data:
        raise ValueError(
            f"{argument} seems to hold data for {len(columns)} rows, but it takes names or"
            " positions of columns, each listed once. Add the data to X as a column, and pass that"
            " column's name or position."
        )


def column_positions(
    columns: Any, names: Sequence[str] | None, n_columns: int, argument: str
) -> list[int]:
    """Turn names, positions or a boolean mask into distinct positions, in the order given."""
    listed = [columns] if isinstance(columns, str) or not np.iterable(columns) else list(columns)
    if listed and all(isinstance(item, bool | np.bool_) for item in listed):
        if len(listed) != n_columns:
            raise ValueError(
                f"{argument} is a mask of length {len(listed)}, but there are {n_columns} columns."
                " Give one flag per column, or list names or positions."
            )
        return np.flatnonzero(listed).tolist()
    if len(listed) == n_columns > 2 and all(is_integer(item) and item in (0, 1) for item in listed):
        raise ValueError(
            f"{argument} holds a 0 or 1 for each of the {n_columns} columns, which could be a mask"
            " or positions. Use True and False for a mask, or list each position once."
        )
    positions = []
    for item in listed:
        if is_integer(item) and -n_columns <= int(item) < n_columns:
            positions.append(int(item) % n_columns)
        elif isinstance(item, str) and names is not None:
            if item not in names:
                raise ValueError(f"{argument}: {unknown_column(item, names)}")
            positions.append(names.index(item))
        else:
            raise ValueError(
                f"{argument} holds {item!r}. Use positions from 0 to {n_columns - 1}, or column"
                " names if the input is a DataFrame."
            )
    return list(dict.fromkeys(positions))


def label_codes(values: np.ndarray) -> np.ndarray:
    """Number the distinct values by falling frequency, then first appearance. NaN is a value."""
    n = len(values)
    if values.dtype == np.int64 and n and values.min() >= 0 and values.max() < n:
        inverse = values  # Small whole numbers need no sorting.
        counts = np.bincount(values)
        first = np.full(len(counts), n)
        np.minimum.at(first, values, np.arange(n))
    else:
        _, first, inverse, counts = np.unique(
            values, return_index=True, return_inverse=True, return_counts=True
        )
    code = np.empty(len(counts), np.int64)
    code[np.lexsort((first, -counts))] = np.arange(len(counts))
    return code[inverse]


def check_rows(tables: Sequence[Table], least: int, purpose: str) -> None:
    """Raise unless the tables are equally long, with `least` rows or more for `purpose`."""
    first = tables[0]
    for other in tables[1:]:
        if other.n_rows != first.n_rows:
            raise ValueError(
                f"{first.role} has {first.n_rows} rows but {other.role} has {other.n_rows}."
                " Rows pair by position, so the lengths must be equal."
            )
    if first.n_rows < least:
        raise ValueError(
            f"Too few rows: {first.role} has {first.n_rows} (n_samples={first.n_rows}), and"
            f" {purpose} needs at least {least}. Each row is one observation."
        )
