"""The curve and the information of a selection, and the score that it promises on new rows."""

from dataclasses import dataclass

import numpy as np

from infoselect._selection.search import Step
from infoselect._selection.setup import Plan
from infoselect._selection.sizing.validation import Validation
from infoselect._words import setting


@dataclass(frozen=True)
class Figures:
    """What a fit reports about its predictions.

    Attributes
    ----------
    information : ndarray of shape (steps,)
        In nats, after each step.
    curve : dict
        Arrays of "size", "score" and "error".
    kind : str
        "held-out" if no fold chose its columns with the rows that score it, and else "corrected".
    forecast : str
        A sentence on the score to expect.
    """

    information: np.ndarray
    curve: dict[str, np.ndarray]
    metric: str
    kind: str
    forecast: str


def held_out_figures(
    validation: Validation, steps: list[Step], is_cut: bool, plan: Plan
) -> Figures:
    """Return the figures of the nested cross-validation.

    If `is_cut`, the size was read off the curve, and the scores are lowered by that choice's
    optimism.
    """
    tracer = validation.reported
    size = len(steps)
    # Nothing shows that an included column, or the first of a pair, adds anything of its own.
    unshared = [number for number, step in enumerate(steps, 1) if step.how in ("included", "pair")]
    default = validation.default
    default.score_up_to(size)
    information = default.curve.information(size, unshared).clip(max=plan.target.ceiling)
    tracer.score([0, size])
    metric = tracer.model.shown_metric.name
    points = [point.shown or point for point in tracer.curve.points]
    shift = validation.optimism() if is_cut else 0.0
    table = {
        "size": np.array([point.size for point in points]),
        "score": np.array([point.score - shift * (point.size > 0) for point in points]),
        "error": np.array([point.error for point in points]) * validation.error_factor(),
    }
    forecast = ""
    if 0 < size <= tracer.largest:
        (index,) = np.flatnonzero(table["size"] == size)
        expected = with_error(table["score"][index], table["error"][index])
        rows = "new" if plan.moment is None else "later"
        forecast = f" The {metric} to expect on {rows} rows is {expected}."
        if plan.follows_trend and tracer is default and validation.naive_score is not None:
            naive = with_error(validation.naive_score, table["error"][index]).split(" ±")[0]
            forecast += f" That of repeating the last value is {naive}."
    return Figures(information, table, metric, "held-out", forecast)


def with_error(value: float, error: float) -> str:
    """Return "0.81 ± 0.02", with as many decimals as the error warrants.

    Scores that do not vary between the folds, as when all are perfect, show no error to report.
    """
    if error <= 1e-6 * abs(value):
        return f"about {value:.3g}"
    decimals = max(0, 1 - int(np.floor(np.log10(3 * error))))
    decimals = min(decimals, max(4, 3 - int(np.floor(np.log10(abs(value) or 1)))))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def corrected_figures(steps: list[Step], alpha: float, plan: Plan) -> Figures:
    """Return the figures of the search's own cross-fitted model, less the bias of selection.

    The best of M useless columns seems to gain about b = log(M) / n nats, which a step that fails
    its test gives up. A step that passes with a gain of g gives up b² / g, as in the garrote of
    Breiman (1995), "Better subset regression using the nonnegative garrote".
    """
    gains = np.array([step.gain for step in steps])
    bias = np.log([max(step.n_candidates, 1) for step in steps]) / plan.n_units
    bias /= np.array([1 + (step.how == "pair") for step in steps])
    passed = np.array([step.p_value <= alpha for step in steps], bool)
    bias = np.where(passed, bias * bias / np.maximum(gains, bias + 1e-30), bias)
    raw = gains.cumsum()
    information = np.maximum.accumulate((raw - bias.cumsum()).clip(0, plan.target.ceiling))

    skill, error = np.reshape([step.skill for step in steps], (-1, 2)).T
    is_fitted = np.isfinite(skill)
    # The skill gives up the same share of its information, -log(1 - R²) / 2.
    share = (information / np.maximum(raw, 1e-30)).clip(0, 1)
    score = 1 - (1 - skill).clip(0) ** share
    curve = {
        "size": np.arange(is_fitted.sum() + 1),
        "score": np.append(0, score[is_fitted]),
        "error": np.append(0, error[is_fitted]),
    }
    forecast = f" For the score to expect on new rows, set {setting('cv', 5)}."
    return Figures(information, curve, "skill", "corrected", forecast)
