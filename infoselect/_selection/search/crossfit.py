"""The model that compares and tests a search's steps. Its held-out loss estimates H(y | columns).

An additive model takes the smooth effects. Random partitions of the columns and of that model's own
prediction then take what is left: each is grown on half of the rows (or units) and predicts the
other half. Every row is predicted without its own target, which is called cross-fitting.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._selection.column import Column
from infoselect._selection.inference import step_p_value
from infoselect._selection.search.additive import AdditiveFit, Basis
from infoselect._selection.search.forest import Halving, blend, cell_means
from infoselect._selection.setup import Part, Plan, Stream
from infoselect._stats import random_folds, unit_sums
from infoselect._threads import Threads

# Halvings x rows, for a careful model and a rough one. More partitions steady the loss of a small
# table, while a long one is steadied by its own rows.
ROW_BUDGET, ROUGH_ROW_BUDGET = 18_000, 3000
MOST_HALVINGS = 12
# A cell has at least this many rows, and this multiple of the square root of all the rows. Smaller
# cells would follow finer patterns, in more time.
LEAST_LEAF = 4
LEAF_PER_ROOT = 1 / 14
# The cells may also cut on the additive predictions of this many outputs, which follow a boundary
# that is oblique to the columns. Each costs as much time as a column.
MOST_INDEXES = 3


@dataclass(frozen=True)
class PartFit:
    """The model of one part of the plan. Arrays are (outputs, rows), but `loss` is (rows,)."""

    additive: AdditiveFit
    additive_residual: np.ndarray
    prediction: np.ndarray
    residual: np.ndarray
    loss: np.ndarray
    mean_loss: float


@dataclass(frozen=True)
class CrossFit:
    """The model of some columns. `information` and each part's `gains` are in nats."""

    columns: tuple[Column, ...]
    parts: tuple[PartFit, ...]
    information: float
    gains: np.ndarray


class CrossFitter:
    """Fits the model to subsets of columns, always with the same folds and halvings.

    A model that `is_rough` only ranks columns for a fold of the curve. It has fewer partitions, no
    link for several classes, and a bound in place of the test.
    """

    def __init__(self, plan: Plan, threads: Threads, is_rough: bool) -> None:
        self._plan = plan
        self._is_rough = is_rough
        self._fitters = [
            _PartFitter(part, plan.rng(Stream.HALVINGS), threads, is_rough) for part in plan.parts
        ]
        parts = tuple(fitter.empty() for fitter in self._fitters)
        self.empty = CrossFit((), parts, 0.0, np.zeros(len(parts)))

    def extend(self, fit: CrossFit, new: Sequence[Column]) -> CrossFit:
        return self.refit(fit, len(fit.columns), new)

    def refit(self, fit: CrossFit, n_kept: int, new: Sequence[Column] = ()) -> CrossFit:
        """Return the model of the first `n_kept` columns of `fit`, followed by `new`."""
        kept = fit.columns[:n_kept]
        columns = (*kept, *new)
        if not columns:
            return self.empty
        parts = tuple(
            fitter.fit(part.additive.first(len(_terms(kept))), columns)
            for fitter, part in zip(self._fitters, fit.parts, strict=True)
        )
        pairs = zip(self.empty.parts, parts, strict=True)
        gains = np.array([empty.mean_loss - part.mean_loss for empty, part in pairs])
        return CrossFit(columns, parts, float(self._plan.target.total(gains)), gains)

    def p_value(
        self, before: CrossFit, after: CrossFit, new: Sequence[Column], n_candidates: float
    ) -> float:
        """Test the columns `new`, which `after` has and `before` lacks."""
        if self._is_rough:
            # A useless column gains G nats in all with a chance of at most exp(-G).
            nats = self._plan.n_units * (after.information - before.information)
            return min(1.0, n_candidates * float(np.exp(-max(nats, 0))))
        return step_p_value(
            self._plan, before.columns, new, before.parts, after.parts, n_candidates
        )

    def skill(self, fit: CrossFit) -> tuple[float, float]:
        """Return the share of the outputs' variance that a model explains, and its error."""
        plan = self._plan
        views = plan.target.best_views(fit.gains)
        weight = 1 if plan.target.weight is None else plan.target.weight

        def squared_errors(model: CrossFit) -> np.ndarray:
            squares = [np.square(part.residual).sum(axis=0) for part in model.parts]
            by_row = sum(plan.parts[view].spread(squares[view], plan.n_rows) for view in views)
            return unit_sums(np.asarray(by_row * weight), plan.unit)

        loss, total = squared_errors(fit), squared_errors(self.empty)
        ratio = loss.sum(dtype=float) / total.sum(dtype=float)
        return 1 - ratio, float((loss - ratio * total).std() / total.mean() / np.sqrt(len(loss)))


