"""Decides which kind of target y is."""

from typing import Any

import numpy as np

from infoselect._checks import check_choice, warn
from infoselect._columns import Table, as_table, label_codes, suspect_values, warn_of_suspects
from infoselect._targets import outcomes
from infoselect._targets.codes import are_class_codes
from infoselect._targets.survival import censored_table, censored_times
from infoselect._targets.target import Target
from infoselect._words import either, listed, setting

# Up to this many whole numbers are always fitted as classes too. Each class costs an output, so
# more of them are only if the columns show that they are codes.
MOST_AUTO_CLASSES = 20
# One value in this share of the rows is a spike. Under it, ranks describe the ties well enough.
SPIKE_SHARE = 0.25
# Each of several targets must be known in this many rows, so that every fold has some.
LEAST_KNOWN = 20


def target_table(y: Any) -> tuple[Table, bool]:
    """Return y as a table, and whether it holds censored times, laid out by `censored_table`."""
    if y is None:
        raise ValueError("Selection requires y to be passed, but the target y is None.")
    table = as_table(y, "y")
    times = censored_table(y, table)
    return times or table, times is not None


def rows_with_target(table: Table, is_censored: bool) -> np.ndarray:
    """Return the rows of a `target_table` in which any target is known, and warn of the others."""
    is_known = ~np.isnan(table.values(keep_missing=True))
    rows = np.flatnonzero(is_known.all(axis=0) if is_censored else is_known.any(axis=0))
    if 0 < len(rows) < table.n_rows:
        what = "The target is" if is_censored or table.n_columns == 1 else "Every target is"
        warn(
            f"{what} missing in {table.n_rows - len(rows)} of the {table.n_rows} rows, which are"
            " left out. The result describes the others."
        )
    return rows


def as_target(
    table: Table, is_censored: bool, task: str, weight: np.ndarray | None, X: Table
) -> Target:
    """Return the `Target` of a `target_table`, which must hold only its `rows_with_target`.

    `X` has the same rows. It shows whether many whole numbers are classes or a quantity.
    """
    check_choice("task", task, ("auto", "classification", "regression"))
    columns = table.values(keep_missing=True)
    names = table.names or [f"y{j}" for j in range(table.n_columns)]
    is_single = table.n_columns == 1
    if task != "classification":
        _refuse_stray_words(table)
        suspects = suspect_values(table, columns)
        warn_of_suspects(suspects, lambda j: "the target" if is_single else table.describe(j))
    if is_censored:
        return Target((censored_times(table, columns, task),), names[1:2], weight)
    is_known = ~np.isnan(columns)
    parsed = []
    for j, rows in enumerate(map(np.flatnonzero, is_known)):
        what = either("y", "The target") if is_single else table.describe(j)
        if len(rows) < min(LEAST_KNOWN, table.n_rows):
            raise ValueError(
                f"{what} has a value in only {len(rows)} of {table.n_rows} rows, and needs one in"
                f" at least {LEAST_KNOWN}. Leave that target out."
            )
        outcome = _outcome(what, columns[j, rows], table.is_categorical[j], task, X.take(rows))
        parsed.append(outcome if is_known[j].all() else _with_placeholders(outcome, is_known[j]))
    return Target(tuple(parsed), names, weight, is_known=None if is_known.all() else is_known)


def _refuse_stray_words(table: Table) -> None:
    """Raise if a target holds a few words among its numbers, which would make each one a class."""
    for j, mixed in enumerate(table.mixed or ()):
        if mixed is not None:
            what = "The target" if table.n_columns == 1 else f"The target {table.describe(j)}"
            remedy = either("convert it to numbers, with NaN for the words", "use --missing")
            raise ValueError(
                f"{what} has words among its numbers: {listed([*map(repr, mixed.words)])}. If it is"
                f" a measurement, {remedy}. If it names classes, use"
                f" {setting('task', 'classification')}."
            )


def _with_placeholders(outcome: outcomes.Outcome, is_known: np.ndarray) -> outcomes.Outcome:
    """Expand an outcome from its known rows to all rows, with its median in the others."""
    source = np.full(len(is_known), np.argsort(outcome.level)[len(outcome.level) // 2])
    source[is_known] = np.arange(len(outcome.level))
    return outcome.take(source)


def _outcome(
    what: str, values: np.ndarray, is_categorical: bool, task: str, X: Table
) -> outcomes.Outcome:
    """Return the kind of outcome that a column's values suggest. Messages call it `what`."""
    distinct, level = np.unique(values, return_inverse=True)
    if len(distinct) == 1:
        raise ValueError(
            f"{what} has only one class or value, so there is nothing to predict. It needs at least"
            " two."
        )
    if task == "regression" and is_categorical and len(distinct) > 2:
        raise ValueError(
            f"{setting('task', task)}, but {either(what, 'the target')} holds text or categories."
            f" Convert it to numbers, or use {setting('task', 'classification')}."
        )
    if is_categorical or len(distinct) == 2 or task == "classification":
        return outcomes.Classes(values, label_codes(level))
    may_be_classes = 2 * len(distinct) <= len(values) and np.all(distinct == distinct.round())
    if (
        task == "auto"
        and may_be_classes
        and (len(distinct) <= MOST_AUTO_CLASSES or are_class_codes(distinct, level, X))
    ):
        return outcomes.OrderedClasses(values, level)
    counts = np.sort(np.bincount(level))
    # A value that is merely the commonest of a few is no spike, and it takes rows to fit two parts.
    if counts[-1] >= max(SPIKE_SHARE * len(values), 3 * counts[-2], outcomes.LEAST_PART):
        return outcomes.Amounts(values, level)
    return outcomes.Quantity(values, level)
