import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from infoselect import independence_test, mutual_information

from seeds import generator, generators

NULLS = {
    "plain": lambda x, z, g: (x, z, {}),
    "flags": lambda x, z, g: (x > 0, (2 * z).round().astype(str), {}),
    "given a number": lambda x, z, g: (x + 2 * g, z + np.sin(2 * g), {"given": g}),
    "given a label": lambda x, z, g: (
        x + g.round(),
        z + g.round(),
        {"given": g.round().astype(str)},
    ),
    "groups": lambda x, z, g: (
        np.repeat(x[:30], 10),
        np.repeat(z[:30], 10),
        {"groups": np.arange(300) // 10},
    ),
    "time": lambda x, z, g: (*lfilter([1], [1, -0.95], [x, z]), {"time_ordered": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize("null", NULLS.values(), ids=NULLS)
def test_level_holds_and_is_not_wasted(null):
    p_values = []
    for seed in range(200):
        x, y, keywords = null(*generator(seed).normal(size=(3, 300)))
        p_values.append(
            independence_test(x, y, n_resamples=99, random_state=seed, **keywords).pvalue
        )
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.095
    assert 0.35 < np.mean(p_values) < 0.65


TIED = {
    "mostly zeros": lambda values: np.maximum(values - 0.8, 0),
    "some zeros": lambda values: np.maximum(values + 0.25, 0),
    "rounded": lambda values: np.rint(3 * values),
}


@pytest.mark.parametrize("tie", TIED.values(), ids=TIED)
@pytest.mark.parametrize("slope", [0, 4])
def test_level_holds_for_numbers_with_ties(tie, slope):
    """With a true rate of 5%, more than 3 of 10 draws would happen once in 1,000."""
    n_rejected = 0
    for rng in generators(10):
        g, *noise = rng.normal(size=(3, 500))
        x, y = (tie((slope * g + each) / np.hypot(slope, 1)) for each in noise)
        n_rejected += independence_test(x, y, given=g, n_resamples=99).pvalue <= 0.05
    assert n_rejected <= 3


DISCRETE = {
    "ten classes": lambda values: np.rint(1.5 * values).astype(int).astype(str),
    "forty classes": lambda values: np.rint(8 * values).astype(int).astype(str),
    "a rating": lambda values: np.rint(values).clip(-2, 2),
    "missing when large": lambda values: np.where(values > 0.7, np.nan, values),
}


@pytest.mark.slow
@pytest.mark.parametrize("cut", DISCRETE.values(), ids=DISCRETE)
def test_level_holds_for_classes_that_are_bands_of_the_conditions(cut):
    n_rejected = 0
    for rng in generators(10):
        given = rng.normal(size=(400, 3))
        x, y = (cut((given.sum(axis=1) + noise) / 2) for noise in rng.normal(size=(2, 400)))
        n_rejected += independence_test(x, y, given=given, n_resamples=99).pvalue <= 0.05
    assert n_rejected <= 3


@pytest.mark.parametrize("cut", [*DISCRETE.values(), lambda values: values > 2.2])
def test_classes_that_follow_the_conditions_can_still_be_dependent(cut, rng):
    given, x, noise = rng.normal(size=(1000, 2)), *rng.normal(size=(2, 1000))
    a, b = (cut((given.sum(axis=1) + each) / 1.7) for each in (x, x + noise / 4))
    assert independence_test(a, b, given=given, n_resamples=199).pvalue <= 0.02


@pytest.mark.parametrize("tie", TIED.values(), ids=TIED)
def test_a_trend_between_numbers_with_ties_is_found(tie, rng, x, z):
    g = rng.normal(size=2000)
    a, b = tie((x + g) / 1.4), tie((z + g + 0.3 * x) / 1.4)
    assert independence_test(a, b, given=g, n_resamples=199).pvalue <= 0.01


def test_dependence_of_many_kinds_is_found(rng, x, z):
    g = rng.normal(size=2000)
    for a, b, keywords in [
        (x, z + 0.12 * x, {}),
        (x, z * (1 + np.abs(x) / 2), {}),
        (x, 2 * z + np.sin(6 * x), {}),
        (np.c_[x, z], x * z > 0, {}),
        (x + g, z + g + 0.2 * x, {"given": g}),
        (x, z + 0.3 * x, {"groups": np.arange(2000) % 40}),
        (x.cumsum(), (x + z).cumsum(), {"time_ordered": True}),
    ]:
        assert independence_test(a, b, **keywords).pvalue <= 0.005


def test_result_is_symmetric_and_reports_the_information(x, z):
    result = independence_test(x, z + 0.03 * x)
    assert result == independence_test(z + 0.03 * x, x, n_jobs=2)
    assert independence_test(x, x + z).statistic == mutual_information(x, x + z)
    assert (
        independence_test(x, np.ones(2000)).pvalue == independence_test(x, z, given=x).pvalue == 1
    )


LINKS = {
    "square": lambda s, a, b: (np.square(s + a), np.exp(-np.abs(s + b))),
    "spread": lambda s, a, b: (a * (0.3 + np.abs(s)), b * (0.3 + np.abs(s))),
    "bounded": lambda s, a, b: (np.tanh(s) + a / 3, np.abs(s) + b),
}


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.slow
def test_level_holds_given_a_curve_along_many_conditions(link):
    results = []
    for seed in range(12):
        rng = generator(seed)
        given = rng.uniform(-1.7, 1.7, (500, 8))
        x, y = link(given @ rng.choice([-1, 0.5, 1], 8), *rng.normal(size=(2, 500)))
        results.append(independence_test(x, y, given=given, n_resamples=39))
    assert sum(result.pvalue <= 0.05 for result in results) <= 3
    assert np.median([result.statistic for result in results]) < 0.1


@pytest.mark.slow
def test_a_plain_trend_is_found_almost_as_often_as_by_its_own_test():
    ours = theirs = 0
    for seed in range(100):
        x, noise = generator(seed).normal(size=(2, 100))
        ours += independence_test(x, x / 4 + noise, n_resamples=99).pvalue <= 0.05
        theirs += stats.spearmanr(x, x / 4 + noise).pvalue <= 0.05
    assert ours >= 0.75 * theirs


def test_the_p_value_sees_what_the_estimate_sees(rng, x, z):
    a, b = rng.uniform(0, 1, (2, 2000))
    wide = rng.normal(size=(2000, 20))
    for first, second, given in [
        (a, (a + b + z / 15) % 1, b),
        (x, x * np.sign(b - 0.5) + z, b),
        (x, x * np.sign(b - 0.5) + z, b > 0.5),
        (wide, wide[:, 3] * wide[:, 17] > 0, None),
    ]:
        result = independence_test(first, second, given=given, n_resamples=199)
        assert result.statistic > 0.2 and result.pvalue <= 0.01


@pytest.mark.parametrize("n_classes, n_columns", [(20, 2), (20, 4), (70, 3), (250, 2)])
def test_conditions_with_too_many_classes_for_the_rows_are_refused(rng, n_classes, n_columns):
    given = rng.integers(n_classes, size=(300, n_columns)).astype(str)
    x, y = rng.normal(size=(2, 300))
    with pytest.raises(ValueError, match=r"too many classes for 300 rows.*Merge classes"):
        independence_test(x, y, given=given)
    assert 0 < independence_test(x, y, given=given[:, 0], n_resamples=19).pvalue <= 1
