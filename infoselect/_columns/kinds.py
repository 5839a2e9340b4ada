"""Converts one column of any library and dtype to numbers, and says whether those are labels."""

import datetime
import itertools
import operator
import re
from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from infoselect._columns import text

# Past this, float64 no longer holds every whole number.
EXACT = 2**53
# Strings that are turned into Python objects at a time, which bounds their memory.
TEXT_BATCH = 1 << 16
# Text counts as numbers with words among them if it has at most this many different words, or this
# share of its different texts, and at least this many different numbers. Fewer numbers lose little
# by being categories.
MOST_WORDS = 8
WORD_SHARE = 0.05
LEAST_NUMBERS = 20
MISSING = frozenset(("", *text.MISSING_MARKS, *text.MISSING_AMONG_NUMBERS))


class Mixed(NamedTuple):
    """A text column read as numbers: `numbers` is NaN where the text is one of `words`."""

    numbers: np.ndarray
    words: tuple[str, ...]


class Converted(NamedTuple):
    """A converted column. A missing value is NaN, and times are in seconds."""

    values: np.ndarray
    is_categorical: bool
    mixed: Mixed | None = None


def refuse_complex(dtype: Any, role: str) -> None:
    if getattr(dtype, "kind", "") == "c":
        raise ValueError(
            f"Complex data not supported: split {role} into its real and imaginary parts."
        )


def has_huge_integers(values: np.ndarray) -> bool:
    """Return whether an array holds an integer that a float cannot represent exactly."""
    is_wide = values.dtype.kind in "iu" and values.dtype.itemsize == 8 and values.size > 0
    return is_wide and max(int(values.max()), -int(values.min())) > EXACT


def _as_distinct_floats(whole: np.ndarray) -> np.ndarray:
    """Convert long integers, such as IDs, to floats that keep their order and stay distinct.

    If plain conversion would merge some, the smallest is subtracted first, and those that still tie
    are moved to the next float.
    """
    distinct, level = np.unique(whole, return_inverse=True)
    if (np.diff(floats := distinct.astype(float)) > 0).all():
        return floats[level]
    bits = (distinct.astype(object) - int(distinct[0])).astype(float).view(np.int64)
    steps = np.arange(len(bits))
    return (np.maximum.accumulate(bits - steps) + steps).view(float)[level]


def _with_missing(column: tuple[Any, ...], missing: np.ndarray) -> Converted:
    """Expand a (values, is_categorical) pair to all the rows, with NaN where `missing`."""
    values = np.full(len(missing), np.nan)
    values[~missing] = column[0]
    return Converted(values, column[1])


def from_numpy(values: np.ndarray, role: str) -> Converted:
    """Convert a one-dimensional array. `role` names its table in error messages."""
    if isinstance(values, np.ma.MaskedArray):
        missing = np.ma.getmaskarray(values)
        if values.dtype.kind in "OUT":
            return _from_objects(values.tolist(), role)  # A masked item becomes None.
        return _with_missing(from_numpy(values.data[~missing], role), missing)
    kind = values.dtype.kind
    refuse_complex(values.dtype, role)
    if kind in "biuf":
        return Converted(
            _as_distinct_floats(values) if has_huge_integers(values) else values, kind == "b"
        )
    if kind in "mM":
        if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):
            values = values.astype(f"{kind}8[s]")
        return Converted((values - np.zeros(1, values.dtype)) / np.timedelta64(1, "s"), False)
    return _from_objects(values.tolist(), role)


def _is_missing(item: Any) -> bool:
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return True
    can_differ = float | np.floating | Decimal | np.datetime64 | np.timedelta64
    return isinstance(item, can_differ) and item != item


