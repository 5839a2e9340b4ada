"""No row is lost from a compressed file or an archive, however it is padded or damaged."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from infoselect import read_table
from infoselect._io import archives

ROWS = [(i, i % 3) for i in range(30)]
LINES = [b"a,y\n", *(b"%d,%d\n" % row for row in ROWS)]
each_codec = pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)


def streams(codec):
    return [codec.compress(b"".join(LINES[start : start + 11])) for start in (0, 11, 22)]


@each_codec
@pytest.mark.parametrize("n_nulls", [0, 1, 4, 512])
@pytest.mark.parametrize("chunk", [5, 1 << 16])
def test_padded_streams_give_all_rows(monkeypatch, codec, n_nulls, chunk):
    monkeypatch.setattr(archives, "INPUT_BYTES", chunk)
    monkeypatch.setattr(archives, "CHUNK", chunk)
    data = b"".join(stream + bytes(n_nulls) for stream in streams(codec))
    assert read_table(io.BytesIO(data)).rows() == ROWS


@each_codec
def test_no_wrong_byte_or_cut_in_a_later_stream_loses_rows(codec):
    first, second, third = streams(codec)
    for position in range(len(second)):
        damaged = bytearray(second)
        damaged[position] ^= 0xFF
        for data in (first + damaged + third, first + second + third[: 1 + position // 2]):
            try:
                assert read_table(io.BytesIO(data)).rows() == ROWS
            except ValueError as error:
                assert "damaged" in str(error)


@pytest.mark.parametrize("name", ["./t.csv", "../t.csv", "./data/./t.csv"])
@pytest.mark.parametrize("sheet", [None, "t.csv"])
def test_a_relative_path_in_an_archive_is_not_a_hidden_file(name, sheet):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, b"".join(LINES))
        archive.writestr("./.DS_Store", "litter")
    assert read_table(io.BytesIO(file.getvalue()), sheet=sheet).rows() == ROWS


def test_a_table_may_be_named_like_a_document():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in ("license_plates.csv", "LICENSE-MIT", "README_first.txt"):
            archive.writestr(name, b"".join(LINES))
    assert read_table(io.BytesIO(file.getvalue())).rows() == ROWS


def test_deflate64_is_not_called_damage():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("t.csv", b"".join(LINES))
    data = bytearray(file.getvalue())
    data[8] = data[data.index(b"PK\x01\x02") + 10] = 9
    with pytest.raises(ValueError, match=r"Deflate64.*Unpack"):
        read_table(io.BytesIO(data))
