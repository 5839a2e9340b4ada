"""Error bars, the scale from 0 to 1, the matrix, and relations that twist."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from infoselect import confidence_interval, entropy, mutual_info_matrix, plot, total_correlation
from infoselect import mutual_information as mi
from infoselect._cli import main

from seeds import generator, generators


def test_intervals_cover_closed_forms_and_are_not_much_too_wide():
    covered, widths, values = 0, [], []
    for seed in range(8):
        x, z, g = generator(seed).normal(size=(3, 600))
        for truth, interval in (
            (np.log(2 * np.pi * np.e) / 2, confidence_interval(entropy, x)),
            (np.log(2) / 2, confidence_interval(total_correlation, np.c_[x, x + z])),
            (0.5, confidence_interval(mi, x + g, x + z + g, given=g, base=2)),
        ):
            covered += interval.low <= truth <= interval.high
        widths.append(interval.high - interval.low)
        values.append(interval.value)
    assert covered >= 21 and np.median(widths) < 9 * np.std(values)
    assert interval.value == mi(x + g, x + z + g, given=g, base=2)


def test_a_relation_too_fine_for_the_rows_has_not_settled(x):
    interval = confidence_interval(mi, x, np.sin(5 * x))
    assert not interval.settled and str(interval).endswith("so the truth may be higher.")


def test_dependent_rows_widen_the_interval(rng):
    subject = np.arange(2000) // 100
    for series, option in (
        (rng.normal(size=20)[subject] + 0.5 * rng.normal(size=2000), {"groups": subject}),
        (lfilter([1], [1, -0.98], rng.normal(size=2000)), {"time_ordered": True}),
    ):
        plain, careful = (
            confidence_interval(entropy, series, **o) for o in ({"time_ordered": False}, option)
        )
        assert careful.high - careful.low > 2 * (plain.high - plain.low)


def test_copies_and_threads_change_no_interval(x, z):
    copied = confidence_interval(mi, x.repeat(3), (x + z).repeat(3), n_jobs=2)
    assert copied == confidence_interval(mi, x, x + z)


@pytest.mark.parametrize(
    "measure, rows, level, message",
    [(np.mean, 99, 0.9, "Pass the function"), (entropy, 99, 95, "0.95"), (entropy, 20, 0.9, "24")],
)
def test_bad_intervals(x, measure, rows, level, message):
    with pytest.raises(ValueError, match=message):
        confidence_interval(measure, x[:rows], level=level)


@pytest.mark.parametrize("r", [-0.9, 0.5])
def test_a_normal_pair_gives_its_correlation(rng, r):
    x, z = rng.normal(size=(2, 10_000))
    assert mi(x, r * x + np.sqrt(1 - r**2) * z, normalize=True) == pytest.approx(abs(r), abs=0.04)


def test_the_scale_runs_from_independent_to_determined(rng):
    x, z = rng.normal(size=(2, 20_000))
    word = np.where(x > 1, "high", np.where(x > 0, "mid", "low"))
    table = pl.DataFrame({"x": x, "square": x**2, "word": word, "flag": x > 0, "z": z, "flat": 0})
    matrix = mutual_info_matrix(table, normalize=True)
    assert matrix[0, :4].min() > 0.98 and matrix[2, 3] > 0.99 and matrix[4, :4].max() < 0.15
    assert matrix.diagonal().tolist() == [1, 1, 1, 1, 1, 0]
    assert matrix[0, 2] == pytest.approx(mi(x, word, normalize=True))
    assert mi(x > 0, word, given=x + z > 0, normalize=True) > 0.98


def test_a_slope_that_turns_with_many_columns_is_followed():
    estimates = []
    for rng in generators(8):
        X = rng.normal(size=(6000, 8))
        angle = X[:, 2:].sum(axis=1) / 4
        y = np.cos(angle) * X[:, 0] + np.sin(angle) * X[:, 1] + 0.3 * rng.normal(size=6000)
        estimates.append(mi(X, y))
    assert np.mean(estimates) == pytest.approx(np.log(1 + 1 / 0.09) / 2, abs=0.12)


@pytest.fixture
def table(rng, x, z):
    holed = np.where(rng.random(2000) < 0.1, np.nan, x)
    word = np.where(z > 0, "up", "down")
    return pl.DataFrame({"=x": x, "z": z, "$\\holed{$": holed, "word": word}, nan_to_null=True)


def test_the_picture_puts_related_columns_together(table):
    pytest.importorskip("matplotlib")
    ax = plot.matrix(table)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert {names.index("z"), names.index("word")} in ({0, 1}, {2, 3})
    ax.figure.canvas.draw()


def test_the_commands(table, tmp_path, capsys):
    def run(command, *words):
        assert main([command, str(tmp_path / "t.csv"), *words]) == 0
        return capsys.readouterr().out

    table.write_csv(tmp_path / "t.csv")
    result = json.loads(run("mi", "-x", "z", "-y", "word", "--interval", "--format", "json"))
    assert result["low"] <= result["mutual_information"] <= result["high"] and "settled" in result
    assert "90% interval" in run("entropy", "--columns", "z", "--interval", "--level", "0.9")
    assert all(float(line.split()[-1]) > 0.95 for line in run("matrix").splitlines()[1:3])
    assert "Every pair" in run("matrix") and "strongest of" not in run("matrix")
    assert "'=x" in run("matrix", "--format", "csv")
    assert np.shape(json.loads(run("matrix", "--format", "json"))["matrix"]) == (4, 4)


def test_an_interval_on_the_scale_from_0_to_1(x, z):
    nats, scaled = (confidence_interval(mi, x, x + z, normalize=flag) for flag in (False, True))
    expected = np.sqrt(1 - np.exp(-2 * np.array([nats.low, nats.value, nats.high])))
    assert [scaled.low, scaled.value, scaled.high] == pytest.approx(expected, abs=0.01)


def test_a_subsample_that_is_too_short_is_named(rng):
    with pytest.raises(ValueError, match=r"1/4 of the 44 rows.*Too few rows"):
        confidence_interval(entropy, rng.normal(size=(44, 12)))
