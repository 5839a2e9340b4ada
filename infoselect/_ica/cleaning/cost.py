"""Measures how much EEG is lost if components are removed whole."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy import fft

from infoselect._ica.cleaning.artifacts import Artifact, Sources, find_artifacts
from infoselect._ica.cleaning.split import SHAPES, Shape, split

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# The usual bands of EEG, in Hz.
BANDS = ((1, 4), (4, 8), (8, 13), (13, 30))


@dataclass(frozen=True)
class Change:
    """The `factor` by which a removal changes the EEG's power in one channel and band."""

    factor: float
    channel: str
    band: tuple[int, int]


@dataclass(frozen=True)
class Costs:
    """The artifacts of a report, and its sources without them.

    Attributes
    ----------
    artifacts : dict
        By component.
    sources : Sources
        Their `values` are the rest, which is EEG. Their spectra are those with the artifacts.
    shares : ndarray of shape (components,)
        Each component's share of the EEG's variance, which is the cost of removing it whole.
    """

    report: "ICAReport"
    artifacts: dict[int, Artifact]
    sources: Sources
    shares: np.ndarray

    @classmethod
    def of(cls, report: "ICAReport", removed: tuple[int, ...] = ()) -> "Costs":
        """Split the proposed components, and the `removed` ones as if they held brief artifacts."""
        sources = Sources.of(report)
        artifacts = {artifact.component: artifact for artifact in find_artifacts(report, sources)}
        sizes = np.square(report._patterns()).sum(axis=0)
        variances = sizes * sources.values.var(axis=1)
        # The channels may hold more than the components span.
        beyond = variances.sum() * max(0, 1 / np.nan_to_num(report.variance_share.sum(), nan=1) - 1)
        for j in {*artifacts, *removed}:
            known = artifacts.get(j)
            shape = SHAPES.get(known.kind if known else "", Shape())
            part, variance = split(
                sources.values[j], shape, sources.timeline, known.mains if known else None
            )
            sources.values[j] -= part
            variances[j] = sizes[j] * variance
        return cls(report, artifacts, sources, variances / (variances.sum() + beyond + 1e-300))

    def worst_change(self, removed: tuple[int, ...]) -> Change | None:
        """Return the largest change that the removal makes to the EEG, if the bands are known."""
        report, values = self.report, self.sources.values
        if report.sampling_rate is None:
            return None
        frequencies = fft.rfftfreq(
            size := fft.next_fast_len(values.shape[1]), 1 / report.sampling_rate
        )
        is_used = frequencies < BANDS[-1][1]
        spectra = np.array([fft.rfft(source - source.mean(), size)[is_used] for source in values])
        maps = report._patterns()
        kept = maps * ~np.isin(np.arange(len(values)), removed)
        changes = []
        for low, high in BANDS:
            band = spectra[:, (low <= frequencies[is_used]) & (frequencies[is_used] < high)]
            covariance = (band @ band.conj().T).real
            before, after = ((each @ covariance * each).sum(axis=1) for each in (maps, kept))
            # A channel that is all but empty, as one near the reference is, has nothing to lose.
            floor = 0.05 * np.median(before) + 1e-300
            factors = (after + floor) / (before + floor)
            worst = int(np.abs(np.log(factors)).argmax())
            name = report.channel_names[worst] if report.channel_names else str(worst)
            changes.append(Change(float(factors[worst]), name, (low, high)))
        return max(changes, key=lambda change: abs(np.log(change.factor)))

    def table(self) -> pl.DataFrame:
        """Return the table of `ICAReport.artifacts`."""
        rows = [(j, a.kind, a.score, a.reason, self.shares[j]) for j, a in self.artifacts.items()]
        schema = {"component": pl.Int64, "kind": pl.String, "score": pl.Float64}
        return pl.DataFrame(rows, schema | {"reason": pl.String, "cost": pl.Float64}, orient="row")


def artifact_table(report: "ICAReport") -> pl.DataFrame:
    return Costs.of(report).table()
