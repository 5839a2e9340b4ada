import datetime
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from infoselect import (
    entropy,
    mutual_info_matrix,
    mutual_info_scores,
    mutual_information,
    total_correlation,
)

from seeds import generator

NORMAL = stats.norm.entropy()
mi = mutual_information


def near(value, tolerance=0.05):
    return pytest.approx(value, abs=tolerance)


def tangle(seed, n=300, d=4):
    """Dependent columns of several kinds: smooth, bent, rounded and two-valued."""
    rng = generator(seed)
    X = rng.normal(size=(n, d)) @ rng.normal(size=(d, d))
    X[:, 1] = X[:, 0] ** 2 + X[:, 1] / 3
    if seed % 2:
        X[:, 2] = X[:, 2].round(1)
    if seed % 3 == 0:
        X[:, 3] = X[:, 3] > 0
    return X


@pytest.mark.parametrize("d, rho", [(2, 0.3), (2, 0.99), (5, 0.6), (20, 0.3)])
def test_normal_closed_forms(rng, d, rho):
    R = rho + (1 - rho) * np.eye(d)
    X, half = rng.multivariate_normal(np.zeros(d), R, 10_000), d // 2
    total, first, second = (-np.linalg.slogdet(R[:k, :k])[1] / 2 for k in (d, half, d - half))
    assert total_correlation(X) == near(total, 0.1)
    assert entropy(X) == near(d * NORMAL - total, 0.12)
    assert mi(X[:, :half], X[:, half:]) == near(total - first - second)


def test_curved_and_mixed_closed_forms(rng):
    n = 10_000
    angle, radius = rng.uniform(0, 2 * np.pi, n), np.sqrt(rng.uniform(0.81, 1.21, n))
    ring = np.c_[radius * np.cos(angle), radius * np.sin(angle)]
    assert entropy(ring) == near(np.log(0.4 * np.pi), 0.1)
    a, b, c = rng.normal(size=(3, n))
    assert entropy(np.c_[a, b, a * b + 0.3 * c]) == near(3 * NORMAL + np.log(0.3), 0.1)
    flag = (a * b > 0) ^ (rng.random(n) < 0.1)
    assert mi(np.c_[a, b, c], flag) == near(np.log(2) - stats.entropy([1, 9]))
    quadrant = (2 * (a > 0) + (b > 0)).astype(str)
    assert mi(np.c_[a, b, c], quadrant) == near(np.log(4))
    mixing, sources = rng.normal(size=(4, 4)), rng.laplace(size=(n, 4))
    assert entropy(sources @ mixing) == near(4 + 4 * np.log(2) + np.linalg.slogdet(mixing)[1], 0.1)


@pytest.mark.slow
def test_total_correlation_of_a_mixture_agrees_with_its_entropies(rng):
    mixing = rng.normal(size=(4, 4))
    X = rng.random((10_000, 4)) @ mixing
    truth = sum(map(stats.differential_entropy, X.T)) - np.linalg.slogdet(mixing)[1]
    assert total_correlation(X) == near(truth, 0.12)


@pytest.mark.parametrize("kind", ["number", "text", "integer", "many labels", "number and label"])
def test_conditioning_removes_a_common_cause_and_keeps_a_direct_link(rng, x, z, kind):
    label = rng.integers(40 if kind == "many labels" else 4, size=2000)
    shift = rng.normal(size=2000) if kind == "number" else rng.normal(size=40)[label] * 2
    known = {"number": shift, "integer": label}.get(kind, label.astype(str))
    if kind == "number and label":
        extra = rng.normal(size=2000)
        shift, known = shift + extra, pl.DataFrame({"a": known, "b": extra})
    assert mi(x + shift, z + shift) > 0.1
    assert mi(x + shift, z + shift, given=known) < 0.03
    assert mi(x + shift, x + z + shift, given=known) == near(np.log(2) / 2, 0.07)


def test_conditioning_can_reveal_dependence(rng):
    a, b = rng.random((2, 2000)) < 0.5
    assert mi(a, b) < 0.003
    assert mi(a, b, given=a ^ b) == near(np.log(2), 0.01)


def test_constant_and_independent_columns(rng, x, z):
    assert mi(np.ones(2000), x) == mi(x, ["a"] * 2000) == total_correlation(np.c_[x, 0 * x]) == 0
    assert mutual_info_scores(np.c_[x, np.ones(2000)], x > 0)[1] == 0
    for _ in range(10):
        X = rng.exponential(size=(2000, 6))
        assert 0 <= mi(X[:, :2], X[:, 2:]) < 0.02 and 0 <= total_correlation(X) < 0.03
        assert ((scores := mutual_info_scores(X, z)) >= 0).all() and scores.max() < 0.04


