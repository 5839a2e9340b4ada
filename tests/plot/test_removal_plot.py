"""The picture of a removal, the cards and the audit's page, on made-up EEG with a known blink."""

import re

import numpy as np
import polars as pl
import pytest

from infoselect import audit_ica, plot
from infoselect._ica import Proposal
from infoselect._pages import audit_page

from seeds import generator

mne = pytest.importorskip("mne")
pyplot = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["Fp1", "Fp2", "C3", "C4", "O1", r"<b>$\x{$"]


@pytest.fixture(autouse=True)
def quiet_and_closed():
    with mne.use_log_level("error"):
        yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def study():
    """Return a Raw that drifts, and its audit. Component 0 holds blinks and a rhythm of 10 Hz."""
    rng = generator()
    times = np.arange(4000) / 100
    sources = rng.laplace(size=(6, 4000))
    sources[0] = 30 * np.convolve(times % 4 == 2, np.hanning(40), "same")
    sources[0] += np.sin(2 * np.pi * 10 * times) + 0.1 * rng.normal(size=4000)
    mixing = np.eye(6)
    mixing[:, 0] = [5, 5, 1, 1, 0.2, 0.2]
    volts = 1e-6 * mixing @ (sources + 1000 + 20 * times)
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    return raw, audit_ica(raw, unmixing=np.linalg.inv(mixing), n_starts=0)


def factors(ax):
    return 2 ** np.asarray(ax.images[0].get_array())


@pytest.mark.parametrize("container", ["raw", "epochs", "array"])
def test_the_heat_map_shows_the_rhythm_that_only_clean_keeps(study, container):
    raw, report = study
    epochs = mne.make_fixed_length_epochs(raw, 4.0)
    X = {"raw": raw, "epochs": epochs, "array": raw.get_data().T}[container]
    given = pyplot.subplots(1, 2)[1]
    traces, changes = plot.ica_removal(report, X, [0], ax=given)
    assert traces is given[0] and changes is given[1]
    assert [tick.get_text() for tick in changes.get_xticklabels()][2::5] == ["8-13"] * 2
    cleaned, whole = factors(changes)[1].reshape(2, 5)
    assert cleaned[0] < 0.1 and whole[0] < 0.1 and cleaned[2] > 0.8 and whole[2] < 0.1
    assert np.ptp(traces.lines[5].get_ydata()) < 1e-4 and "above 1 Hz" in traces.get_title()
    changes.figure.canvas.draw()


def test_a_table_without_a_rate_shows_only_whole_removal(rng):
    X = pl.DataFrame(rng.laplace(size=(600, 2)), NAMES[4:]).with_columns(flat=1.0)
    report = audit_ica(X, unmixing=np.eye(2, 3), n_starts=0)
    traces, changes = plot.ica_removal(report, X, 0)
    assert traces.get_legend_handles_labels()[1] == ["before", "removed whole"]
    assert changes.get_xlabel() == "cycles per row"
    assert factors(changes).mean(axis=1) == pytest.approx([0, 1, 1], abs=0.05)
    with pytest.raises(ValueError, match="Pass two"):
        plot.ica_removal(report, X, 0, ax=traces)


@pytest.mark.parametrize("rate", [10, 128])
def test_many_channels_get_labels_that_fit(rng, rate):
    raw = mne.io.RawArray(rng.laplace(size=(64, 600)), mne.create_info(64, rate, "eeg"))
    report = audit_ica(raw, unmixing=np.eye(2, 64), n_starts=0)
    assert len(plot.ica_removal(report, raw, [0])[1].get_yticks()) == 64
    changes = plot.ica_removal(report, raw, [], ax=pyplot.subplots(1, 2, figsize=(8, 3))[1])[1]
    assert len(changes.get_yticks()) <= 32 and factors(changes) == pytest.approx(1)


def test_the_cards_show_the_signal_that_was_judged(study):
    report = study[1]
    weights, _, _, _, _, signal, *_ = plot.ica_components(report)[0].axes
    assert weights.get_xlabel().startswith(
        f"proposed: blink\ncost {report.artifacts()['cost'][0]:.1%}"
    )
    assert np.ptp(signal.lines[0].get_ydata()) < np.ptp(report.sources[:1000, 1]) / 4


@pytest.mark.slow
def test_the_page_gives_the_cost_and_the_change_before_any_nats(study):
    raw, report = study
    page = audit_page(report, Proposal.of(report), raw, None, name="x", warnings=[], provenance={})
    page = re.sub(r'src="data:.*?"', "", page)
    cost = f"<td>{report.artifacts()['cost'][0]:.1%}</td>"
    assert page.index(cost) < page.index("by channel and band") < page.index("nats")
    assert "<b>$" not in page
