"""An audited unmixing as a fitted ICA of MNE."""

from typing import Any

import numpy as np

from infoselect._ica.recording import data_channels, meaningful_names


def as_mne_ica(report: Any, info: Any) -> Any:
    """MNE keeps an unmixing as a square matrix on orthonormal axes of the scaled channels."""
    try:
        import mne
    except ImportError:
        raise ImportError("to_mne needs the 'eeg' extra: run `pip install mne`.") from None
    info, (k, d) = channel_info(report, info), report.unmixing.shape
    scales = np.ones(d) if report.channel_scales is None else report.channel_scales
    size = np.linalg.norm(np.linalg.pinv(report.unmixing * scales)) / np.sqrt(d)
    scales = scales * size
    left, values, axes = np.linalg.svd(report.unmixing * scales)

    ica = mne.preprocessing.ICA(k if k > 1 else None, verbose="error")
    ica.info, ica.ch_names, ica.current_fit = info, list(info["ch_names"]), "raw"
    ica.n_components_, ica.n_samples_, ica.reject_ = k, len(report.sources), None
    ica.pre_whitener_, ica.pca_mean_ = scales[:, None], report.mean / scales
    # The axes with most variance, which the unmixing shrinks most, come first.
    ica.pca_components_ = np.vstack([axes[:k][::-1], axes[k:]])
    ica.pca_explained_variance_ = np.append(values[::-1] ** -2.0, np.zeros(d - k))
    ica.unmixing_matrix_ = (left * values)[:, ::-1].copy()
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    ica._ica_names = [f"ICA{j:03d}" for j in range(k)]
    return ica


def channel_info(report: Any, info: Any) -> Any:
    """A copy of MNE's Info with only the audited channels, in their order."""
    import mne

    if not isinstance(info, mne.Info):
        raise TypeError(f"info is a {type(info).__name__}. Pass MNE's Info, such as raw.info.")
    d, names = len(report.mean), report.channel_names
    if meaningful_names(names) is None:
        is_named = names is not None and set(names) <= set(info["ch_names"])
        if not is_named:
            names = info["ch_names"] if len(info["ch_names"]) == d else data_channels(info)
        if len(names) != d:
            raise ValueError(
                f"The audit has {d} channels without names, but info has {len(names)} good data"
                " channels. Pick the audited ones from it, in their order."
            )
    if missing := [name for name in names if name not in info["ch_names"]]:
        raise ValueError(
            f"The audit has the channel {missing[0]!r}, which info lacks. Pass the info of the"
            " recording that was audited."
        )
    return mne.pick_info(info, [info["ch_names"].index(name) for name in names], verbose="error")
