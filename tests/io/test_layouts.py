"""What stands above a table, ARFF, libsvm, archives, typed cells, and the quick way."""

import datetime
import io
import warnings
import zipfile

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from infoselect import read_table
from infoselect._io import content, regular

pytestmark = pytest.mark.filterwarnings("error")
BODY = "1 2.5 3\n4 5.5 6\n9 8.5 7\n"
TABLE = pl.DataFrame({"a": [1, 4, 9], "b": [2.5, 5.5, 8.5], "y": [3, 6, 7]})
COMMAS = BODY.replace(" ", ",")


def read(text, **options):
    return read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "# site north\na b y\n" + BODY,
        "# site north\n# Data are free to use\na b y\n" + BODY,
        "# one\n# a b y\n" + BODY,
        "% north, south, east\na,b,y\n" + COMMAS,
        '# a "quote\n# b\n#\n// c\na,b,y\n' + COMMAS,
        "a,b,y\n" + COMMAS.replace("\n4", "\n# a pause\n4") + "# the end\n",
        "# c\n" * 300 + "a b y\n" + BODY,
        "Title\n" + "a,b,y\n" + COMMAS,
    ],
)
def test_comments_are_skipped(text):
    assert_frame_equal(read(text), TABLE)


def test_marks_of_a_comment_can_be_names_or_data():
    assert read("# site north\n" + BODY).columns == ["column_1", "column_2", "column_3"]
    assert read("#,% up,c\n" + COMMAS).columns == ["#", "% up", "c"]
    assert read("colour,n\n#ff0000,1\n#00ff00,2\nred,3\n").height == 3


@pytest.mark.parametrize("units", [",kg,m\n", "s,kg,m\n", ",-,-\n", "[s],[kg],-\nmean,max,min\n"])
def test_units_under_the_names_are_skipped_and_reported(units):
    with pytest.warns(UserWarning, match="Line 2.*units"):
        assert_frame_equal(read("a,b,y\n" + units + COMMAS), TABLE)


def test_lines_can_be_skipped_by_hand():
    assert_frame_equal(read("1;2\n3;4\na,b,y\n" + COMMAS, skip_lines=2), TABLE)
    assert_frame_equal(read("a,b,y\n0,0,0\n" + COMMAS, skip_lines=[2]), TABLE)


def test_several_rows_of_names_are_joined():
    frame = pd.DataFrame(TABLE.to_numpy(), columns=[["x", "x", "z"], ["lo", "hi", "lo"]])
    with pytest.warns(UserWarning, match="joined"):
        assert read(frame.rename_axis("id").to_csv()).columns == ["id", "x lo", "x hi", "z lo"]


@pytest.mark.parametrize(
    "names, labels",
    [
        (",0,1", "0123"),
        (",7157,672", ["s1", "s2", "s3", "s4"]),
        ("country,2019,2020", "ABCD"),
        ("id,400.5,401.5", "ABCD"),
    ],
)
def test_names_that_are_numbers(names, labels):
    rows = [f"{label},0.{at + 2},0.{9 - at}5" for at, label in enumerate(labels)]
    table = read("\n".join([names, *rows]))
    assert table.columns[1:] == names.split(",")[1:] and table.height == 4


def test_wavelengths_alone_are_names_and_the_doubt_is_told(rng):
    body = pl.DataFrame(rng.random((20, 4)).round(3)).write_csv(include_header=False)
    with pytest.warns(UserWarning, match="taken for a header"):
        assert read("400.5,402,407.5,420\n" + body).height == 20
    with pytest.warns(UserWarning, match="--header"):
        assert read("7157,672,1956,40\n" + body).height == 21
    assert read(body).height == read("0,0,0,0\n" + body).height - 1 == 20


def arff(attributes, data):
    return "@relation r\n" + "".join(f"@attribute {a}\n" for a in attributes) + f"@data\n{data}\n"


