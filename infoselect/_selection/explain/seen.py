"""Tells whether the rows that are to be explained include those that chose the columns."""

import numpy as np

from infoselect._engine.fingerprints import row_hashes
from infoselect._selection.setup import Study

# A fit keeps this many hashes of its rows, the smallest, of the numbers in this many chosen
# columns, and as many first ones.
N_MARKS, MOST_COLUMNS = 64, 8
# Every fold would choose a column whose step has this p-value, so none need be asked.
SURE_LEVEL = 1e-6


def _hashes(study: Study, chosen: list[int]) -> np.ndarray:
    columns = dict.fromkeys(
        [*chosen[:MOST_COLUMNS], *range(min(MOST_COLUMNS, study.table.n_columns))]
    )
    table = study.table.fetch(list(columns))
    hashes = np.zeros(table.n_rows, np.uint64)
    # One column at a time, or a long table's fit would reach its peak of memory here.
    for number, j in enumerate(np.flatnonzero(~table.is_categorical).tolist()):
        hashes += row_hashes(table.part(j, j + 1).values(), number)
    return hashes


def row_marks(study: Study, chosen: list[int]) -> np.ndarray:
    """Return hashes by which the rows of a fit are known again."""
    hashes = _hashes(study, chosen) if chosen else np.zeros(0, np.uint64)
    return np.partition(hashes, N_MARKS)[:N_MARKS] if len(hashes) > N_MARKS else hashes


def may_be_lucky(
    study: Study, chosen: list[int], p_values: np.ndarray, marks: np.ndarray | None
) -> bool:
    """Return whether these rows may have chosen a column for its luck.

    `marks` are hashes of some rows of the fit. If none recurs here, these rows are new. Rows of a
    few values recur by chance, and so count as old.
    """
    if (p_values <= SURE_LEVEL).all():
        return False
    return marks is None or bool(np.isin(marks, _hashes(study, chosen)).any())
