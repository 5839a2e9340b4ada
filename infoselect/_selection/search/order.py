"""Orders the columns that no test admitted, each by what it adds to those before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from infoselect._engine import boosting
from infoselect._engine.ranks import code_scores
from infoselect._selection.inference import ScoreTest
from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.search.response import Response
from infoselect._selection.setup import Stream
from infoselect._selection.store import Candidates
from infoselect._stats import LeastSquares, centre_and_normalize, least_squares, squared_lengths

# This many columns, with the most evidence, compete for their places. The cost grows with its
# square. The others follow by their evidence.
POOL = 300
# Past this many places, the pool's columns are no longer compared afresh after each. The sizes of a
# curve lie far apart there, so their exact order hardly counts.
GREEDY_PLACES = 100
# Columns are ordered tier by tier. A column is sure, clear or likely if, in a table of pure noise,
# at most FALSE_COLUMNS columns would be expected to have as much evidence. The sets of
# "significant" come from the first two tiers, and "best" is generous with the first three. Larger
# numbers would let in weaker columns, and more noise.
SURE, CLEAR, LIKELY = range(3)
FALSE_COLUMNS = np.array([0.05, 0.5, 2.0])
# A column is also likely if it passes at this false discovery rate.
LIKELY_RATE = 0.05
# The trees that weigh the columns learn slowly and try few columns, as a random forest does. A fold
# has fewer and quicker ones, as the curve averages their noise over the folds.
TREES, FOLD_TREES, TOTAL_RATE = 60, 24, 3.0
# A column may matter only together with another. It is tested against the target times each of the
# first chosen columns, up to this many products, which get this share of the level.
PRODUCTS, PRODUCT_SHARE = 8, 0.2

# In spectra, the information lies in differences between columns that are finer than the ranks of
# a few rows. So with at most this many rows, and a mean squared correlation above this, the ridge
# takes the columns' values and not their normal scores.
FEW_ROWS, COLLINEAR = 1000, 0.5


@dataclass(frozen=True)
class Order:
    """All the usable columns, and the numbers of first ones at which each tier ends."""

    columns: np.ndarray
    n_sure: int
    n_clear: int
    n_likely: int


@dataclass(frozen=True)
class Evidence:
    """Each column's -log p for a link with the target, and with the residual of the search's model.

    The first includes a link that only shows together with a chosen column. The `rates` are the
    same p-values, adjusted for the false discovery rate.
    """

    target: np.ndarray
    residual: np.ndarray
    target_rates: np.ndarray
    residual_rates: np.ndarray

    @classmethod
    def adjusted(cls, candidates: Candidates, target: np.ndarray, residual: np.ndarray) -> Self:
        return cls(target, residual, *map(candidates.discovery_rates, (target, residual)))

    @property
    def is_likely(self) -> np.ndarray:
        """A mask of the columns that pass either test at `LIKELY_RATE`."""
        return np.minimum(self.target_rates, self.residual_rates) <= LIKELY_RATE

    @classmethod
    def of(cls, candidates: Candidates, fit: CrossFit) -> "Evidence":
        plan = candidates.plan
        if not fit.columns:
            return cls.adjusted(candidates, candidates.evidence, candidates.evidence)
        chosen = fit.columns[:PRODUCTS]
        product_tests, residual_tests = [], []
        for part, model in zip(plan.parts, fit.parts, strict=True):
            likelihood = part.likelihood
            outputs = likelihood.outputs[: PRODUCTS // len(chosen)]
            products = np.empty((len(outputs), len(chosen), len(part.fold)), np.float32)
            for index, column in enumerate(chosen):
                scores = code_scores()[column.codes[likelihood.rows]]
                products[:, index] = outputs * (scores - likelihood.mean(scores))
            flat = products.reshape(-1, len(part.fold))
            product_tests.append(ScoreTest.of(part, flat, plan, jointly=False))
            residual_tests.append(ScoreTest.of(part, model.residual, plan))
        alone = candidates.evidence + np.log(1 - PRODUCT_SHARE)
        together = candidates.evidence_against(product_tests) + np.log(PRODUCT_SHARE)
        target = np.maximum(alone, together).clip(0)
        return cls.adjusted(candidates, target, candidates.evidence_against(residual_tests))


def order_columns(
    candidates: Candidates,
    fit: CrossFit,
    evidence: Evidence,
    head: Sequence[int],
    with_trees: bool = True,
) -> Order:
    """Return `head`, and then the other columns: the sure, clear and likely ones, and the rest.

    Within each of these tiers, the order is that of a forward selection for a ridge regression.
    `with_trees`, a column's importance in boosted trees adds what a line cannot see.
    """
    statistics = candidates.statistics
    is_remaining = statistics.is_candidate
    is_remaining[statistics.original[list(head)]] = False
    needed = np.log(max(1, statistics.is_candidate.sum()) / FALSE_COLUMNS)
    tier = _tiers(evidence, needed)
    remaining = np.flatnonzero(is_remaining)
    strength = evidence.target + evidence.residual
    remaining = remaining[np.lexsort((-strength[remaining], tier[remaining]))]
    if len(remaining):
        pool = np.concatenate([head, remaining[:POOL]]).astype(np.int64)
        # With dependent rows, a least-squares gain is no test.
        is_independent = candidates.plan.unit is None
        promotion = 2 * needed[:LIKELY] if is_independent else np.full(LIKELY, np.inf)
        response = Response.of(candidates.plan, fit)
        codes = candidates.sample_codes(pool)
        importance = np.zeros(len(pool))
        if with_trees:
            importance, beats_copies = _importance(candidates, codes, response)
            # A pool that was picked from more columns would beat its copies by that choice alone.
            if is_independent and len(remaining) <= POOL:
                tier[pool[beats_copies]] = np.minimum(tier[pool[beats_copies]], CLEAR)
        regression, n_rows = _ridge(candidates, pool, codes, response)
        regression.add(range(len(head)))
        ranked, tier[pool] = _forward(regression, n_rows, importance, tier[pool], promotion)
        remaining = np.concatenate([pool[ranked], remaining[POOL:]])
        remaining = remaining[np.argsort(tier[remaining], kind="stable")]
    ends = (len(head) + int((tier[remaining] <= last).sum()) for last in (SURE, CLEAR, LIKELY))
    return Order(with_the_rest(candidates, [*head, *remaining]), *ends)


def with_the_rest(candidates: Candidates, first: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return `first`, then the other usable columns by evidence, copies and constants last."""
    statistics = candidates.statistics
    rest = np.setdiff1d(np.flatnonzero(statistics.is_usable), first)
    keys = -candidates.evidence, ~statistics.is_candidate, ~statistics.varies
    rest = rest[np.lexsort([key[rest] for key in keys])]
    return np.concatenate([first, rest]).astype(np.int64)


