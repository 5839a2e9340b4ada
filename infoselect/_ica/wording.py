"""A report in words."""

import html
import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# Under these correlations a component is called unstable across starts, and unreliable across
# halves. Each half has fewer rows and another stretch of time, so less is asked of it.
STABLE, RELIABLE = 0.9, 0.75
# Under this `removed_share`, the unmixing as a whole is at fault, and not a few pairs.
WELL_UNMIXED = 0.8
# The usual rule of thumb: ICA needs this many rows for each entry of its square matrix.
ROWS_PER_WEIGHT = 20
MOST_LISTED, WIDTH = 8, 88


def verdict(report: "ICAReport") -> str:
    if np.isnan(report.headroom):
        return _by_dependence(report)
    removed = f"It removed {report.removed_share:.0%} of the dependence that an unmixing can"
    if report.mixed_pairs and report.removed_share < WELL_UNMIXED:
        return (
            f"Poorly unmixed. {removed}, and about {report.headroom:.2f} nats are left to gain. Run"
            " ICA again, with more iterations or another algorithm, before you use the components."
            f" The most mixed: {_pairs(report.mixed_pairs, 3)}."
        )
    if report.mixed_pairs:
        return (
            f"Partly mixed. {removed}, but a turn would separate these components better:"
            f" {_pairs(report.mixed_pairs)}. Keep or remove both of such a pair, or try more starts"
            " or another algorithm."
        )
    if report.separated:
        return _by_dependence(report)
    if report.removed_share < WELL_UNMIXED:
        return (
            f"Unclear. {removed}, but no single pair is clearly mixed. Use a longer recording, or"
            " fewer components."
        )
    most = f", most in {_pairs(report.dependent_pairs, 3)}" if report.dependent_pairs else ""
    return (
        f"Well unmixed. {removed}, and no pair is mixed, so go on to the components. They are still"
        f" dependent{most}, in a way that no turn removes, as when sources grow loud together."
    )


def _by_dependence(report: "ICAReport") -> str:
    """The verdict of a report without headroom, and of any that is separated."""
    if report.dependent_pairs:
        pairs = _pairs(report.dependent_pairs)
        return f"Not fully separated. These components remain dependent: {pairs}."
    if not report.separated:
        return "Not fully separated. The sources remain dependent, though no pair stands out."
    text = "Separated. The sources are independent as far as chance lets one tell."
    if len(report.near_normal) > 1:
        text += " But some are too close to normal for their directions to mean anything."
    return text


def _figures(report: "ICAReport") -> list[tuple[str, float]]:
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
    k, d = report.unmixing.shape
    n, notes = len(report.sources) - report.n_bad_rows - len(report.outlier_rows), []
    if report.converged is False:
        notes.append(
            "ICA did not converge. Use fewer components, or an estimator with more iterations."
        )
    if n < ROWS_PER_WEIGHT * k**2:
        notes.append(
            f"The record is short for {k} components: they need about {ROWS_PER_WEIGHT * k**2:,}"
            f" rows. It supports {max(1, math.isqrt(n // ROWS_PER_WEIGHT))}."
        )
    if report.reliability is not None and len(
        weak := np.flatnonzero(report.reliability < RELIABLE)
    ):
        sure = np.setdiff1d(np.arange(k), weak)
        named = f"all but {_listed(weak)}" if len(weak) < len(sure) else _listed(sure) or "none"
        notes.append(
            f"{len(sure)} of the {k} components are reliable, found in both halves of the"
            f" recording: {named}. Keep as few components as still give that many reliable ones."
        )
    if len(unstable := np.flatnonzero(report.stability < STABLE)):
        notes.append(f"Components that change from start to start: {_listed(unstable)}.")
    if len(report.near_normal) > 1:
        notes.append(
            f"Components too close to normal to be identified: {_listed(report.near_normal)}."
        )
    if report.rank < d:
        notes.append(
            f"The {d} channels have rank {report.rank}: some are flat, duplicated or sums of"
            " others, as after an average reference."
        )
    if k < d:
        names = report.channel_names or range(d)
        notes.append(
            f"All figures refer to the retained subspace of {k} dimensions. The raw and whitened"
            " totals and the reduction take it as seen in channels"
            f" {_listed([names[j] for j in report.channels])}."
        )
    if report.bad_channels:
        notes.append(f"Channels left out as bad: {_listed(report.bad_channels)}.")
    if report.n_bad_rows:
        notes.append(f"Rows left out as marked BAD: {report.n_bad_rows:,}.")
    if len(report.outlier_rows):
        notes.append(
            f"Glitch rows left out of the fit and the figures: {_listed(report.outlier_rows)}."
        )
    return notes


def _title(report: "ICAReport") -> str:
    k, d = report.unmixing.shape
    return f"ICA audit: {k} components from {d} channels and {len(report.sources):,} rows"


def as_text(report: "ICAReport") -> str:
    lines = [_title(report), textwrap.fill(f"Verdict: {report.verdict}", WIDTH), ""]
    lines += [f"  {name:<41}{value:7.3f} nats" for name, value in _figures(report)]
    if notes := _notes(report):
        lines += ["", *(textwrap.fill(f"- {n}", WIDTH, subsequent_indent="  ") for n in notes)]
    return "\n".join(lines)


def as_html(report: "ICAReport") -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th><td>{value:.3f} nats</td></tr>'
        for name, value in _figures(report)
    )
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in _notes(report))
    return (
        f"<div><p><b>{_title(report)}</b><br>{html.escape(report.verdict)}</p>"
        f"<table>{rows}</table><ul>{notes}</ul></div>"
    )


def _pairs(pairs: Any, most: int = MOST_LISTED) -> str:
    return _listed([f"{i} and {j}" for i, j in pairs], "; ", most)


def _listed(items: Any, separator: str = ", ", most: int = MOST_LISTED) -> str:
    shown = "".join(c if c.isprintable() else "?" for c in separator.join(map(str, items[:most])))
    return shown if len(items) <= most else f"{shown} (and {len(items) - most} more)"
