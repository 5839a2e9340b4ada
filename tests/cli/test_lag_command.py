import io
import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from infoselect import select_lags
from infoselect._cli import main

from seeds import SURE_ALPHA

N_ROWS = 400
SOURCE = "=$rain$"


@pytest.fixture
def series(rng):
    rain, noise = rng.normal(size=(2, N_ROWS))
    return pl.DataFrame({SOURCE: rain, "^flow$": np.roll(rain, 2) + 0.5 * noise})


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, *words, status=0):
        table.write_csv(path := tmp_path / "in.csv")
        common = ["lags", path, "--max-lag", 3, "--alpha", SURE_ALPHA, "--jobs", 1]
        assert main([str(word) for word in (*common, *words)]) == status
        out, err = capsys.readouterr()
        return err if status else out

    return run


def found(output):
    return [(link["target"], link["source"], link["lag"]) for link in json.loads(output)["links"]]


def test_json_holds_the_librarys_table(run, series):
    result = json.loads(run(series, "--format=json", "--seed", 3))
    expected = select_lags(series, 3, alpha=SURE_ALPHA, random_state=3)
    assert len(expected) and result == {"links": expected.to_dicts(), "unit": "nats"}


def test_the_table_ends_with_a_caution(run, series):
    lines = run(series).splitlines()
    assert lines[0].split() == ["target", "source", "lag", "information", "p-value"]
    assert lines[1].split()[:3] == ["^flow$", SOURCE, "2"]
    assert "not proof of a cause" in lines[-1]


def test_csv_holds_no_formula(run, series):
    table = pl.read_csv(io.StringIO(run(series, "--format=csv")))
    assert table.row(0)[:3] == ("^flow$", "'" + SOURCE, 2)


def test_no_links_in_each_format(run, series):
    assert run(series, "--target", SOURCE) == "No link was found.\n"
    assert found(run(series, "--target", SOURCE, "--format=json")) == []
    header = "target,source,lag,information,p_value\n"
    assert run(series, "--target", SOURCE, "--format=csv") == header


def test_the_plot_is_written(run, series, tmp_path):
    pytest.importorskip("matplotlib")
    run(series, "--plot", tmp_path / "links.png")
    assert (tmp_path / "links.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([date(2020, 1, 1) + timedelta(day) for day in range(N_ROWS)], []),
        (range(N_ROWS), ["--time", "when"]),
    ],
)
def test_rows_are_sorted_by_the_time(run, series, rng, times, words):
    table = pl.DataFrame([*series, pl.Series("when", times)])
    output = run(table[rng.permutation(N_ROWS)], "--format=json", *words)
    assert found(output) == [("^flow$", SOURCE, 2)]
    assert "step" in run(table[np.r_[:100, 107:N_ROWS]], *words, status=2)


def test_a_shuffled_panel(run, series, rng):
    trial, step = np.divmod(np.arange(N_ROWS), 100)
    table = pl.DataFrame([*series, pl.Series("trial", trial), pl.Series("step", step)])
    words = ["--groups", "trial", "--time", "step", "--format=json"]
    assert found(run(table[rng.permutation(N_ROWS)], *words)) == [("^flow$", SOURCE, 2)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--target", "level"], "'level'"),
        (["--time", "day"], "'day'"),
        (["--target", SOURCE, "--drop", SOURCE], "both used and dropped"),
        (["--target", SOURCE, "--groups", SOURCE], "only one of"),
        (["--max-lag", 0], "--max-lag"),
        (["--max-lag", N_ROWS], "rows"),
        (["--plot", "links.txt"], "must end in"),
    ],
)
def test_bad_input_gets_a_message(run, series, words, message):
    assert message in run(series, *words, status=2)
