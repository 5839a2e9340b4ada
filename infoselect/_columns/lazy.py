"""Tables on Dask, which are read a block of columns at a time, on the workers.

Dask is optional, so each function imports it only once it has met a Dask collection.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from infoselect._columns.containers import as_table, is_dask
from infoselect._columns.slicing import take_rows, with_known_length
from infoselect._columns.table import Table

# Values in a block (16 MB as float64; sorting briefly needs a few times that). A small table
# is still cut into LEAST_BLOCKS, so that every worker has some.
BLOCK_VALUES = 1 << 21
LEAST_BLOCKS = 8


class LazyTable(Table):
    """A table whose source is a Dask collection.

    Only the columns that the user declared are marked as categorical. Each block finds the others
    when it is read.
    """

    @classmethod
    def of(cls, X: Any) -> "LazyTable":
        if X.ndim != 2 or not X.shape[1] > 0:
            raise ValueError(
                f"X is a Dask collection of shape {X.shape}. It needs two dimensions and a known,"
                " positive number of columns."
            )
        if hasattr(X, "columns"):
            return cls(X, len(X), np.zeros(X.shape[1], bool), [str(name) for name in X.columns])
        X = with_known_length(X)
        return cls(X, int(X.shape[0]), np.zeros(X.shape[1], bool))

    def fetch(self, columns: Sequence[int]) -> Table:
        if not (positions := list(columns)):
            return Table([], self.n_rows, np.zeros(0, bool))
        X = self.source
        data = X[list(X.columns[positions])] if hasattr(X, "columns") else X[:, positions]
        template = Table(None, 0, self.is_categorical[positions])
        rows = self.rows
        if rows is not None and 2 * len(rows) < rows[-1]:  # Only these need leave the workers.
            data, rows = take_rows(data, rows), None
        return _on_worker(lambda block, _: block, data.compute(), template, rows, None)

    def scan(self, function: Callable[[Table, Any], Any], shared: Any) -> Iterable[Any]:
        import dask

        return dask.compute(*self.delayed_blocks(function, shared)[1])

    def delayed_blocks(
        self, function: Callable[[Table, Any], Any], shared: Any
    ) -> tuple[np.ndarray, list[Any]]:
        """Return the blocks' edges, and a delayed `function(block, shared)` for each block.

        Block b has all the rows of the columns from edges[b] up to edges[b + 1].
        """
        import dask

        width = max(1, min(BLOCK_VALUES // self.n_rows, -(-self.n_columns // LEAST_BLOCKS)))
        edges = np.append(np.arange(0, self.n_columns, width), self.n_columns)
        spans = [slice(int(start), int(stop)) for start, stop in pairwise(edges)]
        X = self.source
        if hasattr(X, "columns"):
            parts = [
                X[list(X.columns[span])].repartition(npartitions=1).to_delayed()[0]
                for span in spans
            ]
        else:
            parts = list(X.rechunk((-1, width)).to_delayed().ravel())
        rows = opaque(self.rows)
        shared_node = opaque(shared)
        return edges, [
            dask.delayed(_on_worker)(
                function,
                part,
                opaque(Table(None, self.n_rows, self.is_categorical[span], first=span.start)),
                rows,
                shared_node,
            )
            for part, span in zip(parts, spans, strict=True)
        ]


def _on_worker(
    function: Callable[..., Any], data: Any, template: Table, rows: np.ndarray | None, shared: Any
) -> Any:
    """Turn a computed block of `data` into a table of `rows`, and call `function(table, shared)`.

    `template` has no data. It gives the position of the block's first column, and the columns that
    the user declared categorical.
    """
    table = as_table(data).with_labels(template.is_categorical).for_ranks()
    table = replace(table, first=template.first)
    if rows is not None:
        table = table.take(rows)
    return function(table, shared)


def opaque(value: Any) -> Any:
    """Wrap a value as one node of the graph, which Dask neither hashes nor takes apart."""
    import dask

    return dask.delayed(value, traverse=False)


def disk_shuffles(data: Any) -> set[str]:
    """Return the names of the shuffles on disk that computing a Dask collection would run.

    Dask uses these when there is no cluster. Unlike its other shuffles, they leave the rows in the
    order in which the tasks happened to finish.
    """
    graph = (
        data.to_delayed(optimize_graph=False)[0].dask if hasattr(data, "divisions") else data.dask
    )
    names = {str(key[0]) for key in graph if isinstance(key, tuple)}
    if not any(name.startswith("shuffle-partition") for name in names):
        return set()  # A persisted result keeps the shuffle's name, but not its tasks.
    return {name for name in names if name.startswith("diskshuffle")}


def evaluated_once(*inputs: Any, is_shuffled: bool) -> list[Any]:
    """Return the inputs, with the Dask ones persisted so that their rows keep one order.

    A shuffle, as in a merge, puts the rows in another order each time that it runs, and Dask runs
    it anew for each set of columns. So the graphs are run together, once, without optimisation.
    """
    lazy = [data for data in inputs if is_dask(data)]
    layers = [
        set(getattr(data.dask, "layers", ())) for data in lazy if not hasattr(data, "divisions")
    ]
    are_apart = len(layers) == len(lazy) and sum(map(len, layers)) == len(set().union(*layers))
    if are_apart and not is_shuffled:
        return list(inputs)  # Arrays that share no work need not be persisted.
    import dask

    parts = [data.to_delayed(optimize_graph=False) for data in lazy]
    flat = [part for partitions in parts for part in getattr(partitions, "flat", partitions)]
    persisted = iter(dask.persist(*flat, optimize_graph=False))
    pinned = (_assembled(data, [next(persisted) for _ in range(data.npartitions)]) for data in lazy)
    return [next(pinned) if is_dask(data) else data for data in inputs]


def _assembled(like: Any, parts: list[Any]) -> Any:
    """Return a Dask collection of the same kind as `like`, from its delayed partitions."""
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
    for index, part, shape in zip(np.ndindex(like.numblocks), parts, shapes, strict=True):
        blocks[index] = dask.array.from_delayed(part, tuple(shape), like.dtype)
    return dask.array.block(blocks.tolist())


def empty_like(X: Any) -> Any:
    """Return an in-memory table with no rows, and the columns of a Dask collection."""
    if not hasattr(X, "columns"):
        return np.empty((0, X.shape[1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)
