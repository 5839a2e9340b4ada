"""How much does an ICA audit depend on its seed? Each figure is a range over the seeds, in nats.

python audits.py --data FOLDER [--seeds N]
"""

import argparse
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

from infoselect import audit_ica, estimators, read_table

# The pairs do not depend on the method of the totals, so their many runs take the quickest.
QUICK = estimators.Grid(1)
FIGURES = ("removed_share", "tc_raw", "tc_after", "tc_chance", "mir")


def independent(rng):
    return np.c_[rng.laplace(size=(10_000, 3)), rng.random((10_000, 2)), rng.gamma(2, size=10_000)]


def ring(rng):
    angle = rng.uniform(0, 2 * np.pi, 10_000)
    pair = np.c_[np.cos(angle), np.sin(angle)] + 0.1 * rng.normal(size=(10_000, 2))
    return np.c_[pair, independent(rng)[:, 2:]]


def slow(rng):
    return lfilter([1], [1, -0.99], rng.laplace(size=(10_500, 6)), axis=0)[500:]


def mixed(sources):
    return sources @ np.random.default_rng(0).normal(size=(6, 6))


def has_mixed_pair(make, seed, is_fitted):
    sources = make(np.random.default_rng(seed))
    options = {"n_starts": 1} if is_fitted else {"unmixing": np.eye(6), "n_starts": 0}
    report = audit_ica(
        mixed(sources) if is_fitted else sources, progress=False, method=QUICK, **options
    )
    is_faulted = any(finding.severity != "note" for finding in report.findings)
    return bool(report.mixed_pairs), bool(report.dependent_pairs), is_faulted


def span(values, digits=2):
    low, high = (f"{pick(values):.{digits}f}" for pick in (min, max))
    return low if low == high else f"{low} to {high}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--runs", type=int, default=100, help="for the shares of mixed pairs")
    arguments = parser.parse_args()
    eeg = read_table(arguments.data / "eeg_eye_state.arff").drop("eyeDetection")
    foetal = read_table(arguments.data / "foetal_ecg.dat").drop("column_1")
    cases = {
        "6 independent sources": lambda rng: mixed(independent(rng)),
        "2 of 6 on a ring": lambda rng: mixed(ring(rng)),
        "6 independent AR(0.99)": lambda rng: mixed(slow(rng)),
        "EEG Eye State": lambda rng: eeg,
        "foetal ECG": lambda rng: foetal,
    }
    print("| recording |", " | ".join(FIGURES), "| outliers | separated |\n|" + " --- |" * 7)
    for name, make in cases.items():
        reports = Parallel(-1)(
            delayed(audit_ica)(make(np.random.default_rng(seed)), random_state=seed, progress=False)
            for seed in range(arguments.seeds)
        )
        cells = [span([getattr(report, figure) for report in reports]) for figure in FIGURES]
        cells.append(span([len(report.outlier_rows) for report in reports], 0))
        cells.append(f"{sum(report.separated for report in reports)} of {len(reports)}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print(
        "\n| sources | unmixing | a mixed pair | a dependent pair | a warning |\n|" + " --- |" * 5
    )
    for make in (independent, slow, ring):
        for is_fitted in (False, True):
            jobs = (delayed(has_mixed_pair)(make, s, is_fitted) for s in range(arguments.runs))
            shares = " | ".join(f"{share:.0%}" for share in np.mean(Parallel(-1)(jobs), axis=0))
            print(f"| {make.__name__} | {'FastICA' if is_fitted else 'true'} | {shares} |")
