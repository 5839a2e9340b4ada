"""Judges the removal of some components, whatever the audit found about the others."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._checks import is_integer
from infoselect._ica.checks import RELIABLE, STABLE
from infoselect._ica.cleaning.artifacts import Artifact, Sources
from infoselect._ica.cleaning.cost import Change, Costs
from infoselect._ica.findings import SEVERITIES, Finding
from infoselect._words import either, listed, printable, setting

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# A removal costs too much from this share of the EEG's variance on, or if it changes the power in
# one channel and band by this factor. Lower limits would warn of nearly every real blink.
MUCH_SHARE, MUCH_FACTOR = 0.1, 2.0
# Under these limits it costs next to nothing, and no doubt about a component counts against it.
SLIGHT_SHARE, SLIGHT_FACTOR = 0.01, 1.25
# An alpha rhythm has this share of a component's power at 8-13 Hz, and this many times the density
# of both neighbouring bands. Lower values find weaker rhythms, and ripples in a flat spectrum.
ALPHA_SHARE = 0.25
ALPHA_PEAK = 1.5


def as_components(exclude: Any, n_components: int) -> tuple[int, ...]:
    """Return `exclude`, one component number or several, as a sorted tuple without repeats."""
    if hasattr(exclude, "columns") and "component" in exclude.columns:
        exclude = exclude["component"]
    is_single = isinstance(exclude, str) or not np.iterable(exclude)
    numbers = [exclude] if is_single else list(exclude)
    for number in numbers:
        if not is_integer(number):
            raise TypeError(
                f"exclude holds {number!r}, which is no component number. Pass integers, such as"
                " [0, 3]."
            )
        if not 0 <= number < n_components:
            raise ValueError(
                f"exclude holds component {number}, but the audit has {n_components}. Use numbers"
                f" from 0 to {n_components - 1}."
            )
    return tuple(sorted({int(number) for number in numbers}))


def check_removal(report: "ICAReport", exclude: Any) -> list[Finding]:
    """Return the findings of `ICAReport.check_removal`, the worst first."""
    removed = as_components(exclude, len(report.unmixing))
    return judge(Costs.of(report, removed), removed) if removed else []


def judge(costs: Costs, removed: tuple[int, ...]) -> list[Finding]:
    """Return the findings on the removal of some components, which `costs` must have split."""
    report = costs.report
    # Signals without a rate need not be EEG, so only the cost of a recognised artifact is known.
    known = [j for j in removed if j in costs.artifacts or report.sampling_rate is not None]
    share = float(costs.shares[known].sum())
    change = costs.worst_change(removed)
    factor = 1.0 if change is None else max(change.factor, 1 / change.factor)
    findings = [
        *_failed_fit(report, removed),
        *_mixing(report, removed),
        *_unrecognised(costs, removed),
        *_reliability(report, removed, costs.artifacts),
    ]
    if share >= MUCH_SHARE or factor >= MUCH_FACTOR:
        findings.insert(0, _cost(removed, share, change))
    elif len(known) == len(removed) and share < SLIGHT_SHARE and factor < SLIGHT_FACTOR:
        findings = [replace(finding, severity="note") for finding in findings]
    return sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))


def _cost(removed: tuple[int, ...], share: float, change: Change | None) -> Finding:
    noun = "component" if len(removed) == 1 else "components"
    message = (
        f"Removing {noun} {listed(removed)} whole loses about {share:.0%} of the EEG's variance"
    )
    remedy = "Look at the recording before and after, and keep what you cannot spare."
    if change is not None:
        low, high = change.band
        message += (
            f", and multiplies its power at {low}-{high} Hz in {printable(change.channel)} by"
            f" {change.factor:.2g}"
        )
        remedy = f"Use {either('report.clean(X)', '--cleaned')}, which removes only the artifacts."
    return Finding("cost", "warning", "It costs EEG", f"{message}.", remedy, removed)


def _failed_fit(report: "ICAReport", removed: tuple[int, ...]) -> Iterator[Finding]:
    """Yield the audit's failures that apply to these components. Mixing is judged pair by pair."""
    for finding in report.findings:
        if finding.severity == "failure" and finding.check != "mixing":
            affected = tuple(j for j in removed if j in (finding.components or removed))
            if affected:
                yield replace(finding, components=affected)