def _tiers(evidence: Evidence, needed: np.ndarray) -> np.ndarray:
    """Return each column's tier, given the evidence that the first three need."""
    # The residual has a third of the level.
    best = np.maximum(evidence.target, evidence.residual - np.log(3))
    tier = (best <= needed[:, None]).sum(axis=0)
    return np.where(evidence.is_likely, np.minimum(tier, LIKELY), tier)


def _importance(
    candidates: Candidates, codes: np.ndarray, response: Response
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance that trees explain by each column, less that by a permuted copy.

    Also return whether the column explains 1.5 times as much as the best of the copies, as in
    Kursa and Rudnicki (2010), "Feature selection with the Boruta package".
    """
    n_rows = codes.shape[1]
    rng = candidates.plan.rng(Stream.IMPORTANCE_TREES)
    n_trees = TREES if candidates.is_whole else FOLD_TREES
    rate = TOTAL_RATE / n_trees
    bins = boosting.as_bins(codes, 32 if n_rows < 1000 else 64)
    bins = np.vstack([bins, bins.take(rng.permutation(n_rows), axis=1)])
    every = np.arange(n_rows, dtype=np.uint32)
    trees = boosting.Trees(n_trees, rate, int(np.clip(2 * np.sqrt(len(bins)), 4, 100)))
    gains = trees.fit(bins, response.values.copy(), response.weight, every, every[:0], rng)
    real, copies = np.split(gains * rate * (2 - rate) / n_rows, 2)
    return (real - copies.mean()).clip(0), real > 1.5 * copies.max()


def _lines(
    candidates: Candidates, pool: np.ndarray, codes: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Return the normal scores of `pool` as terms, or its values where ranks are too coarse."""
    lines = centre_and_normalize(code_scores().take(codes), weight)
    if candidates.plan.follows_trend or (
        len(weight) <= FEW_ROWS and squared_lengths(lines @ lines.T).mean() > COLLINEAR * len(pool)
    ):
        values = candidates.sample_values(pool)
        has_values = np.isfinite(values).all(axis=1)
        lines[has_values] = centre_and_normalize(values[has_values], weight)
    return lines


def _ridge(
    candidates: Candidates, pool: np.ndarray, codes: np.ndarray, response: Response
) -> tuple[LeastSquares, float]:
    """Return a regression of the target on the lines of `pool`, and its effective rows."""
    weight = response.weight
    lines = _lines(candidates, pool, codes, weight)
    regression = LeastSquares(lines, response.values.T * np.sqrt(weight / weight.sum()))
    n_rows = float(weight.sum() ** 2 / (weight @ weight))
    regression.set_penalty(regression.best_penalty(n_rows))
    return regression, n_rows


def _forward(
    regression: LeastSquares,
    n_rows: float,
    importance: np.ndarray,
    tier: np.ndarray,
    promotion: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Add all the inactive terms greedily, tier by tier. Return their order, and the new tiers.

    A term whose chi-square, given those before it, passes an entry of `promotion` joins that tier.
    """
    order: list[int] = []
    tier = tier.copy()
    for n_active in range(int(regression.is_active.sum()), len(tier)):
        is_open = ~regression.is_active
        gains = regression.gains()
        novelty = regression.novelty()
        noise = max(regression.residual_squares, 1e-9) / max(n_rows - n_active, 1)
        by_chance = noise * novelty / np.abs(regression.pivots)
        n_missed = (gains <= promotion[:, None] * (by_chance + 1e-12) + 1e-6).sum(axis=0)
        tiers = np.where(n_missed < len(promotion), np.minimum(n_missed, tier), tier)
        # Of its importance, a column keeps the share that the earlier ones do not explain.
        scores = (gains - by_chance).clip(0) + importance * novelty + 1e-3 * gains
        if len(order) == GREEDY_PLACES:
            rest = np.flatnonzero(is_open)
            tier[rest] = tiers[rest]
            order += rest[np.lexsort((-scores[rest], tiers[rest]))].tolist()
            break
        best = int(np.argmax(np.where(is_open & (tiers == tiers[is_open].min()), scores, -1)))
        tier[best] = tiers[best]
        order.append(best)
        regression.add([best])
    return np.array(order, np.int64), tier


def trend_order(candidates: Candidates, fit: CrossFit, head: Sequence[int]) -> Order:
    """Return `head`, and the other columns by what their values add to a forecast of a slow target.

    No column is much related to such a target on its own, or each is, so there are no tiers. Trees
    on the residual of all the lines add what those cannot see.
    """
    is_remaining = candidates.statistics.is_candidate
    is_remaining[candidates.statistics.original[list(head)]] = False
    response = Response.of(candidates.plan, fit)
    remaining = np.flatnonzero(is_remaining)
    if len(remaining) > POOL:
        strength = np.maximum(candidates.evidence, Evidence.of(candidates, fit).residual)
        remaining = remaining[np.argsort(-strength[remaining], kind="stable")[:POOL]]
    pool = np.concatenate([head, remaining]).astype(np.int64)
    if len(remaining):
        codes = candidates.sample_codes(pool)
        lines = _lines(candidates, pool, codes, response.weight)
        root = np.sqrt(response.weight / response.weight.sum())
        target = response.values.T * root
        residual = (target[0] - least_squares(lines, target[0]) @ lines) / root
        nonlinear = replace(response, values=residual[:, None].astype(np.float32))
        importance, beats_copies = _importance(candidates, codes, nonlinear)
        regression = LeastSquares(lines, target)
        regression.add(range(len(head)))
        no_tiers = np.zeros(len(pool), np.int64), np.zeros(0)
        ranked, _ = _forward(regression, len(root), importance * beats_copies, *no_tiers)
        remaining = pool[ranked]
    return Order(with_the_rest(candidates, [*head, *remaining]), *[len(head)] * 3)
