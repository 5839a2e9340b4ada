"""Builds the summary: each step, and why each column was chosen or not.

The records hold only lists, dicts and arrays, so they are safe to pickle.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from infoselect._engine.ranks import code_scores
from infoselect._selection.explain.drift import drifting_columns
from infoselect._selection.explain.leaks import beat_naive_forecast, class_leaks, joint_leak
from infoselect._selection.explain.seen import row_marks
from infoselect._selection.explain.swaps import Swaps, measure_swaps
from infoselect._selection.search import Search
from infoselect._selection.setup import Study
from infoselect._selection.sizing import Selection
from infoselect._stats import centre_and_normalize
from infoselect._words import listed, quoted

Record = dict[str, Any]

# For each kind of leak: the record of its columns, its mark in the summary, and its sentence.
LEAKS = [
    ("is_leak", "all but determines the target: a leak?", "The target is all but determined"),
    (
        "is_joint_leak",
        "helps to predict almost exactly: a leak?",
        "The target is predicted almost exactly",
    ),
    ("is_class_leak", "gives away one class: a leak?", "One class of the target is given away"),
]
DRIFT = "drift: its link with the target has faded or turned"


@dataclass(frozen=True)
class Summary:
    """The last stage's result: what to keep of the chosen `steps`, and of all the `columns`."""

    steps: Record
    columns: Record


def summarize(study: Study, search: Search, selection: Selection, alpha: float) -> Summary:
    """Describe each step, and say why each column was chosen or not."""
    candidates, path, roles = search.candidates, search.path, study.roles
    statistics = candidates.statistics
    chosen = [step.column for step in selection.steps]
    evidence = statistics.evidence if path.evidence is None else path.evidence.target
    is_related = candidates.discovery_rates(evidence) <= alpha
    swaps = measure_swaps(candidates, path.fit, chosen, is_related)
    steps = {
        "feature": [roles.names[column] for column in chosen],
        "position": np.array(chosen, np.int64),
        "mi": selection.figures.information,
        "p_value": np.array([step.p_value for step in selection.steps], float),
        "entered": [step.how for step in selection.steps],
        "interchangeable": [
            [roles.names[column] for column in each.columns[each.is_interchangeable]]
            for each in swaps
        ],
    }
    columns = {
        "feature": list(roles.names),
        "own_mi": statistics.nats,
        "own_p_value": np.exp(-statistics.evidence),
        "reason": _reasons(study, search, chosen, swaps, is_related),
        "is_leak": beat_naive_forecast(study, statistics.is_leak),
        "is_class_leak": beat_naive_forecast(study, class_leaks(study, statistics)),
        "is_drifting": drifting_columns(search, alpha),
        "members": roles.members,
        "row_marks": row_marks(study, chosen),
    }
    if not columns["is_leak"].any():
        columns["is_joint_leak"] = joint_leak(study, selection)
    return Summary(steps, columns)


def _reasons(
    study: Study, search: Search, chosen: list[int], swaps: list[Swaps], is_related: np.ndarray
) -> list[str]:
    """Say why each column was chosen or not. A later reason here overrules an earlier one."""
    candidates, path = search.candidates, search.path
    statistics = candidates.statistics
    roles = study.roles
    names = roles.names
    # The tests of a slow target see only what its last value does not foretell.
    is_slow = study.plan.naive_losses is not None
    otherwise = "unrelated to its changes" if is_slow else "unrelated"
    reasons = np.where(is_related, "related", otherwise).astype(object)

    most_shared = np.zeros(len(names))
    for column, each in zip(chosen, swaps, strict=True):
        is_closest = each.shared > most_shared[each.columns]
        applies = each.is_redundant & is_closest & (is_related[each.columns] | each.is_twin)
        reasons[each.columns[applies]] = f"redundant with {names[column]}"
        most_shared[each.columns[applies]] = each.shared[applies]

    for lost, rival in path.displaced.items():
        if chosen and lost not in chosen:
            if rival is None or rival not in chosen:
                codes = candidates.sample_codes(np.array([lost, *chosen]))
                scores = centre_and_normalize(code_scores().take(codes))
                rival = chosen[int(np.abs(scores[1:] @ scores[0]).argmax())]
            reasons[lost] = f"displaced by {names[rival]}"

    # A copy is named after the chosen column that has the same ranks, or else after the first one.
    stands_for = {statistics.original[column]: column for column in reversed(chosen)}
    for column, original in enumerate(statistics.original.tolist()):
        if (source := stands_for.get(original, original)) != column:
            reasons[column] = f"copy of {names[source]}"
    reasons[~statistics.varies] = "constant once adjusted" if study.plan.adjustments else "constant"
    reasons[chosen] = "selected"
    reasons[roles.given] = "given"
    reasons[list(roles.clocks)] = "only tells the time"
    if roles.time is not None:
        reasons[roles.time] = "time"
    return reasons.tolist()


