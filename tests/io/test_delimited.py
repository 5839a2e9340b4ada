import datetime
import gzip
import io
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from infoselect import read_table
from infoselect._io import content, delimited

CLEAN = "town,größe,count\nZürich,1.5,1200\nOslo,-0.25,7\nLima,,30\n"
EXPECTED = pl.DataFrame(
    {"town": ["Zürich", "Oslo", "Lima"], "größe": [1.5, -0.25, None], "count": [1200, 7, 30]}
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ORDINARY = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",?,").replace(",", "  \t "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "european thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted and padded": "".join(
        '"' + line.replace(",", '","  ') + '"\n' for line in CLEAN.split()
    ),
    "space before quote": CLEAN.replace(",1200", ', "1200"'),
    "title": "Survey, spring\n\n" + CLEAN,
    "padded title": "Survey,,\n,,\n" + CLEAN,
    "comments": "# a, b, c, d\n# more\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.split()),
    "trailing separator": CLEAN.replace("0\n", "0,\n").replace("7\n", "7,\n"),
    **{f"gap {gap}": CLEAN.replace(",,", f",{gap},") for gap in ("?", "NA", "NaN", "#N/A", "-")},
    **{
        f"minus {m}": CLEAN.replace("-0.25", m)
        for m in ("\u22120.25", "(0.25)", "0.25-", "-2.5D-1", "-$.25")
    },
    "arff": "% note\n@relation r\n@attribute town {Zürich,Oslo,Lima}\n@ATTRIBUTE 'größe' real\n"
    "@attribute count integer\n@data\n'Zürich', 1.5,1200\n{0 Oslo, 1 -0.25, 2 7}\nLima,?,30\n",
}


def read(text, **options):
    return read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files_read_like_the_clean_one(text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_frame_equal(read(text), EXPECTED)


@pytest.mark.parametrize(
    "text, message",
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*--encoding"),
        (CLEAN + "Source: a survey\n", "line 5 on were taken for notes"),
        (CLEAN + "Total,1.25,1237\n", "line 5 on were taken for notes or totals"),
    ],
)
def test_guesses_are_announced(text, message):
    with pytest.warns(UserWarning, match=message):
        assert_frame_equal(read(text), EXPECTED)


@pytest.mark.parametrize(
    "text, message, options, first_row",
    [
        (
            'a,b\n"1,234",x\n"5,678",y\n',
            "'1,234' on line 2.*--decimal",
            {"decimal": "."},
            (1234, "x"),
        ),
        ("a;b\n1.234;1\n5.678;2\n", "--decimal", {"decimal": "."}, (1.234, 1)),
        ("a\n1,5\n2,25\n", "two columns or one", {"decimal": ","}, (1.5,)),
        ("город,n\nОмск,1\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, ("Омск", 1)),
        (
            "1.5,oops,3\n" + "4.5,5,6\n" * 3,
            "--no-header",
            {"header": False, "missing": "oops"},
            (1.5, None, 3),
        ),
        (
            "a,b\n1,few\n" + "1,2\n" * 20,
            "'b'.*line 2 has 'few'.*--missing",
            {"missing": ["few"]},
            (1, None),
        ),
        ("a,b\n1,few\n" + "1,2\n" * 20, "--categorical", {"text_columns": "b"}, (1, "few")),
    ],
)
def test_doubt_names_the_option_that_settles_it(text, message, options, first_row):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **options).row(0) == first_row


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 fields"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3 is never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "NUL"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
        (b"PAR1\x15 not really PAR1", "Cannot read"),
        ("@relation r\n@attribute a real\n@data\n1\n1,2\n", "Line 5 has 2 values"),
    ],
)
def test_broken_files_are_refused_by_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_headers():
    assert read("1.5,2\n3,4\n").columns == ["column_1", "column_2"]
    assert read("39, a\n50, b\n").shape == read("x,y\na,b\nc,d\n").shape == (2, 2)
    assert read("a,b\nc,b\na,d\n").height == 3
    assert read("1,,,\n2,3,4,5\n6,7,8,9\n").height == 3
    assert read('"a" "b"\n"r1" 1 2\n"r2" 3 4\n').columns == ["column_1", "a", "b"]
    assert read(",a\n0,1.5\n1,2.5\n").columns == ["column_1", "a"]
    assert read("name\nNew York\nSan Jose\n").shape == (2, 1)
    with pytest.warns(UserWarning, match="counts upwards"):
        assert read("0,1,2\n.5,.1,.7\n.2,.3,.9\n").columns == ["0", "1", "2"]
    with pytest.warns(UserWarning, match="names repeat"):
        assert read("a,a,a_2\n1,2,3\n").columns == ["a", "a_3", "a_2"]


