"""A model's held-out score by the number of columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

# Draws that estimate the optimism of the top, to within a few percent.
DRAWS = 500


@dataclass(frozen=True, eq=False)
class Point:
    """The held-out score of `size` columns, which is the mean of about independent `terms`.

    The default model also gives the `nats` of the same predictions.
    """

    size: int
    terms: np.ndarray
    nats: float = np.nan

    @property
    def score(self) -> float:
        return float(self.terms.mean())

    @property
    def error(self) -> float:
        return _standard_error(self.terms)

    def error_of_lead(self, other: "Point") -> float:
        """Return the standard error of the difference between two points' scores."""
        return _standard_error(self.terms - other.terms)

    def beats(self, other: "Point", level: float) -> bool:
        """Return whether this point's lead passes a paired one-sided test."""
        return bool(self.score - other.score > -special.ndtri(level) * self.error_of_lead(other))


def _standard_error(terms: np.ndarray) -> float:
    return float(terms.std() / np.sqrt(max(1, len(terms) - 1)))


def highest(points: Iterable[Point]) -> Point:
    return max(points, key=lambda point: point.score)


def optimism(points: Sequence[Point], rng: np.random.Generator) -> float:
    """Return by how much the highest of some points is expected to overstate its own score.

    Noise with the scores' covariance is added to them many times. The result is the mean noise of
    the point that comes out on top, which is a parametric form of the bootstrap in Efron (1983),
    "Estimating the error rate of a prediction rule: improvement on cross-validation".
    """
    if len(points) < 2 or len(points[0].terms) < 2:
        return 0.0
    terms = np.array([point.terms for point in points])
    scores = terms.mean(axis=1)
    # Noise that all the points share lifts none above another.
    variances, axes = np.linalg.eigh(np.cov(terms - terms.mean(axis=0)) / terms.shape[1])
    noise = rng.normal(size=(DRAWS, len(points))) * np.sqrt(variances.clip(0)) @ axes.T
    noise = np.vstack([noise, -noise])
    return float(noise[np.arange(len(noise)), (scores + noise).argmax(axis=1)].mean())


@dataclass(frozen=True)
class Curve:
    """The points that have been scored, by ascending size.

    A `metric` that `is_bounded` runs up to 1, and is told in points of 0.01.
    """

    points: list[Point]
    metric: str
    is_bounded: bool

    def at(self, size: int) -> Point:
        """Return the point of the largest scored size that is at most `size`."""
        return [point for point in self.points if point.size <= size][-1]

    @property
    def unit(self) -> float:
        """The scale of tolerances: 1 for a bounded metric, and otherwise the curve's range."""
        return 1.0 if self.is_bounded else float(np.ptp([point.score for point in self.points]))

    def first_within(self, tolerance: float, least: int) -> int:
        """Return the first size from `least` on that is this near the top."""
        points = [point for point in self.points if point.size >= least]
        threshold = highest(points).score - tolerance
        return next(point.size for point in points if point.score >= threshold)

    def information(self, size: int, unshared: Sequence[int] = ()) -> np.ndarray:
        """Return the information in nats for each size from 1 to `size`.

        It is that of the predictions at which the curve sets a record. The steps from one record to
        the next share their gain evenly, as the curve is too noisy to tell them apart, but the
        steps that end at the sizes `unshared` get only what they gain themselves. Where squared
        error and log loss rank the records differently, the nats are put in rising order.
        """
        points = [point for point in self.points if point.size <= size]
        sizes = np.array([point.size for point in points])
        records = np.maximum.accumulate([point.score for point in points])
        is_record = np.diff(records, prepend=-np.inf) > 0
        nats = np.sort(np.array([point.nats for point in points])[is_record]).clip(0)
        is_knot = is_record | np.isin(sizes, unshared)
        reached = nats[is_record.cumsum() - 1]
        return np.interp(np.arange(1, size + 1), sizes[is_knot], reached[is_knot])
