"""Prints "Error rates": how often "significant" and "relevant" err, where the truth is known.

Each case draws X, y, the options of the selector and of `fit`, and the set of true columns.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from reporting import argument_parser, matching, print_header, print_row
from scipy.signal import lfilter

from infoselect import PSSSelector


def noise(rng, rows, columns, numeric):
    y = rng.normal(size=rows) if numeric else rng.integers(2, size=rows)
    return rng.normal(size=(rows, columns)), y, {}, set()


def copies(rng):
    true = rng.normal(size=(4000, 5))
    a, b, c, d, e = true.T
    y = a + 0.7 * b + 1.2 * np.sin(2 * c) + 0.6 * d**2 + 1.2 * np.abs(e) + rng.normal(size=4000)
    X = np.hstack([true, true + 0.5 * rng.normal(size=true.shape), rng.normal(size=(4000, 40))])
    return X, y, {}, set(range(5))


def related(rng):
    """Five noisy readings of each of four causes, among 200 columns."""
    cause = rng.normal(size=(500, 4))
    X = rng.normal(size=(500, 200))
    X[:, :20] += cause.repeat(5, axis=1)
    return X, cause.sum(axis=1) + 2 * rng.normal(size=500), {}, set(range(20))


def subjects(rng, real):
    subject = np.repeat(np.arange(40), 50)
    X = rng.normal(size=(40, 20))[subject] + 0.3 * rng.normal(size=(2000, 20))
    y = rng.integers(2, size=40)[subject]
    if real:
        X[:, 0] = y + rng.normal(size=2000)
    return X, y, {"groups": subject}, {0} if real else set()


def slow(rng, real):
    series = lfilter([0.141], [1, -0.99], rng.normal(size=(5500, 21)), axis=0)[500:]
    X, y = series[:, 1:], series[:, 0]
    return X, y + X[:, 0] * real, {"time_ordered": True}, {0} if real else set()


def censored(rng, X):
    """Column 0 decides who leaves the study, and nothing decides who fails."""
    failure, leaving = rng.exponential(size=len(X)), rng.exponential(np.exp(X[:, 0]))
    return np.rec.fromarrays([failure <= leaving, np.minimum(failure, leaving)])


TARGETS = {
    "1% positives": lambda rng, X: rng.random(len(X)) < 0.01,
    "200 classes": lambda rng, X: rng.integers(200, size=len(X)).astype(str),
    "a rating": lambda rng, X: rng.binomial(10, 0.6, len(X)),
    "mostly zeros": lambda rng, X: (rng.random(len(X)) < 0.1) * rng.gamma(2, 100, len(X)),
    "a heavy tail": lambda rng, X: rng.lognormal(0, 2.5, len(X)),
    "three targets": lambda rng, X: np.c_[rng.random((len(X), 2)) < 0.3, rng.random(len(X))],
    "censored times": censored,
}


def everyday_columns(rng):
    """Numbers, common and rare flags, and small counts."""
    X = rng.normal(size=(2000, 30))
    X[:, 1::3], X[:, 2::6] = X[:, 1::3] > rng.uniform(0, 2.5, 10), X[:, 2::6].round()
    return X


def other_target(rng):
    """Noise, against one of the kinds of `TARGETS` at random."""
    X = everyday_columns(rng)
    make = TARGETS[rng.choice(list(TARGETS))]
    return X, make(rng, X), {}, set()


def confounded(rng, numeric):
    """Every column follows a batch and an age, and so does the target."""
    batch, age = rng.integers(6, size=600), rng.normal(size=600)
    X = rng.normal(size=(6, 31))[batch] + np.outer(age + age**2 / 2, rng.normal(size=31))
    X += rng.normal(size=X.shape)
    y = X[:, 0] if numeric else X[:, 0] > np.median(X[:, 0])
    return np.c_[batch, age, X[:, 1:]], y, {"given": [0, 1]}, set()


def panel(rng):
    firm, month = np.repeat(np.arange(40), 60), np.tile(np.arange(60), 40)
    common = lfilter([0.6], [1, -0.8], rng.normal(size=(60, 21)), axis=0)[month]
    X = common + rng.normal(size=(40, 21))[firm] + 0.5 * rng.normal(size=(2400, 21))
    return np.c_[month, X[:, 1:]], X[:, 0], {"groups": firm, "time_column": 0}, set()


def pairs(rng):
    subject = np.repeat(np.arange(40), 2)
    X = rng.normal(size=(40, 100))[subject] + 0.3 * rng.normal(size=(80, 100))
    return X, np.tile([0, 1], 40), {"groups": subject}, set()


def feature_groups(rng):
    X = np.c_[rng.normal(size=(1000, 50)), np.eye(10)[rng.integers(10, size=1000)]]
    groups = {"wide": range(30), **{str(j): range(j, j + 10) for j in (30, 40, 50)}}
    return X, rng.normal(size=1000), {"feature_groups": groups}, set()


NOISE = {
    f"noise {rows:,} x {columns:,}, {'numeric' if numeric else 'classes'}": partial(
        noise, rows=rows, columns=columns, numeric=numeric
    )
    for rows, columns in [(200, 10), (200, 1000), (2000, 100)]
    for numeric in (False, True)
}
DESIGNS = {
    "subjects, random labels": partial(subjects, real=False),
    "subjects, one real column": partial(subjects, real=True),
    "AR(0.99) series, unrelated": partial(slow, real=False),
    "AR(0.99) series, one real column": partial(slow, real=True),
    "related only through given, classes": partial(confounded, numeric=False),
    "related only through given, numeric": partial(confounded, numeric=True),
    "a panel with common shocks": panel,
    "pairs": pairs,
    "feature groups": feature_groups,
}
CASES = {
    "significant": {
        **NOISE,
        "noise 2,000 x 30, other kinds of target": other_target,
        "copies of 5 true columns": copies,
        **DESIGNS,
    },
    "relevant": {
        **{
            name: NOISE[name]
            for name in ("noise 200 x 1,000, classes", "noise 2,000 x 100, numeric")
        },
        "20 related columns among 200": related,
        **DESIGNS,
    },
}


def outcome(mode, case, seed):
    """Return whether one fit is exactly right, its share of false columns, and its power."""
    warnings.simplefilter("ignore")
    X, y, options, truth = case(np.random.default_rng(seed))
    groups = options.pop("groups", None)
    selector = PSSSelector(mode, random_state=seed, **options).fit(X, y, groups=groups)
    found = set(selector.order_.tolist())
    false_share = len(found - truth) / max(1, len(found))
    power = len(found & truth) / len(truth) if truth else np.nan
    return found == truth, false_share, power


if __name__ == "__main__":
    parser = argument_parser(__doc__, "CASE")
    parser.add_argument("--mode", choices=list(CASES))
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    modes = [arguments.mode] if arguments.mode else list(CASES)
    wanted = matching({name: None for mode in modes for name in CASES[mode]}, arguments.names)
    for mode in modes:
        if mode == "significant":
            print_header('"significant"', "exactly right")
        else:
            print_header('"relevant"', "false discovery rate", "true columns found")
        for name, case in CASES[mode].items():
            if name not in wanted:
                continue
            jobs = (delayed(outcome)(mode, case, seed) for seed in range(arguments.runs))
            exact, false_share, power = np.mean(Parallel(-1)(jobs), axis=0)
            if mode == "significant":
                print_row(name, f"{exact:.0%}")
            else:
                print_row(name, f"{false_share:.1%}", "" if np.isnan(power) else f"{power:.0%}")
