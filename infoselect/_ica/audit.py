"""The audit itself: from channels to a report. Arrays are (channels or components, rows)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from infoselect._checks import is_integer
from infoselect._estimation import Estimator, Run
from infoselect._ica.checks import dependence
from infoselect._ica.fitting import starts
from infoselect._ica.preparing import Cleaned, Subspace, as_unmixing, thinned
from infoselect._ica.recording import Recording
from infoselect._ica.report import ICAReport
from infoselect._ica.wording import ROWS_PER_WEIGHT
from infoselect._words import setting

# ICA is fitted to this many evenly spaced rows, or more for many components. More would sharpen it
# a little, at several copies of the recording in memory.
FIT_ROWS = 100_000


def n_stages(n_starts: int) -> int:
    return n_starts + 2 * bool(n_starts) + dependence.N_STAGES


def audit(
    recording: Recording,
    *,
    supplied: Any,
    n_components: int | float | None,
    ica: Any,
    n_starts: int,
    drop_outliers: bool,
    estimator: Estimator,
    run: Run,
    tick: Callable[[], object],
) -> ICAReport:
    data = Cleaned.of(recording, drop_outliers)
    centred = data.centred
    if supplied is None:
        asked = getattr(ica, "n_components", None) if n_components is None else n_components
        retained = data.leading(asked)
    else:
        retained = as_unmixing(supplied, recording)
        if n_components is not None and (
            not is_integer(n_components) or n_components != len(retained)
        ):
            raise ValueError(
                f"{setting('n_components', n_components)}, but unmixing has {len(retained)} rows."
                " Leave it out."
            )
    space = Subspace.of(data, retained)

    most = max(FIT_ROWS, ROWS_PER_WEIGHT * len(retained) ** 2)
    runs, halves = starts.run_starts(space.white(thinned(centred, most)), ica, n_starts, run, tick)
    covariance = centred @ centred.T / (centred.shape[1] - 1)
    # What each white signal adds to the channels, in their common unit.
    loadings = space.whitener @ covariance / data.units
    converged: bool | None
    if supplied is None:
        best = runs.pop(_cheapest(runs, space.white(thinned(data.dithered(), most)), run))
        rotation, converged = _in_order(best.rotation, loadings), best.converged
        unmixing = rotation @ space.whitener
    else:
        rotation, converged = space.rotation(retained, centred), starts.has_converged(supplied)
        unmixing = retained
    figures = dependence.figures(data, space, rotation, estimator, run, tick)
    patterns = np.linalg.solve(rotation.T, loadings)
    signals = (row @ centred for row in unmixing)
    kurtosis, spread = np.transpose([(stats.kurtosis(one), one.std(ddof=1)) for one in signals])
    power = np.square(patterns).sum(axis=1)
    return ICAReport(
        **vars(figures),
        stability=starts.stability(rotation, runs),
        reliability=starts.reliability(rotation, halves),
        variance_share=power / (covariance.diagonal() / data.units**2).sum(),
        kurtosis=kurtosis,
        rank=data.rank,
        channels=np.sort(space.picked),
        channel_names=recording.names,
        bad_channels=recording.bad_channels,
        n_bad_rows=int(recording.is_bad.sum()),
        outlier_rows=data.outliers,
        converged=converged,
        unmixing=unmixing,
        mixing=(patterns * data.units).T / spread,
        mean=data.mean,
        sources=(recording.values.T - data.mean) @ unmixing.T,
    )


def _cheapest(runs: list[starts.Start], white: np.ndarray, run: Run) -> int:
    """The start with the largest mutual information reduction."""
    if len(runs) == 1:
        return 0
    entropies = [starts.entropy_sum(start.rotation @ white, run) for start in runs]
    return int(np.argmin(entropies - np.linalg.slogdet([start.rotation for start in runs])[1]))


def _in_order(rotation: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """The strongest component first, each with its largest weight on the channels positive."""
    mixing = np.linalg.solve(rotation.T, loadings)
    signs = np.sign(mixing[np.arange(len(mixing)), np.abs(mixing).argmax(axis=1)])
    return (rotation * signs[:, None])[np.argsort(-np.linalg.norm(mixing, axis=1), kind="stable")]
