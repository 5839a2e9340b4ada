"""What each selected column is worth: the held-out score that a model loses without it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
from tqdm import tqdm

from infoselect._selection.explain.effects import Effects, measure_effects
from infoselect._selection.explain.shares import linear_score, shapley_values
from infoselect._selection.explain.swaps import MOST_FITTED, measure_swaps
from infoselect._selection.search import (
    FOLD,
    CrossFitter,
    Fold,
    Request,
    Response,
    find_path,
    linear_order,
)
from infoselect._selection.setup import Stream, Study
from infoselect._selection.sizing import (
    DefaultModel,
    Model,
    ModelInputs,
    Point,
    Scoring,
    scored_model,
)
from infoselect._selection.store import Candidates
from infoselect._threads import Threads

# The model is refitted with this many of the columns that least squares finds the best substitutes.
SUBSTITUTES_TRIED = 2
# The default model's trees are grown up to MOST_REPEATS times for each subset, within a budget of
# ENSEMBLES for each fold, and the shares get as many again. More would give smaller errors, and
# take longer than a fit.
ENSEMBLES = 28
MOST_REPEATS = 3
# The linear fit that steadies the shares ends after this many terms, as its cost grows with their
# cube.
LINEAR_TERMS = 128
# A fold steps forward to this many columns. For more, it is quicker to order them all.
MOST_STEPS = 8


@dataclass(frozen=True)
class Explanation:
    """The table of `PSSSelector.explain`, the effects, and the name of the importances' metric."""

    table: pl.DataFrame
    effects: Effects
    metric: str


def explain_columns(
    study: Study,
    chosen: list[int],
    scoring: Scoring | None,
    may_be_lucky: bool,
    threads: Threads,
    bar: tqdm,
) -> Explanation:
    """Cross-validate a model with all the chosen columns, without each, and with substitutes.

    If these rows chose columns that `may_be_lucky`, a fold uses only those that it chooses too.
    """
    splits = study.make_splits()
    candidates = Candidates.of(study, threads)
    plan = study.plan
    fitter = CrossFitter(plan, threads, is_rough=False)
    fit = fitter.extend(fitter.empty, candidates.fetch(chosen[:MOST_FITTED]))
    is_related = candidates.discovery_rates(candidates.evidence) <= 0.05
    stand_ins, twins = [], []
    for swaps in measure_swaps(candidates, fit, chosen, is_related):
        best = np.argsort(swaps.cost, kind="stable")[:SUBSTITUTES_TRIED]
        stand_ins.append(swaps.columns[best[swaps.is_redundant[best]]].tolist())
        twins.append(swaps.columns[swaps.is_interchangeable])

    folds = [Fold(split, candidates.for_training(split), None) for split in splits]
    is_used = np.ones((len(folds), len(chosen)), bool)
    if may_be_lucky:
        is_linear = plan.follows_trend or (scoring is not None and scoring.estimator is not None)
        picks = threads.map(
            lambda fold: _own_choice(study, fold, len(chosen), is_linear, threads), folds
        )
        for index, column in enumerate(chosen):
            is_used[:, index] = [np.isin([column, *twins[index]], own).any() for own in picks]
    columns = np.unique([*chosen, *(column for some in stand_ins for column in some)])
    sample = ModelInputs(candidates, folds, columns.astype(np.int64))
    response = Response.of(plan, fit)
    model = _model(study, sample, response, scoring, threads, len(chosen))
    metric = model.shown_metric.name
    effects = measure_effects(study, chosen)
    every = frozenset(range(len(chosen)))

    @cache
    def score(indexes: frozenset[int], swap: tuple[int, int] | None = None) -> Point | None:
        """Score some of the chosen columns, of which one may give its place to another column."""
        positions, kept = np.array(chosen, np.int64), sorted(indexes)
        if swap is not None:
            positions[swap[0]] = swap[1]
        orders = [positions[kept][used[kept]] for used in is_used]
        return next((p.shown or p for p in model.points(orders, [len(kept)])), None)

    def explain(index: int) -> tuple[float, float, str | None, str | None]:
        whole, without = score(every), score(every - {index})
        assert whole is not None
        importance = error = np.nan
        if without is not None:
            importance = whole.score - without.score
            error = whole.error_of_lead(without)
        costs = {}
        for column in stand_ins[index]:
            if (swapped := score(every, (index, column))) is not None:
                costs[column] = whole.score - swapped.score
        substitute = None
        # A substitute must win back half of the loss, unless there is no clear loss to win back.
        if costs and not min(costs.values()) > max(importance / 2, error):
            substitute = study.roles.names[min(costs, key=costs.__getitem__)]
        bar.update()
        direction = effects.effects[index].direction(matters=importance > 3 * error)
        return importance, error, direction, substitute

    rows = [explain(index) for index in range(len(chosen))]
    importances, errors, directions, substitutes = zip(*rows, strict=True) if rows else [()] * 4
    if isinstance(model, DefaultModel):
        model.n_repeats = 1  # A share is a mean over subsets already.
    shares = np.zeros(0)
    if chosen:
        shares = shapley_values(
            lambda indexes: np.nan if (point := score(indexes)) is None else point.score,
            len(chosen),
            0 if scoring is not None and scoring.estimator is not None else ENSEMBLES,
            plan.rng(Stream.SHARES),
            linear_score(
                *sample.terms(np.searchsorted(columns, chosen), LINEAR_TERMS), response.values
            ),
        )
    table = pl.DataFrame(
        [
            pl.Series("feature", [study.roles.names[j] for j in chosen], pl.String),
            pl.Series("position", chosen, pl.Int64),
            pl.Series("importance", np.array(importances, float), nan_to_null=True),
            pl.Series("error", np.array(errors, float), nan_to_null=True),
            pl.Series("share", shares, nan_to_null=True),
            pl.Series("direction", directions, pl.String),
            pl.Series("direction_alone", [e.direction_alone for e in effects.effects], pl.String),
            pl.Series("substitute", substitutes, pl.String),
        ]
    )
    return Explanation(table, effects, metric)


def _own_choice(
    study: Study, fold: Fold, count: int, is_linear: bool, threads: Threads
) -> np.ndarray:
    """Return the first columns of the order that a fold finds without its held-out rows.

    With `is_linear`, those of the order for a linear model count too, as the fit may have used it.
    """
    if not fold.candidates.can_learn:
        return np.array(study.roles.include, np.int64)
    request = Request(
        count if count <= MOST_STEPS and not is_linear else None, count, 0.05, study.roles.include
    )
    path = find_path(fold.candidates, request, FOLD, threads)
    orders = [path.order, linear_order(fold.candidates, path)] if is_linear else [path.order]
    return np.concatenate([order.columns[:count] for order in orders])


def _model(
    study: Study,
    sample: ModelInputs,
    response: Response,
    scoring: Scoring | None,
    threads: Threads,
    n_chosen: int,
) -> Model:
    if scoring is not None:
        return scored_model(scoring, study, sample, threads, n_chosen)
    model = DefaultModel(sample, response, threads, n_chosen)
    model.n_repeats = int(np.clip(ENSEMBLES // (len(sample.columns) + 1), 1, MOST_REPEATS))
    return model
