"""The splits of the rows on which a selection is cross-validated: its own, or those of `cv`."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit

from infoselect._checks import check_count, is_integer, warn
from infoselect._columns import as_frame, is_dask, take_rows
from infoselect._selection.setup.observations import Observations
from infoselect._selection.setup.plan import FOLDS, Plan
from infoselect._words import named, setting

# By default, folds are scored until they hold about this many informative rows, so a long table
# needs only one. More would steady the curve, in more time.
SCORED_ROWS = 2000
# In time, the first fold trains on this share of the rows. With less, more rows would be scored, by
# models that know far less than the final one.
LEAST_PAST = 0.5


@dataclass(frozen=True)
class Split:
    """The sorted rows that choose columns and fit a model, and those that score it."""

    train: np.ndarray
    held: np.ndarray

    def among(self, rows: np.ndarray) -> "Split":
        """Return the split as sorted positions in `rows`, without the rows that are not there."""
        train, held = (np.flatnonzero(np.isin(rows, side)) for side in (self.train, self.held))
        return Split(train.astype(np.uint32), held.astype(np.uint32))


def make_splits(
    cv: Any, plan: Plan, data: Observations, X: Any, y: Any, groups: Any
) -> list[Split]:
    """Return the splits that have rows of the plan's sample on both sides.

    X, y and `groups` are the user's own, and only go to a splitter.
    """
    if plan.moment is not None and (cv is None or is_integer(cv)):
        splits = _forward_splits(plan.moment, FOLDS if cv is None else check_count("cv", cv, 2))
    elif cv is None:
        splits = _fold_splits(plan, FOLDS, _n_scored_folds(plan))
    elif is_integer(cv):
        if check_count("cv", cv, least=2) > plan.n_units:
            what = "rows" if plan.unit is None else "groups or blocks of time"
            raise ValueError(
                f"{setting('cv', cv)} asks for more folds than the {plan.n_units} {what}. Use"
                f" {plan.n_units} or fewer."
            )
        splits = _fold_splits(plan, cv, cv)
    else:
        splits = _user_splits(cv, plan, data, X, y, groups)
    in_sample = np.zeros(plan.n_rows, bool)
    in_sample[plan.sample] = True
    usable = [s for s in splits if in_sample[s.train].any() and in_sample[s.held].any()]
    if not usable:
        raise ValueError(
            f"No split of {named('cv')} has both training and test rows, once copied rows, rows of"
            " weight 0 and the neighbours of held-out blocks of time are left out. Use more splits"
            " or larger ones."
        )
    return usable


def target_rows(y: Any, rows: np.ndarray) -> Any:
    """Return rows of the user's y, in a plain type if only its gaps had made it one of objects."""
    y = take_rows(as_frame(y), rows)
    if hasattr(y, "infer_objects"):
        return y.infer_objects()
    return np.array(y.tolist()) if isinstance(y, np.ndarray) and y.dtype == object else y


def _for_splitter(X: Any, rows: np.ndarray) -> Any:
    return np.empty((len(rows), 0)) if is_dask(X) else take_rows(as_frame(X), rows)


def has_fixed_rows(cv: Any) -> bool:
    """Return whether `cv` names the rows of one table, so that it cannot split another."""
    return isinstance(cv, PredefinedSplit) or (np.iterable(cv) and not hasattr(cv, "split"))


def _n_scored_folds(plan: Plan) -> int:
    if plan.unit is not None:
        return FOLDS
    informative = min(len(part.fold) * part.likelihood.informative_share for part in plan.parts)
    return int(np.clip(round(FOLDS * SCORED_ROWS / min(informative, len(plan.sample))), 1, FOLDS))


def _forward_splits(moment: np.ndarray, n_folds: int) -> list[Split]:
    """Cut the later rows into up to `n_folds` periods, and train for each on its past."""
    shares = np.linspace(LEAST_PAST, 1, n_folds, endpoint=False)
    starts = np.unique(np.quantile(moment, shares, method="higher").clip(1))
    return [
        Split(np.flatnonzero(moment < start), np.flatnonzero((start <= moment) & (moment < stop)))
        for start, stop in pairwise([*starts, np.inf])
    ]


