"""Least squares on normal scores, which proposes what a screen of single columns cannot see.

That is a column close to the chosen ones, two correlated columns whose difference matters, a column
that changes the effect of a chosen one, and a better column for a chosen one's place. The held-out
fit has the last word on each.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import code_scores
from infoselect._selection.plan import Plan
from infoselect._selection.search.additive import FIRST_COLUMNS
from infoselect._selection.search.forest import orthonormal
from infoselect._selection.search.judge import Fit
from infoselect._selection.search.pairs import FALSE_LEADS, PAIR_COLUMNS, PAIR_ROWS
from infoselect._selection.search.screen import residuals
from infoselect._selection.search.strata import stratified_p_values
from infoselect._selection.store import Block, Column, ColumnStatistics, ColumnStore

# Rows x columns that are held, at 20 bytes each: for a count, which should be quick and small, and
# for a search that stops by itself. Of a larger table, the columns with most evidence are held.
MOST_VALUES = 1 << 18, 1 << 22


class PartialScreen:
    def __init__(
        self, store: ColumnStore, plan: Plan, statistics: ColumnStatistics, is_thorough: bool
    ) -> None:
        self._plan, self._rows = plan, plan.sample[:PAIR_ROWS]
        self._n = len(self._rows)
        best = np.argsort(-statistics.evidence[:, 0], kind="stable")
        # A count goes on without these leads, so it tries only those that are sure to pass.
        self._false_leads = FALSE_LEADS if is_thorough else 1e-4
        most = MOST_VALUES[is_thorough] // self._n
        best = best[statistics.is_candidate[best]][: min(PAIR_COLUMNS, most)]
        self._columns = np.sort(best)
        codes = store.ask(Block.sample_codes, self._columns)
        self._has_few = statistics.n_values[self._columns] <= FEW_VALUES
        self._few_codes, codes = codes[self._has_few], codes[:, : self._n]
        scores = code_scores().take(codes)
        self._bends = _unit(np.abs(scores))
        self._lines = _unit(scores)
        self._bends -= _dots(self._bends, self._lines)[:, None] * self._lines
        _unit(self._bends)

    def _shapes(self, column: Column) -> np.ndarray:
        """What stands for a chosen column: its flags, or a line, a bend and a step."""
        codes = column.codes[self._rows]
        scores = code_scores().take(codes)
        if column.is_categorical:
            shapes = [codes == value for value in np.unique(codes)[:-1]] or [scores]
        else:
            shapes = [scores, np.abs(scores), np.tanh(3 * scores)]
        return _unit(np.array(shapes, np.float32))

    def _residuals(self, fit: Fit) -> np.ndarray:
        return _unit(residuals(fit, self._plan)[:, self._rows])

    def _bar(self, freedom: int, n_tests: float) -> float:
        return float(special.chdtri(freedom, self._false_leads / max(n_tests, 1)))

    def additions(self, fit: Fit, is_open: np.ndarray) -> list[tuple[int, ...]]:
        """The best columns and the best pair, given the chosen ones, if they beat noise."""
        usable = is_open[self._columns]
        columns, lines, left = self._columns[usable], self._lines[usable], self._residuals(fit)
        if not len(columns):
            return []
        if fit.columns:
            scores = [code_scores().take(column.codes[self._rows]) for column in fit.columns]
            basis = orthonormal(_unit(np.array(scores)))
            lines -= lines @ basis.T @ basis
        z = _unit(lines) @ left.T * np.float32(np.sqrt(self._n - len(fit.columns)))
        bends = self._bends[usable] @ left.T * np.float32(np.sqrt(self._n))
        alone, found = _dots(z, z), list[tuple[int, ...]]()
        for squares in (alone, _dots(bends, bends)):
            if squares.max() > self._bar(len(left), len(columns) / 10):
                found.append((int(columns[squares.argmax()]),))
        few = usable[self._has_few]
        p_values = stratified_p_values(self._plan, fit.columns, self._few_codes[few], 1)
        if p_values is not None and few.any() and p_values.min() < self._false_leads:
            found.append((int(self._columns[self._has_few][few][p_values.argmin()]),))
        best, pair = self._bar(2 * len(left), len(columns) ** 2 / 2), None
        for start in range(0, len(columns), 256):
            own = slice(start, start + 256)
            r = lines[own] @ lines[start:].T
            both = alone[own, None] + alone[start:] - 2 * r * (z[own] @ z[start:].T)
            both /= np.maximum(1 - r * r, 1e-3)
            # Two columns that each pass alone are no pair.
            both -= alone[own, None] + alone[start:]
            i, j = np.unravel_index(both.argmax(), both.shape)
            if both[i, j] > best and i != j:
                best, pair = both[i, j], (int(columns[start + i]), int(columns[start + j]))
        return found if pair is None else [*found, pair]

    def modifiers(self, fit: Fit, is_open: np.ndarray) -> list[tuple[int, int]]:
        """Columns whose product with a chosen one follows the residual, and that one's step."""
        left, chosen = self._residuals(fit), fit.columns[:FIRST_COLUMNS]
        if not chosen:
            return []
        scores = _unit(np.array([code_scores().take(c.codes[self._rows]) for c in chosen]))
        products = _unit((scores[:, None] * left).reshape(-1, self._n))
        # Each product has its own variance, as the residual may spread with either column.
        spreads = np.maximum(np.square(self._lines) @ np.square(products).T, 0.5 / self._n)
        squares = np.square(self._lines @ products.T) / spreads
        squares = squares.reshape(len(squares), len(chosen), -1).sum(axis=2)
        squares *= is_open[self._columns, None]
        best = np.argsort(-squares.max(axis=1), kind="stable")[:2]
        bar = self._bar(len(left), squares.size)
        return [
            (int(self._columns[j]), int(squares[j].argmax()))
            for j in best
            if squares[j].max() > bar
        ]

    def rivals(
        self, chosen: Sequence[Column], is_open: np.ndarray
    ) -> list[tuple[float, int, float]]:
        """For each chosen column, the chi-square per channel that it adds to the others.

        With it comes the open column that would add more in its place, or -1; and how much more.
        """
        plan, shapes = self._plan, [self._shapes(column) for column in chosen]
        channels = [
            p.spread(p.likelihood.weigh(p.likelihood.channels), plan.n_rows) for p in plan.parts
        ]
        target, basis = (
            _unit(np.vstack([own[:, self._rows] for own in channels])),
            np.vstack(shapes),
        )
        owner = np.repeat(np.arange(len(chosen)), [len(own) for own in shapes])
        gram, aim = (basis @ basis.T).astype(float), (basis @ target.T).astype(float)
        sides = [(own @ basis.T, own @ target.T) for own in (self._lines, self._bends)]
        found = []
        for at, column in enumerate(chosen):
            rest = owner != at
            inverse = np.linalg.inv(gram[np.ix_(rest, rest)] + 1e-4 * np.eye(rest.sum()))
            slopes = inverse @ aim[rest]
            noise = max(1 - np.vdot(slopes, aim[rest]) / len(target), 1e-4)
            noise /= max(self._n - rest.sum(), 1)
            scores = code_scores().take(column.codes[self._rows])
            line = _unit(scores[None].copy())
            bend = _unit(np.abs(scores)[None])
            bend = _unit(bend - (bend @ line.T) * line)
            gains = np.zeros((2, len(self._columns) + 1))
            for gain, (cross, pull), own in zip(gains, sides, (line, bend), strict=True):
                cross = np.vstack([cross, own @ basis.T])[:, rest]
                pull = np.vstack([pull, own @ target.T]) - cross @ slopes
                gain[:] = _dots(pull, pull) / np.maximum(1 - _dots(cross @ inverse, cross), 1e-3)
            # A bend must pay for itself, as in Schwarz's criterion.
            gains /= noise * len(target)
            merit = gains[0] + (gains[1] - np.log(self._n)).clip(0)
            others = merit[:-1] * is_open[self._columns]
            lead = others.max() - merit[-1]
            found.append((merit[-1], int(self._columns[others.argmax()]) if lead > 0 else -1, lead))
        return found


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _unit(values: np.ndarray) -> np.ndarray:
    """Each row centred and of length 1, in place. A row that holds only rounding becomes 0."""
    before = _dots(values, values)
    values -= values.mean(axis=1, keepdims=True)
    squares = _dots(values, values)
    values *= ((squares > 1e-6 * np.maximum(before, 1e-2)) / np.sqrt(squares + 1e-30))[:, None]
    return values
