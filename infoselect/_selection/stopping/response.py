"""The target as the default model predicts it: numbers on their own scale, and flags of classes."""

from dataclasses import dataclass

import numpy as np

from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.sample import Sample
from infoselect._targets import Likelihood


@dataclass(frozen=True)
class Response:
    """`values` is (rows, channels), with a span of channels of variance 1 for each factor."""

    values: np.ndarray
    weight: np.ndarray
    spans: list[tuple[Likelihood, slice, float]]

    @classmethod
    def of(cls, found: Associations, sample: Sample) -> "Response":
        """Of each factor's views, the one that the search's fit predicts best."""
        plan, blocks, spans, start = found.plan, [], [], 0
        for at in plan.target.best_views(found.path.fit.gains):
            part, fit = plan.parts[at], found.path.fit.parts[at]
            # The plain log-rank score also follows what decides who leaves a study early.
            values = fit.guess + fit.residual if plan.target.is_censored else part.likelihood.plain
            values = part.spread(values, plan.n_rows)[:, sample.rows].T
            values = values - np.average(values, 0, sample.weight)
            scale = float(np.average(np.square(values).sum(axis=1), 0, sample.weight)) ** 0.5 or 1
            blocks.append(values / scale)
            spans.append((part.likelihood, slice(start, start := start + values.shape[1]), scale))
        return cls(np.ascontiguousarray(np.hstack(blocks), np.float32), sample.weight, spans)

    def information(self, guess: np.ndarray, rows: np.ndarray) -> float:
        """What a held-out guess of these rows tells about the target, in nats."""
        return sum(
            law.plain_information(
                self.values[rows, span] * scale, guess[:, span] * scale, self.weight[rows]
            )
            for law, span, scale in self.spans
        )
