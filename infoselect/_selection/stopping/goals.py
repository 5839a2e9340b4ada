"""The stopping rules: each takes the search's path, and decides how far to go along the queue."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infoselect._checks import is_integer, warn
from infoselect._selection.search import Step
from infoselect._selection.stopping.curve import Curve, Point, highest
from infoselect._selection.stopping.queue import Queue
from infoselect._words import GOALS, setting

# In standard errors: a size this close to the highest point does about as well, and a lead of this
# much is clear (5%, one-sided). Raising either gives fewer columns, at some cost in accuracy.
AS_WELL, CLEAR = 0.5, 1.645
# "best" starts from the likely columns, but no more than this. Others must earn their place.
MOST_UNEARNED = 90
# With fewer units than this, the curve is too noisy, and too kind to the search, to drop them.
SURE_UNITS = 1000


@dataclass(frozen=True)
class Selection:
    """`curve`, if one was drawn, has arrays of "size", held-out "nats" and their "error"."""

    steps: list[Step]
    reason: str
    curve: dict[str, np.ndarray] | None = None


@dataclass(frozen=True)
class Goal(ABC):
    """The search takes `count` columns, or with None, goes on while its steps pass at `alpha`."""

    count: int | None
    alpha: float
    names: Sequence[str]

    @abstractmethod
    def finish(self, queue: Queue) -> Selection: ...

    def _refusal(self, queue: Queue) -> str:
        if (refused := queue.path.refused) is None:
            return "No column is left that varies and is not a copy of a chosen one."
        return (
            f"No further column or pair passed the test: the best, {self.names[refused.column]!r},"
            f" has p = {refused.p_value:.2g}, above alpha = {self.alpha:g}."
        )


class Count(Goal):
    def finish(self, queue: Queue) -> Selection:
        """Copies and constants come last, and only if nothing else is left."""
        steps = queue.path.steps
        spare = np.setdiff1d(np.arange(len(self.names)), [step.column for step in steps])
        spare = spare[np.argsort(~queue.facts.varies[spare], kind="stable")]
        more = [Step(int(j), queue.path.reached, 1.0, "single") for j in spare]
        reason = f"Reached the number of columns asked for ({self.count})."
        return Selection((steps + more)[: self.count], reason)


class Proven(Goal):
    def finish(self, queue: Queue) -> Selection:
        return Selection(queue.path.steps, self._refusal(queue))


class ProvenSet(Goal):
    def finish(self, queue: Queue) -> Selection:
        if not queue.length:
            return Selection(queue.path.steps, self._refusal(queue))
        points = Curve(queue).trace()
        p_value = min(point.p_value for point in points)
        if p_value > self.alpha:
            size, reason = 0, f"{self._refusal(queue)} Nor did a set of them (p = {p_value:.2g})."
        else:
            likely = _last(points, max(queue.whole[1], points[1].size))
            # A ridge shrugs off noise, so the curve may go on rising where most columns are noise.
            reach = max(likely.size, queue.n_plausible)
            size = _clearly_past(likely, [point for point in points if point.size <= reach]).size
            if size == likely.size:
                size = _first_as_good(points[1 : points.index(likely) + 1]).size
            reason = (
                f"No further column or pair passed the test at alpha = {self.alpha:g}, but a set of"
                f" {size} did (p = {p_value:.2g})."
            )
        selection = _along(queue, points, size, p_value, reason)
        left = len(np.setdiff1d(queue.related, [step.column for step in selection.steps]))
        if left:
            reason += (
                f" Columns left out that are clearly related to the target: {left}. To choose for"
                f" a model, use {setting('n_features_to_select', 'best')}."
            )
        return replace(selection, reason=reason)


class Best(Goal):
    """When in doubt, a column too many costs a model less than a column too few."""

    def finish(self, queue: Queue) -> Selection:
        if not queue.length:
            return Selection(queue.path.steps, self._refusal(queue))
        n_likely = queue.whole[1]
        points = Curve(queue).trace()
        likely, usual = _last(points, n_likely), _last(points, min(n_likely, MOST_UNEARNED))
        chosen = _clearly_past(likely, points)
        if chosen is likely:
            chosen = _clearly_past(usual, points[: points.index(likely) + 1])
        if chosen is usual and len(usual.gains) >= SURE_UNITS:
            chosen = _last_worthwhile(points[: points.index(usual) + 1])
        reason = (
            f"Held-out rows chose the size: {len(queue.path.steps)} columns from the search, and"
            f" {chosen.size} more. No test stands behind those."
        )
        return _along(queue, points, chosen.size, np.nan, reason)


def _last(points: Sequence[Point], size: int) -> Point:
    return [point for point in points if point.size <= size][-1]


def _first_as_good(points: Sequence[Point]) -> Point:
    top = highest(points)
    return next(point for point in points if top.gain - point.gain <= AS_WELL * top.doubt(point))


def _clearly_past(start: Point, points: Sequence[Point]) -> Point:
    """`start`, unless a larger size clearly beats it and size 0: then the first with that lead."""
    later = points[points.index(start) + 1 :]
    top = highest(later or [start])
    if all(top.gain - one.gain > CLEAR * top.doubt(one) for one in (start, points[0])):
        return next(p for p in later if top.gain - p.gain <= top.doubt(start))
    return start


def _last_worthwhile(points: Sequence[Point]) -> Point:
    """The largest size that is not clearly worse than another, once each column pays its price."""
    priced = [replace(p, gains=p.gains - p.price) for p in points]
    top = highest(priced)
    return _last(points, max(p.size for p in priced if top.gain - p.gain <= CLEAR * top.doubt(p)))


def _along(
    queue: Queue, points: Sequence[Point], size: int, p_value: float, reason: str
) -> Selection:
    """The search's steps and the first `size` of the queue, with the information of the curve."""
    path, sizes = queue.path, [point.size for point in points]
    nats = path.reached + np.array([point.nats for point in points])
    rising = np.maximum.accumulate(nats).clip(None, max(queue.plan.target.ceiling, path.reached))
    more = [
        Step(int(column), float(np.interp(at, sizes, rising)), p_value, "set")
        for at, column in enumerate(queue.whole[0][:size] if size else (), 1)
    ]
    errors = [point.error for point in points]
    curve = {"size": len(path.steps) + np.array(sizes), "nats": nats, "error": np.array(errors)}
    return Selection(path.steps + more, reason, curve)


