"""The reporting model: the best mix of boosted trees and a ridge regression, by squared error."""

from collections.abc import Sequence

import numpy as np

from infoselect._engine import boosting
from infoselect._selection.search import Response, blend
from infoselect._selection.setup import Split, Stream
from infoselect._selection.sizing.curve import SKILL, Point
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._stats import PENALTIES, nested_ridges, squared_lengths, unit_sums
from infoselect._threads import Threads

# More trees at a lower rate would add about half a point of skill at every size, in more time.
TREES, RATE = 24, 0.2
# A ridge shrugs off useless columns and finds a little in each redundant one, so its score goes on
# rising where that of most models does not. It gets only the tested steps or this many columns...
RIDGE_COLUMNS = 10
# ...unless with more the mix explains this many times as much, as in an embedding.
RIDGE_LEAD = 1.5
# The cost of a ridge grows with the square of its terms. Later columns are left to the trees.
MOST_TERMS = 800


def ridge_predictions(
    terms: np.ndarray, counts: np.ndarray, target: np.ndarray, weight: np.ndarray, fold: Split
) -> np.ndarray:
    """Predict a fold's held-out rows from the first `counts` terms, with each penalty.

    `terms` is (terms, rows), and `target` is (rows, outputs), centred on the training rows. The
    result has the shape (counts, penalties, held rows, outputs).
    """
    shape = len(counts), len(PENALTIES), len(fold.held), target.shape[1]
    if not len(terms) or not len(fold.train):
        return np.zeros(shape, np.float32)
    share = weight[fold.train] / weight[fold.train].sum()
    train = terms.take(fold.train, axis=1)
    centre = (train @ share)[:, None]
    train -= centre
    train *= np.sqrt(share)
    # The floor keeps a flag that is hardly ever set from getting a large slope.
    scale = 1 / np.sqrt(squared_lengths(train) + np.float32(0.02))[:, None]
    train *= scale
    coefficients = nested_ridges(train, target[fold.train].T * np.sqrt(share), counts)
    held = (terms.take(fold.held, axis=1) - centre) * scale
    flat = held.T @ coefficients.reshape(len(PENALTIES), len(terms), -1)
    return flat.reshape(*shape[1:3], shape[0], shape[3]).transpose(2, 0, 1, 3)