@pytest.mark.parametrize(
    "attributes, data, row",
    [
        (["a {NA,EU}", "b {'?',null}"], "NA,'?'", ("NA", "?")),
        (["a string", "b string"], r"'a\nb\t\'\\ \u00e9',''", ("a\nb\t'\\ é", "")),
        (["a date yy-MM-dd"], "19-12-31", (datetime.date(2019, 12, 31),)),
        (["a DATE"], "2001-04-03T12:12:12", (datetime.datetime(2001, 4, 3, 12, 12, 12),)),
        (
            ['a date "dd MMM yyyy HH:mm"'],
            '"03 Apr 2001 01:02"',
            (datetime.datetime(2001, 4, 3, 1, 2),),
        ),
        (["a date yyyy"], "1999", (datetime.date(1999, 1, 1),)),
        (["a numeric", "b numeric"], "{1 5}", (0, 5)),
        (["a numeric", "b {x,y}", "c date yyyy-MM-dd"], "{}", (0, "x", datetime.date(1970, 1, 1))),
        (["a real [0,1] % note", "b {'x,y',\n z}"], "0.5\t'x,y' % it's fine", (0.5, "x,y")),
        (["a integer", "b {Iris setosa, Iris other}"], "?,Iris setosa", (None, "Iris setosa")),
    ],
)
def test_arff_as_weka_specifies_it(attributes, data, row):
    assert read(arff(attributes, data)).rows() == [row]


def test_arff_weights_become_a_column():
    with pytest.warns(UserWarning, match="weights"):
        table = read(arff(["a real", "b real"], "1,2,{0.5}\n{1 3}, {2}\n4,5"))
    assert table.rows() == [(1, 2, 0.5), (0, 3, 2), (4, 5, 1)]


def quoted(text):
    for plain, escaped in zip(
        "\\'\n\r\t%", [r"\\", r"\'", r"\n", r"\r", r"\t", r"\%"], strict=True
    ):
        text = text.replace(plain, escaped)
    return f"'{text}'"


@given(
    st.lists(
        st.tuples(st.integers(-99, 99), st.text("ab ,'\"\\%{}?\n\té"), st.dates()), min_size=1
    ),
    st.sampled_from([",", ", ", "\t", " ", "sparse"]),
)
def test_whatever_weka_writes_comes_back(rows, style):
    fields = [(str(n), quoted(text), day.isoformat()) for n, text, day in rows]
    if style == "sparse":
        lines = [
            "{" + ",".join(f"{j} {v}" for j, v in enumerate(r) if v != "0") + "}" for r in fields
        ]
    else:
        lines = map(style.join, fields)
    assert read(arff(["n real", "s string", "d date yyyy-MM-dd"], "\n".join(lines))).rows() == rows


def test_libsvm():
    table = read("+1 1:0.5 2:1 3:0.2\n-1 2:0.3 4:2 # note\n")
    assert table.columns == ["label", "1", "2", "3", "4"]
    assert table.rows() == [(1, 0.5, 1, 0.2, 0), (-1, 0, 0.3, 0, 2)]
    assert read("1 12:30\n2 12:45\n").width == 2
    with pytest.raises(ValueError, match="load_svmlight_file"):
        read("1 1:2 999999999:1\n0 1:3\n")


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return file.getvalue()


def test_zip_archives(monkeypatch):
    one = zipped(**{"d/t.csv": TABLE.write_csv(), "README.txt": "Hello", "__MACOSX/._t.csv": "x"})
    assert_frame_equal(read(one), TABLE)
    two = zipped(train=TABLE.write_csv(), test="a,b\n1,2\n")
    with pytest.raises(ValueError, match="2 tables: train, test"):
        read(two)
    assert_frame_equal(read(two, sheet="train"), TABLE)
    monkeypatch.setattr(content, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit for text"):
        read(zipped(big="1,2\n" * 999))


def workbook(rows, top=0):
    with pytest.importorskip("xlsxwriter").Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows, top):
            sheet.write_row(at, 0, row)
    return file.getvalue()


