"""What each selected column is worth: the held-out score that a model loses without it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from tqdm import tqdm

from infoselect._selection.explain.effects import Effects, measure_effects
from infoselect._selection.explain.swaps import MOST_FITTED, measure_swaps
from infoselect._selection.search import CrossFitter, Fold, Response
from infoselect._selection.setup import Study
from infoselect._selection.sizing import DefaultModel, EstimatorModel, ModelInputs, Point, Scoring
from infoselect._selection.store import Candidates
from infoselect._threads import Threads

# The model is refitted with this many of the columns that least squares finds the best substitutes.
SUBSTITUTES_TRIED = 2
# The default model's trees are grown up to MOST_REPEATS times for each subset, within a budget of
# ENSEMBLES for each fold. More would give smaller errors, and take longer than a fit.
ENSEMBLES = 48
MOST_REPEATS = 4


@dataclass(frozen=True)
class Explanation:
    """The table of `PSSSelector.explain`, the effects, and the name of the importances' metric."""

    table: pl.DataFrame
    effects: Effects
    metric: str


def explain_columns(
    study: Study, chosen: list[int], scoring: Scoring | None, threads: Threads, bar: tqdm
) -> Explanation:
    """Cross-validate a model with all the chosen columns, without each, and with substitutes."""
    splits = study.make_splits()
    candidates = Candidates.of(study, threads)
    plan = study.plan
    fitter = CrossFitter(plan, threads, is_rough=False)
    fit = fitter.extend(fitter.empty, candidates.fetch(chosen[:MOST_FITTED]))
    is_related = candidates.discovery_rates(candidates.evidence) <= 0.05
    stand_ins = []
    for swaps in measure_swaps(candidates, fit, chosen, is_related):
        best = np.argsort(swaps.cost, kind="stable")[:SUBSTITUTES_TRIED]
        stand_ins.append(swaps.columns[best[swaps.is_redundant[best]]].tolist())

    columns = np.unique([*chosen, *(column for some in stand_ins for column in some)])
    folds = [Fold(split, candidates.for_training(split), None) for split in splits]
    sample = ModelInputs(candidates, folds, columns.astype(np.int64))
    score, metric = _scorer(study, sample, Response.of(plan, fit), scoring, threads)
    effects = measure_effects(study, chosen)
    whole = score(chosen, MOST_FITTED) if chosen else None

    def explain(index: int) -> tuple[float, float, str | None, str | None]:
        assert whole is not None
        before = chosen[:index]
        after = chosen[index + 1 :]
        without = score([*before, *after], MOST_FITTED - (index < MOST_FITTED))
        importance = error = np.nan
        if without is not None:
            importance = whole.score - without.score
            error = whole.error_of_lead(without)
        costs = {}
        for column in stand_ins[index]:
            if (swapped := score([*before, column, *after], MOST_FITTED)) is not None:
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
    table = pl.DataFrame(
        [
            pl.Series("feature", [study.roles.names[j] for j in chosen], pl.String),
            pl.Series("position", chosen, pl.Int64),
            pl.Series("importance", np.array(importances, float), nan_to_null=True),
            pl.Series("error", np.array(errors, float), nan_to_null=True),
            pl.Series("direction", directions, pl.String),
            pl.Series("substitute", substitutes, pl.String),
        ]
    )
    return Explanation(table, effects, metric)


def _scorer(
    study: Study, sample: ModelInputs, response: Response, scoring: Scoring | None, threads: Threads
) -> tuple[Callable[[Sequence[int], int], Point | None], str]:
    """Return a function that cross-validates some columns, and the name of its metric.

    Its second argument is the number of first columns that the default model's ridge gets.
    """
    if scoring is None:
        default = DefaultModel(sample, response, threads, 0)
        n_repeats = int(np.clip(ENSEMBLES // (len(sample.columns) + 1), 1, MOST_REPEATS))
        return partial(default.score_subset, n_repeats=n_repeats), default.metric.name
    model = EstimatorModel(scoring, study, sample, threads, lambda: None)

    def score(columns: Sequence[int], _: int) -> Point | None:
        orders = [np.array(columns, np.int64)] * len(sample.folds)
        return next((p.shown or p for p in model.points(orders, [len(columns)])), None)

    return score, model.shown_metric.name
