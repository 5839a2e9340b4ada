"""Scores subsets of columns with a scikit-learn model and metric."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sklearn
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from infoselect._columns import as_frame
from infoselect._engine.ranks import MISSING
from infoselect._selection.design import Roles
from infoselect._selection.output import take_rows
from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.model import Point
from infoselect._selection.stopping.ridge import design
from infoselect._selection.stopping.sample import Fold, Sample, folds_among
from infoselect._selection.store import in_memory
from infoselect._targets import Target
from infoselect._threads import Threads
from infoselect._words import MODELS, named, setting

# Of a longer table, the model is fitted on this many random rows, which bounds its time.
MOST_ROWS = 65_536


@dataclass(frozen=True)
class Scoring:
    """A model and its metric. A model that is only `name`d gets the columns' ranks and flags."""

    estimator: Any
    scorer: Callable[..., float]
    metric: str
    name: str | None
    weight_keyword: str | None

    @classmethod
    def of(cls, estimator: Any, scoring: Any, target: Target) -> "Scoring":
        estimator = "boosting" if estimator is None else estimator
        name = estimator if isinstance(estimator, str) and estimator in MODELS else None
        if name is not None:
            estimator = _named_model(name, target)
        if isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise ValueError(
                f"{setting('estimator', estimator)} is not valid. Use an instance of a scikit-learn"
                " model or Pipeline, 'linear' or 'boosting'."
            )
        is_name = isinstance(scoring, str) and scoring in get_scorer_names()
        if not (scoring is None or is_name or callable(scoring)):
            raise ValueError(
                f"scoring={scoring!r} is not valid. Use one of sklearn.metrics.get_scorer_names(),"
                " or a function of (estimator, X, y)."
            )
        usual = "accuracy" if is_classifier(estimator) else "R²" * is_regressor(estimator)
        metric = scoring if is_name else usual if scoring is None else ""
        keyword = None if target.weight is None else _weight_keyword(estimator)
        return cls(estimator, check_scoring(estimator, scoring), metric or "score", name, keyword)


def _named_model(name: str, target: Target) -> Any:
    if target.adjustment is not None:
        raise ValueError(
            f"The {name} model cannot adjust for given columns or for a panel's groups. Pass an"
            f" estimator of your own, or leave {named('estimator')} and scoring out."
        )
    if len(target.outcomes) > 1 or target.is_censored:
        raise ValueError(
            f"The {name} model predicts one target of classes or numbers. Pass an estimator that"
            f" takes this y, or leave {named('estimator')} and scoring out."
        )
    is_classes = target.outcomes[0].is_categorical
    if name == "linear":
        return LogisticRegression(max_iter=1000) if is_classes else RidgeCV(np.logspace(-2, 4, 7))
    # Here, so that selectors without this model do not wait for the import.
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if is_classes else HistGradientBoostingRegressor
    leaf = int(np.clip(target.n_rows // 20, 2, 20))
    return kind(max_iter=60, min_samples_leaf=leaf, early_stopping=False, random_state=0)


def _weight_keyword(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    if any(has_fit_parameter(estimator, own) for own in ("sample_weight", "params", "fit_params")):
        return "sample_weight"
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight, so it cannot size a weighted"
        " selection. Use an estimator that does, or leave the weights out."
    )


class EstimatorModel:
    """`data` is X, y, and the positions of the rows that count, or None for all of them."""

    n_bisections = 2

    def __init__(
        self,
        scoring: Scoring,
        data: tuple[Any, Any, np.ndarray | None],
        roles: Roles,
        found: Associations,
        threads: Threads,
        tick: Callable[[], object],
        sample: Sample,
    ) -> None:
        self._scoring, self._sample, self._threads, self._tick = scoring, sample, threads, tick
        self._roles = roles
        self._config = sklearn.get_config() | {"enable_metadata_routing": False}
        plan, (X, y, given) = found.plan, data
        if scoring.name is None:
            rows = np.argsort(plan.shuffle.rows[:MOST_ROWS])  # In the order of the user's table.
            own = plan.shuffle.rows[rows].astype(np.int64)
            own = own if given is None else given[own]
            self._X, self._y = take_rows(as_frame(X), own), take_rows(as_frame(in_memory(y)), own)
            weight = None if plan.target.weight is None else plan.target.weight[rows]
        else:
            rows, outcome = sample.rows, plan.target.outcomes[0]
            self._y = (outcome.level if outcome.is_categorical else outcome.values)[rows]
            weight = sample.weight if np.ptp(sample.weight) else None
        self._weight = None if weight is None else weight / weight.mean(dtype=float)
        self.folds = sample.folds if scoring.name else folds_among(found, rows)
        # About seven sizes from one column to all.
        self.growth = max(1.5, len(sample.place) ** (1 / 6))
        self.metric = scoring.metric
        self.is_bounded = self.metric != "score" and not self.metric.startswith("neg_")

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        pairs = list(zip(self.folds, orders, strict=True))
        jobs = [(fold, np.sort(order[:size])) for size in sizes for fold, order in pairs]
        scores = np.reshape(
            self._threads.map(lambda job: self._score(*job), jobs), (-1, len(pairs))
        )
        points = []
        for size, own in zip(sizes, scores, strict=True):
            # A fold may lack a score, as one with a single class lacks an area under the curve.
            if (is_known := np.isfinite(own)).any():
                points.append(Point(size, np.where(is_known, own, own[is_known].mean())))
            elif size:
                raise ValueError(
                    f"The {self._scoring.metric} of the estimator is not a number in any fold. Use"
                    " another scoring, or more rows."
                )
        return points

    def _score(self, fold: Fold, columns: np.ndarray) -> float:
        estimator, keyword = self._scoring.estimator, self._scoring.weight_keyword
        if not len(columns) and not self._roles.given:
            dummy = DummyClassifier() if is_classifier(estimator) else DummyRegressor()
            try:
                return self._fitted_score(dummy, np.zeros((len(self._y), 1)), fold, None)
            except Exception:  # Not every metric can score a constant guess.
                return np.nan
        try:
            score = self._fitted_score(clone(estimator), self._table(columns), fold, keyword)
        except Exception as error:
            raise ValueError(
                f"The estimator failed on {len(columns)} of the columns, with"
                f" {type(error).__name__}: {error}\nIt must take any subset of X as it is. Put"
                " encoders and imputers in a Pipeline with it, and let them pick columns by type"
                " (make_column_selector), not by name."
            ) from error
        self._tick()
        return score

    def _fitted_score(self, estimator: Any, X: Any, fold: Fold, keyword: str | None) -> float:
        fit, score = {}, {}
        if self._weight is not None:
            fit = {keyword or "sample_weight": self._weight[fold.train]}
            score = {"sample_weight": self._weight[fold.held]}
        with sklearn.config_context(**self._config):
            estimator.fit(take_rows(X, fold.train), take_rows(self._y, fold.train), **fit)
            held = take_rows(X, fold.held), take_rows(self._y, fold.held)
            return float(self._scoring.scorer(estimator, *held, **score))

    def _table(self, columns: np.ndarray) -> Any:
        if self._scoring.name is None:
            X = self._X
            return in_memory(
                (X.iloc if hasattr(X, "iloc") else X)[
                    :, sorted(self._roles.columns_of(columns) + self._roles.given)
                ]
            )
        places = self._sample.held_of(columns)
        if self._scoring.name == "linear":
            return design(self._sample, places, limit=np.inf)[0].T
        codes = self._sample.codes[places].T
        return np.where(codes == MISSING, np.nan, codes)
