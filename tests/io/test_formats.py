"""Binary formats, compressions, archives, and text that only looks like another format."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.io import savemat

from infoselect import read_table
from infoselect._cli import main
from infoselect._io import archives, content, typed

TABLE = pl.DataFrame({"a": [0.25, 1.5, None], "b": [1, 2, 3], "c": ["x", "y", "x"]})


def read(data, **options):
    return read_table(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def tarred(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))


WRITERS = {
    "csv": TABLE.write_csv,
    "json lines": TABLE.write_ndjson,
    "feather": TABLE.write_ipc,
    "parquet": TABLE.write_parquet,
}
PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"d/t": data}),
    "xz in zip": lambda data: zipped({"t.xz": lzma.compress(data)}),
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("writer", WRITERS)
def test_each_format_in_each_packing(tmp_path, writer, packer):
    (path := tmp_path / "table").write_bytes(PACKERS[packer](written(WRITERS[writer])))
    assert_frame_equal(read_table(path), TABLE)


def test_long_json_lines_are_not_taken_for_csv(tmp_path):
    (long := pl.concat([TABLE] * 3000)).write_ndjson(path := tmp_path / "t.txt")
    assert_frame_equal(read_table(path), long)


def test_npy_holds_numbers_and_never_pickles():
    array = np.arange(6, dtype=">f4").reshape(3, 2)
    assert read(written(lambda file: np.save(file, array))).rows() == [(0, 1), (2, 3), (4, 5)]
    assert read(written(lambda file: np.savez(file, X=array, y=[7])), sheet="y").rows() == [(7,)]
    for wrong in (np.array([{}]), np.zeros((2, 2, 2))):
        with pytest.raises(ValueError, match="never pickles"):
            read(written(lambda file, wrong=wrong: np.save(file, wrong)))


def test_a_folder_of_parts(tmp_path):
    for number in range(12):
        (folder := tmp_path / f"year={2000 + number // 11}").mkdir(exist_ok=True)
        pl.DataFrame({"n": [number]}).write_parquet(folder / f"part.{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read_table(tmp_path).rows() == [(n, 2000 + n // 11) for n in range(12)]
    TABLE.write_parquet(tmp_path / "other.parquet")
    with pytest.raises(ValueError, match="other columns"):
        read_table(tmp_path)


@pytest.mark.parametrize("packer", ["gzip", "bz2", "xz", "zip"])
@pytest.mark.slow
def test_a_bomb_is_refused_in_little_memory(monkeypatch, packer):
    bomb = PACKERS[packer](b"1,2\n" * 2**21)
    monkeypatch.setattr(content, "MAX_BYTES", 2**22)
    monkeypatch.setattr(archives, "CHUNK", 2**14)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="the limit"):
            read(bomb)
        # The dictionary of xz takes 8 MB.
        assert tracemalloc.get_traced_memory()[1] < 2**21 + 2**23 * (packer == "xz") + 2**22 * (
            packer == "bz2"
        )
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("write", [*list(WRITERS.values())[1:], lambda f: np.save(f, np.eye(3))])
def test_too_many_cells(monkeypatch, write):
    monkeypatch.setattr(typed, "MAX_CELLS", 8)
    with pytest.raises(ValueError, match="cells; the limit"):
        read(written(write))


@pytest.mark.parametrize(
    "data, name",
    [
        (written(pd.DataFrame({"a": [1]}).to_stata), "Stata"),
        (written(lambda file: pd.DataFrame({"a": [1]}).to_stata(file, version=118)), "Stata"),
        (b"$FL2@(#) IBM SPSS STATISTICS\0", "SPSS"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cf"), "SAS"),
        (written(lambda file: savemat(file, {"a": 1})), "MATLAB"),
        (b"\x28\xb5\x2f\xfd\0\0", "zstd"),
        (written(tarred), "tar"),
        (pickle.dumps([1]), "pickle"),
        (TABLE.write_json().encode(), "JSON document"),
        (json.dumps({"a": {"0": 1}}).encode(), "JSON document"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, data, name):
    (path := tmp_path / "file").write_bytes(data)
    with pytest.raises(ValueError, match=f"{name}.*does not read"):
        read_table(path)


def test_the_member_asked_for_wherever_it_lies():
    with pytest.raises(ValueError, match=r"no member 'test\.csv', only train\.csv"):
        read(zipped({"train.csv": "a\n1\n"}), sheet="test.csv")
    nested = zipped({"a.csv": "a\n1\n", "more.zip": zipped({"x": "1", "d/test.csv": "b\n2\n"})})
    assert read(nested, sheet="test.csv").columns == ["b"]
    pytest.importorskip("fastexcel")
    books = {f"d/{n}.xlsx": written(TABLE.select(n).drop_nulls().write_excel) for n in "ab"}
    assert read(zipped(books), sheet="b.xlsx").columns == ["b"]


GEO = (
    '!Series_title\t"t"\n!Series_summary\t"a, b"\n\n!Sample_title\t"one"\t"two"\n'
    '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\n"g1"\t1.5\t2.5\n"g2"\t3.5\t4.5\n'
    "!series_matrix_table_end\n"
)


@pytest.mark.filterwarnings("ignore:Some column names repeat", "ignore:The names in line 2")
@pytest.mark.parametrize(
    "text, names, n_rows",
    [
        (
            "gene,7,flag,3,flag\ng0,512,A,88,P\ng1,4,P,9,A\n",
            ["gene", "7", "flag", "3", "flag_2"],
            2,
        ),
        ("1 25:30\n2 31:12\n3 28:45\n", ["column_1", "column_2"], 3),
        (
            "#Item\tAge\tState\n#STRING\tNUMBER\tNUMBER\nID\tAGE\tY\na\t1\t2\n",
            ["ID", "AGE", "Y"],
            1,
        ),
        (",X1,Y\nID,limit,default\n1,200,0\n2,300,1\n", ["ID", "limit", "default"], 2),
        (GEO, ["ID_REF", "GSM1", "GSM2"], 2),
        ("@relation,b\n1,2\n", ["@relation", "b"], 1),
        ("BZh9,PAR1\n1,2\n", ["BZh9", "PAR1"], 1),
    ],
)
def test_structure_decides_and_not_a_look_alike_line(text, names, n_rows):
    table = read(text)
    assert (table.columns, len(table)) == (names, n_rows)


def test_features_in_rows(tmp_path, capsys, rng):
    assert read(GEO, transpose=True).rows(named=True)[1] == {"sample": "GSM2", "g1": 2.5, "g2": 4.5}
    ill = np.arange(60) % 2
    rows = {"id": [f"s{i}" for i in range(60)], "state": np.where(ill, "ill", "well")}
    rows |= {"g1": rng.normal(size=60), "g2": 3 * ill + rng.normal(size=60)}
    text = "".join(f"{name},{','.join(map(str, own))}\n" for name, own in rows.items())
    (path := tmp_path / "genes.csv").write_text(text)
    assert main(["select", str(path), "--transpose", "--target", "state", "--format=json"]) == 0
    assert json.loads(capsys.readouterr().out)["selected"] == ["g2"]
