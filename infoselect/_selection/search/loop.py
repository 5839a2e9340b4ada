"""The greedy forward search. It sees the table only through a holder of column blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._selection.holders import Block, Column, Facts, Holder
from infoselect._selection.plan import Plan
from infoselect._selection.search.evidence import step_p_value
from infoselect._selection.search.judge import Fit, Judge
from infoselect._selection.search.pairs import PairScreen
from infoselect._selection.search.screen import Ranking, Screen
from infoselect._threads import Threads, lazy

# Candidates that get a held-out fit at each step, and how many of those are picked for their trend.
SHORTLIST, FROM_TREND = 4, 2
# When none of them passes the test, this many more are tried, half of them for their trend.
SECOND_LOOK = 4
PAIRS_TRIED = 2
# A gain that fails the test is mostly the luck of the shortlist, and counts for this much.
WEAK_GAIN_WEIGHT = 0.4
# A pair displaces a single column that passes only by gaining this many times as much per column.
# Looking ahead on a smaller lead spoils the early choices.
PAIR_LEAD = 2.0

# A rival criterion: (chosen, candidates) -> the information of each candidate with the chosen.
Criterion = Callable[[Sequence[int], np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Step:
    """One chosen column. `how` is "included", "single", "pair", "set" or "related"."""

    column: int
    information: float
    p_value: float
    how: str


@dataclass(frozen=True)
class Path:
    """The steps taken, the fit that they led to, and the step that failed its test, if any."""

    steps: list[Step]
    fit: Fit
    refused: Step | None

    @property
    def reached(self) -> float:
        return self.steps[-1].information if self.steps else 0.0


@dataclass
class Trial:
    """A held-out fit with one or two more columns."""

    columns: tuple[int, ...]
    before: Fit
    after: Fit
    plan: Plan
    n_candidates: float

    @property
    def merit(self) -> float:
        gain = float(self.plan.target.total(self.before.mean_losses - self.after.mean_losses))
        return gain if len(self.columns) == 1 else gain / 2 / PAIR_LEAD

    @lazy
    def p_value(self) -> float:
        return step_p_value(self.before, self.after, self.plan, self.n_candidates)


class Search:
    def __init__(
        self,
        holder: Holder,
        plan: Plan,
        facts: Facts,
        threads: Threads,
        alpha: float,
        criterion: Criterion | None = None,
    ) -> None:
        self._holder, self._plan, self._threads = holder, plan, threads
        self._alpha, self._criterion = alpha, criterion
        self._judge, self._screen = Judge(plan, threads), Screen(holder, plan, facts, threads)
        self._pairs = PairScreen(holder, plan, facts, threads)
        self._fit, self._ceiling = self._judge.empty, plan.target.ceiling
        # Open columns are neither chosen, nor constant, nor known copies of another column.
        self._is_open = facts.is_candidate
        self._fetched: dict[int, Column] = {}
        self._steps: list[Step] = []
        self._optimism = 0.0
        self._pairs_screened = False
        self._waiting: dict[tuple[int, ...], float] = {}
        self._hopeful = True

    def run(self, count: int | None, include: Sequence[int], tick: Callable[[], object]) -> Path:
        """Choose `count` columns, or with None, go on while the steps pass the test."""
        for column in include:
            self._accept(self._try([(column,)], n_candidates=1)[0], "included")
            tick()
        limit = self._holder.n_columns if count is None else count
        refused = None
        while (room := limit - len(self._steps)) > 0:
            trial = self._best(room)
            if trial is None:
                break
            if count is None and trial.p_value > self._alpha:
                refused = Step(trial.columns[0], trial.after.information, trial.p_value, "single")
                break
            self._accept(trial, "single" if len(trial.columns) == 1 else "pair")
            for _ in trial.columns:
                tick()
        return Path(self._steps, self._fit, refused)

    @property
    def _chosen(self) -> list[int]:
        return [step.column for step in self._steps]

    @property
    def _reached(self) -> float:
        return self._steps[-1].information if self._steps else 0.0

    def _best(self, room: int) -> Trial | None:
        candidates = np.flatnonzero(self._is_open)
        if not len(candidates):
            return None
        if self._criterion is not None:
            best = candidates[np.argmax(self._criterion(self._chosen, candidates))]
            return self._try([(int(best),)], len(candidates))[0]
        ranking = self._screen.rank(self._fit, candidates)
        tried: list[int] = []
        trials = self._try_leaders(ranking, tried, SHORTLIST, FROM_TREND)
        if not trials:
            return None
        stuck = self._hopeful and not self._passes(self._pick(trials))
        if stuck:
            trials += self._try_leaders(ranking, tried, SECOND_LOOK, SECOND_LOOK // 2)
        if room > 1:
            trials += self._try_pairs(stuck, max(trial.merit for trial in trials))
        best = self._pick(trials)
        self._hopeful = self._passes(best)
        return best

    def _passes(self, trial: Trial) -> bool:
        return trial.p_value <= self._alpha

    def _pick(self, trials: list[Trial]) -> Trial:
        """The largest gain among the trials that pass; failing that, the best odds."""
        ranked = sorted(trials, key=lambda trial: -trial.merit)
        return next(filter(self._passes, ranked), None) or max(ranked, key=self._odds)

    def _odds(self, trial: Trial) -> float:
        """Log odds: the held-out gain as a log-likelihood ratio, plus the column's relevance."""
        evidence = WEAK_GAIN_WEIGHT * self._plan.n_rows * trial.merit
        return evidence + self._screen.relevance[trial.columns[0]]

    def _try_leaders(
        self, ranking: Ranking, tried: list[int], count: int, from_trend: int
    ) -> list[Trial]:
        """Try the next `count` leaders, and add them to `tried`."""
        first = len(tried)
        self._fetch([*ranking.by_cells[: first + count], *ranking.by_trend[: first + from_trend]])
        for order, total in ((ranking.by_trend, from_trend), (ranking.by_cells, count)):
            fresh = self._fresh(order, tried)
            while len(tried) < first + total and (column := next(fresh, None)) is not None:
                tried.append(column)
        return self._try([(column,) for column in tried[first:]], len(ranking.by_cells))

    def _fresh(self, order: np.ndarray, tried: list[int]) -> Iterator[int]:
        """The untried columns of `order`. An exact copy of another is closed on the way."""
        for column in map(int, order):
            if column in tried or not self._is_open[column]:
                continue
            codes = self._fetch([column])[0].codes
            known = (*self._fit.columns, *self._fetch(tried))
            if any(np.array_equal(codes, other.codes) for other in known):
                self._is_open[column] = False
            else:
                yield column

    def _try_pairs(self, afresh: bool, to_beat: float) -> list[Trial]:
        """Pairs are screened at the start and when stuck.

        One that passes but is not taken waits until the single columns' gains come down to its own.
        """
        if afresh or not self._pairs_screened:
            pairs = self._pairs.best(self._fit, self._is_open, PAIRS_TRIED)
            self._pairs_screened = True
        else:
            pairs = [pair for pair, merit in self._waiting.items() if 1.5 * merit >= to_beat]
        self._waiting = {p: merit for p, merit in self._waiting.items() if p not in pairs}
        pairs = [pair for pair in pairs if self._is_open[list(pair)].all()]
        passed = list(filter(self._passes, self._try(pairs, self._pairs.n_pairs)))
        self._waiting.update({trial.columns: trial.merit for trial in passed})
        return passed

    def _fetch(self, columns: Sequence[int]) -> list[Column]:
        missing = np.array(sorted({int(c) for c in columns} - self._fetched.keys()), np.int64)
        if len(missing):
            found = self._holder.ask(Block.columns, missing)
            self._fetched.update(zip(missing.tolist(), found, strict=True))
        return [self._fetched[column] for column in columns]

    def _try(self, subsets: Sequence[tuple[int, ...]], n_candidates: float) -> list[Trial]:
        before = self._fit
        fits = self._threads.map(
            lambda new: self._judge.extend(before, new), [self._fetch(s) for s in subsets]
        )
        return [
            Trial(subset, before, fit, self._plan, n_candidates)
            for subset, fit in zip(subsets, fits, strict=True)
        ]

    def _accept(self, trial: Trial, how: str) -> None:
        columns, fits = trial.columns, [trial.after]
        if len(columns) == 2:
            lead = max(self._try([(c,) for c in columns], 1), key=lambda t: t.merit)
            columns = columns if lead.columns[0] == columns[0] else columns[::-1]
            fits.insert(0, lead.after)
        if not self._passes(trial):
            # The best of M useless columns seems to gain up to about log(M) / n nats.
            n_units = self._plan.n_rows if self._plan.unit is None else self._plan.unit.max() + 1
            self._optimism += np.log(trial.n_candidates) / n_units
        for column, fit in zip(columns, fits, strict=True):
            if self._criterion is not None:
                information = self._criterion(self._chosen, np.array([column]))[0]
            else:
                information = min(fit.information - self._optimism, self._ceiling)
                information = max(information, self._reached)
            self._steps.append(Step(column, float(information), trial.p_value, how))
            self._is_open[column] = False
        self._fit = replace(trial.after, columns=(*self._fit.columns, *self._fetch(columns)))
        self._fetched.clear()