def _from_objects(items: list[Any], role: str) -> Converted:
    """Convert Python objects. They are labels unless all are numbers, or all are times."""
    missing = np.array([_is_missing(item) for item in items], bool)
    present = [item for item, gap in zip(items, missing, strict=True) if not gap]
    kinds = set(map(type, present))

    def are(kind: Any) -> bool:
        return bool(kinds) and all(issubclass(each, kind) for each in kinds)

    if kinds and all(each.__name__ == "Period" for each in kinds):
        return _with_missing(_from_objects([item.start_time for item in present], role), missing)
    if are(np.datetime64) or are(np.timedelta64) or are(bool | np.bool_):
        return _with_missing(from_numpy(np.array(present), role), missing)
    if are(Integral) and max(map(abs, present)) > EXACT:
        return _with_missing((_as_distinct_floats(np.array(present, object)), False), missing)
    if not kinds or are(Real | Decimal):
        return _with_missing((np.array(present, float), False), missing)
    if are(datetime.date) or are(datetime.time) or are(datetime.timedelta):
        return _with_missing((np.array(list(map(_seconds, present))), False), missing)
    codes: dict[str, int] = {}
    labels = np.array([codes.setdefault(str(item), len(codes)) for item in present])
    return _text_column(_with_missing((labels, True), missing).values, codes)


def _text_column(codes: np.ndarray, texts: Collection[str]) -> Converted:
    """Return a column whose `codes` number the distinct `texts`, as what the rule of `text` reads.

    A data frame has types, so text was a choice: a few values, or plain whole numbers, are labels.
    If a few words stand among numbers, such as "n.d.", `mixed` holds the numeric reading.
    """

    def expanded(numbers: list[float]) -> np.ndarray:
        return np.array([*numbers, np.nan])[np.nan_to_num(codes, nan=-1).astype(np.intp)]

    labels = Converted(codes, True)
    if len(texts) < LEAST_NUMBERS:
        return labels
    most_words = max(MOST_WORDS, WORD_SHARE * len(texts))
    if not any(
        text.looks_numeric(each) or text.looks_dated(each)
        for each in itertools.islice(texts, int(most_words) + 1)
    ):
        return labels
    cells = [each.strip() for each in texts]
    known = [cell for cell in cells if cell not in MISSING]
    if known and text.looks_dated(known[0]):
        readings = text.date_readings(known[0], partial(_seconds_by, cells), operator.eq)
        return Converted(expanded(readings[0]), False) if len(readings) == 1 else labels
    plain = text.plain_numbers(cells, text.decimal_evidence(known) or ".")
    words = sorted(
        {cell for cell, number in zip(cells, plain, strict=True) if not number} - MISSING
    )
    numbers = [cell for cell, number in zip(cells, plain, strict=True) if number]
    may_be_ids = all(map(str.isdigit, numbers)) and (
        len(numbers) == len(known) or any(cell[0] == "0" != cell for cell in numbers)
    )
    if (
        may_be_ids
        or len(words) > most_words
        or len(numbers) < LEAST_NUMBERS
        or text.are_codes(cells, plain)
    ):
        return labels
    values = expanded([float(number or "nan") for number in plain])
    return (
        Converted(codes, True, Mixed(values, tuple(words))) if words else Converted(values, False)
    )


def _seconds_by(cells: list[str], pattern: str) -> list[float] | None:
    """Return the seconds of dates or times in one of polars' formats, or None unless all fit."""

    def seconds(cell: str) -> float:
        cell = re.sub(r"(\d)T(\d)", r"\1 \2", cell)
        fraction = ".%f" if re.search(r":\d\d\.\d", cell) else ""
        own = pattern.replace("%.f", fraction).replace("%#z", "%z")
        if not re.search("[A-Za-z]{4}", cell):
            own = own.replace("%B", "%b")
        moment = datetime.datetime.strptime(re.sub(r"(\.\d{6})\d+", r"\1", cell), own)
        return _seconds(moment if "%d" in own else moment.time())

    try:
        return [np.nan if cell in MISSING else seconds(cell) for cell in cells]
    except ValueError:
        return None


def _seconds(item: Any) -> float:
    """Return the seconds of a duration, of a date since 1970 in UTC, or of a time since 0:00."""
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(datetime.date(1970, 1, 1), item)
    elif type(item) is datetime.date:
        item = datetime.datetime.combine(item, datetime.time())
    if isinstance(item, datetime.datetime):
        item -= datetime.datetime(1970, 1, 1, tzinfo=item.tzinfo and datetime.UTC)
    return float(item.total_seconds())


