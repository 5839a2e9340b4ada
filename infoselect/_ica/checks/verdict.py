"""The checks of an audit. Each reads the `StageResults`, and returns a `Finding` or None."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._ica.checks.dependence import Measurements
from infoselect._ica.checks.headroom import WELL_UNMIXED
from infoselect._ica.findings import SEVERITIES, Finding, listed_pairs
from infoselect._ica.fitting import Fitted
from infoselect._ica.preparing import Cleaned, supported
from infoselect._stats import ROWS_PER_WEIGHT
from infoselect._words import counted, either, listed, setting

# Under these correlations a component is called unstable across starts, and unreliable across
# halves. Each half has fewer rows, so its threshold is lower.
STABLE = 0.9
RELIABLE = 0.75


@dataclass(frozen=True)
class StageResults:
    """The results of the earlier stages, which every check may read."""

    data: Cleaned
    fit: Fitted
    measured: Measurements
    averaged_channels: tuple[str, ...] = ()

    @property
    def is_only_drift(self) -> bool:
        """Whether a supplied unmixing looks bad on these rows, but good once they are high-passed.

        That happens if it was fitted to a filtered copy of the recording, as is usual for EEG.
        """
        removable = self.measured.removable
        filtered = self.measured.drift
        looks_bad = bool(removable.mixed_pairs) or removable.removed_share < WELL_UNMIXED
        if filtered is None or not looks_bad or filtered.headroom > removable.nats / 2:
            return False
        return (
            self.fit.is_supplied
            and max(filtered.removed_share, filtered.white_removed_share) >= WELL_UNMIXED
        )


def _components_in(numbers: Any) -> tuple[int, ...]:
    """Return the distinct components among some numbers or pairs of them, in ascending order."""
    return tuple(np.unique(np.array(numbers, int)).tolist())


def reference(results: StageResults) -> Finding | None:
    """Return a warning if an average reference has spread another signal over the EEG."""
    if not results.averaged_channels:
        return None
    return Finding(
        "reference",
        "warning",
        "More than EEG in the reference",
        f"The average reference includes {listed(results.averaged_channels)}, so that is now in"
        " every EEG channel.",
        "Set the channels' types, and then the average reference again.",
    )


def _rate_advice() -> str:
    return f"EEG is filtered for you if you {either('pass an MNE Raw', 'give --sampling-rate')}."


def drift(results: StageResults) -> Finding | None:
    """Return a finding if slow drifts distort the figures, or have taken over the components."""
    if (filtered := results.measured.drift) is None:
        return None
    if results.is_only_drift:
        return Finding(
            "drift",
            # Independent slow sources show some headroom by chance, and no dependent pair.
            "warning" if results.measured.dependent_pairs else "note",
            "Judged on drift",
            "Slow drifts or baselines dominate these rows. Without them, the headroom falls from"
            f" {results.measured.removable.nats:.2f} to {filtered.headroom:.2f} nats.",
            f"Keep the unmixing, and audit it on a high-pass filtered copy. {_rate_advice()}",
        )
    if filtered.white_removed_share >= WELL_UNMIXED or filtered.white_headroom < 0.02:
        return None
    return Finding(
        "drift",
        "failure",
        "Spent on drift",
        "The components follow slow drifts or baselines. Of the dependence in the faster signal"
        f" that an unmixing can remove, this one removed only {filtered.white_removed_share:.0%}.",
        f"High-pass filter the recording, and fit again. {_rate_advice()}",
    )


def delays(results: StageResults) -> Finding | None:
    """Return a failure if components hold delayed copies of each other, which no matrix undoes."""
    if not (pairs := results.measured.temporal.delayed):
        return None
    return Finding(
        "delays",
        "failure",
        "Mixed with delays",
        f"These components hold delayed copies or echoes of each other: {listed_pairs(pairs, 3)}.",
        "No matrix undoes that. Align the channels in time, or use a convolutive method such as"
        " independent vector analysis.",
        _components_in(pairs),
    )


def mixing(results: StageResults) -> Finding | None:
    """Return a failure if much removable dependence is left, or a warning for a few pairs."""
    removable = results.measured.removable
    pairs = removable.mixed_pairs
    if results.is_only_drift or not (pairs or removable.is_poor):
        return None
    components = _components_in(pairs)
    removed = f"It removed {removable.removed_share:.0%} of the dependence that an unmixing can"
    if results.fit.is_refined:
        alternative = "more starts or another algorithm"
    else:
        alternative = setting("refine", True)
    if removable.removed_share < WELL_UNMIXED:
        worst = f" The most mixed: {listed_pairs(pairs, 3)}." if pairs else ""
        message = f"{removed}, and about {removable.nats:.2f} nats are left to gain.{worst}"
        remedy = f"Try {alternative} before you use the components."
        return Finding("mixing", "failure", "Poorly unmixed", message, remedy, components)
    message = f"{removed}, but a rotation would separate these better: {listed_pairs(pairs)}."
    remedy = f"Keep or remove both of such a pair, or try {alternative}."
    return Finding("mixing", "warning", "Partly mixed", message, remedy, components)


def spectra(results: StageResults) -> Finding | None:
    """Return a warning for the pairs that only their spectra show to be mixed."""
    mixed = results.measured.removable.mixed_pairs
    pairs = [pair for pair in results.measured.temporal.by_spectra if pair not in mixed]
    if not pairs or results.is_only_drift:
        return None
    return Finding(
        "spectra",
        "warning",
        "Mixed in their spectra",
        f"A rotation would separate these components by their spectra: {listed_pairs(pairs, 3)}.",
        "ICA ignores the order of the rows, and cannot. Keep or remove both of such a pair.",
        _components_in(pairs),
    )


def variance(results: StageResults) -> Finding | None:
    """Return a finding if the components leave out much variance that is more than noise.

    It counts as noise if the first principal axis that is left out has less than a quarter of the
    variance of the last one that is kept.
    """
    n_kept = len(results.fit.unmixing)
    variances = results.data.variances
    lost = 1 - results.fit.variance_kept
    if n_kept >= len(variances) or lost < 0.1 or variances[n_kept] < variances[n_kept - 1] / 4:
        return None
    message = f"They leave out {lost:.0%} of the variance, so each may blend several sources."
    if n_kept >= supported(results.data.centred.shape[1]):
        remedy = "The recording is too short to determine more components."
        return Finding("variance", "note", "Much is left out", message, remedy)
    remedy = f"Keep more components, or use {setting('n_components', 'auto')}."
    return Finding("variance", "warning", "Too few components", message, remedy)


def convergence(results: StageResults) -> Finding | None:
    """Return a warning if ICA is known to have stopped at its iteration limit."""
    if results.fit.converged is not False:
        return None
    remedy = f"Use fewer components, more iterations, or {setting('refine', True)}."
    return Finding("convergence", "warning", "Unfinished", "ICA did not converge.", remedy)


def reliability(results: StageResults) -> Finding | None:
    """Return a note on the components that differ between the two halves of the rows."""
    n_components = len(results.fit.unmixing)
    unreliable = np.flatnonzero(results.fit.reliability < RELIABLE)
    if not len(unreliable):
        return None
    # No option improves this, and sound fits to real EEG have many such components.
    return Finding(
        "reliability",
        "note",
        "Some are unreliable",
        f"Of the {n_components} components, {n_components - len(unreliable)} are found in both"
        f" halves of the rows. These are not: {listed(unreliable)}.",
        "Do not interpret them one by one. A longer recording would determine them better.",
        tuple(unreliable.tolist()),
    )


def stability(results: StageResults) -> Finding | None:
    """Return a note on the components that differ between random starts."""
    if not (unstable := _components_in(np.flatnonzero(results.fit.stability < STABLE))):
        return None
    message = f"These components change from start to start: {listed(unstable)}."
    remedy = "Do not interpret them one by one."
    return Finding("stability", "note", "Some are unstable", message, remedy, unstable)


def normality(results: StageResults) -> Finding | None:
    """Return a note if two or more components are nearly normal, as ICA cannot separate those."""
    if len(near_normal := _components_in(results.measured.near_normal)) < 2:
        return None
    message = f"These components are too close to normal to be identified: {listed(near_normal)}."
    remedy = "Any rotation of them fits as well, so treat them as one subspace."
    return Finding("normality", "note", "Some are nearly Gaussian", message, remedy, near_normal)


def length(results: StageResults) -> Finding | None:
    """Return a note if the recording has too few rows for this many components."""
    n_components = len(results.fit.unmixing)
    n_supported = supported(results.data.centred.shape[1])
    if n_components <= n_supported:
        return None
    rows_needed = ROWS_PER_WEIGHT * n_components**2
    message = f"It is short for {n_components} components, which need about {rows_needed:,} rows."
    return Finding("length", "note", "A short record", message, f"It supports {n_supported}.")


def constant_rows(results: StageResults) -> Finding | None:
    """Return a note on the stretches that were left out because every channel is flat in them."""
    if not len(rows := results.data.constant_rows):
        return None
    return Finding(
        "constant",
        "note",
        "Constant stretches",
        f"All channels are flat in {counted(len(rows), 'row')}, first at row {rows[0]:,}.",
        "They are left out of the fit and the figures.",
    )


# Among findings of one severity, a cause comes before its effects.
CHECKS: tuple[Callable[[StageResults], Finding | None], ...] = (
    reference,
    drift,
    delays,
    variance,
    mixing,
    spectra,
    convergence,
    reliability,
    constant_rows,
    length,
    stability,
    normality,
)


def findings(results: StageResults) -> tuple[Finding, ...]:
    """Run every check, and return the findings with the most severe first."""
    found = (finding for check in CHECKS if (finding := check(results)) is not None)
    return tuple(sorted(found, key=lambda finding: SEVERITIES.index(finding.severity)))
