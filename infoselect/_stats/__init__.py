"""The numerical routines that several packages share. Nothing here is compiled."""

from infoselect._stats.adjustment import Adjustment
from infoselect._stats.bases import (
    curvature_penalty,
    hat_basis,
    hinge_basis,
    quantile_knots,
    radial_basis,
)
from infoselect._stats.fastica import fastica
from infoselect._stats.folds import (
    LEAST_ROWS,
    ROWS_PER_WEIGHT,
    consecutive_blocks,
    random_folds,
    split_by,
    stratified_folds,
)
from infoselect._stats.grid_density import (
    GRID_FOLDS,
    GridDensity,
    best_count,
    check_partitions,
    cross_validate,
)
from infoselect._stats.ranks import (
    Ranked,
    canonical,
    class_flags,
    mid_ranks,
    normal_quantiles,
    normal_scores,
    rank_columns,
    regressors,
    standardized_values,
)
from infoselect._stats.ridge import (
    PENALTIES,
    block_gains,
    cross_fitted_ridge,
    least_squares,
    nested_ridges,
)
from infoselect._stats.run import Run
from infoselect._stats.scaling import (
    STEP,
    robust_scores,
    rounded,
    smallest_variance,
    spread_ties,
    standardize,
)
from infoselect._stats.significance import (
    FIT_LEVEL,
    any_of,
    chi_square_evidence,
    discovery_rates,
    f_test,
    mean_above_zero,
    means_by_label,
    unit_sums,
)
from infoselect._stats.single_index import ROWS_PER_PARAMETER, curved_indexes
from infoselect._stats.sweep import LeastSquares
from infoselect._stats.whitening import (
    centre_and_normalize,
    inverse_square_root,
    nearest_orthogonal,
    orthonormal,
    principal_axes,
    squared_lengths,
    whitening_matrix,
)
