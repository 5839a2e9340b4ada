"""The index page of a study, with a row for each recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from infoselect._pages import markup
from infoselect._pages.markup import element

STYLE = "body{max-width:90em}td:nth-child(2):not([colspan]){white-space:nowrap}"
NOTE = (
    "A removal is sound if no check objects to removing the proposed components whole, and each ICA"
    " file excludes only those for which that holds. A recording written by --cleaned is without"
    " the artifacts of all the proposals, and keeps the rest of each component. Neither shows that"
    " every artifact was found: look at each recording's page. The input files are unchanged."
)


@dataclass(frozen=True)
class IndexRow:
    """A recording's `cells` and the names of its outputs, or else the `error` that stopped it."""

    file: str
    cells: Sequence[str] = ()
    is_doubtful: bool = False
    page: str = ""
    ica_file: str | None = None
    error: str | None = None


def study_page(
    headings: Sequence[str],
    rows: Sequence[IndexRow],
    n_recordings: int,
    *,
    summary: str,
    warnings: Sequence[str],
    provenance: Mapping[str, str],
) -> str:
    """Return the index page. `n_recordings` also counts those that have no row yet."""
    unfinished = f"The study is unfinished: this page has {len(rows)} of {n_recordings} recordings."
    parts = [
        element("h1", "ICA study"),
        element("p", summary),
        markup.bullets([unfinished], "caution") if len(rows) < n_recordings else "",
        markup.table_of_markup([*headings, "ICA file"], (_row(row, len(headings)) for row in rows)),
        element("p", NOTE),
        markup.warnings_section(warnings),
        markup.provenance_section(provenance),
    ]
    return markup.document("ICA study", parts, STYLE)


def _row(row: IndexRow, error_span: int) -> str:
    """Return a row of the table, with links to the recording's page and its ICA file."""
    if row.error is not None:
        error = element("td", f"Error: {row.error}", f'colspan="{error_span}"')
        return f'<tr class="error">{element("td", row.file)}{error}</tr>'
    cells = "".join(element("td", cell) for cell in row.cells)
    ica_link = markup.link(row.ica_file, row.ica_file) if row.ica_file else ""
    opening = '<tr class="caution">' if row.is_doubtful else "<tr>"
    return f"{opening}<td>{markup.link(row.page, row.file)}</td>{cells}<td>{ica_link}</td></tr>"
