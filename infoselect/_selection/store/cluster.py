"""The store for Dask input: blocks of columns are sorted on the workers, and stay there."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from infoselect._columns import LazyTable, opaque
from infoselect._selection.store.blocks import Block
from infoselect._selection.store.local import LocalStore, Locator
from infoselect._selection.store.univariate import Univariate
from infoselect._threads import Threads


def _local_store(*blocks: Block) -> LocalStore:
    """Join some blocks on a worker into a store, whose columns are numbered from 0."""
    edges = np.cumsum([len(block.is_categorical) for block in blocks])
    return LocalStore(np.split(np.arange(edges[-1]), edges[:-1]), blocks, Threads(1))


def _answer(store: LocalStore, which: np.ndarray, request: tuple[Any, ...]) -> np.ndarray:
    """Run `request`, a method of `Block` followed by its arguments, on a worker's store."""
    return store.ask(request[0], which, *request[1:])


class ClusterStore:
    """Sorted columns on Dask workers, with one `LocalStore` for each thread of each worker.

    A query then takes one task per thread. If a worker is lost, Dask builds its stores again.
    """

    def __init__(self, table: LazyTable, univariate: Univariate) -> None:
        import dask

        self.n_columns = table.n_columns
        edges, blocks = table.delayed_blocks(Block, univariate)
        blocks = dask.persist(*blocks)
        groups = _by_thread(blocks)
        self._locator = Locator(
            [np.concatenate([np.arange(edges[b], edges[b + 1]) for b in group]) for group in groups]
        )
        # Dask runs a task where its inputs lie, so no block moves.
        self._stores = dask.persist(
            *(dask.delayed(_local_store)(*(blocks[b] for b in group)) for group in groups)
        )

    def ask(self, query: Callable[..., np.ndarray], columns: np.ndarray, *args: Any) -> np.ndarray:
        import dask

        request = opaque((query, *args))
        answer = dask.delayed(_answer)
        return self._locator.ask(
            columns,
            lambda jobs: dask.compute(
                *(answer(self._stores[store], positions, request) for store, positions in jobs)
            ),
        )


def _by_thread(blocks: Sequence[Any]) -> list[np.ndarray]:
    """Return the blocks' numbers, grouped by the worker that holds them and then by thread."""
    try:
        from distributed import default_client, futures_of, wait

        client = default_client()
        futures = futures_of(blocks)
    except (ImportError, ValueError):
        futures = []
    if not futures:
        return np.array_split(np.arange(len(blocks)), min(len(blocks), os.cpu_count() or 1))
    wait(futures)
    workers_by_key = client.who_has(futures)
    n_threads = client.nthreads()
    owners = np.array([next(iter(workers_by_key.get(block.key, ())), "") for block in blocks])
    return [
        group
        for owner in np.unique(owners)
        for group in np.array_split(np.flatnonzero(owners == owner), n_threads.get(owner, 1))
        if len(group)
    ]
