"""Mutual information scores: of each single column, and of a subset for the paper's criterion."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from infoselect._checks import Seed
from infoselect._columns import (
    Table,
    as_table,
    check_rows,
    is_dask,
    label_codes,
    suspect_values,
    warn_of_suspects,
)
from infoselect._engine.ranks import sort_columns
from infoselect._estimator import Estimator, Variables
from infoselect._measures import nats_per_unit
from infoselect._methods import Method, as_estimator, running
from infoselect._selection.inputs import Problem, as_problem
from infoselect._selection.plan import Plan
from infoselect._selection.store import Sorted, SparseBlock, Univariate, cluster, in_blocks
from infoselect._stats import Run
from infoselect._targets import Adjustment, Target
from infoselect._words import setting
from infoselect.estimators import Adaptive

# A column's information about the target, and its values that may stand for "missing".
SCORE = np.dtype([("nats", float), ("suspects", object)])


def _score_block(table: Table, univariate: Univariate) -> np.ndarray:
    """Return a `SCORE` record for each column of a dense block."""
    values = table.values()
    scores = np.empty(table.n_columns, SCORE)
    scores["suspects"] = suspect_values(table, values)
    is_categorical = table.is_categorical.copy()
    univariate.plan.adjust(values, is_categorical)
    columns = Sorted.of(sort_columns(values, univariate.plan.shuffle), is_categorical)
    scores["nats"] = univariate.plan.target.total(univariate.weigh(columns)[0].T)
    return scores


def _score_thin(table: Table, univariate: Univariate) -> np.ndarray:
    """Return the same as `_score_block`, for a block of very sparse columns."""
    scores = np.empty(table.n_columns, SCORE)
    scores["nats"] = univariate.plan.target.total(SparseBlock(table, univariate).nats().T)
    return scores


def refuse_dask(estimator: Estimator, X: Any) -> None:
    """Raise if X is on Dask and the estimator needs it in memory."""
    if is_dask(X) and not isinstance(estimator, Adaptive):
        raise ValueError(
            f"{setting('method', estimator)} needs the table in memory. Use"
            f" {setting('method', 'adaptive')} with Dask input, or call .compute() on X."
        )


class JointInformation:
    """The paper's greedy criterion: an estimator's value of I(chosen + candidate; target)."""

    def __init__(self, estimator: Estimator, table: Table, target: Target, run: Run) -> None:
        if target.is_censored or target.weight is not None or target.is_known is not None:
            raise ValueError(
                f"{setting('method', estimator)} takes neither weights nor censored times, nor gaps"
                f" in one of several targets. Use {setting('method', 'adaptive')}."
            )
        self._estimator = estimator
        self._table = replace(table, ranks_infinity=False)  # These methods use the values.
        self._run = run
        self._whole_target = target
        values = [label_codes(o.level) if o.is_categorical else o.values for o in target.outcomes]
        is_categorical = np.array([outcome.is_categorical for outcome in target.outcomes])
        self._target = Variables(np.array(values, float), is_categorical, ["y"] * len(values))

    def __call__(self, chosen: Sequence[int], candidates: np.ndarray) -> np.ndarray:
        """Return the estimate in nats for each candidate, as (candidates,)."""
        no_columns = self._target.pick([])
        chosen_columns = sum(map(self._column, chosen), no_columns)

        def information(candidate: int) -> float:
            columns = chosen_columns + self._column(candidate)
            return self._estimator._mutual_information(columns, self._target, no_columns, self._run)

        return np.array(self._run.threads.map(information, candidates))

    def on(self, plan: Plan) -> "JointInformation":
        """Return the same criterion on the rows of a fold's plan."""
        rows = np.sort(plan.shuffle.rows[plan.table_rows]).astype(np.int64)
        table = self._table.take(rows)
        target = self._whole_target.take(rows)
        return JointInformation(self._estimator, table, target, self._run)

    def along(self, columns: Sequence[int]) -> np.ndarray:
        """Return the estimate for the first one, two, three and so on of `columns`."""
        return np.array([self(columns[:i], np.array([j]))[0] for i, j in enumerate(columns)])

    def _column(self, j: int) -> Variables:
        return Variables.of(self._table.part(j, j + 1))


