"""Files with one row for each feature."""

import io

import numpy as np
import pandas as pd
import pytest

from infoselect import read_table
from infoselect._io import as_options, find_table

from seeds import generator

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = [f"s{i}" for i in range(12)]
LABELS = ["ill", "ill", "well"] * 4
LEVELS = generator().normal(5, 1, (3, 12)).round(2)
GENES = {f"g{j}": levels for j, levels in enumerate(LEVELS.tolist())}
ROWS = [[name, *levels] for name, levels in GENES.items()]


def text(rows, separator=","):
    return io.StringIO("".join(separator.join(map(str, row)) + "\n" for row in rows))


def columns(source):
    return read_table(source, transpose=True).to_dict(as_series=False)


@pytest.mark.parametrize("corner, name", [(["y"], "y"), ([""], "label"), ([], "label")])
def test_a_header_of_class_labels_is_a_column_and_no_index(corner, name):
    with pytest.warns(UserWarning, match="header repeats"):
        result = find_table(text([corner + LABELS, *ROWS]), as_options(transpose=True))
    assert result.table.to_dict(as_series=False) == {name: LABELS, **GENES}
    assert result.indexes == ()


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("corner", [[], ["gene"]])
@pytest.mark.parametrize("position", [0, 3])
def test_a_row_of_class_labels_under_the_header(separator, corner, position):
    rows = [corner + SAMPLES, *ROWS[:position], ["y", *LABELS], *ROWS[position:]]
    assert columns(text(rows, separator)) == {"sample": SAMPLES, "y": LABELS, **GENES}


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize("index_name", [None, "gene"])
def test_a_stored_index_names_the_features(tmp_path, kind, index_name):
    frame = pd.DataFrame(LEVELS, pd.Index(list(GENES), name=index_name), SAMPLES)
    getattr(frame, f"to_{kind}")(tmp_path / "table")
    assert columns(tmp_path / "table") == {"sample": SAMPLES, **GENES}


def test_no_sample_becomes_the_names_in_silence(tmp_path):
    np.save(tmp_path / "array.npy", LEVELS)
    table = read_table(tmp_path / "array.npy", transpose=True)
    assert table.columns == ["sample", "column_1", "column_2", "column_3"]
    np.testing.assert_array_equal(table[:, 1:].to_numpy(), LEVELS.T)
    pd.DataFrame(LEVELS, columns=SAMPLES).to_parquet(tmp_path / "table")
    for source in (text(LEVELS.tolist()), tmp_path / "table"):
        with pytest.warns(UserWarning, match="first column holds numbers"):
            columns(source)


@pytest.mark.parametrize("position", [1, 12])
def test_a_stray_word_is_located_by_its_feature_and_column(position):
    rows = [["gene", *SAMPLES], *map(list, ROWS)]
    rows[2][position] = "broken"
    with pytest.raises(ValueError, match=f"'g1'.* in column {position + 1} has 'broken'"):
        columns(text(rows))


def test_stored_row_numbers_are_neither_names_nor_a_sample(tmp_path):
    pd.DataFrame(ROWS, [0, 4, 9], ["gene", *SAMPLES]).to_parquet(tmp_path / "table")
    assert columns(tmp_path / "table") == {"sample": SAMPLES, **GENES}
