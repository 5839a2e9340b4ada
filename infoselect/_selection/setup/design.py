"""Finds the design of a study: which rows depend on each other, and what is adjusted for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infoselect._engine.counts import FEW_VALUES
from infoselect._rows import (
    Glance,
    Neighbours,
    check_time_ordered,
    glance_rows,
    group_codes,
    is_listed_by_class,
    is_serial,
    time_blocks,
)
from infoselect._selection.setup.observations import Observations
from infoselect._selection.setup.roles import Roles
from infoselect._selection.setup.settings import Parameters
from infoselect._selection.setup.spatial import find_map
from infoselect._selection.setup.timeline import (
    clock_columns,
    naive_losses,
    sorting_dates,
    time_ranks,
)
from infoselect._stats import Adjustment
from infoselect._targets import CensoredTimes, Target

# What is known of the rows' dependence, or None if it is not to be found from the data.
Probe = tuple[Glance, Neighbours] | None


@dataclass(frozen=True)
class Design:
    """How the rows depend on each other, and what is adjusted for.

    Attributes
    ----------
    target : Target
        The target, adjusted for the given columns and for a panel's groups.
    unit : ndarray of shape (rows,) or None
        Each row's group, block of time or spatial block. A unit counts as one observation. It is
        None if the rows are independent.
    sequence : ndarray of shape (rows,) or None
        The rows in order of time, group by group if there are groups.
    adjustments : tuple of Adjustment or None
        Each column gets the first of these that does not make it constant. None leaves it as it is.
    notes : list of str
        Phrases that describe the design in `task_`.
    is_panel : bool
        Whether there are both groups and a time column, and the target varies within the groups.
    has_blocks : bool
        Whether the units are consecutive blocks of time.
    moment : ndarray of shape (rows,) or None
        Each row's rank among the distinct times, if the curve is to be validated forward.
    naive_losses : ndarray of shape (rows,) or None
        The errors of repeating the last value, if the target changes slowly.
    roles : Roles
        With the time and the clocks that were found.
    """

    target: Target
    unit: np.ndarray | None
    sequence: np.ndarray | None
    adjustments: tuple[Adjustment | None, ...]
    notes: list[str]
    is_panel: bool
    has_blocks: bool
    moment: np.ndarray | None
    naive_losses: np.ndarray | None
    roles: Roles

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        data: Observations,
        roles: Roles,
        X: Any,
        groups: Any,
        probe: Probe,
    ) -> "Design":
        """Derive the design from the selector's parameters, and the X and `groups` of `fit`."""
        table = data.table
        target = data.target
        n_rows = table.n_rows
        notes = []
        given = table.fetch(roles.given)
        adjustment = Adjustment.of(given.values(), given.is_categorical.tolist(), target.weight)
        unit = group = None if groups is None else group_codes(groups, data.n_given, table.rows)

        def looks_serial(is_dated: bool) -> bool:
            known = adjustment.take(glance_rows(n_rows))
            return probe is not None and is_serial(probe[0], _glance_at(target), known, is_dated)

        # Among a subject's episodes, an event can only end the last, so they are not compared.
        varies_within = (
            group is not None and not target.is_censored and _varies_within(target, group)
        )
        moment = None
        is_dated = roles.time is not None
        if roles.time is not None:
            moment = time_ranks(table.fetch([roles.time]), roles.names[roles.time])
        elif check_time_ordered(parameters.time_ordered):
            moment = np.arange(n_rows)
        elif (
            probe is not None
            and (group is None or varies_within)
            and (dates := sorting_dates(X, table, roles))
            and looks_serial(is_dated=True)
        ):
            position, moment = dates
            is_dated = True
            roles = replace(roles, time=position)
            name = "the index" if position is None else roles.names[position]
            notes.append(f"serial rows sorted by date, with {name} taken as the time")
        is_panel = is_dated and varies_within
        sequence = None
        if moment is not None:
            keys = [moment] if group is None or not is_dated else [moment, group]
            sequence = np.lexsort(keys)
            if group is None or is_panel:
                unit = time_blocks(moment, target.series())
                notes.append("validated on later rows")
            else:
                moment = None
        if unit is None:
            # A given category of many values, with few rows in each, also serves as groups. Its
            # residuals sum to 0 within a value, so they are far from independent.
            sizes = [int(label.max()) + 1 for label in adjustment.labels]
            if max(sizes, default=0) >= max(FEW_VALUES, n_rows / FEW_VALUES):
                unit = adjustment.labels[int(np.argmax(sizes))]
        if unit is None and (spatial := find_map(given, target, adjustment)) is not None:
            adjustment = spatial.adjustment
            unit = spatial.block
            axes = " and ".join(roles.names[roles.given[axis]] for axis in spatial.axes)
            notes.append(f"a surface over {axes} taken out, and {unit.max() + 1} blocks as groups")
        if unit is None and probe is not None:
            if looks_serial(is_dated=False):
                unit = time_blocks(np.arange(n_rows), target.series())
                if not _is_listed(parameters, data, probe[0]):
                    sequence = np.arange(n_rows)
                notes.append(f"neighbouring rows are alike, so {unit.max() + 1} blocks as groups")
            elif (unit := probe[1].groups()) is not None:
                notes.append(f"near copies of a row taken together, in {unit.max() + 1:,} groups")
        if sequence is not None and group is None:
            target = target.with_steps(sequence)

        adjustments: tuple[Adjustment | None, ...] = (adjustment,) if roles.given else ()
        if roles.given:
            notes.insert(0, f"adjusted for {', '.join(roles.names[j] for j in roles.given)}")
        if is_panel:
            assert group is not None
            adjustment = adjustment.within(group)
            adjustments = (adjustment,)
        elif varies_within and parameters.n_features_to_select not in ("best", "fewest"):
            # "best" and "fewest" choose for a model, which will get the unadjusted columns.
            assert group is not None
            adjustments = (adjustment.within(group), adjustment if roles.given else None)
        if len(adjustments) > 1 or is_panel:
            notes.append("compared within groups")
        if roles.given or is_panel:
            target = target.adjusted(adjustment)

        has_blocks = sequence is not None and unit is not group
        naive = None
        if has_blocks:
            naive = naive_losses(target, np.arange(n_rows) if moment is None else moment, group)
        if moment is not None:
            roles = replace(roles, clocks=clock_columns(table, roles, target, moment))
        return cls(
            target, unit, sequence, adjustments, notes, is_panel, has_blocks, moment, naive, roles
        )


def _glance_at(target: Target) -> Glance:
    """Return a glance at the outcomes, with the event as a further one for censored times."""
    columns = [(outcome.level, not outcome.is_ordered) for outcome in target.outcomes]
    if isinstance(times := target.outcomes[0], CensoredTimes):
        columns.append((times.event, True))
    return Glance.of_arrays(*map(np.array, zip(*columns, strict=True)))


def _is_listed(parameters: Parameters, data: Observations, glance: Glance) -> bool:
    """Return `is_listed_by_class` for a target of classes, strictly if all columns are tested."""
    outcome, *others = data.target.outcomes
    if others or not outcome.is_categorical:
        return False
    is_strict = parameters.n_features_to_select in ("significant", "relevant")
    return is_listed_by_class(data.table, glance, outcome.level, is_strict)


def _varies_within(target: Target, group: np.ndarray) -> bool:
    """Return whether at least half of the rows are in groups within which the target varies."""
    reference = np.zeros(group.max() + 1, np.int64)
    reference[group] = target.level
    group_varies = np.bincount(group, target.level != reference[group]) > 0
    return bool(np.mean(group_varies[group]) >= 0.5)
