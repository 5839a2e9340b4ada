"""Selection board: how well do unseen rows get predicted from the first few selected columns?

    python selection.py [TABLE ...]     infoselect with default settings beside the recorded peers
    python selection.py --record-peers  run the peers again and rewrite selection_peers.json

A score is 100 x ROC AUC (R^2 for regression) on the held-out 30%, averaged over random splits,
three subset sizes and two models (gradient boosting, nearest neighbours). Selectors see the
training rows only. infoselect gets the table as read, text and gaps included; peers and the two
models get it ordinal-coded and median-filled. Splits are random, as in the PSS paper, so on the
two time series (energy, eeg) a score also rewards telling the time.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from peer_selectors import PEERS
from sklearn import ensemble, metrics, neighbors
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit
from sklearn.preprocessing import scale
from tables import TABLES, Table

RECORD = Path(__file__).with_name("selection_peers.json")
Ranker = Callable[[pd.DataFrame, pd.Series, bool, int], np.ndarray]


def as_numbers(frame: pd.DataFrame) -> np.ndarray:
    text = frame.columns.difference(frame.select_dtypes("number").columns)
    coded = frame.assign(**{name: pd.factorize(frame[name], sort=True)[0] for name in text})
    return coded.fillna(coded.median()).to_numpy(float)


def as_target(y: pd.Series, regression: bool) -> np.ndarray:
    return y.to_numpy(float) if regression else pd.factorize(y, sort=True)[0]


def holdout_score(
    X: np.ndarray, y: np.ndarray, regression: bool, train: np.ndarray, test: np.ndarray
) -> float:
    small = len(train) < 200
    kind = "Regressor" if regression else "Classifier"
    boosting = getattr(ensemble, f"HistGradientBoosting{kind}")(
        max_iter=60, max_leaf_nodes=15, learning_rate=0.15, early_stopping=False,
        min_samples_leaf=5 if small else 20,
    )  # fmt: skip
    nearest = getattr(neighbors, f"KNeighbors{kind}")(5 if small else 25)
    scores = []
    for model in (boosting, nearest):
        model.fit(X[train], y[train])
        if regression:
            scores.append(metrics.r2_score(y[test], model.predict(X[test])))
        else:
            truth = np.eye(y.max() + 1)[y[test]]
            scores.append(metrics.roc_auc_score(truth, model.predict_proba(X[test])))
    return 100 * float(np.mean(scores))


def evaluate(rank: Ranker, table: Table) -> dict[str, float]:
    frame, y, regression = table
    X, target = scale(as_numbers(frame)), as_target(y, regression)
    sizes = (3, 5, 10) if X.shape[1] >= 20 else (2, 3, 5)
    splitter = ShuffleSplit if regression else StratifiedShuffleSplit
    splits = splitter(10 if len(X) < 2000 else 3, test_size=0.3, random_state=0).split(X, target)
    scores, seconds = [], []
    for train, test in splits:
        start = time.perf_counter()
        order = rank(frame.iloc[train], y.iloc[train], regression, sizes[-1])
        seconds.append(time.perf_counter() - start)
        for size in sizes:
            columns = np.sort(order[:size])
            scores.append(holdout_score(X[:, columns], target, regression, train, test[:3000]))
    return {"score": round(np.mean(scores), 2), "seconds": round(np.median(seconds), 3)}


def rank_with_infoselect(X: pd.DataFrame, y: pd.Series, regression: bool, k: int) -> np.ndarray:
    from infoselect import PSSSelector

    return PSSSelector(n_features_to_select=k).fit(X, y).order_


def record_peers(tables: dict[str, Callable[[], Table]], path: Path) -> None:
    def on_numbers(peer: Callable[..., np.ndarray]) -> Ranker:
        return lambda X, y, regression, k: peer(
            as_numbers(X), as_target(y, regression), regression, k
        )

    results = {}
    for name, load in tables.items():
        results[name] = {label: evaluate(on_numbers(peer), load()) for label, peer in PEERS.items()}
        print(name, results[name], flush=True)
    path.write_text(json.dumps(results, indent=1) + "\n")


def compare(
    tables: dict[str, Callable[[], Table]], path: Path, rank: Ranker = rank_with_infoselect
) -> pd.DataFrame:
    """Print and return the scores, a row per table."""
    recorded = json.loads(path.read_text())
    rows = {}
    for name, load in tables.items():
        peers = {label: result["score"] for label, result in recorded[name].items()}
        ours = evaluate(rank, load())["score"]
        rows[name] = {"infoselect": ours, "best_peer": max(peers.values()), **peers}
    board = pd.DataFrame(rows).T
    print(pd.concat([board, board.mean().to_frame("MEAN").T]).round(2).to_string())
    return board


def holds(board: pd.DataFrame, lead: float, worst: float) -> bool:
    """Whether the mean leads every single peer by `lead` and no table trails by over `worst`."""
    means = board.mean()
    ahead = means["infoselect"] - means[list(PEERS)].max()
    behind = board["best_peer"] - board["infoselect"]
    print(
        f"lead over the best single peer {ahead:+.2f} (bar {lead:+.2f}); furthest behind a table's"
        f" best peer {behind.max():.2f} on {behind.idxmax()} (bar {worst:.2f})"
    )
    return bool(ahead >= lead and behind.max() <= worst)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--record-peers", action="store_true")
    arguments = parser.parse_args()
    if arguments.record_peers:
        record_peers(TABLES, RECORD)
    else:
        board = compare({name: TABLES[name] for name in arguments.tables}, RECORD)
        sys.exit(not holds(board, lead=0.5, worst=1.5))
