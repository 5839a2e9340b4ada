"""Do the 95% intervals hold, on the estimation board's tasks at 1,000 and 10,000 rows?

python intervals.py [--runs N]
"""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from infoselect import confidence_interval, entropy, mutual_information

BOARDS = str(Path(__file__).with_name("boards"))


def suites():
    sys.path.append(BOARDS)
    import tasks

    return {entropy: tasks.ENTROPY, mutual_information: tasks.MUTUAL_INFORMATION}


def run(measure, name, rows, seed):
    """The estimate's error, the interval's width, whether it covers, and whether it settled."""
    task = suites()[measure][name]
    task = partial(task, n=rows) if "n" in getattr(task, "keywords", {}) else task
    arrays, truth = task(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        found = confidence_interval(measure, *(a[:rows] for a in arrays), random_state=seed)
    covers = found.low - 1e-9 <= truth <= found.high + 1e-9
    return found.value - truth, found.high - found.low, covers, found.settled


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    # With fewer runs, the standard deviation is too noisy a yardstick, and typically too short.
    parser.add_argument("--runs", type=int, default=10)
    seeds = range(parser.parse_args().runs)
    print("| measure | rows | settled | covers, if settled | covers, if not | width |")
    print("|" + " --- |" * 6)
    for measure, tasks in suites().items():
        for rows in (1000, 10_000):
            jobs = (delayed(run)(measure, name, rows, seed) for name in tasks for seed in seeds)
            errors, widths, covers, settled = np.reshape(Parallel(-1)(jobs), (len(tasks), -1, 4)).T
            width = np.median(np.median(widths, axis=0) / (errors.std(axis=0, ddof=1) + 1e-12))
            shares = (settled.mean(), covers[settled == 1].mean(), covers[settled == 0].mean())
            cells = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {measure.__name__} | {rows:,} | {cells} | {width:.1f} |", flush=True)
