"""Runs ICA from several random starts and on two halves of the rows, and compares the results.

Agreement between starts (stability) shows that the optimiser finds the same components each time.
Agreement between halves (reliability) shows that the data determine them. Signals have the shape
(n_components, n_rows). A *rotation* is a square unmixing of white signals with rows of length 1, so
the inner product of two rows is the correlation of their sources. It need not be orthogonal.

References
----------
Hyvärinen (1999). Fast and robust fixed-point algorithms for independent component analysis.

Himberg, Hyvärinen and Esposito (2004). Validating the independent components of neuroimaging time
series via clustering and visualization.

Groppe, Makeig and Kutas (2009). Identifying reliable independent components via split-half
comparisons.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.decomposition import FastICA
from sklearn.utils import check_random_state

from infoselect._ica.preparing import whitening
from infoselect._ica.recording import is_mne, mne_fitted, mne_matrix
from infoselect._stats import Run, consecutive_blocks, fastica
from infoselect._threads import Threads
from infoselect.estimators import Adaptive

# The tolerance is scikit-learn's. Its limit of 200 steps is too few for most EEG.
MOST_ITERATIONS, TOLERANCE = 500, 1e-4
# Fewer blocks would put a short event or a small region in one half only. With more, neighbouring
# blocks are alike, and the halves agree for that reason.
HALVING_BLOCKS = 256
# A pair is tested for a saddle point if its squares correlate this well, as those of two evenly
# mixed sparse sources do. A lower value would find other saddles, and test many more pairs.
SADDLE_CORRELATION = 0.7
# The mean of log cosh under the standard normal distribution.
LOG_COSH_MEAN = 0.374567


@dataclass(frozen=True)
class Start:
    """One run of ICA. `rotation` maps the fitted signals to sources, and has rows of length 1."""

    rotation: np.ndarray
    converged: bool


def entropy_sum(signals: np.ndarray, run: Run) -> float:
    """Return the sum of the signals' marginal differential entropies."""
    return sum(run.threads.map(lambda signal: Adaptive()._differential(signal[None], run), signals))


def has_converged(fitted: Any) -> bool | None:
    """Return whether an estimator stopped before its iteration limit, or None if it cannot tell."""
    if is_mne(fitted) and fitted.method == "infomax":
        return None  # It reports its limit as the steps taken, also when it has converged.
    n_iter = getattr(fitted, "n_iter_", None)
    max_iter = getattr(fitted, "max_iter", None)
    if is_mne(fitted):  # These settings win over max_iter, and only they are saved in a file.
        max_iter = fitted.fit_params.get("max_iter", max_iter)
    return None if n_iter is None or max_iter is None else bool(n_iter < max_iter)


def in_halves(signals: np.ndarray) -> list[np.ndarray]:
    """Split the rows into two halves of interleaved blocks, which both cover all times or places.

    The blocks follow the Thue-Morse sequence (ABBA BAAB ...), which has no period. Alternating
    blocks can fall in step with the lines of an image or with repeated trials, and then put a
    compact source in one half only.
    """
    n_rows = signals.shape[1]
    blocks = consecutive_blocks(n_rows, min(n_rows, HALVING_BLOCKS))
    sides = np.bitwise_count(blocks) % 2
    return [signals.take(np.flatnonzero(sides == side), axis=1) for side in (0, 1)]


def run_starts(
    white: np.ndarray, ica: Any, n_starts: int, run: Run, tick: Callable[[], object]
) -> tuple[list[Start], list[np.ndarray]]:
    """Fit `ica`, or FastICA for None, `n_starts` times to all the rows and once to each half.

    Returns
    -------
    starts : list of Start
        The fits to all the rows.
    half_rotations : list of ndarray of shape (n_components, n_components)
        The fits to the halves, as rotations of `white`. A half without full rank has none.
    """
    if not n_starts:
        return [], []
    # Single precision is ample for white signals, and twice as quick.
    precision = np.float32 if ica is None else float
    halves = [(half, whitening(half)[0]) for half in in_halves(white)]
    halves = [(half, whitener) for half, whitener in halves if len(whitener) == len(white)]
    white_halves = [
        whitener @ (half - half.mean(axis=1, keepdims=True)) for half, whitener in halves
    ]
    inputs = [white.astype(precision)] * n_starts
    inputs += [half.astype(precision) for half in white_halves]
    seeds = np.random.default_rng(run.seed).integers(2**31, size=len(inputs)).tolist()
    tasks = [(ica, signals, seed) for signals, seed in zip(inputs, seeds, strict=True)]
    fits = fit_all(tasks, run.threads, tick=tick)
    half_rotations = []
    for fit, (_, whitener) in zip(fits[n_starts:], halves, strict=True):
        rotation = fit.rotation @ whitener
        half_rotations.append(rotation / np.linalg.norm(rotation, axis=1, keepdims=True))
    return fits[:n_starts], half_rotations


