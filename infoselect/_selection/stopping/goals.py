"""The stopping rules: each takes the search's path, and decides how far to go along the order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._selection.search import Step
from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.curve import Curve, highest
from infoselect._selection.stopping.significance import global_p_value, set_p_value
from infoselect._words import counted, setting

# A set this many standard errors from the top does about as well.
AS_WELL = 0.5
# The score that "best" asks of twice as many columns (with 0, it keeps all that do no harm), and
# the most that it gives up to keep out columns that may be noise.
PRICE, NEAR = 0.003, 0.02
# The level at which "best" and "fewest" see a signal, and "best" a difference between two sizes. A
# higher one would find weaker signals and keep fewer columns, but keep some more often in noise.
LEVEL = 0.1


@dataclass(frozen=True)
class Selection:
    """`order` has all the columns, and `curve` arrays of "size", "score" and "error"."""

    steps: list[Step]
    reason: str
    order: np.ndarray
    curve: dict[str, np.ndarray]
    metric: str = "skill"


@dataclass(frozen=True)
class Goal(ABC):
    """Selects from `least` to `most` columns.

    The search takes `count` columns, or with None, goes on while its steps pass at `alpha`.
    """

    names: Sequence[str]
    alpha: float
    tolerance: float
    least: int
    most: int
    count: int | None = None

    @abstractmethod
    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection: ...

    def finish(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        """The choice, brought within the limits."""
        selection = self.choose(found, trace)
        selection = replace(
            selection, order=selection.order[found.statistics.is_usable[selection.order]]
        )
        steps, reason = selection.steps, selection.reason
        if len(steps) > self.most:
            reason = self._at_most()
        elif (short := self.least - len(steps)) > 0:
            spare = selection.order[~np.isin(selection.order, [step.column for step in steps])]
            reached = steps[-1].information if steps else 0.0
            steps = steps + [Step(int(j), reached, np.nan, "minimum") for j in spare[:short]]
            reason += (
                f" For {setting('min_features_to_select', self.least)}, the next"
                f" {counted(short, 'column')} came untested."
            )
        return replace(selection, steps=steps[: self.most], reason=reason)

    def _at_most(self) -> str:
        return f"Reached {setting('max_features_to_select', self.most)}."

    def _refusal(self, found: Associations) -> str:
        if (refused := found.path.refused) is None:
            if found.is_left.any() and len(found.path.steps) >= self.most:
                return self._at_most()
            return "No column is left that varies and is not a copy of a chosen one."
        return (
            f"No further column or pair passed the test: the best, {self.names[refused.column]!r},"
            f" has p = {refused.p_value:.2g}, above alpha = {self.alpha:g}."
        )


def _from_search(found: Associations, steps: list[Step], reason: str) -> Selection:
    """With no curve but the search's own, the others follow as its last screen ranked them."""
    path, statistics = found.path, found.statistics
    place = np.full(len(statistics.varies), len(statistics.varies))
    place[path.runners_up] = np.arange(len(path.runners_up))
    order = np.lexsort((-statistics.evidence[:, 0], place, ~found.is_left, ~statistics.varies))
    score, error = np.transpose([(0.0, 0.0), *(step.skill for step in path.steps)])
    curve = {"size": np.arange(len(score)), "score": score, "error": error}
    return Selection(steps, reason, order, curve)


def _from_curve(curve: Curve, size: int, p_value: float, reason: str) -> Selection:
    """The first `size` columns. Past the search's steps, they have the curve's information."""
    path, columns = curve.found.path, curve.order.columns[:size].tolist()
    pairs = zip(path.columns, columns, strict=False)
    n_same = next((at for at, (a, b) in enumerate(pairs) if a != b), min(size, len(path.steps)))
    steps = path.steps[:n_same]
    if sum(step.how == "pair" for step in steps) % 2:
        steps = steps[:-1]  # Half of a pair has no claim to its p-value.
    if size > len(steps):
        reached, nats = steps[-1].information if steps else 0.0, curve.information(len(steps), size)
        ceiling = max(curve.found.plan.target.ceiling, reached)
        rising = np.maximum.accumulate(nats[1:] - max(0, nats[0] - reached)).clip(reached, ceiling)
        more = zip(columns[len(steps) :], rising.tolist(), strict=True)
        steps = steps + [Step(column, own, p_value, "set") for column, own in more]
    points = curve.points
    table = {key: np.array([getattr(p, key) for p in points]) for key in ("size", "score", "error")}
    return Selection(steps, reason, curve.order.columns, table, curve.model.metric)


class Count(Goal):
    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        """Copies and constants come last, and only if nothing else is left."""
        steps = found.path.steps
        spare = np.setdiff1d(np.flatnonzero(found.statistics.is_usable), found.path.columns)
        spare = spare[np.argsort(~found.statistics.varies[spare], kind="stable")]
        more = [Step(int(j), found.path.reached, 1.0, "single") for j in spare]
        reason = f"Reached the number of columns asked for ({self.count})."
        return _from_search(found, (steps + more)[: self.count], reason)


