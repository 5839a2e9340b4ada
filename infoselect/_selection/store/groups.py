"""Represents a feature group as one column, at the position of its first member."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from infoselect._columns import Table
from infoselect._engine.counts import joint_labels
from infoselect._selection.inference import ScoreTest
from infoselect._selection.setup import Plan
from infoselect._selection.store.blocks import Block
from infoselect._selection.store.univariate import Univariate
from infoselect._stats import cross_fitted_ridge, normal_scores, principal_axes

# A group is fitted and tested by its members, or if they are more than this, by as many principal
# components. Each costs as much time as a chosen column.
MOST_TERMS = 24


def _as_table(values: np.ndarray, is_categorical: Any = False) -> Table:
    """Wrap `values`, of shape (columns, rows), as a table."""
    return Table(list(values), values.shape[1], np.broadcast_to(is_categorical, len(values)))


def group_block(
    members: Table, univariate: Univariate, is_training: np.ndarray | None = None
) -> Block:
    """Return the one-column block that represents a group. `is_training` is as in `Block`.

    Members with few combinations of values, such as dummies, are one categorical column.
    """
    if members.n_columns == 1:
        return Block(members, univariate, is_training)
    values = members.values()
    levels = [np.unique(column, return_inverse=True)[1] for column in values]
    most_levels = min(members.n_rows / 10, max(2 * len(values), MOST_TERMS))
    if max(column.max() for column in levels) < most_levels:
        joint = joint_labels(levels)
        if joint.max() < most_levels:
            return Block(_as_table(joint[None], True), univariate, is_training)
    return GroupBlock(values, members.is_categorical, univariate, is_training)


class GroupBlock(Block):
    """A feature group, represented in the screens and on the curve by a cross-fitted prediction.

    That ridge prediction was made from the target, so a test of it would not be valid. The search's
    models and tests use the members and their principal components instead.

    Parameters
    ----------
    values : ndarray of shape (members, rows)
        In the table's order of rows.
    is_categorical : ndarray of bool, of shape (members,)
    univariate, is_training
        As in `Block`.
    """

    def __init__(
        self,
        values: np.ndarray,
        is_categorical: np.ndarray,
        univariate: Univariate,
        is_training: np.ndarray | None = None,
    ) -> None:
        features = np.vstack(
            [
                member == np.arange(min(member.max() + 1, MOST_TERMS))[:, None]
                if is_category
                else normal_scores(member)
                for member, is_category in zip(values, is_categorical, strict=True)
            ],
            dtype=float,
        )
        shuffle = univariate.plan.shuffle
        if (adjustment := next(iter(univariate.plan.adjustments), None)) is not None:
            features = adjustment.residuals(features[:, shuffle.rows])[:, shuffle.place]
        features -= features.mean(axis=1, keepdims=True)
        if len(features) > features.shape[1]:
            # Principal components and ridge predictions do not change when the features are
            # rotated, and a QR decomposition rotates them into as many as there are rows. The
            # shuffled order keeps its signs independent of the order in which the rows came.
            rotated = np.asarray(np.linalg.qr(features[:, shuffle.rows], mode="r"))
            features = rotated[:, shuffle.place]
        leading = principal_axes(features @ features.T, 1e-8, -1e-30)[1][:, ::-1][:, :MOST_TERMS]
        self._components = Block(_as_table(leading.T @ features), univariate)
        self._terms = self._components
        if len(values) <= MOST_TERMS:
            self._terms = Block(_as_table(values, is_categorical), univariate, is_training)
        prediction = _prediction(features, univariate.plan, is_training)
        super().__init__(_as_table(prediction[None]), univariate)
        self._statistics["is_encoded"] = True
        self._statistics["evidence"] = self._group_evidence(
            lambda block, positions: block.statistics(positions)["evidence"]
        )
        of_terms = self._terms.statistics(np.arange(len(self._terms.is_categorical)))
        most_nats = of_terms["nats"].max(axis=0)
        self._statistics["nats"] = np.maximum(self._statistics["nats"], most_nats)

    def _group_evidence(self, evidence: Callable[[Block, np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the group's -log p in each test, from the evidence of its terms and components.

        Half of the level goes to Bonferroni's rule over the terms, and half to Fisher's combination
        of the principal components' p-values. `evidence(block, positions)` returns (columns,
        tests).
        """
        terms, components = (
            evidence(block, np.arange(len(block.is_categorical)))
            for block in (self._terms, self._components)
        )
        fisher_p_value = special.chdtrc(2 * len(components), 2 * components.sum(axis=0))
        fisher = -np.log(fisher_p_value.clip(1e-300))
        return (np.maximum(terms.max(axis=0) - np.log(len(terms)), fisher) - np.log(2)).clip(0)

    def evidence(self, which: np.ndarray, tests: Sequence[ScoreTest]) -> np.ndarray:
        return self._group_evidence(lambda block, positions: block.evidence(positions, tests))[None]

    def sample_codes(self, which: np.ndarray) -> np.ndarray:
        """Return the rank codes of the ridge prediction, as (1, sample rows)."""
        return super().columns(which)[0].codes[None, self._sample]

    def columns(self, which: np.ndarray) -> np.ndarray:
        """Return the first principal component, with the group's other terms in its `more`."""
        result = self._components.columns(np.arange(1))
        terms = self._terms.columns(
            np.arange(self._terms is self._components, len(self._terms.is_categorical))
        )
        result[0] = replace(result[0], more=tuple(terms))
        return result


def _prediction(features: np.ndarray, plan: Plan, is_training: np.ndarray | None) -> np.ndarray:
    """Return an out-of-fold ridge prediction of the target, of shape (rows,).

    `features` is centred, and has the shape (features, rows) in the table's order. Of a target with
    several outputs, the combination that covaries most with the features is predicted.

    A prediction of noise would still reveal the other folds' targets. So unless it clearly
    correlates with the target, the first principal component is returned instead.
    """
    place = plan.shuffle.place
    is_known = np.ones(plan.n_rows, bool) if is_training is None else is_training[place]
    target = plan.target.profile[:, place].astype(float)
    target = (target - target[:, is_known].mean(axis=1, keepdims=True)) * is_known
    target = np.linalg.svd(target @ features.T, full_matrices=False)[0][:, 0] @ target
    penalties = is_known.sum() * np.array([1e-3, 0.03, 0.3, 3])
    predictions = cross_fitted_ridge(
        features, target[None], plan.fold[place], penalties, is_training=is_known
    )[:, 0]
    best = predictions[np.square(predictions - target)[:, is_known].sum(axis=1).argmin()]
    is_significant = best @ target > 4.5 * np.linalg.norm(best[is_known]) * target[is_known].std()
    if is_significant:
        return best
    known = features * is_known
    return np.linalg.eigh(known @ known.T)[1][:, -1] @ features
