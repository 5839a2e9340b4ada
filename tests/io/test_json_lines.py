"""JSON lines with values of mixed types, with Python's constants, and with arrays as rows."""

import datetime
import io
import json

import numpy as np
import pytest

from infoselect import read_table
from infoselect._columns.slicing import keep_columns

pytestmark = pytest.mark.filterwarnings("error")
SIZES = [i + 0.5 for i in range(20)]


def read(records, **options):
    return read_table(io.StringIO("".join(json.dumps(r) + "\n" for r in records)), **options)


def read_sizes(values, **options):
    return read([{"size": value, "y": 1} for value in values], **options)["size"].to_list()


@pytest.mark.parametrize("position", [0, 7, 20])
@pytest.mark.parametrize("mark", ["NA", "?", "n.d.", float("nan"), None])
def test_a_missing_mark_among_numbers(position, mark):
    before, after = SIZES[:position], SIZES[position:]
    assert read_sizes([*before, mark, *after], missing="n.d.") == [*before, None, *after]


@pytest.mark.parametrize("position", [0, 20])
@pytest.mark.parametrize("stray", ["broken", True, [1.5], {"a": 1}])
def test_a_stray_value_is_reported_with_its_column_and_line(position, stray):
    values = [*SIZES[:position], stray, *SIZES[position:]]
    with pytest.raises(ValueError, match=rf"'size'.*line {position + 1}\b.*text_columns"):
        read_sizes(values)
    assert read_sizes(values, text_columns="size")[1] in ("0.5", "1.5")


def test_a_bare_nan_changes_no_other_value():
    first = {"x": float("inf"), "zip": "007", "n": 2**60 + 1, "ok": True, "l": [1], "o": {"a": 1}}
    second = {"x": float("nan"), "zip": "NA"}
    assert read([first, second]).rows(named=True) == [
        first,
        dict.fromkeys(first) | second | {"x": None, "zip": None},
    ]


def test_a_broken_line_is_named():
    with pytest.raises(ValueError, match="Line 3 is not a JSON object"):
        read_table(io.StringIO('{"a": 1}\n\n{"a": \n{"a": 2}\n'))


@pytest.mark.parametrize("n_rows", [3, 4000])
@pytest.mark.parametrize("header", [[], [["a", "b", "c"]]])
def test_arrays_are_rows(n_rows, header):
    rows = [(i * i % 7, 'x, "y"', None if i == 1 else i / 4) for i in range(n_rows)]
    assert read(header + rows).rows() == rows


def test_a_title_in_brackets_is_no_array():
    assert read_table(io.StringIO("[2020]\na,b\n1,2\n")).rows(named=True) == [{"a": 1, "b": 2}]


@pytest.mark.parametrize("other", [1, float("nan")])
@pytest.mark.parametrize(
    "values, options, expected",
    [
        (["$1,234.50", "$12"], {}, [1234.5, 12]),
        (["12", "007"], {}, ["12", "007"]),
        (["12"] * 20 + ["A"], {}, ["12"] * 20 + ["A"]),
        (["2024-01-02"], {}, [datetime.date(2024, 1, 2)]),
        (["02/01/2024"], {"date_format": "%d/%m/%Y"}, [datetime.date(2024, 1, 2)]),
        (["20240102"], {"date_format": "%Y%m%d"}, [datetime.date(2024, 1, 2)]),
        ([1, 2.5], {"text_columns": "^a$"}, ["1", "2.5"]),
        ([True], {"text_columns": "^a$"}, ["true"]),
    ],
)
def test_strings_are_typed_as_in_delimited_text(values, options, expected, other):
    table = read([{"^a$": value, "b": other} for value in values], **options)
    assert table.to_series().to_list() == expected


def test_an_empty_first_object_is_a_row():
    assert read([{}, {"a": 1, "b": 2}]).rows() == [(None, None), (1, 2)]
    with pytest.raises(ValueError, match="all empty"):
        read([{}, {}])


def test_ids_of_64_bits_keep_their_digits_in_an_array():
    X = read([{"id": 2**63 + 977 * row, "x": row % 7} for row in range(60)])
    assert keep_columns(X, [0, 1], np.ndarray).tolist() == [*map(list, X.rows())]
    assert keep_columns(X, [0], np.ndarray).ravel().tolist() == X["id"].to_list()
