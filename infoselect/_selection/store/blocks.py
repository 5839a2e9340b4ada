"""A block of sorted columns, whose methods are the queries that the search makes of the table.

An *order* lists a column's rows by rising value, as in `_engine.ranks`. *Evidence* is -log p. A
*part* is one of the target's likelihoods, and a *unit* is a group or a block of time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from infoselect._columns import Table, label_codes, suspect_values
from infoselect._engine import ranks, trends
from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.fingerprints import order_hashes
from infoselect._engine.spacings import Partition
from infoselect._engine.sparse_orders import SparseOrders
from infoselect._selection.column import TREND_BINS, Column
from infoselect._selection.inference import EXACT_ROWS, ScoreTest, exact_evidence
from infoselect._selection.setup import FOLDS, Plan
from infoselect._selection.store.univariate import Sorted, Univariate
from infoselect._targets import PRIOR_ROWS

# Target encoding looks at up to this many of the target's outputs. Each gives two labels, and the
# additive model stores a category's labels in one byte.
MOST_ENCODED_OUTPUTS = 126

# The units' tests take this many columns x rows x outputs at once. More would save calls, and cost
# memory.
UNIT_VALUES = 1 << 21

# Any two columns of IDs get the same codes, so their order says nothing about being copies.
NO_FINGERPRINT = 0


class Block:
    """Some columns of the table, sorted, with the statistics of each.

    Every query takes `which`, ascending positions in the block, and returns an array with one entry
    for each along its first axis. Rows are in the plan's shuffled order.

    A category of many values is target-encoded. If `is_training` is given, of shape (shuffled
    rows,), the encoding sees the target of those rows only.
    """

    def __init__(
        self, table: Table, univariate: Univariate, is_training: np.ndarray | None = None
    ) -> None:
        plan = univariate.plan
        values = table.values()
        self._suspects = suspect_values(table, values)
        self.n_missing = np.isnan(values).sum(axis=1)
        self.is_categorical = table.is_categorical.copy()
        is_id = np.zeros(len(values), bool)
        for j in np.flatnonzero(self.is_categorical):
            # Number equally common categories by their first appearance in the shuffled rows.
            shuffled = values[j, plan.shuffle.rows].astype(np.int64)
            values[j] = label_codes(shuffled)[plan.shuffle.place]
            is_id[j] = _never_repeats(values[j])
        plan.adjust(values, self.is_categorical)
        orders = ranks.sort_columns(values, plan.shuffle)
        nats, evidence = univariate.weigh(Sorted.of(orders, self.is_categorical))
        if plan.n_rows <= EXACT_ROWS and plan.unit is None:
            evidence = self._with_permutation_test(evidence, values[:, plan.shuffle.rows], plan)
        fingerprint = order_hashes(orders)
        fingerprint[is_id] = NO_FINGERPRINT
        varies = (orders[:, 1:] < ranks.TIED).any(axis=1)
        self._more: dict[int, tuple[Column, ...]] = {}
        self._categories: dict[int, np.ndarray] = {}
        is_encoded = self.is_categorical & (values.max(axis=1) >= FEW_VALUES)
        for j in np.flatnonzero(is_encoded):
            # One encoded value cannot describe several outputs, so the commonest categories are
            # also kept as they are, as a further term.
            if len(plan.target.profile) > 1 and 2 * values[j].max() < plan.n_rows:
                common = values[j, plan.shuffle.rows].clip(0, 2 * MOST_ENCODED_OUTPUTS)
                self._more[int(j)] = (Column(common.astype(np.uint16), True),)
            label = values[j].astype(np.int64)
            self._categories[int(j)] = label[plan.shuffle.rows].astype(np.uint32)
            values[j], self.is_categorical[j] = _target_encoding(label, plan, is_training)
            orders[j] = ranks.sort_columns(values[j : j + 1], plan.shuffle)[0]
        self._keep(
            orders,
            univariate,
            table.is_sparse,
            varies=np.asarray(varies),
            is_encoded=is_encoded,
            fingerprint=fingerprint,
            nats=nats,
            evidence=evidence,
        )

    def _keep(
        self, orders: np.ndarray, univariate: Univariate, is_sparse: bool, **fields: np.ndarray
    ) -> None:
        """Store the orders, and complete the `fields` of the columns' statistics."""
        plan = univariate.plan
        self._edges = trends.even_cuts(orders, TREND_BINS)
        self._orders = SparseOrders(orders) if is_sparse and not plan.adjustments else orders
        self._sample = plan.sample
        is_sampled = len(plan.sample) < plan.n_rows and not is_sparse
        self._sample_orders = ranks.some_rows(orders, plan.sample) if is_sampled else None

        all_columns = np.arange(len(orders))
        by_units = self._unit_evidence(all_columns, [scorer.test for scorer in univariate.scorers])
        fields["evidence"] = np.minimum(fields["evidence"], by_units)
        n_values = np.count_nonzero(orders < ranks.TIED, axis=1)
        self._statistics = as_records(
            **fields, is_categorical=self.is_categorical, n_values=n_values
        )

    def _with_permutation_test(
        self, evidence: np.ndarray, values: np.ndarray, plan: Plan
    ) -> np.ndarray:
        """Combine `evidence` (columns, parts) with that of a permutation test, in place.

        The permutation test gets nine tenths of the level. It applies to numbers and to two-valued
        categories. `values` has the shape (columns, shuffled rows).
        """
        is_ordered = ~self.is_categorical | (values.max(axis=1) < 2)
        for index, part in enumerate(plan.parts):
            if (likelihood := part.likelihood).is_exchangeable:
                exact = exact_evidence(values[is_ordered][:, likelihood.rows], likelihood.outputs)
                weighted = evidence[is_ordered, index] + np.log(0.1), exact + np.log(0.9)
                evidence[is_ordered, index] = np.maximum(*weighted).clip(0)
        return evidence

    def __sizeof__(self) -> int:
        sample_bytes = 0 if self._sample_orders is None else self._sample_orders.nbytes
        category_bytes = sum(categories.nbytes for categories in self._categories.values())
        return self._orders.nbytes + sample_bytes + category_bytes

    def _full_orders(self, which: np.ndarray) -> np.ndarray:
        """Return the orders of some columns on all the rows, as (columns, rows)."""
        return _take_orders(self._orders, which)

    def _codes(self, which: np.ndarray) -> np.ndarray:
        return ranks.rank_codes(self._full_orders(which), self.n_missing[which])

    def statistics(self, which: np.ndarray) -> np.ndarray:
        """Return a record for each column, from which `ColumnStatistics` is built.

        The fields "nats" and "evidence" have one entry for each part, as in `Univariate.weigh`.
        """
        return self._statistics[which]

    def suspects(self, which: np.ndarray) -> np.ndarray:
        """Return each column's values that may stand for "missing", as `suspect_values` does."""
        return self._suspects[which]

    def evidence(self, which: np.ndarray, tests: Sequence[ScoreTest]) -> np.ndarray:
        """Return each column's -log p in each score test, as (columns, tests)."""
        columns = Sorted.of(self._full_orders(which), self.is_categorical[which])
        by_rows = [test.evidence(test.contrasts(columns.orders, columns.edges)) for test in tests]
        return np.minimum(np.stack(by_rows, axis=1), self._unit_evidence(which, tests))

    def _unit_evidence(self, which: np.ndarray, tests: Sequence[ScoreTest]) -> np.ndarray | float:
        """Return -log p as (columns, tests), with each unit as one observation.

        Without units it is infinite, so that a minimum with the evidence from the rows has no
        effect.
        """
        if tests[0].part.unit is None:
            return np.inf
        size = max(1, UNIT_VALUES // (len(tests[0].terms) * max(len(t.weighted) for t in tests)))
        evidence = np.empty((len(which), len(tests)))
        for start in range(0, len(which), size):
            some = which[start : start + size]
            codes = self._codes(some)
            for index, test in enumerate(tests):
                evidence[start : start + size, index] = test.unit_evidence(
                    codes, self.is_categorical[some]
                )
        return evidence

    def information(self, which: np.ndarray, partitions: Sequence[Partition]) -> np.ndarray:
        """Return I(column; label | cell) on the sample's first rows, as (columns, partitions)."""
        rows = self._sample[: len(partitions[0].group)]
        if self._sample_orders is None:
            orders = ranks.some_rows(self._full_orders(which), rows)
        else:
            orders = ranks.some_rows(_take_orders(self._sample_orders, which), np.arange(len(rows)))
        return np.column_stack([partition.information(orders) for partition in partitions])

    def bin_edges(self, which: np.ndarray) -> np.ndarray:
        """Return the ranks at which each column is cut into bins, as (columns, TREND_BINS + 1)."""
        return self._edges[which]

    def binned_sums(self, which: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Return the sum of each residual in each column's bins, as (columns, residuals, bins)."""
        orders = self._full_orders(which)
        residuals = np.require(residuals, None, ["C", "W"])
        edges = self._edges[which]
        return np.stack(
            [trends.binned_sums(orders, residual, edges) for residual in residuals], axis=1
        )

    def unit_trends(self, which: np.ndarray, residuals: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """Return a chi-square for each column's linear or U-shaped trend, from sums within units.

        It is the largest over `residuals`, of shape (residuals, rows). `unit` has the shape
        (rows,).
        """
        orders = self._full_orders(which)
        residuals = np.require(residuals, None, ["C", "W"])
        unit = np.require(unit, None, ["C", "W"])
        n_units = int(unit.max()) + 1
        return np.max([trends.unit_trends(orders, r, unit, n_units) for r in residuals], axis=0)

    def halves(self, which: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return whether the ascending `rows` are above each column's median, as packed bits."""
        upper = trends.upper_halves(self._full_orders(which), int(rows[-1]) + 1)
        return trends.pack_bits(upper if upper.shape[1] == len(rows) else upper[:, rows])

    def sample_codes(self, which: np.ndarray) -> np.ndarray:
        """Return the rank codes on the plan's sample, as (columns, sample rows)."""
        return self._codes(which).take(self._sample, axis=1)

    def columns(self, which: np.ndarray) -> np.ndarray:
        """Return an object array with a `Column` on all the rows for each position."""
        result = np.empty(len(which), object)
        for index, (j, codes) in enumerate(zip(which, self._codes(which), strict=True)):
            more = self._more.get(int(j), ())
            categories = self._categories.get(int(j))
            result[index] = Column(codes, bool(self.is_categorical[j]), more, categories)
        return result


class SortedBlock(Block):
    """A block of columns that are sorted already, so that several targets can share the orders.

    A category among them has at most `FEW_VALUES` values, as none is encoded from the target.
    """

    def __init__(
        self,
        orders: np.ndarray,
        is_categorical: np.ndarray,
        n_missing: np.ndarray,
        univariate: Univariate,
    ) -> None:
        self.is_categorical = is_categorical
        self.n_missing = n_missing
        self._more = {}
        self._categories = {}
        nats, evidence = univariate.weigh(Sorted.of(orders, is_categorical))
        self._keep(
            orders,
            univariate,
            is_sparse=False,
            varies=np.asarray((orders[:, 1:] < ranks.TIED).any(axis=1)),
            is_encoded=np.zeros(len(orders), bool),
            fingerprint=order_hashes(orders),
            nats=nats,
            evidence=evidence,
        )


def as_records(**fields: np.ndarray) -> np.ndarray:
    """Return one record for each column, so that the statistics travel as one array."""
    dtype = [(name, field.dtype, field.shape[1:]) for name, field in sorted(fields.items())]
    records = np.empty(len(fields["varies"]), dtype)
    for name, field in fields.items():
        records[name] = field
    return records


def _take_orders(orders: Any, which: np.ndarray) -> np.ndarray:
    """Return some dense or sparse orders as a dense array, without a copy if all are wanted."""
    is_whole = isinstance(orders, np.ndarray) and len(which) == len(orders)
    return np.require(orders, None, ["C", "W"]) if is_whole else orders[which]


def _never_repeats(codes: np.ndarray) -> bool:
    """Return whether each of the `label_codes` occurs once. Among many, a blank may repeat."""
    n_others = int(codes.max())
    is_many = n_others >= min(FEW_VALUES, len(codes) - 1)
    return is_many and int(np.count_nonzero(codes)) == n_others


def _target_encoding(
    label: np.ndarray, plan: Plan, is_training: np.ndarray | None
) -> tuple[np.ndarray, bool]:
    """Return a category's out-of-fold target encoding, and whether that is itself categorical.

    `label` and the encoding have the shape (rows,), in the table's order. If the target has one
    output, a row gets the mean of its category in the other folds, shrunk towards 0. With several
    outputs, it gets a label for the output whose sum there is furthest from 0, and for the sign
    of that sum. An ID never occurs in another fold, so its encoding is constant.

    References
    ----------
    Micci-Barreca (2001), "A preprocessing scheme for high-cardinality categorical attributes in
    classification and prediction problems".
    """
    place = plan.shuffle.place
    profile = plan.target.profile
    cell = label * FOLDS + plan.fold[place]
    n_cells = (int(label.max()) + 1) * FOLDS
    weight = np.ones(len(cell)) if plan.target.weight is None else plan.target.weight[place]
    weight = weight / weight.mean()
    if is_training is not None:
        weight = weight * is_training[place]

    def other_fold_sums(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(cell, values * weight, n_cells).reshape(-1, FOLDS)
        return (sums.sum(axis=1, keepdims=True) - sums).ravel()

    if len(profile) == 1:
        means = other_fold_sums(profile[0, place]) / (other_fold_sums(np.ones(1)) + PRIOR_ROWS)
        return means[cell], False
    strongest, best = np.zeros((2, n_cells))
    for index, output in enumerate(profile[:MOST_ENCODED_OUTPUTS]):
        sums = other_fold_sums(output[place] / output.std())
        best = np.where(np.abs(sums) > strongest + 1e-9, 2 * index + 1 + (sums > 0), best)
        strongest = np.maximum(strongest, np.abs(sums))
    return best[cell], True
