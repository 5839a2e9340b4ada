"""Converts columns of strings into numbers, booleans and dates, by the rule of `_columns.text`.

`locate` turns the index of a row into its place in the file, for messages.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._columns import text as rule
from infoselect._io.dates import Locator, as_given_dates, guessed_dates
from infoselect._io.options import Options
from infoselect._words import option

# A column with this share of numbers is numeric, and a word in it is an error.
NUMERIC_SHARE = 0.9
# From this share up to that one, the column is read as text with a warning.
WARNING_SHARE = 0.5
# The decimal mark is judged from this many different texts, unless they leave it open.
EVIDENCE_TEXTS = 2000


def on_lines(lines: Sequence[int] | np.ndarray) -> Locator:
    """Return the locator of rows that stand on these lines of the file."""
    return lambda row: f"line {lines[row]}"


def _set_null(series: pl.Series, where: pl.Series) -> pl.Series:
    return series.zip_with(~where.fill_null(False), series.clear(len(series)))


def _distinct(series: pl.Series) -> list[str]:
    """Return a column's different texts, but for those that mean a missing value among numbers."""
    return [
        t
        for t in series.drop_nulls().unique(maintain_order=True).to_list()
        if t not in rule.MISSING_AMONG_NUMBERS
    ]


def typed_table(
    cells: pl.DataFrame,
    names: list[str],
    locate: Locator,
    options: Options,
    separator: str,
    has_points: bool = False,
) -> pl.DataFrame:
    """Convert a table of strings into one of integers, floats, booleans, dates and text.

    Plain numbers are converted all at once, and only the other columns one by one.

    Parameters
    ----------
    cells : polars.DataFrame of shape (n_rows, n_columns)
        Stripped strings, with null for a blank.
    names : list of str
        A distinct name for each column.
    locate : callable
        Gives the place of a row in the file, for messages.
    options : Options
        The user's decimal mark, missing marks, text columns and date format apply here.
    separator : str
        The file's separator. A semicolon suggests decimal commas.
    has_points : bool
        Whether other columns of the file, which are not in `cells`, have decimal points.
    """
    # Quoted names read well in messages, and polars cannot take one for a pattern such as ^a$.
    cells = cells.rename(dict(zip(cells.columns, map(repr, names), strict=True)))
    cells = cells.select(
        pl.when(~pl.all().is_in((*rule.MISSING_MARKS, *options.missing))).then(pl.all())
    )
    text_names = set(map(repr, options.text_columns))
    marks = DecimalMarks(
        [column for column in cells if column.name not in text_names],
        options,
        separator,
        has_points,
    )
    points_are_decimal = options.decimal == "." or (options.decimal is None and separator != ";")
    integers = cells.select(pl.all().cast(pl.Int64, strict=False))
    floats = cells.select(pl.all().cast(pl.Float64, strict=False).fill_nan(None))
    # Only a leading zero or an exponent can make a code of what polars takes for a number.
    may_be_codes = cells.select(pl.all().str.contains(r"^[-+]?0\d|^\d+E\d").any()).row(0)
    columns = []
    for j, (name, text, as_integer, as_float) in enumerate(
        zip(names, cells, integers, floats, strict=True)
    ):
        n_missing = text.null_count()
        if text.name in text_names:
            typed = text
        elif (dates := as_given_dates(text, locate, options.date_format)) is not None:
            typed = dates
        elif may_be_codes[j]:
            typed = _convert_column(text, locate, options, marks)
        elif as_integer.null_count() == n_missing < len(text):
            typed = _null_missing_codes(as_integer, options)
        elif n_missing == len(text) or (
            points_are_decimal
            and as_float.null_count() == n_missing
            and not marks.seen_comma
            and _has_exact_integers(as_float)
        ):
            typed = _null_missing_codes(as_float, options)
        else:
            typed = _convert_column(text, locate, options, marks)
        columns.append(typed.alias(name))
    return pl.DataFrame(columns)


def _has_exact_integers(numbers: pl.Series) -> bool:
    """Return whether all the floats are below 2**53, so that no integer has lost digits."""
    return bool(np.nanmax(np.abs(numbers.to_numpy()), initial=0) < 2**53)


