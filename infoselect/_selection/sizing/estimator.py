"""Scores subsets of columns with a scikit-learn model, on the user's own target."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from infoselect._columns import as_frame, in_memory, take_rows
from infoselect._engine.ranks import MISSING
from infoselect._selection.setup import Study, target_rows
from infoselect._selection.sizing.curve import Point
from infoselect._selection.sizing.fold_scores import FoldScorer, Scores
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._selection.sizing.scoring import Scoring
from infoselect._threads import Threads

# Of a longer table, the model is fitted on this many random rows, which bounds its time.
MOST_ROWS = 65_536


class EstimatorModel:
    """Scores subsets with a scikit-learn model, for a `Curve`.

    The user's own model gets the user's own table. "linear" and "boosting" get the sample's ranks
    and flags.
    """

    n_bisections = 2

    def __init__(
        self,
        scoring: Scoring,
        study: Study,
        sample: ModelInputs,
        threads: Threads,
        tick: Callable[[], object],
    ) -> None:
        self._scoring = scoring
        self._sample = sample
        self._roles = study.roles
        self._threads = threads
        self._tick = tick
        plan = study.plan
        self._is_censored = plan.target.is_censored
        if scoring.name is None:
            rows = np.argsort(plan.shuffle.rows[:MOST_ROWS])  # In the order of the user's table.
            input_rows = study.input_rows(plan.shuffle.rows[rows])
            self._X = take_rows(as_frame(study.X), input_rows)
            weight = None if plan.target.weight is None else plan.target.weight[rows]
            y = target_rows(study.y, input_rows)
            self._scorer = FoldScorer(scoring, study, sample.splits, rows, y, weight)
        else:
            self._scorer = FoldScorer.on_sample(scoring, study, sample.splits)
        # About seven sizes from one column to all.
        self.growth = max(1.5, len(self._roles.names) ** (1 / 6))
        self.metric, self.shown_metric = self._scorer.metric, self._scorer.shown_metric

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        jobs = [(f, np.sort(order[:size])) for size in sizes for f, order in enumerate(orders)]
        fitted = [job for job in jobs if len(job[1]) or self._roles.given]
        results = iter(self._threads.map(lambda job: self._score(*job), fitted))
        scores = iter(
            next(results) if len(columns) or self._roles.given else self._constant(number)
            for number, columns in jobs
        )
        by_size = [(size, [next(scores) for _ in orders]) for size in sizes]
        return [point for each in by_size for point in self._scorer.point(*each)]

    def _constant(self, number: int) -> Scores:
        """Score no columns. A `score` method that only this estimator has needs the estimator."""
        model = clone(self._scoring.estimator) if self._scoring.has_own_score else None
        return self._scorer.constant(self._scorer.folds[number], model)

    def _score(self, number: int, columns: np.ndarray) -> Scores:
        scorer = self._scorer
        fold, X = scorer.folds[number], self._table(number, columns)
        model = clone(self._scoring.estimator)
        weights = {}
        if scorer.weight is not None:
            weights[self._scoring.weight_keyword or "sample_weight"] = scorer.weight[fold.train]
        try:
            with scorer.config():
                model.fit(take_rows(X, fold.train), take_rows(scorer.y, fold.train), **weights)
        except Exception as error:
            if len(scorer.classes(fold.train)) == 1:
                return scorer.unscored(" The training rows have only one class.")
            remedy = (
                "It must take any subset of X as it is. Put encoders and imputers in a Pipeline"
                " with it, and let them pick columns by type (make_column_selector), not by name."
            )
            if self._is_censored:
                remedy = "The target is censored times. Pass a survival model, or no estimator."
            raise ValueError(
                f"The estimator failed on {len(columns)} of the columns, with"
                f" {type(error).__name__}: {error}\n{remedy}"
            ) from error
        self._tick()
        return scorer.score(model, X, fold)

    def _table(self, number: int, columns: np.ndarray) -> Any:
        """Return the model's input for some columns in fold `number`, as (rows, features)."""
        if self._scoring.name is None:
            positions = sorted(self._roles.columns_of(columns) + self._roles.given)
            return in_memory((self._X.iloc if hasattr(self._X, "iloc") else self._X)[:, positions])
        places = self._sample.places(number, columns)
        if self._scoring.name == "linear":
            return self._sample.terms(places)[0].T
        codes = self._sample.codes[places].T
        return np.where(codes == MISSING, np.nan, codes)
