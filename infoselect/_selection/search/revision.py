"""Revises a search's steps: swaps and drops, and the weak columns that pass only together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from infoselect._selection.column import Column
from infoselect._selection.search.joint import joint_columns
from infoselect._selection.search.steps import Step
from infoselect._selection.search.stepwise import Stepwise

# A column that adds this chi-square to the others in a least-squares fit keeps its place without a
# cross-fitted model. A higher value would cost time, and drop a few more stand-ins.
# In a rough search, only a column that adds next to nothing is examined.
SURE, ROUGHLY_SURE = 40.0, 4.0


def renew_joint_steps(search: Stepwise, displaced: dict[int, int | None]) -> bool:
    """Choose and test the "joint" steps afresh, given the others. Return whether they changed."""
    old = [step.column for step in search.steps if step.how == "joint"]
    fixed = [index for index, step in enumerate(search.steps) if step.how != "joint"]
    # A line cannot stand for a category, and one that was made from the target has no valid test.
    statistics = search.statistics
    has_line = ~(statistics.is_encoded | (statistics.is_categorical & (statistics.n_values > 2)))
    is_open = search.is_open.copy()
    is_open[old] = True
    fixed_columns = [search.fit.columns[index] for index in fixed]
    p_values = joint_columns(
        search.linear, search.fit, fixed_columns, is_open, has_line, search.request.alpha
    )
    new = list(p_values)[: search.request.most - len(fixed)]
    steps = [step for step in search.steps if step.how != "joint" or step.column in new]
    steps += [Step(position, "joint") for position in new if position not in old]
    steps = [replace(s, p_value=p_values[s.column]) if s.how == "joint" else s for s in steps]
    if set(new) == set(old):
        search.steps = steps
        return False
    columns_by_position = dict(zip(search.positions, search.fit.columns, strict=True))
    columns_by_position |= dict(zip(new, search.candidates.fetch(new), strict=True))
    n_same = _n_same(search.steps, steps)
    search.is_open[old] = True
    search.is_open[new] = False
    search.steps = steps
    columns = [columns_by_position[step.column] for step in steps]
    _reorder_and_retest(search, columns, n_same, displaced)
    return True


def _n_same(first: list[Step], second: list[Step]) -> int:
    """Return the number of columns with which both lists start."""
    pairs = enumerate(zip(first, second, strict=False))
    shorter = min(len(first), len(second))
    return next((index for index, (a, b) in pairs if a.column != b.column), shorter)


def backward(search: Stepwise, displaced: dict[int, int | None]) -> bool:
    """Keep, swap or drop each single step, given all the others. Return whether any changed.

    `displaced` gains each column that lost its place, with the one that took it, if any. A pair's
    p-value is for the two together, so they stay together.
    """
    due = [s.column for s in search.steps if s.how == "single" and s.column not in search.modified]
    is_rough = search.effort.is_rough
    n_unchanged = n_steps = len(search.steps)
    while due:
        indexes = [search.positions.index(position) for position in due]
        standings = search.linear.standings(search.fit.columns, indexes, search.is_open)
        for index, standing in zip(indexes, standings, strict=True):
            position = due.pop(0)
            rival = None if is_rough else standing.rival
            is_sure = standing.chi_square >= (ROUGHLY_SURE if is_rough else SURE)
            if _revise(search, index, rival, is_sure):
                displaced[position] = rival if rival in search.positions else None
                n_unchanged = min(n_unchanged, index)
                break
    if n_unchanged < n_steps:
        _reorder_and_retest(search, search.fit.columns, n_unchanged, displaced)
    return n_unchanged < n_steps


def _revise(search: Stepwise, index: int, rival: int | None, is_sure: bool) -> bool:
    """Swap the step at `index` for `rival`, which then comes last, or drop it, or keep it."""
    if is_sure and rival is None:
        return False
    fitter, fit, alpha = search.fitter, search.fit, search.request.alpha
    without = fitter.refit(fit, index, fit.columns[index + 1 :])
    replacement = None
    if rival is not None:
        new = search.candidates.fetch([rival])
        swapped = fitter.extend(without, new)
        n_open = int(search.is_open.sum())
        is_better = swapped.information > fit.information
        if is_better and (p_value := fitter.p_value(without, swapped, new, n_open)) <= alpha:
            gain = swapped.information - without.information
            replacement = Step(rival, "single", p_value, n_open, gain)
    # The column was not picked for this test, so the test need not allow for all the others.
    if replacement is None and (
        is_sure or fitter.p_value(without, fit, [fit.columns[index]], 0.5) <= alpha
    ):
        return False
    search.is_open[search.steps.pop(index).column] = True
    search.fit = without
    if replacement is not None:
        search.steps.append(replacement)
        search.is_open[replacement.column] = False
        search.fit = swapped
    return True


def _reorder_and_retest(
    search: Stepwise, columns: Sequence[Column], start: int, displaced: dict[int, int | None]
) -> None:
    """Take the steps from `start` on again, the strongest first. One that now fails is dropped.

    `columns` are those of all the steps. The search's model must start with the first `start`.
    """
    steps = search.steps
    blocks = _blocks(steps, start)
    tested = [block for block in blocks if steps[block[0]].how != "joint"]
    joint = [block[0] for block in blocks if steps[block[0]].how == "joint"]
    if tested:
        gains = [sum(steps[index].gain for index in block) / len(block) for block in tested]
        others = [column for index, column in enumerate(columns) if index not in joint]
        place = np.cumsum([index not in joint for index in range(len(steps))]) - 1
        order = search.linear.reorder(others, [place[block] for block in tested], gains)
        tested = [tested[number] for number in order]

    search.steps = steps[:start]
    if len(search.fit.columns) > start:
        search.fit = search.fitter.refit(search.fit, start)

    def retake(block: list[int]) -> bool:
        first = steps[block[0]]
        positions = tuple(steps[index].column for index in block)
        trial = search.trial(positions, [columns[index] for index in block], first.n_candidates)
        if passes := search.passes(trial):
            search.accept(trial, first.how)
        return passes

    failed = [block for block in tested if not retake(block)]
    if joint:
        search.steps += [steps[index] for index in joint]
        search.fit = search.fitter.extend(search.fit, [columns[index] for index in joint])
    # A column may only pass once those that came after it are in the model.
    for block in failed:
        if not retake(block):
            for index in block:
                search.is_open[steps[index].column] = True
                displaced[steps[index].column] = None


def _blocks(steps: list[Step], start: int) -> list[list[int]]:
    """Return the indexes of the steps from `start` on, with the two of a pair in one list."""
    blocks = []
    for is_pair, run in groupby(range(start, len(steps)), lambda index: steps[index].how == "pair"):
        indexes = list(run)
        size = 1 + is_pair
        blocks += [indexes[first : first + size] for first in range(0, len(indexes), size)]
    return blocks
