"""Finds the path of all the rows, and that of each fold without its held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._selection.search.order import Order
from infoselect._selection.search.path import COUNT, WHOLE, Path, find_path, linear_order
from infoselect._selection.search.steps import Request
from infoselect._selection.setup import Split
from infoselect._selection.store import Candidates
from infoselect._threads import Threads


@dataclass(frozen=True)
class Fold:
    """A split, the columns as its training rows show them, and the path found there.

    The path is None if the target does not vary in those rows.
    """

    split: Split
    candidates: Candidates
    path: Path | None


@dataclass(frozen=True)
class Ordering:
    """The order of the columns from all the rows, and each fold's by the same method."""

    whole: Order
    by_fold: list[np.ndarray]


@dataclass(frozen=True)
class Search:
    """The result of the search.

    `orderings` starts with that of the paths. A second one suits a linear model. For a slow
    quantity, that is the only one.
    """

    candidates: Candidates
    path: Path
    folds: list[Fold]
    orderings: list[Ordering]


def run_search(
    candidates: Candidates,
    splits: Sequence[Split],
    request: Request,
    threads: Threads,
    with_linear_order: bool = False,
) -> Search:
    """Order the columns on all the rows, and again on the training rows of each split."""
    path = find_path(candidates, request, COUNT if request.count else WHOLE, threads)

    def search_fold(split: Split) -> Fold:
        training = candidates.for_training(split)
        if not training.can_learn:
            return Fold(split, training, None)
        criterion = request.criterion and request.criterion.on(training.plan)
        fold_request = replace(request, criterion=criterion, tick=lambda: None)
        return Fold(split, training, find_path(training, fold_request, path.fold_effort, threads))

    folds = threads.map(search_fold, splits)
    included = path.order.columns[: len(request.include)]
    unranked = np.append(included, np.setdiff1d(path.order.columns, included))

    def ordering(read: Callable[[Candidates, Path], Order]) -> Ordering:
        by_fold = threads.map(
            lambda fold: read(fold.candidates, fold.path).columns if fold.path else unranked, folds
        )
        return Ordering(read(candidates, path), by_fold)

    orderings = [ordering(lambda _, each: each.order)]
    if with_linear_order:
        orderings.append(ordering(linear_order))
        if candidates.plan.follows_trend:
            del orderings[0]
    return Search(candidates, path, folds, orderings)
