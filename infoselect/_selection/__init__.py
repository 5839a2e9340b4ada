"""Greedy forward selection, and scores for single columns."""

from infoselect._selection.frequencies import selection_frequencies
from infoselect._selection.scores import mutual_info_scores
from infoselect._selection.selector import PSSSelector
from infoselect._selection.store import in_memory

__all__ = ["PSSSelector", "in_memory", "mutual_info_scores", "selection_frequencies"]
