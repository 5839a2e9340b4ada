"""The page of a selection, for a reader who does not use Python."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from infoselect import plot
from infoselect._pages import markup
from infoselect._pages.markup import element
from infoselect._words import as_number, counted, either, listed, shortened

if TYPE_CHECKING:
    from infoselect import PSSSelector
    from infoselect._selection.explain import Effect, Explanation

# The page lists this many of the columns that were left out, and counts the rest.
MOST_LEFT_OUT = 50
# The most characters of a target's name.
LONGEST_NAME = 90
STYLE = (
    "td:last-child{overflow-wrap:anywhere}"
    ".bar{display:inline-block;height:.8em;margin-right:.5em;background:#2b6ca3}"
)
EXPLAINED = (
    "the part of the variation in the target that a model predicts: 0 is no better than guessing"
    " the average, and 1 is perfect"
)
# The usual name and the meaning of the common metrics. Any other keeps scikit-learn's name.
METRICS = {
    "skill": ("skill", EXPLAINED),
    "r2": ("R²", EXPLAINED),
    "R²": ("R²", EXPLAINED),
    "accuracy": ("accuracy", "the fraction of rows whose class a model gets right"),
    "balanced_accuracy": (
        "balanced accuracy",
        "the fraction of each class that a model gets right",
    ),
    "roc_auc": (
        "ROC AUC",
        "the chance that a model puts two rows of different classes in the right order: 0.5 is"
        " guessing, and 1 is perfect",
    ),
}
# The length of the largest share's bar, in em.
BAR_WIDTH = 10
DIRECTIONS = {"direction_alone": "direction on its own", "direction": "with the others held fixed"}
# What higher values of a column go with, for each direction.
GO_WITH = {
    "increasing": "higher values go with a higher {}",
    "decreasing": "higher values go with a lower {}",
    "non-monotonic": "the {} goes up in some ranges and down in others",
    "unclear": "there is no clear trend in the {}",
}
CURVES = {
    "held-out": "Each score is measured on rows that took no part in choosing its columns.",
    "corrected": "These scores are not cross-validated: they come from the rows that chose the"
    " columns, less an estimate of the advantage that this gives.",
    "optimistic": "These scores come from the rows that chose the columns, and are too high.",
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
    selector = fit.selector
    target = listed([shortened(name, LONGEST_NAME) for name in targets])
    if is_survival:
        target = f"the time to an event ({target})"
    title = f"Which columns predict {target}?"
    opening = [element("h1", title), element("p", _answer(selector, target, given))]
    sections = []
    if len(selector.order_):
        explanation = selector._explanation(fit.X, fit.y, fit.groups, fit.weights)
        quantity = "risk of the event" if is_survival else explanation.effects.quantity
        opening.append(element("p", _score_in_words(selector, explanation)))
        sections += _shares(explanation, quantity, given)
        sections += [*_effects(fit, explanation), *_importances(explanation)]
    sections += [*_curve(fit), *_left_out(selector)]
    notices = [notice.strip()] if (notice := selector._notice()) else []
    parts = [
        *opening,
        markup.warnings_section([*notices, *warnings]),
        *sections,
        markup.provenance_section({"Target read as": selector.task_, **provenance}),
    ]
    return markup.document(title, parts, STYLE)


def python_provenance(selector: "PSSSelector", n_rows: int) -> dict[str, str]:
    """Return how a page was made from Python. A copy that is not installed has no version."""
    entries = {"Selector": " ".join(repr(selector).split()), "Rows explained": f"{n_rows:,}"}
    if installed := next(iter(metadata.distributions(name="infoselect")), None):
        entries["Version"] = f"infoselect {installed.version}"
    return entries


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


def _metric_name(metric: str) -> str:
    """Return a metric's usual name. That of a negated loss is the loss's."""
    return (
        METRICS[metric][0] if metric in METRICS else metric.removeprefix("neg_").replace("_", " ")
    )


def _score_in_words(selector: "PSSSelector", explanation: "Explanation") -> str:
    """Return how well the selection predicts, and what its metric means."""
    metric = explanation.metric
    name = _metric_name(metric)
    sign = -1 if metric.startswith("neg_") else 1
    scores = {}
    if selector._curve_kind == "held-out" and selector._metric == metric:
        scores = dict(selector.curve().select("size", sign * pl.col("score")).rows())
    if (size := len(explanation.table)) in scores and 0 in scores:
        # Against the score with the columns, a baseline such as -0.0004 is 0.
        baseline, score = _aligned([scores[0], scores[size]])
        text = (
            f"On new rows, expect the {name} to be about {score} with them, and {baseline} without."
        )
    else:
        gain = sign * explanation.table["share"].to_numpy().sum()
        verb = "raise" if gain > 0 else "lower"
        text = f"On held-out rows, they {verb} a model's {name} by {as_number(abs(gain))}."
    if metric in METRICS:
        return f"{text} The {name} is {METRICS[metric][1]}."
    return f"{text} {'Lower' if sign < 0 else 'Higher'} is better."


def _aligned(values: Any, digits: int = 3) -> list[str]:
    """Return numbers with the same decimals, of which the largest has `digits` digits or more."""
    values = np.array(values, float)
    largest = np.abs(np.nan_to_num(values)).max() or 1
    decimals = max(0, digits - 1 - int(np.floor(np.log10(largest))))
    form = f"z,.{decimals}f" if 1e-6 < largest < 1e12 else f".{digits}g"
    return ["" if np.isnan(value) else format(value, form) for value in values]


def _by_share(explanation: "Explanation") -> list[tuple[dict[str, Any], "Effect"]]:
    """Return each column's row of the table and its effect, the largest share first."""
    pairs = zip(explanation.table.to_dicts(), explanation.effects.effects, strict=True)
    return sorted(pairs, key=lambda pair: -(pair[0]["share"] or 0))


