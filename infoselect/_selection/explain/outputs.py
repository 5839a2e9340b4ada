"""The target as the named quantities on which effects are shown, such as a probability."""

from typing import Any

import numpy as np
import polars as pl

from infoselect._columns import column_values
from infoselect._selection.explain.bins import category_label
from infoselect._selection.setup import Study
from infoselect._words import shortened

# Of a target with more classes than this, the commonest get an effect.
MOST_CLASSES = 6
# What an array and the series of polars and pandas are called if they have no name.
UNNAMED = ("y0", "", "0")
# The most characters of a target's or a class's name in the name of an output.
LONGEST_NAME = 40


def target_names(study: Study) -> list[str]:
    """Return the name of each target, or "the target" for a single one that has none."""
    names = list(study.target.names)
    return ["the target"] if len(names) == 1 and names[0] in UNNAMED else names


def effect_outputs(study: Study) -> tuple[np.ndarray, str, list[str], int]:
    """Return the target as (outputs, sample rows), and the fields of `Effects` that name them.

    An output is NaN where its target is missing.
    """
    plan = study.plan
    target = plan.target
    input_rows = study.input_rows(study.sample_rows)
    if target.is_censored:
        # To first order, the log-rank score over its variance is the log of the hazard.
        likelihood = study.target.take(plan.shuffle.rows).likelihoods[0]
        scores = likelihood.outputs[:, plan.sample].astype(float)
        variance = likelihood.average(np.square(likelihood.outputs))
        return scores / variance, "log hazard", ["log hazard"], 1
    outputs = []
    names = []
    n_omitted = 0
    for index, (name, outcome) in enumerate(zip(target_names(study), target.outcomes, strict=True)):
        name = shortened(name, LONGEST_NAME)
        is_known = np.ones(len(input_rows), bool)
        if target.is_known is not None:
            is_known = target.is_known[index, plan.sample]
        if outcome.is_ordered:
            outputs.append(np.where(is_known, outcome.values[plan.sample], np.nan))
            names.append(f"mean of {name}")
            continue
        labels = column_values(study.y, index, input_rows[is_known])
        level = outcome.level[plan.sample]
        classes, first, counts = np.unique(level[is_known], return_index=True, return_counts=True)
        shown = np.argsort(-counts, kind="stable")[:MOST_CLASSES].tolist()
        if len(classes) == 2:  # As in scikit-learn, the later label is the positive class.
            order = _declared_order(study.y, index)
            pair = [order.index(label) if order else label for label in labels[first[::-1]]]
            shown = [int(_sorts_later(*pair))]
        n_omitted += max(len(classes) - MOST_CLASSES, 0)
        for number in shown:
            outputs.append(np.where(is_known, level == classes[number], np.nan))
            label = shortened(category_label(labels[first[number]]), LONGEST_NAME)
            names.append(f"probability that {name} is {label}")
    values = np.array(outputs, float)
    if len(target.outcomes) > 1:
        values /= magnitudes(values)
        values /= np.nanstd(values, axis=1, keepdims=True) + 1e-300
        return values, "target, in standard deviations", names, len(names) + n_omitted
    quantity = names[0] if len(names) == 1 else "probability of each class"
    return values, quantity, names, len(names) + n_omitted


def magnitudes(values: np.ndarray) -> np.ndarray:
    """Return a divisor for each series, as (series, 1), after which its squares cannot overflow."""
    largest = np.nanmax(np.abs(values), axis=1, keepdims=True)
    return np.where(largest > 0, largest, 1)


def _declared_order(y: Any, index: int) -> list[object]:
    """Return the categories of an ordered pandas column or a polars Enum, or an empty list."""
    dtype = list(y.dtypes)[index] if hasattr(y, "columns") else getattr(y, "dtype", None)
    if isinstance(dtype, pl.Enum) or getattr(dtype, "ordered", False):
        return list(dtype.categories)  # type: ignore[union-attr]
    return []


def _sorts_later(first: object, second: object) -> bool:
    try:
        return bool(first > second)  # type: ignore[operator]
    except TypeError:
        return str(first) > str(second)
