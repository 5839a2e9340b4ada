"""The backward step: each chosen column defends its place, and is kept, swapped or dropped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._selection.plan import Plan
from infoselect._selection.search.evidence import step_p_value
from infoselect._selection.search.judge import Fit, Judge
from infoselect._selection.search.partial import PartialScreen
from infoselect._selection.store import Column

# A column that adds this chi-square to the others in a least-squares fit needs no held-out fit to
# keep its place. A higher mark would cost time, and drop a few more stand-ins.
SURE = 40.0


@dataclass(frozen=True)
class Move:
    """The step `at` gives way, to the column `rival` if that is not -1."""

    at: int
    rival: int
    p_value: float
    fit: Fit


@dataclass(frozen=True)
class Backward:
    plan: Plan
    judge: Judge
    screen: PartialScreen
    fetch: Callable[[Sequence[int]], list[Column]]
    alpha: float

    def moves(self, fit: Fit, is_open: np.ndarray, due: Sequence[int]) -> tuple[Move | None, int]:
        """The first move that one of the steps `due` must make, and how many held before it."""
        rivals = self.screen.rivals(fit.columns, is_open)
        for n_held, at in enumerate(due):
            merit, rival, lead = rivals[at]
            if merit >= SURE and rival < 0:
                continue
            without = self.judge.first(fit, at, fit.columns[at + 1 :])
            if rival >= 0:
                swapped = self.judge.extend(without, self.fetch([rival]))
                # The two fits' log-likelihood ratios are added, as each is noisy with few rows.
                if (swapped.information - fit.information) * self.plan.n_rows + lead / 2 > 0:
                    p_value = step_p_value(without, swapped, self.plan, int(is_open.sum()))
                    if p_value <= self.alpha:
                        return Move(at, rival, p_value, swapped), n_held
            if merit < SURE:
                # It was not picked for this test, so the test need not allow for all the others.
                last = self.judge.moved_last(fit, at)
                if step_p_value(without, last, self.plan, 0.5) > self.alpha:
                    return Move(at, -1, 1.0, without), n_held
        return None, len(due)
