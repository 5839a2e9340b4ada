"""Tells a row of names from a row of data."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from infoselect._io.dates import looks_dated
from infoselect._io.options import Options
from infoselect._io.values import MISSING_AMONG_NUMBERS, MISSING_MARKS, looks_numeric
from infoselect._words import either, option

Row = tuple[str | None, ...]

# Rows of units or further names under the first row of names.
MOST_FURTHER_ROWS = 3
YEARS = range(1800, 2101)


def no_header() -> str:
    return "--no-header" + either(" (header=False)", "")


def is_value(cell: str | None) -> bool:
    return cell is not None and (looks_numeric(cell) or looks_dated(cell))


def has_number(row: Row) -> bool:
    return any(map(is_value, row))


def _columns(body: Sequence[Row], options: Options) -> tuple[list[list[str]], list[int]]:
    """Each column's cells without the missing ones, and the columns that hold mostly values."""
    missing = {*MISSING_MARKS, *options.missing}
    columns = [[c for c in column if c and c not in missing] for column in zip(*body, strict=True)]
    return columns, [j for j, own in enumerate(columns) if 2 * sum(map(is_value, own)) > len(own)]


def _floats(cells: Sequence[str | None]) -> np.ndarray:
    plain = r"[-+]?\d{1,18}([.,]\d+)?([eE][-+]?\d\d?)?"
    return np.array([float(c.replace(",", ".")) for c in cells if c and re.fullmatch(plain, c)])


def _counts_up(numbers: np.ndarray) -> bool:
    """Whether they go like 0, 1, 2 or like years."""
    steps = {b - a for a, b in pairwise(numbers)}
    return len(numbers) > 2 and not (numbers % 1).any() and len(steps) == 1 and steps.pop() > 0


def _is_ordered(numbers: np.ndarray) -> bool:
    return len(numbers) > 2 and abs(np.sign(np.diff(numbers)).sum()) == len(numbers) - 1


def _stands_apart(cell: str, column: list[str]) -> tuple[bool, bool]:
    """Whether it lies far outside the numbers below it; and whether it alone is written whole."""
    own, below = _floats([cell]), _floats(column)
    if not len(own) or not len(below):
        return False, False
    is_far = (
        len(below) > 1
        and abs(own[0] - np.median(below)) > (1 + 20 / len(below)) * np.ptp(below) > 0
    )
    return bool(is_far), cell.isdigit() and bool(np.mean(below % 1 != 0) > 0.7)


def _is_of_another_kind(cell: str, column: list[str]) -> bool:
    """Whether the cells below keep to a few values or to one pattern, and this one does not."""

    def pattern(text: str) -> str:
        return re.sub(r"\d+", "0", re.sub("[A-Z]", "A", re.sub("[a-z]+", "a", text)))

    patterns = set(map(pattern, column))
    is_odd = len(column) > 1 and len(patterns) == 1 and pattern(cell) not in patterns
    return cell not in column and (is_odd or 10 * len(set(column)) <= len(column))


