"""The table's columns as one path sees them: on all the rows, or on a fold's training rows."""

import copy
from collections.abc import Sequence

import numpy as np

from infoselect._columns import LazyTable, Table, warn_of_suspects
from infoselect._engine.spacings import Partition
from infoselect._selection.column import Column
from infoselect._selection.inference import ScoreTest
from infoselect._selection.setup import Split, Study
from infoselect._selection.store.blocks import Block
from infoselect._selection.store.cluster import ClusterStore
from infoselect._selection.store.groups import group_block
from infoselect._selection.store.local import ColumnStore, LocalStore, Overlay
from infoselect._selection.store.statistics import ColumnStatistics
from infoselect._selection.store.univariate import Univariate
from infoselect._stats import any_of, discovery_rates, normal_scores
from infoselect._threads import Threads, lazy

# The curve holds this many rank codes in memory, at 3 bytes each. In a larger table it ends before
# the last column.
MOST_VALUES = 1 << 25
# A linear model may take a column's values if they have this correlation with its normal scores.
# Exponential growth has more, and a column with wild outliers less.
LEAST_LINEARITY = 0.7


class Candidates:
    """Answers a path's questions about some sorted columns, in terms of the path's own rows.

    The columns are sorted once, on all the rows. In the view of a fold, a row that the path must
    not see is given a residual and a weight of 0, or a cell of its own, so that it adds nothing to
    any answer. Folds and the columns' own values need the `study` that they came from.

    Attributes
    ----------
    plan : Plan
        That of the path's rows.
    statistics : ColumnStatistics
        Those of the whole table. A fold reads none that depends on the target.
    is_whole : bool
        Whether the path has all the rows.
    holds_all : bool
        Whether the codes of all the columns are in memory. `keep_codes` asks for that, if they fit.
    """

    def __init__(
        self,
        store: ColumnStore,
        univariate: Univariate,
        is_usable: np.ndarray,
        study: Study | None = None,
        keep_codes: bool = False,
    ) -> None:
        self.plan = self._table_plan = plan = univariate.plan
        self._study = study
        self._univariate = univariate
        self.store = store
        self.statistics = ColumnStatistics.gather(store, plan, is_usable)
        self.is_whole = True
        self.holds_all = keep_codes and self.n_columns * len(plan.sample) <= MOST_VALUES
        self._codes = None
        if self.holds_all:
            self._codes = self.store.ask(Block.sample_codes, np.arange(self.n_columns))
        self._in_sample: slice | np.ndarray = slice(None)
        self._fetched: dict[int, Column] = {}
        self._recent: set[int] = set()

    @classmethod
    def of(cls, study: Study, threads: Threads, keep_codes: bool = False) -> "Candidates":
        """Sort the columns of a study."""
        univariate = Univariate(study.plan)
        store = _sorted_columns(study, univariate, threads)
        return cls(store, univariate, study.roles.is_usable, study, keep_codes)

    @lazy
    def _encoded(self) -> dict[int, Table]:
        """The values of each column or feature group whose codes were made from the target."""
        assert self._study is not None
        table, roles = self._study.table, self._study.roles
        encoded = np.flatnonzero(self.statistics.is_encoded).tolist()
        return {position: table.fetch(roles.columns_of([position])) for position in encoded}

    def for_training(self, split: Split) -> "Candidates":
        """Return the view of the sample's rows that a split trains on.

        Codes that were made from the target are made again, from the training rows' target alone.
        """
        plan = self.plan
        is_training = np.zeros(plan.n_rows, bool)
        is_training[split.train] = True
        blocks: dict[int, Block] = {
            position: group_block(values, self._univariate, is_training)
            for position, values in self._encoded.items()
        }
        view = copy.copy(self)
        vars(view).pop("evidence", None)
        view.store = Overlay(self.store, blocks) if blocks else self.store
        view.is_whole = False
        view._in_sample = np.flatnonzero(is_training[plan.sample])
        view.plan = plan.take(plan.sample[view._in_sample])
        view._fetched = {}
        view._recent = set()
        return view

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
        if self._codes is None:
            return self._stored_codes(columns)
        is_all = np.array_equal(columns, np.arange(self.n_columns))
        codes = self._codes if is_all else self._codes[columns]
        encoded = np.flatnonzero(self.statistics.is_encoded[columns])
        if len(encoded) and not self.is_whole:
            codes = codes.copy()
            codes[encoded] = self._stored_codes(columns[encoded])
        return codes

    def _stored_codes(self, columns: np.ndarray) -> np.ndarray:
        ascending, place = np.unique(columns, return_inverse=True)
        return self.store.ask(Block.sample_codes, ascending)[place]

    def sample_codes(self, columns: np.ndarray) -> np.ndarray:
        """Return codes on the path's own sample, as (columns, rows)."""
        return np.ascontiguousarray(self.table_codes(columns)[:, self._in_sample])

    def sample_values(self, columns: np.ndarray) -> np.ndarray:
        """Return standardised values on the path's sample, with 0 for a missing one.

        A column is NaN if it is no number, or if its outliers would swamp a linear fit.
        """
        study, plan = self._study, self._table_plan
        assert study is not None
        table = study.table.fetch(columns.tolist())
        values = table.values()[:, study.sample_rows]
        is_number = ~table.is_categorical & ~np.isin(columns, list(study.roles.members))
        for j, column in enumerate(values):
            known = column[~np.isnan(column)]
            if not (is_number[j] and len(known) and known.min() < known.max()):
                column[:] = np.nan
                continue
            column[:] = standard = np.nan_to_num(_standardised(column, known))
            if np.corrcoef(standard, normal_scores(standard))[0, 1] < LEAST_LINEARITY:
                column[:] = np.nan
        if (adjustment := plan.target.adjustment) is not None:
            is_usable = ~np.isnan(values[:, 0])
            if is_usable.any():
                values[is_usable] = adjustment.take(plan.sample).residuals(values[is_usable])
        elif plan.adjustments:
            values[:] = np.nan
        return values[:, self._in_sample]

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


def _standardised(column: np.ndarray, known: np.ndarray) -> np.ndarray:
    largest = np.abs(known).max()  # Squares of very large or small values would overflow or vanish.
    return (column / largest - (known / largest).mean()) / (known / largest).std()


def _sorted_columns(study: Study, univariate: Univariate, threads: Threads) -> ColumnStore:
    """Sort the columns, and put each feature group in the place of its first member."""
    table = study.table
    store: ColumnStore
    if isinstance(table, LazyTable):
        store = ClusterStore(table, univariate)
    else:
        store = LocalStore.of(table, univariate, threads)
    suspects = store.ask(Block.suspects, np.arange(store.n_columns))
    warn_of_suspects(suspects, table.describe, words_are_missing=True)
    groups = {
        first: group_block(table.fetch(members), univariate)
        for first, members in study.roles.members.items()
    }
    return Overlay(store, groups) if groups else store