def _fold_splits(plan: Plan, n_folds: int, n_scored: int) -> list[Split]:
    """Hold out each of the first `n_scored` folds in turn.

    In time, the blocks beside a held-out one are not trained on either: many slow columns together
    identify the time, and so the target of the neighbouring blocks.
    """
    fold = plan.assign_folds(n_folds)
    splits = []
    for number in range(n_scored):
        is_near = is_held = fold == number
        if plan.has_blocks and plan.unit is not None:
            blocks = np.unique(plan.unit[is_held]).astype(np.int64)
            is_near = np.isin(plan.unit, [blocks - 1, blocks, blocks + 1])
        splits.append(Split(np.flatnonzero(~is_near), np.flatnonzero(is_held)))
    return splits


def _user_splits(
    cv: Any, plan: Plan, data: Observations, X: Any, y: Any, groups: Any
) -> list[Split]:
    n_rows = data.n_given
    if isinstance(cv, str | type) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(
            f"cv={cv!r} is not valid. Use a number of folds, a splitter such as KFold(5), or a list"
            " of (train, test) pairs of row numbers."
        )
    input_rows = data.input_rows(plan.shuffle.rows)
    if data.has_counts and not has_fixed_rows(cv):
        # The splitter divides the observations, and not the rows that count them.
        n_rows = plan.n_rows
        repeated = np.sort(input_rows)
        groups = None if groups is None else take_rows(groups, repeated)
        cv = cv.split(_for_splitter(X, repeated), target_rows(y, repeated), groups)
        input_rows = plan.shuffle.rows
    elif hasattr(cv, "split"):
        if len(data.rows_without_target):  # A stratified splitter refuses a missing value.
            stand_ins = np.arange(n_rows)
            stand_ins[data.rows_without_target] = input_rows[0]
            y = target_rows(y, stand_ins)
        cv = cv.split(np.empty((n_rows, 0)) if is_dask(X) else X, y, groups)
    splits = []
    for number, pair in enumerate(cv):
        sides = list(pair) if np.iterable(pair) else []
        if len(sides) != 2:
            raise ValueError(
                f"Split {number} of cv is not a (train, test) pair. Give two arrays of row numbers."
            )
        is_train = _as_mask(sides[0], n_rows, number, "training")
        is_test = _as_mask(sides[1], n_rows, number, "test")
        if (both := is_train & is_test).any():
            raise ValueError(
                f"Split {number} of cv has row {both.argmax()} among both its training and its test"
                " rows, so its score would not be held out. Keep the two apart."
            )
        splits.append(Split(*(np.flatnonzero(mask[input_rows]) for mask in (is_train, is_test))))
    if not splits:
        raise ValueError(
            "cv has no splits. A generator is used up by the first fit: pass a list or a splitter."
        )
    return splits


def _as_mask(indices: Any, n_rows: int, number: int, side: str) -> np.ndarray:
    """Return the rows on one side of a user's split, from row numbers or a mask."""
    rows = np.asarray(indices)
    if rows.dtype == bool and rows.shape == (n_rows,):
        rows = np.flatnonzero(rows)
    if not rows.size:
        raise ValueError(f"Split {number} of cv has no {side} rows. Give it some, or leave it out.")
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise ValueError(
            f"The {side} rows of split {number} of cv have the type {rows.dtype} and the shape"
            f" {rows.shape}. Use a flat array of row numbers, from 0 to {n_rows - 1}."
        )
    if (outside := (rows < 0) | (rows >= n_rows)).any():
        raise ValueError(
            f"Split {number} of cv has the {side} index {rows[outside][0]}, which is out of range"
            f" for {n_rows} rows. Use row numbers from 0 to {n_rows - 1}."
        )
    mask = np.zeros(n_rows, bool)
    mask[rows] = True
    if mask.sum() < len(rows):
        warn(
            f"Split {number} of cv lists some {side} rows more than once, but each counts once. To"
            " give rows more weight, use sample_weight, or resample inside the estimator."
        )
    return mask
