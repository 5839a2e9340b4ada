"""Prints "Speed": infoselect beside what a user would run instead, on two threads.

A time is the best of three warm runs, or of as many as fit in two seconds. The "growth" jobs
compare ten times the work with the usual amount. "first-run" compares a process that compiles the
kernels with one that finds them cached.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
import tasks_blocks
from joblib import Parallel, delayed
from noise_columns import with_infoselect
from peer_selectors import lightgbm_gain, rfecv, sklearn_mi
from reporting import argument_parser, matching, print_header, print_row
from scipy.spatial import KDTree
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from tables import TABLES, as_numbers, as_target, data_files, suite_tables, with_noise_columns

import infoselect

Job = Callable[[], object]
# The job of infoselect, and that of its peer.
Race = tuple[Job, Job]
Data = tuple[np.ndarray, np.ndarray]


def seconds(job: Job) -> float:
    times = []
    while len(times) < 4 or sum(times[1:]) < 2:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def synthetic(rows: int, columns: int) -> Data:
    return make_classification(rows, columns, n_informative=8, n_redundant=8, random_state=0)


def public(name: str) -> Data:
    frame, y, regression = TABLES[name]()
    return as_numbers(frame), as_target(y, regression)


def select_ten(X: np.ndarray, y: np.ndarray) -> Job:
    return partial(infoselect.PSSSelector(n_features_to_select=10, n_jobs=2).fit, X, y)


def selection(peer: Callable[..., np.ndarray], load: Callable[..., Data], *what: object) -> Race:
    X, y = load(*what)
    return select_ten(X, y), partial(peer, X, y, False, 10)


def scores() -> Race:
    X, y = synthetic(50_000, 20)
    ours = partial(infoselect.mutual_info_scores, X, y, n_jobs=2)
    return ours, partial(sklearn_mi, X, y, False, 1)


def pair() -> Race:
    from ennemi import estimate_mi

    x, y = np.random.default_rng(0).normal(size=(2, 100_000)).cumsum(axis=0)
    return partial(infoselect.mutual_information, x, y, n_jobs=2), partial(estimate_mi, x, y)


def entropy() -> Race:
    """The peer is only the neighbour search that every kNN estimator starts with."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50_000, 10)) @ rng.normal(size=(10, 10))
    ours = partial(infoselect.entropy, X, n_jobs=2)
    return ours, lambda: KDTree(X).query(X, k=5, p=np.inf, workers=2)


def hundred() -> Race:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(10_000, 300))
    y = (X[:, :100].sum(axis=1) + 3 * rng.normal(size=10_000) > 0).astype(int)
    ours = partial(infoselect.PSSSelector(100, n_jobs=2).fit, X, y)
    return ours, partial(lightgbm_gain, X, y, False, 100)


def untuned(mode: str) -> Race:
    """Both sides take the tables two at a time, on one thread each."""
    tables = [
        suite_tables()[name]()
        for name in ("splice", "pol", "prostate", "vehicle", "chess", "sonar")
    ]
    tables = [(with_noise_columns(frame)[0], y, regression) for frame, y, regression in tables]

    def job(choose: Callable[..., np.ndarray]) -> Job:
        return lambda: Parallel(2)(delayed(choose)(*table) for table in tables)

    return job(partial(with_infoselect, mode)), job(rfecv)


def audit() -> Race:
    """The paper's ICA experiment. The peer is only the neighbour search of a kNN total, twice."""
    X = as_numbers(TABLES["eeg"]()[0])
    white = PCA(whiten=True).fit_transform(np.delete(X, [898, 10386, 11509, 13179], axis=0))
    ours = partial(infoselect.audit_ica, X, n_jobs=2)
    return ours, lambda: [KDTree(white).query(white, k=5, p=np.inf, workers=2) for _ in range(2)]


def audit_eeg() -> Race:
    """Two minutes of 64 channels. The peer only fits, and the audit also proposes removals."""
    import mne

    mne.set_log_level("error")
    (path,) = data_files("S001R03.edf")
    raw = mne.io.read_raw(path, preload=True).crop(0, 124).filter(1, None)
    ica = mne.preprocessing.ICA(method="picard", random_state=0)
    return lambda: infoselect.audit_ica(raw, n_jobs=2).artifacts(), lambda: ica.copy().fit(raw)


def reading() -> Race:
    file = tempfile.NamedTemporaryFile(suffix=".csv")  # noqa: SIM115
    table = pl.DataFrame(np.random.default_rng(0).normal(size=(300_000, 40)).round(4))
    file.write(table.write_csv().encode())
    file.flush()
    return lambda: infoselect.read_table(file.name), lambda: pl.read_csv(file.name)


RACES: dict[str, tuple[Callable[[], Race], str]] = {
    "select-energy": (partial(selection, lightgbm_gain, public, "energy"), "LightGBM"),
    "select-madelon": (partial(selection, lightgbm_gain, public, "madelon"), "LightGBM"),
    "select-large": (partial(selection, lightgbm_gain, synthetic, 100_000, 200), "LightGBM"),
    "select-hundred": (hundred, "LightGBM"),
    "auto": (partial(untuned, "auto"), "recursive elimination"),
    "best": (partial(untuned, "best"), "recursive elimination"),
    "fewest": (partial(untuned, "fewest"), "recursive elimination"),
    "scores": (scores, "mutual_info_classif"),
    "mi-pair": (pair, "ennemi"),
    "entropy-adaptive": (entropy, "KDTree"),
    "audit": (audit, "KDTree"),
    "audit-eeg": (audit_eeg, "MNE's Picard"),
    "read": (reading, "polars"),
}


def more_rows(scale: int) -> Job:
    return select_ten(*synthetic(50_000 * scale, 50))


def wider_embeddings(scale: int) -> Job:
    view = partial(tasks_blocks.embedding, width=154 * scale)
    x, y = tasks_blocks.pair(view, 4, 2.0, np.random.default_rng(0), 5000)
    return partial(infoselect.mutual_information, x, y, n_jobs=2)


def more_classes(scale: int) -> Job:
    rng = np.random.default_rng(0)
    y = rng.integers(20 * scale, size=20_000)
    X = rng.normal(size=(20_000, 50))
    X[:, :10] += rng.normal(size=(20 * scale, 10))[y]
    return select_ten(X, y.astype(str))


GROWTH = {"growth": more_rows, "growth-width": wider_embeddings, "growth-classes": more_classes}


def first_run() -> tuple[float, float]:
    """Return the time of the demo with a full cache of kernels, and with an empty one."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(3):
            start = time.perf_counter()
            command = [sys.executable, "-m", "infoselect", "demo"]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(command, capture_output=True, check=True, env=environment)
            times.append(time.perf_counter() - start)
    return min(times[1:]), times[0]


if __name__ == "__main__":
    names = argument_parser(__doc__, "JOB").parse_args().names
    wanted = matching({**RACES, **GROWTH, "first-run": first_run}, names)
    print_header("job", "seconds", "peer", "times as fast")
    for name, (prepare, peer) in RACES.items():
        if name in wanted:
            ours, theirs = map(seconds, prepare())
            print_row(name, f"{ours:.3f}", peer, f"{theirs / ours:.3g}")
    print()
    for name, prepare in GROWTH.items():
        if name in wanted:
            usual, large = (seconds(prepare(scale)) for scale in (1, 10))
            print(f"{name}: ten times the work takes {large / usual:.1f} times as long.")
    if "first-run" in wanted:
        later, first = first_run()
        print(f"The demo takes {first:.1f} s at first, and then {later:.1f} s.")
