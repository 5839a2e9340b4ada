"""The G-test of a column against the classes, within each combination of the chosen columns.

Where those all have few values, this conditions on them exactly, and needs no fit.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES, joint_labels
from infoselect._selection.plan import Plan
from infoselect._selection.store import Column


def _levels(codes: np.ndarray) -> np.ndarray | None:
    if len(np.unique(codes[: 4 * FEW_VALUES])) > FEW_VALUES:
        return None
    values = np.flatnonzero(np.bincount(codes))
    return np.searchsorted(values, codes) if len(values) <= FEW_VALUES else None


def _x_log_x(label: np.ndarray) -> float:
    counts = np.bincount(label)
    counts = counts[counts > 1]
    return float(counts @ np.log(counts))


def stratified_p_values(
    plan: Plan, chosen: Sequence[Column], candidates: Iterable[np.ndarray], n_permutations: int
) -> np.ndarray | None:
    """For the candidates' codes on the plan's sample, or None if the test does not apply.

    Small strata break the usual count of degrees of freedom. Permuting the classes within the
    strata measures it.
    """
    outcome, *others = plan.target.outcomes
    is_plain = (
        plan.unit is None and plan.parts[0].likelihood.is_exchangeable and outcome.is_categorical
    )
    if others or not is_plain or not chosen or outcome.n_values > FEW_VALUES:
        return None
    known = []
    for column in chosen:
        levels = _levels(column.codes[plan.sample])
        if levels is None or any(own.is_categorical for own in column.more):
            return None
        known.append(levels)
    stratum, rng = joint_labels(known), plan.rng(8)
    rows = np.argsort(stratum, kind="stable")
    stratum, label = stratum[rows], outcome.level[plan.sample[rows]]
    cell = joint_labels([stratum, label])
    cells = [
        cell,
        *(cell[np.argsort(stratum + rng.random(len(rows)))] for _ in range(n_permutations)),
    ]
    base, p_values = _x_log_x(stratum) - _x_log_x(cell), []
    for codes in candidates:
        if (levels := _levels(codes[rows])) is None:
            p_values.append(1.0)
            continue
        width = levels.max() + 1
        joint = np.array([_x_log_x(own * width + levels) for own in cells])
        seen, *null = (2 * (joint - _x_log_x(stratum * width + levels) + base)).clip(0)
        freedom = np.mean(null) + 1
        p_values.append(special.chdtrc(freedom + np.sqrt(2 * freedom / n_permutations), seen))
    return np.array(p_values)
