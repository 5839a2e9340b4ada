"""The store of sorted columns, in memory or on Dask, and the questions that it answers."""

from infoselect._selection.store import cluster
from infoselect._selection.store.blocks import Block, Column
from infoselect._selection.store.cluster import in_memory
from infoselect._selection.store.groups import Grouped, group_block
from infoselect._selection.store.local import ColumnStore, Fetcher, LocalStore, in_blocks
from infoselect._selection.store.score_tests import (
    ScoreTest,
    mean_above_zero,
    shape_products,
    unit_sums,
)
from infoselect._selection.store.sparse import SparseBlock
from infoselect._selection.store.statistics import ColumnStatistics, any_of
from infoselect._selection.store.univariate import TREND_BINS, Sorted, Univariate

__all__ = [
    "TREND_BINS",
    "Block",
    "Column",
    "ColumnStatistics",
    "ColumnStore",
    "Fetcher",
    "Grouped",
    "LocalStore",
    "ScoreTest",
    "Sorted",
    "SparseBlock",
    "Univariate",
    "any_of",
    "cluster",
    "group_block",
    "in_blocks",
    "in_memory",
    "mean_above_zero",
    "shape_products",
    "unit_sums",
]
