"""Prints the ablations of docs/architecture.md: what each mechanism of the selector gains.

Each is switched off, on the 40 tables of accuracy.py or, with --cases, on a made-up table that
needs it. This reaches into private modules, so it serves contributors and not as an example.
"""

import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from reporting import argument_parser, matching
from skill import geometric_mean, skill
from sklearn.model_selection import ShuffleSplit
from tables import as_numbers, as_target, fresh_tables

from infoselect import PSSSelector
from infoselect._selection.search import order, pairs, path, screen, stage


def one_ranking(name):
    """Fill the whole shortlist from one of the screen's two rankings."""
    rank = screen.Screen.rank

    def same_twice(*arguments):
        columns = getattr(rank(*arguments), name)
        return screen.Ranking(columns, columns)

    return patch.object(screen.Screen, "rank", same_twice)


# Each has the mode that it can move, as in accuracy.py, and a context that switches it off.
MECHANISMS = {
    "spacings": ("first", lambda: one_ranking("by_trend")),
    "trends": ("first", lambda: one_ranking("by_cells")),
    "trials": ("first", lambda: patch.object(stage, "COUNT", replace(path.COUNT, n_trials=1))),
    "pairs": ("first", lambda: patch.object(pairs.PairScreen, "leaders", lambda *_: [])),
    "trees": (
        "fewest",
        lambda: patch.object(path, "order_columns", partial(order.order_columns, with_trees=False)),
    ),
    "revision": (
        "fewest",
        lambda: patch.multiple(path, backward=lambda *_: False, renew_joint_steps=lambda *_: False),
    ),
}


def turning_slope(rng):
    """The second cause has a slope that turns with the first, and so no effect on average."""
    X = rng.normal(size=(2000, 100))
    return X, X[:, 0] + np.sin(4 * X[:, 0]) * X[:, 1] + 0.3 * rng.normal(size=2000), 2, {0, 1}


def noisy_copies(rng):
    causes = rng.normal(size=(2000, 4))
    copies = np.tile(causes, 3) + 0.3 * rng.normal(size=(2000, 12))
    y = causes @ [3, 1, 0.5, 0.3] + 0.5 * rng.normal(size=2000)
    return np.hstack([causes, copies]), y, 4, set(range(4))


def xor(rng):
    X = rng.normal(size=(1000, 100))
    return X, X[:, 0] * X[:, 1] > 0, 2, {0, 1}


def stand_in(rng):
    """The last column is a noisy sum of the two causes, and so the best single one."""
    X = rng.normal(size=(1000, 10))
    X[:, -1] = X[:, 0] + X[:, 1] + 0.7 * X[:, -1]
    return X, X[:, 0] + X[:, 1] + 0.5 * rng.normal(size=1000), "significant", {0, 1}


CASES = {
    "spacings": turning_slope,
    "trials": noisy_copies,
    "pairs": xor,
    "revision": stand_in,
}


def n_exact(name, context):
    """Return in how many of 20 draws of a mechanism's case exactly the true columns are chosen."""
    count = 0
    for seed in range(20):
        X, y, size, truth = CASES[name](np.random.default_rng(seed))
        with context():
            count += set(PSSSelector(size).fit(X, y).order_.tolist()) == truth
    return count


def evaluate(load, names):
    """Return the points and the factor of columns that each mechanism adds on one table."""
    warnings.simplefilter("ignore")
    frame, y, regression = load()
    X = as_numbers(frame)
    target = as_target(y, regression)
    splits = list(ShuffleSplit(3, test_size=0.3, random_state=0).split(X))

    @cache
    def score(number, columns):
        return skill(X[:, list(columns)], target, regression, *splits[number])

    @cache
    def run(mode, name=None):
        scores, sizes = [], []
        for number, (train, _) in enumerate(splits):
            selector = PSSSelector(8 if mode == "first" else mode)
            with nullcontext() if name is None else MECHANISMS[name][1]():
                chosen = selector.fit(frame.iloc[train], y.iloc[train]).order_
            for size in (3, 5, 8) if mode == "first" else (len(chosen),):
                scores.append(score(number, tuple(sorted(chosen[:size]))))
                sizes.append(max(1, size))
        return np.array([np.mean(scores), np.log(geometric_mean(sizes))])

    return [run(MECHANISMS[name][0]) - run(MECHANISMS[name][0], name) for name in names]


def on_cases(names):
    for name in names:
        if name in CASES:
            with_it = n_exact(name, nullcontext)
            without = n_exact(name, MECHANISMS[name][1])
            case = CASES[name].__name__
            print(f"{name}, on {case}: {with_it} of 20 right, and {without} without")


def on_tables(names, tables):
    results = np.array(Parallel(-1)(delayed(evaluate)(load, names) for load in tables.values()))
    for name, (points, log_factors) in zip(names, results.transpose(1, 2, 0), strict=True):
        print(
            f"{name}: {points.mean():+.2f} ± {pd.Series(points).sem():.2f} points for"
            f" {MECHANISMS[name][0]!r}, with {np.exp(log_factors.mean()):.2f} times the columns"
        )


if __name__ == "__main__":
    parser = argument_parser(__doc__, "MECHANISM")
    parser.add_argument("--cases", action="store_true", help="use the made-up tables")
    parser.add_argument("--tables", nargs="+", default=[], metavar="TABLE")
    arguments = parser.parse_args()
    names = list(matching(MECHANISMS, arguments.names))
    if arguments.cases:
        on_cases(names)
    else:
        on_tables(names, matching(fresh_tables(), arguments.tables))
