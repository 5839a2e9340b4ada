"""The table's columns as one path sees them: on all the rows, or on a fold's training rows."""

from collections.abc import Callable, Sequence

import numpy as np

from infoselect._engine.spacings import Partition
from infoselect._selection.column import Column
from infoselect._selection.inference import ScoreTest
from infoselect._selection.plan import Plan
from infoselect._selection.store import Block, ColumnStatistics, ColumnStore
from infoselect._stats import any_of, discovery_rates
from infoselect._threads import lazy


class SampleCodes:
    """Rank codes on the table's sample of rows, which all the paths of a fit share.

    They are kept in memory if `keep` is set, and otherwise fetched from the store each time.
    `values` takes some columns, and returns their values on the same rows, or NaN for a column that
    is not a plain number.
    """

    def __init__(
        self, store: ColumnStore, keep: bool, values: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.values = values
        self._store = store
        self._codes = store.ask(Block.sample_codes, np.arange(store.n_columns)) if keep else None

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Return the codes of some columns, in any order, as (columns, sample rows)."""
        if self._codes is None:
            return _stored_codes(self._store, columns)
        is_all = np.array_equal(columns, np.arange(len(self._codes)))
        return self._codes if is_all else self._codes[columns]


def _stored_codes(store: ColumnStore, columns: np.ndarray) -> np.ndarray:
    rising, place = np.unique(columns, return_inverse=True)
    return store.ask(Block.sample_codes, rising)[place]


class Candidates:
    """Puts a path's questions to the store, in terms of the path's own rows.

    The store's columns are sorted once, on all the rows. A row that the path must not see is given
    a residual and a weight of 0, or a cell of its own, so that it adds nothing to any answer.

    Parameters
    ----------
    store, table_plan, statistics, codes
        Those of the whole table. Of `statistics`, a fold reads nothing that depends on the target.
    rows : ndarray, optional
        Rising rows of the table's sample. The default is all the table's rows.
    """

    def __init__(
        self,
        store: ColumnStore,
        table_plan: Plan,
        statistics: ColumnStatistics,
        codes: SampleCodes,
        rows: np.ndarray | None = None,
    ) -> None:
        self.statistics = statistics
        self.is_whole = rows is None
        self.plan = table_plan if rows is None else table_plan.take(rows)
        self.store = store
        self._table_plan = table_plan
        self._codes = codes
        self._in_sample = slice(None) if rows is None else np.searchsorted(table_plan.sample, rows)
        self._fetched: dict[int, Column] = {}
        self._recent: set[int] = set()

    @property
    def n_columns(self) -> int:
        return self.store.n_columns

    @property
    def can_learn(self) -> bool:
        """Whether the target varies on these rows, in every aspect that has a likelihood."""
        is_known = self.plan.target.is_known
        if (self.plan.n_rows if is_known is None else is_known.sum(axis=1).min()) < 4:
            return False
        with np.errstate(all="ignore"):
            outputs = [likelihood.outputs for likelihood in self.plan.target.likelihoods]
        return all(np.isfinite(each).all() and each.any() for each in outputs)

    def fetch(self, columns: Sequence[int] | np.ndarray) -> list[Column]:
        """Return some columns on the path's rows. They are cached: see `forget`."""
        wanted = [int(column) for column in columns]
        self._recent.update(wanted)
        if missing := sorted(set(wanted) - self._fetched.keys()):
            answers = self.store.ask(Block.columns, np.array(missing))
            for position, column in zip(missing, answers, strict=True):
                self._fetched[position] = column.take(self.plan.table_rows)
        return [self._fetched[column] for column in wanted]

    def forget(self) -> None:
        """Drop the cached columns that have not been fetched since the last call."""
        self._fetched = {position: self._fetched[position] for position in self._recent}
        self._recent = set()

    def table_codes(self, columns: np.ndarray) -> np.ndarray:
        """Return codes on all of the table's sample, as (columns, rows)."""
        if not len(columns):
            return np.zeros((0, len(self._table_plan.sample)), np.uint16)
        codes = self._codes(columns)
        encoded = np.flatnonzero(self.statistics.is_encoded[columns])
        if len(encoded) and not self.is_whole:
            codes = codes.copy()
            codes[encoded] = _stored_codes(self.store, columns[encoded])
        return codes

    def sample_codes(self, columns: np.ndarray) -> np.ndarray:
        """Return codes on the path's own sample, as (columns, rows)."""
        return np.ascontiguousarray(self.table_codes(columns)[:, self._in_sample])

    def sample_values(self, columns: np.ndarray) -> np.ndarray:
        """Return the same as `SampleCodes.values`, on the path's own sample."""
        return self._codes.values(columns)[:, self._in_sample]

    def evidence_against(self, tests: Sequence[ScoreTest]) -> np.ndarray:
        """Return each column's -log p for the best of some score tests."""
        evidence = self.store.ask(Block.evidence, np.arange(self.n_columns), tests)
        return any_of(evidence) * self.statistics.is_usable

    @lazy
    def evidence(self) -> np.ndarray:
        """Each column's -log p for a link with the target, on its own."""
        if self.is_whole:
            return self.statistics.evidence
        plan = self.plan
        return self.evidence_against(
            [ScoreTest.of(part, part.likelihood.outputs, plan) for part in plan.parts]
        )

    def discovery_rates(self, evidence: np.ndarray) -> np.ndarray:
        """Return each column's adjusted p-value. A copy of a column shares that column's."""
        original = self.statistics.original
        is_tested = self.statistics.varies & (original == np.arange(self.n_columns))
        return discovery_rates(evidence, is_tested)[original]

    def strongest(self, count: int) -> np.ndarray:
        """Return up to `count` candidates with the most evidence on their own, the best first."""
        best = np.argsort(-self.evidence, kind="stable")
        return best[self.statistics.is_candidate[best]][:count]

    def partition(self, cell: np.ndarray, label: np.ndarray) -> Partition:
        """Return the partition of the table's sample for cells and labels of the path's sample."""
        if self.is_whole:
            return Partition.build(cell, label)
        n_rows = len(self._table_plan.sample)
        every_cell = np.full(n_rows, cell.max() + 1, cell.dtype)
        every_label = np.zeros(n_rows, label.dtype)
        every_cell[self._in_sample] = cell
        every_label[self._in_sample] = label
        return Partition.build(every_cell, every_label)

    def information(self, columns: np.ndarray, partitions: Sequence[Partition]) -> np.ndarray:
        """Return the spacing estimates of I(column; label | cell), as (columns, partitions)."""
        return self.store.ask(Block.information, columns, partitions)

    def binned_sums(self, columns: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Return sums of int8 residuals in each column's bins, as (columns, residuals, bins)."""
        return self.store.ask(Block.binned_sums, columns, self.plan.to_table(residuals))

    def bin_counts(self) -> np.ndarray:
        """Return the number of the path's rows in each column's bins, as (columns, bins)."""
        every = np.arange(self.n_columns)
        if self.is_whole:
            return np.diff(self.store.ask(Block.bin_edges, every))
        return self.binned_sums(every, np.ones((1, self.plan.n_rows), np.int8))[:, 0]

    def unit_trends(self, columns: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Return chi-squares for how well the units agree on each column's trend."""
        residuals = self.plan.to_table(residuals)
        return self.store.ask(Block.unit_trends, columns, residuals, self._table_plan.unit)

    def halves(self, columns: np.ndarray, n_rows: int) -> np.ndarray:
        """Return packed bits for whether the sample's first rows are above a column's median."""
        rows = self._table_plan.sample[self._in_sample][:n_rows]
        return self.store.ask(Block.halves, columns, rows)
