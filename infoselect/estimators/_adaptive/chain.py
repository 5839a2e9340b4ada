"""The default estimator, which writes each measure as a sum of terms by the chain rule.

    total correlation = sum over j of I(column j; the columns before j)
    entropy = sum of the columns' entropies - total correlation

This module chooses the terms and their order. `term` estimates one of them, `blocks` handles the
mutual information of several columns, and `unsplit` adds estimates for few rows.

References
----------
Watanabe (1960), "Information theoretical analysis of multivariate correlation".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby

import numpy as np

from infoselect._engine import windows
from infoselect._engine.counts import FEW_VALUES, joint_labels, label_information, shannon_entropy
from infoselect._engine.ranks import TIED, plain_order, sorted_values
from infoselect._estimator import Estimator, Variables, pair_matrix
from infoselect._stats import (
    ROWS_PER_WEIGHT,
    Ranked,
    Run,
    canonical,
    curved_indexes,
    rank_columns,
    split_by,
    spread_ties,
    standardize,
)
from infoselect.estimators._adaptive.axes import independent_axes
from infoselect.estimators._adaptive.blocks import (
    BOUNDS,
    LONGEST_CHAIN,
    gaussian_total_correlation,
    whole_chain,
)
from infoselect.estimators._adaptive.others import Others
from infoselect.estimators._adaptive.partition import information_in_classes
from infoselect.estimators._adaptive.term import (
    ceiling,
    column_information,
    quick_information,
)
from infoselect.estimators._adaptive.unseen import entropy_with_unseen
from infoselect.estimators._adaptive.unsplit import gaussian_bound, with_small_sample_estimates
from infoselect.estimators._adaptive.views import least_unexplained_share

# Counting, and estimating within each value of a condition, need this many rows per value on
# average.
ROWS_PER_COUNT = 10
ROWS_PER_STRATUM = 250
# ICA's axes get a chain of their own only if they remove this share of the dependence found so far.
# A second chain takes time, but a linear mixture is estimated far better in those axes.
LEAST_ICA_SHARE = 0.25
# When the columns share this many nats beyond their correlations, the order of the chain matters.
NONLINEAR_NATS = 0.1
# All orders are then tried up to the first number of columns, and the reverse order up to the
# second. Each order gives a lower bound, so more orders give a tighter one.
ALL_ORDERS_COLUMNS = 4
TWO_ORDERS_COLUMNS = 10
# The bounds of `blocks` are tried if a linear fit on the earlier columns of a block leaves less
# than this share of a column's variance. They take a few times as long as the chain.
COLLINEAR_SHARE = 0.15
# Information from spacings within classes counts if it exceeds this many standard errors. Fewer
# would show fainter changes of shape, and more information between independent columns.
LEAST_Z_SCORE = 2.0


@dataclass(frozen=True)
class Adaptive(Estimator):
    """Sample spacings in cells that follow the data. It has nothing to tune.

    Every measure is a sum, by the chain rule, of terms I(column; other columns). For each, cells
    are grown over the other columns on half of the rows, and the column's rank spacings are taken
    inside them on the other half. Results do not depend on units or on the order of the columns or
    arguments, and mutual information and total correlation are never negative.

    Examples
    --------
    >>> import numpy as np
    >>> from infoselect import entropy, estimators
    >>> x = np.random.default_rng(0).normal(size=(5000, 3))
    >>> round(entropy(x, method=estimators.Adaptive()), 1)  # 1.5 log(2 pi e) = 4.26
    4.3
    """

    def _differential(self, values: np.ndarray, run: Run) -> float:
        columns = _rank(Variables.of_numbers(values), run)
        order = sorted(range(len(values)), key=lambda j: columns[j].key)
        untied = np.array([_unrounded(values[j], columns[j]) for j in order])
        marginal_entropy = sum(run.threads.map(_marginal_entropy, untied))
        if any(column.n_levels < len(column) for column in columns):
            columns = _rank(Variables.of_numbers(untied), run)
        return marginal_entropy - _total_in_best_axes(
            canonical(columns), untied, marginal_entropy, run
        )

    def _entropy(self, sample: Variables, run: Run) -> float:
        """Return H(categorical columns) + h(numeric columns) - their mutual information."""
        if sample.is_categorical.all():
            return entropy_with_unseen(sample.strata())
        if not sample.is_categorical.any():
            return super()._entropy(sample, run)
        labels, numbers = (
            sample.pick(np.flatnonzero(sample.is_categorical == kind)) for kind in (True, False)
        )
        shared = self._mutual_information(labels, numbers, sample.pick([]), run)
        return self._entropy(labels, run) + self._entropy(numbers, run) - shared

    def _total_correlation(self, sample: Variables, run: Run) -> float:
        ranked = _rank(sample, run)
        columns = canonical(ranked)
        if len(columns) < 2:
            return 0.0
        if all(not c.is_categorical and not c.n_missing and _has_no_atom(c) for c in columns):
            kept = sorted((c.key, j) for j, c in enumerate(ranked) if c.n_levels > 1)
            untied = np.array([_unrounded(sample.values[j], ranked[j]) for _, j in kept])
            standard = np.rint(standardize(untied)[0] * 2.0**36) / 2.0**36
            if all(np.mean(plain_order(column) < TIED) > 0.999 for column in standard):
                untied = standard  # Rounding makes the standardised values identical in any units.
            marginal_entropy = sum(run.threads.map(_marginal_entropy, untied))
            return _total_in_best_axes(columns, untied, marginal_entropy, run)
        return _total_in_best_axes(columns, None, 0.0, run)

    def _quick_total(self, sample: Variables, run: Run) -> float:
        """Return a quick total correlation of ICA's sources, from one order of the chain."""
        columns = canonical(_rank(sample, run))
        return _chain_in_order(columns, run, quick_information) if len(columns) > 1 else 0.0

    def _mutual_information(self, x: Variables, y: Variables, given: Variables, run: Run) -> float:
        ranked = _rank(x + y + given, run)
        y_start = len(x)
        y_stop = len(x) + len(y)
        return information(ranked[:y_start], ranked[y_start:y_stop], ranked[y_stop:], run)

    def _matrix(self, sample: Variables, run: Run) -> np.ndarray:
        ranked = _rank(sample, run)
        return pair_matrix(
            lambda i, j: information([ranked[i]], [ranked[j]], [], run), len(ranked), run
        )


