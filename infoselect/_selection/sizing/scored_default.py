"""Scores the default model's held-out predictions in the user's metric."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from infoselect._selection.search import Response
from infoselect._selection.setup import Study
from infoselect._selection.sizing.curve import Point
from infoselect._selection.sizing.default_model import DefaultModel
from infoselect._selection.sizing.estimator import EstimatorModel
from infoselect._selection.sizing.fold_scores import FoldScorer
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._selection.sizing.scoring import Scoring
from infoselect._threads import Threads

# A class's probability is at least this share of its prior. Least squares can give 0, whose log
# loss is infinite.
LEAST_SHARE = 0.02


class _Numbers(RegressorMixin, BaseEstimator):
    """A stand-in for a fitted model. It looks up stored predictions by the row numbers in X."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.values[X[:, 0], 0]


class _Classes(ClassifierMixin, BaseEstimator):
    """The same for the probabilities of classes."""

    def __init__(self, values: np.ndarray, classes: np.ndarray) -> None:
        self.values = values
        self.classes = self.classes_ = classes

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.values[X[:, 0]]

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class ScoredDefault:
    """The default model of the target's own values or classes, scored in the user's metric."""

    growth, n_bisections = DefaultModel.growth, DefaultModel.n_bisections

    def __init__(
        self, scoring: Scoring, study: Study, sample: ModelInputs, threads: Threads, n_tested: int
    ) -> None:
        plan = study.plan
        self._scorer = scorer = FoldScorer.on_sample(scoring, study, sample.splits)
        self.metric = self.shown_metric = scorer.metric
        weight = (plan.sample_weight / plan.sample_weight.mean()).astype(np.float32)
        self._classes = np.unique(scorer.y) if scoring.is_classifier else None
        outputs = (
            scorer.y[:, None].astype(float)
            if self._classes is None
            else (1.0 * (scorer.y[:, None] == self._classes[int(len(self._classes) == 2) :]))
        )
        self._prior = np.average(outputs, 0, weight)
        # A deviance refuses a prediction of 0, so predictions stay just inside the range.
        low, high = outputs.min(axis=0), outputs.max(axis=0)
        self._range = low + LEAST_SHARE * (self._prior - low), high
        residuals = outputs - self._prior
        self._offset = np.tile(self._prior, (len(outputs), 1))
        if plan.target.adjustment is not None:
            adjusted = plan.target.adjustment.take(plan.sample).residuals(outputs.T).T
            # Rounded, or the last bits of the difference would tell a metric of ranks the class.
            self._offset += (residuals - adjusted).astype(np.float32)
            residuals = adjusted
        self._scale = np.abs(residuals).mean() or 1.0
        values = np.ascontiguousarray(residuals / self._scale, np.float32)
        self._model = DefaultModel(sample, Response(values, weight, [], None), threads, n_tested)

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        scorer = self._scorer
        X = np.arange(len(self._offset))[:, None]
        ends = np.cumsum([len(fold.held) for fold in scorer.folds])[:-1]
        points = []
        for size, predicted in zip(sizes, self._model.predictions(orders, sizes), strict=True):
            by_fold = np.split(self._model.baseline + predicted, ends)
            scores = []
            for fold, order, values in zip(scorer.folds, orders, by_fold, strict=True):
                outputs = self._offset.copy()
                if len(order[:size]):
                    outputs[fold.held] += self._scale * values
                scores.append(scorer.score(self._as_model(outputs), X, fold))
            points += scorer.point(size, scores)
        return points

    def _as_model(self, outputs: np.ndarray) -> Any:
        if self._classes is None:
            return _Numbers(outputs.clip(*self._range))
        prior = self._prior
        if len(self._classes) == 2:
            outputs, prior = np.hstack([1 - outputs, outputs]), np.append(1 - prior, prior)
        # A smooth floor, as ties would spoil a metric of ranks.
        shares = (outputs + np.hypot(outputs, 2 * LEAST_SHARE * prior)) / 2
        return _Classes(shares / shares.sum(axis=1, keepdims=True), self._classes)


def scored_model(
    scoring: Scoring,
    study: Study,
    sample: ModelInputs,
    threads: Threads,
    n_tested: int,
    tick: Callable[[], object] = lambda: None,
) -> ScoredDefault | EstimatorModel:
    """Return the model that `scoring` asks for."""
    if scoring.estimator is None:
        return ScoredDefault(scoring, study, sample, threads, n_tested)
    return EstimatorModel(scoring, study, sample, threads, tick)
