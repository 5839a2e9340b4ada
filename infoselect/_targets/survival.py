"""Recognises and checks censored times: a time and a status, and perhaps a time of entry."""

import re
from typing import Any

import numpy as np

from infoselect._columns import Table, column_values
from infoselect._targets.outcomes import CensoredTimes
from infoselect._words import either, listed, setting

# The usual names of the columns, matched against their words in lower case, joined by spaces.
START_NAME = re.compile(r"start|entry|\benter|begin")
TIME_NAME = re.compile(
    r"time|stop|duration|tenure|follow ?up|\b(t|end|exit|(day|week|month|year)s)\b"
    r"|^(week|survival)$"
)
STATUS_NAME = re.compile(
    r"\b(e|events?|status|f?u?stat|dead|death|died|deceased|failed|failure|relapsed?|recurrence"
    r"|churn(ed)?|observed|cens|uncensored|os|pfs|dfs|rfs)\b"
)
# Under these names, some tables mark the events with 1, and others the censored times.
AMBIGUOUS_NAME = re.compile(r"\b(censor|alive|survived)")
# A status has whole values up to this size. A column with others is a count or a measurement.
LARGEST_STATUS = 9
STATUS_WORDS = {"0": 0, "false": 0, "1": 1, "true": 1, "2": 2}
# Unnamed, three fields are separate targets if over this share of the rows end before they start.
# Fewer such rows are taken for errors in the data, and raise ValueError.
MOST_REVERSED = 0.1
SEPARATE_TARGETS = " If the columns are separate targets, rename them, or pass a plain array."


def censored_table(y: Any, table: Table) -> Table | None:
    """Return a table of (event, stop) or (event, stop, start), or None if y is no survival data.

    `table` holds the columns of `y`. They are censored times if they are named as a time and a
    status. In a structured array, a field of zeros and ones is the status whatever its name.
    """
    if table.names is None or table.n_columns < 2:
        return None
    names = [
        " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)).lower() for name in table.names
    ]
    columns = table.values(keep_missing=True)
    starts = [j for j, name in enumerate(names) if START_NAME.search(name)]
    stops = [j for j, name in enumerate(names) if TIME_NAME.search(name) and j not in starts]
    candidates = [j for j in range(len(names)) if j not in starts + stops]
    status = _named_status(table, columns, names, candidates) if stops else None
    is_named = status is not None
    if not is_named and isinstance(y, np.ndarray):
        status = _flag_field(table, columns, starts)
    if status is None:
        return None

    times = sorted(set(range(len(names))) - {status}, key=lambda j: (j in starts, -j))
    if is_named and not (
        len(times) <= 2
        and set(times) <= {*starts, *stops}
        and not table.is_categorical[times].any()
    ):
        raise ValueError(
            f"The target seems to hold censored times, in {listed([*map(repr, table.names)])}. Pass"
            " only a numeric time, a status, and any time of entry under the name 'start'."
            + either(SEPARATE_TARGETS, "")
        )
    is_unnamed_interval = len(times) == 2 and not is_named and not starts
    if is_unnamed_interval and np.mean(columns[times[1]] > columns[times[0]]) > MOST_REVERSED:
        return None
    if AMBIGUOUS_NAME.search(names[status]):
        raise ValueError(
            f"The name of {table.describe(status)} does not say whether 1 marks an event or a"
            " censored time. Name it 'event', with 1 or True where the event was seen."
        )
    source = [_event_flags(y, table, status, columns[status]), *columns[times]]
    headings = [table.names[j] for j in (status, *times)]
    return Table(source, table.n_rows, np.zeros(len(source), bool), headings, "y")


def _named_status(
    table: Table, columns: np.ndarray, names: list[str], candidates: list[int]
) -> int | None:
    """Return the position of the first candidate with the name and the values of a status."""
    for j in candidates:
        if STATUS_NAME.search(names[j]) or AMBIGUOUS_NAME.search(names[j]):
            known = columns[j][~np.isnan(columns[j])]
            if np.isin(known, np.arange(-1, LARGEST_STATUS + 1)).all():
                return j
    return None


def _flag_field(table: Table, columns: np.ndarray, starts: list[int]) -> int | None:
    """Return the position of the two-valued field beside one or two numeric ones, or None."""
    if table.n_columns > 3 or table.is_categorical.sum() > 1:
        return None
    # A start may be two-valued too, so the usual places of the status come first: last, then first.
    fields = np.flatnonzero(table.is_categorical).tolist() or [table.n_columns - 1, 0, 1]
    flags = [
        j
        for j in fields
        if j not in starts and np.isin(columns[j][~np.isnan(columns[j])], (0, 1)).all()
    ]
    return next((j for j in flags if (columns[j] == 1).any()), next(iter(flags), None))


def _event_flags(y: Any, table: Table, position: int, status: np.ndarray) -> np.ndarray:
    """Return 1 for an event and 0 for a censored time, from a status of 0 and 1, or of 1 and 2.

    `status` holds the column at `position`. Text and categories are read by their words.
    """
    known = np.flatnonzero(~np.isnan(status))
    values, first, level = np.unique(status[known], return_index=True, return_inverse=True)
    if table.is_categorical[position]:
        for index, item in enumerate(column_values(y, position, known[first])):
            word = item.decode("latin-1") if isinstance(item, bytes) else str(item)
            if (value := STATUS_WORDS.get(word.strip().casefold().removesuffix(".0"))) is None:
                raise ValueError(
                    f"The status, {table.describe(position)}, holds {word!r}, which does not say"
                    " whether the event was seen. Make it True or 1 for an event, and False or 0"
                    " for a censored time." + either(SEPARATE_TARGETS, "")
                )
            values[index] = value
    if not (set(values) <= {0, 1} or set(values) <= {1, 2}):
        raise ValueError(
            f"The status, {table.describe(position)}, has the values"
            f" {listed([f'{value:g}' for value in np.unique(values)])}, and competing risks are not"
            " supported. Select for one cause at a time: make the status 1 for that cause, and 0"
            " for the others, which then count as censored." + either(SEPARATE_TARGETS, "")
        )
    flags = np.full(len(status), np.nan)
    flags[known] = values[level] - (2 in values)
    return flags


def censored_times(table: Table, columns: np.ndarray, task: str) -> CensoredTimes:
    """Check the values of a `censored_table`, of shape (2 or 3, rows), and return their outcome."""
    subject = either("y", "The target")
    event, stop, *starts = columns
    if task == "classification":
        raise ValueError(
            f"{setting('task', task)}, but the target holds censored times. Leave it out."
        )
    if not starts and stop.min() < 0:
        raise ValueError(
            f"{subject} has a negative time, {stop.min():g}. Count times from the start of each"
            " row's observation."
        )
    start = starts[0] if starts else np.full(len(stop), -np.inf)
    if (is_empty := start >= stop).any():
        row = is_empty.argmax()
        raise ValueError(
            f"{subject} has a start that is not before its stop in {is_empty.sum()} of {len(stop)}"
            f" rows, first at row {table.row_number(row)}: {start[row]:g} and {stop[row]:g}."
            " Correct or drop those rows." + either(SEPARATE_TARGETS, "")
        )
    if event.sum() < 2:
        raise ValueError(
            f"{subject} has {event.sum():.0f} events among its censored times, and needs at least"
            " 2. The event field must be True where the event was seen."
        )
    distinct, level = np.unique(stop, return_inverse=True)
    return CensoredTimes(stop, level, event > 0, np.searchsorted(distinct, start, "right"))
