"""The G-test of a column against the classes, within each combination of the chosen columns.

Where those all have few values, this conditions on them exactly, and needs no model.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES, joint_labels
from infoselect._engine.ranks import MISSING
from infoselect._selection.column import Column
from infoselect._selection.setup import Plan, Stream


def stratified_p_values(
    plan: Plan, chosen: Sequence[Column], candidates: Iterable[np.ndarray], n_permutations: int
) -> np.ndarray | None:
    """Return each candidate's p-value, or None if the test does not apply to this problem.

    A candidate is its codes on the plan's sample. Small strata break the usual count of degrees of
    freedom, so they are measured by permuting the classes within the strata.
    """
    stratum = _strata(plan, chosen)
    if stratum is None:
        return None
    rng = plan.rng(Stream.STRATIFIED_TEST)
    rows = np.argsort(stratum, kind="stable")
    stratum = stratum[rows]
    cell = joint_labels([stratum, plan.target.outcomes[0].level[plan.sample[rows]]])
    # Sorting by stratum, stably, from a random order permutes the rows within each stratum.
    keys = stratum.astype(np.min_scalar_type(stratum.max()))
    shuffles = (rng.permutation(len(rows)) for _ in range(n_permutations))
    permuted = [cell[order[np.argsort(keys[order], kind="stable")]] for order in shuffles]
    constant = _sum_n_log_n(stratum) - _sum_n_log_n(cell)
    p_values = []
    for codes in candidates:
        if (levels := _levels(codes[rows])) is None:
            p_values.append(1.0)
            continue
        width = levels.max() + 1
        joint = np.array([_sum_n_log_n(cells * width + levels) for cells in (cell, *permuted)])
        observed, *null = (2 * (joint - _sum_n_log_n(stratum * width + levels) + constant)).clip(0)
        freedom = np.mean(null) + 1
        p_values.append(special.chdtrc(freedom + np.sqrt(2 * freedom / n_permutations), observed))
    return np.array(p_values)


def _strata(plan: Plan, chosen: Sequence[Column]) -> np.ndarray | None:
    """Number the combinations of the chosen columns, if they and the target have few values."""
    outcome, *other_outcomes = plan.target.outcomes
    is_exchangeable = plan.unit is None and plan.parts[0].likelihood.is_exchangeable
    has_few_classes = outcome.is_categorical and outcome.n_values <= FEW_VALUES
    if other_outcomes or not (is_exchangeable and has_few_classes and chosen):
        return None
    stratum = np.zeros(len(plan.sample), np.int64)
    for column in chosen:
        levels = _levels(column.codes[plan.sample])
        if levels is None or any(term.is_categorical for term in column.more):
            return None
        stratum = stratum * (levels.max() + 1) + levels
        if stratum.max() >= 1 << 56:
            stratum = joint_labels([stratum])
    return joint_labels([stratum])


def _levels(codes: np.ndarray) -> np.ndarray | None:
    """Number the distinct codes from 0, or return None if they are many."""
    if len(np.unique(codes[: 4 * FEW_VALUES])) > FEW_VALUES:
        return None
    is_present = np.zeros(MISSING + 1, bool)
    is_present[codes] = True
    values = np.flatnonzero(is_present)
    if len(values) > FEW_VALUES:
        return None
    number = np.empty(MISSING + 1, np.uint8)
    number[values] = np.arange(len(values))
    return number.take(codes).astype(np.int64)


def _sum_n_log_n(label: np.ndarray) -> float:
    counts = np.bincount(label)
    counts = counts[counts > 1]
    return float(counts @ np.log(counts))
