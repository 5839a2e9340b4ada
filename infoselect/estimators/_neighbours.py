"""Nearest-neighbour estimators of entropy, the baselines with which the PSS paper compares."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from infoselect._checks import check_count
from infoselect._estimator import Estimator, Variables
from infoselect._stats import Run, spread_ties


@dataclass(frozen=True)
class _Neighbours(Estimator):
    """Entropy as psi(n) - psi(k) + the mean log volume of a region that holds k neighbours."""

    k: int = 3

    def __post_init__(self) -> None:
        check_count("k", self.k)

    def _least_rows(self) -> int:
        return self.k + 1

    def _usable(self, sample: Variables, run: Run) -> Variables:
        """Also spread out ties, once for all the terms of a sum, so that the noise cancels."""
        sample = super()._usable(sample, run)
        values = sample.values.copy()
        values[~sample.is_categorical] = _unrounded(sample.numbers(), run.seed).T
        return replace(sample, values=values)

    def _differential(self, values: np.ndarray, run: Run) -> float:
        n = values.shape[1]
        if n <= self.k:
            raise ValueError(f"Too few rows: k={self.k} needs more than {n}. Use a smaller k.")
        with np.errstate(divide="ignore"):
            log_volumes = self._log_volumes(np.ascontiguousarray(values.T), run.threads.count)
            if not np.isfinite(log_volumes).all():
                # Ties gave a box of no volume, so the values are read as rounded measurements.
                log_volumes = self._log_volumes(_unrounded(values, run.seed), run.threads.count)
        usable = np.isfinite(log_volumes)
        run.skipped.append(1 - float(usable.mean()))
        if not usable.any():
            return -np.inf
        return float(special.digamma(n) - special.digamma(self.k) + log_volumes[usable].mean())

    def _log_volumes(self, points: np.ndarray, workers: int) -> np.ndarray:
        """Return the log volume of each row's region, for `points` (n_rows, n_columns)."""
        raise NotImplementedError

    def _radii(self, points: np.ndarray, norm: float, workers: int) -> np.ndarray:
        """Return each row's distance to its k-th nearest neighbour, as (n_rows, 1)."""
        return KDTree(points).query(points, [self.k + 1], p=norm, workers=workers)[0]

    def _half_sides(self, points: np.ndarray, workers: int) -> np.ndarray:
        """Return the half sides of the least box centred on each row that holds k neighbours."""
        neighbours = KDTree(points).query(points, self.k + 1, p=np.inf, workers=workers)[1]
        half_sides = np.zeros_like(points)
        for neighbour in neighbours.T:
            np.maximum(half_sides, np.abs(points[neighbour] - points), out=half_sides)
        return half_sides


def _unrounded(values: np.ndarray, seed: int) -> np.ndarray:
    """Return `values` (n_columns, n_rows) transposed, with ties spread as by `spread_ties`."""
    points = values.T.copy()
    for j, column in enumerate(values):
        level = np.unique(column, return_inverse=True)[1]
        if level.max() > 0:
            # Seeded by content, so a column is spread alike wherever it stands.
            rng = np.random.default_rng([seed, zlib.crc32(level.tobytes())])
            points[:, j] = spread_ties(column, level, rng)
    return points


def _unit_cube(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the points scaled to the unit cube if they leave it, and the log of the scaling."""
    if points.min() >= 0 and points.max() <= 1:
        return points, 0.0
    span = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(span > 0, span, 1), float(np.log(span).sum())


def _log_clipped_volumes(points: np.ndarray, half_sides: np.ndarray) -> np.ndarray:
    """Return the log volume of the part of each row's box that lies inside the unit cube."""
    return np.log(np.minimum(points + half_sides, 1) - np.maximum(points - half_sides, 0)).sum(
        axis=1
    )


@dataclass(frozen=True)
class KL(_Neighbours):
    """Kozachenko and Leonenko's estimator: psi(n) - psi(k) + mean log(volume of the ball).

    The ball is Euclidean and reaches the k-th nearest row, so the columns should be on one scale.

    Parameters
    ----------
    k : int, default=3
        The number of neighbours.

    References
    ----------
    Kozachenko and Leonenko (1987), "Sample estimate of the entropy of a random vector".
    """

    def _log_volumes(self, points: np.ndarray, workers: int) -> np.ndarray:
        d = points.shape[1]
        unit_ball = d / 2 * np.log(np.pi) - special.gammaln(d / 2 + 1)
        return unit_ball + d * np.log(self._radii(points, 2, workers)[:, 0])


@dataclass(frozen=True)
class KSG(_Neighbours):
    """Kraskov, Stoegbauer and Grassberger's entropy estimator, with boxes in place of balls.

    It is psi(n) - psi(k) + (d - 1) / k + mean log(volume of the box that holds k neighbours).
    Mutual information is a sum of these entropies, as in the PSS paper.

    Parameters
    ----------
    k : int, default=3
        The number of neighbours.

    References
    ----------
    Kraskov, Stögbauer and Grassberger (2004), "Estimating mutual information".
    """

    def _log_volumes(self, points: np.ndarray, workers: int) -> np.ndarray:
        sides = 2 * self._half_sides(points, workers)
        return np.log(sides).sum(axis=1) + (points.shape[1] - 1) / self.k


@dataclass(frozen=True)
class TruncatedKL(_Neighbours):
    """`KL` with cubes that are clipped to the unit cube (Ao and Li, 2022).

    Data that leave the unit cube are first scaled to it, column by column.

    Parameters
    ----------
    k : int, default=3
        The number of neighbours.

    References
    ----------
    Ao and Li (2022), "Entropy estimation via normalizing flow".
    """

    def _log_volumes(self, points: np.ndarray, workers: int) -> np.ndarray:
        points, log_scale = _unit_cube(points)
        return _log_clipped_volumes(points, self._radii(points, np.inf, workers)) + log_scale


@dataclass(frozen=True)
class TruncatedKSG(_Neighbours):
    """`KSG` with boxes that are clipped to the unit cube (Ao and Li, 2022).

    Data that leave the unit cube are first scaled to it, column by column.

    Parameters
    ----------
    k : int, default=3
        The number of neighbours.

    References
    ----------
    Ao and Li (2022), "Entropy estimation via normalizing flow".
    """

    def _log_volumes(self, points: np.ndarray, workers: int) -> np.ndarray:
        points, log_scale = _unit_cube(points)
        volumes = _log_clipped_volumes(points, self._half_sides(points, workers))
        return volumes + log_scale + (points.shape[1] - 1) / self.k
