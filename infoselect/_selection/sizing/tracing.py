"""Scores the sizes of a curve on demand, since each costs a fit in every fold."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from infoselect._selection.sizing.curve import UNITS_PER_ERROR, Curve, Metric, Point

# Each size up to this is scored once it lies below the cut, so that each of the first columns has a
# gain of its own. Beyond it, the columns between two scored sizes share a gain evenly.
DENSE_SIZES = 12


class Model(Protocol):
    """What a curve asks of a model.

    `metric` decides the size, and `shown_metric` is that of the figures. Each size on the grid is
    `growth` times the last, and `n_bisections` more sizes narrow down a cut.
    """

    metric: Metric
    shown_metric: Metric
    growth: float
    n_bisections: int

    def points(self, orders: Sequence[np.ndarray], sizes: Sequence[int]) -> list[Point]:
        """Score each fold on the first columns of its own order. Size 0 may have no score."""


class Tracer:
    """Scores a model on the first columns of each fold's order, from none up to `largest`."""

    def __init__(self, model: Model, orders: Sequence[np.ndarray], largest: int) -> None:
        self.model = model
        self.orders = orders
        self.largest = largest
        self.units_per_error: float = UNITS_PER_ERROR
        self._points: dict[int, Point | None] = {}

    @property
    def curve(self) -> Curve:
        """The curve of all the sizes that have been scored."""
        return Curve(self.score(self._points), self.model.metric, self.units_per_error)

    def grid(self) -> list[int]:
        """Return sizes from none to all. They spread faster past 30, where the curve is smooth."""
        sizes = {0, self.largest}
        size = 1.0
        while size < self.largest:
            sizes.add(round(size))
            size = max(size + 1, size * self.model.growth ** (1 + (size > 30)))
        return sorted(sizes)

    def score(self, sizes: Iterable[int]) -> list[Point]:
        """Return the points of some sizes, in ascending order, and score those that are new."""
        wanted = sorted({min(size, self.largest) for size in sizes})
        if new := [size for size in wanted if size not in self._points]:
            scored = {point.size: point for point in self.model.points(self.orders, new)}
            self._points |= {size: scored.get(size) for size in new}
        return [point for size in wanted if (point := self._points[size]) is not None]

    def score_up_to(self, size: int) -> None:
        """Score `size`, the grid below it, and every one of the first sizes."""
        self.score([*range(min(size, DENSE_SIZES)), size, *(s for s in self.grid() if s < size)])

    def bisect(self, tolerance: float, least: int) -> None:
        """Score more sizes below the first one from `least` on that is this near the top."""
        for _ in range(self.model.n_bisections):
            size = self.curve.first_within(tolerance, least)
            before = max((s for s in self._points if least <= s < size), default=size)
            if size - before <= max(1, size // 20):
                break
            self.score([(before + size) // 2])
