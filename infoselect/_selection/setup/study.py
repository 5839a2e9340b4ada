"""The result of the setup: X and y, checked, with their design."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infoselect._columns import Table, in_memory, paired
from infoselect._rows import Glance, Neighbours, check_time_ordered
from infoselect._selection.setup.canonical import canonical_order
from infoselect._selection.setup.design import Design, Probe
from infoselect._selection.setup.observations import Observations, read_observations
from infoselect._selection.setup.plan import Plan
from infoselect._selection.setup.roles import Roles
from infoselect._selection.setup.settings import Parameters
from infoselect._selection.setup.splits import Split, make_splits
from infoselect._words import counted


@dataclass(frozen=True)
class Study(Observations):
    """The observations, with the roles of the columns and the plan of the rows.

    Attributes
    ----------
    X, y, groups, cv
        The user's own, for a splitter or an estimator. Only X may be on Dask.
    is_panel : bool
        Whether there are both groups and a time column, and the target varies within the groups.
    """

    X: Any
    y: Any
    groups: Any
    cv: Any
    roles: Roles
    plan: Plan
    is_panel: bool

    @classmethod
    def of(
        cls, parameters: Parameters, X: Any, y: Any, groups: Any, sample_weight: Any, seed: int
    ) -> "Study":
        """Check the arguments of `fit` or `explain` against the selector's parameters."""
        X, y, groups, sample_weight = paired(X=X, y=y, groups=groups, sample_weight=sample_weight)
        y, groups = in_memory(y), in_memory(groups)
        options = parameters.task, parameters.categorical_features, parameters.weights
        data = read_observations(X, y, sample_weight, *options)
        roles = Roles.of(parameters, data.table)
        probe = None
        if check_time_ordered(parameters.time_ordered) is None and not data.has_counts:
            data, probe = _without_interpolated_rows(data, roles)
        design = Design.of(parameters, data, roles, X, groups, probe)
        start, unit = design.sequence, design.unit
        if start is None:
            start, unit = canonical_order(data.table, data.target, unit)
        plan = Plan.draw(design.target, seed, unit, design.sequence, design.adjustments, start)
        return cls(
            **vars(replace(data, notes=data.notes + design.notes)),
            X=X,
            y=y,
            groups=groups,
            cv=parameters.cv,
            roles=design.roles,
            plan=plan.in_time(design.has_blocks, design.moment, design.naive_losses),
            is_panel=design.is_panel,
        )

    @property
    def sample_rows(self) -> np.ndarray:
        """The rows of `table` that make up the plan's sample, in the sample's order."""
        return self.plan.shuffle.rows[self.plan.sample]

    def make_splits(self) -> list[Split]:
        """Return the splits of the cross-validation. This uses up a generator passed as `cv`."""
        return make_splits(self.cv, self.plan, self, self.X, self.y, self.groups)


def _without_interpolated_rows(data: Observations, roles: Roles) -> tuple[Observations, Probe]:
    """Leave out the rows that SMOTE made, and return the others with a first look at them."""

    def probe(table: Table) -> tuple[Glance, Neighbours]:
        glance = Glance.of(table, np.setdiff1d(range(table.n_columns), roles.given))
        return glance, Neighbours(table, glance)

    glance, neighbours = probe(data.table)
    outcome, *others = data.target.outcomes
    if (
        others
        or not outcome.is_categorical
        or not len(made := neighbours.interpolated_rows(outcome.level))
    ):
        return data, (glance, neighbours)
    rows = np.delete(np.arange(data.table.n_rows), made)
    notes = [
        *data.notes,
        f"{counted(len(made), 'row')} left out that lie between two others, as from SMOTE",
    ]
    data = replace(data, table=data.table.take(rows), target=data.target.take(rows), notes=notes)
    return data, probe(data.table)
