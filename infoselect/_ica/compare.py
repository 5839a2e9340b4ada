"""Compares several unmixings of one recording on the same held-out blocks of time.

The score is the mutual information reduction of an unmixing W from the channels x to the sources y,

    sum of h(x_i) - sum of h(y_i) + log |det W|,

which needs only one-dimensional entropies h.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import Seed, as_seed, check_flag
from infoselect._ica.fitting import BLOCKS, FOLDS, Refined, starts
from infoselect._ica.preparing import Cleaned, Subspace, as_unmixing, automatic_count
from infoselect._ica.recording import as_recording, is_mne
from infoselect._stats import consecutive_blocks
from infoselect._threads import Threads
from infoselect._words import setting

# Two subspaces are the same if every direction of one correlates this well with the other.
SAME_SUBSPACE = 0.999


def compare_ica(
    X: Any,
    entries: Mapping[str, Any],
    *,
    n_components: int | float | str | None = None,
    drop_outliers: bool = True,
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> pl.DataFrame:
    """Rank ICA algorithms and finished unmixings by their held-out information reduction.

    The recording is cut into 48 blocks of time, dealt into 4 folds. Each estimator is fitted to
    three folds and scored on the fourth, in turn. A finished unmixing is scored on the same blocks.

    Parameters
    ----------
    X : array, DataFrame, or MNE's Raw or Epochs
        As for `audit_ica`.
    entries : dict
        From a name to an unfitted estimator, such as `FastICA()` or MNE's `ICA()`, or to a finished
        result, as for `audit_ica`'s `unmixing`. The word "refined" stands for FastICA followed by
        the refinement. All must keep the same subspace of the channels.
    n_components : int, float or "auto", optional
        The principal components to which every estimator is fitted. The default is the subspace of
        the finished entries, or else the estimators' own `n_components`.
    drop_outliers, n_jobs, random_state
        As for `ICAAuditor`. An estimator's own seed is kept.

    Returns
    -------
    polars.DataFrame
        A row for each entry, the best first. "mir" is its mutual information reduction in nats,
        "behind" its distance from the best, and "error" the standard error of that distance, from
        paired blocks. Within 3 errors, call it a tie. "may_have_seen" marks a finished unmixing,
        which is flattered if it was fitted to these rows. "converged" is null if that is unknown.

    References
    ----------
    Delorme, Palmer, Onton, Oostenveld and Makeig (2012). Independent EEG sources are dipolar. It
    compares ICA algorithms by their mutual information reduction.

    Examples
    --------
    >>> from sklearn.decomposition import PCA, FastICA
    >>> rng = np.random.default_rng(0)
    >>> X = rng.laplace(size=(3000, 3)) @ rng.normal(size=(3, 3))
    >>> compare_ica(X, {"pca": PCA(), "ica": FastICA()})["name"].to_list()
    ['ica', 'pca']
    """
    if not isinstance(entries, Mapping) or not entries:
        raise ValueError(
            f"entries={entries!r} is not valid. Pass a dict, such as {{'fastica': FastICA()}}."
        )
    entries = {name: _as_entry(name, entry) for name, entry in entries.items()}
    seed = as_seed(random_state)
    recording = as_recording(X, list(entries.values()), n_components)
    with Threads(n_jobs) as threads:
        data = Cleaned.of(recording, check_flag("drop_outliers", drop_outliers))
        n_rows = data.centred.shape[1]
        finished = {
            name: as_unmixing(entry, recording, f"Entry {name!r}")
            for name, entry in entries.items()
            if not _is_unfitted(entry)
        }
        space = _common_subspace(data, entries, finished, n_components)
        if n_rows < (min_rows := max(4 * len(space.picked), 5 * BLOCKS)):
            raise ValueError(
                f"Too few rows: X has {n_rows}, and a comparison needs {min_rows}. Use a longer"
                " recording."
            )
        block_of_row = consecutive_blocks(n_rows, BLOCKS)
        fold_of_row = block_of_row % FOLDS
        # Principal coordinates keep the channels' own geometry, which an entry such as PCA needs.
        axes = np.linalg.qr((space.whitener * data.units).T)[0].T / data.units
        projected = axes @ data.centred
        projected /= projected.std()
        refined = Refined(to_channels=space.whitener @ np.linalg.pinv(axes))
        entries |= {name: refined for name in entries if isinstance(entries[name], Refined)}
        jobs = [(name, fold) for name in entries if name not in finished for fold in range(FOLDS)]
        tasks = [(entries[name], projected[:, fold_of_row != fold], seed) for name, fold in jobs]
        fits = dict(zip(jobs, starts.fit_all(tasks, threads, keep_seeds=True), strict=True))

        dithered = data.dithered()
        white = space.white(dithered)
        raw = space.raw(dithered)
        raw_entropy = _block_entropies(
            [raw[:, fold_of_row == fold] for fold in range(FOLDS)], block_of_row
        )
        # The rotations start from the white signals, so the whitening's determinant enters here.
        raw_entropy -= space.log_volume
        scores = []
        converged = []
        for name, entry in entries.items():
            if name in finished:
                rotations = [space.rotation(finished[name], data.centred)] * FOLDS
                has_converged = starts.has_converged(entry)
            else:
                fold_fits = [fits[name, fold] for fold in range(FOLDS)]
                rotations = [space.rotation(fit.rotation @ axes, data.centred) for fit in fold_fits]
                has_converged = all(fit.converged for fit in fold_fits)
            source_entropy = _block_entropies(
                [rotations[fold] @ white[:, fold_of_row == fold] for fold in range(FOLDS)],
                block_of_row,
            )
            log_determinants = np.resize(np.linalg.slogdet(rotations)[1], BLOCKS)  # By block.
            scores.append(raw_entropy - source_entropy + log_determinants)
            converged.append(has_converged)

    # `scores` and `behind` are (n_entries, BLOCKS).
    mir = np.mean(scores, axis=1)
    behind = scores[mir.argmax()] - np.array(scores)
    # An estimator's fits differ too, which the blocks of one fold cannot show.
    behind_by_fold = behind.reshape(len(mir), -1, FOLDS).mean(axis=1)
    error_between_fits = behind_by_fold.std(axis=1, ddof=1) / FOLDS**0.5
    table = {
        "name": list(map(str, entries)),
        "mir": mir,
        "behind": behind.mean(axis=1),
        "error": np.maximum(behind.std(axis=1, ddof=1) / np.sqrt(BLOCKS), error_between_fits),
        "may_have_seen": [name in finished for name in entries],
        "converged": pl.Series(converged, dtype=pl.Boolean),
    }
    return pl.DataFrame(table).sort("behind", maintain_order=True)


def _as_entry(name: str, entry: Any) -> Any:
    """Return the estimator for the word "refined", and any entry other than a string as it is."""
    if isinstance(entry, str) and entry != "refined":
        raise ValueError(
            f"Entry {name!r} is {entry!r}. Pass an estimator, a finished unmixing, or 'refined'."
        )
    return Refined() if isinstance(entry, str) else entry


def _is_unfitted(entry: Any) -> bool:
    if is_mne(entry):
        return bool(entry.current_fit == "unfitted")
    return hasattr(entry, "fit") and not hasattr(entry, "components_")


def _common_subspace(
    data: Cleaned, entries: Mapping[str, Any], finished: dict[str, np.ndarray], n_components: Any
) -> Subspace:
    """Return the subspace that all entries keep, or raise if two of them differ.

    The finished unmixings, `n_components` and an estimator's `n_components` each imply a subspace.
    An estimator that asks for as many components as a finished unmixing has takes that one's. If
    nothing implies a subspace, all the principal components are kept.
    """
    bases = {repr(name): unmixing for name, unmixing in finished.items()}
    if n_components is not None:
        count = automatic_count(data)[0] if n_components == "auto" else n_components
        bases[setting("n_components", n_components)] = data.leading(count)
    for name, entry in entries.items():
        if name not in finished and (requested := getattr(entry, "n_components", None)) is not None:
            axes = data.leading(requested)
            same_size = (unmixing for unmixing in finished.values() if len(unmixing) == len(axes))
            bases[repr(name)] = next(same_size, axes)
    spaces = {
        name: Subspace.of(data, axes) for name, axes in (bases or {"": data.principal}).items()
    }
    n_rows = data.centred.shape[1]
    min_correlation = SAME_SUBSPACE * (1 - 1 / n_rows)
    (first, space), *others = spaces.items()
    for name, other in others:
        # The singular values of this matrix are the canonical correlations of the two subspaces.
        cross = space.white(data.centred) @ other.white(data.centred).T / n_rows
        if len(cross) != cross.shape[1] or np.linalg.svd(cross)[1].min() < min_correlation:
            raise ValueError(
                f"{first} and {name} keep different subspaces of the channels, of {len(cross)} and"
                f" {cross.shape[1]} dimensions, so their reductions cannot be compared. Give every"
                f" entry all {data.rank} components, or fit them all to the same principal ones."
            )
    return space


def _block_entropies(folds: list[np.ndarray], block_of_row: np.ndarray) -> np.ndarray:
    """Return each block's estimate of the sum of the signals' entropies, of shape (BLOCKS,).

    `folds` holds the signals on each fold's rows, as (n_signals, n_fold_rows). A density is fitted
    to each signal in each fold, and a block's estimate is the mean of -log density over its rows.
    """
    log_loss = np.empty(len(block_of_row))
    for fold, signals in enumerate(folds):
        log_loss[block_of_row % FOLDS == fold] = sum(map(_minus_log_density, signals))
    return np.bincount(block_of_row, log_loss) / np.bincount(block_of_row)


def _minus_log_density(signal: np.ndarray) -> np.ndarray:
    """Return -log density at each value of a signal, from a histogram.

    The histogram is of u = v / (1 + |v|) for the centred and scaled signal v, which brings heavy
    tails into (-1, 1). The density of v is that of u times du/dv = 1 / (1 + |v|)^2.
    """
    centred = signal - np.median(signal)
    scale = 2 * np.abs(centred).mean() + 1e-12
    shrinkage = 1 / (1 + np.abs(centred) / scale)
    n_bins = round(4 * len(signal) ** (1 / 3))
    bins = ((centred / scale * shrinkage + 1) / 2 * n_bins).astype(int)
    heights = np.bincount(bins) * (n_bins / 2 / len(signal))
    return -np.log(heights[bins] * shrinkage**2 / scale)
