"""The greedy search: screen, try, test, accept."""

from infoselect._selection.search.evidence import LEAST_GAIN
from infoselect._selection.search.forest import blend
from infoselect._selection.search.loop import Search
from infoselect._selection.search.path import Path, Step

__all__ = ["LEAST_GAIN", "Path", "Search", "Step", "blend"]
