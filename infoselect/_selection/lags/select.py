"""The public function: the table of the links of all the targets."""

from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import Seed, as_seed, check_alpha, warn
from infoselect._selection.lags.forms import Forms
from infoselect._selection.lags.links import Link, links_of
from infoselect._selection.lags.past import Past
from infoselect._selection.lags.series import LEAST_ROWS, Series
from infoselect._threads import Threads, progress_bar
from infoselect._words import listed

SCHEMA = {
    "target": pl.String,
    "source": pl.String,
    "lag": pl.Int64,
    "information": pl.Float64,
    "p_value": pl.Float64,
}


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

    The selector's tested steps run on the past of all the series, the target's own included.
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
        The false discovery rate of the links between series. If no series drives another, it is
        also the chance that any is reported.
    n_jobs, random_state, progress
        As in `PSSSelector`. The threads share out the targets.

    Returns
    -------
    polars.DataFrame
        A row for each link, by target and then by falling information: "target", "source", "lag",
        "information" and "p_value". The information is what the lag adds to the target's other
        links, in nats. For a source other than the target, that is a conditional transfer entropy.
        A slowly changing target's own first lag is an exception: its information includes
        what it shares with the other links.
        The p-value is adjusted for all the targets and lags.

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

        def past(keeps_seasons: bool) -> Past:
            every = range(len(series.names))
            forms = threads.map(lambda index: Forms.of(series, index, keeps_seasons), every)
            return Past(forms, max_lag, rows, seed)

        anomalies = past(keeps_seasons=False)
        forms = anomalies.forms
        usable = [index for index in series.targets if _can_be_predicted(forms[index].target[rows])]
        raw = past(keeps_seasons=True) if any(forms[i].season is not None for i in usable) else None

        def search(index: int) -> list[Link]:
            links = links_of(index, anomalies, raw, alpha, threads)
            bar.update()
            return links

        by_target = threads.map(search, usable)
    names = series.names
    if skipped := [repr(names[index]) for index in series.targets if index not in usable]:
        warn(
            f"No links to {listed(skipped)} were sought. A target must be known in {LEAST_ROWS}"
            " rows, and be more than a constant, a trend or a season."
        )
    links = [(index, *link) for index, some in zip(usable, by_target, strict=True) for link in some]
    is_own = np.array([index == source for index, source, *_ in links], bool)
    rates = _discovery_rates(np.array([link[-1] for link in links]), is_own, n_targets, alpha)
    records = [
        (names[index], names[source], lag, nats, rate)
        for (index, source, lag, nats, _), rate in zip(links, rates.tolist(), strict=True)
        if rate <= alpha
    ]
    return pl.DataFrame(records, SCHEMA, orient="row")


def _discovery_rates(
    p_values: np.ndarray, is_own: np.ndarray, n_targets: int, alpha: float
) -> np.ndarray:
    """Adjust p-values, each corrected for one target's candidates, for the whole table.

    This is the rule of Benjamini and Hochberg, in which only the links between two series count as
    discoveries. Nearly every series follows its own past, which would loosen the bound for all.
    """
    ascending = np.sort(p_values[~is_own])
    rates = ascending * n_targets / np.arange(1, len(ascending) + 1)
    rates = np.append(np.minimum.accumulate(rates[::-1])[::-1], 1)
    own_rates = p_values * n_targets / max(1, np.count_nonzero(rates <= alpha))
    return np.where(is_own, own_rates, rates[np.searchsorted(ascending, p_values)]).clip(
        p_values, 1
    )


def _can_be_predicted(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= LEAST_ROWS and bool(np.ptp(known))
