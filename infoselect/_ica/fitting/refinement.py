"""Improves an unmixing by whichever of two methods does better on held-out blocks of time.

Newton's method goes on from the given unmixing to the nearby optimum, which is best when the rows
determine all k^2 entries. A few minutes of EEG do not, and that optimum overfits. The *restart*
takes gradient steps from the symmetric whitening of the channels instead, and stops early.
Arrays of signals are centred, and have the shape (n_components, n_rows).
"""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import BaseEstimator
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from infoselect._ica.fitting import descent
from infoselect._ica.fitting.descent import cost
from infoselect._ica.fitting.starts import MOST_ITERATIONS
from infoselect._ica.preparing import symmetric_whitener
from infoselect._stats import consecutive_blocks, fastica, inverse_square_root
from infoselect._threads import Threads

# The rows are cut into BLOCKS blocks of time, which go to the FOLDS folds in turn. More blocks give
# a more precise standard error, until they are so short that neighbours are correlated.
BLOCKS = 48
FOLDS = 4
# The restart is scored after each round of steps. Shorter rounds find its best point more exactly,
# and more rounds let it finish on more recordings; both cost time.
STEPS_PER_ROUND = 4
MAX_ROUNDS = 15
# It ends after this many rounds without a new best. Fewer would take a fluctuation for the end.
PATIENCE = 2
# It is used only if it beats Newton's method by this many nats per row. With a smaller margin it
# would win by chance where both have the same optimum, which Newton's method finds more reliably.
MIN_RESTART_GAIN = 0.02
# A refit to a fold takes at most this many of FastICA's steps. More steps would remove more of the
# held-out rows' influence on the unmixing, which biases the gain downwards, but take longer.
MAX_REFIT_STEPS = 30


class FoldSignals(NamedTuple):
    """The signals on a fold's training rows, and on its held-out rows."""

    train: np.ndarray
    test: np.ndarray

    def transformed(self, matrix: np.ndarray) -> "FoldSignals":
        """Return the split of `matrix @ signals`."""
        matrix = matrix.astype(np.float32)
        return FoldSignals(matrix @ self.train, matrix @ self.test)


@dataclass(frozen=True)
class HeldOutGain:
    """What the held-out blocks say about refining an unmixing. Gains are in nats per row.

    Attributes
    ----------
    newton_gain : float
        The gain of Newton's method over the unmixing.
    restart_gain : float
        The further gain of the restart over Newton's method.
    restart_steps : int
        The restart's best number of steps, or 0 if Newton's method is to be used.
    """

    newton_gain: float = 0.0
    restart_gain: float = 0.0
    restart_steps: int = 0

    @property
    def gain(self) -> float:
        """The gain of the better method over the unmixing."""
        return self.newton_gain + self.restart_gain


@dataclass(frozen=True)
class NewtonTrial:
    """Newton's held-out gain, and each fold's held-out cost after its best and its last step."""

    gain: float
    best_costs: np.ndarray
    last_costs: np.ndarray


