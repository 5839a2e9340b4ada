"""Formats the results of the commands for standard output.

A `style` is the value of --format: "table" for aligned text, "csv" or "json".
"""

import json
import shutil
import sys
import textwrap
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np
import polars as pl

from infoselect import PSSSelector
from infoselect._io import as_csv
from infoselect._measures import Interval
from infoselect._words import printable

# Characters for the names of interchangeable columns, so that a line fits a terminal of 100.
INTERCHANGEABLE_WIDTH = 26
LINE_WIDTH = 100
# A set with more columns than this is printed as a paragraph of names.
MOST_LISTED = 12
# A matrix is printed as a list of this many of its strongest pairs.
MOST_PAIRS = 25
JOINT_NOTE = (
    "Joint columns pass only given each other; each p-value is adjusted for a false discovery rate."
)


def selection(
    selector: PSSSelector,
    style: str,
    all_columns: bool = False,
    frequencies: pl.DataFrame | None = None,
) -> str:
    """Return the steps of a fitted selector, and the reason why it stopped.

    `all_columns` adds the columns that were left out. `frequencies` is a result of
    `selection_frequencies`, to be shown as well.
    """
    writers = {"csv": _selection_as_csv, "json": _selection_as_json, "table": _selection_as_text}
    return writers[style](selector, all_columns, frequencies)


def _selection_as_csv(
    selector: PSSSelector, all_columns: bool, frequencies: pl.DataFrame | None
) -> str:
    """Return the summary as CSV, with lists joined by semicolons. Frequencies list every column."""
    if frequencies is None:
        table = selector.summary(all_columns)
    else:
        table = selector.summary(all_columns=True)
        table = table.with_columns(frequencies.sort("position")["frequency"][table["position"]])
    lists = pl.col("^(interchangeable|members)$").cast(pl.List(pl.String)).list.join("; ")
    return as_csv(table.with_columns(lists)).rstrip("\n")


def _selection_as_json(
    selector: PSSSelector, all_columns: bool, frequencies: pl.DataFrame | None
) -> str:
    """Return one JSON object, in which each field of the steps is a list in order of choice."""
    steps = selector.summary()
    columns = selector.summary(all_columns=True)
    marks = [(row["feature"], _mark(row)) for row in columns.iter_rows(named=True)]
    result = {
        "selected": steps["feature"].to_list(),
        "gains": steps["gain"].to_list(),
        "mi_path": steps["mi"].to_list(),
        "p_values": steps["p_value"].to_list(),
        "entered": steps["entered"].to_list(),
        "interchangeable": steps["interchangeable"].to_list(),
        "stop_reason": selector.stop_reason_,
        "task": selector.task_,
        "leaks": [name for name, mark in marks if mark == "leak?"],
        "drifting": [name for name, mark in marks if mark == "drift"],
        "curve": selector.curve().to_dicts(),
        "curve_kind": selector._curve_kind,
    }
    if all_columns:
        result["columns"] = columns.select("feature", "own_mi", "own_p_value", "reason").to_dicts()
    if "members" in steps.columns:
        names = selector.feature_names_in_
        result["members"] = [names[members].tolist() for members in steps["members"].to_list()]
    if frequencies is not None:
        result["frequencies"] = frequencies.to_dicts()
    return json.dumps(result)


def _selection_as_text(
    selector: PSSSelector, all_columns: bool, frequencies: pl.DataFrame | None
) -> str:
    """Return the kind of target, the tables, notes on reading them, and the reason to stop."""
    steps = selector.summary()
    shown = selector.summary(all_columns)
    lines = [printable(f"Target read as {selector.task_}."), ""]
    lines += _step_lines(steps) if len(steps) else ["Nothing was selected."]
    if all_columns:
        headings = ["feature", "own mi", "p-value", "reason"]
        lines += [*aligned([headings, *map(_column_cells, shown.to_dicts())], "<>><"), ""]
    if frequencies is not None:
        chosen = frequencies.filter(pl.col("frequency") > 0)
        rows = [[name, f"{share:.0%}"] for name, _, share in chosen.rows()]
        lines += [*aligned([["feature", "chosen on random halves"], *rows], "<>"), ""]
    if len(shown):
        lines.append("gain and mi are in nats.")
    if len(steps.filter((pl.col("entered") == "set") & pl.col("p_value").is_null())):
        lines.append("Untested columns are kept for their cross-validated score.")
    if "joint" in steps["entered"]:
        lines.append(_wrapped(JOINT_NOTE))
    return "\n".join([*lines, _wrapped(printable(selector.stop_reason_))])