def _rank(sample: Variables, run: Run) -> list[Ranked]:
    return rank_columns(sample.values, sample.is_categorical, run.seed, run.threads)


def _unrounded(values: np.ndarray, column: Ranked) -> np.ndarray:
    """Return a column's values (n_rows,), with any ties spread over their rounding intervals."""
    if column.n_levels == len(column):
        return values
    rng = np.random.default_rng([column.seed, column.key, 3])
    return spread_ties(values - np.median(values), column.level, rng)


def _marginal_entropy(values: np.ndarray) -> float:
    return windows.spacing_entropy(sorted_values(values))


def _has_no_atom(column: Ranked) -> bool:
    """Return whether no tied value holds more than a tenth of the rows."""
    return column.n_levels == len(column) or np.bincount(column.level).max() <= 0.1 * len(column)


def _total_in_best_axes(
    columns: list[Ranked], untied: np.ndarray | None, marginal_entropy: float, run: Run
) -> float:
    """Return the total correlation, estimated in the data's axes or in FastICA's if that is larger.

    `untied` (n_columns, n_rows) holds the values without ties, and `marginal_entropy` is the sum of
    their entropies. If `untied` is None, only the data's axes are used.

    An invertible linear map changes the joint entropy by its log-determinant. So the total
    correlation is the fall in the sum of marginal entropies, corrected by that, plus the total
    correlation of the sources.
    """
    original = _chain(columns, run)
    if untied is None or original == 0 or untied.shape[1] < ROWS_PER_WEIGHT * len(untied):
        return original
    n_columns, n_rows = untied.shape
    standard, log_scale = standardize(untied)
    unmixed = independent_axes(standard, run.seed)
    if unmixed is None:
        return original
    sources, log_mixing = unmixed
    # Each entry of the unmixing matrix overfits by about 1 / n_rows nats, and the entropies of the
    # sources are noisy.
    margin = n_columns**2 / n_rows + 2 * np.sqrt(2 * n_columns) * windows.negentropy_error(n_rows)
    entropies = sum(run.threads.map(_marginal_entropy, sources))
    removed = marginal_entropy - log_scale - log_mixing - entropies
    if removed < LEAST_ICA_SHARE * original:
        return original
    rotated = removed + _chain(canonical(_rank(Variables.of_numbers(sources), run)), run)
    return float(rotated - n_columns**2 / (2 * n_rows)) if rotated - margin > original else original


