"""Obtains the unmixing to be audited: runs ICA or takes a finished result, and may refine it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._checks import is_integer
from infoselect._ica.fitting import refinement, starts
from infoselect._ica.preparing import (
    Cleaned,
    Subspace,
    as_unmixing,
    automatic_count,
    thinned,
)
from infoselect._ica.recording import Recording
from infoselect._stats import ROWS_PER_WEIGHT, Run, squared_lengths
from infoselect._words import setting

# ICA is fitted to this many evenly spaced rows, or more for many components. More would sharpen it
# a little, at several copies of the recording in memory.
FIT_ROWS = 100_000


@dataclass(frozen=True)
class FitSettings:
    """The arguments of `audit_ica` that decide the unmixing. `supplied` is its `unmixing`."""

    supplied: Any
    n_components: Any
    ica: Any
    n_starts: int
    refine: bool

    @property
    def requested_components(self) -> Any:
        """`n_components`, or if that is None, the same setting of the estimator `ica`."""
        if self.n_components is None:
            return getattr(self.ica, "n_components", None)
        return self.n_components


@dataclass(frozen=True)
class Fitted:
    """An unmixing, and how well other fits agree with it.

    Attributes
    ----------
    space : Subspace
        The subspace that the components span.
    rotation : ndarray of shape (n_components, n_components)
        Maps the white signals of `space` to sources of variance 1.
    unmixing : ndarray of shape (n_components, n_channels)
        Maps the centred channels to the sources. A supplied one keeps its scale, unless refined.
    patterns : ndarray of shape (n_components, n_channels)
        What each source, at variance 1, adds to the channels divided by their `units`.
    variance_share, stability, reliability : ndarray of shape (n_components,)
        As in `ICAReport`.
    variance_kept : float
        The share of the channels' variance that lies in the subspace.
    converged : bool or None
        None if it is unknown, and after a refinement.
    is_supplied, is_refined : bool
        Whether the user gave the unmixing, and whether it was then refined.
    count_reason : str or None
        Why "auto" kept this many components.
    refinement_gain : float
        The refinement's gain on held-out blocks in nats per row, or NaN without one.
    """

    space: Subspace
    rotation: np.ndarray
    unmixing: np.ndarray
    patterns: np.ndarray
    variance_share: np.ndarray
    variance_kept: float
    stability: np.ndarray
    reliability: np.ndarray
    converged: bool | None
    is_supplied: bool
    is_refined: bool
    count_reason: str | None
    refinement_gain: float


def _retained(recording: Recording, data: Cleaned, settings: FitSettings) -> tuple[np.ndarray, Any]:
    """Return the (n_components, n_channels) map to the signals that are kept, and a reason.

    The map is the supplied unmixing, or else gives the leading principal components. The reason
    explains the count of n_components="auto", and is otherwise None.
    """
    n_components = settings.n_components
    if settings.supplied is not None:
        retained = as_unmixing(settings.supplied, recording)
        if n_components is not None and (
            not is_integer(n_components) or n_components != len(retained)
        ):
            raise ValueError(
                f"{setting('n_components', n_components)}, but unmixing has {len(retained)} rows."
                " Leave it out."
            )
        return retained, None
    if n_components == "auto":
        count, reason = automatic_count(data)
        return data.leading(count), reason
    return data.leading(settings.requested_components), None


def fit(
    recording: Recording, data: Cleaned, settings: FitSettings, run: Run, tick: Callable[[], object]
) -> Fitted:
    """Return the supplied unmixing or that of the best start, refined if the settings say so.

    The starts are run in either case, as the stability and the reliability are measured on them.
    """
    centred = data.centred
    n_rows = centred.shape[1]
    is_supplied = settings.supplied is not None
    retained, count_reason = _retained(recording, data, settings)
    space = Subspace.of(data, retained)
    max_rows = max(FIT_ROWS, ROWS_PER_WEIGHT * len(retained) ** 2)
    white = space.white(thinned(centred, max_rows))
    fits, halves = starts.run_starts(white, settings.ica, settings.n_starts, run, tick)
    other_starts = [start.rotation for start in fits]
    # What each white signal adds to the channels in their common unit: (n_components, n_channels).
    loadings = (space.whitener @ centred) @ centred.T / (n_rows - 1) / data.units

    # The rest estimates entropies, which rounded values would distort.
    white = space.white(data.dithered(thinned(centred, max_rows)))
    if is_supplied:
        rotation = space.rotation(retained, centred)
        converged = starts.has_converged(settings.supplied)
    else:
        best = _best_start(other_starts, white, run)
        rotation, converged = other_starts.pop(best), fits[best].converged

    refinement_gain = np.nan
    if settings.refine:
        validation = refinement.validate(rotation @ white, run.threads, np.linalg.inv(rotation))
        refinement_gain = validation.gain
        # The other fits are refined too, or they would disagree only for the lack of it. They never
        # restart: from one common start they would agree even where the data determine nothing.
        tasks = [(rotation, white, validation.restart_steps)]
        tasks += [(start, white, 0) for start in other_starts]
        tasks += zip(halves, starts.in_halves(white), [0, 0], strict=False)
        rotation, *others = run.threads.map(lambda task: refinement.refine(*task), tasks)
        other_starts, halves = others[: len(other_starts)], others[len(other_starts) :]
        converged = None
        tick()

    if not is_supplied:
        rotation = _sorted_by_variance(rotation, loadings)
    is_unchanged = is_supplied and not settings.refine
    patterns = np.linalg.solve(rotation.T, loadings)
    total_variance = (squared_lengths(centred) / data.units**2).sum() / (n_rows - 1)
    return Fitted(
        space=space,
        rotation=rotation,
        unmixing=retained if is_unchanged else rotation @ space.whitener,
        patterns=patterns,
        variance_share=np.square(patterns).sum(axis=1) / total_variance,
        variance_kept=float(np.square(loadings).sum() / total_variance),
        stability=starts.stability(rotation, other_starts),
        reliability=starts.reliability(rotation, halves),
        converged=converged,
        is_supplied=is_supplied,
        is_refined=settings.refine,
        count_reason=count_reason,
        refinement_gain=refinement_gain,
    )


def _best_start(rotations: list[np.ndarray], white: np.ndarray, run: Run) -> int:
    """Return the index of the start whose sources have the least mutual information.

    Up to a constant, that is the sum of their entropies less log |det rotation|.
    """
    if len(rotations) == 1:
        return 0
    entropies = [starts.entropy_sum(rotation @ white, run) for rotation in rotations]
    return int(np.argmin(entropies - np.linalg.slogdet(rotations)[1]))


def _sorted_by_variance(rotation: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Return `rotation` with the strongest component first, and each largest weight positive."""
    mixing = np.linalg.solve(rotation.T, loadings)
    signs = np.sign(mixing[np.arange(len(mixing)), np.abs(mixing).argmax(axis=1)])
    return (rotation * signs[:, None])[np.argsort(-np.linalg.norm(mixing, axis=1), kind="stable")]
