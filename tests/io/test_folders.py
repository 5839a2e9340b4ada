"""Folders of Parquet parts: the types of partition keys, and tables that keep deleted rows."""

import datetime
import sys
from argparse import Namespace

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from infoselect import read_table
from infoselect._cli.files import parquet_source
from infoselect._io import as_options, read_with_dask


def write_part(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(columns).write_parquet(path)


@pytest.mark.parametrize(
    "texts, values",
    [
        (["2", "10", "-1"], [2, 10, -1]),
        (["01", "12"], [1, 12]),
        (["0.5", "10"], [0.5, 10.0]),
        (["3", "__HIVE_DEFAULT_PARTITION__"], [3, None]),
        (["2024-01-02"], [datetime.date(2024, 1, 2)]),
        (["007", "7"], ["007", "7"]),
        (["1", "north"], ["1", "north"]),
        (["1", "9" * 20], ["1", "9" * 20]),
    ],
)
@pytest.mark.filterwarnings("ignore:Column .key.")
def test_partition_keys_are_numbers_unless_that_loses_something(tmp_path, texts, values):
    for row, text in enumerate(texts):
        write_part(tmp_path / f"key={text}" / "0.parquet", row=[row])
    assert repr(read_table(tmp_path).sort("row")["key"].to_list()) == repr(values)
    assert read_table(tmp_path, text_columns="key")["key"].dtype == pl.String


def test_a_stored_column_wins_over_its_partition_key(tmp_path):
    write_part(tmp_path / "dose=0.33" / "0.parquet", dose=[1 / 3])
    assert read_table(tmp_path).rows() == [(1 / 3,)]


@pytest.mark.parametrize("zone", ["", "+05:30"])
def test_keys_beside_empty_parts_offset_zones_and_outer_keys(tmp_path, zone):
    folder = tmp_path / "outer=1"
    frame = pd.DataFrame({"t": pd.to_datetime([f"2024-01-01 08:00{zone}"])})
    for week in range(3):
        (folder / f"the%20week={week}").mkdir(parents=True)
        frame[:week].to_parquet(folder / f"the%20week={week}" / "0.parquet")
    assert read_table(folder).drop("t").to_dict(as_series=False) == {"the week": [1, 2]}


def test_numbers_in_one_part_and_text_in_another(tmp_path):
    write_part(tmp_path / "0.parquet", dose=[1.5])
    write_part(tmp_path / "1.parquet", dose=["n.d."])
    with pytest.raises(ValueError, match=r"'dose'.*1\.parquet"):
        read_table(tmp_path)
    assert read_table(tmp_path, text_columns="dose")["dose"].to_list() == ["1.5", "n.d."]


def test_dask_gives_keys_the_same_types(tmp_path):
    pytest.importorskip("dask.dataframe")
    for row, (site, dose) in enumerate([("007", "0.5"), ("7", "__HIVE_DEFAULT_PARTITION__")]):
        keys = f"week={row}/site={site}/dose={dose}/day=2024-01-0{row + 1}"
        write_part(tmp_path / keys / "0.parquet", row=[row])
    table = pl.from_pandas(read_with_dask(str(tmp_path), as_options()).compute())
    assert_frame_equal(table.cast({"day": pl.Date}), read_table(tmp_path))


def test_a_delta_table_has_its_current_rows_and_its_own_types(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    for x in (1, 2):
        table = pl.DataFrame({"x": [x], "zip": ["02134"]})
        deltalake.write_deltalake(tmp_path, table, mode="overwrite", partition_by="zip")
    assert read_table(tmp_path).rows() == [(2, "02134")]


def test_delta_lake_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "_delta_log").mkdir()
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(ImportError, match="'delta' extra"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    "opened, cause", [("t", "cannot read"), ("t/k=1", "only a part"), (".", "deleted rows")]
)
def test_other_delta_tables_are_refused(tmp_path, opened, cause):
    pytest.importorskip("deltalake")
    write_part(tmp_path / "t/k=1/0.parquet", a=[1])
    (tmp_path / "t/_delta_log").mkdir()
    (tmp_path / "t/_delta_log" / f"{0:020}.json").write_text("{damaged")
    with pytest.raises(ValueError, match=f"Delta Lake.*{cause}"):
        read_table(tmp_path / opened)


@pytest.mark.parametrize("opened", [".", "data"])
@pytest.mark.parametrize(
    "marker, name", [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/x", "Hudi")]
)
def test_other_versioned_formats_are_refused(tmp_path, marker, name, opened):
    write_part(tmp_path / "data" / "0.parquet", a=[1])
    (tmp_path / marker).parent.mkdir()
    (tmp_path / marker).touch()
    with pytest.raises(ValueError, match=f"in {name} format"):
        read_table(tmp_path / opened)


def test_a_cluster_is_not_given_a_delta_table(tmp_path):
    write_part(tmp_path / "0.parquet", a=[1])
    arguments = Namespace(file=str(tmp_path), missing=[], transpose=False)
    assert parquet_source(arguments) == str(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match=r"--scheduler.*Delta Lake"):
        parquet_source(arguments)
