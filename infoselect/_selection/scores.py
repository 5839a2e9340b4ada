"""The mutual information of each single column with the target."""

from dataclasses import replace
from typing import Any

import numpy as np

from infoselect._checks import Seed
from infoselect._columns import (
    LazyTable,
    Table,
    as_table,
    check_rows,
    in_memory,
    is_dask,
    paired,
    suspect_values,
    warn_of_suspects,
)
from infoselect._engine.ranks import sort_columns
from infoselect._estimator import Estimator
from infoselect._measures import nats_per_unit
from infoselect._methods import Method, as_estimator, running
from infoselect._selection.search import JointInformation
from infoselect._selection.setup import Observations, Plan, read_observations
from infoselect._selection.store import Sorted, SparseBlock, Univariate, in_blocks
from infoselect._stats import Adjustment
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


def _adjustment(given: Any, data: Observations, estimator: Estimator) -> Adjustment:
    """Check the `given` of `mutual_info_scores`, and return the adjustment for those columns."""
    if not isinstance(estimator, Adaptive):
        raise ValueError(
            f"{setting('method', estimator)} takes no given columns here. Use"
            f" {setting('method', 'adaptive')}, or mutual_information for each column."
        )
    table = as_table(given, "given")
    check_rows([replace(data.table, n_rows=data.n_given), table], 1, "an adjustment")
    table = table if data.table.rows is None else table.take(data.table.rows)
    table = table.for_ranks()
    values = table.values()
    warn_of_suspects(suspect_values(table, values), table.describe, words_are_missing=True)
    return Adjustment.of(values, table.is_categorical.tolist(), data.target.weight)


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
    X, y, sample_weight, given = paired(X=X, y=y, sample_weight=sample_weight, given=given)
    data = read_observations(X, y, sample_weight, task, categorical_features)
    table = data.table
    target = data.target
    adjustments = tuple[Adjustment, ...]()
    if given is not None:
        adjustments = (_adjustment(in_memory(given), data, estimator),)
        target = target.adjusted(adjustments[0])
    with running(estimator, n_jobs, random_state) as run:
        if not isinstance(estimator, Adaptive):
            joint = JointInformation(estimator, table, data.target, run)
            columns = np.arange(table.n_columns)
            singles = (table.part(j, j + 1) for j in columns.tolist())
            suspects = [suspect_values(single, single.values()) for single in singles]
            warn_of_suspects(np.concatenate(suspects), table.describe, words_are_missing=True)
            return joint([], columns) / unit
        univariate = Univariate(Plan.draw(target, run.seed, adjustments=adjustments))
        if isinstance(table, LazyTable):
            scores = np.concatenate(list(table.scan(_score_block, univariate)))
        else:
            parts, blocks = in_blocks(table, univariate, _score_block, _score_thin, run.threads)
            scores = np.concatenate(blocks)[np.argsort(np.concatenate(parts))]
    warn_of_suspects(scores["suspects"], table.describe, words_are_missing=True)
    return scores["nats"] / unit
