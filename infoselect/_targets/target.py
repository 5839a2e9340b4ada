"""The whole target: one outcome or several, and the rows' weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from infoselect._engine.counts import joint_labels, shannon_entropy
from infoselect._stats import Adjustment, mid_ranks
from infoselect._targets.adjusted import AdjustedLikelihood
from infoselect._targets.likelihood import Likelihood
from infoselect._targets.outcomes import (
    CensoredTimes,
    Factors,
    Outcome,
    Wandering,
)
from infoselect._threads import lazy


@dataclass(frozen=True)
class Target:
    """The columns of y as `outcomes`, with the rows' weights and any adjustment.

    If one of several outcomes is missing in some rows, `is_known` (outcomes, rows) is False there.
    The outcome then holds a placeholder in those rows, and its likelihoods leave them out.
    """

    outcomes: tuple[Outcome, ...]
    names: Sequence[str]
    weight: np.ndarray | None
    adjustment: Adjustment | None = None
    is_known: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Target":
        weight = None if self.weight is None else self.weight[rows]
        adjustment = None if self.adjustment is None else self.adjustment.take(rows)
        is_known = None if self.is_known is None else self.is_known[:, rows]
        outcomes = tuple(outcome.take(rows) for outcome in self.outcomes)
        return Target(outcomes, self.names, weight, adjustment, is_known)

    def known_rows(self, index: int) -> np.ndarray | None:
        """Return the rows in which an outcome is known, or None if that is all of them."""
        if self.is_known is None or self.is_known[index].all():
            return None
        return np.flatnonzero(self.is_known[index])

    def adjusted(self, adjustment: Adjustment) -> "Target":
        """Return the target whose likelihoods model the residuals from some given columns."""
        target = replace(self, adjustment=adjustment)
        if max(getattr(view, "unexplained_share", 1) for view in target.likelihoods) < 1e-9:
            raise ValueError(
                "The given columns determine the target, so no column can add anything. Leave out"
                " any that names each row, or that holds one value of the target in each category."
            )
        return target

    def with_steps(self, sequence: np.ndarray) -> "Target":
        """Return the target with each quantity that drifts like a random walk made `Wandering`.

        `sequence` lists the rows in order of time.
        """
        outcomes = (
            Wandering.of(outcome, sequence) if self.known_rows(index) is None else outcome
            for index, outcome in enumerate(self.outcomes)
        )
        return replace(self, outcomes=tuple(outcomes))

    def describe(self) -> str:
        if len(self.outcomes) == 1:
            return self.outcomes[0].describe()
        descriptions = []
        for index, (name, outcome) in enumerate(zip(self.names, self.outcomes, strict=True)):
            if (rows := self.known_rows(index)) is None:
                descriptions.append(f"{name} ({outcome.describe()})")
            else:
                descriptions.append(
                    f"{name} ({outcome.take(rows).describe()}, in {len(rows):,} rows)"
                )
        return f"{len(self.outcomes)} targets: {'; '.join(descriptions)}"

    @property
    def n_rows(self) -> int:
        return len(self.outcomes[0].level)

    @property
    def is_censored(self) -> bool:
        return isinstance(self.outcomes[0], CensoredTimes)

    @lazy
    def _factors_by_outcome(self) -> list[Factors]:
        return [self._factors_of(index) for index in range(len(self.outcomes))]

    def _factors_of(self, index: int) -> Factors:
        """Return an outcome's likelihoods on the rows in which it is known, adjusted if asked."""
        outcome = self.outcomes[index]
        if (rows := self.known_rows(index)) is None:
            factors = outcome.factors(self.weight)
        else:
            factors = outcome.take(rows).factors(None if self.weight is None else self.weight[rows])
            share = float(np.average(np.isin(np.arange(self.n_rows), rows), weights=self.weight))
            for view in chain.from_iterable(factors):
                view.embed(rows, share)
        if (adjustment := self.adjustment) is None:
            return factors
        return [[AdjustedLikelihood(view, adjustment) for view in factor] for factor in factors]

    @lazy
    def _factors(self) -> Factors:
        return [*chain.from_iterable(self._factors_by_outcome)]

    @property
    def factor_outcomes(self) -> list[int]:
        """For each factor, the position of the outcome that it belongs to."""
        return [index for index, factors in enumerate(self._factors_by_outcome) for _ in factors]

    @property
    def likelihoods(self) -> list[Likelihood]:
        """Every view of every factor of every outcome, in that nested order."""
        return [view for factor in self._factors for view in factor]

    def total(self, nats: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the target's information, from that of each likelihood along the first axis.

        It is the sum over the factors of the best view's nats, times the share of rows it covers.
        """
        nats_by_view = iter(nats)
        return sum(
            (
                np.max([v.share * next(nats_by_view) for v in factor], axis=0)
                for factor in self._factors
            ),
            np.zeros(()),
        )

    def best_views(self, nats: np.ndarray) -> list[int]:
        """Return, for each factor, the position in `likelihoods` of its view with the most `nats`.

        Views that cover all the rows (`is_whole`) take precedence, because a model must predict
        every row. A tie goes to the view with fewer outputs.
        """
        best = []
        start = 0
        for factor in self._factors:
            keys = [
                (view.is_whole, nats[start + index], -len(view.outputs))
                for index, view in enumerate(factor)
            ]
            best.append(start + keys.index(max(keys)))
            start += len(factor)
        return best

    @lazy
    def level(self) -> np.ndarray:
        """Each row's code for its combination of outcomes. Similar targets get nearby codes."""
        first, *others = self.outcomes
        if isinstance(first, CensoredTimes):
            return joint_labels([first.event, first.level])
        return joint_labels([o.level for o in self.outcomes]) if others else first.level

    @lazy
    def ceiling(self) -> float:
        """The entropy of the recorded values, which no column's information can exceed."""
        return sum(shannon_entropy(o.level, self.weight) for o in self.outcomes)

    def series(self) -> list[np.ndarray]:
        """Return each outcome's ranks, from which its autocorrelation is measured."""
        return [mid_ranks(outcome.level) for outcome in self.outcomes]

    @lazy
    def profile(self) -> np.ndarray:
        """The centred target as (outputs, rows), in the form that target encoding averages."""
        first, *others = self.outcomes
        is_plain = not others and not self.is_censored and self.adjustment is None
        if is_plain and (first.is_ordered or first.n_values == 2):
            return mid_ranks(first.level, self.weight)[None] - 0.5
        blocks = []
        for view in (factor[0] for factor in self._factors if factor[0].is_whole):
            blocks.append(np.zeros((len(view.outputs), self.n_rows), np.float32))
            blocks[-1][:, view.rows] = view.outputs
        return np.vstack(blocks)
