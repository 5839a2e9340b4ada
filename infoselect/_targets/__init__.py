"""What is predicted: how y is read, and the likelihood by which a prediction of it is scored."""

from infoselect._targets.adjustment import Adjustment, normal_scores
from infoselect._targets.classes import PRIOR_ROWS
from infoselect._targets.likelihood import Likelihood, enriched_sample
from infoselect._targets.reading import as_target, target_table
from infoselect._targets.target import Target

__all__ = [
    "PRIOR_ROWS",
    "Adjustment",
    "Likelihood",
    "Target",
    "as_target",
    "enriched_sample",
    "normal_scores",
    "target_table",
]