def test_nothing_changes_silently():
    with pytest.warns(UserWarning, match="fewer than 3 fields, first on line 4"):
        assert read("a,b,c\n1,2,3\n4,5,6\n7,8\n").row(2) == (7, 8, None)
    with pytest.warns(UserWarning, match="read as text"):
        assert read("a,b\n1,1\n2,2\n3,many\n")["b"].dtype == pl.String
    with pytest.warns(UserWarning, match="too long"):
        assert read(f"a,b\n1,{'9' * 25}\n").item(0, 1) == "9" * 25
    assert read(f"a,b\n{2**62 + 1},None\n2,some\n").row(0) == (2**62 + 1, "None")
    assert read('a,b\n1,5" disk\n2,x\n3,3" disk\n').height == 3
    assert read("a;b\n-200;-200,0\n1;2,5\n", missing=-200).row(0) == (None, None)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%Y-%m-%dT%H:%M:%S"]
)
def test_dates(form):
    days = [datetime.datetime(2024, 2, day) for day in (3, 25)]
    table = read("day;n\n" + "".join(f"{day:{form}};1\n" for day in days))
    assert table["day"].cast(pl.Datetime).to_list() == days


def test_doubtful_dates_stay_text_until_settled():
    text = "day,n\n01/02/2024,1\n03/04/2024,2\n"
    with pytest.warns(UserWarning, match="day or the month first.*--date-format"):
        assert read(text).item(0, 0) == "01/02/2024"
    assert read(text, date_format="%d/%m/%Y").item(0, 0) == datetime.date(2024, 2, 1)


words = st.text('xyzé ,;|\t\n"', min_size=1, max_size=6).map(lambda text: f"w{text}w")


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), words, st.integers(-9, 9), st.booleans()), min_size=2),
    st.sampled_from(",\t|"),
)
def test_whatever_polars_writes_comes_back(rows, separator):
    table = pl.DataFrame(rows, ["a", "b", "c", "d"], orient="row")
    assert_frame_equal(read(table.write_csv(separator=separator), decimal="."), table)


def test_parquet_and_standard_input(tmp_path, monkeypatch):
    EXPECTED.write_parquet(path := tmp_path / "odd [name]*.bin")
    assert_frame_equal(read_table(path), EXPECTED)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert_frame_equal(
        read_table("-", missing=7), EXPECTED.with_columns(count=pl.Series([1200, None, 30]))
    )


def test_excel_keeps_every_digit(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")
    pytest.importorskip("fastexcel")
    expected = EXPECTED.with_columns(pl.col("größe") * np.pi * 1e-12)
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        book.add_worksheet("notes").write_column(0, 0, ["n", 1])
        sheet = book.add_worksheet("data")
        for at, row in enumerate([["A title"], [], expected.columns, *expected.rows()]):
            sheet.write_row(at + 1, 1, row)
    assert_frame_equal(read_table(path, sheet="data"), expected, rel_tol=1e-14, abs_tol=0)
    with pytest.warns(UserWarning, match="Only the first sheet"):
        assert read_table(path).columns == ["n"]


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MAX_BYTES", 1000)
    monkeypatch.setattr(delimited, "MAX_COLUMNS", 5)
    (path := tmp_path / "big.csv").write_text("1,2\n" * 999)
    for source in (path, io.BytesIO(gzip.compress(path.read_bytes(), mtime=0))):
        with pytest.raises(ValueError, match=r"the limit for text.*Parquet"):
            read_table(source)
    with pytest.raises(ValueError, match="6 columns; the limit is 5"):
        read("1,2,3,4,5,6\n" * 3)


@pytest.mark.parametrize(
    "name, shape, n_numeric, n_missing",
    [
        ("AirQualityUCI.csv", (9357, 15), 13, 0),
        ("adult.data", (32561, 15), 6, 4262),
        ("california_housing.csv", (20640, 10), 9, 207),
        ("eeg_eye_state.arff", (14980, 15), 14, 0),
        ("energydata_complete.csv", (19735, 29), 28, 0),
        ("foetal_ecg.dat", (2500, 9), 9, 0),
        ("magic04.csv", (19020, 11), 10, 0),
        ("spambase.data", (4601, 58), 58, 0),
        ("waveform5000.arff", (5000, 41), 40, 0),
        ("winequality-red.csv", (1599, 12), 12, 0),
    ],
)
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_public_tables(data, name, shape, n_numeric, n_missing):
    table = read_table(data / name)
    assert table.shape == shape and sum(table.null_count().row(0)) == n_missing
    assert sum(dtype.is_numeric() for dtype in table.dtypes) == n_numeric
