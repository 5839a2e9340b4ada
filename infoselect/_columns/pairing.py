"""Checks that the arguments of one call can be paired row by row."""

from itertools import combinations
from typing import Any

import numpy as np

from infoselect._checks import warn
from infoselect._columns.containers import in_memory, is_dask
from infoselect._columns.lazy import disk_shuffles, evaluated_once

PERSIST = "Call .persist() on the Dask table after that step, and take both from the result."


def paired(**inputs: Any) -> list[Any]:
    """Return the inputs with their rows in a fixed order, or raise if they may not correspond.

    The keywords name the arguments in messages. An input may be None.
    """
    present = {role: data for role, data in inputs.items() if data is not None}
    if any(map(is_dask, present.values())):
        shuffles = {role: disk_shuffles(data) for role, data in present.items() if is_dask(data)}
        _check_shuffles(shuffles, [role for role in present if role not in shuffles])
        pinned = evaluated_once(*present.values(), is_shuffled=any(shuffles.values()))
        present = dict(zip(present, pinned, strict=True))
    _check_indexes(present)
    return [present.get(role) for role in inputs]


def _check_shuffles(shuffles: dict[str, set[str]], computed: list[str]) -> None:
    """Raise if two Dask inputs are shuffled separately, and warn if one meets rows in memory.

    `shuffles` has the `disk_shuffles` of each Dask input, and `computed` names the other inputs.
    """
    shuffled = [role for role, names in shuffles.items() if names]
    for first, second in combinations(shuffled, 2):
        if shuffles[first] - shuffles[second] and shuffles[second] - shuffles[first]:
            raise ValueError(
                f"{first} and {second} each run their own Dask shuffle, as in a merge or set_index,"
                f" so their rows can come in different orders. {PERSIST}"
            )
    if shuffled and computed:
        warn(
            f"{shuffled[0]} runs a Dask shuffle, as in a merge or set_index, so its rows can come"
            f" in another order than those of {computed[0]}, which is in memory. {PERSIST}"
        )


def _check_indexes(inputs: dict[str, Any]) -> None:
    """Raise if two pandas or Dask inputs have the same row labels in different orders.

    pandas would pair such rows by label and scikit-learn by position, and either may be meant.
    """
    labelled = [
        role for role, data in inputs.items() if hasattr(data, "loc") and hasattr(data, "index")
    ]
    if len(labelled) < 2:
        return
    indexes = {role: in_memory(inputs[role].index) for role in labelled}
    for (first, index), (second, other) in combinations(indexes.items(), 2):
        if len(index) != len(other) or index.equals(other):
            continue
        codes, other_codes = np.split(index.append(other).factorize()[0], 2)
        differs = codes != other_codes
        if differs.any() and np.array_equal(np.sort(codes), np.sort(other_codes)):
            row = int(differs.argmax())
            label, other_label = (each[row : row + 1].tolist()[0] for each in (index, other))
            by_label = (
                f"pass {second}.loc[{first}.index]"
                if index.is_unique
                else "give each row a label of its own and sort both by it"
            )
            raise ValueError(
                f"The indexes of {first} and {second} have the same labels in different orders: row"
                f" {row} is {label!r} in {first} and {other_label!r} in {second}. To pair the rows"
                f" by label, {by_label}. To pair them by position, pass"
                f" {second}.set_axis({first}.index)."
            )
