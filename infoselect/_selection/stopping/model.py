"""The default model: the best mix of boosted trees and a ridge regression, by squared error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from infoselect._engine import boosting
from infoselect._selection.search import blend
from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.ridge import ridge_guesses
from infoselect._selection.stopping.sample import Fold, Sample
from infoselect._selection.store import unit_sums
from infoselect._threads import Threads

# More trees at a lower rate would add about half a point of skill at every size, in more time.
TREES, RATE = 24, 0.2
# A ridge shrugs off useless columns and finds a little in each redundant one, so its score goes on
# rising where that of most models does not. It gets only the search's steps or this many columns...
RIDGE_COLUMNS = 10
# ...unless with all of them it explains this many times as much as the trees, as in an embedding.
RIDGE_LEAD = 1.5


@dataclass(frozen=True, eq=False)
class Point:
    """The held-out score of the first `size` columns: the mean of independent `terms`."""

    size: int
    terms: np.ndarray

    @property
    def score(self) -> float:
        return float(self.terms.mean())

    @property
    def error(self) -> float:
        return _error(self.terms)

    def doubt(self, other: "Point") -> float:
        """The standard error of the difference between two points' scores."""
        return _error(self.terms - other.terms)

    def beats(self, other: "Point", level: float) -> bool:
        """Whether the lead passes a paired one-sided test."""
        return bool(self.score - other.score > -special.ndtri(level) * self.doubt(other))


def _error(terms: np.ndarray) -> float:
    return float(terms.std() / np.sqrt(max(1, len(terms) - 1)))


class DefaultModel:
    """Its score is R^2, which on the flags of classes is the Brier skill.

    `target` is (rows, channels). A held-out `known` guess of it joins the mix.
    """

    # Each size on the curve is this many times the last, and this many more narrow down a cut.
    growth, n_bisections = 1.8, 4
    metric, is_bounded = "skill", True

    def __init__(
        self,
        found: Associations,
        sample: Sample,
        target: np.ndarray,
        threads: Threads,
        known: np.ndarray | None = None,
    ) -> None:
        self._plan, self._sample, self._threads = found.plan, sample, threads
        self.folds, self._target = sample.folds, target
        self.scored = np.concatenate([fold.held for fold in self.folds])
        self._weight = sample.weight[self.scored]
        self._means = [np.average(target[f.train], 0, sample.weight[f.train]) for f in self.folds]
        start = np.repeat(self._means, [len(fold.held) for fold in self.folds], axis=0)
        self.truth = target[self.scored] - start
        self._range = target.min(axis=0) - start, target.max(axis=0) - start
        self._known = [] if known is None else [known[self.scored]]
        unit = self._plan.unit
        if unit is not None:
            unit = np.unique(unit[sample.rows[self.scored]], return_inverse=True)[1]
        self.unit = unit
        self._n_first = max(RIDGE_COLUMNS, len(found.path.steps))
        self._is_linear = None if known is None else True
        self.guesses: dict[int, np.ndarray] = {}

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        """Each fold is scored on the first columns of its own order."""
        places = [self._sample.held_of(order) for order in orders]
        centred = [self._target - mean for mean in self._means]
        each = list(zip(self.folds, places, centred, strict=True))
        jobs = [(fold, own[:size], target) for size in sizes for fold, own, target in each]
        fitted = iter(self._threads.map(lambda job: self._trees(*job), jobs))
        trees = [np.concatenate([next(fitted) for _ in each]) for _ in sizes]

        @cache
        def ridges(*counts: int) -> list[np.ndarray]:
            by_fold = self._threads.map(
                lambda own: ridge_guesses(self._sample, own[2], own[1], counts, own[0]), each
            )
            return [self._best(guesses) for guesses in np.concatenate(by_fold, axis=2)]

        if self._is_linear is None:
            linear, other = (
                max(self._point(0, self._mix([guess])).score for guess in own)
                for own in (ridges(*sizes), trees)
            )
            self._is_linear = linear > RIDGE_LEAD * other
        counts = sizes if self._is_linear else [min(size, self._n_first) for size in sizes]
        triples = zip(sizes, ridges(*counts), trees, strict=True)
        self.guesses |= {size: self._mix([*own, *self._known]) for size, *own in triples}
        return [self._point(size, self.guesses[size]) for size in sizes]

    def _trees(self, fold: Fold, places: np.ndarray, target: np.ndarray) -> np.ndarray:
        left = target.copy()
        if len(places):
            # As in a random forest, useless columns crowd out useful ones, and so cost something.
            trees = boosting.Trees(TREES, RATE, int(np.clip(np.sqrt(len(places)), 3, 30)))
            bins, rng = self._sample.bins[places], self._plan.rng(5, fold.number)
            trees.fit(bins, left, self._sample.weight, fold.train, fold.held, rng)
        return target[fold.held] - left[fold.held]

    def _best(self, ridges: np.ndarray) -> np.ndarray:
        """The guess of the best penalty."""
        ridges = ridges.clip(*self._range)
        return ridges[np.argmin(np.square(ridges - self.truth).sum(axis=2) @ self._weight)]

    def _mix(self, guesses: list[np.ndarray]) -> np.ndarray:
        return blend(np.array(guesses), self.truth, self._weight[:, None]).clip(*self._range)

    def _point(self, size: int, guess: np.ndarray) -> Point:
        loss, total = (
            unit_sums(np.square(own).sum(axis=1, dtype=float) * self._weight, self.unit) + 1e-30
            for own in (self.truth - guess, self.truth)
        )
        # The delta method's terms for a ratio of two means.
        ratio = loss.sum() / total.sum()
        return Point(size, 1 - ratio - (loss - ratio * total) / total.mean())
