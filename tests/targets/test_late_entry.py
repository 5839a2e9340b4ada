"""Censored times with late entry, as records of (start, stop, event)."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from infoselect import PSSSelector
from infoselect._cli import main
from infoselect._targets import as_target, target_table


def cohort(rng, n=1500):
    """x0 raises the hazard, which also rises with time. x1 only sets the time of entry."""
    X = pd.DataFrame(rng.normal(size=(n, 4))).add_prefix("x")
    lifetime = rng.weibull(3, n) * np.exp(-X["x0"] / 4)
    start = 1.2 * special.expit(1.2 * X["x1"] + 0.5 * rng.normal(size=n))
    stop = np.minimum(lifetime, start + rng.exponential(1.5, n))
    times = pd.DataFrame({"start": start, "stop": stop, "event": stop == lifetime})
    return X[lifetime > start], times[lifetime > start]


def records(times):
    return times.to_records(index=False)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_residuals_are_those_of_a_naive_risk_set(rng, is_weighted):
    start = rng.integers(-3, 6, 80)
    stop = start + rng.integers(1, 5, 80)
    event = rng.random(80) < 0.6
    weight = rng.uniform(0.2, 1, 80).astype(np.float32) if is_weighted else np.ones(80)
    table, is_censored = target_table(np.rec.fromarrays([start, stop, event]))
    target = as_target(table, is_censored, "auto", weight if is_weighted else None, table)
    log_hazard = rng.normal(size=80)
    expected = event.astype(float)
    for row in np.flatnonzero(event):
        risk = np.exp(log_hazard) * (start < stop[row]) * (stop[row] <= stop)
        expected -= weight[row] * risk / (weight @ risk)
    prediction = log_hazard[None] * np.average(event, weights=weight)
    assert target.likelihoods[0].residual(prediction)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "fewest", "relevant"])
def test_the_cause_of_entry_is_seldom_taken_for_a_cause_of_the_event(rng, mode):
    draws = (cohort(rng) for _ in range(12))
    orders = [PSSSelector(mode).fit(X, records(times)).order_ for X, times in draws]
    assert all(order[0] == 0 for order in orders)
    assert sum(1 in order for order in orders) <= 3


def test_any_order_of_the_fields_and_dask(rng):
    dask_frame = pytest.importorskip("dask.dataframe")
    X, times = cohort(rng)
    selector = PSSSelector("best").fit(X, records(times))
    assert "late entry" in selector.task_
    assert selector.explain(X, records(times))["direction"][0] == "increasing"
    for fields in (["event", "start", "stop"], ["stop", "event", "start"]):
        y = records(times[fields].astype({"event": int}))
        other = PSSSelector("best").fit(dask_frame.from_pandas(X, npartitions=2), y)
        assert other.summary().equals(selector.summary())


def test_entry_at_the_start_changes_nothing(rng):
    X, times = cohort(rng)
    plain = PSSSelector().fit(X, records(times[["stop", "event"]]))
    from_zero = PSSSelector().fit(X, records(times.assign(start=0).astype({"event": int})))
    assert from_zero.summary().equals(plain.summary()) and from_zero.task_ == plain.task_


@pytest.mark.parametrize("length", [0, -1])
def test_a_start_must_come_before_its_stop(rng, length):
    X, times = cohort(rng)
    y = records(times)
    y["stop"][17] = y["start"][17] + length
    with pytest.raises(ValueError, match=r"not before its stop in 1 of .* at row 17"):
        PSSSelector().fit(X, y)


def test_the_command(rng, tmp_path, capsys):
    X, times = cohort(rng)
    pd.concat([X, times], axis=1).to_csv(tmp_path / "t.csv", index=False)
    command = ["select", str(tmp_path / "t.csv"), "--target", "stop", "--entry", "start"]
    assert main(command) == 2
    assert "Add --event" in capsys.readouterr().err
    assert main([*command, "--event", "event", "--output", str(tmp_path / "page.html")]) == 0
    assert PSSSelector().fit(X, records(times)).stop_reason_[:40] in capsys.readouterr().out
    assert "late entry" in (tmp_path / "page.html").read_text()


def test_records_that_are_plainly_no_intervals_stay_several_targets(rng):
    X = rng.normal(size=(200, 3))
    y = np.rec.fromarrays([X[:, 0], X[:, 1], X[:, 2] > 0], names="height,weight,smokes")
    assert PSSSelector(1).fit(X, y).task_.startswith("3 targets")