def leak_notice(columns: Record) -> str:
    """Return sentences on the columns that may be leaks, or an empty string."""
    notice = ""
    for key, _, claim in LEAKS:
        if names := [quoted(columns["feature"][j]) for j in np.flatnonzero(columns.get(key, []))]:
            notice += f" {claim} by {listed(names, most=3)}."
    advice = " That is usually a leak: check that the values are known before the target is."
    return notice and notice + advice


def drift_notice(columns: Record) -> str:
    """Return a sentence on the drifting columns, or an empty string."""
    names = [quoted(columns["feature"][j]) for j in np.flatnonzero(columns.get("is_drifting", []))]
    if not names:
        return ""
    return f" The link with the target has faded or turned for {listed(names, most=3)}."


def summary_table(steps: Record, columns: Record | None, all_columns: bool) -> pl.DataFrame:
    """Return the table of `PSSSelector.summary`.

    It is built from plain series, as polars' own operations would hang in a forked process.
    """
    if all_columns and columns is None:
        raise ValueError(
            "all_columns=True needs figures that were not stored with this selector. Fit it again."
        )
    columns = columns or {}
    members = columns.get("members", {})
    positions = steps["position"]
    features = list(steps["feature"])
    p_values = steps["p_value"]
    if all_columns:
        listed_elsewhere = [*positions, *(j for group in members.values() for j in group[1:])]
        rest = np.lexsort((-columns["own_mi"], columns["own_p_value"]))
        rest = rest[~np.isin(rest, listed_elsewhere)]
        positions = np.append(positions, rest)
        features += [columns["feature"][j] for j in rest]
        p_values = np.append(p_values, columns["own_p_value"][rest])
    n_steps = len(steps["position"])
    blanks = [None] * (len(positions) - n_steps)
    series = [
        pl.Series("step", [*range(1, n_steps + 1), *blanks], pl.Int64),
        pl.Series("feature", features, pl.String),
        pl.Series("position", positions),
        pl.Series("gain", [*np.diff(steps["mi"], prepend=0.0).tolist(), *blanks], pl.Float64),
        pl.Series("mi", [*steps["mi"].tolist(), *blanks], pl.Float64),
        pl.Series("p_value", p_values, nan_to_null=True),
        pl.Series("entered", [*steps["entered"], *blanks], pl.String),
        pl.Series(
            "interchangeable", steps["interchangeable"] + [[]] * len(blanks), pl.List(pl.String)
        ),
    ]
    if all_columns:
        series += [
            pl.Series("own_mi", columns["own_mi"][positions]),
            pl.Series("own_p_value", columns["own_p_value"][positions]),
            pl.Series("reason", [columns["reason"][j] for j in positions], pl.String),
        ]
    if members:
        groups = [members.get(j, [j]) for j in positions.tolist()]
        series.append(pl.Series("members", groups, pl.List(pl.Int64)))
    marks = dict.fromkeys(np.flatnonzero(columns.get("is_drifting", [])), DRIFT)
    marks |= {j: mark for key, mark, _ in LEAKS for j in np.flatnonzero(columns.get(key, []))}
    if any(j in marks for j in positions):
        series.append(pl.Series("warning", list(map(marks.get, positions)), pl.String))
    return pl.DataFrame(series)


def ranking(chosen: np.ndarray, order: np.ndarray, n_columns: int) -> np.ndarray:
    """As in recursive elimination: 1 for the chosen columns, then 2, 3, ... along `order`.

    Those that are in neither share the last rank.
    """
    rest = order[~np.isin(order, chosen)]
    ranks = np.full(n_columns, len(rest) + 2, np.intp)
    ranks[chosen] = 1
    ranks[rest] = np.arange(2, len(rest) + 2)
    return ranks
