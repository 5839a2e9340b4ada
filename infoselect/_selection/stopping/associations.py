"""Score tests of every column, against the target and against the residual of the search's fit."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from infoselect._engine.ranks import code_scores
from infoselect._selection.plan import Plan
from infoselect._selection.search import Path
from infoselect._selection.store import (
    Block,
    ColumnStatistics,
    ColumnStore,
    Fetcher,
    ScoreTest,
    any_of,
)
from infoselect._threads import lazy

# A column may matter only together with another. It is tested against the target times each of the
# first chosen columns, up to this many products, which get this share of the level.
PRODUCTS, PRODUCT_SHARE = 8, 0.2
# Columns are clearly associated at this false discovery rate.
CLEAR_RATE = 0.05


class Associations:
    """Arrays of evidence hold -log p on all the rows, and then without each fold."""

    def __init__(
        self, store: ColumnStore, plan: Plan, statistics: ColumnStatistics, path: Path
    ) -> None:
        self.store, self.plan, self.statistics, self.path = store, plan, statistics, path
        self.is_left = statistics.is_candidate
        self.is_left[statistics.original[path.columns]] = False
        self.fetch = Fetcher(store)

    def _evidence(self, tests: Sequence[ScoreTest]) -> np.ndarray:
        return any_of(self.store.ask(Block.evidence, np.arange(self.store.n_columns), tests))

    @lazy
    def marginal(self) -> np.ndarray:
        """Evidence of a link with the target, alone or through a chosen column."""
        chosen, tests = self.path.fit.columns[:PRODUCTS], []
        if not chosen:
            return self.statistics.evidence
        for part in self.plan.parts:
            law = part.likelihood
            channels = law.channels[: PRODUCTS // len(chosen)]
            products = np.empty((len(channels), len(chosen), len(part.fold)), np.float32)
            for at, column in enumerate(chosen):
                scores = code_scores()[column.codes[law.rows]]
                products[:, at] = channels * (scores - law.mean(scores))
            flat = products.reshape(-1, len(part.fold))
            tests.append(ScoreTest.of(part, flat, self.plan.n_rows, jointly=False))
        alone = self.statistics.evidence + np.log(1 - PRODUCT_SHARE)
        return np.maximum(alone, self._evidence(tests) + np.log(PRODUCT_SHARE)).clip(0)

    @lazy
    def residual(self) -> np.ndarray:
        """Evidence of a link with the residual of the search's fit."""
        if not self.path.steps:
            return self.statistics.evidence
        pairs = zip(self.plan.parts, self.path.fit.parts, strict=True)
        return self._evidence([ScoreTest.of(p, own.residual, self.plan.n_rows) for p, own in pairs])

    def discovery_rates(self, evidence: np.ndarray) -> np.ndarray:
        """Benjamini and Hochberg's adjusted p-values. Copies share their original's."""
        tested = self.statistics.varies & (self.statistics.original == np.arange(len(evidence)))
        rates = np.ones(len(evidence))
        if tested.any():
            rates[tested] = stats.false_discovery_control(np.exp(-evidence[tested]))
        return rates[self.statistics.original]

    def is_associated(self, subset: int = 0) -> np.ndarray:
        """Which of the columns left are clearly associated with the target or the residual."""
        rates = [self.discovery_rates(own[:, subset]) for own in (self.marginal, self.residual)]
        return self.is_left & (np.minimum(*rates) <= CLEAR_RATE)
