"""Decides whether the first rows of a table hold names or data, and joins rows of names.

A "value" is a cell that looks like a number or a date, and a "word" is any other filled cell.
`body` is a sample of the rows below the row in question.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._columns import MISSING_AMONG_NUMBERS, MISSING_MARKS, looks_dated, looks_numeric
from infoselect._io.options import Options
from infoselect._words import either, option

Row = tuple[str | None, ...]

# Rows of units or further names under the first row of names.
MAX_FURTHER_ROWS = 3
# So many numbers in a row are not in order, or evenly spaced, by chance.
LONG_RUN = 8
YEARS = range(1800, 2101)


def no_header_option() -> str:
    """Return the option that says that there is no header, as messages spell it."""
    return "--no-header" + either(" (header=False)", "")


def is_value(cell: str | None) -> bool:
    return cell is not None and (looks_numeric(cell) or looks_dated(cell))


def has_number(row: Row) -> bool:
    return any(map(is_value, row))


def _sample_columns(body: Sequence[Row], options: Options) -> tuple[list[list[str]], list[int]]:
    """Return each column's non-missing cells, and the indices of those that are mostly values."""
    missing = {*MISSING_MARKS, *options.missing}
    columns = [
        [cell for cell in column if cell and cell not in missing]
        for column in zip(*body, strict=True)
    ]
    return columns, [
        j for j, column in enumerate(columns) if 2 * sum(map(is_value, column)) > len(column)
    ]


def _floats(cells: Sequence[str | None]) -> np.ndarray:
    """Return the cells that are plain numbers, with either decimal mark, and drop the rest."""
    plain = r"[-+]?\d{1,18}([.,]\d+)?([eE][-+]?\d\d?)?"
    return np.array(
        [float(cell.replace(",", ".")) for cell in cells if cell and re.fullmatch(plain, cell)]
    )


def _counts_up(numbers: np.ndarray) -> bool:
    """Return whether three or more integers rise in equal steps, like 0, 1, 2 or like years."""
    steps = set(np.diff(numbers))
    return len(numbers) > 2 and not (numbers % 1).any() and len(steps) == 1 and steps.pop() > 0


def _direction(numbers: np.ndarray) -> int:
    """Return 1 if three or more numbers rise strictly, -1 if they fall strictly, and else 0."""
    signs = np.sign(np.diff(numbers))
    return int(signs[0]) if len(numbers) > 2 and (signs == signs[0]).all() else 0


def _is_evenly_spaced(numbers: np.ndarray) -> bool:
    """Return whether many numbers have equal steps up to rounding, as wavelengths often have."""
    steps = np.diff(numbers)
    return len(numbers) >= LONG_RUN and bool(np.ptp(steps) < 0.1 * abs(steps.mean()))


def _pattern(text: str) -> str:
    """Return the shape of a label: "Site 12" and "Plot 7" both give "Aa 0"."""
    return re.sub(r"\d+", "0", re.sub("[A-Z]", "A", re.sub("[a-z]+", "a", text)))


def _stands_apart(cell: str, column: list[str]) -> tuple[bool, bool]:
    """Return whether `cell` is far from the numbers in `column`, and if it alone is an integer.

    Far means more than their range from their median, and further still if they are few.
    """
    number = _floats([cell])
    below = _floats(column)
    if not len(number) or not len(below):
        return False, False
    is_far = (
        len(below) > 1
        and abs(number[0] - np.median(below)) > (1 + 20 / len(below)) * np.ptp(below) > 0
    )
    return bool(is_far), cell.isdigit() and bool(np.mean(below % 1 != 0) > 0.7)


def _is_of_another_kind(cell: str, column: list[str]) -> bool:
    """Return whether the column keeps to a few values or to one pattern, and `cell` does not."""
    patterns = set(map(_pattern, column))
    breaks_pattern = len(column) > 1 and len(patterns) == 1 and _pattern(cell) not in patterns
    return cell not in column and (breaks_pattern or 10 * len(set(column)) <= len(column))


