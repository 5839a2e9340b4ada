"""`report.clean` and the cost of a removal, against a known EEG."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import signal

from infoselect import ICAAuditor, audit_ica

from seeds import generator

mne = pytest.importorskip("mne")
mne.set_log_level("error")

RATE, N = 128, 128 * 60
NAMES = ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4", "P3", "P4", "O1", "O2"]
TIME = np.arange(N) / RATE


def pulses(rng, period, shape):
    onsets = np.cumsum(rng.normal(period, period / 25, int(58 / period)))
    return np.convolve(np.bincount((RATE * onsets).astype(int), minlength=N), shape)[:N]


def field(**weights):
    return np.array([weights.get(name, 0.0) for name in NAMES])


def artifact(kind, rng):
    """Return channels x times, in microvolts."""
    fast = signal.sosfilt(signal.butter(2, 25, "high", fs=RATE, output="sos"), rng.normal(size=N))
    return np.outer(
        *{
            "blink": (
                field(Fp1=1, Fp2=1, F7=0.45, F8=0.45, C3=0.15, C4=0.15, T7=0.1, T8=0.1),
                200 * pulses(rng, 4, np.hanning(40)),
            ),
            "line noise": (rng.uniform(0.3, 2, 12), 20 * np.sin(2 * np.pi * 50 * TIME)),
            "muscle": (field(T7=1, F7=0.5, C3=0.3), 150 * fast * (0.2 + (TIME % 10 < 2))),
            "electrode": (field(P3=1), 400 * pulses(rng, 9, 0.95 ** np.arange(100))),
            "heartbeat": (np.linspace(-1, 1, 12), 150 * pulses(rng, 0.8, np.hanning(7))),
            "discharges": (field(T7=1, F7=0.6, C3=0.2), 200 * pulses(rng, 0.8, np.hanning(7))),
        }[kind]
    )


def brain(rng):
    """More sources than channels, so that every component holds some."""
    sources = signal.lfilter([1, -1], [1, -1.75, 0.77], rng.laplace(size=(16, N)))
    return rng.normal(size=(12, 16)) @ sources


def as_raw(microvolts, names=NAMES, types="eeg"):
    return mne.io.RawArray(1e-6 * microvolts, mne.create_info(names, RATE, types))


def error(raw, eeg):
    difference, eeg = (
        mne.filter.filter_data(each, RATE, 1, None)
        for each in (1e6 * raw.get_data(NAMES) - eeg, eeg)
    )
    return difference.var() / eeg.var()


@pytest.fixture(scope="module")
def blinking():
    rng = generator()
    eeg = brain(rng)
    raw = as_raw(eeg + artifact("blink", rng))
    return raw, eeg, audit_ica(raw, n_starts=1)


@pytest.mark.parametrize("kind", ["blink", "line noise", "muscle", "electrode", "heartbeat"])
def test_each_kind_is_proposed_and_cleaned_at_less_than_its_cost(kind, rng):
    eeg = brain(rng)
    raw = as_raw(eeg + artifact(kind, rng))
    report = audit_ica(raw, n_starts=1)
    ((j, found, cost),) = report.artifacts().select("component", "kind", "cost").rows()
    lost = np.outer(report.mixing[:, j], report.unmixing[j] @ eeg)
    assert found == kind
    assert 0.5 < cost / (lost.var() / eeg.var()) < 2.5
    assert error(report.clean(raw), eeg) < 0.2 * error(raw, eeg)


@pytest.mark.slow
def test_cleaning_is_nearer_the_eeg_than_a_whole_removal(blinking):
    raw, eeg, report = blinking
    whole = report.to_mne(raw.info).apply(raw.copy(), exclude=[*report.artifacts()["component"]])
    assert error(report.clean(raw), eeg) < 0.7 * error(whole, eeg)


def test_a_costly_removal_names_its_worst_channel_and_band(rng):
    raw = as_raw(brain(rng)[:4] + artifact("blink", rng)[[0, 1, 6, 10]], ["Fp1", "Fp2", "C3", "O1"])
    report = audit_ica(raw, n_starts=1)
    (finding,) = [f for f in report.check_removal([0, 1, 2]) if f.check == "cost"]
    assert finding.severity == "warning" and " Hz in " in finding.message


@pytest.mark.parametrize("has_ecg", [False, True])
@pytest.mark.slow
def test_regular_focal_discharges_are_no_heartbeat(has_ecg, rng):
    values = brain(rng) + artifact("discharges", rng)
    ecg = 1000 * pulses(rng, 0.95, np.hanning(7)) + rng.normal(size=N)
    raw = as_raw(np.vstack([values, ecg]), [*NAMES, "ECG"]) if has_ecg else as_raw(values)
    assert audit_ica(raw, n_starts=1).artifacts().is_empty()


@pytest.mark.parametrize("mark", [None, "boundary", "New Segment/", "EDGE boundary"])
@pytest.mark.slow
def test_an_unfiltered_recording_is_cleaned_as_it_is(mark, blinking, rng):
    plain, eeg, _ = blinking
    slow = 300 * np.sin(rng.uniform(0.1, 0.5, (12, 1)) * TIME) + 900 * rng.normal(size=(12, 1))
    slow += 3000 * rng.normal(size=(12, 1)) * (TIME >= 30) * (mark is not None)
    raw = as_raw(1e6 * plain.get_data() + slow)
    raw.filter(1, None).apply_function(lambda _: plain.get_data() + 1e-6 * slow, channel_wise=False)
    raw.set_annotations(mne.Annotations([30], [0], [mark or "cue"]))
    report = audit_ica(raw, n_starts=1)
    assert report.high_pass == 1 and "high-passed" in str(report)
    assert all(finding.check != "drift" for finding in report.findings)
    cleaned = report.clean(raw)
    assert error(as_raw(1e6 * cleaned.get_data() - slow), eeg) < 0.2 * error(plain, eeg)
    assert np.abs((cleaned.get_data() - raw.get_data()).mean(axis=1)).max() < 2e-5


@pytest.mark.slow
def test_a_filtered_recording_is_not_filtered_again(blinking):
    assert audit_ica(blinking[0].copy().filter(1, None), n_starts=1).high_pass is None


def test_all_but_the_artifacts_stays(blinking):
    raw, _, report = blinking
    pulse = as_raw(1e6 * (TIME % 5 == 1)[None], ["STI"], "stim")
    raw = raw.copy().add_channels([pulse]).reorder_channels(["STI", *NAMES[::-1]])
    raw.set_annotations(mne.Annotations([3, 20], [0, 2], ["cue", "BAD move"]))
    before = raw.get_data()
    cleaned = report.clean(raw)
    assert (raw.get_data() == before).all() and (cleaned.get_data("STI") == before[0]).all()
    assert cleaned.ch_names == raw.ch_names and cleaned.annotations == raw.annotations
    assert np.ptp(cleaned.get_data("Fp1")) < 0.6 * np.ptp(before[-1])
    assert (report.clean(raw, []).get_data() == before).all()


def test_epochs_are_cleaned_one_by_one(blinking):
    raw, eeg, report = blinking
    epochs, truth = (mne.make_fixed_length_epochs(each, 2) for each in (raw, as_raw(eeg)))
    cleaned = report.clean(epochs)
    assert type(cleaned) is type(epochs) and (cleaned.events == epochs.events).all()
    left, before = (
        (each.get_data() - truth.get_data()).var(axis=2).mean() for each in (cleaned, epochs)
    )
    assert left < 0.25 * before


@pytest.mark.parametrize("kind", ["array", "pandas", "polars"])
def test_a_table_keeps_its_type_and_takes_the_audits_rate(kind, blinking):
    raw, _, report = blinking
    columns = dict(zip(NAMES, raw.get_data(), strict=True)) | {"note": ["a"] * N}
    X = {
        "array": raw.get_data().T,
        "pandas": pd.DataFrame(columns, index=TIME),
        "polars": pl.DataFrame(columns),
    }[kind]
    cleaned = report.clean(X)
    assert type(cleaned) is type(X) and cleaned.shape == X.shape
    values = cleaned if kind == "array" else cleaned[NAMES].to_numpy()
    assert pytest.approx(report.clean(raw).get_data(), abs=1e-12) == values.T


def test_without_a_rate_components_go_whole_and_it_says_so(rng):
    X = rng.laplace(size=(2000, 3)) @ rng.normal(size=(3, 3))
    report = audit_ica(X, n_starts=1)
    with pytest.warns(UserWarning, match="removed whole"):
        cleaned = report.clean(X, [1])
    assert X - cleaned == pytest.approx(np.outer(report.sources[:, 1], report.mixing[:, 1]))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("n", np.arange(N) % 256),
        ("t", 1e9 + TIME // 0.1),
        ("dead", 0 * TIME),
        ("Resp", np.sin(TIME)),
    ],
)
@pytest.mark.slow
def test_what_is_no_eeg_is_left_out_and_named(name, values, blinking):
    raw = as_raw(np.vstack([1e6 * blinking[0].get_data(), values]), [*NAMES, name])
    report = audit_ica(raw, n_starts=1)
    assert report.channel_names == tuple(NAMES) and report.non_eeg_channels == (name,)
    assert (report.clean(raw).get_data(name) == raw.get_data(name)).all()


def test_a_tables_clock_gets_no_weight(rng):
    X = np.c_[rng.laplace(size=(2000, 3)) @ rng.normal(size=(3, 3)), np.arange(2000) // 5]
    with pytest.warns(UserWarning, match="not unmixed: 3"):
        auditor = ICAAuditor(n_starts=1).fit(X)
    assert auditor.components_.shape == (3, 4) and not auditor.components_[:, 3].any()
    assert auditor.transform(X) == pytest.approx(auditor.report_.sources)
    assert X[-1, 3] == 399


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.slow
def test_an_ecg_in_the_average_reference_is_named(is_typed, blinking, rng):
    values = np.vstack([1e6 * blinking[0].get_data(), 1000 * pulses(rng, 0.9, np.hanning(7))])
    raw = as_raw(values, [*NAMES, "ECG ECG"], ["eeg"] * 12 + ["ecg" if is_typed else "eeg"])
    findings = audit_ica(raw.set_eeg_reference(), n_starts=1).findings
    assert any(finding.check == "reference" for finding in findings) != is_typed


def test_blinks_that_are_marked_bad_are_still_found(blinking):
    raw = blinking[0].copy()
    peaks = signal.find_peaks(raw.get_data("Fp1")[0], 1.2e-4, distance=RATE)[0]
    raw.set_annotations(mne.Annotations(peaks / RATE - 0.3, 0.6, "BAD_blink"))
    assert audit_ica(raw, n_starts=1).artifacts()["kind"].to_list() == ["blink"]


def test_a_drifting_eog_channel_is_compared_through_the_same_filter(blinking):
    values = 1e6 * blinking[0].get_data() + 500 * np.sin(TIME / 5)
    raw = as_raw(np.vstack([values, values[0] + 30 * TIME]), [*NAMES, "EOG"])
    assert audit_ica(raw, n_starts=1).eog_correlation.max() > 0.8
