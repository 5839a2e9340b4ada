"""A checked table with its design, sorted once for all the paths of a fit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from infoselect._columns import Table, is_dask, warn_of_suspects
from infoselect._selection.design import Design, Roles
from infoselect._selection.inputs import Problem, as_problem
from infoselect._selection.plan import Plan
from infoselect._selection.search import Candidates, SampleCodes
from infoselect._selection.splits import Split, make_splits
from infoselect._selection.store import (
    Block,
    ColumnStatistics,
    ColumnStore,
    LocalStore,
    Overlay,
    Univariate,
    cluster,
    group_block,
)
from infoselect._stats import Run
from infoselect._threads import lazy

# The curve holds this many rank codes in memory, at 3 bytes each. In a larger table it ends before
# the last column.
MOST_VALUES = 1 << 25


@dataclass(frozen=True)
class Data:
    """The user's X, y and groups, and what was made of them. Only X may be on Dask."""

    X: Any
    y: Any
    groups: Any
    problem: Problem
    roles: Roles
    design: Design

    @classmethod
    def of(cls, selector: Any, X: Any, y: Any, groups: Any, sample_weight: Any) -> "Data":
        """Check the arguments of `fit` or `explain` against the selector's parameters."""
        X, y, groups, sample_weight = cluster.evaluated_once(X, y, groups, sample_weight)
        y = cluster.in_memory(y)
        groups = cluster.in_memory(groups)
        problem = as_problem(
            X, y, sample_weight, selector.task, selector.categorical_features, selector.weights
        )
        roles = Roles.of(selector, problem.table)
        return cls(X, y, groups, problem, roles, Design.of(selector, problem, roles, groups))


class Study:
    """Sorts the columns, and offers them on all the rows or on a split's training rows.

    `splits` is empty unless `cross_validate` is set. With `whole_curve`, the curve will need the
    codes of all the columns, so they are kept in memory if they fit.
    """

    def __init__(
        self, data: Data, cv: Any, run: Run, *, cross_validate: bool, whole_curve: bool
    ) -> None:
        self.data = data
        self.threads = run.threads
        self.plan: Plan = data.design.plan(data.problem, run.seed)
        self.splits: list[Split] = []
        if cross_validate:
            self.splits = make_splits(cv, self.plan, data.problem, data.X, data.y, data.groups)
        table = data.problem.table
        self._univariate = Univariate(self.plan)
        self.store = self._sorted(table)
        self.statistics = ColumnStatistics.gather(self.store, self.plan, data.roles.is_usable)
        self.holds_all = whole_curve and table.n_columns * len(self.plan.sample) <= MOST_VALUES
        self._codes = SampleCodes(
            self.store, self.holds_all, partial(_sample_values, data, self.plan)
        )
        self.candidates = Candidates(self.store, self.plan, self.statistics, self._codes)

    def _sorted(self, table: Table) -> ColumnStore:
        """Sort the columns, and put each feature group in the place of its first member."""
        store: ColumnStore
        if is_dask(table.source):
            store = cluster.ClusterStore(table, self._univariate)
        else:
            store = LocalStore.of(table, self._univariate, self.threads)
        suspects = store.ask(Block.suspects, np.arange(store.n_columns))
        warn_of_suspects(suspects, table.describe, words_are_missing=True)
        groups = {
            first: group_block(cluster.some_columns(table, members), self._univariate)
            for first, members in self.data.roles.members.items()
        }
        return Overlay(store, groups) if groups else store

    @lazy
    def _encoded(self) -> dict[int, Table]:
        """The values of each column or feature group whose codes were made from the target."""
        table = self.data.problem.table
        roles = self.data.roles
        return {
            position: cluster.some_columns(table, roles.columns_of([position]))
            for position in np.flatnonzero(self.statistics.is_encoded).tolist()
        }

    def training_candidates(self, split: Split) -> Candidates:
        """Return the columns on the split's training rows of the sample.

        Codes that were made from the target are made again, from the training rows' target alone.
        """
        is_training = np.zeros(self.plan.n_rows, bool)
        is_training[split.train] = True
        blocks: dict[int, Block] = {
            position: group_block(values, self._univariate, is_training)
            for position, values in self._encoded.items()
        }
        store = Overlay(self.store, blocks) if blocks else self.store
        rows = self.plan.sample[is_training[self.plan.sample]]
        return Candidates(store, self.plan, self.statistics, self._codes, rows)


def _sample_values(data: Data, plan: Plan, columns: np.ndarray) -> np.ndarray:
    """Return scaled values as (columns, sample rows), or NaN if the store transformed them."""
    table = cluster.some_columns(data.problem.table, columns.tolist())
    values = table.values()[:, plan.shuffle.rows[plan.sample]]
    values -= values.mean(axis=1, keepdims=True)
    values /= np.abs(values).max(axis=1, keepdims=True) + 1e-300
    is_group = np.isin(columns, list(data.roles.members))
    values[table.is_categorical | is_group | bool(plan.adjustments)] = np.nan
    return values
