"""A real cluster of worker processes on loopback."""

import json
import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

from infoselect import PSSSelector, mutual_info_scores
from infoselect._cli import main
from infoselect._selection.store.cluster import ClusterStore

distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")

pytestmark = pytest.mark.timeout(180)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.fixture
def X(rng):
    return rng.normal(size=(20_000, 30))


@pytest.fixture
def y(rng, X):
    return X[:, 3] + X[:, 11] ** 2 + np.sign(X[:, 20] * X[:, 29]) + rng.normal(size=len(X)) > 1


@pytest.fixture
def frame(X, y):
    frame = pd.DataFrame(X[:, :12]).add_prefix("c")
    return frame.assign(word=np.where(X[:, 20] * X[:, 29] > 0, "same", "other"), y=y)


@pytest.mark.parametrize("chunks", [(3000, 30), (20_000, 1), (7001, 11)])
def test_any_chunking_gives_the_local_answer(client, X, y, chunks):
    lazy = da.from_array(X, chunks)
    selector = PSSSelector().fit(lazy, da.from_array(y, 5000))
    assert sorted(selector.order_) == [3, 11, 20, 29]
    assert selector.summary().equals(PSSSelector().fit(X, y).summary())
    assert isinstance(reduced := selector.transform(lazy), da.Array)
    assert np.array_equal(reduced.compute(), selector.transform(X))
    assert np.array_equal(mutual_info_scores(lazy, y), mutual_info_scores(X, y))


def test_a_table_with_text_and_groups(client, frame):
    lazy, groups = dd.from_pandas(frame, npartitions=3), np.arange(len(frame)) % 50
    features = lazy.drop(columns="y")
    selector = PSSSelector().fit(features, lazy["y"], groups=groups)
    local = PSSSelector().fit(frame.drop(columns="y"), frame["y"], groups=groups)
    assert selector.summary().equals(local.summary())
    assert isinstance(reduced := selector.transform(features), dd.DataFrame)
    assert list(reduced.columns) == ["c3", "c11", "word"]


def test_messages_name_the_column_in_the_whole_table(client, X, y):
    X[5:9, 17] = -9999
    with pytest.warns(UserWarning, match="-9999 in column 17"):
        PSSSelector().fit(da.from_array(X), y)
    with pytest.raises(ValueError, match="in memory"):
        PSSSelector(method="kl").fit(da.from_array(X), y)


def test_the_command_line_takes_cv(client, frame, tmp_path, capsys):
    frame.head(600).to_parquet(path := tmp_path / "table.parquet")
    words = ["select", str(path), "--target", "y", "-k", "2", "--cv", "3", "--format", "json"]
    assert main([*words, "--scheduler", client.scheduler.address]) == 0
    remote = json.loads(capsys.readouterr().out)
    assert main(words) == 0
    assert remote == json.loads(capsys.readouterr().out)
    assert remote["curve_kind"] == "held-out"


def test_the_command_line(client, frame, tmp_path, capsys):
    frame.to_parquet(path := tmp_path / "table.parquet", row_group_size=6000)
    words = ["select", str(path), "--target", "y", "--drop", "c0", "--format", "json"]
    assert (
        main([*words, "--scheduler", client.scheduler.address, "--output", str(tmp_path / "o.csv")])
        == 0
    )
    remote = json.loads(capsys.readouterr().out)
    assert main(words) == 0
    assert remote == json.loads(capsys.readouterr().out)
    assert pd.read_csv(tmp_path / "o.csv").shape == (20_000, 4)


def test_a_worker_lost_in_mid_fit(client, X, y, monkeypatch):
    ask, calls, lost = ClusterStore.ask, [], []

    def ask_and_lose_a_worker(self, *args):
        calls.append(1)
        if len(calls) == 6:
            address = max((held := client.has_what()), key=lambda worker: len(held[worker]))
            assert held[address]
            lost.append(address)
            os.kill(client.run(os.getpid)[address], 9)
        return ask(self, *args)

    monkeypatch.setattr(ClusterStore, "ask", ask_and_lose_a_worker)
    selector = PSSSelector(5).fit(da.from_array(X, (5000, 30)), y)
    assert lost[0] not in client.nthreads()
    assert selector.summary().equals(PSSSelector(5).fit(X, y).summary())


@pytest.mark.parametrize("word", ["best", "fewest", "relevant"])
def test_words_weights_copies_and_several_targets(client, X, y, rng, word):
    rows = np.arange(1200) % 1000
    X, y, weight = X[rows, :12], np.c_[y, X[:, 5] + X[:, 12]][rows], rng.integers(4, size=1200)
    remote, local = (
        PSSSelector(word).fit(*data, sample_weight=weight)
        for data in ((da.from_array(X, (500, 5)), da.from_array(y, 700)), (X, y))
    )
    assert remote.summary(True).equals(local.summary(True)) and remote.task_ == local.task_
    assert {3, 5, 11} <= set(remote.order_)


def test_tasks_follow_the_workers_and_not_the_columns(client, X, y, monkeypatch):
    import dask

    compute, n_tasks = dask.compute, []
    monkeypatch.setattr("infoselect._columns.lazy.LEAST_BLOCKS", 30)
    monkeypatch.setattr(
        dask, "compute", lambda *tasks: n_tasks.append(len(tasks)) or compute(*tasks)
    )
    PSSSelector(2).fit(da.from_array(X[:2000]), y[:2000])
    assert n_tasks[0] == 30 and max(n_tasks[1:]) <= sum(client.nthreads().values())


def test_an_estimator_gets_the_same_rows_as_in_memory(client, frame):
    from sklearn.tree import DecisionTreeClassifier

    frame, weight = frame[:1500].drop(columns="word"), np.arange(1500) % 4
    remote, local = (
        PSSSelector("fewest", estimator=DecisionTreeClassifier(max_depth=3, random_state=0)).fit(
            own.drop(columns="y"), own["y"], sample_weight=weight
        )
        for own in (dd.from_pandas(frame, npartitions=3), frame)
    )
    assert remote.curve().equals(local.curve()) and remote.summary().equals(local.summary())


@pytest.mark.parametrize("upset", ["busy", "retired", "added"])
def test_whatever_happens_to_the_workers(client, X, y, monkeypatch, upset):
    X, y, ask, calls = X[:3000], y[:3000], ClusterStore.ask, []

    def add_worker():
        count = len(client.nthreads())
        client.cluster.scale(len(client.cluster.workers) + 1)
        client.wait_for_workers(count + 1)

    if upset == "retired":
        add_worker()

    def ask_and_upset(self, *args):
        calls.append(1)
        if len(calls) == 3:
            address = max((held := client.has_what()), key=lambda worker: len(held[worker]))
            if upset == "busy":
                calls.append(client.submit(time.sleep, 2, workers=[address], pure=False))
            elif upset == "retired":
                client.retire_workers([address])
            else:
                add_worker()
                client.rebalance()
        return ask(self, *args)

    monkeypatch.setattr(ClusterStore, "ask", ask_and_upset)
    selector = PSSSelector("fewest").fit(da.from_array(X, (1000, 30)), y)
    assert selector.summary().equals(PSSSelector("fewest").fit(X, y).summary())


@pytest.mark.parametrize("scheduler", ["threads", "processes", "synchronous"])
def test_every_scheduler(X, y, scheduler):
    import dask

    X, y = X[:500, :4], y[:500]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        settings = {"pool": pool} if scheduler == "processes" else {}
        with dask.config.set(scheduler=scheduler, **settings):
            selector = PSSSelector().fit(da.from_array(X, 200), y)
    assert selector.summary().equals(PSSSelector().fit(X, y).summary())
