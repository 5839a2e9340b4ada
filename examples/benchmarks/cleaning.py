"""Prints "Cleaning EEG": the error that each method leaves, with made-up artifacts on real EEG.

The error is the variance of the result less the true EEG, over that of the true EEG. Every method
gets the same recording, at 1-100 Hz with an average reference, as ICLabel expects. The peer needs
python-picard, mne-icalabel and onnxruntime.
"""

import mne
import numpy as np
from mne_icalabel import label_components
from reporting import argument_parser, formatted, matching, print_header, print_row
from scipy import signal
from tables import data_files

from infoselect import audit_ica

RATE, SECONDS = 250, 90
TIMES = np.arange(RATE * SECONDS) / RATE
NAMES = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
MONTAGE = mne.channels.make_standard_montage("easycap-M1")
# On the unit sphere: x is to the right, y to the nose and z up.
SITES = np.array([MONTAGE.get_positions()["ch_pos"][name] for name in NAMES])
SITES /= np.linalg.norm(SITES, axis=1, keepdims=True)


def dipoles(places, moment) -> np.ndarray:
    """Return the map of equal dipoles in a uniform medium, with a peak of 1."""
    offsets = SITES - np.array(places)[:, None]
    field = (offsets @ moment / np.linalg.norm(offsets, axis=2) ** 3).sum(axis=0)
    return field / np.abs(field).max()


def eyes(moment) -> np.ndarray:
    return dipoles([[-0.35, 0.9, -0.4], [0.35, 0.9, -0.4]], moment)


def electrodes(rng, count: int) -> np.ndarray:
    return rng.permutation(np.r_[1, rng.uniform(0.3, 1, count - 1), np.zeros(len(NAMES) - count)])


def noise(rng, low: float, high: float) -> np.ndarray:
    sections = signal.butter(2, [low, high], "bandpass", fs=RATE, output="sos")
    values = signal.sosfilt(sections, rng.normal(size=len(TIMES)))
    return values / values.std()


def events(onsets, shape, sizes=1.0) -> np.ndarray:
    """Return a signal with a copy of `shape` at each of the `onsets`, which are in seconds."""
    impulses = np.zeros(len(TIMES))
    impulses[(RATE * onsets[onsets < SECONDS]).astype(int)] = sizes
    return signal.fftconvolve(impulses, shape)[: len(TIMES)]


def spells(rng, count: int, seconds: float) -> np.ndarray:
    """Return an envelope that is on for some random spans, and 0 elsewhere."""
    onsets = rng.uniform(0, SECONDS - seconds, count)
    return events(onsets, signal.windows.tukey(int(RATE * seconds))).clip(0, 1)


def usual(rng) -> list[tuple[np.ndarray, np.ndarray]]:
    """Blinks, saccades, heartbeat, muscle, a popping electrode and hum, as (map, microvolts)."""
    blinks = events(rng.uniform(0, SECONDS, 22), np.hanning(75) ** 2, rng.uniform(90, 180, 22))
    gaze = rng.normal(size=61)[np.searchsorted(np.sort(rng.uniform(0, SECONDS, 60)), TIMES)]
    beat = np.interp(TIMES[:125], [0, 0.02, 0.04, 0.07, 0.2, 0.3, 0.4], [0, -0.2, 1, 0, 0, 0.2, 0])
    beats = events(np.cumsum(rng.normal(0.85, 0.04, 2 * SECONDS)), beat)
    pops = events(rng.uniform(0, SECONDS, 8), np.exp(-TIMES[:RATE] / 0.2), rng.normal(0, 150, 8))
    return [
        (eyes([0, 0.6, 1]), blinks),
        (eyes([1, 0, 0]), 30 * gaze),
        (SITES @ [-0.8, 0.3, -0.5], 25 * beats),
        (dipoles([[-0.8, 0.2, 0]], [0, 1, 1]), 25 * noise(rng, 20, 100) * spells(rng, 8, 2)),
        (electrodes(rng, 1), pops),
        (rng.uniform(0, 1, len(NAMES)), 12 * np.sin(2 * np.pi * 50 * TIMES)),
    ]