def test_a_workbooks_own_numbers_are_never_guessed_at():
    book = workbook([["a", "b"], [1.234, 1.5], [2.125, "x"], ["1,5", "y"], ["2,5", "z"]])
    for decimal in (None, ","):
        assert read(book, decimal=decimal).to_dict(as_series=False) == {
            "a": [1.234, 2.125, 1.5, 2.5],
            "b": ["1.5", "x", "y", "z"],
        }
    with pytest.raises(ValueError, match="line 26 has 'few'"):
        read(workbook([["a", "b"], *[[1, 2]] * 20, [1, "few"]], top=4))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %R", "%d.%m.%y %T", "%Y%m%d%H%M", "%d/%m/%Y %Hh", "%Y-%j %H:%M:%S.%f"]
)
def test_a_given_format_decides(form):
    moments = [datetime.datetime(2024, 2, day, 13) for day in (3, 5)]
    text = "t,n\n" + "".join(f"{moment:{form}},7\n" for moment in moments)
    assert read(text, date_format=form, header=True).rows() == [(moment, 7) for moment in moments]


def test_a_row_that_breaks_the_given_format_is_named():
    with pytest.raises(ValueError, match="'12/25/2020' on line 3"):
        read("t,n\n01/02/2020,1\n12/25/2020,2\n", date_format="%d/%m/%Y")


@pytest.mark.parametrize(
    "text, last",
    [
        ("a,b\n1,#DIV/0!\n2,3\n", [None, 3]),
        ('a,b\n1,"$1,200"\n2,$950\n', [1200, 950]),
        ("a;b\n1;1.200 €\n2;950 €\n", [1200, 950]),
        ("x^2,y\n1,2\n3,4\n", [2, 4]),
        (f"Title\na,b\n{'w' * 140_000},1\nv,2\n", [1, 2]),
    ],
    ids=["spreadsheet error", "dollars", "euros", "like zlib", "long field"],
)
def test_ordinary_values(text, last):
    assert read(text)[:, -1].to_list() == last


def test_a_parquet_zone_of_half_hours():
    moments = pd.date_range("2020", periods=2, tz="+05:30")
    assert read(pd.DataFrame({"t": moments}).to_parquet())["t"].to_list() == list(moments)


def outcome(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = read(data, **options)
            found = table.schema, table.rows()
        except ValueError as error:
            return str(error)
    return found, sorted(str(w.message) for w in caught)


@given(
    st.sampled_from(["", "Title\n", "# a\n# b\n"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(
        ["", "NA", "1.5", "few", '"7"', " 8", "NaN", '5"', "-200", '"a\nb"', "1,5", "é"]
    ),
    st.integers(0, 3),
    st.sampled_from(["", "\n", "Source: us\n", "# end\n", "1@2\n", "Total@1@2@3\n", "@@@\n"]),
)
@pytest.mark.slow
def test_the_quick_way_reads_as_the_general_one(top, separator, end, odd, where, tail):
    rows = [[f"w{i % 7}", str(i), f"{i / 8:.4f}", f"{i / 7:.3f}"] for i in range(1400)]
    rows[1300][where] = odd
    text = top + "s@n@x@z\n" + "".join("@".join(row) + "\n" for row in rows) + tail
    data = text.replace("@", separator).replace("\n", end)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regular, "HEAD_BYTES", 1)
        quick = outcome(data, missing=-200, decimal="." if separator == ";" else None)
        patch.setattr(regular, "read_regular", lambda *_: None)
        assert quick == outcome(data, missing=-200, decimal="." if separator == ";" else None)


@pytest.mark.parametrize("top", ["", "Readings of March\n"])
def test_a_long_regular_file_takes_the_quick_way(rng, monkeypatch, tmp_path, top):
    table = pl.DataFrame(rng.normal(size=(4000, 3)).round(4)).with_columns(word=pl.lit("a, b"))
    table[3000, "column_1"] = None
    monkeypatch.setattr("infoselect._io.layout.read_grid", pytest.fail)
    (path := tmp_path / "odd [name]*.csv").write_text(text := top + table.write_csv())
    assert_frame_equal(read(text), table)
    assert_frame_equal(read_table(path), table)
