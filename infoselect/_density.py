"""`PSSDensity`: the partitioned sample-spacing density as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from infoselect._checks import Seed, as_seed
from infoselect._engine.ranks import plain_order
from infoselect._stats import GRID_FOLDS, GridDensity, best_count, check_partitions, cross_validate
from infoselect._threads import Threads


class PSSDensity(DensityMixin, BaseEstimator):
    """The partitioned sample-spacing density of Ho, Park and Oh, in any number of dimensions.

    Each column's range is cut into equal intervals. Inside a cell with n_k of the n rows, the
    density is n_k / n times the product over columns of 2m / (n_k (x[a + m] - x[a - m])), where a
    is the point's interval on the cell's sub-grid and m = floor(sqrt(n_k) + 1/2). It is 0 outside
    the range of the cell's rows.

    Parameters
    ----------
    n_partitions : int or "cv", default="cv"
        Intervals per column. "cv" takes the best 3-fold held-out `score`, trying from 1 up to 30
        and giving up after six grids that are no better.
    n_jobs : int, optional
        Threads for cross-validation.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the folds.

    Attributes
    ----------
    n_partitions_ : int
        The number of intervals in use.
    cv_results_ : dict of ndarray or None
        "n_partitions", "mean_test_score" (log-likelihood per row), "std_test_score" and
        "zero_density_share" (of the held-out rows). None if `n_partitions` was given.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    References
    ----------
    Ho, Park and Oh, "Nonparametric Estimation of Joint Entropy via Partitioned Sample-Spacing".

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).random((4000, 2))
    >>> density = PSSDensity().fit(X)
    >>> density.n_partitions_
    1
    >>> bool(abs(density.score_samples([[0.5, 0.5]])[0]) < 0.3)
    True
    """

    def __init__(
        self, n_partitions: int | str = "cv", *, n_jobs: int | None = None, random_state: Seed = 0
    ) -> None:
        self.n_partitions = n_partitions
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (rows, columns). One column is given as `x.reshape(-1, 1)`."""
        check_partitions(self.n_partitions)
        least_rows = 2 * GRID_FOLDS if self.n_partitions == "cv" else 2
        values = validate_data(self, X, dtype=np.float64, ensure_min_samples=least_rows).T.copy()
        if (is_constant := np.ptp(values, axis=1) == 0).any():
            raise ValueError(
                f"Column {is_constant.argmax()} of X is constant, so X has no density."
                " Drop that column."
            )
        self.cv_results_ = None
        if self.n_partitions == "cv":
            with Threads(self.n_jobs) as threads:
                self.cv_results_ = cross_validate(values, as_seed(self.random_state), threads)
            self.n_partitions_ = best_count(self.cv_results_)
        else:
            self.n_partitions_ = int(self.n_partitions)
        orders = [plain_order(column) for column in values]
        fitted = GridDensity.fit(values, self.n_partitions_, orders)
        self._grid = dict(vars(fitted))  # Plain arrays, so that a pickle names no private class.
        return self

    def _fitted(self) -> GridDensity:
        """Return the fitted density, rebuilt from the plain arrays in which it is stored."""
        return GridDensity(**self._grid)

    def score_samples(self, X: Any) -> np.ndarray:
        """Return the log density at each row of X, or -inf where the density is 0."""
        check_is_fitted(self)
        values = validate_data(self, X, dtype=np.float64, reset=False).T
        return self._fitted().log_density(values)

    def score(self, X: Any, y: None = None) -> float:
        """Return the total log-likelihood of X, with a floor under each row's density.

        The floor is 1 / (n V): one of the n training rows, spread over their bounding box. It is
        the same for every grid, so a fine grid pays for each row that it leaves uncovered.
        """
        log_densities = self.score_samples(X)
        return float(np.maximum(log_densities, self._fitted().log_floor).sum())