def validate(
    sources: np.ndarray, threads: Threads, to_white: np.ndarray | None = None
) -> HeldOutGain:
    """Cross-validate both methods of refining `sources` over blocks of time.

    Parameters
    ----------
    sources : ndarray of shape (n_components, n_rows)
        The sources of the unmixing, with the rows in the order of time.
    threads : Threads
        Runs the folds.
    to_white : ndarray of shape (n_components, n_components), optional
        Takes the sources to the symmetrically whitened channels. Without it, no restart is tried.
    """
    n_components, n_rows = sources.shape
    if n_rows < 5 * BLOCKS or n_components < 2:
        return HeldOutGain()
    signals = sources.astype(np.float32)
    fold_of_row = consecutive_blocks(n_rows, BLOCKS) % FOLDS
    splits = [
        FoldSignals(signals.compress(~is_held_out, axis=1), signals.compress(is_held_out, axis=1))
        for is_held_out in fold_of_row == np.arange(FOLDS)[:, None]
    ]
    as_given = _try_newton(splits, threads)
    newton_gain, newton = _validate_newton(signals, splits, as_given, threads)
    if to_white is None:
        return HeldOutGain(newton_gain)
    n_steps, costs = _try_restart(splits, to_white, threads)
    if n_steps == MAX_ROUNDS * STEPS_PER_ROUND:
        return HeldOutGain(newton_gain)  # It is still improving, so early stopping cannot help.
    # Newton's method is run to its end when it is used, so its last step is the one compared.
    restart_lead = np.mean(newton.last_costs - costs)
    if newton is as_given and restart_lead < MIN_RESTART_GAIN:
        # The given unmixing may lead only because it has seen the held-out rows, as Infomax's has.
        restart_lead = np.mean(_try_newton_after_refit(splits, threads).last_costs - costs)
    if restart_lead < MIN_RESTART_GAIN:
        return HeldOutGain(newton_gain)
    further_gains = newton.best_costs - costs
    return HeldOutGain(newton_gain, max(0.0, float(further_gains.mean())), n_steps)


def refine(rotation: np.ndarray, white: np.ndarray, restart_steps: int) -> np.ndarray:
    """Return the refined `rotation` of the symmetrically whitened channels, with rows of length 1.

    `restart_steps` comes from `validate`. Each component keeps the position and the sign of the
    one in `rotation` that it is matched with.
    """
    if restart_steps:
        path = descent.gradient_path(white.astype(np.float32))
        refined = next(islice(path, restart_steps - 1, None))
        correlations = rotation @ refined.T / np.linalg.norm(refined, axis=1)
        rows, matches = linear_sum_assignment(np.abs(correlations), maximize=True)
        refined = refined[matches] * np.where(correlations[rows, matches] < 0, -1, 1)[:, None]
    else:
        refined = descent.newton_optimum(rotation @ white) @ rotation
    return refined / np.linalg.norm(refined, axis=1, keepdims=True)


class Refined(BaseEstimator):
    """FastICA and then the refinement, as an entry of a comparison.

    `to_channels` takes the columns of X to the channels, or to their symmetric whitening, if X is
    in other coordinates. It decides where the restart begins.
    """

    def __init__(
        self, random_state: int | None = None, to_channels: np.ndarray | None = None
    ) -> None:
        self.random_state = random_state
        self.to_channels = to_channels

    def fit(self, X: np.ndarray, y: None = None) -> "Refined":
        """Fit `components_` to X, of shape (n_rows, n_components)."""
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            start = FastICA(max_iter=MOST_ITERATIONS, random_state=self.random_state).fit(X)
        to_channels = np.eye(X.shape[1]) if self.to_channels is None else self.to_channels
        centred = (X - start.mean_).T
        whitener = symmetric_whitener(to_channels @ centred)
        if whitener is None:
            self.components_ = start.components_
            return self
        whitener = whitener @ to_channels
        white = whitener @ centred
        rotation = start.components_ @ np.linalg.inv(whitener)
        with Threads(1) as threads:
            validation = validate(rotation @ white, threads, np.linalg.inv(rotation))
        self.components_ = refine(rotation, white, validation.restart_steps) @ whitener
        return self


def _validate_newton(
    signals: np.ndarray, splits: list[FoldSignals], trial: NewtonTrial, threads: Threads
) -> tuple[float, NewtonTrial]:
    """Return the held-out gain of Newton's method, and the trial to compare the restart with.

    `trial` began at the sources as given. If those are white on these very rows, they were fitted
    to the held-out ones too, which biases the gain down. They are then also refitted without each
    fold. The gain over that refit counts, up to the gain over the sources on all the rows.
    """
    n_components, n_rows = signals.shape
    chance_correlation = n_components * (n_components - 1) / n_rows
    if np.square(np.corrcoef(signals) - np.eye(n_components)).sum() > chance_correlation / 4:
        return trial.gain, trial
    if _fitted_gain(signals, 2 * trial.gain) < 2 * trial.gain:
        return trial.gain, trial
    after_refit = _try_newton_after_refit(splits, threads)
    return max(trial.gain, _fitted_gain(signals, after_refit.gain)), after_refit