def _step_lines(steps: pl.DataFrame) -> list[str]:
    """Return a table of the steps. A long final run that entered alike becomes a paragraph."""
    run_number = pl.struct("entered", pl.col("p_value").is_null()).rle_id()
    last_run = steps.filter(run_number == run_number.max())
    last_run = last_run.filter(pl.col("entered").is_in(["set", "related", "minimum"]))
    in_paragraph = last_run if len(last_run) > MOST_LISTED else last_run.clear()
    in_table = steps.head(len(steps) - len(in_paragraph)).to_dicts()
    lines = []
    if in_table:
        headings = ["step", "feature", "gain", "mi", "p-value", "interchangeable with"]
        lines += [*aligned([headings, *map(_step_cells, in_table)], "><>>><"), ""]
    if len(in_paragraph):
        lines += [*_paragraph(in_paragraph), ""]
    return lines


def _wrapped(text: str) -> str:
    """Break `text` between words at the terminal's width. For a pipe or a file, keep one line."""
    if not sys.stdout.isatty():
        return text
    width = shutil.get_terminal_size().columns
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def _paragraph(steps: pl.DataFrame) -> list[str]:
    """Return a heading for some steps that entered alike, and their names in wrapped lines."""
    first = steps.row(0, named=True)
    last = steps.row(-1, named=True)
    if last["entered"] == "related":
        description = f"related (false discovery rate {_format_p_value(last['p_value'])})"
    else:
        test = (
            ", untested"
            if last["p_value"] is None
            else f", p-value {_format_p_value(last['p_value'])}"
        )
        description = f"a set (gain {steps['gain'].sum():.3f}, mi {last['mi']:.3f}{test})"
    # A stand-in for the space keeps each name on one line.
    names = ", ".join(printable(name).replace(" ", "\0") for name in steps["feature"])
    wrapped = textwrap.wrap(names, LINE_WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    heading = f"Steps {first['step']} to {last['step']}, {description}:"
    return [heading, *("  " + line.replace("\0", " ") for line in wrapped)]


def _mark(row: dict[str, Any]) -> str:
    """Return a word for the warning in a row of `summary`, or an empty string."""
    warning = row.get("warning") or ""
    return "drift" if warning.startswith("drift") else warning and "leak?"


def _step_cells(step: dict[str, Any]) -> list[str]:
    """Return the cells of one selected column, from its row of `summary`."""
    notes = [] if step["entered"] == "single" else [step["entered"]]
    if notes == ["set"] and step["p_value"] is None:
        notes = ["untested"]
    if mark := _mark(step):
        notes.append(mark)
    alternatives = step["interchangeable"]
    # As many names as fit, and always one.
    widths = accumulate(len(name) + 2 for name in alternatives)
    n_shown = max(1, sum(width <= INTERCHANGEABLE_WIDTH for width in widths))
    more = f" (and {len(alternatives) - n_shown} more)" if len(alternatives) > n_shown else ""
    return [
        str(step["step"]),
        step["feature"] + "".join(f" ({note})" for note in notes),
        f"{step['gain']:.3f}",
        f"{step['mi']:.3f}",
        _format_p_value(step["p_value"]),
        ", ".join(alternatives[:n_shown]) + more,
    ]


def _column_cells(column: dict[str, Any]) -> list[str]:
    """Return the cells of one column in the list of all columns, from its row of `summary`."""
    reason = column["reason"] + (f" ({mark})" if (mark := _mark(column)) else "")
    return [
        column["feature"],
        f"{column['own_mi']:.3f}",
        _format_p_value(column["own_p_value"]),
        reason,
    ]


def _format_p_value(p_value: float | None) -> str:
    if p_value is None:
        return ""
    return f"{p_value:.2g}" if p_value >= 1e-9 else "<1e-09"


def aligned(rows: list[list[str]], alignments: str) -> list[str]:
    """Return the rows as lines of padded cells. `alignments` has "<" or ">" for each column.

    The last cell of a short row spans the remaining columns.
    """
    rows = [list(map(printable, row)) for row in rows]
    measured = [row if len(row) == len(alignments) else row[:-1] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*measured, fillvalue="")]
    formats = [f"{alignment}{width}" for alignment, width in zip(alignments, widths, strict=True)]
    return ["  ".join(map(format, row, formats)).rstrip() for row in rows]