def is_header(first: Row, body: list[Row], options: Options, line: int) -> tuple[bool, str | None]:
    """Whether the first row holds names, and the doubt about that, if there is one."""
    if not body:
        return not has_number(first), None
    columns, valued = _columns(body, options)
    if not valued:
        repeats = [first[j] in own for j, own in enumerate(columns) if own]
        return 2 * sum(repeats) <= len(repeats), None
    missing = {None, *MISSING_MARKS, *options.missing}
    numbered = {j: cell for j in valued if (cell := first[j]) and is_value(cell)}
    words = [j for j in valued if first[j] not in missing and j not in numbered]
    texts = [
        j for j, own in enumerate(columns) if j not in valued and own and first[j] not in missing
    ]
    unlike = [j for j in texts if _is_of_another_kind(str(first[j]), columns[j])]
    if len(words) >= max(1, len(numbered)) or 1 < len(unlike) > 0.75 * len(texts):
        return True, None

    # Names that are numbers, such as years, wavelengths or genes, differ from the data below them.
    numbers = _floats(list(numbered.values()))
    below = [_floats([row[j] for j in numbered]) for row in body]
    are_distinct = len(set(numbers)) == len(numbered) > 1
    far, whole = np.mean(
        [_stands_apart(c, columns[j]) for j, c in numbered.items()] or [(False, False)], axis=0
    )
    counts_up = _counts_up(numbers) and not any(map(_counts_up, below))
    is_ordered = _is_ordered(numbers) and (
        2 * sum(map(_is_ordered, below)) < len(below) or far > 0.8
    )
    are_years = all(n in YEARS for n in numbers) and not any(
        n in YEARS for row in below for n in row
    )
    is_unlike = are_distinct and (far > 0.8 or are_years or (whole > 0.8 and len(numbers) > 2))
    labels = columns[0]
    is_over_labels = len(set(labels)) == len(body) and first[0] not in labels and 0 not in numbered
    is_blank_corner = is_over_labels and first[0] is None and all(first[1:])

    if_data = f"If it is data, use {no_header()}."
    if words and (counts_up or is_ordered or is_unlike):
        return True, None
    if words:
        raise ValueError(
            f"Line {line} could be a header or a row: it has {first[words[0]]!r} among numbers."
            f" Settle it with --no-header or {option('header')}."
        )
    if is_over_labels and (is_unlike or counts_up):
        return True, None
    if is_blank_corner and len(set(numbers)) == len(numbered):
        if 0 not in valued or whole > 0.8 or not (_floats(labels) % 1).any():
            return (
                True,
                None
                if whole > 0.8
                else f"Line {line} starts blank, and was taken for a header. {if_data}",
            )
    elif counts_up:
        return True, f"Line {line} counts upwards, and was taken for a header. {if_data}"
    elif is_unlike and (is_ordered or are_years):
        return True, f"Line {line} is unlike the rows below, and was taken for a header. {if_data}"
    if is_unlike or (is_ordered and len(numbers) > 7):
        return False, (
            f"Line {line} is unlike the rows below, but was taken for data. If it holds names, use"
            f" {option('header')}."
        )
    return False, None


def n_further_rows(body: list[Row], options: Options) -> int:
    """Rows of units or more names: where values follow they have words, which never come again."""
    missing = {None, *MISSING_MARKS, *MISSING_AMONG_NUMBERS, *options.missing}
    count = 0
    for at, row in enumerate(body[: min(MOST_FURTHER_ROWS, len(body) - 1)]):
        columns, valued = _columns(body[at + 1 :], options)
        names_the_index = count > 0 and not any(row[1:]) and not is_value(row[0])
        has_words = any(row[j] not in missing for j in valued)
        has_words |= all(
            re.fullmatch("[-=_]+", cell or "-") for cell in row
        )  # No units, or a rule.
        recurs = any(cell in own for cell, own in zip(row, columns, strict=True))
        if recurs or any(is_value(row[j]) for j in valued) or not (has_words or names_the_index):
            break
        count += 1
    return count


def joined(names: list[str | None], further: list[Row], width: int) -> tuple[list[str | None], str]:
    """The names, and a notice with a place for the line's number.

    Names that tell the columns apart stay, unless only the next row names every column. Otherwise
    they head groups, and the next row joins them.
    """
    own = names[next((j for j, name in enumerate(names) if name), 0) : width]
    are_distinct, last = all(own) and len(set(own)) == len(own), further[-1][:width]
    if are_distinct and not names[0] and all(last) and len(set(last)) == width:
        return list(further[-1]), "The names in line {} are complete, and replace those above it."
    if are_distinct:
        return names, (
            "Line {}"
            + (f" and the {len(further) - 1} after it" if len(further) > 1 else "")
            + " was taken for units or notes on the names, and skipped. If it is data, name its"
            f" marks of a missing value with {option('missing')}."
        )
    group, whole = None, []
    for j, name in enumerate(names):
        group = name or group
        parts = [row[j] for row in further if row[j]]
        whole.append(" ".join(filter(None, [group if parts else name, *parts])) or None)
    return (
        whole,
        "The header goes on in line {}. Its rows were joined into one name for each column.",
    )
