"""The one rule for whether a column of texts holds numbers or dates, in files and in data frames.

Numbers may have a decimal point or comma, thousands marks, and a currency or percent sign. A
reading is not taken if it would merge different values, or needs a notation that codes share. This
is plain Python on the distinct texts, as polars' own operations would hang in a forked process.
"""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

Parsed = TypeVar("Parsed")

MISSING_MARKS = (
    *("?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N"),
    *("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
)
# These can be real categories, and mean a missing value only among numbers.
MISSING_AMONG_NUMBERS = ("None", "none", "na", "NAN", "-", "--", "\u2013", "\u2014", ".")

# This many whole numbers, and as many like 1,234, show a thousands mark. Fewer could be chance.
LEAST_WITNESSES = 5

_UNITS = "%$€£¥"
_UNIT = re.compile(rf"^([-+]?)[{_UNITS[1:]}]\s?|\s?[{_UNITS}]$")
# Accountants write a negative amount in brackets, or with the sign last. Without decimals, that is
# also how a band such as "65-" is written.
_NEGATIVE = re.compile(r"^\((.*)\)$|^(.*[.,]\d+)-$")
# The typographic minus, and full-width signs and digits.
_LOOKALIKES = {0x2212: ord("-")} | {0xFEE0 + code: code for code in b"+,-.0123456789"}
_SPACES = " '\u00a0\u202f\u2009\u2019"
# Numbers to Python, but a column of nothing else holds codes: of genes, wells or footnotes.
_CODE = re.compile(r"\d+E\d+|\(\d+\)")


def _number(decimal_mark: str, grouped: str) -> re.Pattern[str]:
    """Return the regex of a number, given those of its decimal mark and its thousands groups."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{grouped}|(?:[{_SPACES}]\d{{3}})+)"
    digits = rf"(?:{whole})(?:{decimal_mark}\d*)?|{decimal_mark}\d+"
    fortran = rf"\d*{decimal_mark}\d+[dD][-+]\d+"
    return re.compile(
        rf"[-+]?(?:(?:{digits})(?:[eE][-+]?\d+)?|{fortran}|[iI]nf(?:inity)?)", re.ASCII
    )


# By decimal mark. Commas may group in twos before the last three, as in India.
_NUMBERS = {".": _number(r"\.", r"(?:,\d{2})*(?:,\d{3})+"), ",": _number(",", r"(?:\.\d{3})+")}
_TO_PLAIN = {
    mark: str.maketrans(mark + "dD", ".ee", _SPACES + other) for mark, other in (".,", ",.")
}


def bare(text: str) -> str:
    """Return a text without its unit, and with any digits and signs in their usual form."""
    if text[-1:].isdigit() and text[0] != "(" and text.isascii() and "$" not in text:
        return text.strip()
    text = _UNIT.sub(r"\1", text.strip().translate(_LOOKALIKES))
    return _UNIT.sub(r"\1", _NEGATIVE.sub(r"-\1\2", text))


def looks_numeric(text: str) -> bool:
    """Return whether a text is a number under either decimal mark."""
    return any(pattern.fullmatch(bare(text)) for pattern in _NUMBERS.values())


def decimal_evidence(texts: Sequence[str]) -> str | None:
    """Return the mark under which more texts are numbers, or None for a tie or for words."""
    fits = [tuple(bool(p.fullmatch(text)) for p in _NUMBERS.values()) for text in map(bare, texts)]
    n_points, n_commas = fits.count((True, False)), fits.count((False, True))
    if 2 * fits.count((False, False)) > len(fits):
        return None
    if n_points != n_commas:
        return "." if n_points > n_commas else ","
    # Decimals are written all with three places, or also with fewer. So beside whole numbers, a
    # mark that three digits always follow groups thousands.
    joined = "\n".join(map(bare, texts))
    marks = re.findall(r"(?m)^[-+]?\d+([.,])\d{3}$", joined)
    n_whole = len(re.findall(r"(?m)^[-+]?[1-9]\d{0,2}$", joined))
    if min(len(marks), n_whole) >= LEAST_WITNESSES and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return None


def first_ambiguous(texts: Sequence[str]) -> str | None:
    """Return the first text, such as "1,234", whose mark may be a decimal or a thousands one."""
    return next((text for text in texts if re.fullmatch(r"[-+]?\d+[.,]\d{3}", bare(text))), None)


def has_currency(texts: Sequence[str]) -> bool:
    joined = "".join(texts)
    return any(sign in joined for sign in _UNITS[1:])


def plain_numbers(texts: Sequence[str], mark: str) -> list[str | None]:
    """Return each text as `float` would take it, or None if it is no number with this mark."""
    fits, table = _NUMBERS[mark].fullmatch, _TO_PLAIN[mark]
    return [text.translate(table) if fits(text) else None for text in map(bare, texts)]


def are_codes(texts: Sequence[str], plain: Sequence[str | None]) -> bool:
    """Return whether some distinct `texts` would lose their meaning as the numbers `plain`.

    They would if they differ by leading zeros or by their units. Zeros after a decimal mark, and a
    sign or thousands marks that only some have, are spellings of one value.
    """
    numbers = [(text, number) for text, number in zip(texts, plain, strict=True) if number]
    joined = "".join(text for text, _ in numbers)
    if sum(unit in joined for unit in _UNITS) > 1 or all(_CODE.fullmatch(t) for t, _ in numbers):
        return bool(numbers)
    widths: dict[float, int] = {}
    for _, number in numbers:
        width = max(1, len(number.lstrip("+-").partition(".")[0]))
        if "e" not in number.lower() and widths.setdefault(float(number), width) != width:
            return True
    return False


# The start of a text that may be a date, and of one that may be a date or a time.
DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4}"
DATED = rf"^(?:{DATE}|\d{{1,2}}:\d\d)"
_DATE_FORMATS = [
    *(f"%Y{s}%m{s}%d" for s in "-/."),
    *(f"%{a}{s}%{b}{s}%{y}" for y in "yY" for s in "/-" for a, b in ("dm", "md")),
    *("%d.%m.%y", "%d.%m.%Y", "%d-%b-%y", "%d-%b-%Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y"),
]
_TIME_FORMATS = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%.f%#z"]


def looks_dated(text: str) -> bool:
    return bool(re.match(DATED, text))


def date_readings(
    first: str, parse: Callable[[str], Parsed | None], is_same: Callable[[Parsed, Parsed], bool]
) -> list[Parsed]:
    """Return the different readings of a column as dates. It holds dates if there is just one.

    `first` is its first text. `parse` reads it by one of polars' formats, with a space for the T
    before a time, and returns None unless every text fits.
    """
    patterns = _DATE_FORMATS
    if ":" in first:
        patterns = [
            *_TIME_FORMATS[:-1],
            *(f"{d} {t}" for d in _DATE_FORMATS for t in _TIME_FORMATS),
        ]
    has_century = bool(re.search(r"\d{4}", first.split(":")[0]))
    readings: list[Parsed] = []
    for pattern in patterns:
        if "%Y" in pattern and (not has_century or first[:4].isdigit() != (pattern[1] == "Y")):
            continue
        parsed = parse(pattern)
        if parsed is not None and not any(is_same(parsed, known) for known in readings):
            readings.append(parsed)
    return readings
