"""I(column; other columns): the one quantity from which the adaptive estimator builds the rest.

Each candidate below is a lower bound, up to noise, so the largest is taken:

- cells of the other columns, grown on one half of the rows and measured on the other;
- a linear fit taken out first, and cells for what is left;
- a smooth fit taken out first, tried only if those cells found something.
  It builds on a fit whose slopes twist with the other columns, if that beats the linear one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from infoselect._engine import cells, windows
from infoselect._engine.counts import shannon_entropy
from infoselect._engine.ranks import ROW, Shuffle, plain_order, rank_codes
from infoselect._engine.spacings import digammas
from infoselect._estimation import Ranked
from infoselect.estimators._adaptive.shears import curve_fit, linear_shear, surface_fit
from infoselect.estimators._adaptive.twists import twisted_fit

LEAF = 6
# The chance of a needless first cut, of one below a clear cut, and of one for a pair of columns.
# A needless cut adds noise but no bias, so the second may be generous: at the first level, the
# estimation board's errors grow by a ninth. Without the third, an XOR shows no information at all.
CUT_LEVELS = (0.02, 0.6, 0.01)
# Cuts tried in a column are correlated, and count as this many independent ones.
CUTS_PER_COLUMN = 6
# A smooth fit, and a twisted one, are worth their time when cells find this many nats after the
# linear one. Cells see less of a twist. The first finds a seventh or more of the information in
# real tables such as EEG Eye State; the second takes a fifth off the error on Czyż's tasks.
WORTH_SMOOTHING, WORTH_TWISTING = 0.015, 0.002
SURFACE_COLUMNS = 6
# With fewer rows than this, nothing is fitted.
LEAST_FIT_ROWS = 8
# Label values with fewer rows than this cannot be split any further.
LEAST_CLASS_ROWS = 20


@dataclass(frozen=True)
class Others:
    """The conditioning columns: codes to cut, scores to fit a mean, sizes to fit a spread."""

    columns: Sequence[Ranked]
    codes: np.ndarray
    scores: np.ndarray
    gram: np.ndarray
    sizes: np.ndarray
    size_gram: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Ranked]) -> "Others":
        return cls._from(
            columns, np.array([c.codes for c in columns]), np.array([c.scores for c in columns])
        )

    @classmethod
    def _from(cls, columns: Sequence[Ranked], codes: np.ndarray, scores: np.ndarray) -> "Others":
        sizes = np.square(scores if len(scores) > 1 else scores[:0])
        np.sqrt(np.add(sizes, 0.25, out=sizes), out=sizes)
        sizes -= sizes.mean(axis=1, keepdims=True)
        return cls(columns, codes, scores, scores @ scores.T, sizes, sizes @ sizes.T)

    def first(self, count: int) -> "Others":
        """Views, so that one pair of Gram matrices serves every link of a chain."""
        gram, size_gram = self.gram[:count, :count], self.size_gram[:count, :count]
        columns, codes, scores = self.columns[:count], self.codes[:count], self.scores[:count]
        return Others(columns, codes, scores, gram, self.sizes[:count], size_gram)

    def with_label_means(self, target: np.ndarray) -> "Others":
        """A label's order means nothing: in fits, its leave-one-out mean of `target` stands in."""
        labels = [j for j, c in enumerate(self.columns) if c.is_label and c.n_levels > 2]
        if not labels:
            return self
        scores, extra = self.scores.copy(), []
        for j in labels:
            level = self.columns[j].level
            counts, sums = np.bincount(level), np.bincount(level, target)
            # Whole-label means are smooth, and their optimism is negligible with this many rows.
            if len(level) >= 200 * len(counts):
                means = (sums / counts)[level]
            else:
                part = level * 5 + _halves(len(level), 0, 5)
                own_rows, own_sum = np.bincount(part)[part], np.bincount(part, target)[part]
                means = (sums[level] - own_sum) / (counts[level] - own_rows + 0.5)
                extra.append(_index_codes(means))
            scores[j] = (means - means.mean()) / (means.std() or 1.0)
        return self._from(self.columns, np.vstack([self.codes, *extra]), scores)


@lru_cache(maxsize=8)
def _halves(n: int, seed: int, parts: int = 2) -> np.ndarray:
    return np.random.default_rng([seed, n]).permutation(n) % parts


