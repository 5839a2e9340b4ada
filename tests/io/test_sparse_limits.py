"""Small files that stand for very many cells are refused before those are filled in."""

import io
import json
import re
import zipfile

import pytest

from infoselect import read_table
from infoselect._io import arff

KEYS = [{f"k{j}": 1} for j in range(30_000)]


@pytest.mark.parametrize(
    "records", [KEYS, [{"a": record} for record in KEYS], [{"a": KEYS}, {"a": []}]]
)
def test_json_lines_with_many_distinct_keys(records):
    with pytest.raises(ValueError, match=r"limit .* 20,000,000 cells"):
        read_table(io.StringIO("\n".join(map(json.dumps, records))))


def sparse_arff(size):
    header = "".join(f"@attribute w{j} numeric\n" for j in range(size))
    rows = "".join(f"{{{i} 1}}\n" for i in range(size))
    return io.StringIO(f"@relation r\n{header}@data\n{rows}")


def test_sparse_arff(monkeypatch):
    with pytest.raises(ValueError, match=r"8,000 x 8,000 cells; the limit.*sparse matrix"):
        read_table(sparse_arff(8000))
    monkeypatch.setattr(arff, "BATCH_CELLS", 4)
    assert read_table(sparse_arff(3)).rows() == [(1, 0, 0), (0, 1, 0), (0, 0, 1)]


def test_sparse_libsvm():
    with pytest.raises(ValueError, match="limit is 250,000,000"):
        read_table(io.StringIO("1 1:0.5 900000:1\n" * 300))


@pytest.mark.parametrize("dimension", [b"", b'<dimension ref="A1:B2"/>', rb"\g<0>"])
@pytest.mark.slow
def test_a_stray_cell_counts_only_in_its_own_sheet_and_only_with_a_value(dimension):
    pytest.importorskip("fastexcel")
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook(written := io.BytesIO()) as book:
        for name, corner in [("formatted", None), ("stray", "x")]:
            sheet = book.add_worksheet(name)
            sheet.write_column("A1", ["a", 1, 2])
            sheet.write("XFD1048576", corner, book.add_format({"bold": True}))
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<dimension [^>]*>", dimension, source.read(name)))
    assert read_table(io.BytesIO(file.getvalue()), sheet="formatted").rows() == [(1,), (2,)]
    with pytest.raises(ValueError, match=r"1,048,576 x 16,384 cells; the limit.*stray cells"):
        read_table(io.BytesIO(file.getvalue()), sheet="stray")
