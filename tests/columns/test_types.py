"""Each type of column means the same from every library, and to every option."""

import datetime
import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from infoselect import ICAAuditor, PSSSelector, entropy, mutual_info_scores, read_table
from infoselect._cli import main
from infoselect._columns import label_codes

from seeds import generator

pa, dd = pytest.importorskip("pyarrow"), pytest.importorskip("dask.dataframe")
dask = pytest.importorskip("dask")

LEVEL = np.arange(240) % 40
START = datetime.datetime(2020, 1, 1)
NUMBERS = {
    "whole": lambda k: k,
    "long id": lambda k: 10**18 + k,
    "float": lambda k: k / 8,
    "decimal": lambda k: Decimal(k) / 4,
    "date": lambda k: START.date() + datetime.timedelta(k),
    "moment": lambda k: START + datetime.timedelta(hours=k),
    "zoned": lambda k: (START + datetime.timedelta(hours=k)).replace(tzinfo=datetime.UTC),
    "time": lambda k: datetime.time(1, k),
    "duration": lambda k: datetime.timedelta(seconds=k),
}
LABELS = {"text": lambda k: f"w{k}", "bytes": lambda k: bytes([128 + k]), "flag": lambda k: k > 19}
KINDS = NUMBERS | LABELS


def masked(items):
    filled = np.array([items[1] if item is None else item for item in items])
    return np.ma.masked_array(filled, [item is None for item in items])[:, None]


def on_dask(items):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(pd.DataFrame({"c": pd.Series(items, dtype=object)}), 3)


def round_trip(table, kind):
    from pyarrow import feather, parquet

    {"parquet": parquet.write_table, "feather": feather.write_feather}[kind](
        table, file := io.BytesIO()
    )
    return read_table(io.BytesIO(file.getvalue()))


LIBRARIES = {
    "numpy": lambda items: np.array(items, object)[:, None],
    "masked": masked,
    "pandas": lambda items: pd.DataFrame({"c": pd.array(items)}),
    "pandas on arrow": lambda items: pa.table({"c": items}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda items: pl.DataFrame({"c": items}),
    "pyarrow": lambda items: pa.table({"c": items}),
    "dask": on_dask,
    "through parquet": lambda items: round_trip(pa.table({"c": items}), "parquet"),
    "through feather": lambda items: round_trip(pa.table({"c": items}), "feather"),
}


@pytest.fixture(scope="module")
def y():
    return LEVEL + 4 * generator().normal(size=240)


def column(kind):
    return [None, *(KINDS[kind](int(k)) for k in LEVEL[1:])]


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_type_means_the_same_everywhere(y, kind, library):
    X, plain = LIBRARIES[library](column(kind)), np.r_[np.nan, LEVEL[1:]][:, None]
    plain = np.where(plain == plain, plain > 19, np.nan) if kind == "flag" else plain
    labels = [0] if kind in LABELS else []
    assert mutual_info_scores(X, y) == mutual_info_scores(plain, y, categorical_features=labels)
    as_label = {"categorical_features": [0]}
    assert mutual_info_scores(X, y, **as_label) == mutual_info_scores(plain, y, **as_label)
    if library != "dask":
        kept = PSSSelector(1).fit(X, y).transform(X)
        assert mutual_info_scores(kept, y) > 0.3 and kept.shape == (240, 1)


@pytest.mark.parametrize("unit", ["M", "D", "s", "ns"])
def test_units_of_time_change_nothing(unit):
    months = np.arange(600).astype("M8[M]")
    assert entropy(months.astype(f"M8[{unit}]")) == pytest.approx(
        entropy(pl.Series(months.astype("M8[D]")))
    )


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, pl.Series, pa.array, pd.Index])
def test_long_ids_stay_apart_as_targets_and_groups(y, wrap):
    ids = wrap([10**18 + int(k) for k in LEVEL])
    X = np.c_[y, y[::-1] % 1]
    assert "40 classes" in PSSSelector(1, task="classification").fit(X, ids).task_
    by_id, by_level = (PSSSelector(1).fit(X, y, groups=own) for own in (ids, LEVEL))
    assert by_id.summary().equals(by_level.summary())


def test_the_auditor_reads_columns_as_the_selector_does(rng):
    X = rng.laplace(size=(500, 2))
    frame = pd.DataFrame({"a": X[:, 0], "b": pd.to_timedelta(X.sum(axis=1), "s")})
    auditor = ICAAuditor(n_starts=1).fit(frame)
    assert np.allclose(auditor.transform(pa.table(frame)), auditor.report_.sources)
    with pytest.raises(ValueError, match="missing values"):
        ICAAuditor().fit(np.ma.masked_greater(X, 3))


@pytest.mark.parametrize("move", ["merge", "shuffle", "arrays"])
def test_dask_rows_come_from_one_evaluation(rng, move):
    frame = pd.DataFrame(rng.normal(size=(3000, 3)), columns=[*"abc"]).assign(
        k=np.arange(3000) % 50
    )
    lazy = dd.from_pandas(frame.assign(y=frame.a + frame.b, w=1.0 * (frame.c > 0)), 6)
    other = dd.from_pandas(pd.DataFrame({"k": range(50), "v": 1}), 5)
    moved = lazy.merge(other, on="k", broadcast=False) if move == "merge" else lazy.shuffle("k")
    if move == "arrays":
        values = lazy.to_dask_array(lengths=True).map_blocks(np.random.permutation)
        X, y, w = values[:, :3], values[:, 4], values[:, 5]
    else:
        X, y, w = moved[[*"abc"]], moved.y, moved.w
    expected = mutual_info_scores(frame[[*"abc"]], frame.a + frame.b, sample_weight=frame.c > 0)
    assert mutual_info_scores(X, y, sample_weight=w) == pytest.approx(expected, abs=0.03)


