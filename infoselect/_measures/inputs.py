"""The arguments that the measures share."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from infoselect._checks import warn
from infoselect._columns import (
    Table,
    as_table,
    check_rows,
    column_positions,
    suspect_values,
    warn_of_suspects,
)
from infoselect._estimator import Variables
from infoselect._measures.gaps import rows_to_compare
from infoselect._rows import distinct_rows
from infoselect._stats import LEAST_ROWS, smallest_variance, standardize

# A direction with less than this share of a column's variance holds only rounding error.
COLLINEAR_VARIANCE = 1e-13
# A value held by this share of the rows, in a column whose other values differ, is an atom.
ATOM_SHARE = 0.05


def nats_per_unit(base: float | None) -> float:
    if base is None:
        return 1.0
    if not isinstance(base, Real) or not 1 < float(base) < np.inf:
        raise ValueError(f"base={base!r} is not valid. Use None for nats, or a number above 1.")
    return float(np.log(base))


def distinct_samples(
    discrete: Any, data: dict[str, Any], *, compared: bool = True
) -> tuple[list[Variables], int, np.ndarray]:
    """Return one sample for each table, the number of rows given, and the rows in the samples.

    Copies of a row are left out, and if the columns are `compared`, so are their shared gaps.
    Positions in `discrete` run on through the tables in turn.
    """
    tables = [as_table(table, role) for role, table in data.items()]
    if not (isinstance(discrete, str) and discrete == "auto"):
        tables = _with_declared_kinds(tables, discrete)
    counted = all(table.is_categorical.all() for table in tables)
    check_rows(tables, 2 if counted else LEAST_ROWS, "an estimate")
    rows = distinct_rows(tables)
    if compared:
        rows = rows_to_compare(dict(zip(data, tables, strict=True)), rows)
    samples = [Variables.of(table.take(rows)) for table in tables]
    for table, sample in zip(tables, samples, strict=True):
        warn_of_suspects(suspect_values(table, sample.values), table.describe)
    return samples, tables[0].n_rows, rows


def _with_declared_kinds(tables: list[Table], discrete: Any) -> list[Table]:
    """Return the tables with the kinds of column that the argument `discrete` declares."""
    is_declared = np.zeros(sum(table.n_columns for table in tables), bool)
    if isinstance(discrete, bool | np.bool_):
        is_declared[:] = discrete
    else:
        names = [name for t in tables for name in t.names or [""] * t.n_columns]
        is_declared[column_positions(discrete, names, len(names), "discrete")] = True
    ends = np.cumsum([table.n_columns for table in tables])
    changed = []
    for table, mask in zip(tables, np.split(is_declared, ends[:-1]), strict=True):
        is_all_numeric = isinstance(discrete, bool | np.bool_) and not discrete
        changed.append(_as_numbers(table) if is_all_numeric else table.with_labels(mask))
    return changed


def _as_numbers(table: Table) -> Table:
    """Return the table without labels, or raise if one has more than two values."""
    for j in np.flatnonzero(table.is_categorical).tolist():
        if table.column(j).max() > 1:
            raise ValueError(
                f"discrete=False, but {table.describe(j)} holds text or categories. Convert it"
                " to numbers, or use discrete='auto'."
            )
    return replace(table, is_categorical=np.zeros(table.n_columns, bool))


def has_density(numbers: Variables) -> bool:
    """Return whether the numbers fill their space. If they do not, a warning says why."""
    numbers.refuse_missing("differential entropy")
    d, n = numbers.values.shape
    if n <= d:
        raise ValueError(
            f"Too few rows: X has {n} rows and {d} numeric columns, and entropy needs more rows"
            " than columns. If each row of X is a variable, transpose it."
        )
    reason = None
    if (flat := np.ptp(numbers.values, axis=1) == 0).any():
        reason = f"{numbers.names[int(flat.argmax())]} is constant"
    elif d > 1 and smallest_variance(standardize(numbers.values)[0]) < COLLINEAR_VARIANCE:
        weights = np.abs(np.linalg.eigh(np.corrcoef(numbers.values))[1][:, 0])
        involved = [numbers.names[j] for j in np.flatnonzero(weights > 1e-3).tolist()]
        reason = f"some columns are exactly collinear ({', '.join(involved[:6])})"
    if reason:
        warn(
            f"The entropy has no finite value: {reason}, so the rows fill no volume."
            " It is returned as -inf. Drop a redundant column."
        )
        return False
    # Among these rows an atom would show 25 times, so a column with no tie there has none.
    glance = np.random.default_rng(0).choice(n, min(n, round(25 / ATOM_SHARE)), replace=False)
    for name, column in zip(numbers.names, numbers.values, strict=True):
        if len(np.unique(column[glance])) == len(glance):
            continue
        counts = np.unique(column, return_counts=True)[1]
        others_differ = len(counts) >= 20 and np.mean(counts == 1) > 0.95
        if others_differ and counts.max() > max(ATOM_SHARE * n, 10):
            warn(
                f"One value fills {counts.max() / n:.0%} of {name}, whose other values differ. Such"
                " a spike has no finite differential entropy, so the result mostly reflects the"
                " sample's resolution. Estimate without those rows."
            )
    return True