def _shares(explanation: "Explanation", quantity: str, given: Sequence[str]) -> list[str]:
    """Return the section with each column's share and directions."""
    table = explanation.table
    pairs = _by_share(explanation)
    change = "fall" if explanation.metric.startswith("neg_") else "gain"
    unit = f"{change} in {_metric_name(explanation.metric)}"
    text = (
        f"The {unit} is divided among the columns. Columns that say the same thing split the credit"
        " for it. The figures describe prediction, and do not show that a column causes anything."
    )
    shares = table["share"].to_numpy()
    # Percentages of a total that could be chance would make noise look important.
    is_clear = bool(shares.sum() > 2 * np.nan_to_num(table["error"].to_numpy()).max())
    if not is_clear:
        text += " The total is so small that it could be chance, so no percentages are given."
    if shares[-1] and (n_even := (shares == shares[-1]).sum()) > 2:
        text += f" The last {n_even} columns to be chosen were valued together, and share evenly."
    meanings = {
        "share": "What the column adds on average when the columns join a model one by one, in any"
        " order (its Shapley value). With more than a few columns, only some orders are tried, so"
        " the shares are rough. A negative share means that the column did harm. The total is"
        " estimated apart from the curve below, and can differ from it."
    }
    if any(table["direction"]):
        text += f" A direction tells what happens to the {quantity} as the column rises."
        meanings["direction"] = (
            "Held fixed means that only rows that are alike in the other selected columns are"
            " compared. Non-monotonic means that the target does not simply rise or fall, and"
            " unclear that the data do not tell. A column of categories has no direction: see its"
            " panel below."
        )
        if given:
            meanings["direction"] += f" Both directions allow for {listed(given)}."
        if any(effect.is_within for _, effect in pairs):
            meanings["direction"] += " A column that varies within groups is compared within them."
    columns_by_note: dict[str, list[str]] = {}
    for row, effect in pairs:
        if note := _direction_note(row, effect, quantity):
            columns_by_note.setdefault(note, []).append(row["feature"])
    notes = [f"{', '.join(names)}: {note}" for note, names in columns_by_note.items()]
    return [
        element("h2", "What each column contributes"),
        element("p", text),
        _share_table([row for row, _ in pairs], unit, is_clear),
        markup.bullets(notes) if notes else "",
        markup.definitions(meanings),
    ]


def _share_table(rows: list[dict[str, Any]], unit: str, has_percentages: bool) -> str:
    """Return the table of the shares, as bars and in the metric's `unit`, and of the directions."""
    shares = np.array([row["share"] for row in rows], float)
    *amounts, total = _aligned([*shares, shares.sum()])
    directions = DIRECTIONS if any(row["direction"] for row in rows) else {}
    lines = []
    for row, share, amount in zip(rows, shares, amounts, strict=True):
        bar = ""
        if has_percentages:
            width = BAR_WIDTH * max(share, 0) / shares.max()
            bar = element("span", "", f'class="bar" style="width:{width:.2f}em"')
            bar += f"{share / shares.sum():z.0%}"
        cells = (element("td", text or "") for text in (amount, *map(row.get, directions)))
        lines.append(f"<tr>{element('td', row['feature'])}<td>{bar}</td>{''.join(cells)}</tr>")
    footer = ("total", "", total, *[""] * len(directions))
    lines.append(f"<tr>{''.join(element('th', text) for text in footer)}</tr>")
    return markup.table_of_markup(["column", "share", unit, *directions.values()], lines)


