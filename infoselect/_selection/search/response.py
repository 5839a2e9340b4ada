"""The target as a user's model would predict it: numbers on their own scale, flags for classes."""

from dataclasses import dataclass

import numpy as np

from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.setup import Plan
from infoselect._targets import Likelihood

# The factors by which `Response.information` tries shrinking a prediction towards the baseline.
SHRINKAGE = (1.0, 0.9, 0.7, 0.4)


@dataclass(frozen=True)
class Response:
    """The target on a plan's sample of rows.

    Attributes
    ----------
    values : ndarray of shape (rows, outputs)
        Centred. Each factor of the target, such as one of several targets, has a span of outputs
        whose variances sum to 1.
    weight : ndarray of shape (rows,)
        Its mean is 1.
    spans : list
        Each factor's likelihood, its outputs, and the scale by which they were divided.
    is_known : ndarray of shape (rows, outputs) or None
        Where one of several targets is missing, this is False and the value is 0.
    """

    values: np.ndarray
    weight: np.ndarray
    spans: list[tuple[Likelihood, slice, float]]
    is_known: np.ndarray | None

    @classmethod
    def of(cls, plan: Plan, fit: CrossFit) -> "Response":
        """Take, of each factor's likelihoods, the one that the search's model predicts best."""
        weight = (plan.sample_weight / plan.sample_weight.mean()).astype(np.float32)
        target = plan.target
        blocks = []
        masks = []
        spans = []
        n_outputs = 0
        for view, outcome in zip(target.best_views(fit.gains), target.factor_outcomes, strict=True):
            part = plan.parts[view]
            values = part.likelihood.response
            if plan.follows_trend:  # Winsorising would cut off the end of a trend.
                part = plan.parts[0]
                values = target.outcomes[0].values[None] / np.abs(target.outcomes[0].values).max()
                if target.adjustment is not None:
                    values = target.adjustment.residuals(values)
            elif target.is_censored:
                # The plain log-rank score also follows what decides who leaves a study early.
                # Cox's working response does not.
                values = fit.parts[view].prediction + fit.parts[view].residual
            values = part.spread(values, plan.n_rows)[:, plan.sample].T
            is_known = np.ones(values.shape, bool)
            if target.is_known is not None:
                is_known &= target.is_known[outcome, plan.sample, None]
            known_weight = weight * is_known[:, 0] + np.float32(1e-30)
            values = (values - np.average(values, 0, known_weight)) * is_known
            scale = float(np.average(np.square(values).sum(axis=1), 0, known_weight)) ** 0.5 or 1
            masks.append(is_known)
            blocks.append(values / scale)
            spans.append((part.likelihood, slice(n_outputs, n_outputs + values.shape[1]), scale))
            n_outputs += values.shape[1]
        values = np.ascontiguousarray(np.hstack(blocks), np.float32)
        return cls(values, weight, spans, None if target.is_known is None else np.hstack(masks))

    def training_sets(self, rows: np.ndarray) -> list[tuple[slice, np.ndarray]]:
        """Return the spans of outputs that are fitted together, each with its known `rows`."""
        if self.is_known is None:
            return [(slice(None), rows)]
        return [(span, rows[self.is_known[rows, span.start]]) for _, span, _ in self.spans]

    def information(self, rows: np.ndarray, prediction: np.ndarray, baseline: np.ndarray) -> float:
        """Return the nats that a prediction of some rows gains over a baseline prediction.

        Least squares can be too sure of a class, which log loss punishes hard. So the prediction
        is shrunk towards the baseline by whichever of a few factors gains most.
        """

        def nats(predicted: np.ndarray) -> float:
            total = 0.0
            for likelihood, span, scale in self.spans:
                weight = self.weight[rows]
                if self.is_known is not None:
                    weight = weight * self.is_known[rows, span.start]
                if weight.any():
                    values = self.values[rows, span] * scale
                    total += likelihood.response_information(
                        values, predicted[:, span] * scale, weight
                    )
            return total

        best = max(nats(baseline + factor * (prediction - baseline)) for factor in SHRINKAGE)
        return best - nats(baseline)
