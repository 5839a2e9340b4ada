"""Prints "Known true columns": does "significant" return those columns and no others?

real      the columns of real tables, with their correlations, and a target made from a few
blankets  rows drawn from published Bayesian networks; the truth is a node's Markov blanket
shapes    the four tasks of Passemiers et al., "How good Neural Networks interpretation methods
          really are?" (2023), written from their definitions
"""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from networks import Network
from reporting import argument_parser, formatted, matching, print_header, print_row
from scipy import special, stats
from tables import TABLES, as_numbers, data_files, suite_tables

from infoselect import PSSSelector

RECORD = Path(__file__).with_name("true_columns_peers.json")
Chooser = Callable[[np.ndarray, np.ndarray], Sequence[int]]
Problem = tuple[str, np.ndarray, np.ndarray, set[int]]
# Table, rows, columns and true columns.
DESIGNS = [
    ("energy", 3000, 30, 6), ("spambase", 2000, 60, 10), ("sonar", 208, 60, 4),
    ("optdigits", 1500, 64, 12), ("arrhythmia", 452, 200, 8), ("prostate", 102, 1000, 3),
    ("yale", 165, 500, 4), ("waveform", 1000, 40, 8),
]  # fmt: skip
CURVES = [
    np.positive,
    np.positive,
    np.tanh,
    np.abs,
    lambda z: z > np.median(z),
    lambda z: np.exp(z / 2),
]
# The best figure in the table of Passemiers et al.
PUBLISHED = {"ring": 100.0, "xor": 81.8, "ring + xor": 88.8, "ring + xor + sum": 85.3}


def normal_scores(X: np.ndarray) -> np.ndarray:
    return stats.zscore(special.ndtri(stats.rankdata(X, axis=0) / (len(X) + 1)))


def problems(designs: list[tuple[str, int, int, int]], seeds: Sequence[int]) -> Iterator[Problem]:
    """Columns that are nearly constant, or nearly a copy of another, are left out."""
    for name, n_rows, n_columns, n_true in designs:
        whole = as_numbers({**suite_tables(), **TABLES}[name]()[0])
        for kind, seed in ((k, s) for k in ("linear", "curved", "classes") for s in seeds):
            rng = np.random.default_rng(seed)
            X = whole[rng.permutation(len(whole))[:n_rows]]
            X = X[:, stats.mode(X).count < 0.9 * len(X)]
            X = X[:, np.sort(rng.permutation(X.shape[1])[:n_columns])]
            X = X[:, (np.abs(np.triu(np.corrcoef(normal_scores(X).T), 1)) <= 0.95).all(axis=0)]
            true = rng.permutation(X.shape[1])[:n_true]
            signal = np.zeros(len(X))
            for z in normal_scores(X[:, true]).T:
                term = CURVES[rng.integers(6)](z) * 1.0 if kind == "curved" else z
                size = rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
                signal += size * (term - term.mean()) / (term.std() + 1e-9)
            y = stats.zscore(signal) + 0.5 * rng.normal(size=len(X))
            yield name, X, (y > 0).astype(int) if kind == "classes" else y, set(true.tolist())


def tally(found: set, true: set) -> dict[str, float]:
    """Return the share of the chosen columns that are false, and of the true ones found."""
    return {"false": len(found - true) / max(1, len(found)), "found": len(found & true) / len(true)}


def by_table(choose: Chooser, cases: Iterator[Problem]) -> pd.DataFrame:
    rows = [{"table": n, **tally(set(map(int, choose(X, y))), true)} for n, X, y, true in cases]
    return pd.DataFrame(rows).groupby("table").mean()


def with_infoselect(X: np.ndarray, y: np.ndarray, count: int | str = "significant") -> np.ndarray:
    return PSSSelector(count, n_jobs=2).fit(X, y).order_


