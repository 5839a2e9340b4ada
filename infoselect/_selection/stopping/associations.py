"""The columns that the search left, in the order in which they should join it."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from infoselect._engine.ranks import code_scores
from infoselect._selection.holders import Block, Facts, Fetcher, Holder, Probe, any_of
from infoselect._selection.plan import Plan
from infoselect._selection.search import Path, Split, importance
from infoselect._threads import Threads, lazy

# A column may matter only together with another. It is tested against the target times each of the
# first chosen columns, up to this many products, which get this share of the level.
PRODUCTS, PRODUCT_SHARE = 8, 0.2
# Columns are clearly related at this false discovery rate. If none is left even at the faint rate,
# there is no queue: a higher one would find weaker sets, and spend more time on noise.
CLEAR_RATE, FAINT_RATE = 0.05, 0.25
# At this rate, a discovery is as likely true as false.
EVEN_RATE = 0.5
# The queue holds this many columns at most. More would cost time, and seldom help a model.
LONGEST = 200
# Partitions x rows that rank the queue, and the rows of each. More steady the order, in more time.
RANKING_ROWS, PARTITION_ROWS, LEAF = 100_000, 4096, 3


class Queue:
    """Arrays of evidence hold -log p on all the rows, and then without each fold."""

    def __init__(
        self, holder: Holder, plan: Plan, facts: Facts, path: Path, threads: Threads
    ) -> None:
        self.holder, self.plan, self.facts, self.path = holder, plan, facts, path
        self.threads = threads
        self._is_left = facts.is_candidate
        self._is_left[facts.original[path.columns]] = False
        self.fetch = Fetcher(holder)

    def _evidence(self, probes: Sequence[Probe]) -> np.ndarray:
        return any_of(self.holder.ask(Block.evidence, np.arange(self.holder.n_columns), probes))

    @lazy
    def relatedness(self) -> np.ndarray:
        """Evidence of a link with the target, alone or through a chosen column."""
        chosen, probes = self.path.fit.columns[:PRODUCTS], []
        if not chosen:
            return self.facts.evidence
        for part in self.plan.parts:
            law = part.likelihood
            channels = law.channels[: PRODUCTS // len(chosen)]
            products = np.empty((len(channels), len(chosen), len(part.fold)), np.float32)
            for at, column in enumerate(chosen):
                scores = code_scores()[column.codes[law.rows]]
                products[:, at] = channels * (scores - law.mean(scores))
            flat = products.reshape(-1, len(part.fold))
            probes.append(Probe.of(part, flat, self.plan.n_rows, jointly=False))
        alone = self.facts.evidence + np.log(1 - PRODUCT_SHARE)
        return np.maximum(alone, self._evidence(probes) + np.log(PRODUCT_SHARE)).clip(0)

    @lazy
    def novelty(self) -> np.ndarray:
        """Evidence of a link with what the search's fit has left."""
        if not self.path.steps:
            return self.facts.evidence
        pairs = zip(self.plan.parts, self.path.fit.parts, strict=True)
        return self._evidence([Probe.of(p, own.residual, self.plan.n_rows) for p, own in pairs])

    def discovery_rates(self, evidence: np.ndarray) -> np.ndarray:
        """Benjamini and Hochberg's adjusted p-values. Copies share their original's."""
        tested = self.facts.varies & (self.facts.original == np.arange(len(evidence)))
        rates = np.ones(len(evidence))
        if tested.any():
            rates[tested] = stats.false_discovery_control(np.exp(-evidence[tested]))
        return rates[self.facts.original]

    def _pool(self, subset: int, rate: float = CLEAR_RATE) -> tuple[np.ndarray, np.ndarray]:
        """The columns left, by their evidence, and which are clearly related."""
        own, new = self.relatedness[:, subset], self.novelty[:, subset]
        is_related = np.minimum(self.discovery_rates(own), self.discovery_rates(new)) <= rate
        left = np.flatnonzero(self._is_left)
        left = left[np.lexsort((-(own + new)[left], ~is_related[left]))]
        return left, is_related[left]

    @lazy
    def related(self) -> np.ndarray:
        """The columns left that are clearly related to the target."""
        left, is_related = self._pool(0)
        return left[is_related]

    @lazy
    def n_plausible(self) -> int:
        """The most columns left of which at least half can be expected to be related."""
        return int(self._pool(0, EVEN_RATE)[1].sum())

    @lazy
    def length(self) -> int:
        left, is_related = self._pool(0, FAINT_RATE)
        return min(LONGEST, len(left)) if is_related.any() else 0

    @lazy
    def whole(self) -> tuple[np.ndarray, int]:
        return self.order(without=None)

    def order(self, without: int | None) -> tuple[np.ndarray, int]:
        """The queue, made from all the rows or `without` a fold; and how many are likely to help.

        A column ranks by how much random partitions rely on it, for the target and for what the
        search has left. The likely ones come first: those that are clearly related, and those that
        would rank among the top third of those.
        """
        plan, fit, sample = self.plan, self.path.fit, self.plan.sample
        pool, is_related = (a[:LONGEST] for a in self._pool(0 if without is None else 1 + without))
        codes = np.empty((len(pool) + len(fit.columns), len(sample)), np.uint16)
        codes[np.argsort(pool)] = self.holder.ask(Block.sample_codes, np.sort(pool))
        for at, column in enumerate(fit.columns, len(pool)):
            codes[at] = column.codes[sample]
        rng, reliance = plan.rng(6), np.zeros(len(codes))
        for part, own in zip(plan.parts, fit.parts, strict=True):
            is_used = part.spread(part.fold != without, plan.n_rows)[sample]
            rows = np.flatnonzero(is_used).astype(np.uint32)
            size = min(len(rows), PARTITION_ROWS)
            for values in (part.likelihood.plain, own.residual) if size else ():
                splits = [
                    Split(np.sort(rng.choice(rows, size, replace=False)), rows[:0], LEAF, int(seed))
                    for seed in rng.integers(2**62, size=RANKING_ROWS // max(size, 200))
                ]
                values = part.spread(part.likelihood.weigh(values), plan.n_rows)
                reliance += importance(codes, np.ascontiguousarray(values[:, sample]), splits)
        reliance = reliance[: len(pool)]
        is_likely = is_related | (
            is_related.any() and reliance > np.quantile(reliance[is_related], 2 / 3)
        )
        return pool[np.lexsort((-reliance, ~is_likely))], int(is_likely.sum())
