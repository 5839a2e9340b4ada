"""Estimates I(x; y | given) for blocks of columns, also where their columns are redundant.

The chain rule adds, for each column t of x, I(t; y, given, earlier) - I(t; given, earlier), where
"earlier" are the columns of x before t. If those nearly determine t, both terms are large, and
their errors swamp the difference.

A *view* of a block is a small function of it: a few of its columns, or a few linear combinations.
By the data-processing inequality, the information between views is a lower bound on that between
the blocks, and views can be chosen to have little redundancy. `BOUNDS` lists three kinds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._stats import ROWS_PER_WEIGHT, Ranked, Run
from infoselect.estimators._adaptive import views
from infoselect.estimators._adaptive.others import Others
from infoselect.estimators._adaptive.term import column_information
from infoselect.estimators._adaptive.unsplit import gaussian_bound

# A column is redundant if its information with the earlier ones exceeds a linear fit's by the first
# limit, or exceeds the second. Higher limits would trust differences of larger, less certain terms.
REDUNDANT_NONLINEAR_NATS = 0.4
REDUNDANT_NATS = 2.0
# A chain takes this many columns at most, and one over a view this many. That bounds time.
LONGEST_CHAIN = 64
LONGEST_VIEW = 12
# Views keep up to this many categorical columns as they are. Beyond it, their terms' errors add up.
MOST_LABELS = 8

Block = list[Ranked]


def gaussian_total_correlation(columns: Sequence[Ranked]) -> float:
    """Return the total correlation of the Gaussian copula: -log det(correlations of scores) / 2."""
    if not columns:
        return 0.0
    correlations = Others.of(columns).gram / len(columns[0])
    return float(-np.linalg.slogdet(correlations + 1e-9 * np.eye(len(columns)))[1] / 2)


def _information(target: Ranked, columns: Block) -> float:
    return column_information(target, Others.of(columns)) if columns else 0.0


def _is_redundant(target: Ranked, earlier: Block, given: Block, nats: float) -> bool:
    """Return whether the earlier columns predict the target so well that its term is unreliable.

    `nats` is the estimate of I(target; earlier, given).
    """
    if not earlier or nats < REDUNDANT_NONLINEAR_NATS:
        return False

    def linear(known: Block) -> float:
        return gaussian_total_correlation([*known, target]) - gaussian_total_correlation(known)

    nats -= _information(target, given)
    return (
        nats > REDUNDANT_NATS
        or nats - linear(given + earlier) + linear(given) > REDUNDANT_NONLINEAR_NATS
    )


def whole_chain(targets: Block, rest: Block, given: Block, run: Run) -> float | None:
    """Return I(targets; rest | given) by the chain rule, or the Gaussian bound if that is larger.

    Return None if there are too many targets, or if one of them is redundant.
    """
    if len(targets) > LONGEST_CHAIN or views.least_unexplained_share(targets) < np.exp(
        -2 * REDUNDANT_NATS
    ):
        return None

    def terms(known: Block) -> list[float]:
        """Return I(target; known, the targets before it) for each target."""
        others = Others.of([*known, *targets])

        def term(j: int) -> float:
            run.tick()
            return column_information(targets[j], others.first(len(known) + j))

        # The last terms take longest, so they start first.
        return run.threads.map(term, range(len(targets))[::-1])[::-1]

    baseline = terms(given)
    if any(_is_redundant(t, targets[:j], given, baseline[j]) for j, t in enumerate(targets)):
        return None
    by_terms = sum(terms(given + rest)) - sum(baseline)
    return max(by_terms, gaussian_bound(targets, rest, given, sum(baseline)))


@dataclass(frozen=True)
class View:
    """Views of two blocks: `targets`, the most informative first, and `rest`."""

    targets: Block
    rest: Block
    given: Block

    def information(self, run: Run) -> tuple[float, bool]:
        """Return I(targets; rest | given) by the chain rule, and whether no target was skipped.

        Redundant numeric targets are skipped, and a term that is no larger than its noise counts as
        0. After three such misses, only categorical targets are still tried.
        """
        kept = list[Ranked]()
        total = 0.0
        n_misses = 0
        for target in self.targets:
            if n_misses >= 3 and not target.is_categorical:
                continue
            run.tick()
            baseline = _information(target, self.given + kept)
            if not target.is_categorical and _is_redundant(target, kept, self.given, baseline):
                n_misses += 1
                continue
            gain = _information(target, self.given + self.rest + kept) - baseline
            noise = (0.4 + 5 * np.sqrt(baseline)) / np.sqrt(len(target))
            total += gain * (gain > noise)
            n_misses += gain <= noise
            kept.append(target)
        return total, len(kept) == len(self.targets)


def _kept_whole(block: Block) -> Block:
    """Return the categorical columns if they are so few that every view can keep them all."""
    labels = [column for column in block if column.is_categorical]
    return labels if len(labels) <= MOST_LABELS else []


def _reducible(block: Block) -> Block:
    """Return the other columns, of which a view keeps only a few, or a few combinations."""
    has_few_labels = bool(_kept_whole(block))
    return [column for column in block if not (has_few_labels and column.is_categorical)]


def by_columns(x: Block, y: Block, given: Block, run: Run) -> float:
    """Return the bound from a few columns of each block, chosen by forward selection."""
    x, y = (
        views.forward_selection(_reducible(a), b, LONGEST_VIEW) + _kept_whole(a)
        for a, b in ((x, y), (y, x))
    )
    directions = [View(x, y, given), View(y, x, given)][: 1 + (len(x) > 1)]
    return max(run.threads.map(lambda view: view.information(run)[0], directions))


def by_canonical_variates(x: Block, y: Block, given: Block, run: Run) -> float:
    """Return the bound from canonical variates, learnt on other rows than those measured.

    If x is a single column, its ridge prediction from y takes the place of the variates.
    """
    if len(x[0]) < 2 * ROWS_PER_WEIGHT:
        return 0.0
    if len(x) == 1:
        indexes = views.predictions(y, x, given, run.seed)
        return View(x, indexes + _kept_whole(y), given).information(run)[0] if indexes else 0.0

    def on_half(half: views.Variates) -> float:
        x_labels, y_labels, known = (
            [c for column in block if (c := column.take(half.rows)).n_levels > 1]
            for block in (_kept_whole(x), _kept_whole(y), given)
        )
        first, second = (views.as_columns(v[:LONGEST_VIEW], run.seed) for v in (half.x, half.y))
        total, used_all = View(first + x_labels, second + y_labels, known).information(run)
        # If the variates show no dependence among themselves, later ones add as normal pairs.
        later = half.correlations[LONGEST_VIEW:]
        return total - used_all * float(np.log1p(-np.square(later)).sum()) / 2

    return float(np.mean(run.threads.map(on_half, views.canonical_variates(x, y, given, run))))


def by_principal_components(x: Block, y: Block, given: Block, run: Run) -> float:
    """Return the bound from principal components, for dependence that no correlation shows.

    Where one degree of freedom curls through several columns, as an angle does through its cosine
    and sine, the chain rule over a few linear axes misses much. So the nearest-neighbour (KSG)
    estimate on the components is tried too.
    """
    if not _reducible(x) or not _reducible(y):
        return 0.0
    axes = [views.principal_components(_reducible(side)) for side in (x, y)]
    first, second = (views.as_columns(components, run.seed) for components in axes)
    nats = View(first + _kept_whole(x), second + _kept_whole(y), given).information(run)[0]
    if first and not given:
        nats = max(nats, gaussian_bound(first[:1], second))
    has_few_ties = all(c.n_levels > len(c) / 2 for c in first + second)
    if given or not has_few_ties or len(x[0]) < 2 * ROWS_PER_WEIGHT:
        return nats
    return max(nats, views.neighbour_information(axes[0], axes[1], run.seed, run.threads.count))


BOUNDS = (by_columns, by_canonical_variates, by_principal_components)