def _mixing(report: "ICAReport", removed: tuple[int, ...]) -> Iterator[Finding]:
    """Yield a finding for each removed component that is mixed with one that stays."""
    if "pairwise_headroom" in report._unrecorded:
        message = "This report was stored by a release that did not look for mixed pairs."
        remedy = "Call audit_ica(X, unmixing=report.unmixing) again."
        yield Finding("mixing", "note", "Mixing was not measured", message, remedy, removed)
    pairs = dict.fromkeys([*report.mixed_pairs, *report._spectral_pairs])
    better = "another algorithm" if report.refined else setting("refine", True)
    for component in removed:
        partners = [sum(pair) - component for pair in pairs if component in pair]
        if staying := [partner for partner in partners if partner not in removed]:
            yield Finding(
                "mixing",
                "warning",
                "Mixed with a component that stays",
                f"Component {component} is mixed with {listed(staying)}, so its removal leaves part"
                " of its source behind and takes part of another.",
                f"Try {better}, or remove both of a pair if both are artifacts.",
                (component, *staying),
            )


def _unrecognised(costs: Costs, removed: tuple[int, ...]) -> Iterator[Finding]:
    """Yield findings on the removed components in which no artifact was recognised."""
    has_alpha = _has_alpha(costs.sources) & (costs.report.sampling_rate is not None)
    unknown = [component for component in removed if component not in costs.artifacts]
    if rhythms := tuple(component for component in unknown if has_alpha[component]):
        message = (
            f"These components have a peak at 8-13 Hz, as brain rhythms do: {listed(rhythms)}."
        )
        yield Finding("content", "warning", "A brain rhythm", message, "Keep them.", rhythms)
    if others := tuple(component for component in unknown if not has_alpha[component]):
        message = f"None was found in these components, so their cost is a guess: {listed(others)}."
        yield Finding(
            "content", "note", "No artifact recognised", message, "Check their cards.", others
        )


def _has_alpha(sources: Sources) -> np.ndarray:
    """Return whether each component's spectrum has a strong peak at 8-13 Hz."""
    below, alpha, above = (sources.band_share(low, low + 5) for low in (3, 8, 13))
    return (alpha >= ALPHA_SHARE) & (alpha > ALPHA_PEAK * np.maximum(below, above))


def _reliability(
    report: "ICAReport", removed: tuple[int, ...], artifacts: dict[int, Artifact]
) -> Iterator[Finding]:
    """Yield findings on the removed components that another fit would not give again."""
    # The sine and cosine of line noise come out in any rotation, which removing both undoes.
    line_noise = {j for j, artifact in artifacts.items() if artifact.kind == "line noise"}
    exempt = line_noise if len(line_noise) > 1 and line_noise <= set(removed) else set()
    unmeasured = []
    for component in removed:
        reliability = report.reliability[component]
        stability = report.stability[component]
        if component in exempt:
            continue
        if reliability < RELIABLE:
            evidence = f"halves of the recording (r = {reliability:.2f}, under {RELIABLE})"
        elif stability < STABLE:
            evidence = f"starts of ICA (r = {stability:.2f}, under {STABLE})"
        else:
            if np.isnan(reliability):
                unmeasured.append(component)
            continue
        yield Finding(
            "reliability",
            "warning",
            "Unreliable",
            f"Component {component} differs between {evidence}, so another fit would remove"
            " something else.",
            "Fit fewer components or more data. If the artifact is rare, mark its spans BAD.",
            (component,),
        )
    if unmeasured:
        yield Finding(
            "reliability",
            "note",
            "Reliability was not measured",
            f"No fits to halves of the recording were compared with {listed(unmeasured)}.",
            f"Audit with {setting('n_starts', 1)} or more.",
            tuple(unmeasured),
        )
