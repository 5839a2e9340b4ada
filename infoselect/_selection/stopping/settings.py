"""From the selector's settings to a stopping rule."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from infoselect._checks import check_count, is_integer, warn
from infoselect._selection.stopping import goals
from infoselect._words import GOALS, counted, named, setting


def as_goal(
    settings: Any, names: Sequence[str], n_columns: int, n_included: int, sets: bool
) -> goals.Goal:
    """Without `sets`, "auto" takes only what the search itself chose. Counts are of candidates."""
    asked, tolerance = settings.n_features_to_select, settings.tolerance
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not float(tolerance) >= 0:
        raise ValueError(
            f"{setting('tolerance', tolerance)} is not valid. Use the score that you would give up"
            " for fewer columns: 0 or more, such as 0.01."
        )
    least, most = _limits(settings, n_columns, n_included)
    shared = names, settings.alpha, float(tolerance), least, most
    kinds = (goals.StepsAndSet if sets else goals.Steps, goals.Best, goals.Fewest, goals.Relevant)
    goal: goals.Goal
    if isinstance(asked, str) and asked in GOALS:
        goal = kinds[GOALS.index(asked)](*shared)
    else:
        count = _count(asked, n_columns, n_included)
        if not least <= count <= most:
            raise ValueError(
                f"{setting('n_features_to_select', asked)} asks for {counted(count, 'column')},"
                f" but the limits allow {least} to {most}. Leave the limits out, or use a word."
            )
        goal = goals.Count(*shared, count)
    for name in ("estimator", "scoring"):
        if getattr(settings, name) is not None and not isinstance(goal, goals.Sized):
            raise ValueError(
                f"{named(name)} sizes only 'fewest' and 'best', and"
                f" {setting('n_features_to_select', asked)} would not use it. Choose one of those"
                " words, or leave it out."
            )
    return goal


def _limits(settings: Any, n_columns: int, n_included: int) -> tuple[int, int]:
    low, high = settings.min_features_to_select, settings.max_features_to_select
    least = 0 if low is None else check_count("min_features_to_select", low, least=0)
    most = n_columns if high is None else check_count("max_features_to_select", high)
    if high is not None and most < max(least, n_included):
        other = setting("min_features_to_select", low) if least > most else "include"
        raise ValueError(
            f"{setting('max_features_to_select', high)} allows fewer columns than {other} asks for."
            f" Use {max(least, n_included)} or more."
        )
    if least > n_columns:
        _warn_of_all("min_features_to_select", least, n_columns)
    return min(least, n_columns), min(most, n_columns)


def _count(asked: Any, n_columns: int, n_included: int) -> int:
    if is_integer(asked) and asked >= 1:
        count = int(asked)
    elif isinstance(asked, float | np.floating) and 0 < asked <= 1:
        count = max(1, int(asked * n_columns + 1e-9))
    else:
        raise ValueError(
            f"{setting('n_features_to_select', asked)} is not valid. Use"
            f" {', '.join(map(repr, GOALS))}, a count of 1 or more, or a fraction in (0, 1]."
        )
    if count > n_columns:
        _warn_of_all("n_features_to_select", count, n_columns)
    if count < n_included:
        raise ValueError(
            f"{setting('n_features_to_select', asked)} allows {counted(count, 'column')}, but"
            f" include names {n_included}. Ask for {n_included} or more."
        )
    return min(count, n_columns)


def _warn_of_all(name: str, count: int, n_columns: int) -> None:
    warn(
        f"{setting(name, count)} is greater than the {counted(n_columns, 'column')} of X. All the"
        " features will be returned."
    )