def _chain(columns: list[Ranked], run: Run) -> float:
    """Return the total correlation as the sum of I(column; the columns before it).

    Where the dependence is nonlinear, several orders are tried and the largest sum is kept.
    """
    if len(columns) < 2:
        return 0.0
    if len(columns) == 2:
        return information(columns[:1], columns[1:], [], run)
    if _is_countable(columns):
        return sum(information([c], columns[:j], [], run) for j, c in enumerate(columns))
    total = _chain_in_order(columns, run)
    if (
        len(columns) > TWO_ORDERS_COLUMNS
        or total < gaussian_total_correlation(columns) + NONLINEAR_NATS
    ):
        return total
    if len(columns) > ALL_ORDERS_COLUMNS:
        return max(total, _chain_in_order(columns[::-1], run))
    return _best_order(columns, run)


def _chain_in_order(
    columns: list[Ranked], run: Run, term: Callable[[Ranked, Others], float] = column_information
) -> float:
    """Return the sum of `term(column, the columns before it)` in the order given."""
    all_columns = Others.of(columns)
    # The last terms take longest, so they start first.
    positions = range(len(columns) - 1, 0, -1)
    return sum(run.threads.map(lambda j: term(columns[j], all_columns.first(j)), positions))


def _best_order(columns: list[Ranked], run: Run) -> float:
    """Return the largest chain-rule sum over all orders, by dynamic programming on subsets.

    The true sum is the same in every order, but the bounds are not: y = f(x) can be easy to fit
    when x is no function of y.
    """

    def ending_with(last: int, subset: tuple[int, ...]) -> float:
        rest = tuple(j for j in subset if j != last)
        others = Others.of([columns[j] for j in rest])
        return best.get(rest, 0.0) + column_information(columns[last], others)

    best: dict[tuple[int, ...], float] = {}
    for size in range(2, len(columns) + 1):
        jobs = [(j, subset) for subset in combinations(range(len(columns)), size) for j in subset]
        sums = run.threads.map(lambda job: ending_with(*job), jobs)
        for (_, subset), value in zip(jobs, sums, strict=True):
            best[subset] = max(value, best.get(subset, 0.0))
    return best[tuple(range(len(columns)))]


def _joint_label(columns: Sequence[Ranked], n_rows: int) -> np.ndarray:
    """Return a number from 0 for each row's combination of values, or all 0 without columns."""
    return joint_labels([c.level for c in columns]) if columns else np.zeros(n_rows, np.int64)


def _is_countable(columns: Sequence[Ranked], rows_per_value: int = ROWS_PER_COUNT) -> bool:
    """Return whether the columns are discrete, with enough rows per combination of their values."""
    if not all(c.is_categorical or c.n_levels <= FEW_VALUES for c in columns):
        return False
    n_rows = len(columns[0])
    return bool((_joint_label(columns, n_rows).max() + 1) * rows_per_value <= n_rows)


