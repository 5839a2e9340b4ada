"""Tests of many columns together, for where none passes alone."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from infoselect._engine.ranks import code_scores
from infoselect._selection.inference.products import LEAST_GAIN
from infoselect._selection.setup import Plan, Stream
from infoselect._stats import unit_sums

# A set's size is the best of several that overlap, and either the trees or the ridge may win. That
# counts as this many tests. The benchmarks measure the level.
LOOKS = 5
PERMUTATIONS = 399
# The global test mixes more outputs than this at random, as each costs a pass over the table.
MOST_OUTPUTS = 4


def set_p_value(
    residuals: np.ndarray, change: np.ndarray, weight: np.ndarray, unit: np.ndarray | None
) -> float:
    """Test whether the change that a set makes in held-out predictions follows their residuals.

    `residuals` are those of the model without the set. They and `change` have the shape (rows,
    outputs). The p-value is 1 unless the set also lowers the squared error.
    """
    products = (residuals * change).sum(axis=1) * weight
    residual_squares = float(weight @ np.square(residuals).sum(axis=1)) + 1e-30
    change_squares = float(weight @ np.square(change).sum(axis=1)) + 1e-30
    if 2 * products.sum() - change_squares < 2 * LEAST_GAIN * residual_squares:
        return 1.0
    # Rare events fool the rows' own spread, and uneven noise the correlation, so both must agree.
    sums = unit_sums(products, unit)
    robust = sums.sum() / np.linalg.norm(sums)
    classical = products.sum() / np.sqrt(residual_squares * change_squares / residuals.size)
    # Folds train on each other's rows, which can double the variance.
    return min(1.0, LOOKS * float(special.ndtr(-min(robust, classical) / np.sqrt(2))))


def global_p_value(codes: np.ndarray, target: np.ndarray, plan: Plan) -> float:
    """Test the sum of all the columns' squared correlations with the target, by resampling.

    `codes` is (columns, rows) and `target` is (rows, outputs), on the rows of the plan's sample.
    """
    rng = plan.rng(Stream.GLOBAL_TEST)
    if target.shape[1] > MOST_OUTPUTS:
        target = target @ rng.normal(size=(target.shape[1], MOST_OUTPUTS)).astype(np.float32)
    target = target - target.mean(axis=0)
    p_values = []
    for resampled in _surrogates(target, plan, rng):
        copies = np.hstack([target, *(each - each.mean(axis=0) for each in resampled)])
        sums = np.zeros(PERMUTATIONS + 1)
        for start in range(0, len(codes), 256):
            products = code_scores().take(codes[start : start + 256]) @ copies
            sums += np.square(products).reshape(len(products), len(sums), -1).sum(axis=(0, 2))
        p_values.append(float(np.mean(sums >= sums[0])))
    return max(p_values)


def _surrogates(target: np.ndarray, plan: Plan, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield sets of copies of a centred target that keep its own dependence, and follow no column.

    Independent rows are permuted, and each unit changes its sign at random. The blocks of a random
    walk are not independent, but its cosine waves are, so in time those make a second set.
    """

    def signs(count: int) -> np.ndarray:
        return rng.choice(np.array([-1, 1], np.float32), (PERMUTATIONS, count, 1))

    if plan.unit is None:
        yield np.array([rng.permutation(target) for _ in range(PERMUTATIONS)])
        return
    yield target * signs(plan.n_units)[:, plan.unit[plan.sample]]
    if plan.has_blocks and plan.time is not None:
        in_time = np.argsort(plan.time[plan.sample])
        waves = fft.dct(target[in_time], axis=0)
        yield fft.idct(waves * signs(len(waves)), axis=1)[:, np.argsort(in_time)]
