"""The statistics of every single column, which are gathered once before the search starts."""

from dataclasses import dataclass

import numpy as np

from infoselect._engine.fingerprints import first_alike
from infoselect._selection.setup import Plan
from infoselect._selection.store.blocks import NO_FINGERPRINT, Block
from infoselect._selection.store.local import ColumnStore
from infoselect._stats import any_of


@dataclass(frozen=True)
class ColumnStatistics:
    """Statistics from all the rows. Each is an array of shape (columns,).

    Attributes
    ----------
    is_usable : ndarray of bool
        False for a given column, the time column, and a feature group's members after the first.
        Those count as constant.
    varies : ndarray of bool
        Whether the column has several values, after any adjustment but before target encoding.
    is_categorical, is_encoded : ndarray of bool
        Whether its codes are unordered, and whether they were made from the target.
    n_values : ndarray of int
        The number of distinct values after target encoding, which is 1 for an ID.
    original : ndarray of int
        The first column that ranks the rows as this one does. A column of IDs is its own original.
    nats, evidence : ndarray of float
        Its mutual information with the target, and -log p for that association.
    is_leak : ndarray of bool
        Whether it all but determines the target.
    """

    is_usable: np.ndarray
    varies: np.ndarray
    is_categorical: np.ndarray
    is_encoded: np.ndarray
    n_values: np.ndarray
    original: np.ndarray
    nats: np.ndarray
    evidence: np.ndarray
    is_leak: np.ndarray

    @classmethod
    def gather(cls, store: ColumnStore, plan: Plan, is_usable: np.ndarray) -> "ColumnStatistics":
        """Collect the blocks' statistics, and combine them over the target's likelihoods."""
        records = store.ask(Block.statistics, np.arange(store.n_columns))
        for name in ("varies", "is_encoded", "n_values", "nats", "evidence"):
            records[name][~is_usable] = 0
        compared = np.flatnonzero(is_usable & (records["fingerprint"] != NO_FINGERPRINT))
        original = np.arange(len(records))
        original[compared] = compared[first_alike(records["fingerprint"][compared])]
        leak_nats = [
            view.leak_nats if view.is_whole else np.inf for view in plan.target.likelihoods
        ]
        return cls(
            is_usable=is_usable,
            varies=records["varies"],
            is_categorical=records["is_categorical"],
            is_encoded=records["is_encoded"],
            n_values=records["n_values"],
            original=original,
            nats=plan.target.total(records["nats"].T),
            evidence=any_of(records["evidence"]),
            is_leak=np.any(records["nats"] >= leak_nats, axis=1),
        )

    @property
    def is_candidate(self) -> np.ndarray:
        """A new mask of the columns that are neither constant nor a copy of an earlier one."""
        return (self.n_values > 1) & (self.original == np.arange(len(self.original)))
