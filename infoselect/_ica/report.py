"""`ICAReport`, the public result of an audit. Users pickle it, so its fields keep their names."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._ica import cleaning, wording
from infoselect._ica.export import as_mne_ica
from infoselect._ica.findings import Finding
from infoselect._ica.timeline import Timeline
from infoselect._migrations import report_state


@dataclass(frozen=True, eq=False, repr=False)
class ICAReport:
    """What an audit found. Figures are in nats, and components are numbered from 0.

    It prints as a summary, and shows as a table in a notebook.

    Attributes
    ----------
    findings : tuple
        What the checks found, the worst first. Each has a `check`, a `severity` ("failure",
        "warning" or "note"), a `headline`, a `message`, a `remedy` and the `components` it names.
    headroom : float
        The mutual information that a better unmixing would still remove. It is estimated by
        improving the unmixing with Newton's method, and scoring it on held-out blocks of time.
    removed_share : float
        gain / (gain + `headroom`), where the gain is the mutual information that the unmixing
        removes, compared with a random rotation of the whitened channels.
    mixed_pairs : tuple of (int, int)
        The pairs (i, j), i < j, that a rotation would separate clearly better, the worst first.
    pairwise_headroom : ndarray of shape (components, components)
        The mutual information that each pair's best rotation would remove.
    tc_raw, tc_before, tc_after : float
        Total correlation of the channels, of the whitened channels, and of the sources.
    tc_chance : float
        The total correlation that independent sources would show, measured by shifts in time.
    mir : float
        The mutual information reduction from channels to sources.
    separated : bool
        Whether no finding is worse than a note, and no dependence stands out above chance.
    pairwise_mi, pairwise_chance : ndarray of shape (components, components)
        The mutual information of each pair, and the same after the shifts. The diagonals are 0.
    dependent_pairs : tuple of (int, int)
        The pairs that stand out above chance, the strongest first.
    stability : ndarray of shape (components,)
        The mean absolute correlation with the matching component of the other starts.
    reliability : ndarray of shape (components,)
        The absolute correlation between its matches in fits to two interleaved halves of the rows.
    variance_share, kurtosis : ndarray of shape (components,)
        Each component's share of the channels' variance, and its excess kurtosis.
    near_normal : ndarray of int
        Components that cannot be told from a normal signal. Two or more are not identifiable.
    rank : int
        The number of independent directions in the channels.
    channels : ndarray of int
        The channels to which `tc_raw`, `tc_before` and `mir` refer. With fewer components than
        channels, they are as many as span the retained subspace, projected onto it.
    channel_names : tuple of str, or None
        The names of all the channels that were used, if X has names.
    bad_channels, n_bad_rows : tuple of str, int
        What an MNE object marked as bad, and the rows that a supplied ICA's `reject` thresholds
        reject. Such rows are left out as outliers are.
    non_eeg_channels : tuple of str
        Channels that are not unmixed, though X has them as EEG: counters, clocks, flat lines, and
        those whose names show another type, such as ECG. In a table they have no weight.
    outlier_rows : ndarray of int
        Outliers. They are left out of the fit and of every figure, but not out of `sources`.
    converged : bool or None
        Whether the kept start converged; None if a supplied unmixing does not tell, and after
        refinement.
    refined : bool
        Whether the unmixing is the refined one.
    n_components_reason : str or None
        Why "auto" kept this many components.
    eog_correlation, ecg_correlation : ndarray of shape (components,), or None
        The largest absolute correlation with an eye or a heart channel, if X has any.
    sampling_rate, pass_band, channel_types : float, (float, float), tuple of str, or None
        What an MNE object says of itself. Frequencies are in Hz.
    high_pass : float or None
        If X drifts, the cut-off in Hz of the copy that was fitted and judged.
    channel_scales : ndarray of shape (channels,)
        The typical amplitude of each channel's type of sensor, or 1 if all are of one type.
    unmixing : ndarray of shape (components, channels)
        `sources` is `(X - mean) @ unmixing.T`.
    mixing : ndarray of shape (channels, components)
        What each source adds to the channels.
    mean : ndarray of shape (channels,)
        The channels' means without the outliers.
    sources : ndarray of shape (rows, components)
        The sources for every row of X.
    """

    # The judgement
    findings: tuple[Finding, ...]
    separated: bool
    headroom: float
    removed_share: float
    mixed_pairs: tuple[tuple[int, int], ...]
    pairwise_headroom: np.ndarray
    # Dependence
    tc_raw: float
    tc_before: float
    tc_after: float
    tc_chance: float
    mir: float
    pairwise_mi: np.ndarray
    pairwise_chance: np.ndarray
    dependent_pairs: tuple[tuple[int, int], ...]
    # Each component
    stability: np.ndarray
    reliability: np.ndarray
    variance_share: np.ndarray
    kurtosis: np.ndarray
    near_normal: np.ndarray
    eog_correlation: np.ndarray | None
    ecg_correlation: np.ndarray | None
    # The recording
    rank: int
    channels: np.ndarray
    channel_names: tuple[str, ...] | None
    channel_types: tuple[str, ...] | None
    channel_scales: np.ndarray
    bad_channels: tuple[str, ...]
    non_eeg_channels: tuple[str, ...]
    n_bad_rows: int
    outlier_rows: np.ndarray
    sampling_rate: float | None
    pass_band: tuple[float, float] | None
    high_pass: float | None
    # The fit
    converged: bool | None
    refined: bool
    n_components_reason: str | None
    unmixing: np.ndarray
    mixing: np.ndarray
    mean: np.ndarray
    sources: np.ndarray
    # As in `Recording`
    _references: dict[str, dict[str, np.ndarray]]
    _positions: np.ndarray | None
    _epoch_length: int | None
    _bad_rows: np.ndarray
    _joins: np.ndarray
    # The pairs that the "spectra" check found
    _spectral_pairs: tuple[tuple[int, int], ...]
    # The refinement's gain on held-out blocks in nats per row, or NaN
    _refinement_gain: float
    # What `to_mne` restores of a user's ICA of MNE
    _mne_attributes: dict[str, Any] | None
    # The fields that an old pickle lacked, and that hold only a stand-in
    _unrecorded: frozenset[str] = frozenset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(report_state(state, Finding))

    @property
    def verdict(self) -> str:
        """The worst finding, and what to do next."""
        return wording.verdict(self)

    def components(self) -> pl.DataFrame:
        """Return a table with one row for each component.

        Returns
        -------
        polars.DataFrame
            "component", "variance_share", "kurtosis", "stability" and "reliability", as in the
            report, with null for what was not measured; "partner", the component with which it
            shares most above chance, and that "partner_mi"; whether it is in a "mixed" pair, and
            whether it is "near_normal"; and "channel", the one on which it weighs most. If the
            recording has eye or heart channels, "eog_correlation" and "ecg_correlation" follow.
        """
        n_components = len(self.unmixing)
        components = np.arange(n_components)
        excess = np.where(np.eye(n_components), -np.inf, self.pairwise_mi - self.pairwise_chance)
        names = self.channel_names or [str(j) for j in range(len(self.mean))]
        references = {name: getattr(self, name) for name in ("eog_correlation", "ecg_correlation")}
        measured = ("variance_share", "kurtosis", "stability", "reliability")
        table = {
            "component": components,
            **{name: getattr(self, name) for name in measured},
            "partner": pl.Series(
                excess.argmax(axis=1).tolist() if n_components > 1 else [None], dtype=pl.Int64
            ),
            "partner_mi": excess.max(axis=1).clip(0),
            "mixed": np.isin(components, self.mixed_pairs),
            "near_normal": np.isin(components, self.near_normal),
            "channel": [names[j] for j in np.abs(self._patterns()).argmax(axis=0)],
            **{name: values for name, values in references.items() if values is not None},
        }
        return pl.DataFrame(table).fill_nan(None)

    def artifacts(self) -> pl.DataFrame:
        """Return the components that are proposed for removal. Nothing is removed.

        EOG and ECG channels are used where the recording has them, filtered to the artifact's
        band. Otherwise a component's scalp map and the shape of its signal decide. A warning says
        if a kind could not be looked for, as in an array, which has no sampling rate or names.

        Returns
        -------
        polars.DataFrame
            One row for each proposed "component", and none for a clean recording. Its "kind" is
            "blink", "eye movement", "heartbeat", "line noise", "muscle" or "electrode". The "score"
            is a correlation or a share, from 0 to 1 and not a probability; the "reason" says which.
            The "cost" is the share of the EEG's variance that is lost if the component is removed
            whole. `clean` keeps most of that.
        """
        if limit := cleaning.search_limit(self):
            warn(limit)
        return cleaning.artifact_table(self)

    def clean(self, X: Any, exclude: Any = None) -> Any:
        """Return a copy of X from which only the artifacts are removed.

        A component holds EEG too. Its usual level at each frequency is taken for that and stays,
        and what rises above it is subtracted. Other channels, annotations and settings are kept,
        and X is not filtered. Without a sampling rate, whole components are removed, with a
        warning.

        Parameters
        ----------
        X : MNE's Raw or Epochs, or an array or DataFrame of shape (rows, channels)
            The audited recording, or another with the same channels and reference.
        exclude : int or sequence of int, optional
            The components to clean. The default is those of `artifacts`. One in which no artifact
            was recognised is removed whole.

        Returns
        -------
        The same type as X.
        """
        return cleaning.clean(self, X, exclude)

    def check_removal(self, exclude: Any) -> list[Finding]:
        """Return findings on whether it is sound to remove these components whole, the worst first.

        Parameters
        ----------
        exclude : int or sequence of int
            The components to remove, such as `artifacts()["component"]` or an ICA's `exclude`.

        Returns
        -------
        list of Finding
            As in `findings`. The `check` is "cost" if much EEG would be lost, in all or in one
            channel and band; "mixing" if a component is mixed with one that stays; and
            "reliability" if another fit would not give it again. The audit's "drift" and "delays"
            failures are repeated if they apply. If the removal costs next to nothing, all of these
            are notes. It is sound if nothing is worse than a note.

        Raises
        ------
        ValueError
            If a number is not that of a component.
        """
        return cleaning.check_removal(self, exclude)

    def _timeline(self, rate: float) -> Timeline:
        """Return the rows of `sources` outside the BAD and rejected spans, at this rate in Hz."""
        is_bad = np.isnan(self.sources[:, 0])
        is_bad[self._bad_rows] = True
        return Timeline.of(is_bad, self.outlier_rows, self._epoch_length, rate, self._joins)

    def _patterns(self) -> np.ndarray:
        """Return `mixing`, of shape (channels, components), in a unit common to all sensors."""
        return self.mixing / self.channel_scales[:, None]

    def to_mne(self, info: Any) -> Any:
        """Return a fitted `mne.preprocessing.ICA` with the same sources and scalp maps.

        Its `apply(raw, exclude=[j])` subtracts the outer product of `mixing[:, j]` and
        `sources[:, j]` from the audited recording, also after `save` and `read_ica`. If the audit
        was given an ICA of MNE as `unmixing`, the result keeps its method, `exclude` and `labels_`.

        Parameters
        ----------
        info : mne.Info
            That of the recording to be cleaned, such as `raw.info`. Channels are matched by name,
            or by position if the audit had no names. MNE applies an ICA by position, so export
            again if you reorder the recording's channels.

        Returns
        -------
        mne.preprocessing.ICA
            Ready for `plot_components`, `find_bads_eog`, `apply` and `save`.

        Raises
        ------
        ValueError
            If `info` lacks an audited channel, or MNE cannot reproduce the audit's components.
        """
        return as_mne_ica(self, info)

    def __repr__(self) -> str:
        return wording.as_text(self)

    def _repr_html_(self) -> str:
        return wording.as_html(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and every field but `sources` as plain Python. NaN becomes None."""
        plain: dict[str, Any] = {"verdict": self.verdict}
        for field in fields(self):
            if field.name == "findings":
                findings = map(asdict, self.findings)
                plain["findings"] = [
                    finding | {"components": [*finding["components"]]} for finding in findings
                ]
            elif field.name != "sources" and not field.name.startswith("_"):
                value = np.asarray(getattr(self, field.name))
                if value.dtype.kind == "f":
                    value = np.where(np.isfinite(value), value, np.array(None))
                plain[field.name] = value.tolist()
        return plain

    def to_json(self) -> str:
        """Return the result of `to_dict` as JSON text."""
        return json.dumps(self.to_dict())
