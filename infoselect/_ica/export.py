"""Converts an audit's result to a fitted `mne.preprocessing.ICA`.

An audit has an unmixing W and a mixing A with W A = I. Removing component j from the centred
channels x subtracts A[:, j] W[j] x. MNE does not store two such matrices. It stores a pre-whitener
P, orthonormal axes U and a square matrix M, from which it derives

    the unmixing    inv(M) U' P
    the mixing      inv(P) U M
    the scalp maps  U M

With a diagonal P, the unmixing is the pseudo-inverse of the mixing in the scaled channels. That
does not hold for W and A in general: not after an average reference or an interpolation, for
example. P is then a full matrix, as it is for an ICA that MNE fitted with a noise covariance.
"""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._checks import import_extra, warn
from infoselect._ica.mne_input import data_channels
from infoselect._ica.recording import is_mne, meaningful_names

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# A row of the unmixing lies in the span of the mixing if less than this share of it lies outside.
SPAN_TOLERANCE = 1e-9
# The largest relative error that rounding in MNE may cause before an export is refused.
ROUNDING_TOLERANCE = 1e-4


def as_mne_ica(report: "ICAReport", info: Any) -> Any:
    """Return an ICA of MNE with the sources, mixing and scalp maps of an `ICAReport`.

    `info` is the `mne.Info` of the recording to be cleaned. It is not modified.
    """
    mne = import_extra("mne", "to_mne")
    audited_info = channel_info(report, info)
    n_channels, n_components = report.mixing.shape
    if "mixing" in report._unrecorded and n_components < n_channels:
        raise ValueError(
            f"This report was stored without its mixing matrix, and has {n_components} components"
            f" for {n_channels} channels. The mixing can be recovered only from all {n_channels}."
            " Export audit_ica(X, unmixing=report.unmixing, n_starts=0) instead."
        )
    scales = _sensor_scales(report, audited_info.get_channel_types())

    # `ICA.apply` takes the channels in the recording's order, whatever the order of `ica.ch_names`.
    order = np.argsort([info["ch_names"].index(name) for name in audited_info["ch_names"]])
    scales = scales[order]
    scaled_mixing = report.mixing[order] / scales[:, None]
    scaled_unmixing = report.unmixing[:, order] * scales

    # MNE rejects n_components=1 as an argument, but can apply a single component.
    ica = mne.preprocessing.ICA(n_components if n_components > 1 else None, verbose="error")
    ica.info = mne.pick_info(audited_info, order, verbose="error")
    # The unmixing already accounts for the projectors. MNE would apply them again, restricted to
    # the audited channels, which is a different projection if any channel was left out.
    ica.info["projs"].clear()
    ica.ch_names = list(ica.info["ch_names"])
    ica.current_fit = "raw"
    ica.n_components_ = n_components
    ica.n_samples_ = len(report.sources)
    ica.reject_ = None
    ica._ica_names = [f"ICA{index:03d}" for index in range(n_components)]

    axes, singular_values, rotation = np.linalg.svd(scaled_mixing)
    ica.pca_components_ = axes.T
    ica.pca_explained_variance_ = np.pad(singular_values**2, (0, n_channels - n_components))
    ica.mixing_matrix_ = singular_values[:, None] * rotation
    ica.unmixing_matrix_ = rotation.T / singular_values

    scaled_mean = report.mean[order] / scales
    shear = _shear(scaled_mixing, scaled_unmixing, axes[:, n_components:])
    if shear is None:
        ica.pre_whitener_ = scales[:, None]
        ica.pca_mean_ = scaled_mean
    else:
        ica.pre_whitener_ = shear / scales
        ica.pca_mean_ = shear @ scaled_mean
        # MNE reads `pre_whitener_` as a matrix only if there is a noise covariance. Its values
        # matter only to a new fit, in which they standardize each type of sensor.
        ica.noise_cov = mne.Covariance(scales**2, ica.ch_names, bads=[], projs=[], nfree=1)
        _check_pre_whitener(ica, scales)
    _check_unmixing_matrix(ica)

    for name, value in deepcopy(report._mne_attributes or {}).items():
        setattr(ica, name, value)
    if report.refined and (ica.exclude or any(map(len, ica.labels_.values()))):
        warn(
            "The ICA keeps the exclude and labels_ that were chosen before the refinement. The"
            " components keep their numbers but have changed, so inspect them before you apply it."
        )
    if names_with_colon := [name for name in ica.ch_names if ":" in name]:
        warn(
            "MNE can apply this ICA, but cannot read it back once saved: the channel name"
            f" {names_with_colon[0]!r} holds a colon. To save it, rename the channel before the"
            " audit."
        )
    return ica


def mne_attributes(supplied: Any, algorithm: Any, is_refined: bool) -> dict[str, Any] | None:
    """Return the attributes that an export inherits from a user's ICA of MNE, or None without one.

    The result is a copy that holds no object of MNE, so a pickled report loads without MNE.

    Parameters
    ----------
    supplied : object
        The audit's `unmixing`. Its components keep their numbers, so their labels are inherited.
    algorithm : object
        The audit's `ica`. It is fitted anew, so only its settings are inherited, and only if there
        is no `supplied` result.
    is_refined : bool
        Whether the audit refined the result, which the count of iterations then does not describe.
    """
    ica = algorithm if supplied is None else supplied
    if not is_mne(ica):
        return None
    names = ["method", "max_iter", "allow_ref_meg"]
    if supplied is not None:
        names += ["exclude", "labels_", "reject_"]
        if not is_refined:
            names.append("n_iter_")
    attributes = {name: getattr(ica, name) for name in names if hasattr(ica, name)}
    # A function among the parameters could keep the report from being pickled, or the ICA saved.
    attributes["fit_params"] = {
        name: value for name, value in ica.fit_params.items() if not callable(value)
    }
    return deepcopy(attributes)


