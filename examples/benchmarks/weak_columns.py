"""Prints "Many weak columns": does "significant" match the power and errors of knockoffs?

simulations  those of Barber and Candès (2015) and Candès et al. (2018), scaled down
nonlinear    the same design with two classes, bent effects or skewed columns
hiv          drug resistance, from the Stanford HIV Drug Resistance Database

The figures of knockpy (lasso statistic, estimated covariance) were measured once, on the same data.
"""

import json
import re

import numpy as np
import pandas as pd
from reporting import argument_parser, matching, print_header, print_row
from scipy import signal
from tables import data_folder
from true_columns import tally

from infoselect import PSSSelector

# Rows, columns, true columns and amplitude; then knockpy's false share and power at level 0.1.
SIMULATIONS = {(1000, 200, 30, 4.5): (0.09, 0.86), (500, 500, 50, 6.0): (0.11, 0.86)}
KNOCKOFFS_ON_HIV = "17.9 listed, 13.8 others, at level 0.2"


def draw(rows: int, columns: int, n_true: int, amplitude: float, seed: int, link: float = 0.5):
    """Normal columns with correlation `link` between neighbours, and their coefficients."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(rows, columns))
    steps[:, 1:] *= np.sqrt(1 - link**2)
    slopes = np.zeros(columns)
    slopes[rng.choice(columns, n_true, replace=False)] = rng.choice([-1, 1], n_true)
    return signal.lfilter([1], [1, -link], steps), slopes * amplitude / np.sqrt(rows), rng


def outcome(X: np.ndarray, y: np.ndarray, slopes: np.ndarray) -> list[float]:
    found = set(PSSSelector("significant", n_jobs=2).fit(X, y).order_.tolist())
    return list(tally(found, set(np.flatnonzero(slopes).tolist())).values())


def in_words(false: float, found: float) -> str:
    return f"{false:.0%} false, {found:.0%} found"


def simulations() -> None:
    for case, knockoffs in SIMULATIONS.items():
        draws = (draw(*case, seed) for seed in range(10))
        runs = [outcome(X, X @ b + rng.normal(size=len(X)), b) for X, b, rng in draws]
        rows, columns, n_true, _ = case
        name = f"{n_true} true columns of {columns}, in {rows:,} rows"
        print_row(name, in_words(*np.mean(runs, axis=0)), f"{in_words(*knockoffs)}, at level 0.1")


def nonlinear() -> None:
    runs = {"classes": [], "bends": [], "skewed": []}
    for seed in range(6):
        X, b, rng = draw(1500, 200, 30, 6.0, seed)
        noise = rng.normal(size=len(X))
        bent = X.copy()
        bent[:, np.flatnonzero(b)[::5]] = np.abs(X[:, np.flatnonzero(b)[::5]]) / 0.6
        runs["classes"].append(outcome(X, 1.5 * X @ b + noise > 0, b))
        runs["bends"].append(outcome(X, bent @ b + noise, b))
        runs["skewed"].append(outcome(np.exp(X), np.exp(X @ b + noise), b))
    for name, outcomes in runs.items():
        print_row(name, in_words(*np.mean(outcomes, axis=0)), "")


def hiv() -> None:
    """Count the positions that treatment is known to select, and the others, for 16 drugs."""
    counts = []
    for kind, listed in json.loads((data_folder() / "hiv/positions.json").read_text()).items():
        table = pd.read_parquet(data_folder() / f"hiv/hiv_{kind}.parquet")
        for drug in (name for name in table if not re.match(r"P\d", name)):
            rows = table[table[drug].notna()]
            X = rows.filter(regex=r"^P\d").astype(float)
            X = X.loc[:, X.sum() >= 3]
            X = X.loc[:, ~X.T.duplicated(keep=False)]
            selector = PSSSelector("significant", task="regression", n_jobs=2).fit(
                X, np.log(rows[drug])
            )
            found = {int(re.search(r"\d+", name)[0]) for name in selector.get_feature_names_out()}
            counts.append((len(found & set(listed)), len(found - set(listed))))
    true, other = np.mean(counts, axis=0)
    print_row("HIV drug resistance", f"{true:.1f} listed, {other:.1f} others", KNOCKOFFS_ON_HIV)


PARTS = {"simulations": simulations, "nonlinear": nonlinear, "hiv": hiv}

if __name__ == "__main__":
    parts = matching(PARTS, argument_parser(__doc__, "PART").parse_args().names)
    print_header("case", '"significant"', "knockoffs (knockpy)")
    for part in parts.values():
        part()
