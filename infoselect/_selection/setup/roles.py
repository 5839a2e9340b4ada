"""Looks up the columns that are given, hold the time, form feature groups or must be included."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._columns import Table
from infoselect._selection.setup.settings import Parameters
from infoselect._words import named


@dataclass(frozen=True)
class Roles:
    """The columns that have a special role, by their positions in X.

    Attributes
    ----------
    names : list of str
        Every column's name. A feature group is represented by its first member, which has the
        group's name here.
    given : list of int
        The columns to adjust for.
    time : int or None
        The column that holds each row's time.
    members : dict
        From each feature group's first member to all its members.
    include : list of int
        The columns and groups to keep in any case.
    clocks : sequence of int
        The other columns that only tell the time.
    """

    names: list[str]
    given: list[int]
    time: int | None
    members: dict[int, list[int]]
    include: list[int]
    clocks: Sequence[int] = ()

    @classmethod
    def of(cls, parameters: Parameters, table: Table) -> "Roles":
        """Look up the columns that the selector's parameters name, and refuse conflicting roles."""

        def positions(name: str) -> list[int]:
            value = getattr(parameters, name)
            return [] if value is None else table.positions(value, named(name))

        names = list(table.names or (f"x{j}" for j in range(table.n_columns)))
        given = positions("given")
        time = positions("time_column")
        groups = parameters.feature_groups
        if len(time) > 1:
            raise ValueError(f"time_column names {len(time)} columns. Name one.")
        if not (groups is None or isinstance(groups, Mapping)):
            raise ValueError(
                f"feature_groups={groups!r} is not valid. Use a dict from each group's name to its"
                " columns."
            )
        role = dict.fromkeys(given, named("given")) | dict.fromkeys(time, named("time_column"))
        members = {}
        shown_names = names.copy()
        for name, columns in (groups or {}).items():
            description = f"the feature group {name!r}"
            if not (group := sorted(table.positions(columns, description))):
                raise ValueError(f"The feature group {name!r} has no columns. Name some.")
            for j in group:
                if role.setdefault(j, description) != description:
                    raise ValueError(
                        f"{names[j]!r} is in both {role[j]} and {description}. Keep one."
                    )
            members[group[0]] = group
            shown_names[group[0]] = str(name)
        # Including a member, or a group by its name, includes the group.
        first_member = {j: first for first, group in members.items() for j in group}
        include = []
        if (requested := parameters.include) is not None:
            by_name = {shown_names[first]: first for first in members}
            if isinstance(requested, str) or not np.iterable(requested):
                requested = [requested]
            if getattr(requested, "ndim", 1) == 1:
                requested = [
                    by_name.get(item, item) if isinstance(item, str) else item for item in requested
                ]
            included = table.positions(requested, "include")
            include = [*dict.fromkeys(first_member.get(j, j) for j in included)]
        for j in set(include) & {*given, *time}:
            raise ValueError(
                f"{names[j]!r} is in both {named('include')} and {role[j]}, whose columns are never"
                " kept. Keep one."
            )
        if len({*given, *time}) == len(names):
            raise ValueError("Every column is given or holds the time. Pass some candidates too.")
        return cls(shown_names, given, time[0] if time else None, members, include)

    @property
    def is_usable(self) -> np.ndarray:
        """A mask of the candidates: not given, no time or clock, and only a group's first."""
        excluded = [j for group in self.members.values() for j in group[1:]]
        excluded += [*self.given, *self.clocks] + ([] if self.time is None else [self.time])
        return ~np.isin(np.arange(len(self.names)), excluded)

    def columns_of(self, candidates: Any) -> list[int]:
        """Return the positions of some candidates in X, with each group expanded to its members."""
        return [j for first in map(int, candidates) for j in self.members.get(first, [first])]