def _sensor_scales(report: "ICAReport", channel_types: list[str]) -> np.ndarray:
    """Return the typical amplitude of each channel's sensor type, of shape (channels,).

    Channels of one type share a scale, so that dividing by it does not distort a scalp map.
    """
    if report.channel_types is not None:
        patterns = report._patterns()
        return report.channel_scales * np.linalg.norm(patterns) / np.sqrt(len(patterns))
    # A table does not state its sensor types, so the audit gave all channels the same scale.
    types = np.array(channel_types)
    power = np.square(report.mixing).sum(axis=1)
    type_power = np.array([power[types == channel_type].mean() for channel_type in types])
    return np.sqrt(np.where(type_power > 0, type_power, power.mean()))


def _shear(mixing: np.ndarray, unmixing: np.ndarray, complement: np.ndarray) -> np.ndarray | None:
    """Return a matrix S with S A = A and pinv(A) S = W, or None if the identity is one.

    The first equation keeps the scalp maps, and the second gives the audit's sources. With Q the
    orthogonal projector onto the complement of A's columns, both hold for

        S = (I - Q) + A W Q + c Q

    and any c other than 0. Here c grows with the norm of A W Q, to keep S well conditioned.

    Parameters
    ----------
    mixing : ndarray of shape (channels, components)
        A, in the scaled channels.
    unmixing : ndarray of shape (components, channels)
        W, in the scaled channels.
    complement : ndarray of shape (channels, channels - components)
        An orthonormal basis of the directions that are orthogonal to A's columns.
    """
    projector = complement @ complement.T
    outside = unmixing @ projector
    share_outside = np.linalg.norm(outside, axis=1) / np.linalg.norm(unmixing, axis=1)
    if share_outside.max() < SPAN_TOLERANCE:
        return None
    coupling = mixing @ outside
    return np.eye(len(mixing)) + coupling + np.linalg.norm(coupling, 2) * projector


def _check_pre_whitener(ica: Any, scales: np.ndarray) -> None:
    """Raise if the pseudo-inverse that `ICA.apply` takes would not undo a full pre-whitener."""
    restored = np.linalg.pinv(ica.pre_whitener_, rcond=1e-14) @ ica.pre_whitener_
    error = np.abs(restored * scales / scales[:, None] - np.eye(len(scales))).max()
    if error > ROUNDING_TOLERANCE:
        raise ValueError(
            f"MNE cannot apply this ICA: rounding would change the channels by {error:.2g} of their"
            f" size, and the limit is {ROUNDING_TOLERANCE:g}. The amplitudes of the sensor types"
            f" range from {scales.min():.1g} to {scales.max():.1g}. Check that the data are in"
            " volts and teslas and that flat channels are marked bad, or audit each type apart."
        )


def _check_unmixing_matrix(ica: Any) -> None:
    """Raise if the pseudo-inverse that `read_ica` takes would not restore the mixing."""
    cutoff = ica.n_components_ * np.finfo(float).eps
    restored = np.linalg.pinv(ica.unmixing_matrix_, rcond=cutoff)
    sizes = np.linalg.norm(ica.mixing_matrix_, axis=0)
    error = (np.linalg.norm(restored - ica.mixing_matrix_, axis=0) / sizes).max()
    if error > ROUNDING_TOLERANCE:
        raise ValueError(
            f"MNE cannot store this ICA: rounding would change a component by {error:.2g} of its"
            f" size, and the limit is {ROUNDING_TOLERANCE:g}. The map of component"
            f" {sizes.argmin()} is {sizes.min() / sizes.max():.1g} times the largest. Mark nearly"
            " flat channels as bad, or scale the rows of a supplied unmixing alike, and audit"
            " again."
        )


def channel_info(report: "ICAReport", info: Any) -> Any:
    """Return a copy of MNE's Info with only the audited channels, in the audit's order."""
    import mne

    if not isinstance(info, mne.Info):
        raise TypeError(f"info is a {type(info).__name__}. Pass MNE's Info, such as raw.info.")
    n_channels = len(report.mean)
    names = report.channel_names or ()
    if meaningful_names(names) is None and not (names and set(names) <= set(info["ch_names"])):
        has_only_these = len(info["ch_names"]) == n_channels
        names = tuple(info["ch_names"] if has_only_these else data_channels(info, n_channels))
        if len(names) != n_channels:
            raise ValueError(
                f"The audit has {n_channels} channels without names, but info has {len(names)} good"
                " data channels. Pick the audited ones from it, in their order."
            )
    if missing := [name for name in names if name not in info["ch_names"]]:
        raise ValueError(
            f"The audit has the channel {missing[0]!r}, which info lacks. Pass the info of the"
            " recording that was audited."
        )
    return mne.pick_info(info, [info["ch_names"].index(name) for name in names], verbose="error")
