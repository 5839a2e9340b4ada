"""Estimates of mutual information that need no held-out rows, and so work with a few dozen.

References
----------
Ince, Giordano, Kayser, Rousselet, Gross and Schyns (2017), "A statistical framework for
neuroimaging data analysis based on mutual information estimated via a Gaussian copula".

Kraskov, Stögbauer and Grassberger (2004), "Estimating mutual information".

Frenzel and Pompe (2007), "Partial mutual information for coupling analysis of multivariate time
series".
"""

from collections.abc import Sequence

import numpy as np
from scipy import spatial, special

from infoselect._stats import ROWS_PER_WEIGHT, Ranked, class_flags, normal_quantiles, regressors

# A Gaussian bound whose standard error under independence is below this many nats is used without a
# test. A noisier one must exceed two standard errors. A lower limit gives more estimates of 0.
NEGLIGIBLE_NOISE = 0.03
# The small-sample estimates are noisy and are no strict bounds, so they must beat the bounds by
# this many nats. A smaller margin finds more weak curves, and more false ones in pure noise.
MARGIN = 0.1
# With more rows the bounds find as much, in less time. With more columns, neighbours find nothing.
SMALL_SAMPLE_ROWS = 400
SMALL_SAMPLE_COLUMNS = 8


def gaussian_bound(
    targets: Sequence[Ranked],
    others: Sequence[Ranked],
    given: Sequence[Ranked] = (),
    explained: float = 0.0,
) -> float:
    """Return the Gaussian copula's lower bound on I(targets; others | given), without its bias.

    The information is h(targets | given) - h(targets | given, others). No distribution has more
    entropy than the normal one of the same covariance, so the residuals of a linear fit bound the
    second term from above. They would overstate the first term too. `explained` prevents that: it
    is what the targets are known to share with each other and with `given`, in nats.
    """
    n_rows = len(targets[0])
    responses, tie_variances = _responses(targets)
    conditions = regressors(given)
    if ROWS_PER_WEIGHT * len(conditions) <= n_rows:
        conditions += [np.square(column.scores) for column in given if column.n_levels > 2]
    predictors = regressors(others)
    n_responses = len(responses)
    freedom = n_rows - 1 - len(conditions) - len(predictors)
    if not responses or not predictors or freedom < 2 * n_responses + 2:
        return 0.0

    stacked = np.array(responses + conditions + predictors)
    stacked -= stacked.mean(axis=1, keepdims=True)
    gram = stacked @ stacked.T
    n_known = n_responses + len(conditions)
    marginal = sum(
        _residual_entropy(gram[j : j + 1, j : j + 1], tie_variances[j : j + 1], n_rows)
        for j in range(n_responses)
    )
    before = _residual_entropy(gram[:n_known, :n_known], tie_variances, n_rows)
    after = _residual_entropy(gram, tie_variances, n_rows)
    nats = min(before, marginal - explained) - after
    noise = np.sqrt(n_responses * len(predictors) / 2) / freedom
    return max(nats, 0.0) if noise < NEGLIGIBLE_NOISE or nats > 2 * noise else 0.0


