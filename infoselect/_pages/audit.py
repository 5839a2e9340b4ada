"""The page of an ICA audit. The proposed removal comes first."""

from collections.abc import Mapping, Sequence
from typing import Any

from infoselect import plot
from infoselect._ica import ICAReport, Proposal
from infoselect._pages import markup
from infoselect._pages.markup import element

COST = (
    "A component holds EEG too. Its cost is the estimated share of the EEG's variance that is lost"
    " if it is removed whole."
)
TWO_WAYS = (
    ' "Cleaned" is what --cleaned writes, with only the artifacts removed. "Removed whole"'
    " subtracts all of each component, as MNE's ICA does. Where they differ, that alters the EEG."
)
ONE_WAY = " Without a sampling rate, only whole components can be removed."


def audit_page(
    report: ICAReport,
    proposal: Proposal,
    X: Any,
    info: Any,
    *,
    name: str,
    warnings: Sequence[str],
    provenance: Mapping[str, str],
    index: str | None = None,
) -> str:
    """Return the page of the recording X, which is called `name`.

    `info` is its `mne.Info`, or None. `index` names the page of a study, to link back to.
    """
    heading = f"ICA audit of {name}"
    removal = _removal(report, proposal, X)
    components = report.components()
    details = [
        element("h2", "The unmixing as a whole"),
        report._repr_html_(),
        markup.picture(plot.ica_report(report)[0].figure, "The figures of the audit"),
        element("h2", "Components"),
        *(
            markup.picture(page, "Cards of components")
            for page in plot.ica_components(report, info)
        ),
        markup.table(
            [column.replace("_", " ") for column in components.columns], components.rows()
        ),
    ]
    parts = [
        "" if index is None else f"<nav>{markup.link(index, 'All recordings')}</nav>",
        element("h1", heading),
        *removal,
        markup.warnings_section(warnings),
        *details,
        markup.provenance_section(provenance),
    ]
    return markup.document("ICA audit" if index is None else heading, parts)


def _removal(report: ICAReport, proposal: Proposal, X: Any) -> list[str]:
    """Return the proposals, the findings about them, and the recording before and after."""
    parts = [element("p", proposal.conclusion)]
    if not proposal.exclude:
        return parts
    rows = [[*(row | {"cost": f"{row['cost']:.1%}"}).values()] for row in proposal.artifacts]
    parts.append(markup.table(list(proposal.artifacts[0]), rows, decimals=2))
    if objections := [str(finding) for finding in proposal.findings if finding.severity != "note"]:
        parts.append(markup.bullets(objections, "caution"))
    if notes := [str(finding) for finding in proposal.findings if finding.severity == "note"]:
        parts.append(markup.bullets(notes))
    axes = plot.ica_removal(report, X, proposal.exclude)
    description = "The recording before and after, and the change by channel and band"
    caption = element("p", COST + (TWO_WAYS if report.sampling_rate else ONE_WAY))
    return [*parts, caption, markup.picture(axes[0].figure, description)]