def lags(links: pl.DataFrame, style: str) -> str:
    """Return the table of `select_lags`."""
    if style == "json":
        return json.dumps({"links": links.to_dicts(), "unit": "nats"})
    if style == "csv":
        return as_csv(links).rstrip("\n")
    if links.is_empty():
        return "No link was found."
    rows = [["target", "source", "lag", "information", "p-value"]]
    for target, source, lag, information, p_value in links.rows():
        rows.append([target, source, str(lag), f"{information:.4f}", _format_p_value(p_value)])
    closing = (
        "information is what a lag adds to the target's other links, in nats.",
        "Any trend or season was taken out first, so a forecast needs those too.",
        "A link is predictive, and is not proof of a cause.",
    )
    return "\n".join([*aligned(rows, "<<>>>"), "", *closing])


def comparison(table: pl.DataFrame) -> str:
    """Return the table of `compare_ica` as aligned text, with notes and a legend."""
    rows = [["name", "mir", "behind", "error", ""]]
    for row in table.to_dicts():
        notes = {
            "tied with the best": 0 < row["behind"] <= 3 * row["error"],
            "may have seen these rows": row["may_have_seen"],
            "did not converge": row["converged"] is False,
        }
        figures = (f"{row[key]:.3f}" for key in ("mir", "behind", "error"))
        rows.append([row["name"], *figures, "; ".join(note for note in notes if notes[note])])
    closing = (
        "mir is the mutual information reduction on held-out blocks of time, in nats.",
        "behind is the gap to the best, and error is the standard error of that gap.",
    )
    return "\n".join([*aligned(rows, "<>>><"), "", *closing])


def unit(base: float | None, is_normalized: bool) -> str:
    """Return the words for the unit of a measure whose logarithms have this `base`."""
    if is_normalized:
        return "on a scale from 0 to 1"
    return "nats" if base is None else "bits" if base == 2 else f"base-{base:g} units"


def measure(
    key: str, result: float | Interval, unit: str, columns: dict[str, list[str]], style: str
) -> str:
    """Return one measure, with its interval if it has one, as a line of text or as JSON.

    `key` is the name of the measure's function. `columns` names the columns that it was given, and
    appears only in the JSON.
    """
    title = key.replace("_", " ")
    figures: dict[str, Any] = {key: result}
    if isinstance(result, Interval):
        figures = {key: result.value} | {
            name: getattr(result, name) for name in ("low", "high", "level", "settled")
        }
    if style == "json":
        finite = {name: value if np.isfinite(value) else None for name, value in figures.items()}
        return json.dumps({**finite, "unit": unit, **columns})
    if isinstance(result, Interval):
        return f"{title} ({unit}): {result}"
    return f"{title}: {result:.4f} {unit}"


def matrix(values: np.ndarray, names: list[str], unit: str, style: str) -> str:
    """Return a symmetric matrix of dependence: whole as CSV or JSON, or its strongest pairs."""
    if style == "json":
        rows = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        return json.dumps({"columns": names, "matrix": rows, "unit": unit})
    if style == "csv":
        corner = "column"  # The heading of the row names, which must differ from all of them.
        while corner in names:
            corner += "_"
        table = pl.DataFrame([pl.Series(corner, names), *map(pl.Series, names, values)])
        return as_csv(table.fill_nan(None)).rstrip("\n")
    first, second = np.triu_indices(len(names), 1)
    strongest = np.argsort(-values[first, second], kind="stable")[:MOST_PAIRS]
    rows = [
        [names[i], names[j], "too few rows" if np.isnan(values[i, j]) else f"{values[i, j]:.3f}"]
        for i, j in zip(first[strongest], second[strongest], strict=True)
    ]
    closing = f"The {len(rows)} strongest of {len(first)} pairs ({unit}). --format csv gives all."
    if len(rows) == len(first):
        closing = f"Every pair, the strongest first ({unit})."
    return "\n".join([*aligned([["column", "with", "dependence"], *rows], "<<>"), "", closing])
