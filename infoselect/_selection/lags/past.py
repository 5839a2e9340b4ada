"""The lags of all the series, sorted once and shared by all the targets."""

import numpy as np

from infoselect._columns import BLOCK_VALUES, Table
from infoselect._engine import ranks
from infoselect._selection.lags.forms import Forms
from infoselect._selection.setup import Plan, Stream, shuffled_rows
from infoselect._selection.store import Candidates, LocalStore, SortedBlock, Univariate
from infoselect._targets import as_target
from infoselect._threads import Threads


class Past:
    """A column for each lag of each source, on the rows that have a whole past.

    Attributes
    ----------
    forms : list of Forms
    rows : ndarray
        Those rows, in order of time.
    series, lag : ndarray of shape (columns,)
    """

    def __init__(self, forms: list[Forms], max_lag: int, rows: np.ndarray, seed: int) -> None:
        self.forms, self.rows, self._seed = forms, rows, seed
        sources = [(index, values) for index, form in enumerate(forms) for values in form.sources]
        self.series = np.repeat([index for index, _ in sources], max_lag).astype(np.int64)
        self.lag = np.tile(np.arange(1, max_lag + 1), len(sources))
        self._is_categorical = np.array([form.is_categorical for form in forms])[self.series]
        self._orders = np.empty((len(self.lag), len(rows)), np.uint32)
        self._n_missing = np.empty(len(self.lag), np.int64)
        n_rows = len(forms[0].target)
        place = np.full(n_rows + max_lag, -1)
        place[rows[shuffled_rows(len(rows), seed)]] = np.arange(len(rows))
        tie_breaks = ranks.Shuffle(np.random.default_rng([seed, Stream.TIES]).permutation(n_rows))
        for number, (_, values) in enumerate(sources):
            (order,) = ranks.sort_columns(values[None], tie_breaks)
            by_value = tie_breaks.rows[order & ranks.ROW]
            level = np.cumsum(order < ranks.TIED)
            # A lag has the order of its series, with each row replaced by a later one.
            for column, lag in enumerate(range(1, max_lag + 1), number * max_lag):
                later = place[by_value + lag]
                is_used = later >= 0
                is_tied = np.diff(level[is_used], prepend=0) == 0
                self._orders[column] = later[is_used] | is_tied * ranks.TIED
                self._n_missing[column] = np.isnan(values[rows - lag]).sum()

    def candidates(self, index: int, threads: Threads) -> Candidates:
        """Return the columns as the search for the target `index` sees them."""
        form = self.forms[index]
        table = Table([form.target[self.rows]], len(self.rows), np.array([form.is_categorical]))
        task = "classification" if form.is_categorical else "regression"
        plan = Plan.draw(as_target(table, False, task, None, table), self._seed)
        univariate = Univariate(plan)
        n_columns, width = len(self.lag), max(1, BLOCK_VALUES // plan.n_rows)
        spans = [slice(start, start + width) for start in range(0, n_columns, width)]
        blocks = threads.map(
            lambda span: SortedBlock(
                self._orders[span], self._is_categorical[span], self._n_missing[span], univariate
            ),
            spans,
        )
        store = LocalStore([np.arange(n_columns)[span] for span in spans], blocks, threads)
        return Candidates(store, univariate, np.ones(n_columns, bool))
