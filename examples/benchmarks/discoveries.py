"""Does `PSSSelector("relevant")` hold its false discovery rate of 5%?

python discoveries.py --data FOLDER [--runs N]
"""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from stopping import DESIGNS, noise, selected, slow, subjects

from infoselect import PSSSelector

sys.path.append(str(Path(__file__).with_name("boards")))
from defaults import SUITE, with_probes


def echoes(rng):
    cause, X = rng.normal(size=(500, 4)), rng.normal(size=(500, 200))
    X[:, :20] += cause.repeat(5, axis=1)
    return X, cause.sum(axis=1) + 2 * rng.normal(size=500), {}, set(range(20))


CASES = {
    "noise 200 x 1,000, classes": partial(noise, rows=200, columns=1000, numeric=False),
    "noise 2,000 x 100, numeric": partial(noise, rows=2000, columns=100, numeric=True),
    "20 related columns among 200": echoes,
    "subjects, random labels": partial(subjects, real=False),
    "subjects, one real column": partial(subjects, real=True),
    "AR(0.99), unrelated": partial(slow, real=False),
    "AR(0.99), one real column": partial(slow, real=True),
    **DESIGNS,
}


def made_up(case, seed):
    found, truth = selected("relevant", case, seed)
    return len(found - truth) / max(1, len(found)), len(found & truth) / len(truth or [0])


def probes_among_found(frame, y):
    """Only the probes are known to be false, so this errs low if real columns are idle too."""
    frame, is_probe = with_probes(frame)
    with warnings.catch_warnings(action="ignore"):
        found = PSSSelector("relevant").fit(frame, y).order_
    return is_probe[found].sum() / max(1, len(found))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    print("| case | false discovery rate | true columns found |\n| --- | --- | --- |")
    for name, case in CASES.items():
        rate, power = np.mean(Parallel(-1)(delayed(made_up)(case, s) for s in range(runs)), axis=0)
        print(f"| {name} | {rate:.1%} | {f'{power:.0%}' if power else ''} |", flush=True)
    rates = Parallel(-1)(delayed(probes_among_found)(*load()[:2]) for load in SUITE.values())
    print(f"| the probes of the {len(rates)} suite tables | {np.mean(rates):.1%} | |")
