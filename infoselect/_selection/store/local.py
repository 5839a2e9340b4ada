"""Holds blocks in memory, and routes each query to the blocks that have its columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from infoselect._columns import BLOCK_VALUES, Table
from infoselect._selection.store.blocks import Block
from infoselect._selection.store.sparse import SparseBlock, split_sparse
from infoselect._selection.store.univariate import Univariate
from infoselect._threads import Threads

Result = TypeVar("Result")

# A block of a long table has up to this many columns. Reading a row-major matrix then uses most of
# each cache line.
BLOCK_COLUMNS = 4
# Blocks in one task of a thread. More would cost less overhead, but delay a Ctrl-C.
BLOCKS_PER_TASK = 8


class ColumnStore(Protocol):
    """The interface of the sorted columns, wherever they are held."""

    n_columns: int

    def ask(self, query: Callable[..., np.ndarray], columns: np.ndarray, *args: Any) -> np.ndarray:
        """Call a method of `Block` for ascending `columns`, and join the answers in that order."""


class Locator:
    """Maps each column of the table to the holder that has it, and to its position there.

    `parts` lists the columns of each holder, which is a block or a store.
    """

    def __init__(self, parts: Sequence[np.ndarray]) -> None:
        all_columns = np.concatenate(parts)
        self._owner, self._place = np.empty((2, len(all_columns)), np.int64)
        self._owner[all_columns] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self._place[all_columns] = np.concatenate([np.arange(len(part)) for part in parts])

    def ask(
        self,
        columns: np.ndarray,
        run_jobs: Callable[[list[tuple[int, np.ndarray]]], Sequence[np.ndarray]],
    ) -> np.ndarray:
        """Split a query among the holders, and return the results in the order of `columns`.

        `run_jobs` takes a list of (holder's number, positions in it), and returns an array for
        each.
        """
        order = np.argsort(self._owner[columns], kind="stable")
        owners = self._owner[columns[order]]
        places = self._place[columns[order]]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        jobs = list(zip(owners[starts].tolist(), np.split(places, starts[1:]), strict=True))
        joined = np.concatenate(run_jobs(jobs))
        return joined if (np.diff(order) > 0).all() else joined[np.argsort(order)]


def in_blocks(
    table: Table,
    univariate: Univariate,
    on_dense: Callable[[Table, Univariate], Result],
    on_sparse: Callable[[Table, Univariate], Result],
    threads: Threads,
) -> tuple[list[np.ndarray], list[Result]]:
    """Cut a table into blocks, and return each one's columns and the result of a function on it.

    Blocks of very sparse columns (see `split_sparse`) go to `on_sparse`, and all others to
    `on_dense`.
    """
    parts, dense_columns = split_sparse(table, univariate.plan)
    functions = [on_sparse] * len(parts)
    width = max(BLOCK_COLUMNS, BLOCK_VALUES // table.n_rows)
    # A narrow table has few blocks, and the threads should get equally many columns.
    n_blocks = threads.count * math.ceil(len(dense_columns) / (width * threads.count))
    if n_blocks:
        parts += np.array_split(dense_columns, min(n_blocks, len(dense_columns)))
    functions += [on_dense] * (len(parts) - len(functions))
    return parts, threads.map(
        lambda block: functions[block](table.pick(parts[block]), univariate), range(len(parts))
    )


class LocalStore:
    """Blocks in this process's memory, which are queried in threads."""

    def __init__(
        self, parts: Sequence[np.ndarray], blocks: Sequence[Any], threads: Threads
    ) -> None:
        self.n_columns = sum(map(len, parts))
        self._locator = Locator(parts)
        self._blocks = blocks
        self._threads = threads

    @classmethod
    def of(cls, table: Table, univariate: Univariate, threads: Threads) -> "LocalStore":
        """Sort all the columns of a table that is in memory."""
        return cls(*in_blocks(table, univariate, Block, SparseBlock, threads), threads)

    def __sizeof__(self) -> int:
        return sum(block.__sizeof__() for block in self._blocks)

    def ask(self, query: Callable[..., np.ndarray], columns: np.ndarray, *args: Any) -> np.ndarray:
        def answers(batch: list[tuple[int, np.ndarray]]) -> list[np.ndarray]:
            return [
                getattr(self._blocks[block], query.__name__)(positions, *args)
                for block, positions in batch
            ]

        def run_jobs(jobs: list[tuple[int, np.ndarray]]) -> list[np.ndarray]:
            # Give each thread the same number of equal tasks, so that all finish at about one time.
            count = self._threads.count
            n_tasks = min(len(jobs), count * math.ceil(len(jobs) / (count * BLOCKS_PER_TASK)))
            batches = [
                [jobs[job] for job in run] for run in np.array_split(range(len(jobs)), n_tasks)
            ]
            return [answer for batch in self._threads.map(answers, batches) for answer in batch]

        return self._locator.ask(columns, run_jobs)


class Overlay:
    """A store in which some columns are replaced, each by a block of one column.

    `blocks` maps a column's position to its replacement: a feature group, or a fold's own target
    encoding.
    """

    def __init__(self, store: ColumnStore, blocks: dict[int, Block]) -> None:
        self.n_columns = store.n_columns
        self._store = store
        self._blocks = list(blocks.values())
        self._others = np.setdiff1d(np.arange(store.n_columns), list(blocks))
        self._locator = Locator([self._others, *(np.array([column]) for column in blocks)])

    def ask(self, query: Callable[..., np.ndarray], columns: np.ndarray, *args: Any) -> np.ndarray:
        def answer(part: int, positions: np.ndarray) -> np.ndarray:
            if not part:
                return self._store.ask(query, self._others[positions], *args)
            return getattr(self._blocks[part - 1], query.__name__)(positions, *args)

        return self._locator.ask(columns, lambda jobs: [answer(*job) for job in jobs])
