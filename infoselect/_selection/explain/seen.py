"""Tells whether the rows that are to be explained include those that chose the columns."""

import numpy as np

from infoselect._engine.fingerprints import row_hashes
from infoselect._selection.setup import Study

# A fit keeps this many hashes of its rows, the smallest, of the numbers in this many of its
# columns.
N_MARKS, MOST_COLUMNS = 64, 8


def _hashes(study: Study, chosen: list[int]) -> np.ndarray:
    table = study.table.fetch(chosen[:MOST_COLUMNS])
    return row_hashes(table.values()[~table.is_categorical], 0)


def row_marks(study: Study, chosen: list[int]) -> np.ndarray:
    """Return hashes by which the rows of a fit are known again."""
    hashes = _hashes(study, chosen) if chosen else np.zeros(0, np.uint64)
    return np.partition(hashes, N_MARKS)[:N_MARKS] if len(hashes) > N_MARKS else hashes


def may_have_seen(study: Study, chosen: list[int], marks: np.ndarray | None) -> bool:
    """Return whether any marked row is here. Rows of a few values always may be."""
    return marks is None or bool(np.isin(marks, _hashes(study, chosen)).any())
