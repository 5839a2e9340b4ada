"""Checks the selector's parameters, and turns them into a selection mode with limits."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from infoselect._checks import Seed, check_alpha, check_count, is_integer, warn
from infoselect._methods import Method
from infoselect._words import GOALS, counted, setting


@dataclass(frozen=True)
class Parameters:
    """The parameters of `PSSSelector`, as the user gave them. They are documented there."""

    n_features_to_select: int | float | str
    tolerance: float | None
    estimator: Any
    scoring: Any
    cv: Any
    min_features_to_select: int | None
    max_features_to_select: int | None
    method: Method
    task: str
    alpha: float
    include: Any
    given: Any
    feature_groups: Any
    categorical_features: Any
    time_ordered: bool | str
    time_column: Any
    weights: str
    n_jobs: int | None
    random_state: Seed
    progress: bool | str


@dataclass(frozen=True)
class Settings:
    """The checked parameters. Counts and limits take a feature group as one column.

    `mode` is "count" or one of the words in `GOALS`. `least` and `most` are the limits on
    the number of selected columns.
    """

    mode: str
    count: int | None
    least: int
    most: int
    alpha: float
    tolerance: float | None

    @classmethod
    def of(cls, parameters: Parameters, n_columns: int, n_included: int) -> "Settings":
        asked = parameters.n_features_to_select
        alpha = check_alpha(parameters.alpha)
        tolerance = _tolerance(parameters.tolerance)
        least, most = _limits(parameters, n_columns, n_included)
        is_word = isinstance(asked, str) and asked in GOALS
        count = None if is_word else _count(asked, n_columns, n_included)
        if count is not None and not least <= count <= most:
            raise ValueError(
                f"{setting('n_features_to_select', asked)} asks for {counted(count, 'column')},"
                f" but the limits allow {least} to {most}. Leave the limits out, or use a word."
            )
        settings = cls(str(asked) if is_word else "count", count, least, most, alpha, tolerance)
        if tolerance is not None and settings.mode not in ("auto", "fewest"):
            warn(
                f"{setting('tolerance', tolerance)} has no effect with"
                f" {setting('n_features_to_select', asked)}. Only 'auto' and 'fewest' use it."
            )
        return settings

    @property
    def is_for_a_model(self) -> bool:
        return self.mode not in ("significant", "relevant")

    @property
    def keeps_tested_steps(self) -> bool:
        """Whether the selection must start with the steps that passed their tests."""
        return self.mode not in ("fewest", "best")


def _tolerance(tolerance: Any) -> float | None:
    if tolerance is None:
        return None
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not float(tolerance) >= 0:
        raise ValueError(
            f"{setting('tolerance', tolerance)} is not valid. Use the score that you would give up"
            " for fewer columns: 0 or more, such as 0.01."
        )
    return float(tolerance)


def _limits(parameters: Parameters, n_columns: int, n_included: int) -> tuple[int, int]:
    """Return the fewest and the most columns that may be selected."""
    low = parameters.min_features_to_select
    high = parameters.max_features_to_select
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
    """Return the number of columns that an integer or a fraction asks for."""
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
        f"{setting(name, count)} is greater than the {counted(n_columns, 'column')} of X that can"
        " be selected. All of them will be returned."
    )