class _PartFitter:
    """Fits the additive model and the random partitions for one of the target's likelihoods."""

    def __init__(
        self, part: Part, rng: np.random.Generator, threads: Threads, is_rough: bool
    ) -> None:
        self._likelihood = part.likelihood
        self._fold = part.fold
        self._threads = threads
        # A fold's additive prediction (its index) reveals the mean of the rows that it left out.
        # With many rows that is negligible, but with a few groups the cells would learn it.
        self._n_indexes = MOST_INDEXES if part.unit is None else 0
        n_rows = len(part.fold)
        leaf = max(LEAST_LEAF, int(LEAF_PER_ROOT * np.sqrt(n_rows)))
        self._is_rough = is_rough
        self._halvings = []
        row_budget = ROUGH_ROW_BUDGET if is_rough else ROW_BUDGET
        for _ in range(int(np.clip(row_budget // n_rows, 1, MOST_HALVINGS))):
            if part.unit is None or not part.unit.any():
                side = random_folds(n_rows, 2, rng)
            else:
                side = random_folds(int(part.unit.max()) + 1, 2, rng)[part.unit]
            first, second = (np.flatnonzero(side == half).astype(np.uint32) for half in (0, 1))
            seeds = rng.integers(2**62, size=2).tolist()
            self._halvings.append(Halving(first, second, leaf, seeds[0]))
            self._halvings.append(Halving(second, first, leaf, seeds[1]))

    def empty(self) -> PartFit:
        likelihood = self._likelihood
        outputs = likelihood.outputs
        additive = AdditiveFit.empty(outputs, self._fold, likelihood.weight)
        prediction = np.zeros_like(outputs)
        loss = likelihood.loss(prediction)
        return PartFit(additive, outputs, prediction, outputs, loss, likelihood.average(loss))

    def fit(self, additive: AdditiveFit, columns: Sequence[Column]) -> PartFit:
        """Fit all of `columns`, given an additive model that already has the first of them."""
        likelihood = self._likelihood
        columns = [column.take(likelihood.rows) for column in columns]
        for term in _terms(columns)[len(additive.bases) :]:
            additive = additive.extend(Basis.of(term, len(additive.bases)))
        index = additive.predict()
        prediction = self._linked(additive, index, columns)
        additive_residual = likelihood.residual(prediction)
        n_outputs = len(additive_residual)

        indexes = [_as_codes(row) for row in index[: self._n_indexes * (len(columns) > 1)]]
        codes = np.array([*(column.codes for column in columns), *indexes])
        targets = np.vstack([additive_residual, likelihood.spreads(additive_residual)])
        means = cell_means(codes, targets, likelihood.weight, self._halvings, self._threads)
        prediction = prediction + blend(means[:, :n_outputs], additive_residual, likelihood.weight)
        residual = likelihood.residual(prediction)
        spreads = None
        if len(targets) > n_outputs:
            spreads = blend(means[:, n_outputs:], likelihood.spreads(residual), likelihood.weight)
        loss = likelihood.loss(prediction, spreads)
        mean_loss = likelihood.average(loss)
        return PartFit(additive, additive_residual, prediction, residual, loss, mean_loss)

    def _linked(
        self, additive: AdditiveFit, index: np.ndarray, columns: Sequence[Column]
    ) -> np.ndarray:
        """Turn the additive model's index into a prediction, by the link with the least loss."""
        likelihood = self._likelihood
        if self._is_rough:
            return index if len(index) > 1 else likelihood.link(index)
        options = [likelihood.link(index)]
        if (
            likelihood.has_curved_link
        ):  # Without this, weak columns go unfound among rare positives.
            options.append(likelihood.link(additive.predict(linear=True)))
        if len(index) > 1 and any(column.is_categorical for column in columns):
            options.append(index)  # The shares of the classes within a category need no link.
        if len(options) == 1:
            return options[0]
        return min(options, key=lambda option: likelihood.average(likelihood.loss(option)))


def _terms(columns: Sequence[Column]) -> list[Column]:
    """List the additive model's terms. A category with its many values is fitted by those alone."""
    terms = []
    for column in columns:
        if not (column.is_categorical and any(term.is_categorical for term in column.more)):
            terms.append(column)
        terms += column.more
    return terms


def _as_codes(index: np.ndarray) -> np.ndarray:
    """Scale an additive prediction to 16-bit codes, so that cells can be cut along it."""
    low, high = index.min(), index.max()
    return ((index - low) * np.float32(65_000 / max(high - low, 1e-9))).astype(np.uint16)