def _adjustment(given: Any, problem: Problem, estimator: Estimator) -> Adjustment:
    """Check the `given` of `mutual_info_scores`, and return the adjustment for those columns."""
    if not isinstance(estimator, Adaptive):
        raise ValueError(
            f"{setting('method', estimator)} takes no given columns here. Use"
            f" {setting('method', 'adaptive')}, or mutual_information for each column."
        )
    table = as_table(given, "given")
    check_rows([replace(problem.table, n_rows=problem.n_given), table], 1, "an adjustment")
    table = table if problem.table.rows is None else table.take(problem.table.rows)
    table = table.for_ranks()
    values = table.values()
    warn_of_suspects(suspect_values(table, values), table.describe, words_are_missing=True)
    return Adjustment.of(values, table.is_categorical.tolist(), problem.target.weight)


def mutual_info_scores(
    X: Any,
    y: Any,
    *,
    given: Any = None,
    sample_weight: Any = None,
    task: str = "auto",
    categorical_features: Any = "from_dtype",
    method: Method = "adaptive",
    base: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> np.ndarray:
    """Estimate the mutual information of each column of X with y.

    A `score_func` for `SelectKBest` and `SelectPercentile`. It costs one sort per column. A numeric
    y is cut into rows^0.42 slices, so its scores level off near 0.42 log(rows); for the size of a
    very strong relation, use `mutual_information`.

    Parameters
    ----------
    X : array, DataFrame, sparse matrix or Dask collection of shape (rows, columns)
        Columns of any kind. A missing value is one more value.
    y, sample_weight
        As for `PSSSelector.fit`. With several targets, a column's scores for them are added.
    given : array, series or DataFrame, optional
        Columns to adjust for, as `PSSSelector` does. The scores are then the information that each
        column adds to them, estimated from the residuals, and level off near 2 nats.
    task, categorical_features
        As for `PSSSelector`.
    method, base, n_jobs, random_state
        As for `entropy`.

    Returns
    -------
    ndarray of shape (columns,)
        With the default method the scores are never negative.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.feature_selection import SelectKBest
    >>> X, y = load_iris(return_X_y=True)
    >>> SelectKBest(mutual_info_scores, k=2).fit(X, y).get_support(indices=True)
    array([2, 3])
    """
    estimator = as_estimator(method)
    unit = nats_per_unit(base)
    refuse_dask(estimator, X)
    X, y, sample_weight, given = cluster.evaluated_once(X, y, sample_weight, given)
    problem = as_problem(X, y, sample_weight, task, categorical_features)
    table = problem.table
    target = problem.target
    adjustments = tuple[Adjustment, ...]()
    if given is not None:
        adjustments = (_adjustment(cluster.in_memory(given), problem, estimator),)
        target = target.adjusted(adjustments[0])
    with running(estimator, n_jobs, random_state) as run:
        if not isinstance(estimator, Adaptive):
            joint = JointInformation(estimator, table, problem.target, run)
            columns = np.arange(table.n_columns)
            singles = (table.part(j, j + 1) for j in columns.tolist())
            suspects = [suspect_values(single, single.values()) for single in singles]
            warn_of_suspects(np.concatenate(suspects), table.describe, words_are_missing=True)
            return joint([], columns) / unit
        univariate = Univariate(Plan.draw(target, run.seed, adjustments=adjustments))
        if is_dask(X):
            scores = cluster.gather(cluster.lazy_blocks(table, _score_block, univariate)[1])
        else:
            parts, blocks = in_blocks(table, univariate, _score_block, _score_thin, run.threads)
            scores = np.concatenate(blocks)[np.argsort(np.concatenate(parts))]
    warn_of_suspects(scores["suspects"], table.describe, words_are_missing=True)
    return scores["nats"] / unit
