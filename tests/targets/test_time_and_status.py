"""Censored times as users pass them: in tables or records, and coded 0/1 or 1/2."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from infoselect import PSSSelector
from infoselect._cli import main
from infoselect._targets import target_table

from seeds import SURE_ALPHA

CONTAINERS = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "records": lambda columns: pd.DataFrame(columns).to_records(index=False),
}
CODINGS = {
    "flags": lambda event: event,
    "0 and 1": lambda event: 1 * event,
    "1 and 2": lambda event: 1.0 + event,
    "text": lambda event: (1 + event).astype(str),
}
NAMES = [
    ("time", "status"),
    ("futime", "fustat"),
    ("T", "E"),
    ("time_to_event", "DEATH_EVENT"),
    ("OS_MONTHS", "OS_STATUS"),
    ("tenure", "Churn"),
    ("survivalDays", "dead"),
]


@pytest.fixture
def follow_up(rng):
    return 2 + rng.exponential(size=60), rng.random(60) < 0.6


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("coding", CODINGS)
def test_a_time_and_a_status_are_censored_times(follow_up, container, coding):
    time, event = follow_up
    for time_name, status_name in NAMES:
        for entry in ({}, {"entry": np.arange(60) % 2}):
            items = [*entry.items(), (time_name, time), (status_name, CODINGS[coding](event))]
            for ordered in (items, items[::-1]):
                table, is_censored = target_table(CONTAINERS[container](dict(ordered)))
                assert is_censored
                assert np.array_equal(table.values(), [event, time, *entry.values()])


def test_an_unnamed_start_of_0_and_1_is_not_the_event(follow_up):
    time, event = follow_up
    start = np.arange(60) % 2
    for fields in ([start, time, 1 * event], [1 * event, start, time]):
        table, _ = target_table(np.rec.fromarrays(fields))
        assert np.array_equal(table.values(), [event, time, start])


@pytest.mark.parametrize("container", CONTAINERS)
def test_what_cannot_be_read_is_refused_with_a_remedy(follow_up, container):
    time, event = follow_up
    for columns, remedy in [
        ({"status": np.arange(60) % 3}, "competing risks.*1 for that cause.*censored"),
        ({"status": 2 * event}, "1 for that cause"),
        ({"censored": event}, "censored time. Name it 'event'"),
        ({"censor": 1 * event}, "censored time. Name it 'event'"),
        ({"status": np.where(event, "gone", "here")}, "0 for a censored time"),
        ({"status": event, "age": 50 + time}, "censored times.*Pass only"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            target_table(CONTAINERS[container]({"time": time, **columns}))


def test_other_tables_stay_several_targets(follow_up):
    time, event = follow_up
    for columns in [
        {"height": time, "smokes": event},
        {"reaction_time": time, "correct": event},
        {"income": time, "status": event},
        {"time": time, "status": 200 + 204 * event},
    ]:
        assert not target_table(pd.DataFrame(columns))[1]


def test_the_command_takes_a_status_of_1_and_2(follow_up, rng, tmp_path, capsys):
    time, event = follow_up
    command = ["select", str(tmp_path / "t.csv"), "--target", "time", "--event", "s", "-k", "1"]
    table = pd.DataFrame({"x": rng.normal(size=60), "time": time})
    table.assign(s=1 + event).to_csv(tmp_path / "t.csv", index=False)
    assert main(command) == 0
    assert f"event in {event.mean():.0%}" in " ".join(capsys.readouterr().out.split())
    table.assign(s=np.arange(60) % 3).to_csv(tmp_path / "t.csv", index=False)
    assert main(command) == 2
    assert "competing risks" in capsys.readouterr().err


@pytest.mark.parametrize("age_spread", [0, 20])
@pytest.mark.parametrize("cause_varies", [False, True])
@pytest.mark.slow
def test_episodes_of_subjects_give_the_cause_and_not_the_age(rng, cause_varies, age_spread):
    """Each subject has a row for each year up to the event. Age has no effect, but rises."""
    shape = (500, 8)
    cause = np.broadcast_to(rng.normal(size=shape if cause_varies else (500, 1)), shape)
    wait = rng.exponential(6 * np.exp(-0.7 * cause))
    is_event = wait < 1
    subject, year = np.nonzero(is_event.cumsum(axis=1) - is_event == 0)
    X = pd.DataFrame(rng.normal(size=(len(year), 3))).add_prefix("x")
    X = X.assign(cause=cause[subject, year], age=rng.uniform(0, age_spread, 500)[subject] + year)
    stop = year + wait[subject, year].clip(0, 1)
    y = pd.DataFrame({"start": year, "stop": stop, "event": is_event[subject, year]})
    selector = PSSSelector(alpha=SURE_ALPHA).fit(X, y, groups=subject)
    assert selector.get_feature_names_out().tolist() == ["cause"]