def _fitted_gain(signals: np.ndarray, limit: float) -> float:
    """Return the gain of Newton's method on the rows that it fits, or `limit` if that is less."""
    if not limit:
        return 0.0
    optimum = descent.newton_optimum(signals, enough_gain=limit)
    return min(limit, cost(np.eye(len(signals)), signals) - cost(optimum, signals))


def _is_clearly_positive(differences: np.ndarray) -> bool:
    """Return whether the mean of the folds' `differences` exceeds its standard error."""
    return bool(differences.mean() > differences.std(ddof=1) / np.sqrt(len(differences)))


def _refit_fastica(signals: np.ndarray) -> np.ndarray:
    """Return the unmixing that FastICA's steps reach from the symmetric whitening of `signals`."""
    whitener = inverse_square_root(np.cov(signals)).astype(np.float32)
    return fastica(whitener @ signals, MAX_REFIT_STEPS, tolerance=1e-5)[0] @ whitener


def _try_newton_after_refit(splits: list[FoldSignals], threads: Threads) -> NewtonTrial:
    """Run Newton's method on each fold from an unmixing that was refitted without its test rows."""
    refits = threads.map(_refit_fastica, [split.train for split in splits])
    return _try_newton(splits, threads, refits)


def _try_newton(
    splits: list[FoldSignals], threads: Threads, starts: list[np.ndarray] | None = None
) -> NewtonTrial:
    """Run Newton's method on each fold, from the identity or `starts`, while it gains.

    A gain within one standard error counts as 0.
    """
    log_determinants = np.zeros(FOLDS)
    if starts is not None:
        splits = [split.transformed(start) for split, start in zip(splits, starts, strict=True)]
        log_determinants = np.linalg.slogdet(np.array(starts, float))[1]
    paths = [descent.newton_path(split.train) for split in splits]
    latest = [np.eye(len(splits[0].train))] * FOLDS

    def advance(n_steps: int, fold: int) -> float:
        latest[fold] = [latest[fold], *islice(paths[fold], n_steps)][-1]
        return cost(latest[fold], splits[fold].test) - log_determinants[fold]

    costs = np.array([[advance(0, fold) for fold in range(FOLDS)]])
    for n_steps in (1, 2, 4, 6, 9, 14, 24):
        costs = np.vstack([costs, threads.map(partial(advance, n_steps), range(FOLDS))])
        mean_gains = (costs[0] - costs).mean(axis=1)
        if len(costs) > 3 and mean_gains[-1] < 1.05 * mean_gains[:-2].max() + 1e-4:
            break
    best_costs = costs[mean_gains.argmax()]
    gains = costs[0] - best_costs
    gain = float(gains.mean()) if _is_clearly_positive(gains) else 0.0
    return NewtonTrial(gain, best_costs, costs[-1])


def _try_restart(
    splits: list[FoldSignals], to_white: np.ndarray, threads: Threads
) -> tuple[int, np.ndarray]:
    """Return the restart's best number of steps, and each fold's held-out cost after them.

    The restart is gradient descent from the whitened channels, with early stopping. The matrix
    `to_white` maps the signals in `splits` to those whitened channels.
    """
    splits = [split.transformed(to_white) for split in splits]
    paths = [descent.gradient_path(split.train) for split in splits]

    def advance(fold: int) -> float:
        return cost(next(islice(paths[fold], STEPS_PER_ROUND - 1, None)), splits[fold].test)

    costs = []
    for current in range(MAX_ROUNDS):
        costs.append(threads.map(advance, range(len(splits))))
        best = int(np.mean(costs, axis=1).argmin())
        if current - best >= PATIENCE:
            break
    return (best + 1) * STEPS_PER_ROUND, np.array(costs[best]) - np.linalg.slogdet(to_white)[1]
