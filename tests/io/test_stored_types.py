"""What pandas and NumPy store beside the values: indexes, time zones and fields of records."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from infoselect import read_table
from infoselect._io import as_options, find_table

each_format = pytest.mark.parametrize("kind", ["parquet", "feather"])


def saved(frame, kind):
    getattr(frame, f"to_{kind}")(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@each_format
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2001, 2004, name="year"),
        pd.RangeIndex(9, 0, -3, name="countdown"),
        pd.Index([5, 7, 20], name="id"),
        pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]], names=["site", "visit"]),
    ],
)
def test_a_named_index_is_a_column_that_is_marked_as_an_index(kind, index):
    frame = pd.DataFrame({"y": [0, 1, 0]}, index=index)
    result = find_table(saved(frame, kind), as_options())
    assert result.table.to_dict(as_series=False) == frame.reset_index().to_dict("list")
    assert result.indexes == tuple(index.names)


@each_format
@pytest.mark.parametrize("name", [None, "y"])
def test_a_range_without_a_name_of_its_own_adds_nothing(kind, name):
    frame = pd.DataFrame({"y": [4, 1]}).rename_axis(name)
    result = find_table(saved(frame, kind), as_options())
    assert (result.table.rows(), result.indexes) == ([(4,), (1,)], ())


def test_each_part_of_a_folder_has_its_own_range(tmp_path):
    frame = pd.DataFrame({"y": range(4)}, index=pd.RangeIndex(10, 14, name="day"))
    frame[:3].to_parquet(tmp_path / "0.parquet")
    frame[3:].to_parquet(tmp_path / "1.parquet")
    assert read_table(tmp_path)["day"].to_list() == [10, 11, 12, 13]


@each_format
@pytest.mark.parametrize("zone", ["+05:30", "-03:30", "+02:00"])
@pytest.mark.parametrize("name", ["a", "08:30-09:30", "+01:15"])
def test_zones_and_names_like_them_change_no_other_column(kind, zone, name):
    times = pd.to_datetime([f"2024-01-01 08:00{zone}"])
    frame = pd.DataFrame({name: [1], "start": times, "wait": pd.to_timedelta([2], "s")})
    table = read_table(saved(frame, kind))
    assert table.columns == list(frame)
    assert table.row(0) == tuple(frame.iloc[0])


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("name", ["a", "é", "\u03bb", "温度"])
@pytest.mark.parametrize("dtype", [">f8", "f4", np.longdouble])
def test_fields_of_records(name, dtype):
    np.save(file := io.BytesIO(), np.array([(0.5, 0), (np.nan, 1)], [(name, dtype), ("y", "i8")]))
    table = read_table(io.BytesIO(file.getvalue()))
    assert table.to_dict(as_series=False) == {name: [0.5, None], "y": [0, 1]}
    assert table[name].dtype in (pl.Float32, pl.Float64)
