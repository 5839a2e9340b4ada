"""Fewest board: on tables as they are, how far does an untuned selector cut, and at what cost?

    python fewest.py [--goal fewest|best] [TABLE ...]  infoselect beside the recorded peers
    python fewest.py --record-peers                    run the peers again and rewrite their record

The tables, splits and scores are those of defaults.py, but no probes are added: every column that
goes is one that somebody measured. `share` is the geometric mean of the share of columns kept.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from defaults import SUITE, Chooser, everything, rfecv, run, with_infoselect
from selection import as_numbers, as_target
from sklearn import ensemble
from tables import Table

RECORD = Path(__file__).with_name("fewest_peers.json")
# The least mean lead over keeping every column, the most that one table may lose, and the share.
BARS = {
    "fewest": {"lead": -0.7, "worst": 9.0, "share": 0.18},
    "best": {"lead": 0.0, "worst": 8.0, "share": 0.4},
}


def forest(X: pd.DataFrame, y: pd.Series, regression: bool) -> np.ndarray:
    """scikit-learn's SelectFromModel on a random forest: importances above their mean."""
    kind = ensemble.RandomForestRegressor if regression else ensemble.RandomForestClassifier
    model = kind(60, max_features="sqrt", min_samples_leaf=2, random_state=0)
    importances = model.fit(
        np.nan_to_num(as_numbers(X)), as_target(y, regression)
    ).feature_importances_
    return np.flatnonzero(importances >= importances.mean())


PEERS: dict[str, Chooser] = {
    "everything": everything,
    "forest": forest,
    "rfecv": rfecv,
    "rfecv_within_1": partial(rfecv, tolerance=0.01),
}


def holds(
    tables: dict[str, Callable[[], Table]], path: Path, bars: dict[str, float], choose: Chooser
) -> bool:
    results = {"infoselect": run(choose, tables, probes=False), **json.loads(path.read_text())}
    frames = {name: pd.DataFrame(result).T.loc[list(tables)] for name, result in results.items()}
    whole = frames.pop("everything")
    leads = pd.DataFrame({name: own["score"] - whole["score"] for name, own in frames.items()})
    kept = pd.DataFrame({name: own["kept"] for name, own in frames.items()})
    shares = np.exp(np.log(kept.clip(lower=1).div(whole["kept"], axis=0)).mean())
    print(
        pd.concat({"all": whole["kept"], "kept": kept, "lead": leads}, axis=1).round(1).to_string()
    )
    print(pd.DataFrame({"lead": leads.mean(), "worst": leads.min(), "share": shares}).round(2))
    lead, share = leads["infoselect"], shares["infoselect"]
    print(
        f"lead over keeping everything {lead.mean():+.2f} (bar {bars['lead']:+.1f}); worst loss"
        f" {-lead.min():.1f} on {lead.idxmin()} (bar {bars['worst']}); share {share:.2f} (bar"
        f" {bars['share']})"
    )
    return bool(
        lead.mean() >= bars["lead"] and -lead.min() <= bars["worst"] and share <= bars["share"]
    )


def main(tables: dict[str, Callable[[], Table]], path: Path, bars: dict[str, dict]) -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--goal", choices=list(bars))
    parser.add_argument("--record-peers", action="store_true")
    arguments = parser.parse_args()
    if arguments.record_peers:
        record = {name: run(peer, tables, probes=False) for name, peer in PEERS.items()}
        path.write_text(json.dumps(record, indent=1) + "\n")
        return True
    wanted = {name: tables[name] for name in arguments.tables}
    goals = [arguments.goal] if arguments.goal else list(bars)
    return all([holds(wanted, path, bars[goal], partial(with_infoselect, goal)) for goal in goals])


if __name__ == "__main__":
    sys.exit(not main(SUITE, RECORD, BARS))
