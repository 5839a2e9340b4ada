"""The rank codes that are brought into memory to fit the curve's models."""

from collections.abc import Sequence

import numpy as np

from infoselect._engine import boosting
from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import MISSING, code_scores
from infoselect._selection.search import Fold
from infoselect._selection.store import Candidates


class ModelInputs:
    """Some ascending columns on the plan's sample of rows.

    Attributes
    ----------
    splits, folds : list of Split
        The splits as rows of the plan, and as positions in the sample.
    codes, bins : ndarray of shape (at least the columns, rows)
        Rank codes, and coarser ones for trees. A column that was encoded from the target has a
        further row for each fold, made without that fold's held-out target.
    unit : ndarray of shape (rows,) or None
    """

    def __init__(self, whole: Candidates, folds: Sequence[Fold], columns: np.ndarray) -> None:
        plan, statistics = whole.plan, whole.statistics
        self.plan = plan
        self.columns = columns
        self.splits = [fold.split for fold in folds]
        self.folds = [fold.split.among(plan.sample) for fold in folds]
        self.unit = None if plan.unit is None else plan.unit[plan.sample]
        self._encoded = columns[statistics.is_encoded[columns]]
        self.codes = whole.table_codes(columns)
        if len(self._encoded):
            fresh = [fold.candidates.table_codes(self._encoded) for fold in folds]
            self.codes = np.vstack([self.codes, *fresh])
        self.bins = boosting.as_bins(self.codes, 32 if len(plan.sample) < 1000 else 64)
        every = np.concatenate([columns, np.tile(self._encoded, len(folds))])
        self._is_categorical = statistics.is_categorical[every]
        self._values = whole.sample_values(columns) if plan.follows_trend and len(columns) else None

    def places(self, fold: int, columns: np.ndarray) -> np.ndarray:
        """Return the rows of `codes` that hold some columns for a fold."""
        places = np.searchsorted(self.columns, columns)
        if len(self._encoded):
            is_encoded = np.isin(columns, self._encoded)
            first = len(self.columns) + fold * len(self._encoded)
            places[is_encoded] = first + np.searchsorted(self._encoded, columns[is_encoded])
        return places

    def terms(self, places: np.ndarray, most: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Return a linear model's terms as (terms, rows), and how many the first columns have.

        Numbers give their normal scores, or for a slow quantity their values. Categories and
        missing values give flags. The columns that come after the first `most` terms are left out.
        """
        blocks = [np.zeros((0, self.codes.shape[1]), np.float32)]
        counts = [0]
        for place in places:
            if counts[-1] >= most:
                break
            codes = self.codes[place]
            if self._is_categorical[place]:
                sizes = np.bincount(self.bins[place])
                common = np.argsort(-sizes, kind="stable")[: FEW_VALUES if len(sizes) > 2 else 1]
                block = self.bins[place] == common[:, None].astype(np.uint8)
            else:
                block = code_scores().take(codes)[None]
                if self._values is not None and place < len(self._values):
                    block = np.where(np.isnan(self._values[place]), block, self._values[place])
                if codes.max() == MISSING:
                    block = np.vstack([block, codes == MISSING])
            blocks.append(block)
            counts.append(counts[-1] + len(block))
        return np.concatenate(blocks, dtype=np.float32), np.array(counts)
