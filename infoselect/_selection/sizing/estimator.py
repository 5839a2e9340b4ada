"""Scores subsets of columns with a scikit-learn model and metric, on the user's own target."""

import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import sklearn
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils.multiclass import type_of_target

from infoselect._columns import as_frame, in_memory, take_rows
from infoselect._engine.ranks import MISSING
from infoselect._selection.setup import Split, Study
from infoselect._selection.sizing.curve import SKILL, Point
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._selection.sizing.scoring import Scoring, brier_skill_scorer
from infoselect._threads import Threads
from infoselect._words import listed

# Of a longer table, the model is fitted on this many random rows, which bounds its time.
MOST_ROWS = 65_536
# A single split has no spread between folds, so its test rows are also scored in this many parts.
PARTS = 5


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
        self._config = sklearn.get_config() | {"enable_metadata_routing": False}
        plan = study.plan
        if scoring.name is None:
            rows = np.argsort(plan.shuffle.rows[:MOST_ROWS])  # In the order of the user's table.
            input_rows = study.input_rows(plan.shuffle.rows[rows])
            self._X = take_rows(as_frame(study.X), input_rows)
            self._y = take_rows(as_frame(study.y), input_rows)
            weight = None if plan.target.weight is None else plan.target.weight[rows]
        else:
            rows = plan.sample
            self._y = _named_target(study, is_classifier(scoring.estimator))
            weight = plan.sample_weight if np.ptp(plan.sample_weight) else None
        self._weight = None if weight is None else weight / weight.mean(dtype=float)
        self._part = (np.arange(len(rows)) if plan.unit is None else plan.unit[rows]) % PARTS
        self._folds = [split.among(rows) for split in sample.splits]
        # About seven sizes from one column to all.
        self.growth = max(1.5, len(self._roles.names) ** (1 / 6))
        self.metric = self.shown_metric = scoring.metric
        self._scorers = [scoring.scorer]
        if scoring.uses_probabilities:
            self.metric = SKILL
            self._scorers.insert(0, brier_skill_scorer(np.asarray(self._y), self._weight))

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        points = []
        if 0 in sizes and not self._roles.given:
            points += self._baseline()
            sizes = [size for size in sizes if size]
        jobs = [(f, np.sort(order[:size])) for size in sizes for f, order in enumerate(orders)]
        results = iter(self._threads.map(lambda job: self._score(*job), jobs))
        for size in sizes:
            by_fold = [next(results) for _ in orders]
            point = _as_point(size, [scores for scores, _ in by_fold])
            if point is None:
                problem = next((problem for _, problem in by_fold if problem), "")
                raise ValueError(
                    f"The {self.shown_metric.name} of the estimator is not a number in any"
                    f" fold.{problem} Use another scoring, or more rows."
                )
            points.append(point)
        return points

    def _baseline(self) -> list[Point]:
        """Return the score of a model without columns, if the metric can score one."""
        estimator, keyword = self._scoring.estimator, self._scoring.weight_keyword
        if not self._scoring.has_own_score:
            estimator = DummyClassifier() if is_classifier(estimator) else DummyRegressor()
            keyword = "sample_weight"
        constant = np.zeros((len(self._part), 1))
        scores = []
        # A constant prediction sets off warnings. Only the main thread can safely silence them.
        is_main = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings(action="ignore") if is_main else nullcontext():
            for fold in self._folds:
                try:
                    model = self._fitted(clone(estimator), constant, fold, keyword)
                    scores.append(self._scores(model, constant, fold))
                except Exception:  # Not every model fits a constant, nor every metric scores one.
                    scores.append(self._no_scores)
        point = _as_point(0, scores)
        return [] if point is None else [point]

    @property
    def _n_scores(self) -> int:
        return PARTS if len(self._folds) == 1 else 1

    @property
    def _no_scores(self) -> np.ndarray:
        return np.full((len(self._scorers), self._n_scores), np.nan)

    def _score(self, number: int, columns: np.ndarray) -> tuple[np.ndarray, str]:
        """Return a fold's scores, or NaN with the reason if it lacks a class that they need."""
        fold, scoring = self._folds[number], self._scoring
        X = self._table(number, columns)
        try:
            model = self._fitted(clone(scoring.estimator), X, fold, scoring.weight_keyword)
        except Exception as error:
            if len(self._classes(fold.train)) == 1:
                return self._no_scores, " The training rows have only one class."
            raise ValueError(
                f"The estimator failed on {len(columns)} of the columns, with"
                f" {type(error).__name__}: {error}\nIt must take any subset of X as it is. Put"
                " encoders and imputers in a Pipeline with it, and let them pick columns by type"
                " (make_column_selector), not by name."
            ) from error
        self._tick()
        try:
            return self._scores(model, X, fold), ""
        except Exception as error:
            rare = sorted(map(repr, self._classes(fold.train) ^ self._classes(fold.held)))
            if isinstance(error, ValueError) and rare:
                problem = (
                    f" These classes are too rare to be on both sides of a split: {listed(rare)}."
                    f" Merge or drop them. The metric said: {error}"
                )
                return self._no_scores, problem
            raise ValueError(
                f"Scoring the fitted estimator on {len(columns)} of the columns failed with"
                f" {type(error).__name__}: {error}\nCheck that scoring suits this target and model."
            ) from error

    def _classes(self, rows: np.ndarray) -> set[object]:
        """Return the classes in some rows, if the model is a classifier of one target."""
        labels = np.asarray(self._y)
        if not is_classifier(self._scoring.estimator) or labels.size != len(labels):
            return set()
        return set(labels.ravel()[rows].tolist())

    def _fitted(self, estimator: Any, X: Any, fold: Split, keyword: str | None) -> Any:
        weights = (
            {} if self._weight is None else {keyword or "sample_weight": self._weight[fold.train]}
        )
        with sklearn.config_context(**self._config):
            estimator.fit(take_rows(X, fold.train), take_rows(self._y, fold.train), **weights)
        return estimator

    def _scores(self, model: Any, X: Any, fold: Split) -> np.ndarray:
        return np.array([self._scores_by(scorer, model, X, fold) for scorer in self._scorers])

    def _scores_by(
        self, scorer: Callable[..., float], model: Any, X: Any, fold: Split
    ) -> np.ndarray:
        """Return the fold's held-out score, of shape (1,).

        With a single split, return the scores of `PARTS` parts of it instead, shifted so that their
        mean is that score.
        """

        def score(rows: np.ndarray) -> float:
            weights = {} if self._weight is None else {"sample_weight": self._weight[rows]}
            with sklearn.config_context(**self._config):
                held = take_rows(X, rows), take_rows(self._y, rows)
                return float(scorer(model, *held, **weights))

        whole = score(fold.held)
        if self._n_scores == 1:
            return np.array([whole])
        parts = np.full(PARTS, np.nan)
        for part in np.unique(self._part[fold.held]):
            try:
                parts[part] = score(fold.held[self._part[fold.held] == part])
            except ValueError:  # A part may lack a class.
                continue
        is_known = np.isfinite(parts)
        return whole + np.where(is_known, parts - parts[is_known].sum() / max(is_known.sum(), 1), 0)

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


def _as_point(size: int, by_fold: list[np.ndarray]) -> Point | None:
    """Return the point of the folds' scores, or None if no fold has one.

    A fold may lack a score, as one with a single class lacks an area under the curve. It is then
    given the mean of the others.
    """
    scores = np.hstack(by_fold)
    is_known = np.isfinite(scores).all(axis=0)
    if not is_known.any():
        return None
    first, *other = (np.where(is_known, row, row[is_known].mean()) for row in scores)
    return Point(size, first, shown=Point(size, other[0]) if other else None)


def _named_target(study: Study, is_classes: bool) -> np.ndarray:
    """Return the sample's target with the user's own labels, if scikit-learn takes them as such."""
    plan = study.plan
    outcome = plan.target.outcomes[0]
    if not is_classes:
        return outcome.values[plan.sample]
    rows = study.input_rows(study.sample_rows)
    labels = np.array(np.asarray(as_frame(study.y)).ravel()[rows].tolist())
    is_usable = labels.dtype.kind in "biufU" and type_of_target(labels) in ("binary", "multiclass")
    return labels if is_usable else outcome.level[plan.sample]
