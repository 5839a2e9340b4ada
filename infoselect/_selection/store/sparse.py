"""The queries of `Block` for very sparse columns, in time proportional to their stored values.

A column is *thin* if its nonzero values would fill less than half of one bin. It then has three
bins: the negative values, the zeros and the positive values.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from infoselect._columns import Table
from infoselect._engine import contrasts, ranks, tables, trends
from infoselect._engine.fingerprints import stored_hashes
from infoselect._engine.spacings import Partition
from infoselect._selection.column import TREND_BINS, Column
from infoselect._selection.inference import ScoreTest
from infoselect._selection.setup import Plan
from infoselect._selection.store.blocks import as_records
from infoselect._selection.store.univariate import Univariate

# Columns in a block: enough to hide the cost of a call, few enough to share out among threads.
THIN_COLUMNS = 5000


def split_sparse(table: Table, plan: Plan) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the positions of the very sparse (thin) columns in blocks, and those of the others.

    Only a large sparse table has thin columns, and only without units and adjustments, as those
    need every row.
    """
    if not table.is_vast or plan.unit is not None or plan.adjustments:
        return [], np.arange(table.n_columns)
    matrix = table.source
    # With under half a bin of stored values, a dense column's bins would be the same three.
    is_thin = (np.diff(matrix.indptr) < table.n_rows / (2 * TREND_BINS)) & ~table.is_categorical
    not_finite = np.flatnonzero(~np.isfinite(matrix.data))
    is_thin[np.searchsorted(matrix.indptr, not_finite, "right") - 1] = False
    thin = np.flatnonzero(is_thin)
    blocks = np.array_split(thin, -(-len(thin) // THIN_COLUMNS)) if len(thin) else []
    return blocks, np.flatnonzero(~is_thin)


class SparseBlock:
    """Some thin columns in compressed sparse column form. Its queries are those of `Block`.

    It has no `unit_trends`, as a table with units has no thin columns.
    """

    def __init__(self, table: Table, univariate: Univariate) -> None:
        stored = table.stored()
        self._univariate = univariate
        self._plan = univariate.plan
        rows = univariate.plan.shuffle.place[stored.indices].astype(np.int64)
        self._table = replace(table, source=stored, rows=None)
        self._starts = stored.indptr.astype(np.int64)
        self._values = stored.data.astype(float)
        self._rows = rows
        self._n_rows = table.n_rows

    def _contrasts(self, which: np.ndarray, test: ScoreTest) -> np.ndarray:
        """Return a score test's statistics, as `ScoreTest.contrasts` does for sorted columns."""
        stored = self._starts, self._rows, self._values
        return contrasts.thin_contrasts(*stored, which, *test.for_kernel())

    def nats(self) -> np.ndarray:
        """Return each column's information as (columns, parts): at most its three bins' entropy."""
        all_columns = np.arange(len(self._starts) - 1)
        entropy = special.entr(np.diff(self.bin_edges(all_columns)) / self._n_rows).sum(axis=1)
        nats = []
        for scorer in self._univariate.scorers:
            test = scorer.test if scorer.test.is_pooled else scorer.test.pooled()
            estimate = scorer.smooth_nats(self._contrasts(all_columns, test))
            nats.append(estimate.clip(0, np.minimum(entropy, scorer.entropy)))
        return np.column_stack(nats)

    def statistics(self, which: np.ndarray) -> np.ndarray:
        fingerprint, n_values = stored_hashes(self._starts, self._rows, self._values)
        n_values = n_values[which]
        all_false = np.zeros(len(which), bool)
        return as_records(
            varies=n_values > 1,
            is_categorical=all_false,
            is_encoded=all_false,
            n_values=n_values,
            fingerprint=fingerprint[which],
            nats=self.nats()[which],
            evidence=self.evidence(which, [scorer.test for scorer in self._univariate.scorers]),
        )

    def suspects(self, which: np.ndarray) -> np.ndarray:
        """Return None for each column: among so many zeros, any value would look like a code."""
        return np.full(len(which), None, object)

    def evidence(self, which: np.ndarray, tests: Sequence[ScoreTest]) -> np.ndarray:
        return np.column_stack([test.evidence(self._contrasts(which, test)) for test in tests])

    def information(self, which: np.ndarray, partitions: Sequence[Partition]) -> np.ndarray:
        place_in_sample = np.full(self._n_rows, -1)
        place_in_sample[self._plan.sample[: len(partitions[0].group)]] = np.arange(
            len(partitions[0].group)
        )
        stored = (self._starts, place_in_sample[self._rows], which)
        return np.column_stack(
            [tables.thin_information(*stored, p.group, p.cell_of) for p in partitions]
        )

    def bin_edges(self, which: np.ndarray) -> np.ndarray:
        n_negative = np.diff(np.append(0, np.cumsum(self._values < 0))[self._starts])
        n_positive = np.diff(self._starts) - n_negative
        edges = np.full((len(which), TREND_BINS + 1), self._n_rows)
        edges[:, 0] = 0
        edges[:, 1] = n_negative[which]
        edges[:, 2] = self._n_rows - n_positive[which]
        return edges

    def binned_sums(self, which: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(which), len(residuals), TREND_BINS))
        for by_bin, residual in zip(sums.swapaxes(0, 1), residuals, strict=True):
            values = residual[self._rows].astype(np.int64)
            for index, side in ((0, self._values < 0), (2, self._values > 0)):
                running_sums = np.append(0, np.cumsum(values * side))
                by_bin[:, index] = np.diff(running_sums[self._starts])[which]
            by_bin[:, 1] = residual.sum(dtype=np.int64) - by_bin[:, 0] - by_bin[:, 2]
        return sums

    def halves(self, which: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return whether the `rows` are nonzero in each column, as packed bits."""
        shape = (len(self._starts) - 1, self._n_rows)
        is_stored = sparse.csr_array((self._values != 0, self._rows, self._starts), shape)
        return trends.pack_bits(is_stored[which][:, rows].toarray())

    def sample_codes(self, which: np.ndarray) -> np.ndarray:
        return np.array([self.columns(j)[0].codes[self._plan.sample] for j in which[:, None]])

    def columns(self, which: np.ndarray) -> np.ndarray:
        result = np.empty(len(which), object)
        for index, j in enumerate(which.tolist()):
            order = ranks.sort_columns(self._table.part(j, j + 1).values(), self._plan.shuffle)[0]
            result[index] = Column(ranks.rank_codes(order), False)
        return result
