"""The public entries to an audit: the function `audit_ica` and the transformer `ICAAuditor`."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from infoselect._checks import Seed, check_count, check_flag
from infoselect._columns import as_frame, as_table, is_frame
from infoselect._ica.audit import audit, n_stages
from infoselect._ica.fitting import FitSettings
from infoselect._ica.recording import as_channels, as_recording, from_mne, is_mne
from infoselect._ica.report import ICAReport
from infoselect._methods import Method, as_estimator, running
from infoselect._migrations import auditor_state
from infoselect._threads import progress_bar
from infoselect._words import setting


def audit_ica(
    X: Any,
    *,
    unmixing: Any = None,
    n_components: int | float | str | None = None,
    refine: bool = False,
    method: Method = "adaptive",
    ica: Any = None,
    n_starts: int = 4,
    drop_outliers: bool = True,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
) -> ICAReport:
    """Run ICA, or take someone else's, and report how well it separates the sources.

    Parameters
    ----------
    X : array or DataFrame of shape (rows, channels), or MNE's Raw or Epochs
        Numbers without missing values, with the rows in the order of time. Of MNE's objects, the
        good data channels are used, outside the spans marked BAD and those that the `reject`
        thresholds of a supplied ICA reject. If they drift, ICA is fitted and judged on a copy that
        is high-passed at 1 Hz, and the result applies to X as it is.
    unmixing : array of shape (components, channels) or fitted estimator, optional
        A result to audit: a matrix, an estimator with `components_`, or MNE's ICA. The scale, sign
        and order of its rows change no figure, and the report numbers the components as it does.
        `stability` then says how well fresh starts agree with it; `n_starts=0` fits nothing.
    n_components, refine, method, ica, n_starts, drop_outliers, n_jobs, random_state, progress
        As for `ICAAuditor`.

    Returns
    -------
    ICAReport
        Print it for a summary.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.laplace(size=(3000, 3)) @ rng.normal(size=(3, 3))
    >>> report = audit_ica(X)
    >>> report.separated, report.tc_after < 0.05
    (True, True)
    """
    estimator = as_estimator(method)
    n_starts = check_count("n_starts", n_starts, least=0)
    if not n_starts and unmixing is None:
        raise ValueError(
            f"{setting('n_starts', 0)} fits nothing, and no unmixing is given. Use 1 or more."
        )
    if ica is not None and (isinstance(ica, type) or not hasattr(ica, "fit")):
        raise ValueError(f"ica={ica!r} is not an estimator. Pass one such as FastICA().")
    settings = FitSettings(unmixing, n_components, ica, n_starts, check_flag("refine", refine))
    recording = as_recording(X, [unmixing], settings.requested_components)
    with (
        running(estimator, n_jobs, random_state) as run,
        progress_bar(progress, n_stages(settings), "auditing", "stage") as bar,
    ):
        drop_outliers = check_flag("drop_outliers", drop_outliers)
        report = audit(recording, settings, drop_outliers, estimator, run, bar.update)
        bar.update(bar.total - bar.n)  # Some stages are skipped, as for a short recording.
    return report


class ICAAuditor(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """ICA from several starts, with a report on whether it separated the sources.

    It whitens symmetrically at the data's true rank, and keeps the start with the largest mutual
    information reduction.

    Parameters
    ----------
    n_components : int, float or "auto", optional
        Keep only this many principal components, or enough to pass this share of the variance.
        "auto" keeps those above the noise, or as many as the rows support. The default is the rank.
    refine : bool, default=False
        Whether to improve the likelihood of ICA's result, with no assumed distribution of the
        sources and no whiteness. Held-out blocks of time decide whether to stop early. The refined
        unmixing is then the one audited and applied.
    method : str or estimator, default="adaptive"
        The estimator of total correlation, as for `entropy`. No other figure depends on it.
    ica : estimator, optional
        Used in place of FastICA, such as `picard.Picard()`. It is cloned and seeded for each start,
        fitted to the whitened channels, and must then have `components_`. MNE's ICA works too.
    n_starts : int, default=4
        The number of starts. More give a surer `stability`, which is NaN with one, but seldom a
        better unmixing. Each half of the rows gets one more.
    drop_outliers : bool, default=True
        Whether isolated outlying rows are left out of the fit and the figures.
    n_jobs : int, optional
        Threads for the starts and the estimates. The result does not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts, the shifts and the estimates.
    progress : "auto" or bool, default="auto"
        "auto" shows a bar on a terminal once an audit has taken two seconds.

    Attributes
    ----------
    report_ : ICAReport
        The audit.
    components_ : ndarray of shape (components, channels)
        The unmixing matrix.
    mean_ : ndarray of shape (channels,)
        What `transform` subtracts first.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    References
    ----------
    Hyvärinen (1999). Fast and robust fixed-point algorithms for independent component analysis.

    Delorme, Palmer, Onton, Oostenveld and Makeig (2012). Independent EEG sources are dipolar. It
    compares ICA algorithms by their mutual information reduction.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(2000, 2)) @ [[1, 1], [0, 1]]
    >>> auditor = ICAAuditor().fit(X)
    >>> auditor.transform(X).shape, auditor.report_.separated
    ((2000, 2), True)
    """

    def __init__(
        self,
        n_components: int | float | str | None = None,
        *,
        refine: bool = False,
        method: Method = "adaptive",
        ica: Any = None,
        n_starts: int = 4,
        drop_outliers: bool = True,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.refine = refine
        self.method = method
        self.ica = ica
        self.n_starts = n_starts
        self.drop_outliers = drop_outliers
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: None = None) -> Self:
        """Separate and audit X, as for `audit_ica`."""
        if is_mne(X):
            self.report_ = audit_ica(X, **self.get_params(deep=False))
            self.feature_names_in_ = np.array(self.report_.channel_names, object)
            self.n_features_in_ = len(self.feature_names_in_)
        else:
            # Checked on another auditor first, as a failed fit must leave this one whole.
            checked = ICAAuditor()._checked(X, reset=True)
            self.report_ = audit_ica(checked, **self.get_params(deep=False))
            self._checked(X, reset=True)
        self.components_ = self.report_.unmixing
        self.mean_ = self.report_.mean
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(auditor_state(state))

    def _checked(self, X: Any, reset: bool) -> Any:
        """Return X after scikit-learn's validation, which records or checks its columns.

        Data frames, masked arrays and times are not converted to floats, so that they mean what
        they do in `audit_ica`.
        """
        X = as_frame(X)
        keeps_type = (
            is_frame(X)
            or np.ma.is_masked(X)
            or (isinstance(X, np.ndarray) and X.dtype.kind in "mM")
        )
        return validate_data(
            self, X, reset=reset, skip_check_array=keeps_type, dtype=float, ensure_all_finite=False
        )

    def transform(self, X: Any) -> np.ndarray:
        """Return the sources of X, of shape (rows, components)."""
        check_is_fitted(self)
        if is_mne(X):
            X = from_mne(X, self.report_.channel_names).values.T
        else:
            X = as_channels(as_table(self._checked(X, reset=False))).T
        return (X - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Return the channels, of shape (rows, channels), that the sources X add up to.

        To remove a source, set its column of X to 0 first.
        """
        check_is_fitted(self)
        sources = check_array(X)
        if sources.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {sources.shape[1]} columns, but there are {len(self.components_)} sources."
                " To remove a source, set its column to 0."
            )
        return sources @ self.report_.mixing.T + self.mean_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)
