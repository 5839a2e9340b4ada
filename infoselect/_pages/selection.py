"""The page of a selection, for a reader who does not use Python."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from infoselect import plot
from infoselect._pages import markup
from infoselect._pages.markup import element
from infoselect._words import counted, either, listed

if TYPE_CHECKING:
    from infoselect import PSSSelector

# The page lists this many of the columns that were left out, and counts the rest.
MOST_LEFT_OUT = 50
METRICS = {
    "skill": "The score is the skill: the share of the variation in the target that a model"
    " predicts. 0 is no better than guessing the average, and 1 is perfect.",
    "accuracy": "The score is the accuracy: the share of rows whose class a model gets right.",
}
CURVES = {
    "held-out": "Each score is measured on rows that took no part in choosing its columns.",
    "corrected": "These scores are not cross-validated: they come from the rows that chose the"
    " columns, less an estimate of the advantage that this gives.",
}
# Each reason of `summary` begins with one of these.
REASONS = {
    "redundant with": "It resembles that selected column, and shares some of its information.",
    "displaced by": "It was chosen at first, and was no longer needed once others had joined.",
    "copy of": "It puts the rows in the same order or categories as that column.",
    "related": "It is associated with the target, but was not needed, or did not fit within the"
    " number of columns that was asked for.",
    "unrelated": "By itself it shows no association with the target. That does not prove that it"
    " has none.",
    "constant": "It does not vary, or not beyond what the groups or given columns determine.",
    "given": "It was adjusted for, and was no candidate.",
    "time": "It holds the time of each row, and was no candidate.",
    "only tells the time": "It rises or falls with the time, so later rows have values that no"
    " model has seen. It was no candidate.",
}


@dataclass(frozen=True)
class FittedSelection:
    """A fitted selector, the arguments of its `fit`, and any `selection_frequencies`."""

    selector: "PSSSelector"
    X: Any
    y: Any
    groups: Any = None
    weights: Any = None
    frequencies: pl.DataFrame | None = None


def selection_page(
    fit: FittedSelection,
    *,
    targets: Sequence[str],
    given: Sequence[str] = (),
    is_survival: bool = False,
    warnings: Sequence[str] = (),
    provenance: Mapping[str, str],
) -> str:
    """Return the page. `targets` and `given` name the columns to predict and to adjust for."""
    target = listed(targets)
    sections = _curve(fit)
    if len(fit.selector.order_):
        sections += [*_importances(fit, is_survival), *_effects(fit)]
    sections += _left_out(fit.selector)
    title = f"Which columns predict {target}?"
    parts = [
        element("h1", title),
        element("p", _answer(fit.selector, target, given)),
        element("p", fit.selector.stop_reason_),
        element("p", f"The target was read as {fit.selector.task_}."),
        markup.warnings_section(warnings),
        *sections,
        markup.provenance_section(provenance),
    ]
    return markup.document(title, parts, "td{overflow-wrap:anywhere}")


def _answer(selector: "PSSSelector", target: str, given: Sequence[str]) -> str:
    """Return the result in one sentence."""
    steps = selector.summary()
    count = selector._n_candidates()
    candidates = counted(count, "column")
    if "members" in steps.columns:
        candidates = f"{counted(count, 'candidate')} (columns or feature groups)"
    purpose = f"to predict {target}" + (f", allowing for {listed(given)}" if given else "")
    if not len(steps):
        return f"Of {candidates}, none was selected {purpose}."
    verb = "was" if len(steps) == 1 else "were"
    names = listed(steps["feature"].to_list(), most=12)
    return f"Of {candidates}, {len(steps):,} {verb} selected {purpose}: {names}."


def _metric_in_words(metric: str) -> str:
    if metric.casefold() in ("r2", "r²", "r^2"):
        return METRICS["skill"].replace("the skill", metric)
    return METRICS.get(metric, f"The score is the {metric}. Higher is better.")


def _curve(fit: FittedSelection) -> list[str]:
    """Return the section on the score by number of columns, with any selection frequencies."""
    selector = fit.selector
    text = (
        "The curve shows how well the target is predicted as columns are added, and the dashed line"
        f" marks the selection. {_metric_in_words(selector._metric)} {CURVES[selector._curve_kind]}"
        " The bars show the information about the target that each column brought, in a unit"
        " called nats."
    )
    parts = [
        element("h2", "How many columns are needed"),
        element("p", text),
        markup.picture(plot.selection_path(selector).figure, "The score by number of columns"),
    ]
    if fit.frequencies is not None:
        figure = plot.selection_frequencies(fit.frequencies).figure
        parts += [
            element("p", "The selection was repeated on random halves of the rows."),
            markup.picture(figure, "How often each column was chosen"),
        ]
    return parts


def _importances(fit: FittedSelection, is_survival: bool) -> list[str]:
    """Return the section with the table of `explain`, and what each of its columns means."""
    explanation = fit.selector._explanation(fit.X, fit.y, fit.groups, fit.weights)
    rows = []
    for row, effect in zip(explanation.table.to_dicts(), explanation.effects.effects, strict=True):
        direction = row["direction"]
        if direction in ("increasing", "decreasing") and effect.is_flat:
            direction = "unclear"
        rows.append([row["feature"], row["importance"], row["error"], direction, row["substitute"]])
    quantity = "risk of the event" if is_survival else explanation.effects.quantity
    meanings = {
        "importance": "The score that a model loses when it is fitted again without this column."
        " Columns that can stand in for each other all get little, and a negative figure means"
        " that the model did better without it. " + _metric_in_words(explanation.metric),
        "error": "The standard error of the importance. An importance of less than twice its error"
        " may be chance.",
        "direction": f"What happens to the {quantity} as the column rises, with the other selected"
        " columns held fixed. Non-monotonic means that it rises in some places and falls in others."
        " Unclear means that the effect could be chance. It is blank for"
        " categories, feature groups, several targets, and three or more unordered classes.",
        "substitute": "The column that was left out and best takes this one's place. It is blank if"
        " none wins back half of the loss.",
    }
    caution = (
        "These figures were cross-validated on the same rows that chose the columns, which favours"
        " those columns. New rows are the stricter test. The figures describe prediction, and do"
        " not show that a column causes the target."
    )
    return [
        element("h2", "What each column is worth"),
        markup.table(["column", *meanings], rows, decimals=4),  # Errors can be below 0.001.
        markup.definitions(meanings),
        element("p", caution),
    ]


def _effects(fit: FittedSelection) -> list[str]:
    """Return the section that plots the effect of each selected column."""
    axes = plot.effects(fit.selector, fit.X, fit.y, groups=fit.groups, sample_weight=fit.weights)
    text = (
        "Each panel compares the rows that have some value of a column with the average row, with"
        " the other selected columns held fixed. Above the grey line, the target is higher or more"
        " likely than average. The bands and bars are the margin of error. A column that acts only"
        " together with another can look flat."
    )
    return [
        element("h2", "How each column acts"),
        element("p", text),
        markup.picture(axes[0].figure, "The effect of each selected column"),
    ]


def _left_out(selector: "PSSSelector") -> list[str]:
    """Return the section that gives the reason why each other column was not selected."""
    columns = selector.summary(all_columns=True).filter(pl.col("step").is_null())
    heading = element("h2", "Why the other columns were left out")
    if not len(columns):
        return [heading, element("p", "No column was left out.")]
    kinds = [next(filter(reason.startswith, REASONS), reason) for reason in columns["reason"]]
    shown = columns.head(MOST_LEFT_OUT).select("feature", "reason").rows()
    parts = [heading, markup.table(["column", "reason"], shown)]
    if rest := Counter(kinds[MOST_LEFT_OUT:]):
        counts = ", ".join(
            f"{count:,} {kind}{' another column' * (' ' in kind)}"
            for kind, count in rest.most_common()
        )
        whole_list = either("summary(all_columns=True)", "The option --all")
        text = (
            f"These are the {len(shown)} most surely related to the target, of {len(columns):,}"
            f" that were left out. The others: {counts}. {whole_list} lists every column."
        )
        parts.append(element("p", text))
    return [*parts, markup.definitions({kind: REASONS[kind] for kind in REASONS if kind in kinds})]
