"""Puts an `ICAReport` into words: its verdict, and its summary as text or HTML."""

import html
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from infoselect._ica.checks import WELL_UNMIXED
from infoselect._ica.findings import listed_pairs
from infoselect._words import counted, listed

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

WIDTH = 88


def verdict(report: "ICAReport") -> str:
    """Return the worst finding, or if there are only notes, how independent the sources are."""
    if report.findings and report.findings[0].severity != "note":
        return str(report.findings[0])
    if report.separated:
        text = "Separated. The sources are independent as far as chance lets one tell."
        if len(report.near_normal) > 1:
            text += " But some are too close to normal for their directions to mean anything."
        return text
    removed = f"It removed {report.removed_share:.0%} of the dependence that an unmixing can"
    if report.mixed_pairs or report.removed_share < WELL_UNMIXED:
        # The figures do not support praise, although no check blames the unmixing for them.
        drift = (str(finding) for finding in report.findings if finding.check == "drift")
        return next(drift, f"Unclear. {removed}. Use a longer recording, or fewer components.")
    pairs = report.dependent_pairs
    strongest = f", most in {listed_pairs(pairs, 3)}" if pairs else ""
    return (
        f"Well unmixed. {removed}, and no pair is mixed, so go on to the components. They are still"
        f" dependent{strongest}, in a way that no rotation removes, as when sources share their"
        " variance."
    )


def _figures(report: "ICAReport") -> list[tuple[str, float]]:
    """Return the label and the rounded value of each headline figure that the report has."""
    figures = [
        ("Headroom for a better unmixing", report.headroom),
        ("Total correlation of the raw channels", report.tc_raw),
        ("Total correlation before ICA (whitened)", report.tc_before),
        ("Total correlation after ICA", report.tc_after),
        ("Total correlation by chance", report.tc_chance),
        ("Mutual information reduction", report.mir),
    ]
    # Adding 0 turns a rounded -0.0 into 0.0.
    return [(name, round(value, 3) + 0.0) for name, value in figures if not np.isnan(value)]


def _notes(report: "ICAReport") -> list[str]:
    """Return the findings other than the verdict, then what was done to the recording."""
    n_components, n_channels = report.unmixing.shape
    notes = [str(finding) for finding in report.findings if str(finding) != verdict(report)]
    if report.high_pass:
        notes.append(
            f"The recording drifts, so ICA was fitted and judged on a copy high-passed at"
            f" {report.high_pass:g} Hz. The result applies to the recording as it is."
        )
    if report._refinement_gain >= 0.0005:
        notes.append(
            "The refinement raised the log-likelihood of held-out blocks by an estimated"
            f" {report._refinement_gain:.3f} nats per row. That does not imply better maps or"
            " better removal of artifacts."
        )
    elif not np.isnan(report._refinement_gain):
        notes.append(
            "The refinement showed no gain in the likelihood of held-out blocks. That figure errs"
            " low if the unrefined unmixing was fitted to them."
        )
    if report.n_components_reason:
        notes.append(f"Kept {counted(n_components, 'component')}: {report.n_components_reason}.")
    if report.rank < n_channels:
        if len(report.sources) <= n_channels:
            cause = "there are fewer rows than channels"
        else:
            cause = "some are flat, duplicated or sums of others, as after an average reference"
        notes.append(f"The {n_channels} channels have rank {report.rank}: {cause}.")
    if n_components < n_channels:
        names = report.channel_names or range(n_channels)
        notes.append(
            f"All figures refer to the retained subspace of {counted(n_components, 'dimension')}."
            " The raw and whitened totals and the reduction are measured on the channels"
            f" {listed([names[j] for j in report.channels])}."
        )
    if report.bad_channels:
        notes.append(f"Channels left out as bad: {listed(report.bad_channels)}.")
    if report.non_eeg_channels:
        notes.append(
            "Left out as not EEG, going by their names, or as counters, clocks or flat lines:"
            f" {listed(report.non_eeg_channels)}."
        )
    if report.n_bad_rows:
        has_thresholds = (report._mne_attributes or {}).get("reject_")
        reason = "marked BAD or rejected by the ICA" if has_thresholds else "marked BAD"
        notes.append(f"Rows left out as {reason}: {report.n_bad_rows:,}.")
    if len(report.outlier_rows):
        notes.append(
            f"Outlying rows left out of the fit and the figures: {listed(report.outlier_rows)}."
        )
    return notes


def _title(report: "ICAReport") -> str:
    n_components, n_channels = report.unmixing.shape
    noun = "refined component" if report.refined else "component"
    return (
        f"ICA audit: {counted(n_components, noun)} from"
        f" {counted(n_channels, 'channel')} and {len(report.sources):,} rows"
    )


def as_bullets(items: Iterable[str]) -> list[str]:
    """Return each item as a wrapped paragraph of a list."""
    return [textwrap.fill(f"- {item}", WIDTH, subsequent_indent="  ") for item in items]


def as_text(report: "ICAReport") -> str:
    """Return the summary that a report prints: its title, verdict, figures and notes."""
    lines = [_title(report), textwrap.fill(f"Verdict: {report.verdict}", WIDTH), ""]
    lines += [f"  {name:<41}{value:7.3f} nats" for name, value in _figures(report)]
    if notes := _notes(report):
        lines += ["", *as_bullets(notes)]
    return "\n".join(lines)


def as_html(report: "ICAReport") -> str:
    """Return the same summary as `as_text`, for a notebook or a web page."""
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th><td>{value:.3f} nats</td></tr>'
        for name, value in _figures(report)
    )
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in _notes(report))
    return (
        f"<div><p><b>{_title(report)}</b><br>{html.escape(report.verdict)}</p>"
        f"<table>{rows}</table><ul>{notes}</ul></div>"
    )
