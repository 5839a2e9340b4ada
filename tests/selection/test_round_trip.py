"""Names and values come back from the selector and the matrix as they went in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from infoselect import PSSSelector, mutual_info_matrix


@pytest.fixture
def X(rng):
    return rng.normal(size=(100, 3))


CONTAINERS = {
    "array": np.asarray,
    "masked": np.ma.masked_invalid,
    "objects": lambda X: X.astype(object),
    "text": lambda X: X.astype(str),
    "sparse": sparse.csr_array,
    "dask": lambda X: pytest.importorskip("dask.array").from_array(X, 50),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_inverse_transform_restores_the_selected_columns(X, container):
    selector = PSSSelector(1).fit(X, X[:, 1])
    X[:2, 1] = np.nan, np.inf
    X = CONTAINERS[container](X)
    restored = selector.inverse_transform(selector.transform(X))
    if container == "sparse":
        X, restored = X.toarray(), restored.toarray()
    assert restored.shape == X.shape
    assert list(map(str, restored[:, 1])) == list(map(str, np.asanyarray(X)[:, 1]))
    assert not any(restored[:, 0])


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_inverse_transform_takes_tables_with_text_and_gaps(X, output):
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": np.where(X[:, 2] > 0, "u", None)})
    selector = PSSSelector(2, include=["a", "c"]).set_output(transform=output).fit(frame, X[:, 0])
    restored = selector.inverse_transform(selector.transform(frame))
    assert restored[:, 0].tolist() == X[:, 0].tolist()
    assert np.array_equal(restored[:, 2] == "u", X[:, 2] > 0)
    with pytest.raises(ValueError, match=r"\(100, 3\), and not \(rows, 2\)"):
        selector.inverse_transform(frame)


def test_inverse_transform_of_no_columns(X):
    selector = PSSSelector().fit(np.ones((100, 3)), X[:, 0])
    with pytest.warns(UserWarning, match="No features"):
        assert np.array_equal(selector.inverse_transform(selector.transform(X)), 0 * X)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_an_empty_name_is_kept(X, library):
    module = pytest.importorskip(library)
    build = module.table if library == "pyarrow" else module.DataFrame
    table = build({"x": X[:, 0], "": X[:, 1]})
    assert mutual_info_matrix(table, as_frame=True).columns == ["feature", "x", ""]
    selector = PSSSelector(1).set_output(transform="polars").fit(table, X[:, 1])
    assert selector.transform(table).columns == [""]


@pytest.mark.parametrize("n_rows, n_blank", [(25, 0), (200, 0), (200, 30)])
def test_texts_that_never_repeat_are_no_copies(rng, n_rows, n_blank):
    x = rng.normal(size=n_rows)
    kind = rng.integers(3, size=n_rows)
    texts = {
        name: [None] * n_blank + [f"{name}{i}" for i in rng.permutation(n_rows - n_blank)]
        for name in ("name", "note")
    }
    kinds = {name: [f"{name}{i}" for i in kind] for name in ("kind", "code")}
    summary = PSSSelector(1).fit(pl.DataFrame({"x": x} | texts | kinds), x).summary(True)
    reasons = dict(summary.select("feature", "reason").rows())
    assert [name for name in reasons if reasons[name].startswith("copy of")] == ["code"]
