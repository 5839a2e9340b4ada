"""What users pickled with any release loads whole. Run this file to store the current release's."""

import dataclasses
import pickle
import warnings
from pathlib import Path

import numpy as np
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
    assert selector.get_params() == infoselect.PSSSelector().get_params()
    assert (selector.support_ == selector.get_support()).all()
    assert ((selector.ranking_ == 1) == selector.support_).all() and len(selector.scores_) == 2
    assert selector.fit(X, X[:, 0] > 0).curve()["size"][-1] == 2


def test_this_release_is_stored():
    assert (FOLDER / f"{infoselect.__version__}.pickle").is_file()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    X = rng.laplace(size=(100, 2)) @ rng.normal(size=(2, 2))
    objects = public_objects(X)
    with (FOLDER / f"{infoselect.__version__}.pickle").open("xb") as file:
        pickle.dump((objects, X, behaviour(objects, X)), file, protocol=5)
