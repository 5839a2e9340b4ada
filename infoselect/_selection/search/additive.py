"""A cross-fitted sum of one curve per column, extended one column at a time.

Cells follow slopes badly, so the search's model takes this sum out first and leaves the rest to
them. The curves are penalised splines: Eilers and Marx (1996), "Flexible smoothing with B-splines
and penalties".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._engine import splines
from infoselect._engine.ranks import MISSING, code_scores
from infoselect._selection.column import Column
from infoselect._selection.setup import FOLDS
from infoselect._stats import curvature_penalty, hat_basis
from infoselect._threads import lazy

# The search spends its care on this many columns. Later effects are weak, so they get few knots,
# share a screen and are not searched for modifiers. More would give a slightly better order of a
# long selection, in several times the time.
FIRST_COLUMNS = 16
# The knots of a first column, and of a later one. Their cost grows with the square of their total.
MOST_KNOTS = 16
LATE_KNOTS = 4
# Pulls every coefficient towards 0 as if by this many rows, which also makes the system solvable.
RIDGE = 1.0
# A slope gets only this share of that pull, or the difference of two close columns would be lost.
SLOPE_SHARE = 0.03
# Penalties on curvature, per row, from a straight line to a free curve. Each fold picks its own.
STIFFNESS = np.array([1e3, 3e-2, 1e-4])
# The cost of a degree of freedom in that choice. AIC's 2 would bend too often for noise.
FREEDOM_COST = 3.0
# Blocks of the inverse Cholesky factor are merged up to this many rows. Taller ones save calls, and
# cost memory.
BLOCK_ROWS = 72


@dataclass(frozen=True)
class Basis:
    """Hat functions on evenly spaced normal scores, or one flag per value of a category.

    Attributes
    ----------
    knot, share : ndarray of shape (rows,)
        A row has the weight 1 - share on its knot, and share on the next one.
    size : int
        The number of coefficients, including one for missing values and one of padding.
    roughness : ndarray of shape (size, size)
        The penalty on the coefficients' second differences.
    n_knots : int
        The number of coefficients that lie on a curve. It is 0 for flags.
    """

    knot: np.ndarray
    share: np.ndarray
    size: int
    roughness: np.ndarray
    n_knots: int

    @classmethod
    def of(cls, column: Column, n_before: int = 0) -> "Basis":
        """Return the basis of a column that enters after `n_before` others."""
        most_knots = MOST_KNOTS if n_before < FIRST_COLUMNS else LATE_KNOTS
        if most_knots not in column.bases:
            column.bases[most_knots] = cls._build(column, most_knots)
        return column.bases[most_knots]

    @classmethod
    def _build(cls, column: Column, most_knots: int) -> "Basis":
        codes = column.codes.astype(np.intp)  # Once, or each lookup below would convert them.
        present = np.zeros(MISSING + 1, bool)
        present[codes] = True
        count = int(np.count_nonzero(present[:MISSING]))
        missing = np.flatnonzero(codes == MISSING) if present[MISSING] else slice(0)
        if column.is_categorical or count < 3:
            n_knots = 0
            knot = np.searchsorted(np.flatnonzero(present), codes).astype(np.uint8)
            share = np.zeros(len(codes), np.float32)
            roughness = (np.eye(count) - 1 / max(count, 1)) * (0.05**2 if count > 2 else 0)
        else:
            count = n_knots = min(count, most_knots, max(3, round(0.8 * len(codes) ** (1 / 3))))
            scores = code_scores().take(codes)
            scores[missing] = code_scores()[codes.min()]
            # Knots stop short of the thin tails, where the end pieces carry on straight.
            knot, share = hat_basis(scores, max(scores.min(), -2.5), min(scores.max(), 2.5), count)
            roughness = curvature_penalty(count)
        knot[missing] = count
        share[missing] = 0
        # The kernel always writes to `knot + 1`, even for indicators, so allocate one padding
        # coefficient.
        size = count + 1 + int(present[MISSING])
        penalty = np.zeros((size, size))
        penalty[:count, :count] = roughness
        return cls(knot, share, size, penalty, n_knots)

    @lazy
    def ridge(self) -> np.ndarray:
        """The ridge penalty, which is weaker along the coefficients' slope: (size, size)."""
        line = np.zeros(self.size)
        line[: self.n_knots] = np.arange(self.n_knots) - (self.n_knots - 1) / 2
        slope = np.outer(line, line) / max(float(line @ line), 1e-9)
        return RIDGE * (np.eye(self.size) - (1 - SLOPE_SHARE) * slope)

    @lazy
    def linear_projection(self) -> np.ndarray:
        """The projection of the coefficients on their least-squares line. Flags are unchanged."""
        matrix = np.eye(self.size)
        k = self.n_knots
        if k:
            upper = np.bincount(self.knot, self.share, k)[:k]
            mass = np.bincount(self.knot, minlength=k)[:k] - upper + np.append(0, upper[:-1]) + 1e-6
            line = np.vander(np.arange(k), 2)
            matrix[:k, :k] = line @ np.linalg.solve((line.T * mass) @ line, line.T * mass)
        return matrix

    def products(
        self, others: Sequence["Basis"], fold: np.ndarray, weight: np.ndarray | None
    ) -> np.ndarray:
        """Return cross-products over the rows outside each fold, as (folds, their sizes, size)."""
        sums = np.zeros((sum(other.size for other in others), FOLDS, self.size))
        start = 0
        for other in others:
            pair = sums[start : start + other.size]
            splines.add_products(other.knot, other.share, self.knot, self.share, fold, pair, weight)
            start += other.size
        by_fold = np.ascontiguousarray(sums.swapaxes(0, 1))
        return by_fold.sum(axis=0) - by_fold