class Relevant(Goal):
    def finish(self, queue: Queue) -> Selection:
        steps, evidence = queue.path.steps, queue.relatedness[:, 0]
        rates = queue.discovery_rates(evidence)
        # A copy of a column that passed its step is as related as that column.
        for step in steps:
            copies = queue.facts.original == queue.facts.original[step.column]
            rates[copies] = np.minimum(rates[copies], step.p_value)
        rates[[step.column for step in steps]] = np.inf
        order = np.lexsort((-evidence, rates))
        order = order[rates[order] <= self.alpha]
        more = [Step(int(j), queue.path.reached, float(rates[j]), "related") for j in order]
        reason = (
            "No further column is related to the target at a false discovery rate of"
            f" alpha = {self.alpha:g}."
        )
        return Selection(steps + more, reason)


def as_goal(asked: Any, alpha: float, names: Sequence[str], n_included: int, sets: bool) -> Goal:
    """Without `sets`, "auto" takes only what the search itself chose."""
    words = dict(zip(GOALS, (ProvenSet if sets else Proven, Best, Relevant), strict=True))
    if isinstance(asked, str) and asked in words:
        return words[asked](None, alpha, names)
    if is_integer(asked) and asked >= 1:
        count = int(asked)
    elif isinstance(asked, float | np.floating) and 0 < asked <= 1:
        count = max(1, int(asked * len(names) + 1e-9))
    else:
        raise ValueError(
            f"{setting('n_features_to_select', asked)} is not valid. Use 'auto', 'best',"
            " 'relevant', a count of 1 or more, or a fraction in (0, 1]."
        )
    if count > len(names):
        warn(
            f"{setting('n_features_to_select', count)} is greater than the {len(names)} columns of"
            " X. All the features will be returned."
        )
    if count < n_included:
        raise ValueError(
            f"{setting('n_features_to_select', asked)} allows {count} columns, but include names"
            f" {n_included}. Ask for {n_included} or more."
        )
    return Count(min(count, len(names)), alpha, names)
