"""The likelihood of a categorical target. Its log loss gives a rare class its full information."""

import numpy as np
from scipy import special

from infoselect._columns import label_codes
from infoselect._engine import splines
from infoselect._targets.likelihood import EVERY_ROW, Likelihood, Rows, enriched_sample
from infoselect._threads import lazy

# Each class has its own output, up to max(LEAST_OUTPUTS, OUTPUT_VALUES / rows) outputs, which
# bounds time and memory. Further classes share outputs, at a cost in power that many rows offset.
OUTPUT_VALUES = 1 << 22
LEAST_OUTPUTS = 32
# A class or a category counts as if it had this many more rows, or the smallest would be all noise.
PRIOR_ROWS = 5
# The link's slope and intercepts are fitted on a sample of this many rows.
LINK_ROWS = 2048
# If one of two classes has under this share of the rows, the logistic link is far from linear.
RARE_CLASS_SHARE = 0.15
# A predicted probability is at least this share of the class's prior, so that one badly predicted
# row cannot dominate the loss.
LEAST_SHARE = 0.02
# A column with this share of the classes' entropy all but determines them.
LEAK_SHARE = 0.93
# A leak is reported only if the labels of all the rows hold this many nats, as 29 rows of two even
# classes do, or 4 cases among 400 rows. A strong predictor often separates fewer by chance.
LEAST_LABEL_NATS = 20