def _responses(columns: Sequence[Ranked]) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the columns' normal scores, and the variance that breaking their ties would add.

    The bound needs exactly normal margins, which tied values get only by being spread at random.
    Its expected covariance is that of each tie's mean score, plus the variance within the ties.
    """
    numbers = []
    for column in columns:
        if column.is_categorical:
            numbers += [Ranked.of(flag, False, column.seed) for flag in class_flags(column)]
        else:
            numbers.append(column)
    responses = []
    tie_variances = np.zeros(len(numbers))
    for index, column in enumerate(numbers):
        scores = column.jittered_scores
        if column.n_levels < len(column):
            scores = (np.bincount(column.level, scores) / np.bincount(column.level))[column.level]
            tie_variances[index] = 1 - scores.var()
        responses.append(scores)
    return responses, tie_variances


def _residual_entropy(gram: np.ndarray, tie_variances: np.ndarray, n_rows: int) -> float:
    """Return the normal entropy of least-squares residuals, up to a constant, without its bias.

    `gram` holds the centred cross-products of the responses, which come first and have one entry
    each in `tie_variances`, and of the regressors.
    """
    n_responses = len(tie_variances)
    residual = gram[:n_responses, :n_responses]
    freedom = n_rows - 1
    if len(gram) > n_responses:
        cross = gram[n_responses:, :n_responses]
        slopes, _, rank, _ = np.linalg.lstsq(gram[n_responses:, n_responses:], cross, rcond=1e-10)
        residual = residual - cross.T @ slopes
        freedom -= int(rank)
    # Ranks resolve nothing finer than 1 / n_rows.
    covariance = residual / freedom + np.diag(tie_variances + 1 / n_rows**2)
    bias = np.sum(special.digamma((freedom - np.arange(n_responses)) / 2) - np.log(freedom / 2))
    return float(np.linalg.slogdet(covariance)[1] - bias) / 2


def with_small_sample_estimates(
    best: float, x: Sequence[Ranked], y: Sequence[Ranked], given: Sequence[Ranked] = ()
) -> float:
    """Return the bound `best` on I(x; y | given), or a small-sample estimate that clearly beats it.

    Nearest neighbours follow curves that a few dozen rows are too few to learn and then to score.
    Kendall's tau follows a close monotone relation, which the steps between few ranks blur.
    """
    n_rows = len(x[0])
    n_columns = len(x) + len(y) + len(given)
    n_neighbours = int(np.clip(n_rows // 20, 3, 5))
    if not 4 * n_neighbours <= n_rows <= SMALL_SAMPLE_ROWS or n_columns > SMALL_SAMPLE_COLUMNS:
        return best
    x_points, y_points, given_points = (_points(block, n_rows) for block in (x, y, given))
    nats = float(neighbour_terms(x_points, y_points, given_points, n_neighbours).mean())
    if n_columns == 2:
        nats = max(nats, _kendall_information(x_points[:, 0], y_points[:, 0]))
    return nats if nats > best + MARGIN else best


def _kendall_information(x: np.ndarray, y: np.ndarray) -> float:
    """Return the information of the Gaussian copula that has the Kendall's tau of untied x and y.

    Its correlation is sin(pi tau / 2). The square of a correlation is too high by about 1 / n.
    """
    n_rows = len(x)
    y_in_order = y[np.argsort(x)]
    n_discordant = np.count_nonzero(np.triu(y_in_order[:, None] > y_in_order))
    tau = 1 - 4 * n_discordant / (n_rows * (n_rows - 1))
    return float(-np.log(max(np.cos(np.pi * tau / 2), 1 / n_rows)) - 0.5 / n_rows)


def _points(columns: Sequence[Ranked], n_rows: int) -> np.ndarray:
    """Return (n_rows, n_columns) normal scores, moved a little so that no two distances tie."""
    points = np.empty((n_rows, len(columns)))
    for index, column in enumerate(columns):
        offsets = np.random.default_rng([column.seed, column.key, 9]).uniform(0.25, 0.75, n_rows)
        points[column.rows, index] = normal_quantiles((np.arange(n_rows) + offsets) / n_rows)
    return points


def neighbour_terms(
    x: np.ndarray, y: np.ndarray, given: np.ndarray, n_neighbours: int, n_threads: int = 1
) -> np.ndarray:
    """Return each row's term of the first KSG estimate of I(x; y | given), which is their mean.

    The arrays are (n_rows, n_columns), and `given` may have no columns.
    """
    joint = np.hstack([x, y, given])
    distances, _ = spatial.KDTree(joint).query(joint, n_neighbours + 1, p=np.inf, workers=n_threads)
    radius = distances[:, -1] * (1 - 1e-9)

    def digamma_of_count(points: np.ndarray) -> np.ndarray:
        if not points.shape[1]:
            return special.digamma(len(points))
        counts = spatial.KDTree(points).query_ball_point(
            points, radius, p=np.inf, workers=n_threads, return_length=True
        )
        return special.digamma(counts)

    return (
        special.digamma(n_neighbours)
        + digamma_of_count(given)
        - digamma_of_count(np.hstack([x, given]))
        - digamma_of_count(np.hstack([y, given]))
    )