class DefaultModel:
    """Scores subsets by their skill: R², which on the flags of classes is the Brier skill.

    Parameters
    ----------
    n_tested : int
        The number of columns that passed a test.
    offset : ndarray of shape (rows, outputs), optional
        Another model's held-out prediction, which joins the mix.

    Attributes
    ----------
    rows : ndarray
        The held-out rows of the sample, fold after fold. Predictions are for these.
    baseline, truth : ndarray of shape (held-out rows, outputs)
        The mean of their fold's training rows, and their target less that. The latter is 0 where it
        is not known, and so is every prediction.
    unit : ndarray of shape (held-out rows,)
        Their groups or blocks, or else their own numbers, as two folds may hold out the same row.
    """

    metric = shown_metric = SKILL
    growth = 1.8
    n_bisections = 4
    # The trees are the mean of this many ensembles. More steady the difference of two subsets.
    n_repeats = 1

    def __init__(
        self,
        sample: ModelInputs,
        response: Response,
        threads: Threads,
        n_tested: int,
        offset: np.ndarray | None = None,
    ) -> None:
        self._sample = sample
        self._response = response
        self._threads = threads
        target, folds = response.values, sample.folds
        self.rows = np.concatenate([fold.held for fold in folds])
        self.weight = response.weight[self.rows]
        units = self.rows if sample.unit is None else sample.unit[self.rows]
        self.unit = np.unique(units, return_inverse=True)[1]
        self._means = [self._mean(fold.train) for fold in folds]
        self.baseline = np.repeat(self._means, [len(fold.held) for fold in folds], axis=0)
        self.truth = target[self.rows] - self.baseline
        # The range holds 0 whatever the rounding, or the mix would blow that up into a prediction.
        low, high = target.min(axis=0) - self.baseline, target.max(axis=0) - self.baseline
        self._range = low.clip(max=0), high.clip(min=0)
        self._mix_weight = self.weight[:, None]
        if response.is_known is not None:
            is_known = response.is_known[self.rows]
            self.truth *= is_known
            self._range = self._range[0] * is_known, self._range[1] * is_known
            self._mix_weight = self._mix_weight * is_known
        self._offsets = [] if offset is None else [offset[self.rows]]
        self._n_ridge_columns = max(RIDGE_COLUMNS, n_tested)
        self._is_linear = None if offset is None and not sample.plan.follows_trend else True
        # The skill is against the mean of the held-out rows, as a user would score them.
        self._spread = target[self.rows] - self._mean(self.rows)
        self._spread *= 1 if response.is_known is None else response.is_known[self.rows]

    def _mean(self, rows: np.ndarray) -> np.ndarray:
        """Return the mean of each output, over those of `rows` in which it is known."""
        response = self._response
        mean = np.zeros(response.values.shape[1], np.float32)
        for span, known in response.training_sets(rows):
            if len(known):
                mean[span] = np.average(response.values[known, span], 0, response.weight[known])
        return mean

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        return list(map(self._point, sizes, self.predictions(orders, sizes)))

    def predictions(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[np.ndarray]:
        """Predict `truth` from the first columns of each fold's order, for each size."""
        largest = max(sizes)
        places = [self._sample.places(fold, order[:largest]) for fold, order in enumerate(orders)]
        trees = np.mean(
            [self._trees(places, sizes, each) for each in range(self.n_repeats)], axis=0
        )

        def mixed(ridges: list[np.ndarray]) -> list[np.ndarray]:
            return [self._mix([*pair, *self._offsets]) for pair in zip(ridges, trees, strict=True)]

        if self._is_linear:
            return mixed(self._ridges(places, sizes))
        capped = mixed(self._ridges(places, [min(size, self._n_ridge_columns) for size in sizes]))
        if self._is_linear is None and largest > self._n_ridge_columns:
            needed = RIDGE_LEAD * self._best_score(capped)
            whole = mixed(self._ridges(places, sizes)) if needed < 1 else capped
            self._is_linear = self._best_score(whole) > needed
            return whole if self._is_linear else capped
        return capped

    def _trees(
        self, places: Sequence[np.ndarray], sizes: Sequence[int], repeat: int
    ) -> list[np.ndarray]:
        """Return each size's prediction by boosted trees, as (held-out rows, outputs)."""
        jobs = [(fold, place[:size]) for size in sizes for fold, place in enumerate(places)]
        by_job = iter(self._threads.map(lambda job: self._fold_trees(*job, repeat), jobs))
        return [np.concatenate([next(by_job) for _ in places]) for _ in sizes]

    def _fold_trees(self, number: int, places: np.ndarray, repeat: int) -> np.ndarray:
        fold = self._sample.folds[number]
        target = self._response.values - self._means[number]
        prediction = np.zeros((len(fold.held), target.shape[1]), np.float32)
        # As in a random forest, useless columns crowd out useful ones, and so cost something.
        trees = boosting.Trees(TREES, RATE, int(np.clip(np.sqrt(len(places)), 3, 30)))
        rng = self._sample.plan.rng(Stream.CURVE_TREES, number, repeat)
        bins = self._sample.bins[places]
        if self._sample.plan.follows_trend:  # Trees cannot, so they get what a ridge leaves.
            terms, counts = self._sample.terms(places, MOST_TERMS)
            every = Split(fold.train, np.arange(len(target)))
            trend = ridge_predictions(terms, counts[-1:], target, self._response.weight, every)[
                0, 0
            ]
            target -= trend
            prediction += trend[fold.held]
        for span, train in self._response.training_sets(fold.train):
            if len(places) and len(train):
                residual = np.ascontiguousarray(target[:, span])
                truth = residual[fold.held]
                trees.fit(bins, residual, self._response.weight, train, fold.held, rng)
                prediction[:, span] += truth - residual[fold.held]
        return prediction

    def _ridges(self, places: Sequence[np.ndarray], sizes: Sequence[int]) -> list[np.ndarray]:
        """Return each size's prediction by the penalty that does best on the held-out rows."""
        distinct, index = np.unique(sizes, return_inverse=True)

        def predict(number: int) -> np.ndarray:
            terms, counts = self._sample.terms(places[number][: distinct[-1]], MOST_TERMS)
            target = self._response.values - self._means[number]
            counts = counts[np.minimum(distinct, len(counts) - 1)]
            fold = self._sample.folds[number]
            weight = self._response.weight
            by_span = [
                ridge_predictions(terms, counts, target[:, span], weight, Split(train, fold.held))
                for span, train in self._response.training_sets(fold.train)
            ]
            return np.concatenate(by_span, axis=3)

        best = []
        for options in np.concatenate(self._threads.map(predict, range(len(places))), axis=2):
            clipped = options.clip(*self._range)
            best.append(clipped[np.argmin(np.square(clipped - self.truth).sum(2) @ self.weight)])
        return [best[i] for i in index]

    def naive_score(self) -> float | None:
        """Return the skill of repeating the last value, if the target changes slowly."""
        plan = self._sample.plan
        if plan.naive_losses is None:
            return None
        variance = np.square(self._response.values).sum(axis=1).mean()
        loss = variance * plan.naive_losses[plan.sample[self.rows]] @ self.weight
        return float(1 - loss / (np.square(self._spread).sum(axis=1) @ self.weight + 1e-30))

    def _mix(self, predictions: list[np.ndarray]) -> np.ndarray:
        """Return the best non-negative mix of some predictions, within the target's range."""
        return blend(np.array(predictions), self.truth, self._mix_weight).clip(*self._range)

    def _best_score(self, predictions: list[np.ndarray]) -> float:
        return max(float(self._terms(each).mean()) for each in predictions)

    def _terms(self, prediction: np.ndarray) -> np.ndarray:
        """Return a term for each unit whose mean is the skill, by the delta method for a ratio."""
        loss, total = (
            unit_sums(np.square(errors).sum(axis=1, dtype=float) * self.weight, self.unit) + 1e-30
            for errors in (self.truth - prediction, self._spread)
        )
        ratio = loss.sum() / total.sum()
        return 1 - ratio - (loss - ratio * total) / total.mean()

    def _point(self, size: int, prediction: np.ndarray) -> Point:
        nats = self._response.information(self.rows, self.baseline + prediction, self.baseline)
        if not size and self._sample.plan.moment is None:  # See `FoldScorer.constant`.
            prediction = self.truth - self._spread
        return Point(size, self._terms(prediction), nats)
