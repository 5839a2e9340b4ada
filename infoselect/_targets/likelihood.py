"""The interface through which the search fits, scores and tests any kind of target."""

from abc import ABC, abstractmethod

import numpy as np

from infoselect._threads import lazy

Rows = slice | np.ndarray
EVERY_ROW = slice(None)

# Rare strata are over-sampled until they fill up to 1 / RARE_PARTS of a sample. A larger share
# would leave too few of the common rows.
RARE_PARTS = 4
# The screen cuts a residual into this many quantile bins (slices). More would leave too few rows of
# each slice in a cell to estimate spacings.
SEARCH_SLICES = 6


class Likelihood(ABC):
    """A model of one aspect of the target, on the rows where that aspect exists.

    Models are fitted by least squares to `outputs`, and their predictions are scored by `loss`.
    The outputs are centred, so a prediction of 0 is the model without columns.

    Attributes
    ----------
    rows : slice or ndarray
        The rows of the table that it covers. All the arrays here hold only those.
    outputs : ndarray of shape (outputs, rows)
        The target as numbers, such as one flag for each class.
    strata : ndarray of shape (rows,)
        Labels that a sample of the rows must keep in balance, such as classes.
    share : float
        The share of the table's weight that lies on its rows.
    weight : ndarray of shape (rows,) or None
        The weights of its rows, scaled to a mean of 1. None means equal weights.
    is_whole : bool
        Whether it covers every row in which its outcome is known, and not just a tail or the like.
    """

    outputs: np.ndarray
    strata: np.ndarray

    def __init__(self, n_rows: int, weight: np.ndarray | None, rows: Rows = EVERY_ROW) -> None:
        self.rows = rows
        self.is_whole = isinstance(rows, slice)
        all_weights = np.ones(n_rows, np.float32) if weight is None else weight
        covered = all_weights[rows]
        self.share = float(covered.sum(dtype=float) / all_weights.sum(dtype=float))
        self.weight = None if weight is None else covered / covered.mean()
        self.strata = np.zeros(len(covered), np.int64)

    def embed(self, rows: np.ndarray, share: float) -> None:
        """Renumber `self.rows` in place, for a likelihood that was built on a subset of a table.

        `rows` are the positions of that subset in the table, and `share` is its share of the
        table's weight.
        """
        self.rows = rows[self.rows]
        self.share *= share

    @property
    def is_exchangeable(self) -> bool:
        """Whether a column that is unrelated to the target is independent of the outputs."""
        return self.weight is None

    def weigh(self, values: np.ndarray) -> np.ndarray:
        """Return `values`, of shape (..., rows), times the rows' weights."""
        return values if self.weight is None else values * self.weight

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted mean along the last axis, in a shape that can be subtracted."""
        return self.weigh(values).mean(axis=-1, keepdims=True, dtype=float).astype(np.float32)

    def average(self, values: np.ndarray) -> float:
        """Return the weighted mean of all the values."""
        return float(self.weigh(values).mean(dtype=float))

    @lazy
    def response(self) -> np.ndarray:
        """The outputs on the scale on which a user's model would fit them, as (outputs, rows)."""
        return self.outputs

    def response_information(
        self, values: np.ndarray, prediction: np.ndarray, weight: np.ndarray
    ) -> float:
        """Return the nats in a prediction of some rows of `response`: -log(1 - R²) / 2.

        `values` and `prediction` have the shape (rows, outputs).
        """
        residual_squares = weight @ np.square(values - prediction).sum(axis=1)
        total_squares = weight @ np.square(values).sum(axis=1)
        return (
            -self.share * float(np.log(max(residual_squares / (total_squares + 1e-30), 1e-6))) / 2
        )

    @property
    def has_curved_link(self) -> bool:
        """True if a spline could mistake the link's curvature for an effect.

        A linear predictor is then tried too.
        """
        return False

    def link(self, index: np.ndarray) -> np.ndarray:
        """Turn `index`, a held-out least-squares fit of the outputs, into a prediction."""
        return index

    def residual(self, prediction: np.ndarray) -> np.ndarray:
        return self.outputs - prediction

    def spreads(self, residual: np.ndarray) -> np.ndarray:
        """Return measures of the residual's size, of shape (measures, rows). By default, none.

        The model predicts them along with the residual, and passes that prediction to `loss`. This
        detects a column that changes only the variance of the target.
        """
        return residual[:0]

    @abstractmethod
    def loss(self, prediction: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        """Return each row's negative log-likelihood, up to a constant."""

    @abstractmethod
    def slices(self, count: int) -> np.ndarray | None:
        """Return the target as integer labels of shape (rows,), or None if it has no such form.

        A number is cut into about `count` quantile bins, and classes stay as they are.
        """

    def screened(self, residual: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the screen of candidates needs to know of the target, on the given `rows`.

        Returns
        -------
        values : ndarray of shape (outputs, rows)
            The responses of the trees that cut the rows into cells.
        label : ndarray of shape (rows,)
            The discrete target, about which a candidate's information is estimated in each cell.
        """
        values = residual[:, rows]
        edges = np.quantile(values, np.arange(1, SEARCH_SLICES) / SEARCH_SLICES)
        return values, np.searchsorted(edges, values[0])

    @property
    def freedom(self) -> int:
        """The outputs' degrees of freedom: the number that are linearly independent."""
        return len(self.outputs)

    @property
    def variance_factors(self) -> np.ndarray:
        """Factors on the outputs' variances that make their squared z-scores sum to chi-square."""
        return np.ones(len(self.outputs))

    @lazy
    def effective_share(self) -> float:
        """Kish's effective sample size, as a share of the rows. It is 1 for equal weights."""
        return 1.0 if self.weight is None else 1 / float(np.square(self.weight).mean(dtype=float))

    @lazy
    def informative_share(self) -> float:
        """The approximate share of informative rows: twice that outside the largest stratum.

        It is at most 1, and is 1 if there is only one stratum.
        """
        shares = np.bincount(self.strata, self.weight) / len(self.strata)
        return 1.0 if len(shares) == 1 else min(1.0, 2 * (1 - shares.max()))

    @property
    def leak_nats(self) -> float:
        """The information at which a column all but determines the target: a correlation of .99."""
        return -np.log(1 - 0.99**2) / 2


def enriched_sample(strata: np.ndarray, size: int) -> np.ndarray:
    """Return the sorted positions of a sample of up to `size` rows, enriched in rare strata.

    `strata` labels rows that are already shuffled, so without rare strata the sample is the first
    rows. Rows of a rare stratum are also taken from later positions.
    """
    n_rows = len(strata)
    counts = np.bincount(strata)
    cost_per_row = np.minimum(1, counts * (RARE_PARTS * len(counts) / n_rows))
    if n_rows <= size or cost_per_row.min() == 1:
        return np.arange(min(n_rows, size))
    return np.sort(np.argsort(np.arange(n_rows) * cost_per_row[strata], kind="stable")[:size])
