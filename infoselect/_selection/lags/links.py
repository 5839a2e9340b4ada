"""Searches the past of all the series for one target, and tests each link given the others."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from infoselect._engine.ranks import plain_order, rank_codes
from infoselect._selection.column import Column
from infoselect._selection.lags.past import Past
from infoselect._selection.search import Effort, Request, Stepwise, take_steps
from infoselect._stats import f_test
from infoselect._threads import Threads

# A link's source and lag, its information in nats, and its p-value among one target's candidates.
Link = tuple[int, int, float, float]


def links_of(
    index: int, anomalies: Past, raw: Past | None, alpha: float, threads: Threads
) -> list[Link]:
    """Return the links of the target `index` that pass at `alpha`, the strongest first.

    Lines in a spectrum may be a season, or the rhythm of coupled oscillators. So a target that has
    some is searched both in the `anomalies` and in the `raw` series, and the smaller error decides.
    Either way, a link must add to the fitted season, which may also scale the target's spread.
    """
    season = anomalies.forms[index].season
    searches = []
    for past in [anomalies, raw] if raw and season is not None else [anomalies]:
        request = Request(None, len(past.lag), alpha, ())
        candidates = past.candidates(index, threads)
        searches.append((past, take_steps(candidates, request, Effort(is_eager=True), threads)[0]))
    if len(searches) > 1:
        searches.sort(key=lambda pair: _error(pair[1]))
    past, search = searches[0]
    known = []
    if season is not None:
        values = season[past.rows][search.candidates.plan.shuffle.rows]
        known = [Column(rank_codes(plain_order(values), int(np.isnan(values).sum())), False)]

    links = [
        (int(past.series[column]), int(past.lag[column]), nats, p_value)
        for column, nats, p_value in _retested(search, known, len(past.lag))
        if p_value <= alpha and nats > 0
    ]
    if (share := past.forms[index].step_share) is not None:
        # The first lag was subtracted before the search.
        links.append((index, 1, -np.log(share) / 2, f_test(1 / share - 1, 1, len(past.rows))))
    found: dict[tuple[int, int], tuple[float, float]] = {}
    for source, lag, nats, p_value in links:  # A level and a step of one lag make one link.
        known_nats, known_p_value = found.get((source, lag), (0.0, 1.0))
        found[source, lag] = float(known_nats + nats), float(min(known_p_value, p_value))
    return sorted(((*key, *figures) for key, figures in found.items()), key=lambda link: -link[2])


def _retested(
    search: Stepwise, known: list[Column], n_candidates: int
) -> Iterator[tuple[int, float, float]]:
    """Yield each step's column, the nats that it adds to the others and `known`, and its p-value.

    A column is left out together with any product that a later one makes with it.
    """
    fitter = search.fitter
    fit = fitter.extend(search.fit, known) if known else search.fit
    for number, step in enumerate(search.steps):
        later = fit.columns[number + 1 :]
        if step.how == "pair" or step.column in search.modified:
            later = tuple(replace(column, more=()) for column in later)
        without = fitter.refit(fit, number, later)
        p_value = fitter.p_value(without, fit, [fit.columns[number]], n_candidates)
        yield step.column, fit.information - without.information, p_value


def _error(search: Stepwise) -> float:
    """Return the mean absolute error of a search's held-out predictions, in the target's unit."""
    part, fit = search.candidates.plan.parts[0], search.fit.parts[0]
    values = search.candidates.plan.target.outcomes[0].values[part.likelihood.rows]
    scores = part.likelihood.outputs[0]
    order = np.argsort(scores)
    return float(np.abs(np.interp(fit.prediction[0], scores[order], values[order]) - values).mean())
