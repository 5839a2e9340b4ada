"""Folders of Parquet parts: the types of partition keys, and tables that keep deleted rows."""

import json
from argparse import Namespace
from urllib.parse import quote

import polars as pl
import pytest

from infoselect import read_table
from infoselect._cli.files import parquet_source


def write_part(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(columns).write_parquet(path)


def write_log(folder, commits, first_version=0):
    (folder / "_delta_log").mkdir()
    for version, actions in enumerate(commits, first_version):
        text = "".join(json.dumps(action) + "\n" for action in actions)
        (folder / "_delta_log" / f"{version:020}.json").write_text(text)


@pytest.mark.parametrize(
    "texts, values",
    [
        (["2", "10", "-1"], [2, 10, -1]),
        (["01", "12"], [1, 12]),
        (["0.5", "10"], [0.5, 10.0]),
        (["3", "__HIVE_DEFAULT_PARTITION__"], [3, None]),
        (["007", "7"], ["007", "7"]),
        (["1", "north"], ["1", "north"]),
        (["1", "9" * 20], ["1", "9" * 20]),
    ],
)
def test_partition_keys_are_numbers_unless_that_loses_something(tmp_path, texts, values):
    for row, text in enumerate(texts):
        write_part(tmp_path / f"key={text}" / "0.parquet", row=[row])
    assert repr(read_table(tmp_path).sort("row")["key"].to_list()) == repr(values)
    assert read_table(tmp_path, text_columns="key")["key"].dtype == pl.String


def test_a_stored_column_wins_over_its_partition_key(tmp_path):
    write_part(tmp_path / "dose=0.33" / "0.parquet", dose=[1 / 3])
    assert read_table(tmp_path).rows() == [(1 / 3,)]


def test_a_delta_table_has_the_parts_that_its_history_leaves(tmp_path, rng):
    names = [f"part {number}.parquet" for number in range(8)]
    for number, name in enumerate(names):
        write_part(tmp_path / name, number=[number])
    current = set()
    commits = []
    for number in [0, *rng.integers(1, 7, 25).tolist()]:  # Part 7 is never committed.
        entry = {"path": quote(names[number]), "partitionValues": {"week": str(number)}}
        commits.append([{"remove" if number in current else "add": entry}])
        current ^= {number}
    write_log(tmp_path, commits)
    assert read_table(tmp_path).rows() == [(number, number) for number in sorted(current)]


ADD = {"path": "k=1/0.parquet"}


@pytest.mark.parametrize(
    "actions, first_version, opened, cause",
    [
        ([{"add": ADD}], 10, "t", "every commit"),
        ([{"add": ADD | {"deletionVector": {"cardinality": 1}}}], 0, "t", "deletion vectors"),
        ([{"metaData": {"configuration": {"delta.columnMapping.mode": "id"}}}], 0, "t", "mapping"),
        ([{"add": {"path": "gone.parquet"}}], 0, "t", "not in the folder"),
        ([{"add": {"size": 1}}], 0, "t", "damaged"),
        ([{"add": ADD}, {"remove": ADD}], 0, "t/k=1", "only a part"),
        ([{"add": ADD}], 0, ".", "deleted rows"),
    ],
)
def test_other_delta_tables_are_refused(tmp_path, actions, first_version, opened, cause):
    write_part(tmp_path / "t" / ADD["path"], a=[1])
    write_log(tmp_path / "t", [actions], first_version)
    with pytest.raises(ValueError, match=f"Delta Lake.*{cause}.*read_delta"):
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
    write_part(tmp_path / ADD["path"], a=[1])
    arguments = Namespace(file=str(tmp_path), missing=[], transpose=False)
    assert parquet_source(arguments) == str(tmp_path)
    write_log(tmp_path, [[{"add": ADD}]])
    with pytest.raises(ValueError, match=r"--scheduler.*Delta Lake"):
        parquet_source(arguments)