def _direction_note(row: Mapping[str, Any], effect: "Effect", quantity: str) -> str | None:
    """Return sentences on a column whose two directions differ, or None."""
    held, alone = row["direction"], row["direction_alone"]
    if held == alone:
        return None
    text = f"taken alone, {GO_WITH[alone].format(quantity)}."
    if effect.is_determined:
        return (
            f"{text} The other selected columns nearly determine such a column, so the data cannot"
            " show what it does when they are held fixed."
        )
    if held != effect.direction(matters=False):
        return f"{text} Yet it helps to predict, probably in combination with another column."
    return (
        f"{text} But with the other selected columns held fixed, {GO_WITH[held].format(quantity)}."
    )


def _effects(fit: FittedSelection, explanation: "Explanation") -> list[str]:
    """Return the section that plots the effect of each selected column."""
    axes = plot.effects(fit.selector, fit.X, fit.y, groups=fit.groups, sample_weight=fit.weights)
    text = (
        "Each panel compares the rows that have some value of a column with the average row, with"
        " the other selected columns held fixed. The grey line is the average. The bands and bars"
        " are the margin of error. A column that acts only together with another can look flat."
        " A triangle marks a value of very few rows that lies beyond the axis."
    )
    if any(effect.is_determined for effect in explanation.effects.effects[: len(axes)]):
        text += (
            ' In a panel marked "on its own", the other columns are not held fixed, because they'
            " nearly determine that column or one of its categories."
        )
    return [
        element("h2", "How the target changes along each column"),
        element("p", text),
        markup.picture(axes[0].figure, "The effect of each selected column"),
    ]


def _importances(explanation: "Explanation") -> list[str]:
    """Return the section on what is lost without each column, and what could replace it."""
    rows = [row for row, _ in _by_share(explanation)]
    figures = _aligned([row[key] for row in rows for key in ("importance", "error")])
    cells = [
        [row["feature"], importance, error, row["substitute"]]
        for row, importance, error in zip(rows, figures[::2], figures[1::2], strict=True)
    ]
    meanings = {
        "importance": f"How much worse the {_metric_name(explanation.metric)} gets if a model is"
        " fitted again without this one column. It is small if the others can stand in for the"
        " column, whatever its share. If it is negative, the model did better without the column.",
        "error": "The standard error of the importance. An importance of less than twice its error"
        " may be chance.",
        "substitute": "The column that was left out and best takes this one's place. It is blank if"
        " none wins back half of the loss.",
    }
    if not any(row["substitute"] for row in rows):
        del meanings["substitute"]
        cells = [each[:-1] for each in cells]
    return [
        element("h2", "What is lost without a column"),
        markup.table(["column", *meanings], cells),
        markup.definitions(meanings),
    ]


def _curve(fit: FittedSelection) -> list[str]:
    """Return the section on the score by number of columns, with any selection frequencies."""
    selector = fit.selector
    text = (
        "The curve shows how well the target is predicted as columns are added, and the dashed line"
        f" marks the selection. {CURVES[selector._curve_kind]}"
    )
    if selector._metric.startswith("neg_"):
        text += f" The {_metric_name(selector._metric)} is negated here, so that higher is better."
    text += (
        " The bars show the information about the target that each column brought, in a unit called"
        " nats. Unlike the shares, they depend on the order of choice."
    )
    parts = [
        element("h2", "How many columns are needed"),
        element("p", text),
        markup.picture(plot.selection_path(selector).figure, "The score by number of columns"),
        element("p", selector.stop_reason_.removesuffix(selector._notice())),
    ]
    if fit.frequencies is not None:
        figure = plot.selection_frequencies(fit.frequencies).figure
        parts += [
            element("p", "The selection was repeated on random halves of the rows."),
            markup.picture(figure, "How often each column was chosen"),
        ]
    return parts


def _left_out(selector: "PSSSelector") -> list[str]:
    """Return the section that gives the reason why each other column was not selected."""
    if selector._columns is None:  # The first release stored no reasons.
        return []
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
        whole_list = either("In Python, summary(all_columns=True)", "The option --all")
        text = (
            f"These are the {len(shown)} most surely related to the target, of {len(columns):,}"
            f" that were left out. The others: {counts}. {whole_list} lists every column."
        )
        parts.append(element("p", text))
    return [*parts, markup.definitions({kind: REASONS[kind] for kind in REASONS if kind in kinds})]
