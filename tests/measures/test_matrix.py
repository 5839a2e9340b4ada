"""The matrix of every pair, as a table and with missing values."""

import json
import warnings

import numpy as np
import polars as pl
import pytest

from infoselect import mutual_info_matrix, mutual_information, plot
from infoselect._cli import main


@pytest.fixture
def patients(rng):
    """A quarter lack three unrelated measurements, and "rare" has five values."""
    dose, weight, age, ward, rare = rng.normal(size=(5, 400))
    dose[:100] = weight[:100] = rare[5:] = np.nan
    ward = [None] * 100 + np.where(ward[100:] > 0, "east", "west").tolist()
    columns = {"dose": dose, "weight": weight, "ward": ward, "age": age, "rare": rare}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(size=pl.col("weight") + age / 3)


def test_independent_gaps_raise_no_warning(rng):
    X = np.where(rng.random((60, 8)) < 0.2, np.nan, rng.normal(size=(60, 8)))
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(mutual_info_matrix(X)).all()


@pytest.mark.parametrize(
    "options", [{}, {"normalize": True}, {"base": 2}, {"method": "ksg"}, {"n_jobs": 2}]
)
def test_each_pair_is_measured_on_its_complete_rows(patients, options):
    table = patients.drop("rare")
    matrix = mutual_info_matrix(table, missing="drop", as_frame=True, **options)
    assert matrix.columns == ["feature", *table.columns]
    assert matrix["feature"].to_list() == table.columns
    for i, j in zip(*np.triu_indices(table.width, 1), strict=True):
        pair = table[:, [int(i), int(j)]].drop_nulls()
        expected = mutual_information(*pair.get_columns(), **options)
        assert matrix[int(i), int(j) + 1] == matrix[int(j), int(i) + 1] == pytest.approx(expected)


def test_too_few_complete_rows_give_nan_and_a_warning(patients):
    with pytest.warns(UserWarning, match=r"NaN for 5 pairs with fewer than 8.*'dose' and 'rare'"):
        matrix = mutual_info_matrix(patients, missing="drop", normalize=True)
    assert np.isnan(matrix[4]).all() and np.isfinite(np.delete(matrix[0], 4)).all()


def test_bad_options(patients):
    with pytest.raises(ValueError, match=r"missing='omit' is not valid.*'keep', 'drop'"):
        mutual_info_matrix(patients, missing="omit")
    with pytest.raises(ValueError, match="two columns named 'feature'"):
        mutual_info_matrix(patients.rename({"age": "feature"}), as_frame=True)


@pytest.mark.filterwarnings("ignore:The result is NaN")
def test_the_picture_takes_the_option_and_either_result(patients):
    pytest.importorskip("matplotlib")
    options = {"missing": "drop", "normalize": True}
    axes = [
        plot.matrix(patients, missing="drop"),
        plot.matrix(mutual_info_matrix(patients, **options), patients.columns),
        plot.matrix(mutual_info_matrix(patients, as_frame=True, **options)),
    ]
    assert (
        len({tuple(text.get_text() for text in ax.texts + ax.get_yticklabels()) for ax in axes})
        == 1
    )
    assert all(len(ax.collections[0].get_offsets()) == 10 for ax in axes)


def test_the_command(patients, tmp_path, capsys):
    def run(*words):
        assert main(["matrix", str(tmp_path / "t.csv"), *words]) == 0
        return capsys.readouterr()

    patients.write_csv(tmp_path / "t.csv")
    assert "too few rows" in run("--drop-missing").out
    assert "NaN" not in run("--drop-missing", "--format", "csv").out
    result = json.loads(run("--drop-missing", "--format", "json").out)
    row = dict(
        zip(result["columns"], result["matrix"][result["columns"].index("dose")], strict=True)
    )
    assert row["rare"] is None and row["weight"] < 0.3
