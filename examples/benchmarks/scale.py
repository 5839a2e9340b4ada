"""Prints the table of docs/scale.md: time and memory on large tables.

Each figure comes from a fresh process on two threads. Memory is the peak resident size during the
call, less the size before it, so it needs Linux.
"""

import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from reporting import argument_parser, matching, print_header, print_row
from scipy import sparse

import infoselect

JOBS = {
    "select": lambda X, y: infoselect.PSSSelector(10, n_jobs=2).fit(X, y),
    "significant": lambda X, y: infoselect.PSSSelector("significant", n_jobs=2).fit(X, y),
    "best": lambda X, y: infoselect.PSSSelector("best", n_jobs=2).fit(X, y),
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
    ("fewest", 100_000, 100, "float64"),
    *((job, 1_000_000, 100, "float64") for job in ("fewest", "best", "significant")),
    *(("select", 20_000, 50, f"{n} classes") for n in (20, 200)),
    ("select", 100_000, 1000, "float64"),
    ("select", 200, 100_000, "float64"),
    *((job, n, 200_000, "sparse") for job in ("select", "scores") for n in (20_000, 200_000)),
    ("scores", 1_000_000, 100, "float64"),
    *(
        (job, rows, columns, "mixed")
        for job in ("entropy", "mi")
        for rows, columns in [(50_000, 10), (500_000, 10), (50_000, 100)]
    ),
    *(("mi", 5000, columns, "embeddings") for columns in (154, 1540)),
    *(("audit", *size, "mixed") for size in [(10_000, 6), (300_000, 64)]),
]


def table(rows, columns, kind):
    """Twelve columns matter. "mixed" mixes Laplace sources; "sparse" has 40 values a row.

    "embeddings" are two noisy views of four factors, of which the second takes the place of y.
    """
    rng = np.random.default_rng(0)
    if kind == "embeddings":
        factors = rng.normal(size=(rows, 4))
        views = np.tanh(
            (factors + rng.normal(size=(2, rows, 4))) @ rng.normal(size=(2, 4, columns))
        )
        return tuple(views + 0.1 * rng.normal(size=views.shape))
    if kind.endswith("classes"):
        X = rng.normal(size=(rows, columns))
        y = rng.integers(int(kind.split()[0]), size=rows)
        X[:, :12] += rng.normal(size=(y.max() + 1, 12))[y]
        return X, y.astype(str)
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
    """Return the seconds of one call, and the megabytes of its input and its extra memory."""
    warnings.simplefilter("ignore")
    # A small run loads the kernels first.
    JOBS[job](
        *(table(2000, columns, kind) if kind == "sparse" else table(17_000, min(columns, 12), kind))
    )
    X, y = table(rows, columns, kind)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = resident("VmRSS")
    start = time.perf_counter()
    JOBS[job](X, y)
    seconds = time.perf_counter() - start
    extra = resident("VmHWM") - before
    size = X.data.nbytes + X.indices.nbytes if kind == "sparse" else X.nbytes
    return f"{seconds:.2f}", f"{size / 1e6:.3g}", f"{extra / 1e6:.0f}"


if __name__ == "__main__":
    sizes = {"{} {}x{} {}".format(*size): size for size in SIZES}
    wanted = matching(sizes, argument_parser(__doc__, "JOB").parse_args().names)
    print_header("job", "table", "seconds", "input, MB", "extra, MB")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for job, rows, columns, kind in wanted.values():
            figures = pool.submit(measure, job, rows, columns, kind).result()
            print_row(job, f"{rows:,} x {columns:,} {kind}", *figures)
