"""Reports of earlier releases, in the states that `tests/stored` has no example of."""

import dataclasses
import pickle
import warnings
from pathlib import Path

import pytest

from infoselect import ICAReport, plot

FOLDER = Path(__file__).parents[1] / "stored"


def stored(release, **changes):
    """Return the report of a release, as if it had been pickled with these fields."""
    with warnings.catch_warnings(action="ignore"):
        report = pickle.loads((FOLDER / f"{release}.pickle").read_bytes())[0]["auditor"].report_
    old = object.__new__(ICAReport)
    state = {key: value for key, value in vars(report).items() if key not in report._unrecorded}
    del state["_unrecorded"]
    old.__setstate__(state | changes)
    return old


@pytest.mark.parametrize("release", [path.stem for path in sorted(FOLDER.glob("*.pickle"))])
@pytest.mark.slow
def test_every_field_is_there_and_can_be_drawn_and_stored_again(release):
    report = stored(release)
    assert {field.name for field in dataclasses.fields(report)} == set(vars(report))
    copy = pickle.loads(pickle.dumps(report))
    assert copy.to_dict() == report.to_dict() and copy._unrecorded == report._unrecorded
    pyplot = pytest.importorskip("matplotlib.pyplot")
    plot.ica_report(report)
    plot.ica_report(stored(release, dependent_pairs=((0, 1),)))
    plot.ica_components(report)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("release", "figures", "verdict"),
    [
        ("0.1.0", {}, "Not fully separated. The sources remain dependent."),
        ("0.1.0", {"dependent_pairs": ((0, 1),)}, "dependent, most in 0 and 1."),
        ("0.2.0", {"removed_share": 0.5, "mixed_pairs": ((0, 1),)}, "Poorly unmixed"),
        ("0.2.0", {"removed_share": 0.9, "mixed_pairs": ((0, 1),)}, "Partly mixed"),
        ("0.2.0", {"removed_share": 0.5}, "Unclear"),
        ("0.2.0", {"removed_share": 0.9}, "Well unmixed"),
    ],
)
def test_a_report_without_findings_keeps_its_verdict(release, figures, verdict):
    report = stored(release, separated=False, converged=False, **figures)
    assert verdict in report.verdict and "ICA did not converge" in str(report)


def test_what_was_not_stored_is_said_to_be_unknown():
    assert "Mixing was not measured" in [f.headline for f in stored("0.1.0").check_removal(0)]
    with pytest.warns(UserWarning, match="without its EOG and ECG signals"):
        stored("0.3.0", sampling_rate=100.0).artifacts()
