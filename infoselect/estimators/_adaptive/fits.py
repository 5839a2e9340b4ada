"""Fits of one column from others. Subtracting one changes no conditional entropy."""

from dataclasses import dataclass

import numpy as np
from scipy import special

# The chance that a fit is used when the columns are in truth independent.
FIT_LEVEL = 0.002
# Whatever is not linear is learnt from at most this many rows, in at most this many dimensions.
# More of either would follow a little more, in much more time.
LEARN_ROWS, MOST_DIMENSIONS = 10_000, 6
# A smooth fit has at most this many bumps, and its time grows with their square.
MOST_BUMPS = 240
# Widths of the bumps, as multiples of the typical distance between neighbouring centres.
BUMP_WIDTH = 2.2
RIDGES = 10.0 ** np.arange(-3.0, 3.0)
# Bumps are evaluated for this many rows at a time, which keeps them in cache.
CHUNK_ROWS = 512


@dataclass(frozen=True)
class LinearFit:
    """`optimism` is the fall in log(standard deviation) that comes of fitting its own rows."""

    fitted: np.ndarray
    optimism: float
    strength: np.ndarray


def linear_fit(design: np.ndarray, gram: np.ndarray, target: np.ndarray) -> LinearFit | None:
    """Least squares on all of the centred `design` (columns, rows), or on its significant part.

    None if neither is significant. `strength` holds the squared t statistics.
    """
    d, n = design.shape
    pull = design @ target
    total = float(target @ target) - n * float(target.mean()) ** 2
    if total <= 0:
        return None
    used = np.arange(d)
    if d > n // 3:
        used = np.sort(np.argsort(-np.abs(pull), kind="stable")[: max(1, n // 10)])

    def solve(columns: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        system = gram[np.ix_(columns, columns)] + 1e-9 * n * np.eye(len(columns))
        inverse = np.linalg.inv(system)
        slopes = inverse @ pull[columns]
        left = max(total - float(slopes @ pull[columns]), 1e-12 * total)
        return slopes, left, slopes**2 / np.diag(inverse) * (n - 1 - len(columns)) / left

    slopes, left, t_squared = solve(used)
    strength = np.zeros(d)
    strength[used] = t_squared
    bar = special.fdtri(1, max(1, n - 1 - len(used)), 1 - FIT_LEVEL / d)
    few = used[t_squared > bar]
    few_slopes, few_left = solve(few)[:2] if len(few) else (slopes[:0], total)
    extra, spare = len(used) - len(few), n - 1 - len(used)
    rest_matters = (
        extra > 0
        and len(used) == d
        and special.fdtrc(extra, spare, (few_left / left - 1) * spare / extra) < FIT_LEVEL
    )
    if not rest_matters:
        used, slopes = few, few_slopes
    if not len(used):
        return None
    # E log(chi-square) gives the exact optimism for normal data.
    optimism = (special.digamma((n - 1) / 2) - special.digamma((n - 1 - len(used)) / 2)) / 2
    fitted = slopes @ (design if len(used) == d else design[used])
    return LinearFit(fitted, float(optimism), strength)


def curve_fit(scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Leave-one-out values of a broken line through `target`, along one column of normal scores."""
    n = len(target)
    count = int(np.clip(1.5 * n ** (1 / 3), 4, 64))
    # Between ranks and scores: knots follow the rows, yet reach into the tails.
    position = np.tanh(scores / 2)
    position = (position - position.min()) * ((count - 1) / np.ptp(position))
    knot = np.minimum(position.astype(np.int64), count - 2)
    upper = position - knot
    lower = 1 - upper

    def sums(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.bincount(knot, low, count) + np.roll(np.bincount(knot, high, count), 1)

    side = np.diag(np.bincount(knot, lower * upper, count - 1), 1)
    bends = np.diff(np.eye(count), 2, axis=0)
    system = np.diag(sums(lower**2, upper**2) + 1e-6) + side + side.T + 0.3 * bends.T @ bends
    inverse = np.linalg.inv(system)
    heights = inverse @ sums(lower * target, upper * target)
    fitted = lower * heights[knot] + upper * heights[knot + 1]
    main, beside = np.diag(inverse), np.diag(inverse, 1)
    leverage = lower * (lower * main[knot] + 2 * upper * beside[knot]) + upper**2 * main[knot + 1]
    return target - (target - fitted) / (1 - np.minimum(leverage, 0.9))


def surface_fit(
    design: np.ndarray, weights: np.ndarray, target: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Leave-one-out values of a ridge fit on round bumps, centred on random rows.

    `design` is (a few columns, rows), and `weights` stretches the columns that matter most.
    """
    n = len(target)
    points = np.ascontiguousarray((design * weights[:, None]).T, np.float32)
    shuffled = rng.permutation(n)
    learn = shuffled[:LEARN_ROWS]
    centres = np.unique(points[learn[: int(np.clip(n // 12, 4, MOST_BUMPS))]], axis=0)
    lengths = np.square(centres).sum(axis=1)
    between = lengths[:, None] + lengths - 2 * centres @ centres.T
    near = np.sort(between, axis=1)[:, min(4, len(centres) - 1)]
    sharpness = (0.5 / (BUMP_WIDTH**2 * (near + near.mean() + 1e-6) / 2)).astype(np.float32)

    # -sharpness |row - centre|^2 is linear in (row, |row|^2, 1), so one product gives all of them.
    linear = np.column_stack([points, np.square(points).sum(axis=1), np.ones(n, np.float32)])
    exponents = np.vstack([2 * centres.T, -np.ones_like(lengths), -lengths]) * sharpness
    exponents = np.hstack([exponents, np.zeros((len(exponents), len(exponents)), np.float32)])

    def bumps(rows: np.ndarray) -> np.ndarray:
        basis = linear[rows] @ exponents
        np.exp(np.maximum(basis, -20, out=basis), out=basis)
        basis[:, len(centres) :] = linear[rows]
        return basis

    gram, pull = np.zeros((exponents.shape[1],) * 2), np.zeros(exponents.shape[1])
    for rows in _chunks(learn):
        basis = bumps(rows).astype(np.float64)
        gram += basis.T @ basis
        pull += target[rows] @ basis
    spectrum, axes = np.linalg.eigh(gram)
    # Directions that the weakest ridge all but removes need not be carried along.
    kept = spectrum > RIDGES[0] / 10
    shrink = (1 / (spectrum[kept, None] + RIDGES)).astype(np.float32)
    slopes = (pull @ axes[:, kept]).astype(np.float32)[:, None] * shrink
    axes = axes[:, kept].astype(np.float32)
    errors = []
    for rows in _chunks(learn):
        turned = bumps(rows) @ axes
        error = target[rows, None] - turned @ slopes
        errors.append(error / (1 - np.minimum(np.square(turned, out=turned) @ shrink, 0.9)))
    left_out = np.vstack(errors)
    best = int(np.square(left_out).sum(axis=0).argmin())
    fitted, heights = np.empty(n), axes @ slopes[:, best]
    fitted[learn] = target[learn] - left_out[:, best]
    for rows in _chunks(np.sort(shuffled[LEARN_ROWS:])):
        fitted[rows] = bumps(rows) @ heights
    return fitted


def _chunks(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[start : start + CHUNK_ROWS] for start in range(0, len(rows), CHUNK_ROWS)]