def fit_all(
    tasks: Sequence[tuple[Any, np.ndarray, int]],
    threads: Threads,
    keep_seeds: bool = False,
    tick: Callable[[], object] = lambda: None,
) -> list[Start]:
    """Return a `Start` for each task, which is an (estimator, signals, seed).

    An estimator of None is the default FastICA. A failure to converge is recorded in the result,
    and other warnings are passed on. With `keep_seeds`, an estimator that has a seed keeps it.
    """

    def fit(task: tuple[Any, np.ndarray, int]) -> tuple[np.ndarray, bool | None]:
        ica, signals, seed = task
        converged: bool | None
        if len(signals) == 1:
            rotation, converged = np.ones((1, 1)), True
        elif ica is None:
            rotation, converged = _fit_default(signals, seed)
        else:
            rotation, converged = _fit_clone(ica, signals, seed, keep_seeds)
        tick()
        return rotation / np.linalg.norm(rotation, axis=1, keepdims=True), converged

    # Only scikit-learn's own estimator is known to be safe in threads, and to count its steps.
    is_parallel = all(ica is None or type(ica) is FastICA for ica, _, _ in tasks)
    fits = []
    for batch in [tasks] if is_parallel else [[task] for task in tasks]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = threads.map(fit, batch)
        convergence_warnings = [w for w in caught if "converge" in str(w.message).lower()]
        for warning in caught:
            if warning not in convergence_warnings:
                warnings.warn(warning.message, stacklevel=2)
        # A warning can be traced to its fit only if that fit ran alone.
        has_warned = bool(convergence_warnings) and not is_parallel
        for rotation, converged in results:
            fits.append(Start(rotation, converged is not False and not has_warned))
    return fits


def _fit_default(white: np.ndarray, seed: int) -> tuple[np.ndarray, bool | None]:
    """Run FastICA, again from any saddle point, and return its unmixing and if it converged."""
    start = check_random_state(seed).normal(size=(len(white), len(white)))
    rotation, converged = fastica(white, MOST_ITERATIONS, TOLERANCE, start)
    if (escape := _leave_saddles(rotation.astype(white.dtype), white)) is not None:
        return fastica(white, MOST_ITERATIONS, TOLERANCE, escape.astype(float))
    return rotation, converged


def _fit_clone(
    ica: Any, signals: np.ndarray, seed: int, keep_seed: bool
) -> tuple[np.ndarray, bool | None]:
    """Fit a clone of the user's estimator, and return its unmixing and whether it converged."""
    n_components = len(signals)
    shape = (n_components, n_components)
    model = clone(ica, safe=False)
    parameters = model.get_params() if hasattr(model, "get_params") else vars(model)
    changes: dict[str, Any] = (
        {"n_components": n_components} if parameters.get("n_components") is not None else {}
    )
    seed_names = [name for name in ("random_state", "rng") if name in parameters]
    if seed_names and not (keep_seed and any(parameters[name] is not None for name in seed_names)):
        changes |= {**dict.fromkeys(seed_names), seed_names[0]: seed}
    if hasattr(model, "set_params"):
        model.set_params(**changes)
    else:
        vars(model).update(changes)
    if is_mne(model):
        rotation = mne_matrix(model := mne_fitted(model, signals))
    else:
        model.fit(signals.T.copy(order="K"))
        rotation = np.asarray(getattr(model, "components_", ()), float)
    if rotation.shape != shape or not np.isfinite(rotation).all():
        raise ValueError(
            f"ica={ica!r} must have a finite components_ of shape {shape} after fit, but has one"
            f" of shape {rotation.shape}. Use an estimator such as FastICA or picard.Picard."
        )
    return rotation, has_converged(model)


def log_cosh_excess(source: np.ndarray) -> float:
    """Return FastICA's contrast: the mean of log cosh, less its value for a normal source."""
    size = np.abs(source)
    return float(np.mean(size + np.log1p(np.exp(-2 * size))) - np.log(2) - LOG_COSH_MEAN)


def _leave_saddles(rotation: np.ndarray, white: np.ndarray) -> np.ndarray | None:
    """Return `rotation` with its pairs at a saddle point rotated by 45 degrees, or None if none is.

    FastICA can stop where two sparse sources are evenly mixed. A half that stops there would make
    them look unreliable. This is the test of saddle points of Tichavsky, Koldovsky and Oja (2006),
    "Performance analysis of the FastICA algorithm and Cramer-Rao bounds for linear independent
    component analysis", on the pairs whose squares correlate.
    """
    sources = rotation @ white
    squares = np.square(sources) - 1
    squares /= np.linalg.norm(squares, axis=1, keepdims=True) + 1e-20
    diagonal = np.array([[1, 1], [1, -1]], white.dtype) / 2**0.5
    escape = rotation.copy()
    is_moved = np.zeros(len(rotation), bool)
    for pair in np.argwhere(np.triu(squares @ squares.T > SADDLE_CORRELATION, 1)):
        before, after = (
            sum(log_cosh_excess(source) ** 2 for source in candidate)
            for candidate in (sources[pair], diagonal @ sources[pair])
        )
        if after > before and not is_moved[pair].any():
            escape[pair] = diagonal @ rotation[pair]
            is_moved[pair] = True
    return escape if is_moved.any() else None


def _matched(rotation: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the rows of `other`, reordered to match those of `rotation` one to one.

    The assignment maximises the sum of the absolute correlations.
    """
    return other[linear_sum_assignment(np.abs(rotation @ other.T), maximize=True)[1]]


def stability(rotation: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Return each component's mean |correlation| with its match in the other starts, or NaN."""
    if not others:
        return np.full(len(rotation), np.nan)
    agreements = [(rotation * _matched(rotation, other)).sum(axis=1) for other in others]
    return np.minimum(np.abs(agreements).mean(axis=0), 1.0)


def reliability(rotation: np.ndarray, halves: list[np.ndarray]) -> np.ndarray:
    """Return the |correlation| between each component's matches in the two halves, or NaN."""
    if len(halves) < 2:
        return np.full(len(rotation), np.nan)
    first, second = (_matched(rotation, half) for half in halves)
    return np.minimum(np.abs((first * second).sum(axis=1)), 1.0)
