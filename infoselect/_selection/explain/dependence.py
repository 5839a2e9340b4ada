"""Warns if the rows look serially dependent or duplicated, while the fit assumes independence."""

from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._columns import as_frame, is_dask, is_frame
from infoselect._engine.ranks import code_scores
from infoselect._selection.setup import Plan, Study
from infoselect._selection.store import Candidates, ColumnStatistics
from infoselect._stats import whitening_matrix
from infoselect._words import counted, either, named, setting

# Rows look serial when neighbours differ by this share less than random rows do, both in the
# median column and in the target. It matches a lag-one correlation of about 0.75.
SERIAL_INERTIA = 0.5
# With fewer rows than this, dependence is not checked.
SERIAL_ROWS = 100
# A row is a near copy if its nearest neighbour is within this share of the distance to its
# fifteenth. In six or more dimensions, that happens by chance to one row in 300. A fit warns if it
# happens to more than one in 20.
NEAR = 0.25


def warn_of_design(study: Study, candidates: Candidates) -> None:
    """Warn of columns that are constant within a panel's groups, and of dependent rows."""
    statistics = candidates.statistics
    plan = study.plan
    n_constant = int((statistics.is_usable & ~statistics.varies).sum())
    if study.is_panel and n_constant:
        warn(
            f"A panel is compared within its groups, and {counted(n_constant, 'column')} never"
            f" {'varies' if n_constant == 1 else 'vary'} within a group. To judge such columns,"
            f" leave {named('time_column')} out."
        )
    if plan.unit is not None or study.has_counts or plan.n_rows < SERIAL_ROWS:
        return
    grouping = either("pass groups to fit", "use --groups")
    if min(statistics.inertia, study.target.inertia) > SERIAL_INERTIA:
        remedy = f"Set {setting('time_ordered', True)}"
        if (name := _sorted_dates(as_frame(study.X))) is not None:
            remedy = (
                f"The rows follow {name!r}: set {setting('time_column', name)} (or, without that"
                f" column, {setting('time_ordered', True)})"
            )
        warn(
            "Neighbouring rows are much alike, in the columns and in the target, so a column that"
            f" only tells the time or the subject can pass for signal. {remedy}, or"
            f" {grouping}."
        )
    elif (share := _near_copies(candidates, plan, statistics)) > 0.05:
        warn(
            f"About {share:.0%} of the rows are near copies of others, as SMOTE, augmentation and"
            " repeated measurements make them, so noise can pass for signal. Select on the original"
            f" rows, before any resampling; or {grouping}, with one group for a row and its"
            " copies."
        )


def _sorted_dates(X: Any) -> str | None:
    """Return the name of the first column of dates by which X is sorted, if there is one."""
    if isinstance(X, pl.DataFrame):
        dates = (series for series in X if series.dtype in (pl.Date, pl.Datetime))
        return next((s.name for s in dates if s.is_sorted() or s.is_sorted(descending=True)), None)
    for name, series in X.items() if is_frame(X) and not is_dask(X) else ():
        is_date = series.dtype.kind == "M" or series.dtype.name.startswith("period")
        if is_date and (series.is_monotonic_increasing or series.is_monotonic_decreasing):
            return str(name)
    return None


def _near_copies(candidates: Candidates, plan: Plan, statistics: ColumnStatistics) -> float:
    """Estimate the share of rows that are near copies of another row.

    It looks up the neighbours of 256 random rows among up to 8,192. Distances are taken in the
    whitened normal scores of up to 24 columns with few ties. With fewer than six such dimensions,
    close neighbours are common by chance, and the result is 0.
    """
    columns = np.flatnonzero(statistics.is_candidate & (2 * statistics.n_values > plan.n_rows))[:24]
    if len(columns) < 6:
        return 0.0
    scores = code_scores().take(candidates.sample_codes(columns)[:, :8192])
    if len(whitener := whitening_matrix(np.cov(scores), floor=0.1)) < 6:
        return 0.0
    whitened = whitener.astype(np.float32) @ scores
    squared_norms = np.square(whitened).sum(axis=0)
    squared_distances = (
        squared_norms[:256, None] + squared_norms - 2 * whitened[:, :256].T @ whitened
    )
    nearest = np.sort(np.partition(squared_distances, 15, axis=1)[:, :16], axis=1)
    return float(np.mean(nearest[:, 1] < NEAR**2 * nearest[:, 15]))