def is_header(first: Row, body: list[Row], options: Options, line: int) -> tuple[bool, str | None]:
    """Return whether the row `first` holds names, and a warning if that is in doubt.

    `body` is a sample of the rows below, and `line` is the number of `first` in the file. Words
    above numbers are names. Without any numbers, a row is data if most of its cells recur below.
    """
    if not body:
        return not has_number(first), None
    columns, numeric = _sample_columns(body, options)
    if not numeric:
        recurs = [first[j] in column for j, column in enumerate(columns) if column]
        return 2 * sum(recurs) <= len(recurs), None
    missing = {None, *MISSING_MARKS, *options.missing}
    present = {j: cell for j, cell in enumerate(first) if cell and cell not in missing}
    values = {j: cell for j in numeric if (cell := first[j]) and is_value(cell)}
    words = [present[j] for j in numeric if j in present and j not in values]
    texts = [j for j in present if j not in numeric and columns[j]]
    n_unlike = sum(_is_of_another_kind(present[j], columns[j]) for j in texts)
    if len(words) >= max(1, len(values)) or (n_unlike > 1 and n_unlike > 0.75 * len(texts)):
        return True, None

    evidence = _compare_numbers(values, body, columns)
    if words and (evidence.counts_up or evidence.is_ordered or evidence.is_unlike):
        return True, None
    if words:
        raise ValueError(
            f"Line {line} could be a header or a row: it has {words[0]!r} among numbers."
            f" Settle it with --no-header or {option('header')}."
        )

    def taken_for_header(reason: str) -> tuple[bool, str]:
        return (
            True,
            f"Line {line} {reason}, and was taken for a header. If it is data, use"
            f" {no_header_option()}.",
        )

    taken_for_data = (
        f"Line {line} is unlike the rows below, but was taken for data. If it holds names, use"
        f" {option('header')}."
    )
    # The first column may hold a distinct label for each row, and the corner its name or nothing.
    corner = first[0]
    labels = columns[0]
    is_over_labels = len(set(labels)) == len(body) and corner not in labels and 0 not in values
    if is_over_labels and (evidence.counts_up or evidence.are_years):
        return True, None
    if is_over_labels and evidence.is_unlike:
        if corner and "0" in _pattern(corner) and _pattern(corner) in map(_pattern, labels):
            return False, taken_for_data  # An outlier that is labelled like the rest: s0, s1, ...
        if corner is None or evidence.are_whole or evidence.is_sorted:
            return True, None
        return taken_for_header("is unlike the rows below")
    is_long_axis = evidence.is_ordered and len(values) >= LONG_RUN
    has_odd_labels = bool(texts) and n_unlike == len(texts)
    if is_over_labels and corner is None and all(first[1:]) and evidence.are_distinct:
        if evidence.are_whole:
            return True, None
        if 0 not in numeric or not (_floats(labels) % 1).any():
            return taken_for_header("starts blank")
    elif evidence.counts_up:
        return taken_for_header("counts upwards")
    elif (evidence.is_unlike and (evidence.is_ordered or evidence.are_years)) or (
        is_long_axis and has_odd_labels
    ):
        return taken_for_header("is unlike the rows below")
    if evidence.is_unlike or is_long_axis or (has_odd_labels and evidence.is_even):
        return False, taken_for_data
    return False, None


@dataclass(frozen=True)
class _HeaderSigns:
    """Signs that the numbers in a first row are names, such as years, wavelengths or gene ids."""

    are_distinct: bool
    is_sorted: bool  # They rise or fall throughout.
    is_even: bool  # They are many, and evenly spaced.
    counts_up: bool  # They go like 0, 1, 2, and no row below does.
    is_ordered: bool  # They are sorted or evenly spaced in a way that most rows below are not.
    are_years: bool  # They could be years, and no number below could.
    are_whole: bool  # They are written as integers, above fractions.
    is_unlike: bool  # They are distinct, and years, whole, or far from the numbers below.


def _compare_numbers(
    values: dict[int, str], body: list[Row], columns: list[list[str]]
) -> _HeaderSigns:
    """Compare the numbers of a first row, given by column index, with the rows below."""
    numbers = _floats(list(values.values()))
    rows_below = [_floats([row[j] for j in values]) for row in body]
    far_share, whole_share = np.mean(
        [_stands_apart(cell, columns[j]) for j, cell in values.items()] or [(False, False)], axis=0
    )
    are_far = far_share > 0.8
    are_whole = whole_share > 0.8
    are_distinct = len(set(numbers)) == len(values)
    are_several = are_distinct and len(values) > 1
    are_years = (
        are_several
        and all(number in YEARS for number in numbers)
        and not any(number in YEARS for row in rows_below for number in row)
    )
    direction = _direction(numbers)
    is_even = _is_evenly_spaced(numbers)
    # In a short row, the opposite order is no rarer than the same one.
    directions = (direction,) if len(numbers) >= LONG_RUN else (1, -1)
    n_alike = sum(
        _direction(row) in directions and (_is_evenly_spaced(row) or not is_even)
        for row in rows_below
    )
    return _HeaderSigns(
        are_distinct=are_distinct,
        is_sorted=bool(direction) or len(numbers) == 2,
        is_even=is_even,
        counts_up=_counts_up(numbers) and not any(map(_counts_up, rows_below)),
        is_ordered=bool(direction) and (2 * n_alike < len(rows_below) or are_far),
        are_years=are_years,
        are_whole=are_whole,
        is_unlike=are_years or (are_several and (are_far or (are_whole and len(numbers) > 2))),
    )


