"""The paper's grid, its density and its nearest-neighbour baselines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist
from sklearn.utils.estimator_checks import parametrize_with_checks

from infoselect import (
    PSSDensity,
    PSSSelector,
    entropy,
    mutual_information,
    read_table,
    total_correlation,
)
from infoselect.estimators import KL, KSG, Grid, TruncatedKL, TruncatedKSG

from seeds import generator

quiet = pytest.mark.filterwarnings("ignore:.*skipped")


def cell_mates(X, point, count):
    def cell(rows):
        return np.clip(
            ((rows - X.min(axis=0)) / np.ptp(X, axis=0) * count).astype(int), 0, count - 1
        )

    return np.flatnonzero((cell(X) == cell(point)).all(axis=1))


def algorithm_1(X, count):
    total = 0.0
    for row, point in enumerate(X):
        mates = cell_mates(X, point, count)
        size, m = len(mates), int(np.sqrt(len(mates)) + 0.5)
        spacings = []
        for column in X.T:
            order = mates[np.argsort(column[mates], kind="stable")].tolist()
            a = order.index(row)
            spacings.append(column[order[min(a + m, size - 1)]] - column[order[max(a - m, 0)]])
        if min(spacings) > 0:
            total += np.log(size / len(X)) + np.log(2 * m / (size * np.array(spacings))).sum()
    return -total / len(X)


@quiet
@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 6))
def test_grid_is_algorithm_1(seed, d, count):
    X = generator(seed).normal(size=(80, d)).round(1 + seed % 5)
    assert entropy(X, method=Grid(count)) == pytest.approx(algorithm_1(X, count))


@quiet
def test_grid_reproduces_the_papers_eeg_figure(data):
    X = read_table(data / "eeg_eye_state.arff").drop("eyeDetection").to_numpy()
    white = (X - X.mean(axis=0)) @ linalg.inv(linalg.sqrtm(np.cov(X.T)))
    assert total_correlation(white, method=Grid(n_partitions=12)) == pytest.approx(8.197, abs=5e-4)


@quiet
def test_grid_information_is_a_sum_of_entropies(x, z):
    h, y, label = lambda X: entropy(X, method=Grid(3)), x + z, z > 0.5
    assert mutual_information(x, y, method=Grid(3)) == pytest.approx(h(x) + h(y) - h(np.c_[x, y]))
    within = label.mean() * h(y[label]) + (~label).mean() * h(y[~label])
    assert mutual_information(y, label, method=Grid(3)) == pytest.approx(h(y) - within)


def test_grid_warns_with_the_share_it_skips(rng):
    with pytest.warns(UserWarning, match=r"skipped 100.0% of the rows") as caught:
        assert entropy(rng.normal(size=(3000, 40)), method=Grid(21)) == 0
    assert len(caught) == 1 and caught[0].filename == __file__


@quiet
@pytest.mark.parametrize("method", [Grid(2), KL(3), "tksg"])
def test_selector_runs_the_papers_criterion(rng, method):
    X = rng.normal(size=(500, 5))
    y = X[:, 1] + X[:, 3] > 0
    selector, chosen = PSSSelector(3, method=method).fit(X, y), []
    for column, reported in zip(selector.order_, selector.mi_path_, strict=True):
        raw = {
            j: mutual_information(X[:, [*chosen, j]], y, method=method)
            for j in range(5)
            if j not in chosen
        }
        assert column == max(raw, key=raw.get) and reported == pytest.approx(raw[column])
        chosen.append(column)


def test_neighbour_estimators_against_brute_force(rng):
    X, k = rng.random((60, 3)), 4
    base = special.digamma(60) - special.digamma(k)
    cube = cdist(X, X, "chebyshev")
    half = np.abs(X[np.argsort(cube)[:, 1 : k + 1]] - X[:, None]).max(axis=1)

    def clipped(reach):
        return np.log((X + reach).clip(0, 1) - (X - reach).clip(0, 1)).sum(axis=1).mean()

    expected = {
        KL: np.log(4 / 3 * np.pi * np.sort(cdist(X, X))[:, k] ** 3).mean(),
        KSG: 2 / k + np.log(2 * half).sum(axis=1).mean(),
        TruncatedKL: clipped(np.sort(cube)[:, [k]]),
        TruncatedKSG: 2 / k + clipped(half),
    }
    for method, value in expected.items():
        assert entropy(X, method=method(k)) == pytest.approx(base + value)


@pytest.mark.parametrize("method", ["grid", "kl", "ksg", "tkl", "tksg"])
def test_every_method_is_near_the_closed_form(rng, method):
    x, z = rng.normal(size=(2, 10_000))
    assert entropy(np.c_[x, 3 * z], method=method) == pytest.approx(2.838 + np.log(3), abs=0.1)
    assert mutual_information(x, x + z, method=method) == pytest.approx(0.347, abs=0.1)
    with pytest.raises(ValueError, match=r"NaN.*adaptive"):
        mutual_information(np.where(x > 2, np.nan, x), z, method=method)


@pytest.mark.parametrize(
    "make", [lambda: Grid(0), lambda: Grid(2.5), lambda: Grid("auto"), lambda: KL(0)]
)
def test_bad_settings_are_refused(make):
    with pytest.raises(ValueError, match="is not valid"):
        make()


@pytest.mark.parametrize("method", ["kl", "ksg", "tkl", "tksg"])
@pytest.mark.filterwarnings("error")
def test_neighbour_estimators_read_ties_as_rounding(x, z, method):
    assert entropy(x.round(1), method=method) == pytest.approx(1.42, abs=0.08)
    assert mutual_information(x.round(), z > 0, method=method) == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize("method", ["kl", "ksg", "tkl", "tksg"])
def test_neighbour_estimators_spread_ties_alike_in_every_term(rng, method):
    """Only the terms that hold the first class meet rows at distance 0."""
    label = np.arange(3000) % 2
    X = np.c_[rng.integers(5, size=(3000, 2)), rng.random(3000)]
    X[:10:2] = X[0]
    assert mutual_information(X, label > 0, method=method) == pytest.approx(0, abs=0.15)
    assert total_correlation(X[1::2], method=method) == pytest.approx(0, abs=0.3)


def paper_density(X, point, count):
    own = np.sort(X[cell_mates(X, point, count)], axis=0)
    size, m = len(own), int(np.sqrt(len(own)) + 0.5)
    if size < 2 or (point < own[0]).any() or (point > own[-1]).any():
        return 0.0
    density = size / len(X)
    for column, value in zip(own.T, point, strict=True):
        at = np.clip(np.arange(1, size + 1)[:, None] + np.arange(-m, m), 1, size)
        a = np.sum(column[at - 1].mean(axis=1) < value)
        density *= 2 * m / (size * (column[min(a + m, size) - 1] - column[max(a - m, 1) - 1]))
    return density


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 4))
def test_density_is_the_papers(seed, d, count):
    X, points = np.split(generator(seed).normal(size=(150, d)), [120])
    expected = [paper_density(X, point, count) for point in points]
    assert np.exp(PSSDensity(count).fit(X).score_samples(points)) == pytest.approx(expected)


@pytest.mark.parametrize("n", [1000, 100_000])
def test_the_integral_of_the_density_tends_to_one(rng, n):
    x = rng.normal(size=n)
    line = np.linspace(-5, 5, 20_001)
    heights = np.exp(PSSDensity(1).fit(x[:, None]).score_samples(line[:, None]))
    assert np.trapezoid(heights, line) == pytest.approx(1, abs=2 / np.sqrt(n))


def test_cross_validation_follows_the_dependence_and_is_not_fooled_by_lost_rows(rng):
    law = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]])
    X, fresh = law.rvs((2, 4000), random_state=rng)
    tuned = PSSDensity().fit(X)
    results = tuned.cv_results_
    assert 3 <= tuned.n_partitions_ == results["n_partitions"][results["mean_test_score"].argmax()]
    assert tuned.score(fresh) > PSSDensity(1).fit(X).score(fresh)
    assert tuned.score(fresh) > PSSDensity(300).fit(X).score(fresh) > -np.inf
    assert PSSDensity().fit(rng.random((3000, 8))).n_partitions_ == 1


@parametrize_with_checks([PSSDensity(), PSSDensity(2)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