def test_whole_numbers_get_the_same_codes_as_floats(rng):
    values = 3 * rng.integers(9, size=60)
    assert np.array_equal(label_codes(values), label_codes(values.astype(float)))


def test_a_dask_table_is_refused_by_the_measures():
    with pytest.raises(TypeError, match="compute"):
        entropy(on_dask([1, 2, 3]))


def select(capsys, *words):
    assert main(["select", *map(str, words), "--target", "y", "--format", "json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out)["selected"], err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_commands_leave_out_a_stored_index_and_rows_without_a_target(
    capsys, tmp_path, y, suffix
):
    frame = (
        pd.DataFrame({"x": LEVEL, "y": y})
        .sort_values("y", ignore_index=True)
        .sample(frac=1, random_state=0)
    )
    frame.iloc[:7, 1] = None
    getattr(frame, f"to_{suffix}")(path := tmp_path / f"t.{suffix}")
    index = {"csv": "column_1", "parquet": "__index_level_0__"}[suffix]
    selected, told = select(capsys, path)
    assert selected == ["x"] and index in told and "7 of the 240 rows" in told
    assert select(capsys, path, "--include", index)[0][0] == index
    assert index not in select(capsys, path, "--drop", index)[1]


@pytest.mark.parametrize("options", [[], ["--categorical", "c"], ["--missing", "3", "w3"]])
@pytest.mark.slow
def test_every_parquet_type_with_every_option(capsys, tmp_path, y, options):
    for kind in KINDS:
        pl.DataFrame({"c": column(kind), "y": y}).write_parquet(path := tmp_path / "t.parquet")
        assert select(capsys, path, "-k", 1, "--output", tmp_path / "o.csv", *options)[0] == ["c"]
        assert pd.read_csv(tmp_path / "o.csv").shape == (240, 2)


HOURS = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(LEVEL, "h"))
PANDAS_TYPES = {
    "category of whole numbers": pd.Series(7 * LEVEL % 40, dtype="category"),
    "category of floats": pd.Series(7 * LEVEL % 40 / 4, dtype="category"),
    "months": pd.Series(pd.period_range("2020-01", periods=40, freq="M")[LEVEL]),
    "quarters": pd.Series(pd.period_range("2020-01", periods=40, freq="Q")[LEVEL]),
    "named zone": HOURS.dt.tz_localize("Asia/Tokyo"),
    "half-hour zone": HOURS.dt.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    "seconds": HOURS.astype("M8[s]"),
}
ROUTES = {
    "arrow": lambda table: table,
    "arrow column": lambda table: table["c"],
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "parquet": lambda table: round_trip(table, "parquet"),
    "feather": lambda table: round_trip(table, "feather"),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", PANDAS_TYPES)
def test_the_types_of_pandas_survive_every_route(y, kind, route):
    frame = PANDAS_TYPES[kind].to_frame("c")
    moved = ROUTES[route](pa.Table.from_pandas(frame))
    assert entropy(moved) == pytest.approx(entropy(frame))
    if route != "arrow column":
        assert PSSSelector(1).fit(moved, y).scores_ == PSSSelector(1).fit(frame, y).scores_


@pytest.mark.parametrize("kind", ["seconds", "months", "named zone"])
@pytest.mark.parametrize("lazy", [False, True])
def test_polars_output_of_any_time(y, kind, lazy):
    frame = PANDAS_TYPES[kind].to_frame("c")
    selector = PSSSelector(1).set_output(transform="polars")
    out = selector.fit_transform(dd.from_pandas(frame, 2) if lazy else frame, y)
    assert out.shape == (240, 1) and out["c"].dtype == pl.Datetime


def test_an_array_that_also_offers_itself_to_arrow(y):
    class Labelled:
        """As xarray's DataArray does."""

        dims, ndim, shape = ("row", "column"), 2, (240, 2)

        def __array__(self, dtype=None, copy=None):
            return np.c_[y[::-1] % 1, LEVEL]

        def __arrow_c_stream__(self, requested_schema=None):
            return pa.table({"row": [0]}).__arrow_c_stream__(requested_schema)

    assert PSSSelector(1).fit_transform(Labelled(), y)[:, 0].tolist() == LEVEL.tolist()


def test_a_dask_array_of_unknown_length(rng):
    values = rng.normal(size=(400, 5)).cumsum(axis=1)
    lazy = pytest.importorskip("dask.array").from_array(values, (150, 2))
    lazy, values = lazy[lazy[:, 0] > 0], values[values[:, 0] > 0]
    expected = mutual_info_scores(values[:, :4], values[:, 4])
    assert np.array_equal(mutual_info_scores(lazy[:, :4], lazy[:, 4]), expected)
