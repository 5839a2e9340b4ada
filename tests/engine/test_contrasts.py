"""The kernels that compare bins, and the hashes, each against a naive twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import mutual_info_score

from infoselect._engine import cells, contrasts, fingerprints, ranks, tables, trends

from seeds import generator

seeds = st.integers(0, 2**32 - 1)


def order_of(values):
    return ranks.sort_columns(values[None].astype(float), ranks.Shuffle(np.arange(len(values))))


def edges_of(level):
    return np.append(0, np.bincount(level).cumsum())


@given(seeds)
def test_a_contrast_is_an_analysis_of_variance(seed):
    rng = generator(seed)
    level, y = rng.permutation(200) % 4, rng.normal(size=200)
    terms = np.column_stack([np.ones(200), y]).astype(np.float32)
    edges = edges_of(level)[None]
    found = contrasts.contrasts(order_of(level), edges, terms, np.ones(1), np.zeros(1))[0]
    between = sum(50 * (y[level == v].mean() - y.mean()) ** 2 for v in range(4))
    assert found[contrasts.ANY] == pytest.approx(between, abs=1e-4)
    assert found[contrasts.TREND] <= between + 1e-4 and found[contrasts.N_BINS] == 4


def test_table_information_and_its_mean_over_shuffles(rng):
    level, label = rng.permutation(60) % 6, rng.integers(4, size=60)
    found = tables.table_information(order_of(level)[0], edges_of(level), label, np.ones(60))
    chance = np.mean([mutual_info_score(level, rng.permutation(label)) for _ in range(400)])
    assert found[0] == pytest.approx(mutual_info_score(level, label))
    assert found[1] == pytest.approx(chance, rel=0.06)
    assert found[2] == pytest.approx(stats.entropy(np.bincount(label)))


@given(seeds)
def test_equal_rows_and_only_those_share_a_hash(seed):
    values = generator(seed).choice([0.0, -0.0, 1.0, np.nan], (3, 40))
    hashes = fingerprints.row_hashes(values[:1], 0) + fingerprints.row_hashes(values[1:], 1)
    rows = [tuple(row) for row in np.nan_to_num(values, nan=7).T]
    assert fingerprints.first_alike(hashes).tolist() == [rows.index(row) for row in rows]


def test_columns_that_rank_alike_share_a_hash(x, z):
    orders = np.vstack([order_of(column) for column in (x, z, np.exp(x), x.round())])
    assert fingerprints.first_alike(fingerprints.order_hashes(orders)).tolist() == [0, 1, 0, 3]


@given(seeds)
def test_the_order_of_some_rows_is_their_own(seed):
    rng = generator(seed)
    values, rows = rng.normal(size=50), np.sort(rng.choice(50, 20, replace=False))
    found = ranks.some_rows(order_of(values), rows)[0] & ranks.ROW
    assert found.tolist() == np.argsort(values[rows]).tolist()


@given(seeds)
def test_slopes_within_levels(seed):
    rng = generator(seed)
    level, side, sign = rng.integers(3, size=300), rng.random(300) < 0.5, rng.integers(-1, 2, 300)
    parts = [(side[own], sign[own]) for own in level == np.arange(3)[:, None]]
    sums = np.array([(s - s.mean()) @ r for s, r in parts])
    spreads = np.array([len(s) * s.var() * r.var() for s, r in parts])
    packed = [trends.pack_bits(a) for a in (level == np.arange(3)[:, None], side[None])]
    found = trends.best_slope(*packed, *trends.pack_bits(np.array([sign > 0, sign < 0])))
    assert found[0] == pytest.approx((sums**2 / spreads).sum() - sums.sum() ** 2 / spreads.sum())


def test_a_random_cut_is_credited_with_the_squares_that_it_explains(rng):
    codes = np.array([np.zeros(64), np.arange(64) % 2], np.uint16)
    target = (300 * codes[1] + rng.integers(100, size=64)).astype(np.uint16)
    rows, uses = np.arange(64, dtype=np.uint32), np.zeros(2)
    cells.grow(codes, target[None], rows, rows[:0], 4, 1, None, uses)
    between = 16 * (target[1::2].mean() - target[::2].mean()) ** 2
    assert uses == pytest.approx([0, 2 * between])  # A lone channel fills both of a word's fields.
