"""Runs the stages of an audit in turn, and gathers their results in an `ICAReport`."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from infoselect._estimator import Estimator
from infoselect._ica import checks
from infoselect._ica.export import mne_attributes
from infoselect._ica.fitting import FitSettings, fit
from infoselect._ica.preparing import Cleaned
from infoselect._ica.recording import Recording
from infoselect._ica.report import ICAReport
from infoselect._stats import Run


def n_stages(settings: FitSettings) -> int:
    """Return the length of the progress bar: about as many steps as `audit` calls `tick`."""
    n_half_fits = 2 if settings.n_starts else 0
    return settings.n_starts + n_half_fits + settings.refine + checks.N_STAGES


def audit(
    recording: Recording,
    settings: FitSettings,
    drop_outliers: bool,
    estimator: Estimator,
    run: Run,
    tick: Callable[[], object],
) -> ICAReport:
    """Clean the recording, fit or take its unmixing, check that, and return the report.

    `estimator` is for the total correlations, and `tick` advances the progress bar by one stage.
    """
    data = Cleaned.of(recording, drop_outliers)
    fitted = fit(recording, data, settings, run, tick)
    measured = checks.measure(recording, data, fitted, estimator, run, tick)
    findings = checks.findings(
        checks.StageResults(data, fitted, measured, recording.averaged_channels)
    )

    # One source at a time, to avoid another copy of the recording.
    sources = (row @ data.centred for row in fitted.unmixing)
    kurtosis, source_std = np.transpose(
        [(stats.kurtosis(source), source.std(ddof=1)) for source in sources]
    )
    unit_unmixing = fitted.unmixing / source_std[:, None]
    correlations = {
        kind: _largest_correlations(unit_unmixing, data, np.array([*channels.values()]))
        for kind, channels in recording.references.items()
    }
    return ICAReport(
        tc_raw=measured.tc_raw,
        tc_before=measured.tc_before,
        tc_after=measured.tc_after,
        tc_chance=measured.tc_chance,
        mir=measured.mir,
        separated=measured.is_at_chance and all(finding.severity == "note" for finding in findings),
        pairwise_mi=measured.pairwise_mi,
        pairwise_chance=measured.pairwise_chance,
        dependent_pairs=measured.dependent_pairs,
        near_normal=measured.near_normal,
        headroom=measured.removable.nats,
        removed_share=measured.removable.removed_share,
        mixed_pairs=measured.removable.mixed_pairs,
        pairwise_headroom=measured.removable.gains,
        findings=findings,
        stability=fitted.stability,
        reliability=fitted.reliability,
        variance_share=fitted.variance_share,
        converged=fitted.converged,
        refined=fitted.is_refined,
        n_components_reason=fitted.count_reason,
        unmixing=fitted.unmixing,
        mixing=(fitted.patterns * data.units).T / source_std,
        channels=np.sort(fitted.space.picked),
        kurtosis=kurtosis,
        eog_correlation=correlations.get("eog"),
        ecg_correlation=correlations.get("ecg"),
        rank=data.rank,
        outlier_rows=data.outliers,
        mean=data.mean,
        channel_names=recording.names,
        channel_types=recording.types,
        channel_scales=recording.units,
        sampling_rate=recording.sampling_rate,
        pass_band=recording.pass_band,
        high_pass=data.high_pass,
        _joins=recording.joins,
        bad_channels=recording.bad_channels,
        n_bad_rows=int(recording.is_bad.sum()),
        sources=(recording.values.T - data.mean) @ fitted.unmixing.T,
        _mne_attributes=mne_attributes(settings.supplied, settings.ica, settings.refine),
        _refinement_gain=fitted.refinement_gain,
        non_eeg_channels=recording.non_eeg_channels,
        _references=recording.references,
        _positions=recording.sensor_positions,
        _bad_rows=np.flatnonzero(recording.is_bad),
        _epoch_length=recording.epoch_length,
        _spectral_pairs=measured.temporal.by_spectra,
    )


def _largest_correlations(
    unmixing: np.ndarray, data: Cleaned, references: np.ndarray
) -> np.ndarray:
    """Return each source's largest absolute correlation with any of the reference channels.

    `unmixing` is (n_components, n_channels), and must give sources of variance 1. `references` is
    (n_references, n_rows), with all the rows of the recording.
    """
    scaled = np.nan_to_num(data.like_channels(references))
    scaled -= scaled.mean(axis=1, keepdims=True)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) * np.sqrt(scaled.shape[1] - 1) + 1e-300
    return np.abs(unmixing @ (data.centred @ scaled.T)).max(axis=1)
