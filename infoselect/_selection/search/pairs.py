"""Screens all pairs of columns for an effect that neither shows alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from infoselect._engine import trends
from infoselect._engine.counts import FEW_VALUES
from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.search.screen import residual_outputs
from infoselect._selection.store import Candidates
from infoselect._threads import Threads, lazy

# Pairs are screened on this many rows, among this many columns: 8 million pairs at most. In a
# wider table they are the columns that rank best on their own.
PAIR_ROWS, PAIR_COLUMNS = 8192, 4000
# A *switch* is a column of few values that may change the slope of another. Up to this many are
# screened value by value, and each costs a pass over the columns.
SWITCHES = 100
# The pairs that get a cross-fitted model at most, and the number that noise sends there on average.
PAIRS_TRIED, FALSE_LEADS = 2, 0.2

# The screen's log p, and the two columns.
Lead = tuple[float, int, int]


class PairScreen:
    """Proposes pairs of columns, from bit-packed splits at their medians."""

    def __init__(self, candidates: Candidates, threads: Threads) -> None:
        self._candidates = candidates
        self._threads = threads
        strongest = candidates.strongest(PAIR_COLUMNS)
        n_values = candidates.statistics.n_values[strongest]
        self._columns = np.sort(strongest)
        self._switches = np.sort(strongest[(n_values > 2) & (n_values <= FEW_VALUES)][:SWITCHES])
        self._rows = candidates.plan.sample[:PAIR_ROWS]
        self.n_pairs = max(1.0, len(strongest) * (len(strongest) - 1) / 2)

    @lazy
    def _halves(self) -> np.ndarray:
        return self._candidates.halves(self._columns, PAIR_ROWS)

    @lazy
    def _levels(self) -> list[np.ndarray]:
        """For each switch, the packed flags of its values."""
        codes = self._candidates.sample_codes(self._switches)[:, :PAIR_ROWS]
        return [trends.pack_bits(column == np.unique(column)[:, None]) for column in codes]

    def leaders(self, fit: CrossFit, is_open: np.ndarray, slopes: bool) -> list[tuple[int, ...]]:
        """Return a few open pairs that follow a model's residual more than the best of noise.

        They act as an XOR or, with `slopes`, as a category that turns the slope of a column.
        """
        residuals = residual_outputs(fit, self._candidates.plan)[:, self._rows]
        level = FALSE_LEADS / self.n_pairs / len(residuals)
        needed = special.chdtri(1, level)
        # With fewer rows than this, even a pair that explains a third of the residual would fail.
        # With fewer units, any pair would, as each adds at most 1 to the chi-square of its test.
        if len(self._rows) < 3 * needed or self._candidates.plan.n_units < needed:
            return []
        if is_open[self._columns].sum() < 2:
            return []
        # A row adds about 1 to a chi-square at most, so a rare word can show no interaction.
        n_upper = np.bitwise_count(self._halves).sum(axis=1, dtype=np.int64)
        usable = is_open[self._columns] & (np.minimum(n_upper, len(self._rows) - n_upper) >= needed)
        if usable.sum() < 2:
            return []
        columns, halves = self._columns[usable], self._halves[usable]
        leads: list[Lead] = []
        for residual in residuals:
            # Small residuals are mostly noise, and count as 0.
            floor = np.abs(residual).mean() * 0.6
            signs = trends.pack_bits(np.array([residual > floor, residual < -floor]))
            leads += self._xors(columns, halves, signs, level)
            if slopes:
                leads += self._slopes(columns, halves, signs, level)
        return list(dict.fromkeys(tuple(sorted(pair)) for _, *pair in sorted(leads)))[:PAIRS_TRIED]

    def _xors(
        self, columns: np.ndarray, halves: np.ndarray, signs: np.ndarray, level: float
    ) -> Iterator[Lead]:
        """Yield the pairs whose XOR follows the signs of the residual at the given level."""
        n_jobs = max(self._threads.count, len(columns) // 250)
        jobs = [np.arange(first, len(columns), n_jobs) for first in range(n_jobs)]
        screen = partial(trends.best_partners, halves, signs[0], signs[1], len(self._rows))
        for job, (partners, scores) in zip(jobs, self._threads.map(screen, jobs), strict=True):
            for index in np.flatnonzero(scores > special.chdtri(1, level)):
                yield _lead(scores[index], 1, columns[partners[index]], columns[job[index]])

    def _slopes(
        self, columns: np.ndarray, halves: np.ndarray, signs: np.ndarray, level: float
    ) -> Iterator[Lead]:
        """Yield pairs of a switch and a column whose slope differs between the switch's values.

        Splitting the switch at its median could cancel such slopes, so the XOR screen may miss
        them.
        """
        for switch, levels in zip(self._switches, self._levels, strict=True):
            if switch in columns and len(levels) > 1:
                scores = trends.best_slope(levels, halves, *signs) * (columns != switch)
                if scores.max() > special.chdtri(len(levels) - 1, level):
                    yield _lead(scores.max(), len(levels) - 1, switch, columns[scores.argmax()])


def _lead(score: float, freedom: int, first: int, second: int) -> Lead:
    """Return a pair with Chernoff's bound on its log p, which orders pairs where p underflows."""
    return (freedom - score + freedom * np.log(score / freedom)) / 2, int(first), int(second)
