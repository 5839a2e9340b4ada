"""The last stage of a fit, and `explain`: says why each column was chosen, and what it is worth."""

from infoselect._selection.explain.effects import Effect, Effects, measure_effects
from infoselect._selection.explain.importances import Explanation, explain_columns
from infoselect._selection.explain.outputs import target_names
from infoselect._selection.explain.seen import may_be_lucky
from infoselect._selection.explain.summary import (
    Record,
    Summary,
    drift_notice,
    leak_notice,
    ranking,
    summarize,
    summary_table,
)