class ClassLikelihood(Likelihood):
    """Log loss, with one output for each class: its indicator, centred and scaled.

    Two classes have a single output, which is the indicator of the rarer class.
    """

    def __init__(self, level: np.ndarray, weight: np.ndarray | None, rows: Rows = EVERY_ROW):
        super().__init__(len(level), weight, rows)
        self._level = label_codes(level[rows])
        n = len(self._level)
        self.strata = self._level % max(LEAST_OUTPUTS, OUTPUT_VALUES // n)
        shares = np.bincount(self.strata, self.weight) / n
        self._entropy = float(-shares @ np.log(shares))
        self._classes = np.arange(int(len(shares) == 2), len(shares))[:, None]
        self._prior = shares[self._classes].astype(np.float32)
        self._variance = self._prior * (1 - self._prior) + np.float32(PRIOR_ROWS / n)
        self._scale = np.sqrt(self._variance * len(self._prior))
        self.outputs = ((self.strata == self._classes) - self._prior) / self._scale

    @lazy
    def response(self) -> np.ndarray:
        return self.outputs * self._scale

    def response_information(
        self, values: np.ndarray, prediction: np.ndarray, weight: np.ndarray
    ) -> float:
        """Return the mean log ratio of the true class's predicted probability to its prior."""
        prior = self._prior[:, 0]
        if len(prior) == 1:
            prior = np.append(prior, 1 - prior)
            values = np.hstack([values, -values])
            prediction = np.hstack([prediction, -prediction])
        shares = np.maximum(prior + prediction, LEAST_SHARE * prior)
        label = (prior + values).argmax(1)
        odds = shares[np.arange(len(label)), label] / shares.sum(axis=1) / prior[label]
        return self.share * float(np.average(np.log(odds), weights=weight))

    @property
    def has_curved_link(self) -> bool:
        return (
            len(self._prior) == 1
            and not RARE_CLASS_SHARE <= self._prior[0, 0] <= 1 - RARE_CLASS_SHARE
        )

    @lazy
    def _link_sample(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A sample enriched in rare classes: its rows, their weights, and the classes' shares.

        The shares have the shape (outputs, 1).
        """
        rows = enriched_sample(self.strata, LINK_ROWS)
        weight = self.weigh(np.ones(len(self.strata), np.float32))[rows]
        totals = np.bincount(self.strata[rows], weight, self.strata.max() + 1) + 1e-9
        return rows, weight / weight.mean(), (totals / totals.sum())[self._classes]

    def link(self, index: np.ndarray) -> np.ndarray:
        """Turn a least-squares fit into probabilities, by a logistic or softmax link.

        As in linear discriminant analysis, the log odds are linear in index / variance, with one
        slope. That is fitted on a sample. As in a case-control study, sampling by class only moves
        the intercepts.
        """
        rows, weight, sampled = self._link_sample
        odds = index * (self._scale / self._variance)
        if len(odds) == 1:
            outcome = self.strata[rows].astype(np.float32)
            share = float(sampled[0, 0])
            intercept, slope = splines.logistic_link(odds[0, rows], outcome, share, weight)
            intercept += special.logit(self._prior[0, 0]) - special.logit(share)
            against = odds * np.float32(-slope) - np.float32(intercept)
            shares = 1 / (1 + np.exp(np.minimum(against, np.float32(60))))
        else:
            sampled = sampled.astype(np.float32)
            intercepts, slope = softmax_link(
                odds.take(rows, axis=1), self.strata[rows], weight, sampled
            )
            shares = _softmax(intercepts + np.log(self._prior / sampled) + np.float32(slope) * odds)
        return (shares - self._prior) / self._scale

    def loss(self, prediction: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        prior = self._prior
        shares = prior + prediction * self._scale
        if len(prior) == 1:
            no = np.maximum(1 - shares[0], np.float32(LEAST_SHARE) * (1 - prior[0]))
            yes = np.maximum(shares[0], np.float32(LEAST_SHARE) * prior[0])
            flag = self.strata.astype(np.float32)
            return np.log((no + yes) / (flag * yes + (1 - flag) * no))
        shares = np.maximum(shares, np.float32(LEAST_SHARE) * prior)
        return np.log(shares.sum(axis=0) / shares[self.strata, np.arange(len(self.strata))])

    def slices(self, count: int) -> np.ndarray:
        return self._level

    def screened(self, residual: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.outputs[:, rows], self._level[rows]

    @property
    def freedom(self) -> int:
        return max(1, len(self.outputs) - 1)

    @property
    def variance_factors(self) -> np.ndarray:
        """Factors of 1 / (1 - p), which turn a variance of p (1 - p) into Pearson's p.

        Pearson's chi-square uses p because the indicators sum to 1. A single output needs no
        factor.
        """
        return np.ones(1) if len(self._prior) == 1 else 1 / (1 - self._prior[:, 0].astype(float))

    @property
    def leak_nats(self) -> float:
        """Return the information at which a column is reported as a leak: infinite in few rows."""
        n_effective = self.effective_share * len(self.strata)
        if n_effective * self._entropy < LEAST_LABEL_NATS:
            return np.inf
        return LEAK_SHARE * self._entropy


def _softmax(logits: np.ndarray) -> np.ndarray:
    """Return the softmax of `logits`, of shape (classes, rows), along the classes."""
    shares = np.exp(np.maximum(logits - logits.max(axis=0), np.float32(-60)))
    return shares / shares.sum(axis=0)


def softmax_link(
    odds: np.ndarray, label: np.ndarray, weight: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, float]:
    """Fit softmax(intercepts + slope x odds) by Newton's method, and return intercepts and slope.

    `odds` has the shape (classes, rows), and `prior` and the intercepts (classes, 1). The
    intercepts' Hessian is taken as diagonal. A step that does not lower the loss is halved.
    """
    true_class = label, np.arange(len(label))
    class_weights = np.bincount(label, weight, len(odds))[:, None]
    observed_odds = float(weight @ odds[true_class])
    intercepts = np.log(prior)
    slope = 0.0
    least_loss = np.inf
    intercept_step = np.zeros_like(intercepts)
    slope_step = 1.0  # Near the prior, this slope gives the least-squares fit itself.
    for _ in range(16):
        shares = _softmax(intercepts + intercept_step + np.float32(slope + slope_step) * odds)
        loss = -float(weight @ np.log(shares[true_class]))
        if loss > least_loss:
            intercept_step = intercept_step / 2
            slope_step = slope_step / 2
            continue
        intercepts = intercepts + intercept_step
        slope = slope + slope_step
        if least_loss - loss < 0.5:
            break
        least_loss = loss
        expected_odds = (shares * odds).sum(axis=0)
        centred = odds - expected_odds
        shares = shares * weight
        mass = shares.sum(axis=1, keepdims=True) + 1e-3
        moments = shares * centred
        cross = moments.sum(axis=1, keepdims=True)
        # Eliminate the intercepts from the Newton system, and solve for the slope.
        curvature = float(np.vdot(moments, centred) - (cross**2 / mass).sum())
        gradient = observed_odds - float(weight @ expected_odds)
        gradient -= float((cross * (class_weights - mass) / mass).sum())
        slope_step = gradient / (max(curvature, 0) + 1e-2)
        intercept_step = ((class_weights - mass - cross * slope_step) / mass).astype(np.float32)
    return (intercepts, slope) if slope > 0 else (np.log(prior), 0.0)
