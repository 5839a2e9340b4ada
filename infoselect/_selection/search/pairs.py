"""Screens all pairs of columns for an effect that neither shows alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from infoselect._engine import trends
from infoselect._engine.counts import FEW_VALUES
from infoselect._selection.plan import Plan
from infoselect._selection.search.judge import Fit
from infoselect._selection.search.screen import residuals
from infoselect._selection.store import Block, ColumnStatistics, ColumnStore
from infoselect._threads import Threads, lazy

# Pairs are screened on this many rows, among this many columns: 8 million pairs at most. In a
# wider table they are the columns that rank best on their own.
PAIR_ROWS, PAIR_COLUMNS = 8192, 4000
# Of those, this many columns of few values are also screened value by value, at a pass for each.
SWITCHES = 100
# The pairs that get a held-out fit at most, and the number that noise sends there on average.
PAIRS_TRIED, FALSE_LEADS = 2, 0.2

# The p-value of the screen, and the two columns.
Lead = tuple[float, int, int]


class PairScreen:
    def __init__(
        self, store: ColumnStore, plan: Plan, statistics: ColumnStatistics, threads: Threads
    ) -> None:
        self._store, self._plan, self._threads = store, plan, threads
        best = np.argsort(-statistics.nats, kind="stable")
        best = best[statistics.is_candidate[best]][:PAIR_COLUMNS]
        self._columns = np.sort(best)
        n_values = statistics.n_values[best]
        self._switches = np.sort(best[(n_values > 2) & (n_values <= FEW_VALUES)][:SWITCHES])
        self._rows = plan.sample[:PAIR_ROWS]
        self.n_pairs = max(1.0, len(best) * (len(best) - 1) / 2)
        # Pairs that passed but were not taken, with their merit. If they were forgotten, weak
        # columns that pass could fill a fixed count ahead of a far stronger pair.
        self.waiting: dict[tuple[int, ...], float] = {}
        self._was_run = False

    def due(
        self, fit: Fit, is_open: np.ndarray, afresh: bool, to_beat: float
    ) -> list[tuple[int, ...]]:
        """The pairs to try now. They are screened at the start, and `afresh`.

        One that waits is due when the single columns' merit has come down near its own.
        """
        if afresh or not self._was_run:
            pairs, self._was_run = self._screened(fit, is_open, PAIRS_TRIED), True
        else:
            pairs = [pair for pair, merit in self.waiting.items() if 1.5 * merit >= to_beat]
        self.waiting = {pair: merit for pair, merit in self.waiting.items() if pair not in pairs}
        return [pair for pair in pairs if is_open[list(pair)].all()]

    @lazy
    def _halves(self) -> np.ndarray:
        return self._store.ask(Block.halves, self._columns, self._rows)

    @lazy
    def _levels(self) -> list[np.ndarray]:
        if not len(self._switches):
            return []
        columns = self._store.ask(Block.columns, self._switches)
        codes = (column.codes[self._rows] for column in columns)
        return [trends.pack_bits(own == np.unique(own)[:, None]) for own in codes]

    def _screened(self, fit: Fit, is_open: np.ndarray, count: int) -> list[tuple[int, ...]]:
        """Up to `count` open pairs that follow the residual more than the best of noise."""
        left, usable = residuals(fit, self._plan)[:, self._rows], is_open[self._columns]
        bar = FALSE_LEADS / self.n_pairs / len(left)
        if usable.sum() < 2 or len(self._rows) < 2 * special.chdtri(1, bar):
            return []
        columns, sides = self._columns[usable], self._halves[usable]
        leads: list[Lead] = []
        for residual in left:
            # Small residuals are mostly noise, and count as 0.
            floor = np.abs(residual).mean() * 0.6
            up, down = trends.pack_bits(np.array([residual > floor, residual < -floor]))
            leads += self._xors(columns, sides, up, down, bar)
            leads += self._slopes(columns, sides, up, down, bar)
        return list(dict.fromkeys(tuple(sorted(pair)) for _, *pair in sorted(leads)))[:count]

    def _xors(
        self, columns: np.ndarray, sides: np.ndarray, up: np.ndarray, down: np.ndarray, bar: float
    ) -> Iterator[Lead]:
        shares = max(self._threads.count, len(columns) // 250)
        parts = [np.arange(first, len(columns), shares) for first in range(shares)]
        screen = partial(trends.best_partners, sides, up, down, len(self._rows))
        for part, (partners, scores) in zip(parts, self._threads.map(screen, parts), strict=True):
            for at in np.flatnonzero(scores > special.chdtri(1, bar)):
                yield _lead(scores[at], 1, columns[partners[at]], columns[part[at]])

    def _slopes(
        self, columns: np.ndarray, sides: np.ndarray, up: np.ndarray, down: np.ndarray, bar: float
    ) -> Iterator[Lead]:
        """Some values of a category may turn a slope up and others down, which halves cancel."""
        for switch, levels in zip(self._switches, self._levels, strict=True):
            if switch in columns and len(levels) > 1:
                scores = trends.best_slope(levels, sides, up, down) * (columns != switch)
                if scores.max() > special.chdtri(len(levels) - 1, bar):
                    yield _lead(scores.max(), len(levels) - 1, switch, columns[scores.argmax()])


def _lead(score: float, freedom: int, first: int, second: int) -> Lead:
    """Chernoff's bound on log p orders the leads, as p itself can underflow."""
    return (freedom - score + freedom * np.log(score / freedom)) / 2, int(first), int(second)
