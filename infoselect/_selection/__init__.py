"""Greedy forward selection, and scores for single columns.

`PSSSelector.fit` has four stages, and each hands the next one result: `setup` a `Study`, `search` a
`Search`, `sizing` a `Selection`, and `explain` a `Summary`. The search reads the sorted columns
from `store`, and takes its tests from `inference`.

These terms are used throughout:

path
    An order of all the columns, which starts with the steps that the search took.
outputs
    The target as centred numbers, such as one indicator per class: (outputs, rows).
part
    One of the target's likelihoods, with the rows that it covers. An amount has one for whether it
    is 0 and one for its size. Where several are alternatives for the same aspect of the target,
    they are its *views*, and that aspect is a *factor*.
unit
    A group or a block of time, which counts as one independent observation.
sample
    The rows, up to `plan.SAMPLE_ROWS`, that the costly stages use.
codes
    A column's ranks as 16-bit integers.
line, bend, step
    A column's normal scores z, their absolute value, and tanh(3 z), as regressors.
flag
    An indicator variable.
evidence
    -log p.
nats
    Information, in natural logarithms.
skill
    The held-out R², which for classes is the Brier skill. A *point* of it is 0.01.
open
    Said of a column that the search may still choose.
"""

from infoselect._selection.frequencies import selection_frequencies
from infoselect._selection.lags import find_lags, select_lags
from infoselect._selection.scores import mutual_info_scores
from infoselect._selection.selector import PSSSelector
