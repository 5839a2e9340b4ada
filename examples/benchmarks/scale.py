"""Time and memory at the usual size, and at ten times the rows or the columns.

    python scale.py [JOB ... | threads]

Each figure comes from a fresh process on two threads. Memory is the peak resident size during the
call, less the size before it, so it needs Linux.
"""

import re
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import sparse

import infoselect


def select(X, y, n_jobs=2):
    return infoselect.PSSSelector(10, n_jobs=n_jobs).fit(X, y)


JOBS = {
    "select": select,
    "fewest": lambda X, y: infoselect.PSSSelector("fewest", n_jobs=2).fit(X, y),
    "scores": lambda X, y: infoselect.mutual_info_scores(X, y, n_jobs=2),
    "entropy": lambda X, y: infoselect.entropy(X, n_jobs=2),
    "mi": lambda X, y: infoselect.mutual_information(X, y, n_jobs=2),
    "audit": lambda X, y: infoselect.audit_ica(X, n_jobs=2),
}
SIZES = [
    ("select", 100_000, 100, "float64"),
    ("select", 1_000_000, 100, "float64"),
    ("select", 1_000_000, 100, "float32"),
    ("fewest", 1_000_000, 100, "float64"),
    ("select", 100_000, 1000, "float64"),
    ("select", 200, 100_000, "float64"),
    *((job, n, 200_000, "sparse") for job in ("select", "scores") for n in (20_000, 200_000)),
    ("scores", 1_000_000, 100, "float64"),
    *(
        (job, rows, columns, "mixed")
        for job in ("entropy", "mi")
        for rows, columns in [(50_000, 10), (500_000, 10), (50_000, 100)]
    ),
    *(("audit", *size, "mixed") for size in [(10_000, 6), (300_000, 64)]),
]


def table(rows, columns, kind):
    """Twelve columns matter. "mixed" mixes Laplace sources; "sparse" has 40 values a row."""
    rng = np.random.default_rng(0)
    if kind == "mixed":
        X = rng.laplace(size=(rows, columns)) @ rng.normal(size=(columns, columns))
    elif kind == "sparse":
        X = sparse.random_array((rows, columns), density=40 / columns, format="csr", rng=rng)
    else:
        X = rng.standard_normal((rows, columns), np.float32 if kind == "float32" else np.float64)
    y = X[:, :12].sum(axis=1) + rng.normal(size=rows) * (0.1 if kind == "sparse" else 1) > 0
    return X, y


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def measure(job, rows, columns, kind):
    warnings.simplefilter("ignore")
    JOBS[job](
        *(table(2000, columns, kind) if kind == "sparse" else table(17_000, min(columns, 12), kind))
    )
    X, y = table(rows, columns, kind)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, start = resident("VmRSS"), time.perf_counter()
    JOBS[job](X, y)
    seconds, extra = time.perf_counter() - start, resident("VmHWM") - before
    size = X.data.nbytes + X.indices.nbytes if kind == "sparse" else X.nbytes
    return (
        f"| {job} | {rows:,} x {columns:,} {kind} | {seconds:.2f} | {size / 1e6:.0f}"
        f" | {extra / 1e6:.0f} |"
    )


def interrupt():
    X, y = table(1_000_000, 100, "float64")
    select(X[:17_000], y[:17_000])
    waits = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    for delay in (0.5, 1.5, 2.5, 3.5):
        main, start = threading.main_thread().ident, time.perf_counter()
        threading.Timer(delay, signal.pthread_kill, (main, signal.SIGINT)).start()
        try:
            infoselect.PSSSelector(100, n_jobs=2).fit(X, y)
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - start - delay)
    return f"\nCtrl-C stopped a fit of 1,000,000 x 100 within {max(waits):.2f} s."


def two_threads():
    """Single runs are too noisy, so one thread and two alternate. Sines show the limit."""
    X, y = table(100_000, 200, "float64")

    def sines(n_jobs):
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(lambda part: np.sin(part).sum(), np.split(X, 50) * 3))

    jobs, times = (partial(select, X, y), sines), np.empty((21, 2, 2))
    for pair, job, more in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[job](1 + more)
        times[pair, job, more] = time.perf_counter() - start
    ours, limit = np.median(times[1:, :, 0] / times[1:, :, 1], axis=0)
    return (
        f"Two threads are {ours:.2f} times as fast as one, by the median of 20 pairs."
        f" NumPy's sines reach {limit:.2f}."
    )


if __name__ == "__main__":
    wanted = tuple(sys.argv[1:] or [""])
    print("| job | table | seconds | input, MB | extra, MB |\n| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in SIZES:
            if size[0].startswith(wanted):
                print(pool.submit(measure, *size).result(), flush=True)
        if "select".startswith(wanted):
            print(pool.submit(interrupt).result())
        if "threads".startswith(wanted):
            print(pool.submit(two_threads).result())
