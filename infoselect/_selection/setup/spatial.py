"""Recognises coordinates among the given columns, and adjusts for the whole map that they span.

The usual adjustment has a spline for each column, which leaves most of a map's pattern in the
target. Any column that also varies smoothly over the map would then seem related to it. So both are
regressed on a smooth surface, and each spatial block is held out and tested as one observation.

References
----------
Dupont, Wood and Augustin (2022), "Spatial+: a novel approach to spatial confounding".

Roberts et al. (2017), "Cross-validation strategies for data with temporal, spatial, hierarchical,
or phylogenetic structure".
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from infoselect._columns import Table
from infoselect._rows import LEAST_UNITS
from infoselect._selection.setup.plan import SAMPLE_ROWS
from infoselect._stats import Adjustment, f_test, radial_basis
from infoselect._targets import Target

# A surface of depth d has up to 2^d basis functions. The screening depths are tried on each pair of
# columns, and all the depths only on the best pair.
SCREENING_DEPTHS = (4, 6)
DEPTHS = range(4, 9)
# The most pairs that are tested beside all the given columns. If there are more, a fit of each
# surface alone chooses among them, because its cost does not grow with the number of columns.
MOST_TESTED_PAIRS = 2
# A gap between a coordinate's values is narrowed to this share of their interquartile range.
# Otherwise one mistyped value would squeeze all the others into a point.
WIDEST_GAP = 0.25
# A coordinate has at least this many values, as the rows of a field trial do.
LEAST_VALUES = 6
# A surface needs this many distinct locations for each basis function.
LOCATIONS_PER_TERM = 3
# A patch has about this many rows or more. Smaller ones leave too little variation to select by.
PATCH_ROWS = 3
# The limit on basis functions x rows, which bounds the memory.
MOST_VALUES = 1 << 25
# The level at which a surface must improve the fit. A higher one would more often add a surface
# that is not needed, which costs power.
SIGNIFICANCE_LEVEL = 0.01
# There are about as many blocks as the square root of the rows, but at most 2^this.
MOST_BLOCK_DEPTH = 6


@dataclass(frozen=True)
class Map:
    """A spatial pattern in the target, and the means to allow for it.

    Attributes
    ----------
    axes : list of int
        The positions of the one or two coordinates among the given columns.
    adjustment : Adjustment
        The regression on the given columns, with the surface's basis functions added.
    block : ndarray of shape (rows,)
        Each row's spatial block, numbered from 0.
    """

    axes: list[int]
    adjustment: Adjustment
    block: np.ndarray


def find_map(given: Table, target: Target, adjustment: Adjustment) -> Map | None:
    """Return the `Map` of the given columns, or None if no surface improves on `adjustment`.

    Given columns with at least `LEAST_VALUES` distinct numbers may be coordinates. Each consecutive
    pair of them is tried, or the column alone if there is only one. An F-test, with Bonferroni's
    correction, decides whether a surface over them explains more of the target. `target` must not
    yet be adjusted.
    """
    n_rows = given.n_rows
    values = given.values()
    numeric_columns = [
        j
        for j in np.flatnonzero(~given.is_categorical).tolist()
        if len(np.unique(values[j])) >= LEAST_VALUES
    ]
    depths = [depth for depth in DEPTHS if 2**depth * LOCATIONS_PER_TERM <= n_rows]
    if not numeric_columns or not depths:
        return None
    rows = np.arange(0, n_rows, -(-n_rows // SAMPLE_ROWS))
    base = adjustment if len(rows) == n_rows else adjustment.take(rows)
    residuals = base.residuals(target.adjusted(adjustment).profile[:, rows])
    candidate_axes = [list(pair) for pair in pairwise(numeric_columns)] or [numeric_columns]

    tried = [depth for depth in SCREENING_DEPTHS if depth in depths]
    n_tests = len(candidate_axes) * len(tried)

    def fit(axes: list[int], depth: int, known: Adjustment = base) -> "_Residuals":
        return _Residuals.of(known, residuals, _surface(values[axes][:, rows], depth))

    def p_value(axes: list[int], known: Adjustment) -> float:
        simpler = _Residuals.of(known, residuals)
        return min(fit(axes, depth, known).p_value(simpler) for depth in tried)

    if len(candidate_axes) > MOST_TESTED_PAIRS:
        mean_only = Adjustment((), base.terms[:0], base.weight)
        candidate_axes.sort(key=lambda axes: p_value(axes, mean_only))
    p_values = [p_value(axes, base) for axes in candidate_axes[:MOST_TESTED_PAIRS]]
    axes = candidate_axes[int(np.argmin(p_values))]
    if min(p_values) * n_tests > SIGNIFICANCE_LEVEL:
        return None
    block_depth = int(np.clip(round(np.log2(n_rows) / 2), DEPTHS[0], MOST_BLOCK_DEPTH))
    block = _blocks(_standardised(values[axes]), block_depth)
    if block.max() + 1 < LEAST_UNITS:
        return None

    # Go one depth past the last that helps: a pattern too faint for the test can still mislead.
    fits = pairwise([_Residuals.of(base, residuals), *(fit(axes, depth) for depth in depths)])
    helps = [finer.p_value(coarser) <= SIGNIFICANCE_LEVEL for coarser, finer in fits]
    depth = max(np.array(depths)[helps], default=depths[0]) + 1
    n_locations = np.unique(values[axes], axis=1).shape[1]
    most_terms = min(2 ** depths[-1], n_locations / LOCATIONS_PER_TERM, MOST_VALUES / n_rows)
    depth = min(depth, int(np.log2(most_terms)))
    surface = _surface(values[axes], depth)
    widened = replace(adjustment, terms=np.vstack([adjustment.terms, surface]))

    # What is too fine for the surface, such as a level for each site, is left to small patches.
    patch = _blocks(_standardised(values[axes]), int(np.log2(n_rows / PATCH_ROWS)))
    coarse = _Residuals.of(base, residuals, surface[:, rows])
    fine = _Residuals.of(widened.within(patch).take(rows), residuals)
    varies_within = (fine.squares > 1e-6 * coarse.squares).all()
    if varies_within and fine.p_value(coarse) <= SIGNIFICANCE_LEVEL:
        widened = widened.within(patch)
    return Map(axes, widened, block)


@dataclass(frozen=True)
class _Residuals:
    """The residual sums of squares (outputs,) of an adjustment, and their degrees of freedom."""

    squares: np.ndarray
    freedom: float

    @classmethod
    def of(
        cls, adjustment: Adjustment, outputs: np.ndarray, surface: np.ndarray | None = None
    ) -> "_Residuals":
        """Regress `outputs` (outputs, rows) on the adjustment and on `surface` (terms, rows)."""
        n_rows = outputs.shape[1]
        residuals = adjustment.residuals(outputs)
        freedom = adjustment.share_free * n_rows
        if surface is not None:
            basis = adjustment.added_basis(surface)
            residuals -= residuals * adjustment.weight @ basis.T @ basis
            freedom = max(freedom - len(basis), 1e-3 * n_rows)
        return cls(np.square(residuals) @ adjustment.weight + 1e-30, freedom)

    def p_value(self, simpler: "_Residuals") -> float:
        """Return the p-value of an F-test against a nested fit, times the number of outputs."""
        n_added = max(simpler.freedom - self.freedom, 1)
        ratio = (simpler.squares / self.squares - 1).max()
        return len(self.squares) * f_test(ratio, n_added, self.freedom)


def _surface(columns: np.ndarray, depth: int) -> np.ndarray:
    """Return a Gaussian radial basis function for each spatial block, as (blocks, rows).

    `columns` holds the coordinates, as (axes, rows). A function is centred on its block's mean, and
    is as wide as the distance to the third nearest other centre.
    """
    coordinates = _standardised(columns)
    block = _blocks(coordinates, depth)
    sizes = np.bincount(block)
    centres = np.column_stack([np.bincount(block, axis) / sizes for axis in coordinates])
    widths = KDTree(centres).query(centres, [min(4, len(centres))])[0][:, 0] + 1e-9
    return radial_basis(coordinates.T, centres, 0.5 / widths**2).T.astype(np.float32)


def _blocks(coordinates: np.ndarray, depth: int) -> np.ndarray:
    """Return each row's block, after `depth` rounds of cuts at the median of each axis in turn.

    Rows in the same place share a block, so there may be fewer than 2^depth.
    """
    block = np.zeros(coordinates.shape[1], np.int64)
    for turn in range(depth):
        values = coordinates[turn % len(coordinates)]
        sizes = np.bincount(block)
        medians = values[np.lexsort((values, block))[sizes.cumsum() - (sizes + 1) // 2]]
        block = np.unique(2 * block + (values >= medians[block]), return_inverse=True)[1]
    return block


def _standardised(columns: np.ndarray) -> np.ndarray:
    """Return columns with mean 0 and variance 1, in which a missing value is 0.

    Wide gaps between the values are narrowed first, which keeps their order.
    """
    columns = columns.copy()
    for column in columns:
        is_known = ~np.isnan(column)
        distinct, level = np.unique(column[is_known], return_inverse=True)
        if len(distinct) > 1:
            widest = WIDEST_GAP * np.ptp(np.quantile(distinct, [0.25, 0.75]))
            column[is_known] = np.append(0, np.diff(distinct).clip(max=widest).cumsum())[level]
    centred = np.nan_to_num(columns - np.nanmean(columns, axis=1, keepdims=True))
    return centred / (centred.std(axis=1, keepdims=True) + 1e-300)
