"""The cross-validation curve: a model's held-out score along the order of the columns."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.model import DefaultModel, Point
from infoselect._selection.stopping.order import Order, order_columns
from infoselect._selection.stopping.response import Response
from infoselect._selection.stopping.sample import Fold, Sample
from infoselect._threads import Threads


class Model(Protocol):
    """A `metric` that `is_bounded` runs up to 1, and is told in points of 0.01."""

    metric: str
    is_bounded: bool
    folds: list[Fold]
    growth: float
    n_bisections: int

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]: ...


class Curve:
    """Past the search's steps, each fold has its own order, made without the rows that score it."""

    def __init__(
        self, found: Associations, threads: Threads, model: Callable[[Sample], Model] | None = None
    ) -> None:
        self.found, self.threads = found, threads
        self.sample = Sample.draw(found)
        self.response = Response.of(found, self.sample)
        self.default = DefaultModel(found, self.sample, self.response.values, threads)
        self.model: Model = self.default if model is None else model(self.sample)
        self.order, *self.fold_orders = self._orders(found.path.columns, with_trees=True)
        self.largest = len(self.order.columns) if self.sample.is_whole else len(self.sample.codes)
        self._points: dict[int, Point] = {}
        if model is not None:
            self._prefer_linear_order()

    def _orders(self, head: list[int], with_trees: bool) -> list[Order]:
        target = self.response.values
        return self.threads.map(
            lambda fold: order_columns(self.found, self.sample, target, head, fold, with_trees),
            [None, *self.sample.folds],
        )

    def columns_by_fold(self, model: Model, orders: Sequence[Order] = ()) -> list[np.ndarray]:
        pairs = zip(self.sample.folds, orders or self.fold_orders, strict=True)
        by_number = {fold.number: order.columns for fold, order in pairs}
        return [by_number.get(fold.number, self.order.columns) for fold in model.folds]

    def _prefer_linear_order(self) -> None:
        """A model that cannot use bends and interactions does better on an order without them."""
        steps = self.found.path.steps
        whole, *by_fold = self._orders([s.column for s in steps if s.how == "included"], False)
        sizes = [size for size in self.grid() if 0 < size < self.largest]
        sizes = sorted(sorted(sizes, key=lambda s: abs(np.log(s / max(len(steps) - 1, 1))))[:2])
        if sizes:
            linear = self.model.points(self.columns_by_fold(self.model, by_fold), sizes)
            if sum(p.score for p in linear) > sum(p.score for p in self.at(sizes)):
                self.order, self.fold_orders = whole, by_fold
                self._points = {point.size: point for point in linear}

    def grid(self) -> list[int]:
        """Sizes from none to all. They spread out faster past 30, where the curve is smooth."""
        sizes, size = [0, self.largest], 1.0
        while size < self.largest:
            sizes.append(round(size))
            size = max(size + 1, size * self.model.growth ** (1 + (size > 30)))
        return sorted(set(sizes))

    def at(self, sizes: Iterable[int]) -> list[Point]:
        sizes = sorted(set(sizes))
        if new := [size for size in sizes if size not in self._points]:
            found = self.model.points(self.columns_by_fold(self.model), new)
            self._points |= {point.size: point for point in found}
        return [self._points[size] for size in sizes if size in self._points]

    @property
    def points(self) -> list[Point]:
        return self.at(self._points)

    def first_within(self, tolerance: float, least: int) -> int:
        """The first size from `least` on that is this near the top, narrowed down by bisection."""
        for n_left in range(self.model.n_bisections, -1, -1):
            points = [point for point in self.points if point.size >= least]
            bar = highest(points).score - tolerance
            size = next(point.size for point in points if point.score >= bar)
            before = max((point.size for point in points if point.size < size), default=size)
            if size - before <= max(1, size // 20) or not n_left:
                break
            self.at([(before + size) // 2])
        return size

    def information(self, start: int, stop: int) -> np.ndarray:
        """The default model's held-out information in nats, for each size from start to stop."""
        model = self.default
        sizes = sorted({start, stop, *(p.size for p in self.points if start < p.size < stop)})
        if new := [size for size in sizes if size not in model.guesses]:
            model.points(self.columns_by_fold(model), new)
        nats = [self.response.information(model.guesses[size], model.scored) for size in sizes]
        return np.interp(np.arange(start, stop + 1), sizes, nats)


def highest(points: Iterable[Point]) -> Point:
    return max(points, key=lambda point: point.score)
