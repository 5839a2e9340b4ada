"""The greedy search: screen, try, test, accept."""

from infoselect._selection.search.evidence import LEAST_GAIN, row_gains, set_p_value
from infoselect._selection.search.forest import Split, blend, cell_means, importance
from infoselect._selection.search.judge import PartFit
from infoselect._selection.search.loop import Path, Search, Step

__all__ = [
    "LEAST_GAIN",
    "PartFit",
    "Path",
    "Search",
    "Split",
    "Step",
    "blend",
    "cell_means",
    "importance",
    "row_gains",
    "set_p_value",
]
