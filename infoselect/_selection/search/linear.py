"""Least squares on normal scores, which proposes what a screen of single columns cannot see.

That is a column close to the chosen ones, two correlated columns whose difference matters, a column
that changes the effect of a chosen one, and a better column for a chosen one's place. The
cross-fitted model then accepts or refuses each proposal.

A column's *line* is its normal scores, and its *bend* is the part of their absolute value that the
line does not explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import code_scores
from infoselect._selection.column import Column
from infoselect._selection.inference import stratified_p_values
from infoselect._selection.search.additive import FIRST_COLUMNS
from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.search.pairs import PAIR_ROWS
from infoselect._selection.search.screen import residual_outputs
from infoselect._selection.store import Candidates
from infoselect._stats import LeastSquares, centre_and_normalize, squared_lengths
from infoselect._threads import lazy

# Two columns gain much more together than apart only if they correlate at least this strongly.
LEAST_CORRELATION = 0.5


@dataclass(frozen=True)
class Standing:
    """The chi-square per output that a chosen column adds to the others.

    `rival` is the open column that would add more in its place, if there is one.
    """

    chi_square: float
    rival: int | None


class LinearScreen:
    """Holds the lines and bends of the `n_columns` candidates with most evidence.

    Noise passes each of its screens `false_leads` times on average.
    """

    def __init__(self, candidates: Candidates, n_columns: int, false_leads: float) -> None:
        self.plan = candidates.plan
        self.rows = self.plan.sample[:PAIR_ROWS]
        self.columns = np.sort(candidates.strongest(n_columns))
        codes = candidates.sample_codes(self.columns)
        self._has_few_values = candidates.statistics.n_values[self.columns] <= FEW_VALUES
        self._few_valued_codes = codes[self._has_few_values]
        self._false_leads = false_leads
        self.weight = (
            None if self.plan.target.weight is None else self.plan.target.weight[self.rows]
        )
        self.lines, self._bends = self._lines_and_bends(codes[:, :PAIR_ROWS])

    def _lines_and_bends(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lines = code_scores().take(codes)
        bends = centre_and_normalize(np.abs(lines), self.weight)
        centre_and_normalize(lines, self.weight)
        bends -= np.einsum("ij,ij->i", bends, lines)[:, None] * lines
        squares = squared_lengths(bends)
        bends *= ((squares > 1e-4) / np.sqrt(squares + 1e-30))[:, None]
        return lines, bends

    def lines_of(self, columns: Sequence[Column]) -> np.ndarray:
        scores = [code_scores().take(column.codes[self.rows]) for column in columns]
        return centre_and_normalize(
            np.reshape(scores, (-1, len(self.rows))).astype("f4"), self.weight
        )

    def _residuals(self, fit: CrossFit) -> np.ndarray:
        residuals = residual_outputs(fit, self.plan)[:, self.rows]
        return centre_and_normalize(
            residuals if self.weight is None else residuals / self.weight, self.weight
        )

    @lazy
    def _target(self) -> np.ndarray:
        plan = self.plan
        outputs = [part.spread(part.likelihood.outputs, plan.n_rows) for part in plan.parts]
        return centre_and_normalize(
            np.vstack([each[:, self.rows] for each in outputs]), self.weight
        )

    def _threshold(self, freedom: int, n_tests: float) -> float:
        return float(special.chdtri(freedom, self._false_leads / max(n_tests, 1)))

    def additions(self, fit: CrossFit, is_open: np.ndarray) -> list[tuple[int, ...]]:
        """Return the best columns and the best pair, given the chosen ones, if they beat noise."""
        usable = is_open[self.columns]
        if not usable.any():
            return []
        columns = self.columns[usable]
        residuals = self._residuals(fit)
        chosen = self.lines_of(fit.columns)
        lines = self.lines[usable]
        regression = LeastSquares(chosen, residuals, [lines], penalty=1e-6)
        regression.add(range(len(chosen)))
        lines -= regression.regressions()[:, len(chosen) :].T.astype(np.float32) @ chosen
        squares = squared_lengths(lines)
        lines *= ((squares > 1e-5) / np.sqrt(squares + 1e-30))[:, None]

        n_rows = len(self.rows)
        line_z = lines @ residuals.T * max(n_rows - len(chosen), 1) ** 0.5
        bend_z = (self._bends @ residuals.T)[usable] * n_rows**0.5
        proposals: list[tuple[int, ...]] = []
        for chi_squares in map(squared_lengths, (line_z, bend_z)):
            if chi_squares.max() > self._threshold(len(residuals), len(columns) / 10):
                proposals.append((int(columns[chi_squares.argmax()]),))
        return proposals + self._contrast(columns, lines, line_z)

    def stratified(self, fit: CrossFit, is_open: np.ndarray) -> list[tuple[int, ...]]:
        """Propose the column that the stratified G-test finds best."""
        usable = is_open[self.columns]
        codes = self._few_valued_codes[usable[self._has_few_values]]
        p_values = stratified_p_values(self.plan, fit.columns, codes, 1) if len(codes) else None
        if p_values is None or p_values.min() >= self._false_leads:
            return []
        return [(int(self.columns[usable & self._has_few_values][p_values.argmin()]),)]

    def _contrast(
        self, columns: np.ndarray, lines: np.ndarray, z: np.ndarray
    ) -> list[tuple[int, ...]]:
        """Propose the two columns whose joint chi-square most exceeds the sum of their own."""
        if self.plan.unit is not None and self.plan.n_units < self._threshold(
            1, len(columns) ** 2 / 2
        ):
            return []  # No pair could pass its test: see `PairScreen.leaders`.
        alone = squared_lengths(z)
        best_excess = self._threshold(2 * z.shape[1], len(columns) ** 2 / 2)
        best: list[tuple[int, ...]] = []
        for start in range(0, len(columns), 256):
            correlations = lines[start : start + 256] @ lines[start:].T
            is_close = np.abs(correlations) > LEAST_CORRELATION
            i, j = np.divmod(np.flatnonzero(is_close), is_close.shape[1])
            r = correlations[i, j]
            i, j = i + start, j + start
            apart = alone[i] + alone[j]
            together = (apart - 2 * r * np.einsum("ij,ij->i", z[i], z[j])) / (1 - r * r).clip(1e-3)
            excess = (together - apart) * (i < j)
            if excess.max(initial=0) > best_excess:
                top = excess.argmax()
                best_excess = excess[top]
                best = [(int(columns[i[top]]), int(columns[j[top]]))]
        return best

    def modifiers(self, fit: CrossFit, is_open: np.ndarray) -> list[tuple[int, int]]:
        """Return columns whose product with a chosen one follows the residual, with its index."""
        chosen = self.lines_of(fit.columns[:FIRST_COLUMNS])
        if not len(chosen) or not len(self.columns):
            return []
        n_rows = len(self.rows)
        residuals = self._residuals(fit)
        if self.weight is not None:
            chosen /= np.sqrt(self.weight)
        products = centre_and_normalize(
            (chosen[:, None] * residuals).reshape(-1, n_rows) * n_rows**0.5
        )
        # Each product has its own variance, as the residual may spread with either column.
        variances = np.maximum(np.square(self.lines) @ np.square(products).T, 0.5 / n_rows)
        chi_squares = np.square(self.lines @ products.T) / variances
        chi_squares = chi_squares.reshape(len(self.columns), len(chosen), -1).sum(axis=2)
        chi_squares *= is_open[self.columns, None]
        threshold = self._threshold(len(residuals), chi_squares.size)
        return [
            (int(self.columns[index]), int(chi_squares[index].argmax()))
            for index in np.argsort(-chi_squares.max(axis=1), kind="stable")[:2]
            if chi_squares[index].max() > threshold
        ]

    def _regression(
        self, chosen: Sequence[Column], scored_only: Sequence[np.ndarray] = ()
    ) -> tuple[LeastSquares, list[range]]:
        """Return a regression of the target with no active term, and each column's terms in it."""
        shapes = [column.take(self.rows).shapes() for column in chosen]
        edges = np.cumsum([0, *map(len, shapes)])
        terms = centre_and_normalize(np.vstack(shapes), self.weight)
        return LeastSquares(terms, self._target, scored_only), list(starmap(range, pairwise(edges)))

    def standings(
        self, chosen: Sequence[Column], indexes: Sequence[int], is_open: np.ndarray
    ) -> list[Standing]:
        """Compare the chosen columns at `indexes` with the open ones, given the other chosen."""
        n_rows = len(self.rows)
        lines, bends = self._lines_and_bends(
            np.array([chosen[i].codes[self.rows] for i in indexes])
        )
        regression, spans = self._regression(chosen, [self.lines, lines, self._bends, bends])
        n_terms = len(regression.is_active)
        regression.add(range(n_terms))
        standings = []
        for number, index in enumerate(indexes):
            regression.drop(spans[index])
            noise = max(regression.residual_squares, 1e-4 * len(self._target))
            noise /= max(n_rows - regression.is_active.sum(), 1)
            gains = squared_lengths(regression.xty) / regression.pivots.clip(1e-3) / noise
            line_gains, bend_gains = gains[n_terms:].reshape(2, -1)
            # A bend is a further parameter, with the penalty of Schwarz's criterion (BIC).
            scores = line_gains + (bend_gains - np.log(n_rows)).clip(0)
            rivals = scores[: len(self.columns)] * is_open[self.columns]
            score = scores[len(self.columns) + number]
            rival = int(self.columns[rivals.argmax()]) if rivals.max(initial=0) > score else None
            standings.append(Standing(score, rival))
            regression.add(spans[index])
        return standings

    def reorder(
        self, chosen: Sequence[Column], blocks: Sequence[Sequence[int]], gains: Sequence[float]
    ) -> list[int]:
        """Order some blocks of the chosen columns greedily, after the columns in no block.

        A block competes with the larger of its least-squares gain, given those before it, and its
        entry in `gains`, in nats, which holds what least squares cannot see.
        """
        regression, spans = self._regression(chosen)
        terms = [[term for index in block for term in spans[index]] for block in blocks]
        regression.add(np.setdiff1d(range(len(regression.is_active)), np.concatenate(terms)))
        order: list[int] = []
        remaining = list(range(len(blocks)))
        while remaining:
            scores = []
            for block in remaining:
                share = regression.joint_gain(terms[block]) / regression.residual_squares
                nats = -np.log(max(1 - share, 1e-9)) / 2
                scores.append(max(nats, gains[block]))
            order.append(remaining.pop(int(np.argmax(scores))))
            regression.add(terms[order[-1]])
        return order
