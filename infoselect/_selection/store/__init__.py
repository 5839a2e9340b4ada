"""Sorts every column of the table once, and offers them to the search as `Candidates`.

The columns are held in blocks, in memory (`LocalStore`) or on Dask workers (`ClusterStore`). The
search never reads them directly. `store.ask(Block.method, columns, ...)` runs that method on each
block that holds some of the columns, and joins the results.
"""

from infoselect._selection.store.blocks import SortedBlock
from infoselect._selection.store.candidates import MOST_VALUES, Candidates
from infoselect._selection.store.local import LocalStore, in_blocks
from infoselect._selection.store.sparse import SparseBlock
from infoselect._selection.store.statistics import ColumnStatistics
from infoselect._selection.store.univariate import Sorted, Univariate
