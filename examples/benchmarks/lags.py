"""Prints "Time": how often `select_lags` reports a false link, at alpha = 0.05.

Only links between two different series count. A link with the wrong lag is false.
"""

import numpy as np
from reporting import argument_parser, matching, print_header, print_row
from scipy.signal import lfilter

from infoselect import select_lags

ROWS, SERIES, MAX_LAG, PERIOD = 500, 5, 3, 24


def noise(rng, memory: float) -> np.ndarray:
    """Independent AR(1) series. A memory of 1 gives random walks."""
    return lfilter([1], [1, -memory], rng.normal(size=(ROWS, SERIES)), axis=0)


def seasons(rng) -> np.ndarray:
    """Two harmonics of one period, with other phases in each series."""
    angle = 2 * np.pi * np.arange(ROWS)[:, None] / PERIOD
    first, second = rng.uniform(0, 2 * np.pi, (2, SERIES))
    return 2 * np.sin(angle + first) + np.sin(2 * angle + second)


def linked(rng, effect) -> tuple[np.ndarray, set]:
    """Each series but the first is driven by an earlier one. Also return (target, source, lag)."""
    X, links = rng.normal(size=(ROWS, SERIES)), set()
    for target in range(SERIES):
        if target:
            source, lag = int(rng.integers(target)), int(rng.integers(1, MAX_LAG + 1))
            X[lag:, target] += effect(X[:-lag, source] / X[:, source].std())
            links.add((f"x{target}", f"x{source}", lag))
        X[:, target] = lfilter([1], [1, -0.5], X[:, target])
    return X, links


CASES = {
    "unrelated: random walks": lambda rng: (noise(rng, 1), set()),
    "unrelated: seasons": lambda rng: (seasons(rng) + noise(rng, 0.5), set()),
    "unrelated: seasons that multiply": lambda rng: (
        np.exp((seasons(rng) + noise(rng, 0.5)) / 2),
        set(),
    ),
    "linked: linear": lambda rng: linked(rng, lambda x: 0.4 * x),
    "linked: absolute value": lambda rng: linked(rng, lambda x: 0.8 * np.abs(x)),
}


def counts(case, seed: int) -> tuple[int, int, int]:
    """Return the numbers of links that are false, that are reported, and that exist."""
    X, truth = case(np.random.default_rng(seed))
    rows = select_lags(X, MAX_LAG, progress=False).select("target", "source", "lag").rows()
    found = {(target, source, lag) for target, source, lag in rows if target != source}
    return len(found - truth), len(found), len(truth)


if __name__ == "__main__":
    parser = argument_parser(__doc__, "CASE")
    parser.add_argument("--runs", type=int, default=60)
    arguments = parser.parse_args()
    print_header("series", "tables with a false link", "false discovery rate", "true links found")
    for name, case in matching(CASES, arguments.names).items():
        false, found, true = np.transpose([counts(case, seed) for seed in range(arguments.runs)])
        power = f"{(found - false).sum() / true.sum():.0%}" if true.any() else ""
        print_row(name, f"{np.mean(false > 0):.0%}", f"{np.mean(false / found.clip(1)):.1%}", power)
