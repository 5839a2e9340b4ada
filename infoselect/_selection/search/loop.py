"""The forward-backward search. It sees the table only through a store of column blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from infoselect._selection.plan import Plan
from infoselect._selection.search.additive import FIRST_COLUMNS
from infoselect._selection.search.backward import Backward
from infoselect._selection.search.judge import Fit, Judge
from infoselect._selection.search.pairs import PairScreen
from infoselect._selection.search.partial import PartialScreen
from infoselect._selection.search.path import Path, Step, Trial
from infoselect._selection.search.screen import Ranking, Screen
from infoselect._selection.store import Column, ColumnStatistics, ColumnStore, Fetcher
from infoselect._threads import Threads, lazy

# Candidates that get a held-out fit at each step. Two would save a third of the time, and cost 0.3
# points on the selection board.
SHORTLIST = 4
# The search looks back this many times at most. A further round seldom changes anything.
ROUNDS = 3

# A rival criterion: (chosen, candidates) -> the information of each candidate with the chosen.
Criterion = Callable[[Sequence[int], np.ndarray], np.ndarray]


class Search:
    """Each step screens the candidates, tries the leaders, tests the best, and accepts it."""

    def __init__(
        self,
        store: ColumnStore,
        plan: Plan,
        statistics: ColumnStatistics,
        threads: Threads,
        alpha: float,
        criterion: Criterion | None = None,
    ) -> None:
        self._plan, self._threads, self._alpha, self._criterion = plan, threads, alpha, criterion
        self._store, self._statistics = store, statistics
        self._judge, self._screen = Judge(plan, threads), Screen(store, plan, statistics, threads)
        self._pairs, self._fetch = PairScreen(store, plan, statistics, threads), Fetcher(store)
        self._path = Path([], self._judge.empty, None, np.zeros(0, np.int64), {})
        # Open columns are neither chosen, nor constant, nor known copies of another column.
        self._is_open = statistics.is_candidate
        # What steps that failed their test owe to the luck of being the best of many, in nats.
        self._luck = 0.0
        # Deep in a long search: the columns next in line, which may join without a new screen.
        self._in_line: list[int] = []
        # Columns whose effect a later one modifies. They keep their places.
        self._modified: set[int] = set()

    @lazy
    def _partial(self) -> PartialScreen:
        return PartialScreen(self._store, self._plan, self._statistics, self._stops_itself)

    def run(
        self, count: int | None, most: int, include: Sequence[int], tick: Callable[[], object]
    ) -> Path:
        """Choose `count` columns, or with None, up to `most` while the steps pass the test."""
        self._stops_itself = count is None
        for column in include:
            self._accept(self._try([(column,)], n_candidates=1)[0], "included")
            tick()
        self._forward(count, count or most, tick)
        for _ in range(ROUNDS if count is None and self._criterion is None else 0):
            if not self._backward():
                break
            self._forward(None, most, tick)
        return self._path

    def _forward(self, count: int | None, most: int, tick: Callable[[], object]) -> None:
        last: Trial | None = None
        self._path, self._in_line = replace(self._path, refused=None), []
        while (room := most - len(self._path.steps)) > 0:
            trial = self._next_in_line(last) or self._best(room, last is None or self._passes(last))
            if trial is None:
                break
            if count is None and not self._passes(trial):
                refused = Step(trial.columns[0], trial.after.information, trial.p_value, "single")
                self._path = replace(self._path, refused=refused)
                break
            self._accept(trial, "single" if len(trial.columns) == 1 else "pair")
            for _ in trial.columns:
                tick()
            last = trial

    def _backward(self) -> bool:
        """Let each step defend its place. Returns whether any lost it."""
        path = self._path
        steps, fit = list(path.steps), path.fit
        # A pair's p-value is for the two together, so they stay together.
        due = [s.column for s in steps if s.how == "single" and s.column not in self._modified]
        if not due:
            return False
        backward = Backward(self._plan, self._judge, self._partial, self._fetch, self._alpha)
        # The steps in the order of the fit, where a column that is swapped in comes last.
        fitted = [step.column for step in steps]
        while due:
            move, n_held = backward.moves(fit, self._is_open, list(map(fitted.index, due)))
            if move is None:
                break
            due, fit, lost = due[n_held + 1 :], move.fit, fitted.pop(move.at)
            path.displaced[lost], self._is_open[lost] = move.rival, True
            at = [step.column for step in steps].index(lost)
            if move.rival < 0:
                del steps[at]
            else:
                steps[at] = replace(steps[at], column=move.rival, p_value=move.p_value)
                fitted.append(move.rival)
                self._is_open[move.rival] = False
        if fit is path.fit:
            return False
        self._retrace(steps, dict(zip(fitted, fit.columns, strict=True)))
        return True

    def _retrace(self, steps: list[Step], columns: dict[int, Column]) -> None:
        """Measure the information along changed steps. Each keeps the p-value that admitted it."""
        path = self._path
        pairs = zip(path.steps, steps, strict=False)
        n_same = next((at for at, (a, b) in enumerate(pairs) if a is not b), len(steps))
        fit = self._judge.first(path.fit, n_same) if n_same == len(steps) else path.fit
        self._path = path = replace(path, steps=steps[:n_same])
        for at, step in enumerate(steps[n_same:], n_same):
            fit = self._judge.first(fit, at, [columns[step.column]])
            information = self._information(fit)
            path.steps.append(replace(step, information=information, skill=self._judge.skill(fit)))
        self._path = replace(path, fit=fit)

    def _information(self, fit: Fit) -> float:
        information = min(fit.information - self._luck, self._plan.target.ceiling)
        return float(max(information, self._path.reached))

    def _next_in_line(self, last: Trial | None) -> Trial | None:
        """The next column in line, if it does about as well as the last step did."""
        column = next(self._fresh(np.array(self._in_line), []), None)
        if column is None or last is None:
            return None
        trial = self._try([(column,)], int(self._is_open.sum()))[0]
        is_as_good = self._passes(trial) and trial.merit >= last.merit / 2
        return trial if is_as_good or not self._passes(last) else None

    def _best(self, room: int, look_harder: bool) -> Trial | None:
        """With `look_harder`, the pairs are screened afresh if no leader passes."""
        candidates = np.flatnonzero(self._is_open)
        if not len(candidates):
            return None
        if self._criterion is not None:
            best = candidates[np.argmax(self._criterion(self._path.columns, candidates))]
            return self._try([(int(best),)], len(candidates))[0]
        ranking = self._screen.rank(self._path.fit, candidates)
        self._path = replace(self._path, runners_up=ranking.by_trend)
        n_steps = len(self._path.steps)
        self._in_line = ranking.by_trend[: n_steps // 2 * (n_steps >= FIRST_COLUMNS)].tolist()
        trials = self._try([(column,) for column in self._leaders(ranking)], len(candidates))
        if not trials:
            return None
        is_stuck = look_harder and not self._passes(self._pick(trials))
        if room > 1:
            to_beat = max(trial.merit for trial in trials)
            pairs = self._pairs.due(self._path.fit, self._is_open, is_stuck, to_beat)
            passed = list(filter(self._passes, self._try(pairs, self._pairs.n_pairs)))
            self._pairs.waiting.update({trial.columns: trial.merit for trial in passed})
            trials += passed
        if is_stuck:
            trials += filter(self._passes, self._hidden(room, trials))
        return self._pick(trials)

    def _hidden(self, room: int, tried: list[Trial]) -> list[Trial]:
        """Trials of what only the partial screen sees."""
        fit, n_open, trials = self._path.fit, int(self._is_open.sum()), list[Trial]()
        for subset in self._partial.additions(fit, self._is_open):
            if len(subset) <= room and all(trial.columns != subset for trial in tried + trials):
                trials += self._try([subset], n_open if len(subset) == 1 else self._pairs.n_pairs)
        for column, at in self._partial.modifiers(fit, self._is_open):
            after = self._judge.extend(fit, [self._fetch([column])[0].modifying(fit.columns[at])])
            n_tests, modified = n_open * len(fit.columns), self._path.steps[at].column
            trials.append(Trial((column,), fit, after, self._plan, n_tests, modified))
        return trials

    def _passes(self, trial: Trial) -> bool:
        return trial.p_value <= self._alpha

    def _pick(self, trials: list[Trial]) -> Trial:
        """The largest gain among the trials that pass; failing that, the largest."""
        ranked = sorted(trials, key=lambda trial: -trial.merit)
        return next(filter(self._passes, ranked), ranked[0])

    def _leaders(self, ranking: Ranking) -> list[int]:
        """The shortlist: half by their trend, and the rest by their cells."""
        leaders: list[int] = []
        self._fetch([*ranking.by_cells[:SHORTLIST], *ranking.by_trend[: SHORTLIST // 2]])
        for order, total in ((ranking.by_trend, SHORTLIST // 2), (ranking.by_cells, SHORTLIST)):
            fresh = self._fresh(order, leaders)
            while len(leaders) < total and (column := next(fresh, None)) is not None:
                leaders.append(column)
        return leaders

    def _fresh(self, order: np.ndarray, tried: list[int]) -> Iterator[int]:
        """The untried columns of `order`. An exact copy of another is closed on the way."""
        for column in map(int, order):
            if column in tried or not self._is_open[column]:
                continue
            codes = self._fetch([column])[0].codes
            known = (*self._path.fit.columns, *self._fetch(tried))
            if any(np.array_equal(codes, other.codes) for other in known):
                self._is_open[column] = False
            else:
                yield column

    def _try(self, subsets: Sequence[tuple[int, ...]], n_candidates: float) -> list[Trial]:
        before = self._path.fit
        fits = self._threads.map(
            lambda new: self._judge.extend(before, _with_product(new)),
            [self._fetch(s) for s in subsets],
        )
        return [
            Trial(subset, before, fit, self._plan, n_candidates)
            for subset, fit in zip(subsets, fits, strict=True)
        ]

    def _accept(self, trial: Trial, how: str) -> None:
        columns, fits, path = trial.columns, [trial.after], self._path
        if len(columns) == 2:
            lead = max(self._try([(c,) for c in columns], 1), key=lambda t: t.merit)
            if lead.columns[0] != columns[0]:
                columns = columns[::-1]
                fits = [self._judge.extend(lead.after, _with_product(self._fetch(columns))[1:])]
            fits.insert(0, lead.after)
        if trial.modified is not None:
            self._modified.add(trial.modified)
        if not self._passes(trial):
            # The best of M useless columns seems to gain up to about log(M) / n nats.
            n_units = self._plan.n_rows if self._plan.unit is None else self._plan.unit.max() + 1
            self._luck += np.log(trial.n_candidates) / n_units
        for column, fit in zip(columns, fits, strict=True):
            if self._criterion is not None:
                information = self._criterion(path.columns, np.array([column]))[0]
            else:
                information = self._information(fit)
            skill = self._judge.skill(fit)
            path.steps.append(Step(column, float(information), trial.p_value, how, skill))
            self._is_open[column] = False
        self._path = replace(path, fit=fits[-1])
        self._fetch.known.clear()


def _with_product(new: list[Column]) -> list[Column]:
    """A pair brings its product. Cells alone find it by luck, which the next step could repeat."""
    return new if len(new) == 1 else [new[0], new[1].modifying(new[0])]
