"""What all estimators stand on: samples, runs, ranked columns and the paper's grid density."""

from infoselect.estimators._base.estimator import Estimator, Run, Sample, pair_matrix, split_by
from infoselect.estimators._base.grid_density import (
    FOLDS,
    GridDensity,
    best_count,
    check_partitions,
    cross_validate,
)
from infoselect.estimators._base.ranked import Ranked, canonical, rank_columns
from infoselect.estimators._base.scaling import smallest_variance, spread_ties, standardise

__all__ = [
    "FOLDS",
    "Estimator",
    "GridDensity",
    "Ranked",
    "Run",
    "Sample",
    "best_count",
    "canonical",
    "check_partitions",
    "cross_validate",
    "pair_matrix",
    "rank_columns",
    "smallest_variance",
    "split_by",
    "spread_ties",
    "standardise",
]
