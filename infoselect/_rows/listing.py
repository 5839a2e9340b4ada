"""Tells a table that is listed class by class from a time series whose class seldom changes.

The tests for a time series look at the changes of the target, and with so few of those hardly any
column can pass. Plain blocks have more power, but under them a slow column that drifts by chance
seems to differ between the classes.
"""

import numpy as np

from infoselect._columns import Table
from infoselect._rows.glance import Glance, glance_rows
from infoselect._rows.units import LEAST_BLOCKS, MEMORIES_PER_UNIT, correlation_time
from infoselect._stats import means_by_label, robust_scores

# A listed table has at most this many runs of rows for each class, as when a training and a test
# file are joined. More would take a state that seldom changes for a label.
RUNS_PER_CLASS = 2
# This many columns are examined: those that differ most between the classes, as slow noise does.
# Among many more, one would often show a long autocorrelation by chance.
N_LEADERS = 5
# A column clearly differs if its chi-square exceeds this, plus twice the number of classes. A lower
# value would find weaker signals beside slow columns, and take more noise for one.
CLEAR = 25


def is_listed_by_class(table: Table, glance: Glance, label: np.ndarray, is_strict: bool) -> bool:
    """Return whether serial rows may be taken in plain blocks, with no order of time.

    `label` numbers each row's class. The columns that differ most between the classes must have a
    short autocorrelation within them. Unless `is_strict`, it suffices that one of them has that and
    differs clearly: the table then has a signal, though drifting noise may be selected beside it.
    """
    n_rows, n_classes = len(label), int(label.max()) + 1
    if np.count_nonzero(np.diff(label)) >= RUNS_PER_CLASS * n_classes:
        return False
    spread = means_by_label(glance.scores, label[glance_rows(n_rows)]).var(axis=1)
    leaders = glance.columns[np.argsort(-spread, kind="stable")[:N_LEADERS]]
    scores = robust_scores(table.fetch(leaders.tolist()).values())
    means = means_by_label(scores, label)
    residuals = scores - means
    memory = np.array([correlation_time(residual) for residual in residuals])
    has_short_memory = MEMORIES_PER_UNIT * memory <= n_rows / LEAST_BLOCKS
    chi_square = n_rows * means.var(axis=1) / (2 * memory * residuals.var(axis=1) + 1e-12)
    is_clear = chi_square > CLEAR + 2 * n_classes
    return bool(has_short_memory.all() or (not is_strict and (has_short_memory & is_clear).any()))
