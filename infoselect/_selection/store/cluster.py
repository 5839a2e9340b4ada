"""Dask input: blocks of columns are built on the workers and stay there."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from infoselect._columns import Table, as_table, is_dask
from infoselect._rows import scan_in_memory
from infoselect._selection.store.blocks import Block
from infoselect._selection.store.local import LocalStore, Locator
from infoselect._selection.store.univariate import Univariate
from infoselect._threads import Threads

# Values in a block (16 MB as float64; sorting briefly needs a few times that). A small table
# is still cut into LEAST_BLOCKS, so that every worker has some.
BLOCK_VALUES, LEAST_BLOCKS = 1 << 21, 8


def evaluated_once(*inputs: Any) -> list[Any]:
    """The same inputs, with the Dask ones pinned to one evaluation.

    A shuffle, as in a merge, puts the rows in another order each time that it runs, and Dask runs
    it anew for each set of columns. So the graphs are run together, as they were written.
    """
    lazy = [one for one in inputs if is_dask(one)]
    layers = [set(getattr(one.dask, "layers", ())) for one in lazy if not hasattr(one, "divisions")]
    if len(layers) == len(lazy) and sum(map(len, layers)) == len(set().union(*layers)):
        return list(inputs)  # Arrays that share no work need not be held.
    import dask

    parts = [one.to_delayed(optimize_graph=False) for one in lazy]
    flat = [part for own in parts for part in getattr(own, "flat", own)]
    held = iter(dask.persist(*flat, optimize_graph=False))
    pinned = (_assembled(one, [next(held) for _ in range(one.npartitions)]) for one in lazy)
    return [next(pinned) if is_dask(one) else one for one in inputs]


def _assembled(like: Any, parts: list[Any]) -> Any:
    import dask

    if hasattr(like, "divisions"):
        import dask.dataframe

        with dask.config.set({"dataframe.convert-string": False}):
            return dask.dataframe.from_delayed(parts, meta=like, verify_meta=False)
    import dask.array

    blocks = np.empty(like.numblocks, object)
    shapes: Any = list(product(*like.chunks))
    if np.isnan(like.shape).any():
        shapes = dask.compute(*(part.shape for part in parts))
    for at, part, shape in zip(np.ndindex(like.numblocks), parts, shapes, strict=True):
        blocks[at] = dask.array.from_delayed(part, tuple(shape), like.dtype)
    return dask.array.block(blocks.tolist())


def in_memory(data: Any) -> Any:
    """A single column, such as the target, is brought here."""
    return data.compute() if is_dask(data) else data


def empty_like(X: Any) -> Any:
    """No rows, but the columns and names of a Dask collection."""
    if not hasattr(X, "columns"):
        return np.empty((0, X.shape[1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)


def as_any_table(X: Any) -> Table:
    """Like `as_table`, but Dask input stays lazy. Its labels are found block by block."""
    if not is_dask(X):
        return as_table(X)
    if X.ndim != 2 or not X.shape[1] > 0:
        raise ValueError(
            f"X is a Dask collection of shape {X.shape}. It needs two dimensions and a known,"
            " positive number of columns."
        )
    if hasattr(X, "columns"):
        return Table(X, len(X), np.zeros(X.shape[1], bool), [str(name) for name in X.columns])
    if np.isnan(X.shape[0]):
        X = X.copy().compute_chunk_sizes()
    return Table(X, int(X.shape[0]), np.zeros(X.shape[1], bool))


def some_columns(table: Table, columns: Sequence[int]) -> Table:
    """A few columns of any table, in memory."""
    X, at = table.source, list(columns)
    is_categorical = table.is_categorical[at]
    if not is_dask(X) or not at:
        values = [table.column(j) for j in at]
        return Table(values, table.n_rows, is_categorical, [table.describe(j) for j in at])
    data = (X[list(X.columns[at])] if hasattr(X, "columns") else X[:, at]).compute()
    return _on_worker(lambda own, _: own, data, Table(None, 0, is_categorical), table.rows, None)


def _on_worker(
    function: Callable[..., Any], data: Any, shell: Table, rows: np.ndarray | None, shared: Any
) -> Any:
    table = as_table(data)
    table = replace(
        table, is_categorical=table.is_categorical | shell.is_categorical, first=shell.first
    )
    if rows is not None:
        table = table.take(rows)
    return function(table, shared)


def lazy_blocks(
    table: Table, function: Callable[[Table, Any], Any], shared: Any
) -> tuple[np.ndarray, list[Any]]:
    """The edges of the blocks, and a delayed `function(block, shared)` for each."""
    import dask

    width = max(1, min(BLOCK_VALUES // table.n_rows, -(-table.n_columns // LEAST_BLOCKS)))
    edges = np.append(np.arange(0, table.n_columns, width), table.n_columns)
    spans = [slice(int(a), int(b)) for a, b in pairwise(edges)]
    X = table.source
    if hasattr(X, "columns"):
        parts = [X[list(X.columns[s])].repartition(npartitions=1).to_delayed()[0] for s in spans]
    else:
        parts = list(X.rechunk((-1, width)).to_delayed().ravel())
    rows, once = _opaque(table.rows), _opaque(shared)
    return edges, [
        dask.delayed(_on_worker)(
            function,
            part,
            _opaque(Table(None, table.n_rows, table.is_categorical[s], first=s.start)),
            rows,
            once,
        )
        for part, s in zip(parts, spans, strict=True)
    ]


def _opaque(value: Any) -> Any:
    """One node of the graph, which Dask neither hashes nor takes apart."""
    import dask

    return dask.delayed(value, traverse=False)


def scan(table: Table, function: Callable[[Table, Any], Any], shared: Any) -> Iterable[Any]:
    """`function(block, shared)` for each block of any table, in memory or not."""
    if not is_dask(table.source):
        return scan_in_memory(table, function, shared)
    import dask

    return dask.compute(*lazy_blocks(table, function, shared)[1])


def gather(tasks: list[Any]) -> np.ndarray:
    import dask

    return np.concatenate(dask.compute(*tasks))


def _local_store(*blocks: Block) -> LocalStore:
    edges = np.cumsum([len(block.is_categorical) for block in blocks])
    return LocalStore(np.split(np.arange(edges[-1]), edges[:-1]), blocks, Threads(1))


def _answer(store: LocalStore, which: np.ndarray, request: tuple[Any, ...]) -> np.ndarray:
    return store.ask(request[0], which, *request[1:])


class ClusterStore:
    """One store of blocks for each worker's thread, so that a question is one task on each.

    If a worker is lost, Dask builds its stores again.
    """

    def __init__(self, table: Table, univariate: Univariate) -> None:
        import dask

        self.n_columns = table.n_columns
        edges, blocks = lazy_blocks(table, Block, univariate)
        blocks = dask.persist(*blocks)
        groups = _by_thread(blocks)
        self._locator = Locator(
            [np.concatenate([np.arange(edges[b], edges[b + 1]) for b in own]) for own in groups]
        )
        # Dask runs a task where its inputs lie, so no block moves.
        self._stores = dask.persist(
            *(dask.delayed(_local_store)(*(blocks[b] for b in own)) for own in groups)
        )

    def ask(
        self, question: Callable[..., np.ndarray], columns: np.ndarray, *args: Any
    ) -> np.ndarray:
        import dask

        request, answer = _opaque((question, *args)), dask.delayed(_answer)
        return self._locator.ask(
            columns,
            lambda jobs: dask.compute(*(answer(self._stores[s], own, request) for s, own in jobs)),
        )


def _by_thread(blocks: Sequence[Any]) -> list[np.ndarray]:
    """The blocks' numbers, grouped by the worker that made them and then by its threads."""
    try:
        from distributed import default_client, futures_of, wait

        client, futures = default_client(), futures_of(blocks)
    except (ImportError, ValueError):
        futures = []
    if not futures:
        return np.array_split(np.arange(len(blocks)), min(len(blocks), os.cpu_count() or 1))
    wait(futures)
    where, threads = client.who_has(futures), client.nthreads()
    owners = np.array([next(iter(where.get(block.key, ())), "") for block in blocks])
    return [
        own
        for owner in np.unique(owners)
        for own in np.array_split(np.flatnonzero(owners == owner), threads.get(owner, 1))
        if len(own)
    ]
