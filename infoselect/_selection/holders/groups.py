"""Feature groups: each answers as one column, in the place of its first member."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from infoselect._columns import Table
from infoselect._engine.counts import joint_labels
from infoselect._selection.holders.association import Probe
from infoselect._selection.holders.blocks import Block
from infoselect._selection.holders.shelves import Catalogue, Holder
from infoselect._selection.holders.survey import Survey
from infoselect._selection.plan import FOLDS, Plan
from infoselect._targets import normal_scores

# A group is fitted and tested by its members, or if they are more than this, by as many principal
# components. Each costs as much time as a chosen column.
MOST_TERMS = 24


def _as_table(values: np.ndarray, is_label: Any = False) -> Table:
    return Table(list(values), values.shape[1], np.broadcast_to(is_label, len(values)))


def group_block(members: Table, survey: Survey) -> Block:
    """Members with few combinations of values, such as dummies, are one categorical column."""
    values = members.values()
    levels = [np.unique(own, return_inverse=True)[1] for own in values]
    if len(values) == 1:
        return Block(members, survey)
    most = min(members.n_rows / 10, max(2 * len(values), MOST_TERMS))
    if max(own.max() for own in levels) < most and (joint := joint_labels(levels)).max() < most:
        return Block(_as_table(joint[None], True), survey)
    return GroupBlock(values, members.is_label, survey)


class GroupBlock(Block):
    """A cross-fitted ridge prediction stands for the group in screens and on the curve.

    It has seen the target, so tests go by the members and their principal components.
    """

    def __init__(self, values: np.ndarray, is_label: np.ndarray, survey: Survey) -> None:
        features = np.vstack(
            [
                own == np.arange(min(own.max() + 1, MOST_TERMS))[:, None]
                if flag
                else normal_scores(own)
                for own, flag in zip(values, is_label, strict=True)
            ],
            dtype=float,
        )
        if (adjustment := next(iter(survey.plan.adjustments), None)) is not None:
            place, rows = survey.plan.shuffle.place, survey.plan.shuffle.rows
            features = adjustment.residuals(features[:, rows])[:, place]
        features -= features.mean(axis=1, keepdims=True)
        sizes, axes = np.linalg.eigh(features @ features.T)
        leading = axes[:, sizes >= 1e-8 * sizes[-1]][:, ::-1][:, :MOST_TERMS]
        self._axes = Block(_as_table(leading.T @ features), survey)
        is_few = len(values) <= MOST_TERMS
        self._terms = Block(_as_table(values, is_label), survey) if is_few else self._axes
        super().__init__(_as_table(_prediction(features, survey.plan)[None]), survey)
        self._facts["evidence"] = self._joined(lambda block, every: block.facts(every)["evidence"])
        own = self._terms.facts(np.arange(len(self._terms.is_label)))
        self._facts["nats"] = np.maximum(self._facts["nats"], own["nats"].max(axis=0))

    def _joined(self, evidence: Callable[[Block, np.ndarray], np.ndarray]) -> np.ndarray:
        """Bonferroni's test of the terms, or Fisher's of the axes, each at half of the level."""
        terms, axes = (
            evidence(own, np.arange(len(own.is_label))) for own in (self._terms, self._axes)
        )
        fisher = -np.log(special.chdtrc(2 * len(axes), 2 * axes.sum(axis=0)).clip(1e-300))
        return (np.maximum(terms.max(axis=0) - np.log(len(terms)), fisher) - np.log(2)).clip(0)

    def evidence(self, which: np.ndarray, probes: Sequence[Probe]) -> np.ndarray:
        return self._joined(lambda block, every: block.evidence(every, probes))[None]

    def columns(self, which: np.ndarray) -> np.ndarray:
        found, terms = (
            super().columns(which),
            self._terms.columns(np.arange(len(self._terms.is_label))),
        )
        found[0] = replace(found[0], more=tuple(terms), is_fitted=True)
        return found


def _prediction(features: np.ndarray, plan: Plan) -> np.ndarray:
    """Of the target's best-predicted direction, each row's from the other folds."""
    target = plan.target.profile[:, plan.shuffle.place].astype(float)
    target = np.linalg.svd(target @ features.T, full_matrices=False)[0][:, 0] @ target
    fold, gram, pull = plan.fold[plan.shuffle.place], features @ features.T, features @ target
    penalties = len(fold) * np.array([1e-3, 0.03, 0.3, 3])
    guesses = np.zeros((len(penalties), len(fold)))
    for held in (fold == f for f in range(FOLDS)):
        own = features[:, held]
        sizes, axes = np.linalg.eigh(gram - own @ own.T)
        slopes = axes.T @ (pull - own @ target[held]) / (sizes + penalties[:, None])
        guesses[:, held] = slopes @ axes.T @ own
    return guesses[np.square(guesses - target).sum(axis=1).argmin()]


class Grouped:
    def __init__(self, holder: Holder, groups: dict[int, Block]) -> None:
        self.n_columns, self._holder, self._blocks = holder.n_columns, holder, list(groups.values())
        self._others = np.setdiff1d(np.arange(holder.n_columns), list(groups))
        self._catalogue = Catalogue([self._others, *(np.array([j]) for j in groups)])

    def ask(
        self, question: Callable[..., np.ndarray], columns: np.ndarray, *args: Any
    ) -> np.ndarray:
        def answer(part: int, own: np.ndarray) -> np.ndarray:
            if not part:
                return self._holder.ask(question, self._others[own], *args)
            return getattr(self._blocks[part - 1], question.__name__)(own, *args)

        return self._catalogue.ask(columns, lambda jobs: [answer(*job) for job in jobs])
