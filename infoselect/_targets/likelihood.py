"""What the screen, the fit and the test ask of a target, whatever its kind."""

from abc import ABC, abstractmethod

import numpy as np

from infoselect._threads import lazy

Rows = slice | np.ndarray
EVERY_ROW = slice(None)

# Rare strata together get up to one part in this many of a sample. More would thin the common rows.
RARE_PARTS = 4
# Slices of a residual in the search's cells. More leave too few rows in each for spacings.
SEARCH_SLICES = 6


class Likelihood(ABC):
    """A law for one aspect of the target, on the `rows` where that aspect exists.

    Fits work by least squares on `channels`, which are centred and of shape (channels, rows). A
    *guess* is a prediction of them, so a guess of 0 is the law with no columns.
    """

    channels: np.ndarray
    # Rows that a sample must keep in balance, such as classes.
    strata: np.ndarray

    def __init__(self, n_rows: int, weight: np.ndarray | None, rows: Rows = EVERY_ROW) -> None:
        self.rows = rows
        everyone = np.ones(n_rows, np.float32) if weight is None else weight
        own = everyone[rows]
        # The share of all the weight that lies on these rows.
        self.share = float(own.sum(dtype=float) / everyone.sum(dtype=float))
        self.weight = None if weight is None else own / own.mean()
        self.strata = np.zeros(len(own), np.int64)

    @property
    def is_exchangeable(self) -> bool:
        """Whether a column that is unrelated to the target is independent of the channels."""
        return self.weight is None

    def weigh(self, values: np.ndarray) -> np.ndarray:
        return values if self.weight is None else values * self.weight

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of each channel, ready to subtract."""
        return self.weigh(values).mean(axis=-1, keepdims=True, dtype=float).astype(np.float32)

    def average(self, values: np.ndarray) -> float:
        return float(self.weigh(values).mean(dtype=float))

    @lazy
    def plain(self) -> np.ndarray:
        """The channels on the scale on which a user's model would fit them."""
        return self.channels

    def plain_information(self, values: np.ndarray, guess: np.ndarray, weight: np.ndarray) -> float:
        """The nats in a guess of some rows of `plain`, both as (rows, channels)."""
        left, total = (weight @ np.square(own).sum(axis=1) for own in (values - guess, values))
        return -self.share * float(np.log(max(left / (total + 1e-30), 1e-6))) / 2

    @property
    def link_bends(self) -> bool:
        """Whether the link is so curved that bends in the index may only repeat its own."""
        return False

    def link(self, index: np.ndarray) -> np.ndarray:
        """The guess that follows from a held-out least-squares fit of the channels."""
        return index

    def residual(self, guess: np.ndarray) -> np.ndarray:
        return self.channels - guess

    def spreads(self, residual: np.ndarray) -> np.ndarray:
        """Further channels for the cells to predict, which `loss` then gets."""
        return residual[:0]

    @abstractmethod
    def loss(self, guess: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        """Each row's negative log-likelihood, up to a constant."""

    @abstractmethod
    def slices(self, count: int) -> np.ndarray | None:
        """A label of about `count` values that stands in for the target, if there is one."""

    def screened(self, residual: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On `rows`: what the screen's cells should separate, and the label to explain in them."""
        values = residual[:, rows]
        edges = np.quantile(values, np.arange(1, SEARCH_SLICES) / SEARCH_SLICES)
        return values, np.searchsorted(edges, values[0])

    @property
    def freedom(self) -> int:
        """How many of the channels can vary on their own."""
        return len(self.channels)

    @property
    def inflation(self) -> np.ndarray:
        """Factors on the channels' variances that make their squared z-scores sum to chi-square."""
        return np.ones(len(self.channels))

    @lazy
    def evenness(self) -> float:
        """The share of the rows that would give as much evidence with equal weights."""
        return 1.0 if self.weight is None else 1 / float(np.square(self.weight).mean(dtype=float))

    @lazy
    def richness(self) -> float:
        """About the share of the rows that tell something: 1 unless one stratum holds most."""
        shares = np.bincount(self.strata, self.weight) / len(self.strata)
        return 1.0 if len(shares) == 1 else min(1.0, 2 * (1 - shares.max()))

    @property
    def leak_nats(self) -> float:
        """The information at which a column all but determines the target: a correlation of .99."""
        return -np.log(1 - 0.99**2) / 2


def mid_ranks(level: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """Ranks scaled to lie between 0 and 1, equal for equal values."""
    counts = np.bincount(level, weight)
    return ((np.cumsum(counts) - counts / 2) / counts.sum())[level]


def enriched_sample(strata: np.ndarray, size: int) -> np.ndarray:
    """The first `size` of some shuffled rows, but reaching further for those of rare strata."""
    n, counts = len(strata), np.bincount(strata)
    pace = np.minimum(1, counts * (RARE_PARTS * len(counts) / n))
    if n <= size or pace.min() == 1:
        return np.arange(min(n, size))
    return np.sort(np.argsort(np.arange(n) * pace[strata], kind="stable")[:size])
