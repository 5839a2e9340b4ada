"""What users pickled with any release loads whole. Run this file to store the current release's."""

import dataclasses
import pickle
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.exceptions import InconsistentVersionWarning

import infoselect
from infoselect import estimators

FOLDER = Path(__file__).parent / "stored"


def public_objects(X):
    return {
        "selector": infoselect.PSSSelector().fit(X, X[:, 0] > 0),
        "auditor": infoselect.ICAAuditor().fit(X),
        "density": infoselect.PSSDensity().fit(X),
        "findings": infoselect.audit_ica(X[:30], n_starts=1).findings,
        "test": infoselect.independence_test(X[:, 0], X[:, 1]),
        "methods": [getattr(estimators, name)() for name in estimators.__all__],
    }


def behaviour(objects, X):
    selector, auditor, density = (objects[name] for name in ("selector", "auditor", "density"))
    exact = {
        "summary": selector.summary().to_dict(as_series=False),
        "reason": {"selector": selector.stop_reason_},
        "report": auditor.report_.to_dict(),
        "test": dataclasses.asdict(objects["test"]),
        **{type(m).__name__: dataclasses.asdict(m) for m in objects["methods"]},
    }
    computed = [
        selector.transform(X),
        auditor.transform(X),
        auditor.report_.sources,
        density.score_samples(X),
        density.cv_results_["mean_test_score"],
    ]
    return exact, computed


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def test_stored_objects_behave_as_they_did(path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        objects, X, (exact, computed) = pickle.loads(path.read_bytes())
    exact_now, computed_now = behaviour(objects, X)
    for name, fields in exact.items():
        assert {key: exact_now[name][key] for key in fields} == fields
    for now, then in zip(computed_now, computed, strict=True):
        np.testing.assert_allclose(now, then, atol=1e-12)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_stored_selector_has_every_attribute_and_fits_again(path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        objects, X, _ = pickle.loads(path.read_bytes())
    selector = objects["selector"]
    # False was the default up to 0.4.0, and a pickle cannot tell it from the user's own choice.
    assert selector.time_ordered in (False, "auto")
    today = infoselect.PSSSelector(time_ordered=selector.time_ordered)
    assert selector.get_params() == today.get_params()
    assert (selector.support_ == selector.get_support()).all()
    assert ((selector.ranking_ == 1) == selector.support_).all() and len(selector.scores_) == 2
    assert selector.fit(X, X[:, 0] > 0).curve()["size"][-1] == 2


def objects_with_options(rng):
    """Return an interval, a report of an MNE recording and a selector, and the selector's data."""
    import mne

    X = pl.DataFrame(rng.normal(size=(150, 6)), [*"abcdef"], orient="row")
    X = X.with_columns(kind=rng.choice([*"uvw"], 150))
    y = X["a"].to_numpy() + X["c"].to_numpy() + (X["kind"] == "u").to_numpy() + rng.normal(size=150)
    selector = infoselect.PSSSelector(
        "fewest",
        tolerance=0.01,
        estimator="linear",
        scoring="r2",
        cv=3,
        include=["b"],
        feature_groups={"pair": ["c", "d"]},
        time_ordered=True,
    )
    sources = rng.laplace(size=(6, 2000))
    sources[0] = 20 * np.exp(-np.square(np.arange(2000) % 250 - 100) / 200)
    mixing = rng.normal(size=(6, 6))
    mixing[:, 0] = [1, 1, 0.3, 0.3, 0.05, 0.05]
    names = ["Fp1", "Fp2", "C3", "C4", "O1", "O2", "EOG"]
    info = mne.create_info(names, 100.0, ["eeg"] * 6 + ["eog"]).set_montage("easycap-M1")
    values = np.vstack([mixing @ sources, sources[0] + rng.normal(size=2000)])
    objects = {
        "interval": infoselect.confidence_interval(infoselect.mutual_information, X["a"], y),
        "report": infoselect.audit_ica(mne.io.RawArray(1e-5 * values, info, verbose=False)),
        "selector": selector.fit(X, y),
    }
    return objects, (X.to_dict(as_series=False), y)


def behaviour_with_options(objects):
    interval, report, selector = (objects[name] for name in ("interval", "report", "selector"))
    parameters = selector.get_params()
    return {
        "interval": dataclasses.asdict(interval) | {"text": str(interval)},
        "report": report.to_dict(),
        "summary": selector.summary(all_columns=True).to_dict(as_series=False),
        "curve": selector.curve().to_dict(as_series=False),
        "selector": parameters | {"reason": selector.stop_reason_, "task": selector.task_},
    }


@pytest.mark.parametrize("path", sorted(FOLDER.glob("options/*.pickle")), ids=lambda p: p.stem)
def test_stored_objects_with_options_behave_as_they_did(path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        objects, (columns, y), then = pickle.loads(path.read_bytes())
    now = behaviour_with_options(objects)
    for name, fields in then.items():
        assert {key: now[name][key] for key in fields} == fields
    assert objects["report"].artifacts()["kind"].to_list() == ["blink"]
    X = pl.DataFrame(columns)
    selector = objects["selector"]
    assert selector.explain(X, y)["feature"].to_list() == selector.summary()["feature"].to_list()
    assert selector.fit(X, y).support_[1]


def test_this_release_is_stored():
    for folder in (FOLDER, FOLDER / "options"):
        assert (folder / f"{infoselect.__version__}.pickle").is_file()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X = rng.laplace(size=(100, 2)) @ rng.normal(size=(2, 2))
    objects = public_objects(X)
    stored = {FOLDER: (objects, X, behaviour(objects, X))}
    objects, data = objects_with_options(rng)
    stored[FOLDER / "options"] = objects, data, behaviour_with_options(objects)
    for folder, content in stored.items():
        if not (path := folder / f"{infoselect.__version__}.pickle").exists():
            path.write_bytes(pickle.dumps(content, protocol=5))
