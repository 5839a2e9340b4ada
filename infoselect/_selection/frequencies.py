"""How often each column is chosen on random halves of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from sklearn.base import clone

from infoselect._checks import as_seed, check_count
from infoselect._columns import label_codes, take_rows
from infoselect._selection.selector import PSSSelector
from infoselect._selection.setup import Study, has_fixed_rows
from infoselect._threads import Threads, progress_bar


def selection_frequencies(
    selector: PSSSelector, X: Any, y: Any, *, n_resamples: int = 20, **fit_params: Any
) -> pl.DataFrame:
    """Fit a selector on random halves of the rows, and count how often it chooses each column.

    This is the subsampling of stability selection. The halves come in complementary pairs, and hold
    whole groups or blocks of time. Columns that carry the same information take turns, so their
    frequencies add up. A half has less power than the whole table.

    Parameters
    ----------
    selector : PSSSelector
        It is left as it is. Its `n_jobs`, `random_state` and `progress` apply to the resampling.
    X, y, **fit_params
        As for `PSSSelector.fit`, with `groups` and `sample_weight`.
    n_resamples : int, default=20
        The number of fits.

    Returns
    -------
    polars.DataFrame
        "feature", "position" and "frequency" for every column, the most often chosen first.

    References
    ----------
    Meinshausen and Bühlmann (2010), "Stability selection".

    Shah and Samworth (2013), "Variable selection with error control: another look at stability
    selection".

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(400, 4))
    >>> selection_frequencies(PSSSelector(1), X, X[:, 2] > 0, n_resamples=4).row(0)
    ('x2', 2, 1.0)
    """
    if not isinstance(selector, PSSSelector):
        raise TypeError(f"selector is a {type(selector).__name__}. Pass a PSSSelector.")
    if unknown := sorted(fit_params.keys() - {"groups", "sample_weight"}):
        raise TypeError(f"{unknown[0]} is no argument of fit. Use groups or sample_weight.")
    check_count("n_resamples", n_resamples)
    _refuse_fixed_splits(selector.cv)
    seed = as_seed(selector.random_state)
    groups, sample_weight = fit_params.get("groups"), fit_params.get("sample_weight")
    study = Study.of(selector._parameters(), X, y, groups, sample_weight, seed)
    table = study.table
    target = study.target
    unit, unit_level = _sampling_units(study)
    # A half with few values of a quantity must not be read as classes.
    task = selector.task if any(o.is_categorical for o in target.outcomes) else "regression"

    def half_rows(number: int) -> np.ndarray:
        """Return the rows of one half. Halves 2k and 2k + 1 are each other's complement."""
        rng = np.random.default_rng([seed, number // 2])
        # Sort the units by their target, and send one of each successive two to each half. That
        # gives both halves the same distribution of the target.
        rank = np.argsort(np.lexsort((rng.random(len(unit_level)), unit_level)))
        side = (rank + rng.integers(2, size=len(rank))[rank // 2]) % 2
        return np.flatnonzero(side[unit] == number % 2)

    def support_on_half(number: int) -> np.ndarray:
        rows = half_rows(number)
        input_rows = study.input_rows(rows)
        arguments = [
            None if whole is None else take_rows(whole, input_rows)
            for whole in (study.X, study.y, study.groups)
        ]
        # Unlike the weights that were passed, these are averaged over a row's copies.
        weight = None if target.weight is None else target.weight[rows]
        arguments.append(1 if study.has_counts else weight)
        settings = {"n_jobs": 1, "progress": False, "random_state": seed + number, "task": task}
        try:
            return clone(selector).set_params(**settings).fit(*arguments).support_
        except ValueError as error:
            raise ValueError(f"On a random half of the rows: {error}") from error
        finally:
            bar.update()

    with (
        Threads(selector.n_jobs) as threads,
        progress_bar(selector.progress, n_resamples, "resampling", "fit") as bar,
    ):
        frequency = np.mean(threads.map(support_on_half, range(n_resamples)), axis=0)
    names = table.names or [f"x{j}" for j in range(table.n_columns)]
    order = np.argsort(-frequency, kind="stable")  # polars' sort would hang in a forked process.
    return pl.DataFrame(
        {"feature": [names[j] for j in order], "position": order, "frequency": frequency[order]}
    )


def _refuse_fixed_splits(cv: Any) -> None:
    """Raise if `cv` names rows of the whole table, which a half numbers differently."""
    if has_fixed_rows(cv):
        raise ValueError(
            f"The selector's cv is a {type(cv).__name__} that fixes the rows of each split, and"
            " those cannot apply to random halves of the table. Set cv to a number of folds, a"
            " splitter such as KFold(5), or None."
        )


def _sampling_units(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's unit and each unit's mean target level, whatever the order of the rows.

    A unit is a group, a block of time or, if the rows are independent, a single row.
    """
    plan = study.plan
    order = np.arange(plan.n_rows) if plan.canonical_rows is None else plan.canonical_rows
    unit = np.argsort(order) if plan.unit is None else plan.unit[plan.shuffle.place]
    # Equally common classes are numbered by first appearance, so number them in this order.
    target = study.target.take(order)
    outcomes = tuple(
        outcome if outcome.is_ordered else replace(outcome, level=label_codes(outcome.level))
        for outcome in target.outcomes
    )
    level = replace(target, outcomes=outcomes).level
    return unit, np.bincount(unit[order], level) / np.bincount(unit)
