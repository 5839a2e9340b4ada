"""The paper's greedy criterion, which replaces the screens when `method` is not the default."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infoselect._columns import Table, label_codes
from infoselect._estimator import Estimator, Variables
from infoselect._selection.setup import Plan
from infoselect._stats import Run
from infoselect._targets import Target
from infoselect._words import setting


class JointInformation:
    """An estimator's value of I(chosen + candidate; target)."""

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