def other(rng) -> list[tuple[np.ndarray, np.ndarray]]:
    """Chewing, a noisy electrode, cable sway, rolling eyes, and unsteady hum with a harmonic."""
    chewing, jaw = spells(rng, 3, 8), np.sin(2 * np.pi * 1.4 * TIMES)
    phase = 2 * np.pi * np.cumsum(50 + 0.05 * noise(rng, 0.02, 0.2)) / RATE
    hum = 8 * (1 + 0.3 * noise(rng, 0.02, 0.2))
    bites = chewing * jaw.clip(0) ** 2
    return [
        (dipoles([[-0.8, 0.2, 0]], [0, 1, 1]), 60 * bites * noise(rng, 10, 100)),
        (dipoles([[0.8, 0.2, 0]], [0, 1, 1]), 60 * bites * noise(rng, 10, 100)),
        (dipoles([[0, 0.5, -1.2]], [0, 0, 1]), 40 * chewing * jaw),
        (electrodes(rng, 1), 20 * noise(rng, 1, 10) + 15 * noise(rng, 1, 100)),
        (electrodes(rng, 4), 35 * noise(rng, 0.8, 2.5) * spells(rng, 4, 10)),
        (eyes([1, 0, 0.3]), 60 * noise(rng, 0.2, 0.8)),
        *(
            (rng.uniform(0, 1, len(NAMES)), hum / harmonic * wave(harmonic * phase))
            for harmonic in (1, 2)
            for wave in (np.sin, np.cos)
        ),
    ]


def prepared(volts: np.ndarray) -> mne.io.BaseRaw:
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, RATE, "eeg"), copy="both")
    return raw.set_montage(MONTAGE).filter(1, 100).set_eeg_reference("average")


def results(raw: mne.io.BaseRaw) -> tuple[dict[str, mne.io.BaseRaw], list[str]]:
    """Return each method's cleaned recording, and the kinds that the audit proposed."""
    report = audit_ica(raw, progress=False)
    proposed = report.artifacts()
    options = {"ortho": False, "extended": True}
    ica = mne.preprocessing.ICA(len(NAMES) - 1, method="picard", fit_params=options, random_state=0)
    labels = label_components(raw, ica.fit(raw), "iclabel")
    is_artifact = ~np.isin(labels["labels"], ["brain", "other"])
    is_sure = is_artifact & (labels["y_pred_proba"] >= 0.8)

    def without(ica, components) -> mne.io.BaseRaw:
        return ica.apply(raw.copy(), exclude=components.tolist())

    return {
        "no cleaning": raw,
        "report.clean": report.clean(raw),
        "proposals removed whole": without(
            report.to_mne(raw.info), proposed["component"].to_numpy()
        ),
        "ICLabel, every artifact": without(ica, np.flatnonzero(is_artifact)),
        "ICLabel, from 80%": without(ica, np.flatnonzero(is_sure)),
    }, proposed["kind"].to_list()


def errors(result: mne.io.BaseRaw, truth: mne.io.BaseRaw) -> list[float]:
    """Return the error at all frequencies, and at 8-13 Hz."""
    eeg = truth.get_data()
    frequencies, power = signal.periodogram([result.get_data() - eeg, eeg], RATE)
    bands = frequencies > 0, (frequencies >= 8) & (frequencies < 13)
    return [power[0][:, band].sum() / power[1][:, band].sum() for band in bands]


SETS = {"usual": usual, "other": other, "none": lambda rng: []}

if __name__ == "__main__":
    parser = argument_parser(__doc__, "SET")
    parser.add_argument("--recordings", type=int, default=3)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    for name, artifacts in matching(SETS, arguments.names).items():
        figures: dict[str, list] = {}
        print()
        for seed, path in enumerate(data_files("arithmetic_more/*.edf")[: arguments.recordings]):
            # The first 19 channels are those of NAMES, some under their older names.
            eeg = mne.io.read_raw(path).pick(range(len(NAMES))).crop(0, SECONDS).resample(RATE)
            volts = eeg.get_data()[:, : len(TIMES)]
            added = sum(np.outer(*pair) for pair in artifacts(np.random.default_rng(seed)))
            cleaned, kinds = results(prepared(volts + 1e-6 * added))
            print(f"Proposed in {path.stem}: {', '.join(kinds) or 'nothing'}")
            truth = prepared(volts)
            for method, result in cleaned.items():
                figures.setdefault(method, []).append(errors(result, truth))
        print_header(f"artifacts: {name}", "all frequencies (each)", "8-13 Hz (each)")
        for method, values in figures.items():
            columns = np.transpose(values)
            print_row(
                method, *(f"{c.mean():.2f} ({', '.join(formatted(c, '.2f'))})" for c in columns)
            )
