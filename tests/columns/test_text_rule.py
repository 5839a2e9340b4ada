"""A column of texts gets the same type in a file and in a data frame."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infoselect import PSSSelector, read_table
from infoselect._columns import as_table

AMOUNTS = np.linspace(-900.25, 9000.5, 40).round(2)
MOMENTS = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(40) * 100_020, "s")


def from_file(texts, padding=0):
    lines = [
        "code,y",
        *(f'"{text}",{row}' for row, text in enumerate([texts[0]] * padding + texts)),
    ]
    return read_table(io.StringIO("\n".join(lines) + "\n"), header=True)["code"]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "write",
    [
        "{}".format,
        "{:,.2f}".format,
        lambda x: f"{x:.2f}".replace(".", ","),
        lambda x: f"{'-' * (x < 0)}${abs(x):,.2f}",
        lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}",
        lambda x: f"{x:,.2f} €".replace(",", " "),
        "{:.6e}".format,
    ],
)
def test_numbers_as_people_write_them(write, library):
    texts = [write(x) for x in AMOUNTS.tolist()]
    table = as_table(library({"a": texts}))
    assert not table.is_categorical[0]
    assert table.column(0) == pytest.approx(AMOUNTS)
    assert from_file(texts).to_numpy() == pytest.approx(AMOUNTS)


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %H:%M", "%b %d, %Y", "%Y-%m-%d %H:%M:%S+02:00"],
)
def test_dates_as_people_write_them(pattern):
    texts = list(MOMENTS.strftime(pattern))
    in_memory, in_file = as_table(pd.DataFrame({"a": texts})), as_table(from_file(texts))
    assert not in_memory.is_categorical[0] and not in_file.is_categorical[0]
    assert in_memory.column(0) == pytest.approx(in_file.column(0), abs=1e-3)


@pytest.mark.parametrize(
    "texts",
    [
        [f"{n:0{width}}" for n in range(10) for width in (1, 2, 3)],
        [f"{n}-" for n in range(30)],
        [f"{n}D{n % 7}" for n in range(1, 31)],
        [f"{n}E{n % 7}" for n in range(1, 31)],
        [f"{sign}{n}" for n in range(15) for sign in "$€"],
    ],
    ids=["zeros", "bands", "genes", "wells", "currencies"],
)
def test_codes_stay_text(texts):
    assert as_table(pd.DataFrame({"a": texts})).is_categorical[0]
    assert from_file(texts).to_list() == texts


def test_a_padded_code_far_down_a_long_file_is_seen():
    assert from_file(["7", "8", "007"], padding=200_000)[-3:].to_list() == ["7", "8", "007"]


@pytest.mark.filterwarnings("ignore")
@given(
    st.lists(
        st.from_regex(r"[$€]?0{0,2}[1-9][0-9]?(-|%|D[1-9]|\.[1-9])?", fullmatch=True), min_size=1
    )
)
def test_whatever_is_read_as_numbers_keeps_its_values_distinct(texts):
    """A unit that only some of the texts have is a spelling, so it is taken off for the count."""
    try:
        column = from_file(texts)
    except ValueError:  # A stray word among numbers is refused.
        return
    distinct = {text.strip("$€%") for text in texts} if column.dtype.is_numeric() else set(texts)
    assert column.n_unique() == len(distinct)


def test_dates_that_pandas_left_as_text_give_the_time(rng):
    X = pd.DataFrame(
        {"day": pd.date_range("2020", periods=400).astype(str), "a": rng.normal(size=400)}
    )
    y = np.sin(np.arange(400) / 9) + 0.3 * X["a"]
    assert "day taken as the time" in PSSSelector(1).fit(X, y).task_


@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{x:,} €".replace(",", "."),
        "{:,}".format,
        lambda x: f"$({-x:,.2f})" if x < 0 else f"${x:,.2f}",
    ],
)
def test_whole_amounts_with_thousands_marks(write):
    amounts = list(range(-470, 3000, 47))
    texts = list(map(write, amounts))
    assert as_table(pd.DataFrame({"a": texts})).column(0).tolist() == amounts
    assert from_file(texts).to_list() == amounts


@pytest.mark.parametrize("gap", [None, "", "NA"])
def test_a_gap_does_not_make_a_quantity_of_ids(gap):
    assert as_table(pd.DataFrame({"a": [*map(str, range(9000, 9040)), gap]})).is_categorical[0]
