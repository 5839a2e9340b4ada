"""Checks `estimator` and `scoring`, and builds the two named models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import check_scoring, get_scorer, get_scorer_names
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from infoselect._selection.sizing.curve import Metric
from infoselect._targets import Target
from infoselect._words import MODELS, either, named, setting

# How the names of scikit-learn's metrics start if they have no upper bound of 1, or no lower one
# that makes a hundredth of a unit meaningful.
UNBOUNDED = ("positive_likelihood_ratio", "mutual_info_score", "score")
# How they start if they need predictions of a number.
FOR_NUMBERS = ("r2", "explained_variance", "d2_absolute", "neg_m", "neg_root")


@dataclass(frozen=True)
class Scoring:
    """A model and its metric.

    Attributes
    ----------
    estimator : scikit-learn model or None
        None stands for the default model.
    is_classifier : bool
        Whether the model predicts classes, and not numbers.
    metric : Metric
        That of `scorer`. Its name is "score" if it is not known.
    uses_probabilities : bool
        Whether the size is decided by the Brier skill of a classifier's probabilities. Accuracy,
        its default score, hardly moves with a rare class, and is noisy with few rows.
    name : str or None
        "linear" or "boosting" for a named model, which gets the columns' ranks and flags.
    has_own_score : bool
        Whether the metric is a `score` method that only this estimator has.
    weight_keyword : str or None
        The argument of `fit` that takes the weights, if there are any.
    """

    estimator: Any
    is_classifier: bool
    scorer: Callable[..., float]
    metric: Metric
    uses_probabilities: bool
    name: str | None
    has_own_score: bool
    weight_keyword: str | None

    @classmethod
    def of(cls, estimator: Any, scoring: Any, target: Target) -> "Scoring | None":
        """Return None if neither an estimator nor a metric is given."""
        if estimator is None and scoring is None:
            return None
        scoring = _name_of(scoring) if callable(scoring) else scoring
        is_name = isinstance(scoring, str) and scoring in get_scorer_names()
        if not (scoring is None or is_name or callable(scoring)):
            raise ValueError(
                f"scoring={scoring!r} is not valid. Use one of sklearn.metrics.get_scorer_names(),"
                " or a function of (estimator, X, y)."
            )
        if target.is_known is not None:
            raise ValueError(
                "Some of the targets are missing in some rows, which a model of scikit-learn cannot"
                f" fit or score. Leave {_model_options()} out, or drop those rows."
            )
        name = estimator if isinstance(estimator, str) and estimator in MODELS else None
        if estimator is None or name is not None:
            wants_numbers = is_name and scoring.startswith(FOR_NUMBERS)
            has_classes = _has_classes(name or "default", target, wants_numbers)
            estimator = None if name is None else _named_model(name, target, has_classes)
        elif isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise ValueError(
                f"{setting('estimator', estimator)} is not valid. Use an instance of a scikit-learn"
                " model or Pipeline, 'linear' or 'boosting'."
            )
        else:
            has_classes = is_classifier(estimator)
        metric = scoring if is_name else _default_metric(estimator) if scoring is None else "score"
        has_own_score = scoring is None and metric == "score"
        keyword = None if target.weight is None or estimator is None else _weight_keyword(estimator)
        scorer = get_scorer(scoring) if scoring is not None else check_scoring(estimator)
        uses_probabilities = (
            scoring is None
            and metric == "accuracy"
            and hasattr(estimator, "predict_proba")
            and len(target.outcomes) == 1
        )
        perfect = (
            0.0 if metric.startswith("neg_") else None if metric.startswith(UNBOUNDED) else 1.0
        )
        described = Metric(metric, perfect)
        return cls(
            estimator,
            has_classes,
            scorer,
            described,
            uses_probabilities,
            name,
            has_own_score,
            keyword,
        )


def brier_skill_scorer(labels: np.ndarray, weight: np.ndarray | None) -> Callable[..., float]:
    """Return a scorer of probabilities, on a scale where the shares of all the `labels` score 0."""
    shares = np.bincount(np.unique(labels, return_inverse=True)[1].ravel(), weight)
    variance = 1 - np.square(shares / shares.sum()).sum()

    def score(model: Any, X: Any, y: Any, sample_weight: np.ndarray | None = None) -> float:
        is_class = np.asarray(y).reshape(-1, 1) == model.classes_
        errors = np.square(model.predict_proba(X) - is_class).sum(axis=1) + ~is_class.any(axis=1)
        return float(1 - np.average(errors, weights=sample_weight) / variance)

    return score


def _model_options() -> str:
    """Return the options that choose a model, as a message names them."""
    return either("estimator and scoring", "--model")


def _default_metric(estimator: Any) -> str:
    """Name the metric of `estimator.score`, if that is one of scikit-learn's two standard ones."""
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    # The classifiers by neighbours define `score` anew, with the same meaning.
    classifiers = ClassifierMixin, KNeighborsClassifier, RadiusNeighborsClassifier
    standard = {kind.score: "accuracy" for kind in classifiers} | {RegressorMixin.score: "R²"}
    return standard.get(getattr(type(estimator), "score", None), "score")


def _name_of(scorer: Any) -> Any:
    """Return the name of one of scikit-learn's own scorers, and any other scorer as it is."""
    names = (name for name in get_scorer_names() if repr(get_scorer(name)) == repr(scorer))
    return next(names, scorer)


def _has_classes(name: str, target: Target, wants_numbers: bool) -> bool:
    """Return whether one of the package's own models is to predict classes."""
    if len(target.outcomes) > 1 or target.is_censored:
        raise ValueError(
            f"A metric can score the {name} model on one target of classes or numbers. Pass an"
            f" estimator that takes this y, or leave {_model_options()} out."
        )
    outcome = target.outcomes[0]
    return outcome.is_categorical and not (outcome.is_ordered and wants_numbers)


def _named_model(name: str, target: Target, is_classes: bool) -> Any:
    if target.adjustment is not None:
        raise ValueError(
            f"The {name} model cannot adjust for given columns or for a panel's groups. Pass an"
            f" estimator of your own, or leave {named('estimator')} out."
        )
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
    if any(has_fit_parameter(estimator, key) for key in ("sample_weight", "params", "fit_params")):
        return "sample_weight"
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight, so it cannot size a weighted"
        " selection. Use an estimator that does, or leave the weights out."
    )
