"""Cross-validates a search: each fold is scored on the columns of its own path."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from infoselect._selection.inference import global_p_value, set_p_value
from infoselect._selection.search import Response, Search
from infoselect._selection.setup import Stream, Study
from infoselect._selection.sizing.curve import UNITS_PER_ERROR, highest, optimism
from infoselect._selection.sizing.default_model import DefaultModel
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._selection.sizing.scored_default import scored_model
from infoselect._selection.sizing.scoring import Scoring
from infoselect._selection.sizing.tracing import Tracer
from infoselect._selection.store import MOST_VALUES
from infoselect._threads import Threads


class Validation:
    """The models of the curves, and the tests that need their predictions.

    The curves end at `count` columns, if that is given. `tick` is called for each fit of a user's
    model.

    Attributes
    ----------
    order : Order
        The whole table's order that the curves describe.
    default : Tracer
        That of the default model, which gives the information of each step.
    reported : Tracer
        That of the user's model if there is one, and otherwise `default`.
    naive_score : float or None
        The skill of repeating the last value, if the target changes slowly.
    """

    def __init__(
        self,
        study: Study,
        search: Search,
        scoring: Scoring | None,
        count: int | None,
        threads: Threads,
        tick: Callable[[], object],
    ) -> None:
        self._plan = study.plan
        self.has_blocks = study.plan.has_blocks
        self._path = search.path
        self._candidates = search.candidates
        self._threads = threads
        largest = count or self._affordable_size(len(search.folds) * len(search.orderings))
        columns = np.arange(self._candidates.n_columns)
        if not self._candidates.holds_all:
            every = [o for each in search.orderings for o in (each.whole.columns, *each.by_fold)]
            columns = np.unique([order[:largest] for order in every])
        self._sample = ModelInputs(search.candidates, search.folds, columns)
        self._response = Response.of(study.plan, self._path.fit)

        ordering = search.orderings[0]
        n_tested = len(self._path.steps)
        tracers = []
        if scoring is not None:
            model = scored_model(scoring, study, self._sample, threads, n_tested, tick)
            tracers = [Tracer(model, each.by_fold, largest) for each in search.orderings]
            if len(tracers) == 2 and self._is_better(tracers[1], tracers[0]):
                ordering = search.orderings[1]
                tracers.reverse()
        self.order = ordering.whole
        self._default_model = DefaultModel(self._sample, self._response, threads, n_tested)
        self.default = Tracer(self._default_model, ordering.by_fold, largest)
        self._compared = tracers or [self.default]
        self.reported = self._compared[0]
        self.naive_score = self._default_model.naive_score()
        if self.naive_score is not None:
            # A tolerance is then a share of the naive forecast's error, and not of the variance.
            top = highest(self.default.score(self.default.grid()))
            ratio = np.clip((1 - self.naive_score) / max(1 - top.score, 1e-12), 1, UNITS_PER_ERROR)
            self.default.units_per_error = self.reported.units_per_error = float(ratio)

    def _affordable_size(self, n_orders: int) -> int:
        """Return the largest size whose columns fit in memory, if no two orders share any."""
        n_columns = len(self._path.order.columns)
        if self._candidates.holds_all:
            return n_columns
        affordable = MOST_VALUES // (len(self._plan.sample) * n_orders)
        return min(n_columns, max(affordable, len(self._path.steps), 1))

    def _is_better(self, first: Tracer, second: Tracer) -> bool:
        """Compare two curves at the two sizes that are nearest to the number of tested steps."""
        middle = max(len(self._path.steps) - 1, 1)
        sizes = [size for size in first.grid() if 0 < size < first.largest]
        sizes = sorted(sizes, key=lambda size: abs(np.log(size / middle)))[:2]
        return sum(p.score for p in first.score(sizes)) > sum(p.score for p in second.score(sizes))

    def optimism(self) -> float:
        """Return the score that a size gains by chance when it is read off the top of the curve."""
        points = [p.shown or p for tracer in self._compared for p in tracer.curve.points if p.size]
        return optimism(points, self._plan.rng(Stream.OPTIMISM))

    def error_factor(self) -> float:
        """Return how much the folds' shared training rows add to the standard error of a score.

        This is the correction of Nadeau and Bengio (2003), "Inference for the generalization
        error". The default model averages a row's repeated scores first, so each row counts once.
        """
        splits = self._sample.splits
        held = np.concatenate([split.held for split in splits])
        n_scored = len(np.unique(held)) if self.reported is self.default else len(held)
        return float(np.sqrt(1 + n_scored / np.mean([len(split.train) for split in splits])))

    def set_p_value(self, size: int) -> float:
        """Test whether the first `size` columns predict better than the tested steps alone.

        The curve must rise between the two sizes, which is a valid test because each fold has its
        own columns. But a fold may only be catching up with the tested steps, so the columns that
        are returned must also improve on the search's own model. The larger p-value counts.
        """
        plan, fit = self._plan, self._path.fit
        n_tested = len(self._path.steps)

        def p_value(model: DefaultModel, orders: Sequence[np.ndarray]) -> float:
            before, after = model.predictions(orders, [n_tested, size])
            return set_p_value(model.truth - before, after - before, model.weight, model.unit)

        def outputs(arrays: list[np.ndarray]) -> np.ndarray:
            pairs = zip(plan.parts, arrays, strict=True)
            spread = [part.spread(array, plan.n_rows)[:, plan.sample] for part, array in pairs]
            return np.ascontiguousarray(np.vstack(spread).T)

        if (on_curve := p_value(self._default_model, self.default.orders)) == 1:
            return on_curve
        offset = outputs([part.prediction for part in fit.parts])
        # This sum is the target's own outputs, or for censored times, Cox's working response.
        target = offset + outputs([part.residual for part in fit.parts])
        response = replace(self._response, values=target)
        with_offset = DefaultModel(self._sample, response, self._threads, n_tested, offset)
        return max(on_curve, p_value(with_offset, [self.order.columns] * len(self._sample.folds)))

    def global_p_value(self) -> float:
        """Test whether any column is correlated with the target, or return 1 if that cannot be."""
        statistics = self._candidates.statistics
        if not self._candidates.holds_all:
            return 1.0
        is_tested = statistics.is_candidate & ~statistics.is_encoded
        target = self._response.values * self._response.weight[:, None]
        codes = self._sample.codes[np.flatnonzero(is_tested)]
        return global_p_value(codes, target, self._plan)