@dataclass(frozen=True)
class AdditiveFit:
    """Penalised least squares on some bases, fitted once without each fold.

    Attributes
    ----------
    outputs : ndarray of shape (outputs, rows)
        The centred target, already multiplied by `weight`.
    inverse_cholesky : tuple of ndarray
        The inverse Cholesky factor of each fold's normal equations. It is stored in blocks of
        rows, so that a new column costs a small solve and shares the rest.
    coefficients : ndarray of shape (folds, the bases' total size, outputs)
        The coefficients.
    unexplained : ndarray of shape (folds,)
        The penalised residual sum of squares.
    before : AdditiveFit or None
        The fit without the last basis.
    """

    outputs: np.ndarray
    fold: np.ndarray
    weight: np.ndarray | None
    bases: tuple[Basis, ...]
    inverse_cholesky: tuple[np.ndarray, ...]
    coefficients: np.ndarray
    unexplained: np.ndarray
    before: "AdditiveFit | None" = None

    @classmethod
    def empty(
        cls, outputs: np.ndarray, fold: np.ndarray, weight: np.ndarray | None = None
    ) -> "AdditiveFit":
        weighted = outputs if weight is None else outputs * weight
        squares = np.bincount(fold, (weighted * outputs).sum(axis=0, dtype=float), FOLDS)
        coefficients = np.zeros((FOLDS, 0, len(outputs)))
        return cls(weighted, fold, weight, (), (), coefficients, squares.sum() - squares + 1e-9)

    def extend(self, basis: Basis) -> "AdditiveFit":
        """Return the fit with one more column, whose stiffness each fold chooses for itself."""
        n_outputs, n_rows = self.outputs.shape
        moments = np.zeros((FOLDS, basis.size, n_outputs))
        splines.add_moments(basis.knot, basis.share, self.outputs, self.fold, moments)
        products = basis.products((*self.bases, basis), self.fold, self.weight)
        cross = products[:, : -basis.size]

        # Regress the new basis on the earlier ones. `gram` is then the Schur complement, which is
        # the Gram matrix of the residuals.
        slopes = np.zeros_like(cross)
        for block in self.inverse_cholesky:
            width = block.shape[2]
            slopes[:, :width] += block.mT @ (block @ cross[:, :width])
        gram = products[:, -basis.size :] + basis.ridge - cross.mT @ slopes
        xty = moments.sum(axis=0) - moments - cross.mT @ self.coefficients

        systems = gram + n_rows * STIFFNESS[:, None, None, None] * basis.roughness
        inverses = np.linalg.inv(systems)
        solutions = inverses @ xty
        explained = (solutions * xty).sum(axis=(2, 3))
        unexplained = np.maximum(self.unexplained - explained, 1e-6 * self.unexplained)
        freedom = (inverses * (gram - basis.ridge)).sum(axis=(2, 3))
        criterion = n_rows * (1 - 1 / FOLDS) * np.log(unexplained) + FREEDOM_COST * freedom
        best = criterion.argmin(axis=0), np.arange(FOLDS)

        root = np.linalg.inv(np.linalg.cholesky(systems[best]))
        block = np.concatenate([-root @ slopes.mT, root], axis=2)
        earlier_coefficients = self.coefficients - slopes @ solutions[best]
        return replace(
            self,
            bases=(*self.bases, basis),
            inverse_cholesky=_with_block(self.inverse_cholesky, block),
            coefficients=np.concatenate([earlier_coefficients, solutions[best]], axis=1),
            unexplained=unexplained[best],
            before=self,
        )

    def first(self, count: int) -> "AdditiveFit":
        """Return the fit of the first `count` bases."""
        fit = self
        while fit.before is not None and len(fit.bases) > count:
            fit = fit.before
        return fit

    def predict(self, linear: bool = False) -> np.ndarray:
        """Predict each row from the fit that left its fold out, as (outputs, rows).

        With `linear`, each spline is replaced by its least-squares line.
        """
        fitted = np.zeros_like(self.outputs)
        start = 0
        for basis in self.bases:
            coefficients = self.coefficients[:, start : start + basis.size]
            if linear:
                coefficients = basis.linear_projection @ coefficients
            coefficients = np.ascontiguousarray(coefficients.transpose(2, 0, 1), np.float32)
            splines.add_curve(basis.knot, basis.share, coefficients, self.fold, fitted)
            start += basis.size
        return fitted


def _with_block(blocks: tuple[np.ndarray, ...], block: np.ndarray) -> tuple[np.ndarray, ...]:
    """Append a block of shape (folds, rows, width) to a triangular matrix. Small ones merge."""
    if not blocks or blocks[-1].shape[1] + block.shape[1] > BLOCK_ROWS:
        return (*blocks, block)
    _, height, width = blocks[-1].shape
    merged = np.zeros((FOLDS, height + block.shape[1], block.shape[2]))
    merged[:, :height, :width] = blocks[-1]
    merged[:, height:] = block
    return (*blocks[:-1], merged)
