"""What a search tries, and what it has accepted."""

from dataclasses import dataclass

import numpy as np

from infoselect._selection.plan import Plan
from infoselect._selection.search.evidence import step_p_value
from infoselect._selection.search.judge import Fit
from infoselect._threads import lazy

# A pair displaces a single column that passes only by gaining this many times as much per column.
# Looking ahead on a smaller lead spoils the early choices.
PAIR_LEAD = 2.0


@dataclass(frozen=True)
class Step:
    """One chosen column. `how` is "included", "single", "pair", "set", "related" or "minimum".

    `skill` is the held-out R^2 of the search's fit after this step, with its standard error.
    """

    column: int
    information: float
    p_value: float
    how: str
    skill: tuple[float, float] = (np.nan, np.nan)


@dataclass(frozen=True)
class Path:
    """The steps taken, the fit that they led to, and the step that failed its test, if any.

    `runners_up` is the last screen's ranking of the candidates. `displaced` maps each column that
    lost its place to the one that took it, or to -1 if it was dropped.
    """

    steps: list[Step]
    fit: Fit
    refused: Step | None
    runners_up: np.ndarray
    displaced: dict[int, int]

    @property
    def columns(self) -> list[int]:
        return [step.column for step in self.steps]

    @property
    def reached(self) -> float:
        return self.steps[-1].information if self.steps else 0.0


@dataclass
class Trial:
    """A held-out fit with one or two more columns. One may come as the modifier of a chosen one."""

    columns: tuple[int, ...]
    before: Fit
    after: Fit
    plan: Plan
    n_candidates: float
    modified: int | None = None

    @property
    def merit(self) -> float:
        gain = float(self.plan.target.total(self.before.mean_losses - self.after.mean_losses))
        return gain if len(self.columns) == 1 else gain / 2 / PAIR_LEAD

    @lazy
    def p_value(self) -> float:
        return step_p_value(self.before, self.after, self.plan, self.n_candidates)
