"""Information between blocks that have more columns than degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from infoselect import confidence_interval, independence_test, mutual_information

from seeds import generator

EXTRAS = {
    "sum": lambda z, rng: z[:, 0] + z[:, 1],
    "product": lambda z, rng: z[:, 0] * z[:, 1],
    "ratio": lambda z, rng: z[:, 0] / np.exp(z[:, 1]),
    "falling": lambda z, rng: np.exp(-z[:, 0]),
    "noisy copy": lambda z, rng: z[:, 1] + 0.02 * rng.normal(size=len(z)),
}


def pair(rng, nats, n=1500, width=2):
    x, noise = rng.normal(size=(2, n, width))
    left = np.exp(-nats / width)
    return x, np.sqrt(1 - left**2) * x + left * noise


def engineered(z):
    return np.c_[z, z.sum(axis=1), z.prod(axis=1)]


@settings(max_examples=15)
@given(st.integers(0, 999), st.lists(st.sampled_from(list(EXTRAS)), min_size=1, max_size=3))
@pytest.mark.slow
def test_a_function_of_a_block_changes_little(seed, names):
    rng = generator(seed)
    sides = pair(rng, 1)
    wider = [np.column_stack([z, *(EXTRAS[name](z, rng) for name in names)]) for z in sides]
    assert mutual_information(*wider) == pytest.approx(mutual_information(*sides), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_independent_blocks_stay_at_0(seed):
    assert mutual_information(*map(engineered, pair(generator(seed), 0))) < 0.03


def test_an_angle_as_its_cosine_and_sine(rng):
    angle = rng.uniform(0, 2 * np.pi, 2000)
    x, y = (np.c_[np.cos(a), np.sin(a)] for a in (angle, angle + 0.5 * rng.normal(size=2000)))
    assert mutual_information(x, y) == pytest.approx(np.log(2 * np.pi / np.e / 0.25) / 2, abs=0.13)


def test_given_categories_and_missing_values(rng):
    x, y = pair(rng, 1)
    shift = rng.normal(size=(1500, 1))
    shifted = [engineered(z) + shift for z in (x, y)]
    assert mutual_information(*shifted, given=shift) == pytest.approx(1, abs=0.15)
    sensors = [z @ rng.normal(size=(2, 8)) for z in (x, y)]
    frames = [
        pd.DataFrame(np.where(rng.random(own.shape) < 0.05, np.nan, own)).assign(sign=own[:, 0] > 0)
        for own in sensors
    ]
    assert mutual_information(*frames) == pytest.approx(1, abs=0.15)


def test_a_column_against_close_columns_whose_contrast_tells_it(rng):
    y, level = rng.normal(size=(2, 400))
    X = 50 * level[:, None] + np.outer(y, np.linspace(0, 1, 20)) + 0.3 * rng.normal(size=(400, 20))
    truth = np.log(1 + 20 * np.linspace(0, 1, 20).var() / 0.09) / 2
    assert mutual_information(X, y) == pytest.approx(truth, abs=0.2)


def test_wide_blocks(rng):
    x, y = (z @ rng.normal(size=(3, 150)) for z in pair(rng, 1.5, width=3))
    assert mutual_information(x, y) == pytest.approx(1.5, abs=0.12)


def test_units_order_and_threads_change_nothing(rng):
    x, y = map(engineered, pair(rng, 1, 600))
    other = mutual_information(y[:, ::-1] * [1e-6, 3, 7, 1e5] + 2, x[:, [2, 0, 3, 1]], n_jobs=2)
    assert other == pytest.approx(mutual_information(x, y), abs=1e-6)


@pytest.mark.slow
def test_the_interval_and_the_test_agree(rng):
    x, y = map(engineered, pair(rng, 1, 600))
    interval = confidence_interval(mutual_information, x, y)
    assert interval.low < 1 < interval.high + 0.05
    assert independence_test(x, y, n_resamples=19).statistic == interval.value


@pytest.mark.parametrize("n, nats", [(500, 4), (2000, 5), (10_000, 5), (10_000, 7)])
def test_a_large_information_errs_low(rng, n, nats):
    assert nats - 0.5 < mutual_information(*pair(rng, nats, n, 1)) < nats + 0.03


@pytest.mark.parametrize("width", [6, 450])
@pytest.mark.slow
def test_a_very_wide_block_is_narrowed_without_loss(rng, width):
    x, y = pair(rng, 1.5, n=800, width=3)
    x = x @ rng.normal(size=(3, 450)) + 0.3 * rng.normal(size=(800, 450))
    wide_y = y @ rng.normal(size=(3, width))
    assert mutual_information(x, wide_y) == pytest.approx(1.5, abs=0.2)
    assert mutual_information(x, y[:, 0]) == pytest.approx(0.5, abs=0.12)
