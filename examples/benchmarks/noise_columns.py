"""Prints "Added noise columns": what each selector keeps of 30 real tables with noise added.

Each table gains up to 100 shuffled copies of its own columns. Its figures are means over random
70/30 splits: 5 under 1,000 rows, and otherwise 2.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from peer_selectors import boruta, everything, rfecv
from reporting import argument_parser, matching, print_header, print_row
from skill import skill
from sklearn.model_selection import ShuffleSplit
from tables import Loader, as_numbers, as_target, suite_tables, with_noise_columns

from infoselect import PSSSelector

RECORD = Path(__file__).with_name("noise_columns_peers.json")
PEERS = {"everything": everything, "boruta": boruta, "rfecv": rfecv}
Chooser = Callable[[pd.DataFrame, pd.Series, bool], np.ndarray]


def with_infoselect(mode: str, X: pd.DataFrame, y: pd.Series, regression: bool) -> np.ndarray:
    return PSSSelector(mode).fit(X, y).get_support(indices=True)


def evaluate(choose: Chooser, load: Loader) -> dict[str, float]:
    """Return the skill on one table, and how many columns and noise columns were kept."""
    warnings.simplefilter("ignore")
    frame, y, regression = load()
    frame, is_noise = with_noise_columns(frame)
    X = as_numbers(frame)
    target = as_target(y, regression)
    figures = []
    splits = ShuffleSplit(5 if len(X) < 1000 else 2, test_size=0.3, random_state=0)
    for train, test in splits.split(X):
        kept = np.sort(choose(frame.iloc[train], y.iloc[train], regression))
        score = skill(X[:, kept], target, regression, train, test)
        figures.append((score, len(kept), is_noise[kept].sum()))
    means = np.mean(figures, axis=0).round(2)
    return dict(zip(("score", "kept", "noise"), means.tolist(), strict=True))


def run(choose: Chooser, tables: dict[str, Loader]) -> dict[str, dict[str, float]]:
    jobs = (delayed(evaluate)(choose, load) for load in tables.values())
    return dict(zip(tables, Parallel(n_jobs=-1)(jobs), strict=True))


def record_peers() -> None:
    record = {name: run(peer, suite_tables()) for name, peer in PEERS.items()}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")


def compare(tables: dict[str, Loader]) -> None:
    results = {
        mode: run(partial(with_infoselect, mode), tables) for mode in ("best", "significant")
    }
    results |= json.loads(RECORD.read_text())
    frames = {name: pd.DataFrame(result).T.loc[list(tables)] for name, result in results.items()}
    whole = frames.pop("everything")
    print_header(
        "selector",
        "skill against keeping everything",
        "worst table",
        "share of columns kept",
        "noise columns kept",
    )
    for name, figures in frames.items():
        lead = figures["score"] - whole["score"]
        share = (figures["kept"] / whole["kept"]).median()
        noise = figures["noise"].mean()
        print_row(name, f"{lead.mean():+.2f}", f"{lead.min():+.1f}", f"{share:.2f}", f"{noise:.2f}")


if __name__ == "__main__":
    parser = argument_parser(__doc__, "TABLE")
    parser.add_argument("--record-peers", action="store_true", help="run the peers again")
    arguments = parser.parse_args()
    if arguments.record_peers:
        record_peers()
    else:
        compare(matching(suite_tables(), arguments.names))
