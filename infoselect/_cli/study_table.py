"""The rows of a study as a table: for a terminal, as CSV, and as the index page."""

import textwrap
from collections.abc import Sequence
from typing import Any

import polars as pl

from infoselect._cli.display import aligned
from infoselect._cli.provenance import provenance_in_words
from infoselect._io import as_csv
from infoselect._pages import IndexRow, study_page
from infoselect._words import counted, printable

Row = dict[str, Any]

CSV_COLUMNS: dict[str, Any] = {
    "file": pl.String,
    "verdict": pl.String,
    "channels": pl.Int64,
    "rank": pl.Int64,
    "components": pl.Int64,
    "exclude": pl.String,
    "kinds": pl.String,
    "sound": pl.Boolean,
    "removal_findings": pl.String,
    "search_limit": pl.String,
    "warnings": pl.String,
    "error": pl.String,
    "page": pl.String,
    "ica_file": pl.String,
    "cleaned_file": pl.String,
}
HEADINGS = ("file", "verdict", "rank", "proposed removals", "soundness")


def as_csv_text(rows: Sequence[Row]) -> str:
    """Return CSV with the columns `CSV_COLUMNS`. Lists are joined with semicolons."""
    records = []
    for row in rows:
        record = {
            key: row.get(key) for key in ("file", "error", "page", "ica_file", "cleaned_file")
        }
        record["warnings"] = " ".join(row["warnings"])
        if "error" not in row:
            record |= {
                "verdict": _headline(row),
                "channels": len(row["mean"]),
                "rank": row["rank"],
                "components": len(row["unmixing"]),
                "exclude": "; ".join(map(str, row["removal"]["exclude"])),
                "kinds": "; ".join(_kinds(row).values()),
                "sound": row["removal"]["sound"],
                "removal_findings": "; ".join(_objections(row)),
                "search_limit": row["removal"]["search_limit"],
            }
        for key, value in record.items():
            if isinstance(value, str):
                record[key] = printable(value) or None
        records.append(record)
    return as_csv(pl.DataFrame(records, CSV_COLUMNS)).rstrip("\n")


def as_text(rows: Sequence[Row]) -> str:
    """Return aligned columns, a line for each recording. An error fills the rest of its line."""
    lines = [list(HEADINGS)]
    for row in rows:
        cells = [f"error: {row['error']}"] if "error" in row else _cells(row)
        lines.append([row["file"], *cells])
    return "\n".join([*aligned(lines, "<" * len(HEADINGS)), "", textwrap.fill(_summary(rows), 100)])


def as_page(rows: Sequence[Row], n_recordings: int) -> str:
    """Return the index page. `n_recordings` also counts those that have no row yet."""
    first = next((row["provenance"] for row in rows if "error" not in row), None)
    return study_page(
        HEADINGS,
        [_index_row(row) for row in rows],
        n_recordings,
        summary=_summary(rows),
        warnings=[f"{row['file']}: {message}" for row in rows for message in row["warnings"]],
        provenance=provenance_in_words(first, shared_only=True) if first else {},
    )


def _index_row(row: Row) -> IndexRow:
    if "error" in row:
        return IndexRow(row["file"], error=row["error"])
    is_doubtful = row["removal"]["sound"] is False
    return IndexRow(row["file"], _cells(row), is_doubtful, row["page"], row["ica_file"])


def _cells(row: Row) -> list[str]:
    """Return the verdict, rank, proposals and soundness of a recording that was audited."""
    proposals = ", ".join(f"{component} ({kind})" for component, kind in _kinds(row).items())
    if not proposals:
        soundness = ""
    elif row["removal"]["sound"]:
        soundness = "sound"
    else:
        soundness = f"check: {'; '.join(_objections(row))}"
    caveat = "; search limited" if row["removal"]["search_limit"] else ""
    return [_headline(row), str(row["rank"]), (proposals or "none") + caveat, soundness]


def _headline(row: Row) -> str:
    """Return the first sentence of the verdict, such as "Well unmixed"."""
    return row["verdict"].partition(". ")[0]


def _kinds(row: Row) -> dict[int, str]:
    """Return the kind of artifact of each proposed component, in the order of "exclude"."""
    return {artifact["component"]: artifact["kind"] for artifact in row["artifacts"]}


def _objections(row: Row) -> list[str]:
    """Return the headlines of the findings about the removal that are worse than a note."""
    findings = row["removal"]["findings"]
    headlines = [finding["headline"] for finding in findings if finding["severity"] != "note"]
    return list(dict.fromkeys(headlines))


def _summary(rows: Sequence[Row]) -> str:
    """Return a sentence that counts the recordings by the outcome of their audit."""
    soundness = [row["removal"]["sound"] for row in rows if "error" not in row]
    counts = {
        "with a sound removal": soundness.count(True),
        "with a removal to check": soundness.count(False),
        "with no proposal": soundness.count(None),
        "failed": len(rows) - len(soundness),
    }
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    return f"{counted(len(rows), 'recording')}: {outcomes}."