class DecimalMarks:
    """Decides each column's decimal mark: from its values, or else from the other columns."""

    def __init__(
        self, columns: list[pl.Series], options: Options, separator: str, has_points: bool
    ) -> None:
        self._marks_elsewhere = {"."} if has_points else set()
        self._chosen = self._fixed = options.decimal
        self._separator = separator
        self._columns = columns
        self._marks_in_file: set[str] | None = None
        self.seen_comma = False
        if self._fixed is None and columns:
            self.seen_comma = (
                pl.concat(columns, rechunk=False).str.contains(",", literal=True).any()
            )
            # "1.234" alone is a decimal, except where semicolons suggest decimal commas.
            self._fixed = None if self.seen_comma or separator == ";" else "."

    @staticmethod
    def evidence(texts: list[str]) -> str | None:
        return rule.decimal_evidence(texts[:EVIDENCE_TEXTS]) or rule.decimal_evidence(
            texts[EVIDENCE_TEXTS:]
        )

    def for_column(self, series: pl.Series, texts: list[str], locate: Locator) -> str:
        """Return the mark of a column with these distinct `texts`. Raise if it stays ambiguous."""
        fixed = self._chosen if rule.has_currency(texts) else self._fixed
        if mark := fixed or self.evidence(texts):
            return mark
        doubtful = rule.first_ambiguous(texts)
        if doubtful is None or 2 * sum(map(rule.looks_numeric, texts)) < len(texts):
            return "."
        if self._marks_in_file is None:
            marks = (self.evidence(_distinct(column)) for column in self._columns)
            self._marks_in_file = set(filter(None, marks)) | self._marks_elsewhere
        if rule.has_currency(texts):  # Money has two decimals at most.
            if "," in doubtful and self._marks_in_file != {","}:
                return "."
            if "." in doubtful and self._marks_in_file != {"."} and self._separator == ";":
                return ","
        if len(self._marks_in_file) == 1:
            return next(iter(self._marks_in_file))
        if "." in doubtful and self._separator == ",":
            return "."
        raise ValueError(
            f"In column {series.name}, {doubtful!r} on {locate(series.index_of(doubtful) or 0)}"
            " could have a decimal mark or a thousands mark. Name the decimal mark with"
            f" {option('decimal')}."
        )


def _convert_column(
    series: pl.Series, locate: Locator, options: Options, marks: DecimalMarks
) -> pl.Series:
    """Convert a column that is not plain numbers: to numbers, booleans or dates, or leave it.

    A few words among numbers raise an error, and many give a warning.
    """
    normalized = _set_null(series, series.is_in(rule.MISSING_AMONG_NUMBERS))
    # Words and dates need not be looked at one by one.
    may_be_numbers = normalized.str.contains(
        r"^\P{L}*$|\d[eEdD][-+]?\d|^[-+]?[iI]nf"
    ) & ~normalized.str.contains(r":|\d[-/]\d")
    texts = (
        _distinct(normalized) if may_be_numbers.sum() >= WARNING_SHARE * normalized.count() else []
    )
    spellings = rule.plain_numbers(texts, marks.for_column(series, texts, locate))
    if rule.are_codes(texts, spellings):
        return series
    plain = (
        normalized.replace_strict(texts, spellings, default=None, return_dtype=pl.String)
        if texts
        else normalized.clear(len(series))
    )
    numbers = plain.cast(pl.Float64, strict=False)
    share = numbers.count() / max(1, normalized.count())
    if share == 1:
        if not plain.str.contains(r"^[-+]?\d+$").all():
            return _null_missing_codes(numbers.fill_nan(None), options)
        if (integers := plain.cast(pl.Int64, strict=False)).count() == plain.count():
            return _null_missing_codes(integers, options)
        warn(f"Column {series.name} has whole numbers too long for 64 bits, and is read as text.")
    elif share >= WARNING_SHARE:
        row = (normalized.is_not_null() & numbers.is_null()).arg_true()[0]
        problem = (
            f"Column {series.name} is {np.floor(100 * share):.0f}% numbers, but {locate(row)}"
            f" has {series[row]!r}."
        )
        remedy = (
            f"If that marks a missing value, name it with {option('missing')}; if the column is"
            " text, name it"
            f" with {option('text_columns')}."
        )
        if rule.looks_numeric(series[row]):
            remedy = f"Use one decimal mark throughout, and name it with {option('decimal')}."
        if share >= NUMERIC_SHARE:
            raise ValueError(f"{problem} {remedy}")
        warn(f"{problem} It is read as text. {remedy}")
    elif (lower := series.str.to_lowercase()).is_in(["true", "false"]).all():
        return lower == "true"
    elif series.str.contains(rule.DATED).sum() >= NUMERIC_SHARE * series.count() > 0:
        return guessed_dates(series, locate)
    return series


def _null_missing_codes(numbers: pl.Series, options: Options) -> pl.Series:
    """Set the user's numeric missing codes to null. They match by value: -200 matches -200.0."""
    for word in options.missing:
        if re.fullmatch(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", word):
            is_code = numbers.cast(pl.Float64) == float(word.replace(",", "."))
            numbers = _set_null(numbers, is_code)
    return numbers


def as_text(series: pl.Series) -> pl.Series:
    """Return a column of any type as text."""
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(
            series.name,
            [value if value is None else str(value) for value in series.to_list()],
            pl.String,
        )
    return series.alias("").cast(pl.String).alias(series.name)


def without_marks(series: pl.Series, options: Options) -> pl.Series:
    """Set the user's missing marks to null in a column that already has its type."""
    unnamed = series.alias("")
    if series.dtype.is_numeric():
        return _null_missing_codes(unnamed, options).alias(series.name)
    if series.dtype.is_nested():
        return series
    return _set_null(unnamed, as_text(unnamed).is_in(options.missing)).alias(series.name)
