"""Scores a fitted model on each fold in the user's metric, as `cross_val_score` does."""

import inspect
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numpy as np
import sklearn
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils.multiclass import type_of_target

from infoselect._columns import as_frame, take_rows
from infoselect._selection.setup import Split, Study
from infoselect._selection.sizing.curve import SKILL, Point
from infoselect._selection.sizing.scoring import Scoring, brier_skill_scorer
from infoselect._words import listed

# A single split has no spread between folds, so its test rows are also scored in this many parts.
PARTS = 5
# A fold's scores, of shape (metrics, parts), and the reason if they are NaN.
Scores = tuple[np.ndarray, str]


class FoldScorer:
    """The user's metric on some `rows` of the plan, whose target is `y` and weights `weight`.

    Attributes
    ----------
    folds : list of Split
        As positions in `rows`.
    metric, shown_metric : Metric
        The one that decides the size, and that of the figures.
    """

    def __init__(
        self,
        scoring: Scoring,
        study: Study,
        splits: Sequence[Split],
        rows: np.ndarray,
        y: Any,
        weight: np.ndarray | None,
    ) -> None:
        plan = study.plan
        self.y = y
        self.weight = self._metric_weight = (
            None if weight is None else weight / weight.mean(dtype=float)
        )
        self.folds = [split.among(rows) for split in splits]
        self._is_classifier = scoring.is_classifier
        self._config = sklearn.get_config() | {"enable_metadata_routing": False}
        self._unit = np.arange(len(rows)) if plan.unit is None else plan.unit[rows]
        self._is_scored = np.ones(len(rows), bool)
        if weight is not None and plan.target.weight is None and not _takes_weights(scoring.scorer):
            # The sample adds later rows of a rare class, which the weights undo. Without weights,
            # only the rows before those are scored, as they are a plain random sample.
            self._is_scored = rows <= rows[weight == weight.max()].max()
            self._metric_weight = None
        self.metric = self.shown_metric = scoring.metric
        self._scorers = [scoring.scorer]
        if scoring.uses_probabilities:
            self.metric = SKILL
            self._scorers.insert(0, brier_skill_scorer(np.asarray(y), self.weight))

    @classmethod
    def on_sample(cls, scoring: Scoring, study: Study, splits: Sequence[Split]) -> "FoldScorer":
        """Return the scorer for one of the package's own models, which take the plan's sample."""
        plan = study.plan
        outcome = plan.target.outcomes[0]
        y = outcome.values[plan.sample]
        if scoring.is_classifier:  # With the user's own labels, if scikit-learn takes them as such.
            y = np.array(
                np.asarray(as_frame(study.y)).ravel()[study.input_rows(study.sample_rows)].tolist()
            )
            if y.dtype.kind not in "biufU" or type_of_target(y) not in ("binary", "multiclass"):
                y = outcome.level[plan.sample]
        weight = plan.sample_weight if np.ptp(plan.sample_weight) else None
        return cls(scoring, study, splits, plan.sample, y, weight)

    def config(self) -> AbstractContextManager[Any]:
        """Return the caller's settings of scikit-learn, for use in any thread."""
        return sklearn.config_context(**self._config)

    def unscored(self, reason: str) -> Scores:
        return np.full((len(self._scorers), PARTS if len(self.folds) == 1 else 1), np.nan), reason

    def classes(self, rows: np.ndarray) -> set[object]:
        """Return the classes in some rows, if the model is a classifier of one target."""
        labels = np.asarray(self.y)
        if not self._is_classifier or labels.size != len(labels):
            return set()
        return set(labels.ravel()[rows].tolist())

    def constant(self, fold: Split, model: Any = None) -> Scores:
        """Score a `model` of no columns, by default the mean or the class shares of all the rows.

        Those of the training rows alone would be a straw man: they are low where the held-out rows'
        are high, most of all if one row or subject is left out.
        """
        X = np.zeros((len(self._unit), 1))
        # A constant prediction sets off warnings. Only the main thread can safely silence them.
        is_main = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings(action="ignore") if is_main else nullcontext():
            try:
                if model is None:
                    model = DummyClassifier() if self._is_classifier else DummyRegressor()
                    model.fit(X, self.y, sample_weight=self.weight)
                else:
                    rows = np.random.default_rng(0).permutation(len(X))  # The order breaks ties.
                    model.fit(X, take_rows(self.y, rows))
                return self.score(model, X, fold)
            except Exception:  # Not every model fits a constant, nor every metric scores one.
                return self.unscored("")

    def score(self, model: Any, X: Any, fold: Split) -> Scores:
        """Return a fold's scores, or NaN with the reason if it lacks a class that they need."""
        held = fold.held[self._is_scored[fold.held]]
        try:
            return np.array([self._scores(scorer, model, X, held) for scorer in self._scorers]), ""
        except Exception as error:
            rare = sorted(map(repr, self.classes(fold.train) ^ self.classes(held)))
            if isinstance(error, ValueError) and rare:
                return self.unscored(
                    f" These classes are too rare to be on both sides of a split: {listed(rare)}."
                    f" Merge or drop them. The metric said: {error}"
                )
            raise ValueError(
                f"Scoring the fitted model failed with {type(error).__name__}: {error}\nCheck that"
                " scoring suits this target and model."
            ) from error

    def _scores(self, scorer: Callable[..., float], model: Any, X: Any, held: np.ndarray) -> Any:
        """Return the score of some rows, or for a single split, `PARTS` terms with that mean."""

        def score(rows: np.ndarray) -> float:
            weight = self._metric_weight
            options = {} if weight is None else {"sample_weight": weight[rows]}
            with self.config():
                return float(scorer(model, take_rows(X, rows), take_rows(self.y, rows), **options))

        whole = score(held)
        if len(self.folds) > 1:
            return [whole]
        unit = np.unique(self._unit[held], return_inverse=True)[1]
        part = (unit if unit.any() else np.arange(len(held))) % PARTS
        parts = np.full(PARTS, np.nan)
        for number in np.unique(part):
            with suppress(ValueError):  # A part may lack a class.
                parts[number] = score(held[part == number])
        return whole + _deviations(parts)

    def point(self, size: int, by_fold: Sequence[Scores]) -> list[Point]:
        """Return the point of the folds' scores in a list, which may be empty for size 0."""
        scores = np.hstack([fold_scores for fold_scores, _ in by_fold])
        scores[:, ~np.isfinite(scores).all(axis=0)] = np.nan
        if not np.isnan(scores).all():
            first, *other = (np.nanmean(row) + _deviations(row) for row in scores)
            return [Point(size, first, shown=Point(size, other[0]) if other else None)]
        if size:
            reason = next((reason for _, reason in by_fold if reason), "")
            raise ValueError(
                f"The {self.shown_metric.name} of the model is not a number in any fold.{reason}"
                " Use another scoring, or more rows."
            )
        return []


def _deviations(scores: np.ndarray) -> np.ndarray:
    """Return the scores less their mean, with 0 for NaN, and the standard error of the known ones.

    A fold with a single class has no area under the curve, for example.
    """
    is_known = np.isfinite(scores)
    n, n_known = len(scores), int(is_known.sum())
    if n_known < 2:
        return np.zeros(n)
    stretch = np.sqrt(n * (n - 1) / (n_known * (n_known - 1)))
    return np.where(is_known, scores - scores[is_known].mean(), 0) * stretch


def _takes_weights(scorer: Callable[..., float]) -> bool:
    parameters = inspect.signature(scorer).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)
