"""The removal that an audit proposes, with the judgement on it."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from infoselect._ica.cleaning.artifacts import artifact_table, search_limit
from infoselect._ica.cleaning.removal import check_removal
from infoselect._ica.findings import Finding
from infoselect._ica.wording import WIDTH, as_bullets
from infoselect._words import printable

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport


@dataclass(frozen=True)
class Proposal:
    """The rows of `report.artifacts()`, and the `findings` of `check_removal` on their components.

    `search_limit` says which kinds of artifact could not be looked for and why, if there are any.
    """

    artifacts: list[dict[str, Any]]
    exclude: list[int]
    findings: list[Finding]
    search_limit: str | None

    @classmethod
    def of(cls, report: "ICAReport") -> "Proposal":
        artifacts = artifact_table(report).fill_nan(None).to_dicts()
        exclude = [artifact["component"] for artifact in artifacts]
        return cls(artifacts, exclude, check_removal(report, exclude), search_limit(report))

    @property
    def is_sound(self) -> bool | None:
        """Whether no finding about the removal is worse than a note; None if none is proposed."""
        if not self.exclude:
            return None
        return all(finding.severity == "note" for finding in self.findings)

    @property
    def conclusion(self) -> str:
        """The proposal and its soundness in words, with any limit of the search."""
        limit = f" {self.search_limit}" if self.search_limit else ""
        if not self.exclude:
            return f"No component is proposed for removal.{limit}"
        noun = "component" if len(self.exclude) == 1 else "components"
        numbers = ", ".join(map(str, self.exclude))
        soundness = "The removal is sound." if self.is_sound else "Check it before you apply it."
        return f"Proposed for removal: {noun} {numbers}. {soundness}{limit}"

    def __str__(self) -> str:
        items = [f"Component {a['component']}, {a['kind']}: {a['reason']}" for a in self.artifacts]
        bullets = as_bullets(map(printable, [*items, *map(str, self.findings)]))
        return "\n".join([textwrap.fill(self.conclusion, WIDTH), *bullets])
