"""The public tables of the selection board, each as (features, target, is_regression)."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from scipy.io import arff, loadmat

# Every board takes --data FOLDER. It moves to the environment, where worker processes find it too.
_parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
_parser.add_argument("--data", default=os.environ.get("INFOSELECT_DATA"))
_known, sys.argv[1:] = _parser.parse_known_args()
if not _known.data:
    raise SystemExit("Name the folder of the public tables with --data, or INFOSELECT_DATA.")
os.environ["INFOSELECT_DATA"] = _known.data
DATA = Path(_known.data)
Table = tuple[pd.DataFrame, pd.Series, bool]


def split_off(frame: pd.DataFrame, target: object, regression: bool = False) -> Table:
    features = frame.drop(columns=[target]).rename(columns=str)
    return features, frame[target] if regression else frame[target].astype(str), regression


def from_arff(name: str) -> Table:
    frame = pd.DataFrame(arff.loadarff(DATA / name)[0])
    return split_off(frame, frame.columns[-1])


def from_mat(name: str) -> Table:
    content = loadmat(DATA / name)
    return split_off(pd.DataFrame(content["X"]).assign(y=content["Y"].ravel()), "y")


def energy() -> Table:
    frame = pd.read_csv(DATA / "energydata_complete.csv").drop(columns=["date", "rv2"])
    frame["Appliances"] = frame["Appliances"] > frame["Appliances"].median()
    return split_off(frame, "Appliances")


def adult() -> Table:
    frame = pd.read_csv(DATA / "adult.data", header=None, skipinitialspace=True, na_values="?")
    return split_off(frame, 14)


TABLES: dict[str, Callable[[], Table]] = {
    "energy": energy,
    "eeg": lambda: from_arff("eeg_eye_state.arff"),
    "madelon": lambda: from_mat("madelon.mat"),
    "colon": lambda: from_mat("colon.mat"),
    "spambase": lambda: split_off(pd.read_csv(DATA / "spambase.data", header=None), 57),
    "waveform": lambda: from_arff("waveform5000.arff"),
    "magic": lambda: split_off(pd.read_csv(DATA / "magic04.csv"), "class"),
    "adult": adult,
    "housing": lambda: split_off(
        pd.read_csv(DATA / "california_housing.csv"), "median_house_value", True
    ),
    "red_wine": lambda: split_off(
        pd.read_csv(DATA / "winequality-red.csv", sep=";"), "quality", True
    ),
}
