"""Headers that are hard to tell from data: those of surveys, of spectra, and R's."""

import io
import warnings

import numpy as np
import pytest

from infoselect import read_table


def read(rows, separator=","):
    """Return the table, and the text of its warnings."""
    text = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_table(io.StringIO(text))
    return table, " ".join(str(warning.message) for warning in caught)


def survey(n_options, answer, n_rows):
    options = ["Oven", "Grill", "Wok", "Pan", "Pot", "Kettle", "Toaster"][:n_options]
    rows = [["Id", "Own?", *[""] * (n_options - 1), "Age"], ["", *options, "Response"]]
    for i in range(n_rows):
        answers = [answer(option, i + j) for j, option in enumerate(options)]
        rows.append([900 - 7 * i, *answers, ["young", "old"][i % 2]])
    return rows, ["Id", *(f"Own? {option}" for option in options), "Age Response"]


@pytest.mark.parametrize("n_rows", [6, 3000])
@pytest.mark.parametrize("n_options", [2, 4, 7])
@pytest.mark.parametrize(
    "answer",
    [lambda option, k: option * (k % 3 > 0), lambda option, k: k % 5],
    ids=["ticks", "ranks"],
)
def test_the_two_header_rows_of_a_survey_are_joined(n_rows, n_options, answer):
    rows, names = survey(n_options, answer, n_rows)
    table, warned = read(rows)
    assert (table.columns, len(table)) == (names, n_rows)
    assert "joined" in warned


def test_a_second_row_of_stock_words_is_not_a_respondent():
    rows = [[i * i, ["yes", "no"][i % 2], "abc"[i % 3]] for i in range(12)]
    table, warned = read([["Id", "Cook?", "Grade"], ["", "Response", "Response"], *rows])
    assert len(table) == 12 and "Line 2" in warned


@pytest.mark.parametrize("first", [["", "red", ""], [4, "red", "late"], ["NA", "red", "late"]])
def test_a_first_row_under_a_blank_heading_stays_data(first):
    rows = [[i * i, ["red", "blue"][i % 2], "late" * (i % 2)] for i in range(12)]
    table, warned = read([["n", "colour", ""], first, *rows])
    assert (len(table), warned) == (13, "")


def test_a_skipped_line_that_may_hold_names_is_reported():
    rows = [["Id", "Rank these", *[""] * 4], ["", *"abcde"], [7, 3, 1, 2, 5, 4], [9, 1, 4, 2, 3, 5]]
    assert "Line 1 was taken for a title" in read(rows)[1]


SHAPES = {
    "rising": np.linspace(0.5, 0.95, 20) ** 2,
    "falling": np.linspace(0.9, 0.3, 20),
    "peaked": 0.6 + 0.3 * np.sin(np.linspace(0, 5, 20)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("axis", [(0.4, 0.012), (2.5, -0.1), (400, 2), (4000.5, -1.93)])
def test_wavelengths_beside_a_name_are_a_header(rng, shape, axis):
    spectra = (rng.normal(1, 0.05, (30, 1)) * SHAPES[shape]).round(5).tolist()
    rows = [[["Early", "Late"][i % 2], *spectrum] for i, spectrum in enumerate(spectra)]
    header = ["Variety", *(f"{axis[0] + axis[1] * j:g}" for j in range(20))]
    table, _ = read([header, *rows])
    assert (table.columns, len(table)) == (header, 30)
    table, warned = read(rows)
    assert (len(table), warned) == (30, "")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("factor", [0.1, 2, 50])
def test_an_outlying_first_spectrum_is_kept(rng, shape, factor):
    spectra = rng.normal(1, 0.05, (30, 1)) * SHAPES[shape]
    spectra[0] *= factor
    table, warned = read([[f"s{i}", *row] for i, row in enumerate(spectra.round(5).tolist())])
    assert len(table) == 30 and "--header" in warned


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("names", [["10", "20", "35"], ["0.5", "0.25", "2"]])
@pytest.mark.parametrize("prefix", ["g", ""])
def test_r_header_of_numbers(separator, names, prefix):
    rows = [[f'"{prefix}{i}"', i / 3, 2.5, 7 - i] for i in (1, 2, 3)]
    table, warned = read([[f'"{name}"' for name in names], *rows], separator)
    assert (table.columns[1:], len(table)) == (names, 3)
    assert bool(warned) == (not prefix)
