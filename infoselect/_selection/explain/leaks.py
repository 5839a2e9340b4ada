"""Finds leaks: a selection that predicts almost exactly, or a column that gives away one class.

Such a column, like a fee that only leavers pay, has too little information about the other rows to
be flagged as a leak of the whole target. It is recognised by a *pure set*: the rows with one value,
or all the rows without the commonest value, if almost all of them are of one class. The tail of a
legitimate predictor can be just as pure, but it is not defined by a single value.
"""

import numpy as np
from scipy import special

from infoselect._selection.setup import Study, target_values
from infoselect._selection.sizing import Selection
from infoselect._selection.store import ColumnStatistics
from infoselect._stats import centre_and_normalize
from infoselect._targets import Target

# A pure set holds at least this share of the class. Less would flag ordinary rare symptoms.
LEAST_COVERAGE = 0.4
# At most this share of the set is of other classes, as from errors in the records.
MOST_EXCEPTIONS = 0.005
# A class with more than this share of the rows is not checked, because it often has legitimate pure
# sets: those who were never tested are all recorded as healthy.
MOST_PRIOR = 0.6
# Nor is a target with more classes than this. One trait often identifies a species, for example.
MOST_CLASSES = 4
# -log P(as many random rows are all of the class) must exceed this. A small set is pure by chance.
LEAST_SURPRISE = 30
# At most this many columns are checked: those with the most information.
MOST_CHECKED = 16
# A leak of a slow target leaves less than this share of the naive forecast's error. A good seasonal
# lag leaves a few times as much.
NAIVE_SHARE = 0.02
# A selection predicts almost exactly if it leaves this share of the variance, in at least this many
# informative rows. The model's own approximations leave about 1%.
MOST_ERROR, LEAST_ROWS = 0.02, 50
# Of a slow target, it leaves this share of the naive error. Lags of a strong season leave more.
JOINT_NAIVE_SHARE = 0.001


def class_leaks(study: Study, statistics: ColumnStatistics) -> np.ndarray:
    """Return a mask of the columns that give away one class, but not the whole target."""
    plan = study.plan
    is_leak = np.zeros(len(statistics.nats), bool)
    rows = np.sort(study.sample_rows)
    if not (labels := _class_labels(study.target.take(rows))):
        return is_leak
    # A leak of a class with the share p has at least LEAST_COVERAGE x -p log p nats, less noise.
    priors = np.concatenate([np.bincount(label + 1)[1:] for label in labels]) / len(plan.sample)
    least_nats = LEAST_COVERAGE / 2 * special.entr(priors[priors <= MOST_PRIOR]).min(initial=1)
    is_possible = statistics.varies & ~statistics.is_leak
    if not plan.adjustments:  # An adjustment breaks ties, and takes information away.
        is_possible &= (statistics.n_values < plan.n_rows) & (statistics.nats > least_nats)
    is_possible[list(study.roles.members)] = False
    columns = np.flatnonzero(is_possible)
    columns = columns[np.argsort(-statistics.nats[columns], kind="stable")[:MOST_CHECKED]]
    if not len(columns):
        return is_leak
    table = study.table.take(rows).fetch(columns.tolist())
    for index, values in enumerate(table.values()):
        distinct, value_codes = np.unique(values, return_inverse=True)
        n_ordered = 0 if table.is_categorical[index] else int(np.isfinite(distinct).sum())
        is_leak[columns[index]] = any(
            _gives_away_a_class(value_codes, n_ordered, label) for label in labels
        )
    return is_leak


def _class_labels(target: Target) -> list[np.ndarray]:
    """Return the labels of each outcome that has few classes, with -1 where it is not known."""
    return [
        outcome.level
        if target.is_known is None
        else np.where(target.is_known[j], outcome.level, -1)
        for j, outcome in enumerate(target.outcomes)
        if outcome.is_categorical and outcome.n_values <= MOST_CLASSES
    ]


def _gives_away_a_class(value_codes: np.ndarray, n_ordered: int, label: np.ndarray) -> bool:
    """Return whether a column has a pure set that is large enough to count as a leak.

    `value_codes` numbers the column's distinct values, and `label` the classes, with -1 where the
    class is not known. Both have the shape (rows,). The first `n_ordered` values are numbers.
    """
    value_codes = value_codes[label >= 0]
    label = label[label >= 0]
    if not len(label):
        return False
    n_classes = int(label.max()) + 1
    n_cells = (int(value_codes.max()) + 1) * n_classes
    counts = np.bincount(value_codes * n_classes + label, minlength=n_cells).reshape(-1, n_classes)
    class_sizes = counts.sum(axis=0)
    counts = np.vstack([counts, class_sizes - counts[counts.sum(axis=1).argmax()]])
    prior = class_sizes.clip(1) / len(label)
    is_pure = counts >= (1 - MOST_EXCEPTIONS) * counts.sum(axis=1, keepdims=True)
    is_large = (counts >= LEAST_COVERAGE * class_sizes) & (-counts * np.log(prior) > LEAST_SURPRISE)
    # A number that lies beside another pure one is only the mode of a legitimate predictor's tail.
    is_tail = is_pure[:-1][:n_ordered]
    is_large[: len(is_tail)][1:] &= ~is_tail[:-1]
    is_large[: len(is_tail)][:-1] &= ~is_tail[1:]
    return bool((is_pure & is_large & (prior <= MOST_PRIOR)).any())


def beat_naive_forecast(study: Study, is_suspect: np.ndarray) -> np.ndarray:
    """Return the suspects that tell far more of a slow target than its own last value does."""
    plan = study.plan
    if plan.naive_losses is None or not is_suspect.any():
        return is_suspect
    outputs = target_values(plan.target)[:, plan.sample]
    outputs -= outputs.mean(axis=1, keepdims=True)
    squares = np.square(outputs).sum()
    is_leak = is_suspect.copy()
    for j in np.flatnonzero(is_suspect).tolist():
        values = study.table.fetch([j]).column(0)[study.sample_rows]
        # Neighbours along the column differ by twice the variance that any curve would leave.
        by_curve = np.square(np.diff(outputs[:, np.argsort(values, kind="stable")])).sum() / 2
        is_known = ~np.isnan(values)
        line = centre_and_normalize(np.where(is_known, values, values[is_known].mean())[None])
        by_line = squares - np.square(outputs @ line[0]).sum()
        is_leak[j] = min(by_curve, by_line) / squares < NAIVE_SHARE * plan.naive_losses.mean()
    return is_leak


def joint_leak(study: Study, selection: Selection) -> np.ndarray:
    """Return a mask of the first chosen columns, if they predict held-out rows almost exactly.

    That finds what no single column shows, such as the parts of a sum.
    """
    plan = study.plan
    is_leak = np.zeros(len(study.roles.names), bool)
    chosen = [step.column for step in selection.steps]
    most_error = MOST_ERROR
    if plan.naive_losses is not None:
        most_error = JOINT_NAIVE_SHARE * float(plan.naive_losses.mean())
    if min(len(part.fold) * part.likelihood.informative_share for part in plan.parts) < LEAST_ROWS:
        return is_leak
    curve = selection.figures.curve
    exact = [n for n, step in enumerate(selection.steps, 1) if 1 - step.skill[0] <= most_error]
    if selection.figures.metric == "skill":
        exact += curve["size"][1 - curve["score"] <= most_error].tolist()
    if exact and min(exact) <= len(chosen):
        is_leak[chosen[: min(exact)]] = True
    return is_leak
