"""Two ways to lower the mutual information of an unmixing's sources.

Both minimise the sum of the sources' entropies less log |det W|. Each source's score function is
estimated from a few fixed basis functions, so no distribution is assumed, and the sources need not
stay uncorrelated. Signals are centred float32 arrays of shape (n_components, n_rows).

References
----------
Ablin, Cardoso and Gramfort (2018). Faster independent component analysis by preconditioning with
Hessian approximations. It describes the Hessian in 2 x 2 blocks.

Pham and Garat (1997). Blind separation of mixture of independent sources through a quasi-maximum
likelihood approach. IEEE Transactions on Signal Processing 45(7).
"""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from infoselect._engine.rotations import entropies
from infoselect._engine.sigmoid import apply_tanh
from infoselect._stats import inverse_square_root

# The basis functions are a constant, the source y itself, and tanh(a y + b) for these a and b.
SLOPES = np.array([2.5, 1, 0.3, 1, 1], np.float32)
SHIFTS = np.array([0, 0, 0, 1.5, -1.5], np.float32)
MAX_NEWTON_STEPS = 90
# Newton's method stops once six steps gain less than this share of what fitting gains by chance.
# A smaller share gains a little more on the fitted rows, and loses on others.
SETTLED_SHARE = 0.15
# Larger values reach a given fit in fewer gradient steps, but overshoot and generalise less well.
LEARNING_RATE = 0.5
MAX_MOMENTUM = 0.7


def cost(unmixing: np.ndarray, signals: np.ndarray) -> float:
    """Return the mutual information of `unmixing @ signals`, up to a constant.

    This is also the negative log-likelihood per row, with each source's density estimated.
    """
    sources = unmixing.astype(np.float32) @ signals
    sources -= sources.mean(axis=1, keepdims=True)
    scale = _root_mean_square(sources)
    sources /= scale
    total = entropies(sources).sum() + np.log(scale).sum(dtype=float)
    return float(total - np.linalg.slogdet(unmixing)[1])


def _root_mean_square(sources: np.ndarray) -> np.ndarray:
    """Return each source's root mean square as a column, kept above 0."""
    squares = np.array([[source @ source] for source in sources])
    return np.sqrt(squares / sources.shape[1]) + np.float32(1e-20)


def _derivatives(
    unmixing: np.ndarray, signals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the derivatives of `cost` for a relative change (I + E) W of the unmixing.

    The score psi = -d log(density) / dy of each source is fitted by least squares, which needs no
    density because E[psi f] = E[f'] for each basis function f.

    Returns
    -------
    unmixing : ndarray of shape (n_components, n_components)
        The given one, scaled so that its sources y have variance 1.
    gradient : ndarray of shape (n_components, n_components)
        E[psi_i(y_i) y_j] - I.
    curvature : ndarray of shape (n_components, n_components)
        E[psi_i'(y_i) y_j^2], the Hessian's diagonal, and at least its value of 1 for normal data.
    """
    n_components, n_rows = signals.shape
    sources = unmixing.astype(np.float32) @ signals
    scale = _root_mean_square(sources)
    sources /= scale
    scores = np.empty_like(sources)
    score_slopes = np.empty_like(sources)
    basis = np.ones((2 + len(SLOPES), n_rows), np.float32)
    sigmoids = basis[2:]
    ridge = 3e-5 * np.eye(len(basis))
    for source, score, score_slope in zip(sources, scores, score_slopes, strict=True):
        basis[1] = source
        np.multiply(SLOPES[:, None], source, out=sigmoids)
        sigmoids += SHIFTS[:, None]
        apply_tanh(sigmoids)
        # For so few rows, dot products are five times as quick as a matrix product.
        gram = np.vecdot(basis[:, None], basis).astype(float) / n_rows
        # tanh' = 1 - tanh^2, so the Gram matrix already holds the mean slopes.
        mean_slopes = np.concatenate([[0, 1], SLOPES * (1 - gram.diagonal()[2:])])
        weights = np.linalg.solve(gram + ridge, mean_slopes).astype(np.float32)
        np.dot(weights, basis, out=score)
        slope_weights = weights[2:] * SLOPES
        np.dot(-slope_weights, np.square(sigmoids, out=sigmoids), out=score_slope)
        score_slope += weights[1] + slope_weights.sum()
    gradient = (scores @ sources.T).astype(float) / n_rows - np.eye(n_components)
    curvature = score_slopes @ np.square(sources, out=sources).T / n_rows
    return unmixing / scale, gradient, np.maximum(curvature, 1)


def newton_path(signals: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the unmixing after each Newton step from the identity, until the steps vanish.

    The Hessian is approximated by its 2 x 2 block for each pair of sources.
    """
    identity = np.eye(len(signals))
    unmixing = identity
    previous_step = np.zeros_like(identity)
    damping = np.full_like(identity, 0.5)
    for _ in range(MAX_NEWTON_STEPS):
        unmixing, gradient, curvature = _derivatives(unmixing, signals)
        curvature += 0.05  # Keeps the block of two normal sources invertible.
        step = (curvature.T * gradient - gradient.T) / (curvature * curvature.T - 1)
        # An entry whose step changes sign slows down, and one that keeps its sign speeds up.
        damping = np.where(step * previous_step < 0, damping / 2, damping * 1.2).clip(0.1, 1)
        unmixing = (identity - (damping * step).clip(-0.1, 0.1)) @ unmixing
        yield unmixing
        if np.abs(step).max() < 1e-3:
            return
        previous_step = step


def newton_optimum(sources: np.ndarray, enough_gain: float = np.inf) -> np.ndarray:
    """Return the matrix that takes `sources` to the nearby minimum of `cost`.

    Fitting k^2 entries to n rows gains k^2 / 2n by chance, which sets the scale for stopping. It
    stops sooner once it has gained `enough_gain` nats.
    """
    signals = sources.astype(np.float32)
    n_components, n_rows = signals.shape
    min_gain = SETTLED_SHARE * n_components**2 / (2 * n_rows)
    path = newton_path(signals)
    best = np.eye(n_components)
    best_cost = cost(best, signals)
    target_cost = best_cost - enough_gain
    for n_rounds in count(1):
        if not (taken := list(islice(path, 6))):
            break
        gain = best_cost - cost(taken[-1], signals)
        if gain > 0:
            best = taken[-1]
            best_cost -= gain
        if best_cost < target_cost or (n_rounds > 1 and gain < min_gain):
            break
    return best


def gradient_path(signals: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the unmixing after each gradient step from the symmetric whitening, without end.

    Unlike Newton's, these steps are short in the directions that the data hardly determine, so an
    early stop leaves those near the start. They use Nesterov's momentum.
    """
    unmixing = inverse_square_root(np.cov(signals))
    velocity = np.zeros_like(unmixing)
    for n_steps in count():
        unmixing, gradient, curvature = _derivatives(unmixing, signals)
        step = LEARNING_RATE * (2 * gradient / (curvature + curvature.T)).clip(-0.3, 0.3)
        momentum = min(n_steps / (n_steps + 3), MAX_MOMENTUM)
        velocity = momentum * velocity + step
        unmixing = unmixing - (step + momentum * velocity) @ unmixing
        yield unmixing
