"""The measures where the rows are few, or the values are discrete or wrap around."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from infoselect import confidence_interval, entropy, mutual_info_matrix, total_correlation
from infoselect import mutual_information as mi
from infoselect._stats import Ranked
from infoselect.estimators._adaptive.unseen import chao_wang_jost
from infoselect.estimators._adaptive.unsplit import gaussian_bound, neighbour_terms

from seeds import generators


def normal_pair(rng, n, r):
    x, noise = rng.normal(size=(2, n))
    return x, r * x + np.sqrt(1 - r * r) * noise


def ranked(values):
    return [Ranked.of(column, False, 0) for column in values]


def test_the_gaussian_bound_is_the_copulas_formula(rng):
    values = rng.normal(size=(5, 5)) @ rng.normal(size=(5, 80))
    scores = special.ndtri((stats.rankdata(values, axis=1) - 0.5) / 80)

    def unbiased_entropy(part):
        bias = special.digamma((80 - np.arange(1, len(part) + 1)) / 2).sum()
        return (np.linalg.slogdet(np.cov(part))[1] - bias) / 2

    expected = unbiased_entropy(scores[:2]) + unbiased_entropy(scores[2:])
    expected -= unbiased_entropy(scores)
    bound = gaussian_bound(ranked(values[:2]), ranked(values[2:]))
    assert bound == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("n_given", [0, 2])
def test_neighbour_terms_match_a_naive_count(rng, n_given):
    x, y, given = (rng.normal(size=(40, width)) for width in (1, 2, n_given))

    def distances(*blocks):
        points = np.hstack(blocks)
        return np.abs(points[:, None] - points).max(axis=2, initial=0)

    radius = np.sort(distances(x, y, given), axis=1)[:, [3]]
    counts = [(distances(*b, given) < radius).sum(axis=1) for b in ((), (x,), (y,))]
    expected = special.digamma(3) + [1, -1, -1] @ special.digamma(counts)
    assert neighbour_terms(x, y, given, 3) == pytest.approx(expected)


PLAIN_PAIRS = {
    "numbers": lambda x, y, g: mi(x, y),
    "matrix": lambda x, y, g: mutual_info_matrix(np.c_[x, y, g])[0, 1],
    "total": lambda x, y, g: total_correlation(np.c_[x, y]),
    "rounded": lambda x, y, g: mi(x.round(), y.round()),
    "two classes": lambda x, y, g: mi(x > 0, y),
    "words": lambda x, y, g: mi(np.digitize(x, [-0.5, 0.5]).astype(str), y),
    "given": lambda x, y, g: mi(x + g, y + g, given=g),
    "given a label": lambda x, y, g: mi(x + (g > 0), y + (g > 0), given=g > 0),
    "block": lambda x, y, g: mi(np.c_[x, g], y),
    "redundant block": lambda x, y, g: mi(np.c_[x, x + g / 99], np.c_[y, y - g / 99]),
}


@pytest.mark.parametrize("name", PLAIN_PAIRS)
@pytest.mark.parametrize("n, r", [(30, 0.7), (100, 0.45), (600, 0.2)])
def test_a_plain_dependence_is_never_exactly_0(name, n, r):
    """Given a number, the dependence must first be uncovered, and about 1% of the draws give 0."""
    n_draws, most_zeros = (16, 1) if name == "given" else (8, 0)
    values = []
    for rng in generators(n_draws):
        x, y = normal_pair(rng, n, r)
        if stats.spearmanr(x, y).pvalue < 1e-4:
            values.append(PLAIN_PAIRS[name](x, y, rng.normal(size=n)))
    assert len(values) >= 3 and np.sum(np.greater(values, 0)) >= len(values) - most_zeros


@pytest.mark.parametrize("name", [name for name in PLAIN_PAIRS if name != "redundant block"])
@pytest.mark.parametrize("n, most", [(30, 0.08), (100, 0.035)])
def test_independent_columns_stay_near_0(name, n, most):
    assert np.mean([PLAIN_PAIRS[name](*rng.normal(size=(3, n))) for rng in generators(25)]) < most


def parabola(rng, n):
    """A normal y, whose size alone is a noisy function of x."""
    x, size = normal_pair(rng, n, 0.9)
    return x, special.ndtri((1 + special.ndtr(size)) / 2) * rng.choice([-1, 1], n)


@pytest.mark.parametrize("n, most", [(30, 0.42), (100, 0.22)])
def test_a_curve_is_seen_in_few_rows(n, most):
    errors = [mi(*parabola(rng, n)) + np.log(1 - 0.9**2) / 2 for rng in generators(20)]
    assert np.sqrt(np.mean(np.square(errors))) < most


@pytest.mark.parametrize("n", [30, 100])
def test_intervals_cover_with_few_rows(n):
    n_covered = 0
    for rng in generators(6):
        for pair, r in ((normal_pair(rng, n, 0.3), 0.3), (parabola(rng, n), 0.9)):
            interval = confidence_interval(mi, *pair)
            n_covered += interval.low <= -np.log(1 - r * r) / 2 <= interval.high
    assert n_covered >= 9


@pytest.mark.parametrize("n_values, power", [(3000, 1.0), (1500, 0.5), (300, 0), (1000, 0)])
def test_entropy_allows_for_values_not_yet_seen(rng, n_values, power):
    shares = np.arange(1, n_values + 1) ** -float(power)
    words = rng.choice(n_values, 600, p=shares / shares.sum()).astype(str)
    assert entropy(words) == pytest.approx(stats.entropy(shares), abs=0.35)
    with_number = pd.DataFrame({"word": words, "x": rng.normal(size=600)})
    assert entropy(with_number) == pytest.approx(entropy(words) + stats.norm.entropy(), abs=0.2)


def test_the_allowance_is_the_papers_sum():
    counts = np.repeat([1, 2, 3, 9], [20, 8, 3, 2])
    n = counts.sum()
    rate = 16 / ((n - 1) * 20 + 16)
    seen = sum(count / n * sum(1 / np.arange(count, n)) for count in counts)
    steps = np.arange(1, n)
    tail = (1 - rate) ** (1 - n) * (-np.log(rate) - sum((1 - rate) ** steps / steps))
    assert chao_wang_jost(counts) == pytest.approx(seen + 20 / n * tail, abs=1e-4)


@pytest.mark.parametrize(
    "n, width, n_values", [(400, 10, 2), (400, 40, 2), (400, 90, 2), (400, 70, 3)]
)
@pytest.mark.parametrize("n_shared", [0, 1])
def test_wide_blocks_of_labels_share_only_what_they_share(rng, n, width, n_values, n_shared):
    a, b = rng.integers(n_values, size=(2, n, width))
    b[:, :n_shared] = a[:, :n_shared]
    assert mi(a, b, discrete=True) == pytest.approx(n_shared * np.log(n_values), abs=0.15)


@pytest.mark.parametrize(
    "n, width, n_values", [(100, 15, 8), (100, 15, 30), (400, 15, 8), (400, 30, 3), (1500, 25, 3)]
)
@pytest.mark.slow
def test_independent_columns_of_many_classes_share_nothing(rng, n, width, n_values):
    a, b = rng.integers(n_values, size=(2, n, width))
    assert mi(a, b, discrete=True) < 0.2
    assert total_correlation(a, discrete=True) < 0.2


@pytest.mark.parametrize("n, width", [(100, 6), (400, 25)])
def test_independent_blocks_with_a_scale_each_share_nothing(n, width):
    values = []
    for rng in generators(3):
        a, b = rng.normal(size=(2, n, width)) * np.exp(rng.normal(size=(2, n, 1)) / 2)
        values.append(mi(a, b))
    assert np.mean(values) < 0.1


@pytest.mark.parametrize("width, n_values, n_causes", [(10, 8, 10), (30, 3, 30), (30, 5, 3)])
def test_the_effects_of_columns_of_many_classes_add_up(rng, width, n_values, n_causes):
    labels = rng.integers(n_values, size=(1500, width))
    effects = stats.zscore(rng.normal(size=(n_causes, n_values)), axis=1)
    signal = sum(effect[label] for effect, label in zip(effects, labels.T, strict=False))
    y = signal / np.sqrt(n_causes) + rng.normal(size=1500)
    assert mi(labels.astype(str), y) == pytest.approx(np.log(2) / 2, abs=0.08)


@pytest.mark.parametrize("sign, offset, concentration", [(1, 0, 8), (-1, 2, 4), (1, 1, 30)])
def test_a_wrapped_sum_of_phases_is_found_in_full(rng, sign, offset, concentration):
    a, b = rng.uniform(0, 2 * np.pi, (2, 2000))
    phase = (a + sign * b + offset + rng.vonmises(0, concentration, 2000)) % (2 * np.pi)
    truth = np.log(2 * np.pi) - stats.vonmises.entropy(concentration)
    assert mi(np.c_[a, b], phase) == pytest.approx(truth, abs=0.13)
    assert mi(a, phase, given=b) == pytest.approx(truth, abs=0.2)