def best_subset(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    import abess

    kind = abess.LogisticRegression if len(set(y)) == 2 else abess.LinearRegression
    return np.flatnonzero(kind(support_size=range(20)).fit(normal_scores(X), y).coef_)


def stability_selection(X: np.ndarray, y: np.ndarray) -> list[int]:
    """With the lasso and 25 pairs of halves, at a false discovery rate of 0.1."""
    from ipss import ipss

    np.random.seed(0)  # noqa: NPY002
    rates = ipss(normal_scores(X), y, selector="l1", B=25)["q_values"]
    return [column for column, rate in rates.items() if rate <= 0.1]


PEERS: dict[str, Chooser] = {"abess": best_subset, "ipss": stability_selection}


def record_peers() -> None:
    record = {
        name: by_table(peer, problems(DESIGNS, (0, 1))).round(3).to_dict()
        for name, peer in PEERS.items()
    }
    RECORD.write_text(json.dumps(record, indent=1) + "\n")


def real() -> None:
    ours = by_table(with_infoselect, problems(DESIGNS, (0, 1)))
    print_header("real columns", "chosen columns that are false", "true columns found")
    print_row("infoselect", *formatted(ours.mean(), ".2f"))
    for name, figures in json.loads(RECORD.read_text()).items():
        print_row(name, *formatted(pd.DataFrame(figures).mean(), ".2f"))
    worst = ours["false"].idxmax()
    print(f"\nThe false share is highest on {worst}, at {ours['false'].max():.2f}.")


def blankets() -> None:
    """Six nodes of each network, with 5,000 rows. Some neighbours are too faint to be seen."""
    rows = []
    for path in data_files("networks/*.bif.gz"):
        network = Network.read(path)
        rng = np.random.default_rng(0)
        table = network.sample(5000, rng)
        nodes = [node for node in table if len(network.blanket(node)) >= 3]
        nodes = [node for node in nodes if table[node].value_counts(normalize=True).max() < 0.95]
        for node in rng.permutation(nodes)[:6]:
            X = table.drop(columns=node)
            found = set(X.columns[with_infoselect(X, table[node])])
            rows.append({"network": path.name[:-7], **tally(found, network.blanket(node))})
    figures = pd.DataFrame(rows).groupby("network").mean()
    print_header("Markov blankets", "chosen columns that are false", "true columns found")
    print_row("infoselect", *formatted(figures.mean(), ".2f"))


def shape(name: str, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The label, from the first two, four or six columns."""
    a, b, c, d, e, f = np.pad(X[:, :6] - 0.5, ((0, 0), (0, max(0, 6 - X.shape[1])))).T
    off_ring, noise = np.abs(np.hypot(a, b) - 0.35), 0.2 * rng.normal(size=len(X))
    return {
        "ring": off_ring <= 0.1151,
        "xor": a * b <= 0,
        "ring + xor": (off_ring <= 0.0704) | (c * d <= -0.0337),
        "ring + xor + sum": (off_ring <= 0.0479) | (c * d <= -0.0598) | (e + f + noise >= 0.4074),
    }[name]


def shapes() -> None:
    """The percentage of the true columns that come first, over widths up to 2,048, on 833 rows."""
    scores = {}
    for name, n_true in zip(PUBLISHED, (2, 2, 4, 6), strict=True):
        shares = []
        for width in (w for w in (2, 4, 6, *2 ** np.arange(3, 12)) if w >= n_true):
            rng = np.random.default_rng(width)
            X, order = rng.random((833, width)), rng.permutation(width)
            chosen = with_infoselect(X[:, order], shape(name, X, rng), n_true)
            shares.append(np.mean(order[chosen] < n_true))
        scores[name] = 100 * np.mean(shares)
    print_header("", *scores)
    print_row("infoselect", *formatted(scores.values(), ".1f"))
    print_row("the best figure in the authors' table", *PUBLISHED.values())


PARTS = {"real": real, "blankets": blankets, "shapes": shapes}

if __name__ == "__main__":
    parser = argument_parser(__doc__, "PART")
    parser.add_argument("--record-peers", action="store_true", help="run the peers again")
    arguments = parser.parse_args()
    if arguments.record_peers:
        record_peers()
    else:
        for part in matching(PARTS, arguments.names).values():
            part()
