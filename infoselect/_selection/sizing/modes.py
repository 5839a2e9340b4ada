"""The rule by which each selection mode reads a size off a curve. No rule fits anything."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infoselect._selection.setup import Settings
from infoselect._selection.sizing.curve import Curve, Point, highest

# The default tolerance of "fewest" and "auto", as a share of `Curve.unit`.
TOLERANCE = 0.01
# "significant" tests the smallest set whose score is within this many standard errors of the top. A
# larger allowance brings fewer false members, and costs a model more of its score.
SET_ALLOWANCE = 0.75
# "best" lowers the curve by this share of `Curve.unit` for each doubling of the number of columns.
# With 0, it would keep all that do no harm.
DOUBLING_PENALTY = 0.003
# "best" gives up at most this share of `Curve.unit` to keep out columns that may be noise.
MOST_SCORE_LOST = 0.02
# The level at which "best" sees a difference between two sizes. A higher one keeps more columns.
LEVEL = 0.1


def tolerance(settings: Settings, curve: Curve) -> float:
    """Return the score that "fewest" or "auto" may give up, in the unit of the metric."""
    return TOLERANCE * curve.unit if settings.tolerance is None else settings.tolerance


def falls_short(settings: Settings, curve: Curve, n_tested: int, size: int) -> bool:
    """Return whether the tested columns score less than `size` columns, by over the tolerance.

    The tolerance of a weak signal can be below the curve's noise, so a lead of under a point must
    also pass a test.
    """
    larger, tested = curve.at(size), curve.at(n_tested)
    lead = larger.score - tested.score
    is_slight = settings.tolerance is None and curve.metric.perfect == 1 and lead <= TOLERANCE
    return lead > tolerance(settings, curve) and (not is_slight or larger.beats(tested, LEVEL / 2))


def margin_of_best(curve: Curve) -> float:
    """Return the score that "best" may give up to keep out columns that may be noise."""
    return MOST_SCORE_LOST * curve.unit


def set_size(points: Sequence[Point]) -> int:
    """Return the smallest size whose score is not clearly below the top of `points`."""
    top = highest(points)
    return next(
        p.size for p in points if top.score - p.score <= SET_ALLOWANCE * top.error_of_lead(p)
    )


def best_size(curve: Curve, least: int, n_likely: int) -> int:
    """Return the largest size that the top does not beat, when each doubling has a price.

    When in doubt, a column too many costs a model less than a column too few. That holds for the
    columns that are likely to be more than noise. Others join only as far as they are needed to
    come near the top, or to close a gap that is significant.
    """
    n_likely = max(least, n_likely)
    near = curve.first_within(margin_of_best(curve), least)
    priced = [
        replace(point, terms=point.terms - curve.unit * DOUBLING_PENALTY * np.log2(point.size))
        for point in curve.points
        if point.size >= least
    ]
    likely = [point for point in priced if point.size <= n_likely]
    ample = [point.size for point in likely if not highest(likely).beats(point, LEVEL)][-1]
    larger = [point for point in priced if point.size >= max(ample, near)]
    return next(point.size for point in larger if not highest(larger).beats(point, LEVEL / 2))