@lru_cache(maxsize=256)
def _bars(n_columns: int) -> np.ndarray:
    first, below, paired = CUT_LEVELS
    tries = CUTS_PER_COLUMN * n_columns
    levels = np.array([first / tries, below / tries, paired / n_columns**2])
    return special.chdtri(np.arange(cells.CLASSES + 1).clip(1), levels[:, None])


def _index_codes(index: np.ndarray) -> np.ndarray:
    return rank_codes(plain_order(index))


def _cell_information(
    rows: np.ndarray, target: np.ndarray, codes: np.ndarray, seed: int
) -> tuple[float, np.ndarray]:
    """I(target; cell), and the evidence found in each column. `rows` are sorted by the target."""
    n = len(rows)
    # Alternate ranks would make the halves too regular, so sides are drawn at random.
    side = _halves(n, seed).astype(bool)
    halves = rows[side], rows[~side]
    rank, uses, total = np.empty(n, np.uint32), np.zeros(len(codes)), 0.0
    for half in halves:
        rank[half] = np.arange(len(half), dtype=np.uint32)
    for first, second in (halves, halves[::-1]):
        held = second.copy()
        nodes = cells.grow(
            codes, target[None], first.copy(), held, LEAF, 0, _bars(len(codes)), uses
        )
        if len(nodes) > 1:
            total += windows.cell_information(nodes, held, rank, digammas(n))
    return total / n, uses


def _with_indexes(
    others: Others, residual: np.ndarray, fitted: np.ndarray | None, is_flag: bool = False
) -> np.ndarray:
    """The codes, plus a fit's own values and a fitted spread, which finds shared scales.

    The spread takes three tenths off the error of mutual information on the estimation board.
    """
    if len(others.scores) < 2:
        return others.codes
    indexes = [] if fitted is None else [fitted]
    if not is_flag:
        spread = linear_shear(others.sizes, others.size_gram, np.abs(residual))
        indexes += [] if spread is None else [spread.fitted]
    return np.vstack([others.codes, *map(_index_codes, indexes)])


def _sheared_information(
    scores: np.ndarray, fitted: np.ndarray, optimism: float, others: Others, seed: int
) -> tuple[float, float, np.ndarray]:
    """h(scores) - h(residual), then I(residual; others), and the evidence in each column.

    Taking the residual as normal, without its `shape`, adds a seventh to the estimation board's
    error of mutual information.
    """
    n, residual = len(scores), scores - fitted
    if residual.std() < 1 / n:  # Finer than the ranks themselves: the relation is exact.
        return float(np.log(n)), 0.0, np.zeros(len(others.codes))
    order = plain_order(residual)
    rows = order & ROW
    shape = windows.negentropy(residual[rows])
    if shape < 2 * windows.negentropy_error(n):
        shape = 0.0
    codes = _with_indexes(others, residual, fitted)
    left, uses = _cell_information(rows, rank_codes(order), codes, seed)
    return float(np.log(scores.std() / residual.std())) - optimism + shape, left, uses


def _smooth_fit(
    others: Others, linear: np.ndarray | None, target: np.ndarray, uses: np.ndarray, seed: int
) -> np.ndarray:
    """A smooth fit on the linear fit and on the columns that the cells used most."""
    if len(others.scores) == 1:
        return curve_fit(others.scores[0], target)
    uses = uses[: len(others.scores)]
    leading = np.argsort(-uses, kind="stable")[:SURFACE_COLUMNS]
    if len(uses) > 3:
        leading = leading[: max(1, np.count_nonzero(uses > 0.04 * uses.max()))]
    base = 0.0 if linear is None else linear
    if len(leading) == 1:
        return base + curve_fit(others.scores[leading[0]], target - base)
    weights = ((uses[leading] + 1) / (uses.max() + 1)) ** 0.25
    rng = np.random.default_rng([seed, 1])
    return base + surface_fit(others.scores[leading], weights, target - base, rng)


