"""Searches the past of all the series for each target, and lists the links."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import Seed, as_seed, check_alpha, warn
from infoselect._columns import Table
from infoselect._selection.lags.forms import Forms
from infoselect._selection.lags.past import Past
from infoselect._selection.lags.series import LEAST_ROWS, Series
from infoselect._selection.search import Request, take_steps
from infoselect._selection.setup import Plan, Stream, shuffled_rows
from infoselect._stats import f_test
from infoselect._targets import Target, as_target
from infoselect._threads import Threads, progress_bar
from infoselect._words import listed

SCHEMA = {
    "target": pl.String,
    "source": pl.String,
    "lag": pl.Int64,
    "information": pl.Float64,
    "p_value": pl.Float64,
}
# A link's source and lag, its information in nats, and its p-value among one target's candidates.
Link = tuple[int, int, float, float]


def select_lags(
    X: Any,
    max_lag: int,
    *,
    targets: Any = None,
    groups: Any = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
) -> pl.DataFrame:
    """Find which lags of which series help to predict each target.

    The selector's tested steps run on the target's own past, and then on that of all the series.
    Trends, seasons and the levels of groups are taken out first. A link is predictive, and no proof
    of a cause: a hidden driver, or sampling that is slower than the interaction, gives false ones.

    Parameters
    ----------
    X : array or DataFrame of shape (times, series)
        Numbers or categories, with or without gaps. A column or an index of dates gives the time,
        which must have even steps. Otherwise the rows are in order of time.
    max_lag : int
        Lags from 1 to this many rows are tried.
    targets : list of str or int, optional
        The series to predict. The default is all of them. Unnamed series are x0, x1, ...
    groups : array or series of shape (times,), optional
        Each row's trial or subject. No lag reaches from one into another.
    alpha : float, default=0.05
        The chance of any false link in the whole table. Each target gets an equal share of it, and
        each of its tests allows for all the candidate lags.
    n_jobs, random_state, progress
        As in `PSSSelector`. The threads share out the targets.

    Returns
    -------
    polars.DataFrame
        A row for each link, by target and then by falling information: "target", "source", "lag",
        "information" and "p_value". The information is what the lag adds to the target's other
        links, in nats. For a source other than the target, that is a conditional transfer entropy.
        The p-value is corrected for all the targets and lags.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(1000, 3))
    >>> X[4:, 2] += np.abs(X[:-4, 0])
    >>> select_lags(X, 6).select("target", "source", "lag").rows()
    [('x2', 'x0', 4)]
    """
    return find_lags(
        X,
        max_lag,
        time=None,
        targets=targets,
        groups=groups,
        alpha=alpha,
        n_jobs=n_jobs,
        random_state=random_state,
        progress=progress,
    )


def find_lags(
    X: Any,
    max_lag: int,
    *,
    time: Any,
    targets: Any,
    groups: Any,
    alpha: float,
    n_jobs: int | None,
    random_state: Seed,
    progress: bool | str,
) -> pl.DataFrame:
    """Run `select_lags`, where `time` may name a column of dates or numbers that holds the time."""
    alpha, seed = check_alpha(alpha), as_seed(random_state)
    series = Series.of(X, max_lag, time, targets, groups)
    rows = np.flatnonzero(series.position >= max_lag)
    n_targets = len(series.targets)
    with Threads(n_jobs) as threads, progress_bar(progress, n_targets, "lags", "target") as bar:
        forms = threads.map(lambda index: Forms.of(series, index), range(len(series.names)))
        tie_breaks = np.random.default_rng([seed, Stream.TIES])
        past = Past(forms, max_lag, rows[shuffled_rows(len(rows), seed)], tie_breaks)
        outcomes = {index: forms[index].target[rows] for index in series.targets}
        usable = [index for index, values in outcomes.items() if _can_be_predicted(values)]

        def search(index: int) -> list[Link]:
            plan = Plan.draw(_target(outcomes[index], forms[index].is_categorical), seed)
            links = _links(past, plan, index, alpha / n_targets, threads)
            links = _merged([*links, *_link_of_steps(forms[index], index, plan.n_rows)])
            bar.update()
            return links

        by_target = threads.map(search, usable)
    names = series.names
    if skipped := [repr(names[index]) for index in series.targets if index not in usable]:
        warn(
            f"No links to {listed(skipped)} were sought. A target must be known in {LEAST_ROWS}"
            " rows, and be more than a constant, a trend or a season."
        )
    records = [
        (names[index], names[source], lag, nats, min(1.0, n_targets * p_value))
        for index, links in zip(usable, by_target, strict=True)
        for source, lag, nats, p_value in links
    ]
    return pl.DataFrame(records, SCHEMA, orient="row")


def _can_be_predicted(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= LEAST_ROWS and bool(np.ptp(known))


def _target(values: np.ndarray, is_categorical: bool) -> Target:
    table = Table([values], len(values), np.array([is_categorical]))
    return as_target(
        table, False, "classification" if is_categorical else "regression", None, table
    )


def _links(past: Past, plan: Plan, index: int, alpha: float, threads: Threads) -> Iterator[Link]:
    """Yield the links of the target `index`, each with what it adds to all the others."""
    own = np.flatnonzero(past.series == index).tolist()
    request = Request(None, len(past.lag), alpha, (), first=own)
    search, _ = take_steps(past.candidates(plan, threads), request, threads)
    fit = search.fit
    for number, step in enumerate(search.steps):
        without = search.fitter.refit(fit, number, fit.columns[number + 1 :])
        nats = max(fit.information - without.information, 0.0)
        yield int(past.series[step.column]), int(past.lag[step.column]), nats, step.p_value


def _link_of_steps(form: Forms, index: int, n_rows: int) -> Iterator[Link]:
    """Yield the target's own first lag, if it was subtracted before the search."""
    if (share := form.step_share) is not None:
        yield index, 1, -np.log(share) / 2, float(f_test(1 / share - 1, 1, n_rows))


def _merged(links: list[Link]) -> list[Link]:
    """Return one link for each source and lag, the strongest first: a level and a step share it."""
    found: dict[tuple[int, int], tuple[float, float]] = {}
    for source, lag, nats, p_value in links:
        known_nats, known_p_value = found.get((source, lag), (0.0, 1.0))
        found[source, lag] = known_nats + nats, min(known_p_value, p_value)
    return sorted(((*key, *figures) for key, figures in found.items()), key=lambda link: -link[2])
