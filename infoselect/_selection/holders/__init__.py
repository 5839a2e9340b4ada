"""The holders of the sorted columns, in memory or on Dask, and the questions that they answer."""

from infoselect._selection.holders import cluster
from infoselect._selection.holders.association import (
    Probe,
    mean_above_zero,
    shape_products,
    unit_sums,
)
from infoselect._selection.holders.blocks import MOST_LEVELS, Block, Column
from infoselect._selection.holders.cluster import in_memory
from infoselect._selection.holders.facts import Facts, any_of
from infoselect._selection.holders.groups import Grouped, group_block
from infoselect._selection.holders.shelves import Fetcher, Holder, Shelf, in_blocks
from infoselect._selection.holders.survey import Sorted, Survey
from infoselect._selection.holders.thin import ThinBlock

__all__ = [
    "MOST_LEVELS",
    "Block",
    "Column",
    "Facts",
    "Fetcher",
    "Grouped",
    "Holder",
    "Probe",
    "Shelf",
    "Sorted",
    "Survey",
    "ThinBlock",
    "any_of",
    "cluster",
    "group_block",
    "in_blocks",
    "in_memory",
    "mean_above_zero",
    "shape_products",
    "unit_sums",
]
