"""The removal that an audit proposes, with the judgement on it."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from infoselect._ica.cleaning.artifacts import search_limit
from infoselect._ica.cleaning.cost import Costs
from infoselect._ica.cleaning.removal import judge
from infoselect._ica.findings import Finding
from infoselect._ica.wording import WIDTH, as_bullets
from infoselect._words import printable

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport


@dataclass(frozen=True)
class Proposal:
    """The rows of `report.artifacts()`, and the `findings` of `check_removal` on their components.

    `search_limit` says which kinds of artifact could not be looked for and why, if there are any.
    `sound_components` are as many of the proposed ones as can soundly be removed whole, taken from
    the cheapest up.
    """

    artifacts: list[dict[str, Any]]
    exclude: list[int]
    findings: list[Finding]
    search_limit: str | None
    sound_components: list[int]

    @classmethod
    def of(cls, report: "ICAReport") -> "Proposal":
        costs = Costs.of(report)
        exclude = list(costs.artifacts)
        findings = judge(costs, tuple(exclude)) if exclude else []
        sound = exclude if _are_notes(findings) else _sound_part(costs)
        return cls(
            costs.table().fill_nan(None).to_dicts(), exclude, findings, search_limit(report), sound
        )

    @property
    def is_sound(self) -> bool | None:
        """Whether no finding about the removal is worse than a note; None if none is proposed."""
        return _are_notes(self.findings) if self.exclude else None

    @property
    def conclusion(self) -> str:
        """The proposal and its soundness in words, with any limit of the search."""
        limit = f" {self.search_limit}" if self.search_limit else ""
        if not self.exclude:
            return f"No component is proposed for removal.{limit}"
        noun = "component" if len(self.exclude) == 1 else "components"
        numbers = ", ".join(map(str, self.exclude))
        soundness = f"Removing whole components here is {'sound' if self.is_sound else 'unsound'}."
        return f"Proposed for removal: {noun} {numbers}. {soundness}{limit}"

    def __str__(self) -> str:
        items = [
            f"Component {a['component']}, {a['kind']}, cost {a['cost']:.1%}: {a['reason']}"
            for a in self.artifacts
        ]
        bullets = as_bullets(map(printable, [*items, *map(str, self.findings)]))
        return "\n".join([textwrap.fill(self.conclusion, WIDTH), *bullets])


def _sound_part(costs: Costs) -> list[int]:
    """Return the proposed components that are sound to remove together, cheapest tried first."""
    sound: list[int] = []
    for component in sorted(costs.artifacts, key=lambda j: costs.shares[j]):
        more = sorted([*sound, component])
        if _are_notes(judge(costs, tuple(more))):
            sound = more
    return sound


def _are_notes(findings: list[Finding]) -> bool:
    return all(finding.severity == "note" for finding in findings)
