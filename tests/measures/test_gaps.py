"""Gaps that two sides share are no information, and a gap that tells the other side is."""

import numpy as np
import pandas as pd
import pytest

from infoselect import (
    confidence_interval,
    independence_test,
    mutual_info_matrix,
    mutual_information,
    total_correlation,
)

from seeds import generators

MEASURES = {
    "pair": lambda t: mutual_information(t["a"], t["b"]),
    "blocks": lambda t: mutual_information(t[["c", "a"]], t["b"]),
    "conditional": lambda t: mutual_information(t["a"], t["b"], given=t["c"]),
    "matrix": lambda t: mutual_info_matrix(t)[1, 0],
    "total": total_correlation,
    "test": lambda t: independence_test(t["a"], t["b"], n_resamples=19).statistic,
    "interval": lambda t: confidence_interval(mutual_information, t["a"], t["b"]).value,
}
# The chances that a and b are missing in a row of the absent quarter, and in any other row.
PATTERNS = {
    "the same": [(1, 0), (1, 0)],
    "nested": [(1, 0.2), (1, 0)],
    "overlapping": [(0.8, 0.05), (0.8, 0.05)],
}


def with_gaps(rng, pattern, is_text=False, n=1200):
    table = pd.DataFrame(rng.normal(size=(n, 3)), columns=[*"abc"])
    if is_text:
        table["b"] = np.where(table["b"] > 0, "high", "low")
    is_absent = rng.random(n) < 0.25
    for name, chances in zip("ab", PATTERNS[pattern], strict=True):
        table[name] = table[name].mask(rng.random(n) < np.where(is_absent, *chances))
    return table


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("is_text", [False, True])
def test_shared_gaps_are_no_information(rng, measure, pattern, is_text):
    assert MEASURES[measure](with_gaps(rng, pattern, is_text)) < 0.04


@pytest.mark.parametrize("measure", MEASURES)
def test_a_gap_that_tells_the_other_value_counts_beside_shared_ones(rng, measure):
    table = with_gaps(rng, "the same")
    table["a"] = table["a"].mask(table["b"] > 0)
    assert MEASURES[measure](table) > 0.5


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.slow
def test_the_test_holds_its_level(pattern):
    tables = (with_gaps(rng, pattern, n=200) for rng in generators(30))
    assert sum(independence_test(t["a"], t["b"], n_resamples=99).pvalue <= 0.05 for t in tables) < 6


def test_the_matrix_and_the_interval_use_the_rows_of_the_pair(rng):
    table = with_gaps(rng, "the same")
    table["b"] += table["a"]
    a, b = table.dropna()[["a", "b"]].to_numpy().T
    assert mutual_info_matrix(table)[0, 1] == pytest.approx(mutual_information(a, b))
    interval = confidence_interval(mutual_information, table["a"], table["b"])
    assert interval == confidence_interval(mutual_information, a, b)


def test_too_few_rows_beside_the_gaps_are_refused(rng):
    X = rng.normal(size=(100, 2))
    X[5:] = np.nan
    with pytest.raises(ValueError, match=r"missing in the same rows.*emptiest"):
        mutual_information(*X.T)
