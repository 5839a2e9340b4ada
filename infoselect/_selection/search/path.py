"""One function from a set of rows to an order of all the columns."""

from dataclasses import dataclass, replace

import numpy as np

from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.search.order import (
    Evidence,
    Order,
    order_columns,
    trend_order,
    with_the_rest,
)
from infoselect._selection.search.revision import backward, renew_joint_steps
from infoselect._selection.search.steps import Request, Step
from infoselect._selection.search.stepwise import Effort, Stepwise
from infoselect._selection.store import Candidates
from infoselect._threads import Threads

# The path of the whole table is the result, and gets the full effort.
WHOLE = Effort()
# A count should take little time and memory. It does not stop when a step fails its test, so it
# only tries those proposals of the linear screen that are sure to pass.
COUNT = Effort(linear_values=1 << 18, false_leads=1e-4)
# A fold's path only feeds the curve. The full effort would make the curve a little less
# cautious, and a fit more than twice as slow.
FOLD = Effort(
    n_trials=2,
    most_steps=8,
    is_rough=True,
    screened_columns=512,
    linear_columns=1024,
    linear_values=1 << 20,
    false_leads=0.01,
)


@dataclass(frozen=True)
class Path:
    """An order of all the usable columns, which starts with those of `steps`.

    Attributes
    ----------
    fit : CrossFit
        The model of the steps' columns.
    evidence : Evidence or None
        It is None for a count, whose other columns follow as its last screen ranked them.
    refused : Step or None
        The best step that failed its test, if that ended the search.
    displaced : dict
        From each column that lost its place to the one that took it, or to None.
    allows_sets : bool
        It is False for the paper's criterion, which only takes single steps.
    fold_effort : Effort
        That for the folds of these rows. They leave out the stages that found nothing here, as with
        fewer rows those would find only noise.
    """

    steps: list[Step]
    order: Order
    fit: CrossFit
    evidence: Evidence | None
    refused: Step | None
    displaced: dict[int, int | None]
    allows_sets: bool
    fold_effort: Effort


def take_steps(
    candidates: Candidates, request: Request, effort: Effort, threads: Threads
) -> tuple[Stepwise, dict[int, int | None]]:
    """Step forward and revise. Return the search, and what `Path` calls `displaced`."""
    search = Stepwise(candidates, request, effort, threads)
    for position in request.include:
        search.include(position)
    search.forward()

    displaced: dict[int, int | None] = {}
    if request.count is None and request.criterion is None:
        has_changed = renew_joint_steps(search, displaced)
        conditions = search.conditions
        has_changed |= effort.looks_back and backward(search, displaced)
        if has_changed and not effort.is_rough:
            # One more round is enough: further ones mostly trade columns of equal worth.
            n_steps = len(search.steps)
            search.forward(has_looked_harder=True)
            is_renewed = search.conditions != conditions and renew_joint_steps(search, displaced)
            if is_renewed or len(search.steps) > n_steps:
                backward(search, displaced)
    return search, displaced


def find_path(candidates: Candidates, request: Request, effort: Effort, threads: Threads) -> Path:
    """Order the columns, using only the rows that `candidates` sees."""
    search, displaced = take_steps(candidates, request, effort, threads)
    chosen = search.positions
    ranking = search.ranking
    if request.count is None:
        evidence = Evidence.of(candidates, search.fit)
        order = order_columns(candidates, search.fit, evidence, chosen)
    else:
        evidence = None
        runners_up = [] if ranking is None else ranking.by_trend[search.is_open[ranking.by_trend]]
        order = Order(with_the_rest(candidates, [*chosen, *runners_up]), *[len(chosen)] * 3)
    return Path(
        search.steps,
        order,
        search.fit,
        evidence,
        search.refused,
        displaced,
        allows_sets=request.criterion is None,
        fold_effort=replace(
            FOLD, takes_proposals=search.has_taken_proposal, looks_back=bool(displaced)
        ),
    )


def linear_order(candidates: Candidates, path: Path) -> Order:
    """Return the order for a linear model, or for one that must follow a trend."""
    included = [step.column for step in path.steps if step.how == "included"]
    if candidates.plan.follows_trend:
        return trend_order(candidates, path.fit, included)
    if path.evidence is None:
        return path.order
    chosen = [step.column for step in path.steps]
    target = path.evidence.target.copy()
    target[chosen] = np.inf
    evidence = Evidence.adjusted(candidates, target, path.evidence.residual)
    return order_columns(candidates, path.fit, evidence, included, with_trees=False)