def from_polars(series: pl.Series, role: str) -> Converted:
    """Convert a polars series. `role` names its table in error messages."""
    dtype = series.dtype
    if dtype.is_nested():
        raise TypeError(
            f"Column {series.name!r} of {role} holds {dtype} values. Expand it into plain columns,"
            " or drop it."
        )
    series = series.alias("")  # polars would take a name such as ^a$ for a pattern.
    if dtype == pl.Object or dtype.is_decimal():
        items = series.to_list()
        is_whole = getattr(dtype, "scale", None) == 0
        return _from_objects(
            [i if i is None else int(i) for i in items] if is_whole else items, role
        )
    if dtype.is_temporal():
        per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}[getattr(dtype, "time_unit", "ns")]
        ticks = series.to_physical().cast(pl.Float64).to_numpy()
        return Converted(ticks * 86_400 if dtype == pl.Date else ticks / per_second, False)
    if dtype.is_float():
        return Converted(series.to_numpy(), False)
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        values = series.cast(pl.Float64).to_numpy()
        if dtype.is_integer() and (np.abs(values) >= EXACT).any():
            return _from_objects(series.to_list(), role)
        return Converted(values, dtype == pl.Boolean)
    if dtype in (pl.Categorical, pl.Enum):
        return Converted(series.to_physical().cast(pl.Float64).to_numpy(), True)
    return _from_text(series)


def _from_text(series: pl.Series) -> Converted:
    """Number the distinct strings by first appearance, with NaN for a missing one.

    polars would rank them on its thread pool, which waits for ever in a forked process.
    """
    code_of: dict[Any, float] = defaultdict(itertools.count().__next__, {None: np.nan})
    codes = np.empty(len(series))
    for start in range(0, len(series), TEXT_BATCH):
        strings = series.slice(start, TEXT_BATCH).to_list()
        codes[start : start + TEXT_BATCH] = np.fromiter(map(code_of.__getitem__, strings), float)
    del code_of[None]
    return _text_column(codes, code_of) if series.dtype == pl.String else Converted(codes, True)


def arrow_series(name: str, array: Any) -> pl.Series:
    """Convert an Arrow array to polars, which knows no periods and no zone such as +05:30."""
    import pyarrow as pa

    if getattr(array.type, "extension_name", "") == "pandas.period":
        array = pa.array(array.to_pandas().dt.start_time)
    elif (getattr(array.type, "tz", None) or "").startswith(("+", "-")):
        array = array.cast(pa.timestamp(array.type.unit, "UTC"))
    return pl.Series(name, array)


def from_arrow(name: str, array: Any, role: str) -> Converted:
    """Convert an Arrow array. A dictionary array is categorical, whatever its values are."""
    column = from_polars(arrow_series(name, array), role)
    return Converted(column.values, True) if hasattr(array.type, "index_type") else column


def from_pandas(series: Any, role: str) -> Converted:
    """Convert a pandas series. `role` names its table in error messages."""
    dtype = series.dtype
    if dtype.name.startswith("period"):
        series = series.dt.start_time
    elif getattr(dtype, "tz", None) is not None:
        series = series.dt.tz_convert(None)
    if isinstance(dtype := series.dtype, np.dtype):
        return from_numpy(series.to_numpy(), role)
    if dtype.name == "category" or dtype.type is str:
        codes, texts = series.factorize()
        codes = np.where(codes < 0, np.nan, codes)
        return Converted(codes, True) if dtype.name == "category" else _text_column(codes, texts)
    if hasattr(dtype, "pyarrow_dtype"):
        return from_arrow(str(series.name), series.array.__arrow_array__(), role)
    if dtype.kind in "biuf":
        missing = series.isna().to_numpy(bool)
        present = series[~missing].to_numpy(getattr(dtype, "numpy_dtype", None))
        return _with_missing(from_numpy(present, role), missing)
    return _from_objects(series.tolist(), role)
