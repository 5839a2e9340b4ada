"""libsvm's format: a label, then number:value for each column that is not 0."""

import io
import re

import numpy as np
import polars as pl

from infoselect._io.delimited import MOST_COLUMNS
from infoselect._io.options import Options
from infoselect._io.values import without_marks

# The zeros are filled in: 4 GB as float64.
MOST_CELLS = 500_000_000
_ROW = re.compile(r"[-+]?[\d.][-+\d.eE]*(?:[ \t]+qid:\d+)?(?:[ \t]+\d+:[-+.\w]+)*")


def is_libsvm(text: str) -> bool:
    lines = (line.split("#")[0].strip() for line in text[: 1 << 20].split("\n")[:-1][:50] or [text])
    rows = list(filter(None, lines))
    if not all(map(_ROW.fullmatch, rows)):
        return False
    # "1 12:30" is more likely a number and a time, and "1 3:2" a score. Those fill whole columns,
    # where libsvm's pairs vary in number, or else count the same columns in every row.
    pairs = [re.findall(r"(\w+):(\S+)", row) for row in rows]
    values = {value for own in pairs for _, value in own}
    are_times = all(re.fullmatch(r"\S+(\s+[012]?\d:[0-5]\d)*", row) for row in rows)
    are_columns = (
        len(set(map(len, pairs))) == 1
        and len({tuple(key for key, _ in own) for own in pairs}) > 1
        and all(re.fullmatch(r"[0-5]\d" if len(pairs[0]) > 1 else r"\d\d?", own) for own in values)
        and values != {"1"}
    )
    return not are_times and not are_columns


def read_libsvm(text: str, options: Options) -> pl.DataFrame:
    from sklearn.datasets import load_svmlight_file  # Slow to import, and seldom needed.

    try:
        X, y, query = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True, query_id=True)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"It starts as a libsvm file, but is not one ({error}).") from None
    n, d = X.shape
    if d > MOST_COLUMNS or n * d > MOST_CELLS:
        raise ValueError(
            f"With its zeros it has {n:,} x {d:,} cells; the limit is {MOST_CELLS:,}, in at most"
            f" {MOST_COLUMNS:,} columns. Read it with scikit-learn's load_svmlight_file, and pass"
            " the sparse matrix to PSSSelector."
        )
    first = int(0 not in X.indices)
    is_whole = np.all(np.abs(y) < 2**53) and np.array_equal(y, y.round())
    columns = [pl.Series("label", y.astype(np.int64) if is_whole else y)]
    columns += [pl.Series("qid", query)] if len(query) == n else []
    columns += [pl.Series(str(j), own) for j, own in enumerate(X.T.toarray()[first:], first)]
    return pl.DataFrame([without_marks(series, options) for series in columns])
