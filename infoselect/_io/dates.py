"""Converts columns of strings into dates and times, by a given format or a detected one."""

import re
from collections.abc import Callable

import polars as pl

from infoselect._checks import warn
from infoselect._columns import text
from infoselect._words import option

# Says for a message where the row with a given index is in the file, such as "line 7".
Locator = Callable[[int], str]


def parse_dates(series: pl.Series, pattern: str) -> pl.Series:
    """Parse times, dates or both by a strftime pattern. Cells that do not fit become null."""
    fields = set(re.findall(r"%[-_0#:.\d]*(.)", pattern))
    try:
        if not fields & set("YyGgFDxvc+s"):
            return series.str.to_time(pattern, strict=False)
        for field, equivalents in (("m", "mbBhjUWVFDxvc+s"), ("d", "dejUWVFDxvc+s")):
            if not fields & set(equivalents):  # A year or a month stands for its first day.
                series = series + " 01"
                pattern = f"{pattern} %{field}"
        if not fields & set("HIklTRXrc+s"):
            return series.str.to_date(pattern, strict=False)
        if not fields & set("MTRXrc+s"):  # polars wants minutes with any hour.
            series = series + " 00"
            pattern = pattern + " %M"
        return series.str.to_datetime(pattern, time_unit="us", strict=False)
    except pl.exceptions.PolarsError:
        return series.clear(len(series))


def as_given_dates(series: pl.Series, locate: Locator, date_format: str | None) -> pl.Series | None:
    """Parse a column by the user's date format. Return None if the format is not for it.

    A format that fits some rows of a text column must fit all, or an error is raised.
    """
    if not date_format or not series.count():
        return None
    parsed = parse_dates(series, date_format.replace(".%f", "%.f"))
    is_number = series.cast(pl.Float64, strict=False).count() == series.count()
    # A lone %Y or %s would fit any whole number.
    if not parsed.count() or (is_number and date_format.count("%") < 2):
        return None
    if parsed.count() == series.count():
        return parsed
    if is_number:
        return None
    row = (series.is_not_null() & parsed.is_null()).arg_true()[0]
    raise ValueError(
        f"In column {series.name}, {series[row]!r} on {locate(row)} does not fit the format"
        f" {date_format}, as other rows do. Mend it, or name it with {option('missing')}."
    )


def guessed_dates(series: pl.Series, locate: Locator) -> pl.Series:
    """Return the dates if the known formats give exactly one reading, and else the text."""
    cells = series.str.replace(r"(\d)T(\d)", "${1} ${2}")
    first = series.is_not_null().arg_true()[0]

    def parse(pattern: str) -> pl.Series | None:
        if not parse_dates(cells[first : first + 1], pattern).count():
            return None
        parsed = parse_dates(cells, pattern)
        return parsed if parsed.count() == cells.count() else None

    readings = text.date_readings(cells[first], parse, pl.Series.equals)
    if len(readings) == 1:
        return readings[0]
    if text.looks_dated(series[first]) and not re.fullmatch(r"\d\d?\.\d\d\.\d\d", series[first]):
        cause = "could have the day or the month first" if readings else "fit no one format"
        warn(
            f"The dates in column {series.name}, such as {series[first]!r} on {locate(first)},"
            f" {cause}, and are read as text. Give a format such as %d/%m/%Y with"
            f" {option('date_format')}."
        )
    return series