def information(
    first: Sequence[Ranked], second: Sequence[Ranked], given: Sequence[Ranked], run: Run
) -> float:
    """Return the estimate of I(first; second | given) in nats, which is never negative.

    The first of these that applies is used:

    - counts, if all the columns are discrete;
    - a weighted mean over the values of `given`, if those are few;
    - `_pair_information`, for two single columns;
    - the chain rule over the smaller side, and the bounds of `blocks` if columns are redundant.

    The two sides are put in a canonical order, so that swapping them changes nothing.
    """
    given = canonical(given)
    given_keys = {column.key for column in given}
    x, y = sorted(
        (
            _distinct([c for c in canonical(block) if c.key not in given_keys])
            for block in (first, second)
        ),
        key=lambda side: (len(side), [(not c.is_categorical, c.key) for c in side]),
    )
    if not x:
        return 0.0
    n_rows = len(x[0])
    all_columns = [*x, *y, *given]
    all_labels = all(column.is_categorical for column in all_columns)
    if _is_countable(all_columns) or (all_labels and len(all_columns) == 2):
        rng = np.random.default_rng([run.seed, 4])
        return max(
            0.0,
            label_information(
                _joint_label(x, n_rows), _joint_label(y, n_rows), _joint_label(given, n_rows), rng
            ),
        )
    if given and _is_countable(given, ROWS_PER_STRATUM):
        return sum(
            len(rows)
            / n_rows
            * information([c.take(rows) for c in x], [c.take(rows) for c in y], [], run)
            for rows in split_by(_joint_label(given, n_rows))
            if len(rows) > 3
        )
    if len(all_columns) == 2:
        return _pair_information(x[0], y[0], run)

    upper_bound = min(_block_ceiling(x), _block_ceiling(y))
    given = given + curved_indexes((x, y), given, run.seed)
    targets = _most_predictable_last(x, y)
    by_chain = whole_chain(targets, y, given, run)
    estimates = [by_chain]
    if not given and len(x) == 1 and _is_countable(y):
        estimates.append(_bounded_class_information(x[0], _joint_label(y, n_rows)))
    elif (
        by_chain is not None and not given and len(x) > 1 and len(all_columns) <= TWO_ORDERS_COLUMNS
    ):
        linear = (
            gaussian_total_correlation(all_columns)
            - gaussian_total_correlation(x)
            - gaussian_total_correlation(y)
        )
        if by_chain > linear + NONLINEAR_NATS:
            orders = [(targets[::-1], y), (y, targets), (y[::-1], targets)]
            estimates += [whole_chain(first, rest, [], run) for first, rest in orders]
    if None in estimates or min(map(least_unexplained_share, (x, y))) < COLLINEAR_SHARE:
        estimates += [view(x, y, given, run) for view in BOUNDS]
    best = max(0.0, *(estimate for estimate in estimates if estimate is not None))
    return float(min(with_small_sample_estimates(best, x, y, given), upper_bound))


def _block_ceiling(columns: list[Ranked]) -> float:
    """Return the most information that the columns can share: their entropy, or a bound on it."""
    if len(columns) == 1 or not _is_countable(columns):
        return sum(map(ceiling, columns))
    return shannon_entropy(_joint_label(columns, len(columns[0])))


def _distinct(columns: list[Ranked]) -> list[Ranked]:
    """Drop columns whose ranks repeat another's, keeping the one with the most normal values."""

    def normality(column: Ranked) -> float:
        values = np.nan_to_num(column.values - np.nanmean(column.values))
        values = values / (np.abs(values).max() or 1)
        return float(values @ column.scores / (values.std() or 1))

    groups = [list(group) for _, group in groupby(columns, lambda column: column.key)]
    return [max(group, key=normality) if len(group) > 1 else group[0] for group in groups]


def _most_predictable_last(targets: list[Ranked], rest: list[Ranked]) -> list[Ranked]:
    """Order the targets: categorical ones first, then by rising correlation with `rest`.

    A late term of the chain conditions on the earlier targets, which may modify its relation with
    `rest`.
    """
    if not 1 < len(targets) <= LONGEST_CHAIN:
        return targets
    covariances = np.array([c.scores for c in targets]) @ np.array([c.scores for c in rest]).T
    strength = np.square(covariances).sum(axis=1).round(3)
    return [targets[j] for j in np.lexsort((strength, [not c.is_categorical for c in targets]))]


def _bounded_class_information(column: Ranked, label: np.ndarray) -> float:
    """Return I(column; label) from spacings within the classes, at most the entropy of either."""
    return min(information_in_classes(column, label), shannon_entropy(label), ceiling(column))


def _pair_information(a: Ranked, b: Ranked, run: Run) -> float:
    """Return I(a; b) for two single columns, as the largest of the bounds that apply.

    The Gaussian copula always gives one. A discrete column serves as the cells for the other.
    Otherwise each column takes a turn as the target.
    """
    if a.key == b.key:
        return ceiling(a)
    coarser, finer = sorted((a, b), key=lambda column: (not column.is_categorical, column.n_levels))
    gaussian = gaussian_bound([finer], [coarser])
    upper_bound = min(ceiling(a), ceiling(b))
    if coarser.is_categorical or _is_countable([coarser]):
        by_spacings = _bounded_class_information(finer, coarser.level)
        is_significant = by_spacings > LEAST_Z_SCORE * windows.information_error(
            len(coarser), coarser.n_levels
        )
        return min(max(gaussian, by_spacings * is_significant), upper_bound)
    by_cells = run.threads.map(
        lambda pair: column_information(pair[0], Others.of(pair[1:])), [(a, b), (b, a)]
    )
    return min(with_small_sample_estimates(max(gaussian, *by_cells), [a], [b]), upper_bound)
