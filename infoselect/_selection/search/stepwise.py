"""The forward-backward search: screen, try, test and accept; then swap or drop."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from infoselect._selection.column import Column
from infoselect._selection.search.additive import FIRST_COLUMNS
from infoselect._selection.search.crossfit import CrossFit, CrossFitter
from infoselect._selection.search.linear import LinearScreen
from infoselect._selection.search.pairs import FALSE_LEADS, PAIR_COLUMNS, PAIR_ROWS, PairScreen
from infoselect._selection.search.screen import Ranking, Screen
from infoselect._selection.search.steps import Request, Step
from infoselect._selection.store import Candidates
from infoselect._threads import Threads, lazy

# A pair displaces a single column that passes only by gaining this many times as much per column.
# Looking ahead on a smaller lead spoils the early choices.
PAIR_LEAD = 2.0


@dataclass(frozen=True)
class Effort:
    """How much work a search spends on each step.

    Attributes
    ----------
    n_trials : int
        The leaders of the screens that get a cross-fitted model.
    most_steps : int or None
        Without a count, the forward steps end here, and the cheaper stages order the rest.
    is_rough : bool
        As in `CrossFitter`. A rough search also makes no swaps, and looks back only once.
    screened_columns : int or None
        The most columns that a step ranks: those with the most evidence on their own.
    linear_columns, linear_values : int
        The most columns, and columns x rows, that the linear screen holds.
    false_leads : float
        As in `LinearScreen`.
    is_eager : bool
        Whether the linear screen's proposals compete at every step, and not only if no leader
        passes. An interaction then comes before a column that merely stands in for it.
    takes_proposals, looks_back : bool
        Whether pairs and the linear screen's proposals are tried, and the backward step is taken.
    """

    n_trials: int = 4
    most_steps: int | None = None
    is_rough: bool = False
    screened_columns: int | None = None
    linear_columns: int = PAIR_COLUMNS
    linear_values: int = 1 << 22
    false_leads: float = FALSE_LEADS
    is_eager: bool = False
    takes_proposals: bool = True
    looks_back: bool = True


@dataclass
class Trial:
    """A model with one or two more columns, which were the best of `n_candidates`.

    `modified` is a chosen column whose product with the new one is part of the trial. `halfway`
    is the model with only the first of a pair, if that has been fitted.
    """

    fitter: CrossFitter
    positions: tuple[int, ...]
    before: CrossFit
    after: CrossFit
    n_candidates: float
    gain: float
    modified: int | None = None
    halfway: CrossFit | None = None

    @property
    def score(self) -> float:
        """The gain by which trials are compared: per column, and with a handicap for a pair."""
        return self.gain if len(self.positions) == 1 else self.gain / 2 / PAIR_LEAD

    @lazy
    def p_value(self) -> float:
        new = self.after.columns[len(self.before.columns) :]
        return self.fitter.p_value(self.before, self.after, new, self.n_candidates)


class Stepwise:
    """The state of a search, and its forward steps.

    Attributes
    ----------
    steps : list of Step
    fit : CrossFit
        The model of the steps' columns, in the same order.
    is_open : ndarray of bool
        Columns that are neither chosen, nor constant, nor known copies of another column.
    modified : set of int
        Chosen columns whose effect a later one modifies.
    refused : Step or None
        The best step that failed its test, if that ended the last forward pass.
    ranking : Ranking or None
        That of the last screen.
    has_taken_proposal : bool
        Whether a step came from the screen for pairs or the linear one.
    """

    def __init__(
        self, candidates: Candidates, request: Request, effort: Effort, threads: Threads
    ) -> None:
        self.candidates = candidates
        self.statistics = candidates.statistics
        self.request = request
        self.fitter = CrossFitter(candidates.plan, threads, effort.is_rough)
        self.steps: list[Step] = []
        self.fit = self.fitter.empty
        self.is_open = self.statistics.is_candidate
        self.modified: set[int] = set()
        self.refused: Step | None = None
        self.ranking: Ranking | None = None
        self.has_taken_proposal = False
        self.effort = effort
        self._threads = threads
        self._screen = Screen(candidates, threads)
        self._pairs = PairScreen(candidates, threads)
        # The scores of pairs that passed but were not taken. If they were forgotten, weak columns
        # that pass could fill a fixed count ahead of a far stronger pair.
        self._waiting_pairs: dict[tuple[int, ...], float] | None = None

    @lazy
    def linear(self) -> LinearScreen:
        effort = self.effort
        n_rows = min(self.candidates.plan.n_rows, PAIR_ROWS)
        n_columns = min(effort.linear_columns, effort.linear_values // n_rows)
        return LinearScreen(self.candidates, n_columns, effort.false_leads)

    @property
    def positions(self) -> list[int]:
        return [step.column for step in self.steps]

    @property
    def conditions(self) -> set[int]:
        """The chosen columns on which the joint steps are conditional: all but those steps'."""
        return {step.column for step in self.steps if step.how != "joint"}

    def passes(self, trial: Trial) -> bool:
        return trial.p_value <= self.request.alpha

    def include(self, position: int) -> None:
        """Take a column as the next step, whatever its test says."""
        self.accept(self._try([(position,)], 1)[0], "included")

    def forward(self, has_looked_harder: bool = False) -> None:
        """Take steps until the count is reached or, without a count, until none passes its test.

        With `has_looked_harder`, an earlier pass has tried pairs and the linear screen's proposals
        in vain, so they are tried again only after a new step.
        """
        count = self.request.count
        self.refused = None
        last: Trial | None = None
        next_in_line = np.zeros(0, np.int64)
        limit = self.request.most
        if self.effort.most_steps is not None:
            limit = min(limit, len(self.request.include) + self.effort.most_steps)
        while (room := (count or limit) - len(self.steps)) > 0:
            trial = self._quick_trial(next_in_line, last)
            if trial is None:
                look_harder = not has_looked_harder if last is None else self.passes(last)
                trial = self._best_trial(room, look_harder)
                if self.ranking is not None and len(self.steps) >= FIRST_COLUMNS:
                    next_in_line = self.ranking.by_trend[: len(self.steps) // 2]
            if trial is None:
                break
            if count is None and not self.passes(trial):
                self.refused = Step(trial.positions[0], "single", trial.p_value)
                break
            if len(trial.positions) == 2:
                trial = self._stronger_first(trial)
            self.accept(trial, "single" if len(trial.positions) == 1 else "pair")
            last = trial

    def trial(
        self,
        positions: tuple[int, ...],
        new: Sequence[Column],
        n_tests: float,
        modified: int | None = None,
    ) -> Trial:
        """Fit the model with the columns `new`, which stand at `positions` in the table."""
        after = self.fitter.extend(self.fit, new)
        gain = float(self.candidates.plan.target.total(after.gains - self.fit.gains))
        return Trial(self.fitter, positions, self.fit, after, n_tests, gain, modified)

    def accept(self, trial: Trial, how: str) -> None:
        """Record a trial's columns as steps, and make its model the current one."""
        fits = [trial.after]
        if len(trial.positions) == 2:
            n_before_last = len(trial.after.columns) - 1
            fits.insert(0, trial.halfway or self.fitter.refit(trial.after, n_before_last))
        for position, fit in zip(trial.positions, fits, strict=True):
            gain = fit.information - self.fit.information
            skill = self.fitter.skill(fit)
            self.steps.append(Step(position, how, trial.p_value, trial.n_candidates, gain, skill))
            self.is_open[position] = False
            self.fit = fit
            self.request.tick()
        if trial.modified is not None:
            self.modified.add(trial.modified)
        self.candidates.forget()

    def _quick_trial(self, next_in_line: np.ndarray, last: Trial | None) -> Trial | None:
        """Deep in a long search, try the last screen's next column in place of a new screen."""
        position = next(self._distinct(next_in_line, []), None)
        if position is None or last is None:
            return None
        (trial,) = self._try([(position,)], self.is_open.sum())
        is_as_good = self.passes(trial) and trial.score >= last.score / 2
        return trial if is_as_good or not self.passes(last) else None

    def _best_trial(self, room: int, look_harder: bool) -> Trial | None:
        """Screen the open columns and try the leaders.

        With `look_harder`, pairs and the linear screen's proposals are tried if no leader passes.
        """
        columns = np.flatnonzero(self.is_open)
        if not len(columns):
            return None
        if (criterion := self.request.criterion) is not None:
            position = int(columns[np.argmax(criterion(self.positions, columns))])
            return self._try([(position,)], len(columns))[0]
        screened = columns
        if len(columns) > (most := self.effort.screened_columns or len(columns)):
            screened = np.sort(
                columns[np.argsort(-self.candidates.evidence[columns], kind="stable")[:most]]
            )
        self.ranking = self._screen.rank(self.fit, screened)
        trials = self._try([(position,) for position in self._leaders(self.ranking)], len(columns))
        if not trials:
            return None
        leader = self._pick(trials)
        if not self.effort.takes_proposals:
            return leader
        is_stuck = look_harder and not self.passes(leader)
        if room > 1:
            trials += self._pair_trials(is_stuck, max(trial.score for trial in trials))
        if is_stuck or self.effort.is_eager:
            trials += self._passing(self._linear_trials(room, trials))
        best = self._pick(trials)
        self.has_taken_proposal |= best is not leader
        return best

    def _pair_trials(self, screen_again: bool, score_to_beat: float) -> list[Trial]:
        """Return the pairs that pass. One that waits is tried when it has a chance to win."""
        waiting = self._waiting_pairs or {}
        if screen_again or self._waiting_pairs is None:
            slopes = screen_again or not self.effort.is_rough
            pairs = self._pairs.leaders(self.fit, self.is_open, slopes)
        else:
            pairs = [pair for pair, score in waiting.items() if 1.5 * score >= score_to_beat]
        open_pairs = [pair for pair in pairs if self.is_open[list(pair)].all()]
        passed = self._passing(self._try(open_pairs, self._pairs.n_pairs))
        self._waiting_pairs = {pair: score for pair, score in waiting.items() if pair not in pairs}
        self._waiting_pairs |= {trial.positions: trial.score for trial in passed}
        return passed

    def _linear_trials(self, room: int, tried: list[Trial]) -> list[Trial]:
        """Try the linear screen's new proposals that have at most `room` columns."""
        n_open = int(self.is_open.sum())
        subsets = self.linear.additions(self.fit, self.is_open)
        if not self.effort.is_rough:
            subsets += self.linear.stratified(self.fit, self.is_open)
        known = {trial.positions for trial in tried}
        jobs = [
            self._job(subset, n_open if len(subset) == 1 else self._pairs.n_pairs)
            for subset in dict.fromkeys(subsets)
            if len(subset) <= room and subset not in known
        ]
        for position, index in self.linear.modifiers(self.fit, self.is_open):
            column = self.candidates.fetch([position])[0].times(self.fit.columns[index])
            n_tests = n_open * len(self.steps)
            jobs.append(partial(self.trial, (position,), [column], n_tests, self.positions[index]))
        return self._threads.map(operator.call, jobs)

    def _pick(self, trials: list[Trial]) -> Trial:
        """Return the trial with the best score among those that pass, or else among all."""
        best, *others = sorted(trials, key=lambda trial: -trial.score)
        return best if self.passes(best) else next(iter(self._passing(others)), best)

    def _passing(self, trials: list[Trial]) -> list[Trial]:
        return list(compress(trials, self._threads.map(self.passes, trials)))

    def _leaders(self, ranking: Ranking) -> list[int]:
        """Return the shortlist: half by their trend, and the rest by their spacings."""
        n_trials = self.effort.n_trials
        self.candidates.fetch([*ranking.by_cells[:n_trials], *ranking.by_trend[: n_trials // 2]])
        leaders: list[int] = []
        for order, total in ((ranking.by_trend, n_trials // 2), (ranking.by_cells, n_trials)):
            distinct = self._distinct(order, leaders)
            while len(leaders) < total and (position := next(distinct, None)) is not None:
                leaders.append(position)
        return leaders

    def _distinct(self, order: np.ndarray, tried: list[int]) -> Iterator[int]:
        """Yield the open, untried columns of `order`. An exact copy of another is closed."""
        for position in map(int, order):
            if position in tried or not self.is_open[position]:
                continue
            codes = self.candidates.fetch([position])[0].codes
            known = (*self.fit.columns, *self.candidates.fetch(tried))
            if any(np.array_equal(codes, other.codes) for other in known):
                self.is_open[position] = False
            else:
                yield position

    def _try(self, subsets: Sequence[tuple[int, ...]], n_candidates: float) -> list[Trial]:
        """Fit the model with each single column or pair."""
        return self._threads.map(operator.call, [self._job(each, n_candidates) for each in subsets])

    def _job(self, subset: tuple[int, ...], n_candidates: float) -> Callable[[], Trial]:
        """Fetch a single column or a pair, and return the call that fits the model with it."""
        first, *second = self.candidates.fetch(subset)
        # A pair brings its product. Cells alone would find that only by chance.
        new = [first, *(column.times(first) for column in second)]
        return partial(self.trial, subset, new, n_candidates)

    def _stronger_first(self, pair: Trial) -> Trial:
        """Return the same pair, starting with the column that gains more alone."""
        first, second = self._try([(position,) for position in pair.positions], 1)
        ordered = pair
        if second.gain > first.gain:
            (ordered,) = self._try([pair.positions[::-1]], pair.n_candidates)
            vars(ordered)["p_value"] = pair.p_value
        ordered.halfway = (first if ordered is pair else second).after
        return ordered
