"""Each kernel against a naive twin."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats
from scipy.special import digamma as psi

from infoselect._engine import cells, grid, ranks, splines, trends, windows
from infoselect._engine.spacings import Partition, digammas
from infoselect._engine.sparse_orders import SparseOrders

from seeds import generator

seeds = st.integers(0, 2**32 - 1)
awkward = st.sampled_from([0.0, -0.0, np.nan, 1.0, 1 + 2e-16, 1 + 5e-16, -1.0, 5e-324, 1e308])


def order_of(values):
    return ranks.sort_columns(np.atleast_2d(values), ranks.Shuffle(np.arange(np.shape(values)[-1])))


def check_sort(values, rng):
    shuffle = ranks.Shuffle(rng.permutation(len(values)))
    order, shuffled = ranks.sort_columns(values[None], shuffle)[0], values[shuffle.rows]
    expected = np.argsort(shuffled, kind="stable")
    assert np.array_equal(order & ranks.ROW, expected)
    a, b = shuffled[expected][1:], shuffled[expected][:-1]
    assert np.array_equal(order[1:] >= ranks.TIED, (a == b) | (np.isnan(a) & np.isnan(b)))


@given(st.lists(awkward | st.floats(allow_infinity=False), min_size=1, max_size=60), seeds)
def test_sorting_is_a_stable_argsort(values, seed):
    check_sort(np.array(values), generator(seed))


def test_sorting_values_that_differ_only_in_their_last_bits(rng):
    check_sort(1 + rng.integers(900, size=3000) * np.finfo(float).eps, rng)


@pytest.mark.parametrize("n", [2, 60, 700, 70_000])
def test_sorting_every_kind_of_spread(n, rng):
    x = rng.normal(size=n)
    stray = np.append(1e9 + x, -999)
    extremes = np.append(x, [np.inf, -np.inf, np.nan, -np.nan, 5e-324, -0.0, 0.0])
    for values in (x, x.round(1), 1e9 + x, stray, np.exp(40 * x), x * (x > 1), 0 * x, extremes):
        check_sort(values, rng)
        check_sort(-values, rng)


@given(seeds)
def test_codes_are_mid_ranks_and_samples_keep_their_order(seed):
    values = generator(seed).choice([np.nan, *range(9)], 50)
    order, present = order_of(values), ~np.isnan(values)
    codes = ranks.rank_codes(order[0], (~present).sum())
    expected = (stats.rankdata(values[present]) - 0.5) / present.sum() * ranks.MISSING
    assert np.allclose(codes[present], expected, atol=1)
    assert (codes[~present] == ranks.MISSING).all()
    assert np.array_equal(ranks.first_rows(order, 20)[0], np.argsort(values[:20], kind="stable"))


@given(seeds)
def test_sparse_orders_come_back_whole(seed):
    values = generator(seed).choice([np.nan, -1, 0, 0, 0, 2, 3], (5, 30))
    values[0], values[1] = 0, np.arange(30)
    which, orders = np.array([0, 1, 3, 4]), order_of(values)
    assert np.array_equal(SparseOrders(orders)[which], orders[which])


@given(seeds)
def test_information_within_cells(seed):
    rng = generator(seed)
    values, cell, label = rng.random(300), rng.integers(3, size=300), rng.geometric(0.5, 300) - 1
    total = 0.0
    for c in range(3):
        rank = stats.rankdata(values[cell == c]).astype(int)
        for value in np.unique(label):
            own = np.sort(rank[label[cell == c] == value])
            size, m = len(own), int(np.sqrt(len(own)) + 0.5)
            count = size // max(1, m // 2) if size > 1 else 0
            for w in range(count):
                run = np.arange(w * size // count, (w + 1) * size // count)
                low = max(int(np.floor(run.mean())) - m, 0)
                high = min(int(np.ceil(run.mean())) + m, size - 1)
                term = (
                    psi(high - low) - psi(own[high] - own[low]) + psi(len(rank) + 1) - psi(size + 1)
                )
                total += len(run) * term
    assert Partition.build(cell, label).information(order_of(values))[0] == pytest.approx(
        total / 300
    )


def one_cell(rows):
    nodes = np.array([[0, 0, 0, len(rows), -1, 1], [0, 0, len(rows), 0, -1, 0]], np.int32)
    return nodes, np.array(rows, np.uint32)


def window_sum(rows, n):
    nodes, own = one_cell(rows)
    held = np.append(own, np.setdiff1d(np.arange(n), own)).astype(np.uint32)
    return windows.cell_information(nodes, held, np.arange(n, dtype=np.uint32), digammas(n))


@given(seeds, st.integers(2, 150))
def test_growing_windows(seed, size):
    rows = np.sort(generator(seed).permutation(200)[:size])
    k, total = min(size - 1, max(2, int(np.sqrt(size) / 3))), 0.0
    for own in rows:
        outwards = sorted(set(range(200)) - {own}, key=lambda r: (abs(r - own), r < own))
        span = np.flatnonzero(np.isin(outwards, rows))[k - 1] + 1
        total += psi(k) - psi(span) + psi(200) - psi(size)
    assert window_sum(rows, 200) == pytest.approx(total)


def test_both_spacing_sums_have_mean_zero_over_all_arrangements():
    subsets = list(combinations(range(11), 4))
    assert np.mean([window_sum(s, 11) for s in subsets]) == pytest.approx(0, abs=1e-12)
    order, cell = order_of(np.arange(11.0)), np.zeros(11, int)
    gains = [Partition.build(cell, np.isin(range(11), s) * 1).information(order) for s in subsets]
    assert np.mean(gains) == pytest.approx(0, abs=1e-12)


def grown(codes, target, rows, held, bars=None, leaf=5):
    rows, held = rows.astype(np.uint32), held.astype(np.uint32)
    uses = None if bars is None else np.zeros(len(codes))
    nodes = cells.grow(
        codes.astype(np.uint16), target.astype(np.uint16), rows, held, leaf, 1, bars, uses
    )
    return nodes, rows, held


BARS = special.chdtri(np.arange(9).clip(1), np.array([[1e-4], [1e-2], [1e-4]]))


@given(seeds, st.booleans())
def test_cells_are_boxes_that_held_rows_follow_in_a_stable_order(seed, tested):
    rng = generator(seed)
    codes = rng.integers(1000, size=(3, 400))
    target = (codes[:1] + codes[1:2]) // 2
    by_target = np.argsort(target[0], kind="stable")
    nodes, rows, held = grown(codes, target, by_target, by_target, BARS if tested else None)
    assert np.array_equal(rows, held)
    leaves = [rows[a:b] for a, b, *_, is_leaf in nodes if is_leaf]
    assert len(leaves) > 2 and sorted(np.concatenate(leaves)) == list(range(400))
    cell = cells.label_cells(nodes, rows)
    for number, leaf in enumerate(leaves):
        low, high = codes[:, leaf].min(axis=1), codes[:, leaf].max(axis=1)
        inside = ((low <= codes.T) & (high >= codes.T)).all(axis=1)
        assert set(np.flatnonzero(inside)) == set(leaf) == set(np.flatnonzero(cell == number))
        assert (np.diff(target[0, leaf]) >= 0).all()


@given(seeds)
def test_first_cut_is_the_best_one_by_a_naive_search(seed):
    rng = generator(seed)
    codes, rows = rng.integers(8, size=(4, 800)), np.arange(800)
    target = (rng.random(800) < 0.2 + 0.08 * codes[rng.integers(4)]) * 1
    rows = rows[np.argsort(target, kind="stable")]
    sides = [column <= cut for column in codes for cut in range(7)]
    best = max(sides, key=lambda side: np.corrcoef(side, target)[0, 1] ** 2)
    nodes, rows, _ = grown(codes, target[None], rows, rows[:0], BARS)
    assert set(rows[: nodes[1, cells.STOP]]) == set(np.flatnonzero(best))
    # With two-valued columns a random cut has no choice of place, only of column.
    flags = np.vstack([codes[:2] % 2, target ^ (rng.random(800) < 0.1)])
    nodes, rows, _ = grown(flags, 1000 * target[None], np.arange(800), rows[:0])
    assert set(rows[: nodes[1, cells.STOP]]) == set(np.flatnonzero(flags[2] == 0))


def test_tested_cells_open_an_xor_and_leave_noise_alone(rng):
    codes = rng.integers(2, size=(6, 2000))
    for target, pure in ((codes[1] ^ codes[4], True), (rng.integers(2, size=2000), False)):
        rows = np.argsort(target, kind="stable")
        nodes, rows, _ = grown(codes, target[None], rows, rows[:0], BARS)
        spreads = [np.ptp(target[rows[a:b]]) for a, b, *_, is_leaf in nodes if is_leaf]
        assert spreads == ([0] * 4 if pure else [1])


def test_cell_means_are_shrunk_along_the_path(rng):
    codes, values = rng.integers(1000, size=(2, 200)), rng.normal(size=(1, 200)).astype(np.float32)
    nodes, rows, held = grown(codes, cells.as_levels(values), np.arange(100), np.arange(100, 200))
    totals, shrinkage = np.zeros((1, 200, 2), np.float32), np.array([0.0, 30.0])
    cells.add_cell_means(nodes, rows, held, values, shrinkage, totals)
    own = [values[0, rows[a:b]] for a, b, *_ in nodes]
    for at in np.flatnonzero(nodes[:, cells.IS_LEAF]):
        expected, node = np.zeros(2), at
        while (parent := nodes[node, cells.PARENT]) >= 0:
            size = len(own[parent])
            expected += (own[node].mean() - own[parent].mean()) * size / (size + shrinkage)
            node = parent
        followers = held[nodes[at, cells.HELD_START] : nodes[at, cells.HELD_STOP]]
        assert np.allclose(totals[0, followers], expected, atol=1e-5)
    assert not totals[0, :100].any()


def test_trend_sums(rng):
    values, residual = rng.random((3, 96)), rng.integers(-99, 99, 96).astype(np.int8)
    orders, unit = order_of(values), rng.integers(7, size=96).astype(np.uint32)
    expected = residual[np.argsort(values)].reshape(3, 8, 12).sum(axis=2)
    assert np.array_equal(
        trends.binned_sums(orders, residual, trends.even_cuts(orders, 8)), expected
    )
    tied = np.sort(rng.geometric(0.4, 96))
    ends = np.flatnonzero(np.diff(tied, prepend=0, append=99))
    nearest = [ends[np.abs(ends - wanted).argmin()] for wanted in range(0, 97, 12)]
    assert trends.even_cuts(order_of(tied), 8)[0].tolist() == nearest
    for column, found in zip(values, trends.unit_trends(orders, residual, unit, 7), strict=True):
        place = (stats.rankdata(column) - 0.5) / 96 - 0.5
        sums = [np.bincount(unit, shape * residual) for shape in (place, np.abs(place) - 0.25)]
        assert found == pytest.approx(max(s.sum() ** 2 / (s @ s) for s in sums))


def test_pair_screen(rng):
    values = np.vstack([rng.random((4, 150)), rng.random(150) < 0.2, rng.random(150) < 0.8])
    upper = trends.upper_halves(order_of(values), 150)
    assert np.array_equal(upper[:4], values[:4] > np.median(values[:4], axis=1, keepdims=True))
    assert np.array_equal(upper[4:], values[4:])
    residual = rng.integers(-1, 2, 150)
    up, down = trends.pack_bits(np.array([residual > 0, residual < 0]))
    partners, scores = trends.best_partners(trends.pack_bits(upper), up, down, 150, np.arange(1, 6))
    for j in range(1, 6):
        naive = [150 * np.corrcoef(upper[j] ^ upper[k], residual)[0, 1] ** 2 for k in range(j)]
        assert (partners[j - 1], scores[j - 1]) == (np.argmax(naive), pytest.approx(max(naive)))


def test_additive_fit_is_penalised_least_squares_without_each_fold(rng, monkeypatch):
    from infoselect._selection.column import Column
    from infoselect._selection.search import additive

    monkeypatch.setattr(additive, "STIFFNESS", np.array([0.01]))
    values = np.vstack([rng.random((2, 300)), rng.integers(4, size=300)])
    values[0, :20] = np.nan
    channels = rng.normal(size=(2, 300)).astype(np.float32)
    fold = (np.arange(300) % 5).astype(np.uint8)
    fit, designs = additive.AdditiveFit.empty(channels, fold), []
    for j, order in enumerate(order_of(values)):
        basis = additive.Basis.of(Column(ranks.rank_codes(order, 20 * (j == 0)), j == 2))
        fit, hats = fit.extend(basis), np.eye(basis.size)
        designs.append(
            hats[basis.knot].T * (1 - basis.share) + hats[basis.knot + 1].T * basis.share
        )
    from scipy.linalg import block_diag

    design = np.vstack(designs)
    penalty = block_diag(*(3 * b.roughness + b.ridge for b in fit.bases))
    for f in range(5):
        train = design[:, fold != f]
        heights = np.linalg.solve(train @ train.T + penalty, train @ channels[:, fold != f].T)
        assert np.allclose(fit.predict()[:, fold == f], heights.T @ design[:, fold == f], atol=1e-4)


def test_logistic_link_is_the_maximum_likelihood_curve(rng):
    index = rng.normal(size=4000).astype(np.float32)
    outcome = (rng.random(4000) < special.expit(2 * index - 1)).astype(np.float32)
    signs = 2.0 * outcome - 1
    best = optimize.minimize(
        lambda w: np.logaddexp(0, -signs * (w[0] + w[1] * index)).sum(), [0, 0]
    )
    assert splines.logistic_link(index, outcome, 0.3) == pytest.approx(best.x, abs=0.01)
    assert splines.logistic_link(-index, outcome, 0.3)[1] == 0


def test_grid_numbers_only_occupied_cells(rng):
    bins = rng.integers(21, size=(40, 50))[:, rng.integers(50, size=300)]
    expected = np.unique(bins.T, axis=0, return_inverse=True)[1].ravel()
    assert np.array_equal(grid.occupied_cells(bins, 21), expected)


@pytest.mark.parametrize("law", [stats.norm, stats.uniform, stats.expon, stats.gamma(0.4)])
def test_spacing_entropy_and_negentropy(law, rng):
    ordered = np.sort(law.rvs(size=20_000, random_state=rng))
    assert windows.spacing_entropy(ordered) == pytest.approx(law.entropy(), abs=0.04)
    gap = stats.norm(scale=law.std()).entropy() - law.entropy()
    assert windows.negentropy(ordered) == pytest.approx(gap, abs=0.04)
