"""The scikit-learn selector."""

import os
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from infoselect._checks import Seed, as_seed, check_flag, import_extra, warn
from infoselect._columns import (
    as_frame,
    as_rows,
    empty_like,
    in_memory,
    is_dask,
    is_frame,
    keep_columns,
)
from infoselect._methods import Method, as_estimator, running
from infoselect._migrations import selector_state
from infoselect._pages import (
    FittedSelection,
    collected_warnings,
    python_provenance,
    save_page,
    selection_page,
)
from infoselect._selection.explain import (
    Effects,
    Explanation,
    Record,
    Summary,
    drift_notice,
    explain_columns,
    leak_notice,
    may_be_lucky,
    measure_effects,
    ranking,
    summary_table,
    target_names,
)
from infoselect._selection.scores import refuse_dask
from infoselect._selection.setup import Parameters, Study, has_fixed_rows
from infoselect._selection.sizing import Scoring, Selection
from infoselect._selection.stages import fit_stages
from infoselect._threads import Threads, progress_bar

NOTHING = (
    "No features were selected: either the data is too noisy or the selection test too strict."
)


class PSSSelector(SelectorMixin, BaseEstimator):
    """Forward-backward selection of the columns that together say most about the target.

    Each step ranks all the candidates by their rank spacings inside cells of the columns chosen so
    far, and takes the leader that most improves a fitted model. A quicker search is repeated in
    each fold of a cross-validation, so the curve and the gains describe new rows. Numbers,
    booleans, dates, categories, text and missing values are taken as they come.

    Parameters
    ----------
    n_features_to_select : str, int or float, default="auto"
        "auto" keeps the columns that pass a test, and more if a model needs them. "significant"
        keeps only the columns, and at most one set of columns, that can be shown to add something
        at the level `alpha`. "fewest" keeps the smallest subset within `tolerance` of the top of a
        cross-validation curve. "best" keeps the top of that curve, and more when in doubt.
        "relevant" keeps every column that is associated with the target, redundant or not, at the
        false discovery rate `alpha`. All five seldom select from pure noise. Otherwise a count,
        or a fraction in (0, 1] of the columns, `include` counted in.
    tolerance : float, optional
        The score that "auto" and "fewest" may give up, in the unit of the metric that sizes them.
        The default is one point (0.01) of a metric that runs up to 1, and otherwise 1% of the range
        of the curve. It is less if the columns explain little, or leave little error.
    estimator : scikit-learn model, Pipeline, "linear" or "boosting", optional
        The model whose held-out score sizes "auto", "fewest" and "best". It gets subsets of X as
        they are, in a few dozen fits. The two named models take any X. The default is a quick mix
        of boosted trees and a ridge regression, scored by its skill: R^2, or for classes the Brier
        skill.
    scoring : str or callable, optional
        The metric, as in `cross_val_score`. The default is the estimator's `score`, but a
        classifier with probabilities is then sized by their skill. Without an estimator, it scores
        the default model's held-out predictions. A count, "significant" and "relevant" use
        `estimator` and `scoring` only for the curve and for `explain`.
    cv : int, splitter or list of (train, test) pairs, optional
        The splits of the curve. An int is a number of shuffled folds, which are stratified, or keep
        groups and blocks whole, or with a time go forward. A splitter gets X, y and `groups`. The
        splits need not be a partition. The default is 5 folds, of which a long table scores only
        the first few. A count is cross-validated only if `cv`, `estimator` or `scoring` is given,
        or for a slowly changing quantity.
    min_features_to_select, max_features_to_select : int, optional
        Limits on what the five modes select, `include` counted in.
    method : str or estimator, default="adaptive"
        Any other method, such as `Grid(2)` or "kl", runs the paper's criterion: the largest
        estimate of I(chosen + candidate; y). `mi_path_` then holds those raw values.
    task : {"auto", "classification", "regression"}, default="auto"
        "auto" reads text, booleans, categories, any two values, and up to 20 whole numbers as
        classes, and more if X shows that they are codes. `task_` says how y was read.
    alpha : float, default=0.05
        The level of each step's test, which allows for taking the best of all the candidates.
    include : list of str or int, optional
        Columns to keep in any case. They come first, and the search adds to them.
    given : list of str or int, optional
        Columns of X to adjust for, such as a batch or age. Every score and test then speaks of what
        a column adds to them. They are no candidates, and are not kept.
    feature_groups : dict, optional
        From a name to some columns, such as the dummies of one category. They enter, are tested and
        leave together. Counts, limits and the curve then count a group as one.
    categorical_features : "from_dtype" or list, default="from_dtype"
        Names, positions or a mask of numeric columns that are categories too.
    time_ordered : "auto" or bool, default="auto"
        True says that the rows are in order of time, and False that they are independent. "auto"
        holds out and tests blocks of rows if neighbours are alike, as in a time series or with
        subjects in runs. If such a table is sorted by a column or an index of dates, that is its
        time. It also groups near copies of a row, and leaves out those of SMOTE.
    time_column : str or int, optional
        The column of X that holds each row's time, in any order and with ties. With a time, each
        fold trains on the past and is scored on what follows, and a column that only tells the
        time is no candidate. With `groups`, the rows are a panel, compared within groups.
    weights : {"importance", "frequency"}, default="importance"
        What the `sample_weight` of `fit` means. An importance says how much a row matters, and adds
        no evidence. A frequency is a whole count, and gives the result of the table with each row
        repeated that often. Counts that add up to over 500,000 are scaled down to that.
    n_jobs : int, optional
        Threads. None is one, unless a joblib context says otherwise; -1 is all cores. The result
        does not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the folds, the cells and the breaking of ties.
    progress : "auto" or bool, default="auto"
        "auto" shows a bar on a terminal once a fit has taken two seconds.

    Attributes
    ----------
    order_ : ndarray of int
        Positions of the selected columns, in order of choice.
    support_ : ndarray of bool
        Which columns are selected.
    ranking_ : ndarray of int
        As in `RFE`: 1 for the selected columns, then 2, 3, ... in the order that others would join.
    scores_ : ndarray of float
        Each column's own mutual information with y, in nats.
    mi_path_ : ndarray of float
        The information about y after each step, in nats, from the default model's held-out
        predictions along the curve. It never falls, and never passes the entropy of y's classes.
    gains_ : ndarray of float
        What each step added to `mi_path_`.
    p_values_ : ndarray of float
        Each step's p-value. The columns of a pair or a set share one. It is NaN for those that
        come without a test, and a false discovery rate for "joint" and "related" ones.
    stop_reason_ : str
        Why the selection ended, and the score to expect on new rows, in words.
    task_ : str
        How y was read, and which rows were taken together, in words.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(2000, 20))
    >>> y = X[:, 3] + X[:, 7] ** 2 > 1
    >>> sorted(PSSSelector().fit(X, y).order_.tolist())
    [3, 7]
    """

    order_: np.ndarray
    support_: np.ndarray
    ranking_: np.ndarray
    scores_: np.ndarray
    mi_path_: np.ndarray
    gains_: np.ndarray
    p_values_: np.ndarray
    stop_reason_: str
    task_: str
    _steps: Record
    _columns: Record | None
    _curve: dict[str, np.ndarray] | None
    _curve_kind: str
    _is_relevant: bool
    _n_rows: int | None
    _metric: str

    def __init__(
        self,
        n_features_to_select: int | float | str = "auto",
        *,
        tolerance: float | None = None,
        estimator: Any = None,
        scoring: Any = None,
        cv: Any = None,
        min_features_to_select: int | None = None,
        max_features_to_select: int | None = None,
        method: Method = "adaptive",
        task: str = "auto",
        alpha: float = 0.05,
        include: Any = None,
        given: Any = None,
        feature_groups: Any = None,
        categorical_features: Any = "from_dtype",
        time_ordered: bool | str = "auto",
        time_column: Any = None,
        weights: str = "importance",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.tolerance = tolerance
        self.estimator = estimator
        self.scoring = scoring
        self.cv = cv
        self.min_features_to_select = min_features_to_select
        self.max_features_to_select = max_features_to_select
        self.method = method
        self.task = task
        self.alpha = alpha
        self.include = include
        self.given = given
        self.feature_groups = feature_groups
        self.categorical_features = categorical_features
        self.time_ordered = time_ordered
        self.time_column = time_column
        self.weights = weights
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Choose the columns.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix or Dask collection of shape (rows, columns)
            The candidates. Copies of a row, as from oversampling, count once.
        y : array, series or table
            Classes or numbers; a table of several such targets; or censored times, as a table or
            records of (time, status) or (start, stop, status). Rows pair with X by position, so
            pandas indexes with the same labels in different orders are refused. Each target uses
            the rows in which it is known.
        groups : array or series of shape (rows,), optional
            Rows of one group, such as a subject, are held out and tested together. Where y varies
            within the groups, columns are compared within them.
        sample_weight : array or series of shape (rows,), optional
            How much each row matters, or how often it occurs: see `weights`. 0 drops a row.
        """
        parameters = self._parameters()
        method = as_estimator(self.method)
        _refuse_one_dimension(X)
        refuse_dask(method, X)
        with running(method, self.n_jobs, self.random_state) as run:
            study = Study.of(parameters, X, y, groups, sample_weight, run.seed)
            # Checked on another selector, as a failed fit must leave this one whole.
            _check_columns(PSSSelector(), study.X, reset=True)
            selection, summary = fit_stages(parameters, study, method, run)
        self._keep(study, selection, summary)
        return self

    def _parameters(self) -> Parameters:
        return Parameters(**{field.name: getattr(self, field.name) for field in fields(Parameters)})

    def _keep(self, study: Study, selection: Selection, summary: Summary) -> None:
        """Set the fitted attributes. The members of a feature group share its figures."""
        _check_columns(self, study.X, reset=True)
        roles, figures = study.roles, selection.figures
        steps, columns = summary.steps, summary.columns
        chosen = steps["position"]
        n_members = np.array([len(roles.columns_of([column])) for column in chosen], np.intp)
        self.order_ = np.array(roles.columns_of(chosen), np.intp)
        self.mi_path_ = steps["mi"].repeat(n_members)
        self.p_values_ = steps["p_value"].repeat(n_members)
        self.gains_ = np.diff(self.mi_path_, prepend=0.0)
        self.ranking_ = ranking(chosen, selection.order, self.n_features_in_)
        self.scores_ = columns["own_mi"].copy()
        for first, members in roles.members.items():
            self.ranking_[members] = self.ranking_[first]
            self.scores_[members] = self.scores_[first]
        self.support_ = self.ranking_ == 1
        self.task_ = "; ".join(study.notes)
        self._n_rows = study.n_given
        self._steps = steps
        self._columns = columns
        self.stop_reason_ = selection.reason + figures.forecast + self._notice()
        self._curve = figures.curve
        self._curve_kind = figures.kind
        self._is_relevant = self.n_features_to_select == "relevant"
        self._metric = figures.metric

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Settings that an earlier release lacked get their defaults."""
        super().__setstate__(PSSSelector().get_params() | selector_state(state))

    def _n_candidates(self) -> int:
        if self._columns is None:
            return int(self.n_features_in_)
        reasons = self.summary(all_columns=True)["reason"]
        return int((~reasons.is_in(["given", "time", "only tells the time"])).sum())

    def summary(self, all_columns: bool = False) -> pl.DataFrame:
        """Return one row per selected column or feature group, in order of choice.

        Parameters
        ----------
        all_columns : bool, default=False
            Whether to go on with all the other columns, the most surely related first.

        Returns
        -------
        polars.DataFrame
            "step" (from 1), "feature", "position", "gain", "mi", "p_value", "entered" ("single",
            "pair", "joint", "set", "related", "included" or "minimum"), and "interchangeable":
            the unchosen columns that can take its place at almost no cost, closest first. A
            column that was chosen without a test has a null "p_value".

            `all_columns` adds "own_mi", the column's own information; "own_p_value", for a link
            with the target, which is also the "p_value" of a column that was not chosen; and
            "reason": "selected", "displaced by ...", "redundant with ...", "related", "unrelated",
            "constant", "copy of ...", "given", "time" or "only tells the time". With feature
            groups, "members" has each row's positions. If a column may be a leak, or its link with
            the target drifts in time, "warning" comes last.
        """
        check_is_fitted(self, "order_")
        return summary_table(self._steps, self._columns, check_flag("all_columns", all_columns))

    def curve(self) -> pl.DataFrame:
        """Return the cross-validation curve along the order of the columns.

        Each fold chooses its own columns, without the rows that score it. If the size was read off
        the curve, the scores are also lowered by the optimism of doing so.

        A count that is not cross-validated (see `cv`) has another curve: that of the search's own
        model, less an estimate of the bias of selection.

        Returns
        -------
        polars.DataFrame
            "size", the "score" of that many columns, and its standard "error". That covers the
            sampling of the rows, and roughly how the choice of columns varies between samples. It
            does not cover new rows that come from elsewhere.
        """
        check_is_fitted(self, "order_")
        if self._curve is None or "score" not in self._curve:
            raise ValueError(
                "curve() needs scores that were not stored with this selector. Fit it again."
            )
        return pl.DataFrame(self._curve)

    def explain(
        self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None
    ) -> pl.DataFrame:
        """Say what each selected column is worth, which way it acts, and what could replace it.

        The model of the curve (`estimator` and `scoring`, or the default one) is cross-validated
        on the rows given here: with all the selected columns, and with subsets of them. On the rows
        of `fit`, each fold chooses columns anew, unless every step is beyond doubt, and a column
        gets credit only where its fold chose it. The time grows with the number of selected
        columns.

        Parameters
        ----------
        X, y, groups, sample_weight
            As for `fit`. X has all the columns, not only the selected ones.

        Returns
        -------
        polars.DataFrame
            A row for each selected column or feature group, in order of choice.

            "feature", "position"
                As in `summary`.
            "importance", "error"
                The score that the model loses when it is refitted without the column, and the
                standard error of that loss. Columns that stand in for each other all get little.
            "share"
                The column's part of the score, as a Shapley value. The shares add up to the score
                less that of no columns, and near copies split theirs. With more than a few columns
                they are estimated from random orders, and those from the twelfth on share evenly.
            "direction"
                "increasing", "decreasing" or "non-monotonic": how the target changes along the
                column, with the other selected columns held fixed. It is "unclear" if the change
                could be chance, or if those columns nearly determine this one. For two classes it
                is that of the later label's probability, and for censored times of the hazard. It
                is null for categories, feature groups, several targets, and three or more unordered
                classes.
            "direction_alone"
                The same if no other selected column is held fixed. Both directions adjust for the
                `given` columns, and compare rows within `groups` if the fit did.
            "substitute"
                The unselected column that replaces it at least cost, or null if none wins back half
                of the loss.

        Examples
        --------
        >>> import numpy as np
        >>> X = np.random.default_rng(0).normal(size=(1000, 5))
        >>> y = X[:, 1] ** 2 - 2 * X[:, 3]
        >>> PSSSelector(2).fit(X, y).explain(X, y).select("feature", "direction").rows()
        [('x3', 'decreasing'), ('x1', 'non-monotonic')]
        """
        return self._explanation(X, y, groups, sample_weight).table

    def report(
        self,
        X: Any,
        y: Any,
        path: str | os.PathLike[str],
        groups: Any = None,
        sample_weight: Any = None,
    ) -> None:
        """Write a web page that explains the selection to a reader who does not use Python.

        It gives the score in the selector's metric, each column's share and direction from
        `explain`, the effects, the curve, any warnings, and why the other columns were left out.
        The page needs no other file. Writing it needs matplotlib, and takes about as long as
        `explain`.

        Parameters
        ----------
        X, y
            As for `explain`. The page takes its names from them, and shows their categories and
            typical values.
        path : str or path
            The HTML file to write. An existing file is replaced.
        groups, sample_weight
            As for `explain`.
        """
        check_is_fitted(self, "order_")
        file = Path(path).expanduser()
        if file.is_dir() or not file.absolute().parent.is_dir():
            raise ValueError(f"path={str(path)!r} must name a file in a folder that exists.")
        import_extra("matplotlib", "report")
        with collected_warnings() as messages:
            study = self._study_to_explain(X, y, groups, sample_weight)
            page = selection_page(
                FittedSelection(self, X, y, groups, sample_weight),
                targets=target_names(study),
                given=[study.roles.names[j] for j in study.roles.given],
                is_survival=study.target.is_censored,
                warnings=messages,
                provenance=python_provenance(self, study.n_given),
            )
        save_page(page, file)

    def _notice(self) -> str:
        """Return the sentences on leaks and drift with which `stop_reason_` ends."""
        return leak_notice(self._columns or {}) + drift_notice(self._columns or {})

    def _explanation(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Explanation:
        study = self._study_to_explain(X, y, groups, sample_weight)
        if has_fixed_rows(self.cv) and study.n_given != self._n_rows:
            raise ValueError(
                f"cv lists splits of the {self._n_rows} rows of the fit, but X has"
                f" {study.n_given} rows. To explain on other rows, first call"
                " set_params(cv=...) with a splitter, a number of folds or None."
            )
        scoring = Scoring.of(self.estimator, self.scoring, study.plan.target)
        chosen = self._steps["position"].tolist()
        with (
            Threads(self.n_jobs) as threads,
            progress_bar(self.progress, len(chosen), "explaining", "column") as bar,
        ):
            marks = (self._columns or {}).get("row_marks")
            is_doubted = may_be_lucky(study, chosen, self._steps["p_value"], marks)
            return explain_columns(study, chosen, scoring, is_doubted, threads, bar)

    def _effects(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Effects:
        study = self._study_to_explain(X, y, groups, sample_weight)
        with Threads():
            return measure_effects(study, self._steps["position"].tolist())

    def _study_to_explain(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Study:
        check_is_fitted(self, "order_")
        _refuse_one_dimension(X)
        _check_columns(self, X, reset=False)
        if groups is None and "compared within groups" in self.task_:
            warn(
                "The fit compared rows within groups, but none were passed here. Differences"
                " between the groups then count too, and can reverse a direction. Pass groups."
            )
        return Study.of(self._parameters(), X, y, groups, sample_weight, as_seed(self.random_state))

    def transform(self, X: Any) -> Any:
        """Keep the selected columns, in the order that they have in X. Dask input stays lazy."""
        check_is_fitted(self, "order_")
        X = as_frame(X)
        if not is_frame(X) and not is_dask(X):
            return self._transform_array(as_rows(X))
        _check_columns(self, X, reset=False)
        kept = self.get_support(indices=True).tolist()
        if not kept:
            warn(NOTHING)
        if not is_dask(X):
            return keep_columns(X, kept, self._output_kind())
        X = X[list(X.columns[kept])] if hasattr(X, "columns") else X[:, kept]
        if (wanted := self._output_kind()) is np.ndarray:
            return X
        X = X.compute()  # set_output asks for a table in memory.
        return keep_columns(X, list(range(len(kept))), wanted) if is_frame(X) else X

    def _transform_array(self, X: Any) -> Any:
        """Transform an array. scikit-learn alone would drop a mask, and refuse text or times."""
        is_array = isinstance(X, np.ndarray) and X.ndim == 2
        if is_array and (np.ma.isMaskedArray(X) or X.dtype.kind in "OUSTmM"):
            _check_columns(self, X, reset=False)
            if not len(self.order_):
                warn(NOTHING)
            return X[:, self.get_support()]
        return super().transform(X)

    def inverse_transform(self, X: Any) -> Any:
        """Put the columns of a result of `transform` back in their places, with zeros between.

        The result is sparse if X is, and otherwise a NumPy array.
        """
        support = self.get_support()
        if sparse.issparse(X):
            return super().inverse_transform(X)
        X = as_frame(in_memory(X))
        if is_frame(X):
            X = keep_columns(X, list(range(X.shape[1])), np.ndarray)
        X = np.asanyarray(as_rows(X))
        if X.shape[1:] != (support.sum(),):
            raise ValueError(
                f"X has a different shape than a result of transform: {X.shape}, and not (rows,"
                f" {support.sum()}). Pass only the selected columns."
            )
        restored = (np.ma if np.ma.isMaskedArray(X) else np).zeros((len(X), len(support)), X.dtype)
        restored[:, support] = X
        return restored

    def _output_kind(self) -> type:
        """Return the type that `set_output` asks for, found by transforming a dummy row."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return type(super().transform(np.zeros((1, self.n_features_in_))))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "order_")
        mask = np.zeros(self.n_features_in_, bool)
        mask[self.order_] = True
        return mask

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _check_columns(selector: PSSSelector, X: Any, reset: bool) -> None:
    """Record the number and the names of X's columns, or check them against the record."""
    X = as_frame(X)
    if is_dask(X):
        X = empty_like(X)
    elif isinstance(X, list | tuple):
        X = np.array(X[:1], object)
    validate_data(selector, X, skip_check_array=True, reset=reset)


def _refuse_one_dimension(X: Any) -> None:
    is_list = isinstance(X, list | tuple) and len(X) > 0
    if getattr(X, "ndim", 2) == 1 or isinstance(X, pl.Series) or (is_list and np.ndim(X[0]) == 0):
        raise ValueError(
            "X has one dimension, but selection needs a table of rows x columns. Reshape your data"
            " with X.reshape(-1, 1) if it is a single column."
        )
