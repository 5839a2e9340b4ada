"""Reads libsvm's format: on each line a label, then index:value for each nonzero feature."""

import io
import re

import numpy as np
import polars as pl

from infoselect._io.delimited import MAX_COLUMNS
from infoselect._io.options import Options
from infoselect._io.values import without_marks

# The zeros are filled in: 2 GB as float64.
MAX_CELLS = 250_000_000
_ROW = re.compile(r"[-+]?[\d.][-+\d.eE]*(?:[ \t]+qid:\d+)?(?:[ \t]+\d+:[-+.\w]+)*")


def is_libsvm(text: str) -> bool:
    """Return whether the first lines are libsvm rows, and not columns of times or scores."""
    lines = (line.split("#")[0].strip() for line in text[: 1 << 20].split("\n")[:-1][:50] or [text])
    rows = list(filter(None, lines))
    if not all(map(_ROW.fullmatch, rows)):
        return False
    # "1 12:30" is more likely a number and a time, and "1 3:2" a score. Those fill whole columns,
    # where libsvm's pairs vary in number, or else count the same columns in every row.
    pairs = [re.findall(r"(\w+):(\S+)", row) for row in rows]
    values = {value for row_pairs in pairs for _, value in row_pairs}
    are_times = all(re.fullmatch(r"\S+(\s+[012]?\d:[0-5]\d)*", row) for row in rows)
    are_columns = (
        len(set(map(len, pairs))) == 1
        and len({tuple(key for key, _ in row_pairs) for row_pairs in pairs}) > 1
        and all(
            re.fullmatch(r"[0-5]\d" if len(pairs[0]) > 1 else r"\d\d?", value) for value in values
        )
        and values != {"1"}
    )
    return not are_times and not are_columns


def read_libsvm(text: str, options: Options) -> pl.DataFrame:
    """Return a dense table of "label", "qid" if present, and the features named by their index."""
    from sklearn.datasets import load_svmlight_file  # Slow to import, and seldom needed.

    try:
        X, y, query = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True, query_id=True)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"It starts as a libsvm file, but is not one ({error}).") from None
    n_rows, n_features = X.shape
    if n_features > MAX_COLUMNS or n_rows * n_features > MAX_CELLS:
        raise ValueError(
            f"With its zeros it has {n_rows:,} x {n_features:,} cells; the limit is"
            f" {MAX_CELLS:,}, in at most {MAX_COLUMNS:,} columns. Read it with scikit-learn's"
            " load_svmlight_file, and pass the sparse matrix to PSSSelector."
        )
    # The indices start at 1, unless a 0 occurs.
    first_index = int(0 not in X.indices)
    has_integer_labels = np.all(np.abs(y) < 2**53) and np.array_equal(y, y.round())
    columns = [pl.Series("label", y.astype(np.int64) if has_integer_labels else y)]
    columns += [pl.Series("qid", query)] if len(query) == n_rows else []
    features = X.T.toarray(order="C")  # polars uses contiguous columns without a copy.
    columns += [pl.Series(str(j), features[j]) for j in range(first_index, n_features)]
    return pl.DataFrame([without_marks(series, options) for series in columns])
