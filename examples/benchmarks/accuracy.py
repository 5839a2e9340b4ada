"""Prints "How many columns": what a model gains or loses behind the selector, on 40 tables.

Each figure is a mean over the tables, of three 70/30 splits, and each lead is paired by table.
"first" is the mean skill of the first 3, 5 and 8 columns of `PSSSelector(8)`.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from peer_selectors import everything, lightgbm_gain, rfecv
from reporting import argument_parser, matching, print_header, print_row
from skill import geometric_mean, skill
from sklearn.model_selection import ShuffleSplit
from tables import Loader, as_numbers, as_target, fresh_tables

from infoselect import PSSSelector

RECORD = Path(__file__).with_name("accuracy_peers.json")
FIRST_SIZES = (3, 5, 8)
COMPARISONS = {
    "first": ["LightGBM gain"],
    "auto": ["every column", "elimination"],
    "fewest": ["every column", "elimination, within one point"],
    "best": ["every column", "elimination"],
}


def with_infoselect(mode: str, X: pd.DataFrame, y: pd.Series, regression: bool) -> np.ndarray:
    return PSSSelector(FIRST_SIZES[-1] if mode == "first" else mode).fit(X, y).order_


def with_lightgbm(X: pd.DataFrame, y: pd.Series, regression: bool) -> np.ndarray:
    return lightgbm_gain(as_numbers(X), as_target(y, regression), regression, FIRST_SIZES[-1])


# Each has a selector, and whether only its first columns are scored.
PEERS = {
    "every column": (everything, False),
    "elimination": (rfecv, False),
    "elimination, within one point": (partial(rfecv, tolerance=0.01), False),
    "LightGBM gain": (with_lightgbm, True),
}


def evaluate(choose: Callable[..., np.ndarray], only_first: bool, load: Loader) -> dict[str, float]:
    """Return the mean skill on one table, and the geometric mean of the columns kept."""
    warnings.simplefilter("ignore")
    frame, y, regression = load()
    X = as_numbers(frame)
    target = as_target(y, regression)
    scores, sizes = [], []
    for train, test in ShuffleSplit(3, test_size=0.3, random_state=0).split(X):
        order = choose(frame.iloc[train], y.iloc[train], regression)
        for size in FIRST_SIZES if only_first else (len(order),):
            scores.append(skill(X[:, np.sort(order[:size])], target, regression, train, test))
            sizes.append(max(1, size))
    return {"score": np.mean(scores), "kept": geometric_mean(sizes)}


def run(
    choose: Callable[..., np.ndarray], only_first: bool, tables: dict[str, Loader]
) -> pd.DataFrame:
    jobs = (delayed(evaluate)(choose, only_first, load) for load in tables.values())
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs), list(tables))


def record_peers() -> None:
    record = {
        name: run(*peer, fresh_tables()).round(2).to_dict("index") for name, peer in PEERS.items()
    }
    RECORD.write_text(json.dumps(record, indent=1) + "\n")


def compare(tables: dict[str, Loader]) -> None:
    record = json.loads(RECORD.read_text())
    print_header("infoselect", "against", "lead", "columns, as a multiple of theirs")
    for mode, peers in COMPARISONS.items():
        ours = run(partial(with_infoselect, mode), mode == "first", tables)
        for peer in peers:
            theirs = pd.DataFrame(record[peer]).T.loc[list(tables)]
            lead = ours["score"] - theirs["score"]
            multiple = geometric_mean(ours["kept"] / theirs["kept"])
            print_row(mode, peer, f"{lead.mean():+.2f} ± {lead.sem():.2f}", f"{multiple:.2f}")


if __name__ == "__main__":
    parser = argument_parser(__doc__, "TABLE")
    parser.add_argument("--record-peers", action="store_true", help="run the peers again")
    arguments = parser.parse_args()
    if arguments.record_peers:
        record_peers()
    else:
        compare(matching(fresh_tables(), arguments.names))