class Steps(Goal):
    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        return _from_search(found, found.path.steps, self._refusal(found))


class StepsAndSet(Goal):
    """Of the columns that stand out from noise, the fewest that do as well as any, if they pass."""

    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        curve, n_steps = trace(), len(found.path.steps)
        size, p_value, reason = n_steps, np.nan, self._refusal(found)
        last = min(curve.order.n_before_stragglers(found), self.most)
        curve.at([n_steps, curve.largest, *(s for s in (*curve.grid(), last) if s <= last)])
        if points := curve.at(s for s in (*curve.grid(), last) if n_steps < s <= last):
            top = highest(points)
            asked = next(p.size for p in points if top.score - p.score <= AS_WELL * top.doubt(p))
            if (p_value := set_p_value(curve, asked)) <= self.alpha:
                size = asked
                reason = (
                    f"No further column or pair passed the test at alpha = {self.alpha:g}, but a"
                    f" set of {size - n_steps} did (p = {p_value:.2g})."
                )
            else:
                reason += f" Nor did a set of them (p = {p_value:.2g})."
        if left := int(found.is_associated()[curve.order.columns[size:]].sum()):
            reason += (
                f" Columns left out that are clearly related to the target: {left}. To choose for"
                f" a model, use {setting('n_features_to_select', 'best')}."
            )
        return _from_curve(curve, size, p_value, reason)


class Sized(Goal):
    """A word that reads its size off the curve, with no test."""

    @abstractmethod
    def size(self, curve: Curve, least: int) -> int: ...

    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        curve = trace()
        points = curve.at([*curve.grid(), curve.order.n_likely])
        n_included = sum(step.how == "included" for step in found.path.steps)
        top, none = highest(points), points[0]
        if not len(curve.sample.codes) or not (
            found.path.steps
            or found.is_associated().any()
            or (none.size == 0 and top.beats(none, LEVEL / 2))
            or global_p_value(curve) <= LEVEL
        ):
            return _from_curve(curve, 0, np.nan, "No subset predicts better than chance would.")
        least = min(max(1, n_included, self.least), curve.largest)
        curve.at([least])
        wanted = self.size(curve, least)
        (cut,) = curve.at([min(wanted, self.most)])
        top = highest(curve.points)
        reason = (
            f"Cross-validation chose {cut.size} of {counted(len(curve.order.columns), 'column')}, "
        )
        if cut.score < top.score:
            cost = top.score - cut.score
            lost = f"{100 * cost:.1f} points" if curve.model.is_bounded else f"{cost:.2g}"
            reason += f"{lost} below the best size ({top.size}) in {curve.model.metric}."
        else:
            reason += "the best size."
        reason += f" {self._at_most()}" * (wanted > self.most)
        return _from_curve(curve, cut.size, np.nan, reason)


class Fewest(Sized):
    def size(self, curve: Curve, least: int) -> int:
        return curve.first_within(self.tolerance, least)


class Best(Sized):
    """When in doubt, a column too many costs a model less than a column too few.

    That holds for columns that are likely to be more than noise. Others join only as far as they
    are needed to come near the top.
    """

    def size(self, curve: Curve, least: int) -> int:
        if curve.model is curve.default:
            least = max(least, len(curve.found.path.steps))
        curve.at([least])
        unit = 1 if curve.model.is_bounded else np.ptp([p.score for p in curve.points])
        likely = [
            replace(p, terms=p.terms - unit * PRICE * np.log2(p.size))
            for p in curve.points
            if least <= p.size <= max(least, curve.order.n_likely)
        ]
        top = highest(likely)
        ample = [p for p in likely if not top.beats(p, LEVEL)][-1]
        return max(ample.size, curve.first_within(unit * NEAR, least))


class Relevant(Goal):
    def choose(self, found: Associations, trace: Callable[[], Curve]) -> Selection:
        steps, evidence = found.path.steps, found.marginal[:, 0]
        rates = found.discovery_rates(evidence)
        # A copy of a column that passed its step is as related as that column.
        for step in steps:
            copies = found.statistics.original == found.statistics.original[step.column]
            rates[copies] = np.minimum(rates[copies], step.p_value)
        rates[found.path.columns] = np.inf
        order = np.lexsort((-evidence, rates, ~found.statistics.varies))
        related = order[rates[order] <= self.alpha]
        more = [Step(int(j), found.path.reached, float(rates[j]), "related") for j in related]
        reason = (
            "No further column is related to the target at a false discovery rate of"
            f" alpha = {self.alpha:g}."
        )
        return replace(_from_search(found, steps + more, reason), order=order)