MEASURES = {
    "entropy": lambda X, **k: entropy(X, **k),
    "tc": lambda X, **k: total_correlation(X, **k),
    "mi": lambda X, **k: mi(X[:, :2], X[:, 2:], **k),
    "given": lambda X, **k: mi(X[:, 0], X[:, 1], given=X[:, 2:], **k),
    "matrix": lambda X, **k: mutual_info_matrix(X, **k).tolist(),
    "scores": lambda X, **k: mutual_info_scores(X[:, 1:], X[:, 0], **k).tolist(),
}
each_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)


@each_measure
@pytest.mark.slow
def test_same_bits_for_any_dtype_call_and_thread_count(measure):
    whole = (tangle(1, 1500) * 30).round().astype(int)
    expected = measure(whole)
    for X in (whole, whole.astype(np.float32), np.asfortranarray(whole, float)):
        assert measure(X) == measure(X, n_jobs=2) == expected
    assert np.allclose(measure(whole, base=2), np.divide(expected, np.log(2)))


@pytest.mark.slow
@given(st.integers(0, 1000), st.permutations(range(4)))
def test_order_of_columns_and_arguments_changes_nothing(seed, order):
    X = tangle(seed)
    assert entropy(X[:, order]) == entropy(X)
    assert total_correlation(X[:, order]) == total_correlation(X) >= 0
    assert mi(X[:, :2], X[:, 2:]) == mi(X[:, [3, 2]], X[:, [1, 0]]) >= 0
    a, b, *rest = X[:, order].T
    assert mi(a, b) == mi(b, a) == mutual_info_matrix(X)[order[0], order[1]]
    assert mi(a, b, given=np.c_[*rest]) == mi(b, a, given=np.c_[*rest[::-1]]) >= 0


@pytest.mark.slow
@given(st.integers(0, 1000), st.sampled_from([1e-200, 1e-6, 0.3, 1000.0, 1e200]))
def test_units_move_only_the_entropy(seed, factor):
    X = tangle(seed)
    scaled = X * [1, 1, factor, 1]
    assert entropy(scaled) == near(entropy(X) + np.log(factor), 1e-6)
    assert total_correlation(scaled) == near(total_correlation(X), 1e-6)
    assert mi(scaled[:, :2], scaled[:, 2:]) == mi(X[:, :2], X[:, 2:])


def test_rounded_measurements_have_a_differential_entropy(x):
    assert entropy(x.round(1)) == near(NORMAL)
    assert entropy((10 * x).round().astype(int)) == near(NORMAL + np.log(10))
    digits = np.array([float(f"{value:.2g}") for value in np.exp(x)])
    assert entropy(digits) == near(NORMAL + x.mean(), 0.08)
    shannon = stats.entropy(np.unique(x.round(1), return_counts=True)[1])
    assert (
        entropy(x.round(1), discrete=True)
        == entropy(x.round(1), discrete=[0])
        == near(shannon, 1e-9)
    )


@pytest.mark.parametrize("n_values", [2, 7, 500])
def test_a_label_with_itself_has_its_shannon_entropy(rng, n_values):
    codes = rng.integers(n_values, size=2000)
    label, shannon = codes.astype(str), stats.entropy(np.bincount(codes))
    assert entropy(label) == mi(label, label) == near(shannon, 1e-9)
    assert mi(codes, codes) == near(shannon, 1e-9)
    assert mutual_info_scores(label[:, None], label)[0] == near(shannon, 1e-9)


def test_a_number_with_itself_meets_the_ceiling(x, z):
    assert mi(x, x) == mi(x, np.exp(x)) == mi(x, -x) == near(np.log(2000), 1e-9)
    assert 5 < mi(np.c_[x, z], x) <= np.log(2000)
    assert mi(x, z, given=x) == 0


def test_an_id_shares_nothing(rng, x):
    ids = np.arange(2000).astype(str)
    assert mi(ids, x) == mi(ids, x > 0) == mutual_info_scores(ids[:, None], x > 0)[0] == 0


def test_mixed_entropy_follows_the_chain_rule(rng, x):
    label = rng.random(2000) < 0.5
    table = pl.DataFrame({"label": label, "value": x + 50 * label})
    assert entropy(table) == near(np.log(2) + NORMAL, 0.07)


def test_a_gap_is_one_more_value(x, z):
    holed = np.where(z > 0, np.nan, x)
    assert mi(holed, z > 0) == near(np.log(2), 0.02)
    assert mi(holed, z) == near(np.log(2))
    assert total_correlation(np.c_[holed, z]) == near(np.log(2))
    assert mutual_info_scores(holed[:, None], z > 0)[0] == near(np.log(2), 0.02)
    assert entropy(["a", None, "a", None]) == near(np.log(2), 1e-12)
    with pytest.raises(ValueError, match=r"column 'height'.*Drop those rows"):
        entropy(pd.DataFrame({"age": x, "height": holed}))