def is_numeric_r_header(first: Row, body: list[Row]) -> bool:
    """Return whether `first`, which is one field short, is R's header with numbers for names.

    R writes no heading above its row names, which are distinct words or else 1, 2, 3, ...
    """
    names = [cell for cell in first if cell]
    labels = [row[0] for row in body]
    if len(body) < 2 or len(set(names)) < len(names) or not all(map(is_value, names)):
        return False
    are_words = all(labels) and len(set(labels)) == len(labels) and not any(map(is_value, labels))
    are_row_numbers = labels == [str(number + 1) for number in range(len(labels))]
    return are_words or (are_row_numbers and names[0] != "0")


def n_further_rows(names: Row, body: list[Row], options: Options) -> int:
    """Return how many rows at the top of `body` hold units or further names, and not data.

    Such a row has words above numbers, and none of its cells recurs in its column. The second
    header row of a survey is the exception: its options recur as answers.
    """
    missing = {None, *MISSING_MARKS, *MISSING_AMONG_NUMBERS, *options.missing}
    count = 0
    for index, row in enumerate(body[: min(MAX_FURTHER_ROWS, len(body) - 1)]):
        columns, numeric = _sample_columns(body[index + 1 :], options)
        names_the_index = count > 0 and not any(row[1:]) and not is_value(row[0])
        has_words = any(row[j] not in missing for j in numeric)
        is_rule = all(re.fullmatch("[-=_]+", cell or "-") for cell in row)
        recurs = any(cell in column for cell, column in zip(row, columns, strict=True))
        is_units = not recurs and (has_words or is_rule or names_the_index)
        if any(is_value(row[j]) for j in numeric):
            break
        if not is_units and (count or not _is_survey_row(names, row, body[1:], options)):
            break
        count += 1
    return count


def _is_survey_row(questions: Row, row: Row, body: list[Row], options: Options) -> bool:
    """Return whether `row` is the second header row of a survey.

    A question with several options spans several columns, all but the first with a blank heading,
    and the second row names each option. Under any other question it has a stock word, such as
    "Response". Under the respondent's number it is blank.
    """
    missing = {None, *MISSING_MARKS, *MISSING_AMONG_NUMBERS, *options.missing}
    columns, numeric = _sample_columns(body, options)
    first_named = next((j for j, name in enumerate(questions) if name), len(questions))
    spanned = [j for j in range(first_named, len(row)) if not questions[j] and columns[j]]
    # The cells that no respondent gave, in columns of numbers or of a few fixed answers.
    new_words = [
        cell
        for j, (cell, column) in enumerate(zip(row, columns, strict=True))
        if cell not in missing
        and cell not in column
        and (j in numeric or 0 < 3 * len(set(column)) <= len(column))
    ]
    lacks_number = any(row[j] is None and len(columns[j]) == len(body) for j in numeric)
    if spanned:
        names_options = all(
            row[j] not in missing and row[j - 1] not in missing and row[j] != row[j - 1]
            for j in spanned
        )
        return names_options and (lacks_number or bool(new_words))
    recurs = any(cell in column for cell, column in zip(row, columns, strict=True))
    return lacks_number and not recurs and len(set(new_words)) < len(new_words)


def heads_groups(above: Row, row: Row) -> bool:
    """Return whether the mostly blank row `above` is the first header row, and `row` the second.

    It then has gaps between its words, unlike a title, and names a column that `row` does not.
    """
    filled = [j for j, cell in enumerate(above) if cell]
    has_gaps = bool(filled) and filled[-1] - filled[0] >= len(filled)
    adds_name = any(row[j] is None for j in filled)
    return has_gaps and adds_name and not has_number(above)


def join_names(
    names: list[str | None], further: list[Row], width: int
) -> tuple[list[str | None], str]:
    """Combine several header rows. Return the names, and a warning with {} for a line number.

    If the first row's names are distinct they are kept, and the `further` rows are taken for
    units, unless only the last of those names every column. Otherwise the first row's names
    head groups of columns, and are joined with the names below them.
    """
    given_names = names[next((j for j, name in enumerate(names) if name), 0) : width]
    are_distinct = all(given_names) and len(set(given_names)) == len(given_names)
    last_row = further[-1][:width]
    if are_distinct and not names[0] and all(last_row) and len(set(last_row)) == width:
        return list(further[-1]), "The names in line {} are complete, and replace those above it."
    if are_distinct:
        return names, (
            "Line {}"
            + (f" and the {len(further) - 1} after it" if len(further) > 1 else "")
            + " was taken for units or notes on the names, and skipped. If it is data, name its"
            f" marks of a missing value with {option('missing')}."
        )
    group = None
    joined_names = []
    for j, name in enumerate(names):
        group = name or group
        parts = [row[j] for row in further if row[j]]
        joined_names.append(" ".join(filter(None, [group if parts else name, *parts])) or None)
    return (
        joined_names,
        "The header goes on in line {}. Its rows were joined into one name for each column."
        " If that line is data, give each column its own name in the line above.",
    )
