"""The rows and columns that are brought into memory to order the columns and trace the curve."""

from dataclasses import dataclass

import numpy as np

from infoselect._engine import boosting
from infoselect._selection.plan import FOLDS
from infoselect._selection.stopping.associations import Associations
from infoselect._selection.store import Block

# Rows x columns held, at 3 bytes each. Of a larger table, the columns with most evidence are held.
MOST_VALUES = 1 << 25
# Folds are scored until they hold this many effective rows. More steady the curve, in more time.
SCORED_ROWS = 3000


@dataclass(frozen=True)
class Fold:
    number: int
    train: np.ndarray
    held: np.ndarray


@dataclass(frozen=True)
class Sample:
    """`place` gives each column's row in `codes` and `bins`, or -1 if it is not held.

    `weight` also undoes the sample's enrichment with rare classes.
    """

    rows: np.ndarray
    place: np.ndarray
    codes: np.ndarray
    bins: np.ndarray
    is_categorical: np.ndarray
    weight: np.ndarray
    folds: list[Fold]
    is_whole: bool

    @classmethod
    def draw(cls, found: Associations) -> "Sample":
        plan, rows, left = found.plan, found.plan.sample, np.flatnonzero(found.is_left)
        evidence = (found.marginal + found.residual)[left, 0]
        kept = left[np.argsort(-evidence, kind="stable")[: MOST_VALUES // len(rows)]]
        columns = np.union1d(kept, found.path.columns).astype(np.int64)
        place = np.full(len(found.is_left), -1)
        place[columns] = np.arange(len(columns))
        codes = np.zeros((0, len(rows)), np.uint16)
        if len(columns):
            codes = found.store.ask(Block.sample_codes, columns)
        weight = plan.sample_weight
        return cls(
            rows,
            place,
            codes,
            boosting.as_bins(codes, 32 if len(rows) < 1000 else 64),
            found.statistics.is_categorical[columns],
            (weight / weight.mean()).astype(np.float32),
            folds_among(found, rows),
            len(kept) == len(left),
        )

    def held_of(self, columns: np.ndarray) -> np.ndarray:
        """The places of those of the columns that are held."""
        places = self.place[columns]
        return places[places >= 0]


def folds_among(found: Associations, rows: np.ndarray) -> list[Fold]:
    """The folds to score, as positions in `rows`."""
    plan = found.plan
    effective = min(len(part.fold) * part.likelihood.richness for part in plan.parts)
    needed = np.ceil(FOLDS * SCORED_ROWS / min(effective, len(rows)))
    folds = []
    for number in range(FOLDS if plan.unit is not None else int(np.clip(needed, 3, FOLDS))):
        train, held = (
            np.flatnonzero(own[rows]).astype(np.uint32)
            for own in (plan.is_apart_from(number), plan.fold == number)
        )
        if len(train) and len(held):
            folds.append(Fold(number, train, held))
    return folds