@pytest.mark.parametrize(
    "extra, cause", [(lambda x, z: x - 2 * z, "collinear"), (lambda x, z: 0 * x, "constant")]
)
def test_a_flat_table_has_no_finite_entropy(x, z, extra, cause):
    with pytest.warns(UserWarning, match=f"no finite value.*{cause}"):
        assert entropy(np.c_[x, z, extra(x, z)]) == -np.inf


def test_a_spike_is_pointed_out(x):
    with pytest.warns(UserWarning, match="spike"):
        entropy(np.maximum(x, 0))


@each_measure
@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda X: np.where(X[5, 1] == X, np.inf, X), "infinity"),
        (lambda X: X[:0], "no rows"),
        (lambda X: X[:3], "Too few rows"),
        (lambda X: X * 1j, "Complex"),
    ],
)
def test_bad_tables_are_refused_by_cause(measure, spoil, cause, request):
    if cause == "infinity" and request.node.name.endswith("scores]"):
        assert np.isfinite(measure(spoil(tangle(2)))).all()  # The scores rank it.
        return
    with pytest.raises(ValueError, match=cause):
        measure(spoil(tangle(2)))


@each_measure
@pytest.mark.parametrize(
    "keyword", [{"method": "knn"}, {"base": 1}, {"n_jobs": 0}, {"random_state": -1}]
)
def test_bad_keywords_are_refused_by_name(measure, keyword):
    with pytest.raises(ValueError, match=next(iter(keyword))):
        measure(tangle(2), **keyword)


def test_lengths_must_agree(x):
    with pytest.raises(ValueError, match="2000 rows but given has 10"):
        mi(x, x, given=x[:10])


@given(st.integers(8, 40), st.integers(1, 12), st.integers(0, 99))
def test_tiny_and_tied_tables_give_finite_answers(n, d, seed):
    rng = generator(seed)
    X = rng.choice([0, 1, 2.5, np.nan, *rng.random(seed % 30)], (n, d + 2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "Some repeated values lie far")  # 2.5 sometimes does.
        values = [total_correlation(X), mi(X[:, 0], X[:, 1:]), mi(X[:, 0], X[:, 1], given=X[:, 2:])]
    assert np.isfinite(values).all() and min(values) >= 0


def test_every_container_gives_the_same_columns(rng, x, z):
    level = rng.integers(3, size=2000)
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(int(d)) for d in 300 * x]
    words = [["a", "b", None][v] for v in level]
    plain = {
        "day": days,
        "word": words,
        "flag": (z > 0).tolist(),
        "count": (9 * z).astype(int).tolist(),
    }
    frame, y = pd.DataFrame(plain), x + z + level
    forms = [
        frame,
        frame.convert_dtypes(),
        frame.astype({"word": "category", "day": "datetime64[ns]"}),
        frame.assign(day=pd.to_datetime(frame["day"]).dt.tz_localize("UTC")),
        frame.assign(day=pd.to_datetime(frame["day"]).dt.to_period("D")),
        frame.to_numpy(),
        frame.to_numpy().tolist(),
        pl.DataFrame(plain).cast({"word": pl.Categorical, "day": pl.Datetime}),
        pl.DataFrame(plain).to_arrow(),
    ]
    expected = mutual_info_scores(pl.DataFrame(plain), y)
    assert expected.min() > 0.1
    for form in forms:
        assert np.array_equal(mutual_info_scores(form, y), expected)
    dense = np.c_[x, z].clip(0)
    assert mi(sparse.csr_array(dense), y) == mi(dense, y)


@pytest.mark.parametrize("rho", [0.3, 0.6, 0.9])
def test_scores_estimate_the_information(rng, rho):
    a, b = rng.normal(size=(2, 10_000))
    y = rho * a + np.sqrt(1 - rho**2) * b
    assert mutual_info_scores(a[:, None], y)[0] == near(-np.log(1 - rho**2) / 2)
    assert mutual_info_scores(a[:, None], y > 0)[0] == near(mi(a, y > 0), 0.02)


def test_the_matrix_of_another_method_holds_its_pairs(x, z):
    X = np.c_[x, x + z, z]
    matrix = mutual_info_matrix(X, method="kl")
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(mi(x, x + z, method="kl"))
    scores = mutual_info_scores(X[:, [0, 2]], X[:, 1], method="kl")
    assert scores == near(matrix[1, [0, 2]], 1e-6)