def _number_information(target: Ranked, others: Others) -> float:
    """The largest of the bounds I(target; others) >= h(target) - h(residual) + I(residual; cell).

    `left` is what cells found after the latest fit, and `uses` the columns that they cut.
    """
    n, seed, scores = len(target), target.seed, target.jittered_scores
    is_flag = target.n_levels == 2
    others = others.with_label_means(target.scores)
    shear = linear_shear(others.scores, others.gram, target.scores) if n >= LEAST_FIT_ROWS else None
    linear = None if shear is None else shear.fitted
    bounds, left, uses = [0.0], np.inf, np.zeros(len(others.codes))
    can_shear = target.n_levels > 12
    if shear is not None and can_shear:
        gain, left, uses = _sheared_information(scores, shear.fitted, shear.optimism, others, seed)
        bounds.append(gain + left)
    if left >= WORTH_SMOOTHING or target.n_levels < n / 2:
        residual = target.scores if linear is None else target.scores - linear
        codes = _with_indexes(others, residual, linear, is_flag)
        plain, plain_uses = _cell_information(target.rows, target.codes, codes, seed)
        bounds.append(plain)
        if left == np.inf:
            left, uses = plain, plain_uses
    base, optimism = linear, 0.0
    if shear is not None and can_shear and len(others.scores) > 1 and left >= WORTH_TWISTING:
        by_cells = uses[: len(others.scores)] / (uses.max() + 1e-9)
        strength = shear.strength / shear.strength.max() + by_cells
        if twist := twisted_fit(
            others.scores, strength, target.scores, np.random.default_rng([seed, 5])
        ):
            gain, twist_left, twist_uses = _sheared_information(scores, *twist, others, seed)
            if gain + twist_left > max(bounds):
                (base, optimism), left, uses = twist, twist_left, twist_uses
                bounds.append(gain + left)
    if left >= WORTH_SMOOTHING and n >= 100 and (can_shear or len(others.scores) > 1):
        fitted = _smooth_fit(others, base, target.scores, uses, seed)
        before = target.scores if base is None else target.scores - base
        if (target.scores - fitted).var() < 0.99 * before.var():
            if can_shear:
                bounds.append(sum(_sheared_information(scores, fitted, optimism, others, seed)[:2]))
            else:
                codes = np.vstack([others.codes, _index_codes(fitted)])
                bounds.append(_cell_information(target.rows, target.codes, codes, seed)[0])
    return min(max(bounds), ceiling(target))


def ceiling(column: Ranked) -> float:
    """The Shannon entropy of the values as recorded: log(n) if they all differ."""
    if column.n_levels == len(column):
        return float(np.log(len(column)))
    return shannon_entropy(column.level)


def _label_information(level: np.ndarray, columns: Sequence[Ranked], seed: int) -> float:
    """The chain rule over yes-or-no questions that halve the classes, each with fits of its own."""
    present = np.unique(level)
    if len(present) < 2 or len(level) < max(LEAST_CLASS_ROWS, 2 * len(present)):
        return 0.0
    answer = np.isin(level, present[::2])
    flag = Ranked.of(answer.astype(np.float64), False, seed)
    total = _number_information(flag, Others.of(columns))
    for rows in map(np.flatnonzero, (answer, ~answer)):
        if np.ptp(level[rows]) > 0:
            part = [c for c in (column.take(rows) for column in columns) if c.n_levels > 1]
            if part:
                total += len(rows) / len(level) * _label_information(level[rows], part, seed)
    return total


def labelled_information(column: Ranked, label: np.ndarray) -> float:
    """I(column; label) with the label's values as cells. Nothing is fitted, so all rows count."""
    n, sizes = len(label), np.bincount(label)
    nodes = np.ones((len(sizes), 6), np.int32)
    nodes[:, cells.HELD_STOP] = np.cumsum(sizes)
    nodes[:, cells.HELD_START] = nodes[:, cells.HELD_STOP] - sizes
    held = column.rows[np.argsort(label[column.rows], kind="stable")]
    return windows.cell_information(nodes, held, Shuffle(column.rows).place, digammas(n)) / n


def column_information(target: Ranked, others: Others) -> float:
    """I(target; others) in nats, never negative."""
    if not len(others.columns):
        return 0.0
    if any(other.key == target.key for other in others.columns):
        return ceiling(target)
    if target.is_label and target.n_levels > 2:
        return _label_information(target.level, others.columns, target.seed)
    return _number_information(target, others)
