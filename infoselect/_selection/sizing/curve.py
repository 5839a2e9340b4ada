"""A model's held-out score by the number of columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

# The scale of tolerances is at most these multiples of what the columns explain, and of the error
# that they leave. So a tolerance of one point becomes a twentieth of a weak signal, or a fifth of a
# small error. Lower multiples would keep more columns that add next to nothing.
UNITS_PER_GAIN, UNITS_PER_ERROR = 5, 20
# The error counts as at least this share of the scale, or rounding would size a perfect fit.
LEAST_ERROR = 5e-4
# Draws that estimate the optimism of the top, to within a few percent.
DRAWS = 500


@dataclass(frozen=True, eq=False)
class Point:
    """The held-out score of `size` columns, which is the mean of about independent `terms`.

    The default model also gives the `nats` of the same predictions. If the user is shown another
    metric than the one that decides the size, `shown` is the point in that metric.
    """

    size: int
    terms: np.ndarray
    nats: float = np.nan
    shown: "Point | None" = None

    @property
    def score(self) -> float:
        return float(self.terms.mean())

    @property
    def error(self) -> float:
        return _standard_error(self.terms)

    def error_of_lead(self, other: "Point") -> float:
        """Return the standard error of the difference between two points' scores."""
        return _standard_error(self.terms - other.terms)

    def p_value(self, other: "Point") -> float:
        """Return that of a paired one-sided test of this point's lead."""
        return float(
            special.ndtr((other.score - self.score) / (self.error_of_lead(other) + 1e-300))
        )

    def beats(self, other: "Point", level: float) -> bool:
        return self.p_value(other) < level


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
class Metric:
    """The name of a score, and its `perfect` value if that is known: 1, or 0 for a negated loss."""

    name: str
    perfect: float | None

    def difference(self, value: float) -> str:
        """Return a difference of two scores in words. A point is 0.01 of a score that runs to 1."""
        return f"{100 * value:.2g} points" if self.perfect == 1 else f"{value:.2g}"


SKILL = Metric("skill", 1.0)


@dataclass(frozen=True)
class Curve:
    """The points that have been scored, by ascending size.

    The scale of tolerances is at most `units_per_error` times the error at the top.
    """

    points: list[Point]
    metric: Metric
    units_per_error: float = UNITS_PER_ERROR

    def at(self, size: int) -> Point:
        """Return the point of the largest scored size that is at most `size`."""
        return [point for point in self.points if point.size <= size][-1]

    @property
    def unit(self) -> float:
        """The scale of tolerances: 1 for a metric that runs up to 1, and otherwise its range.

        It shrinks if little is explained, as with a rare class, or if little error is left.
        """
        scores = [point.score for point in self.points]
        perfect = self.metric.perfect
        whole = 1.0 if perfect == 1 else float(np.ptp(scores))
        gain = max(scores) - scores[0] if self.points[0].size == 0 else np.inf
        error = np.inf if perfect is None else max(perfect - max(scores), LEAST_ERROR * whole)
        return min(whole, UNITS_PER_GAIN * gain, self.units_per_error * error)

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
