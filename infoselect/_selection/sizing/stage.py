"""Cuts the path: has the sizes scored that a mode needs, applies its rule, and says why."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from infoselect._selection.search import Order, Path, Search, Step
from infoselect._selection.setup import Settings, Study
from infoselect._selection.sizing import modes
from infoselect._selection.sizing.curve import highest
from infoselect._selection.sizing.figures import Figures, corrected_figures, held_out_figures
from infoselect._selection.sizing.scoring import Scoring
from infoselect._selection.sizing.validation import Validation
from infoselect._selection.store import ColumnStatistics
from infoselect._threads import Threads
from infoselect._words import counted, quoted, setting

# Where no step passes, three tests may still show a signal: all at the level, or one at its
# share of it. The global test has the most power against many weak columns. Larger shares would
# find fainter signals, and keep columns of pure noise clearly more often than alpha.
GLOBAL_SHARE, MINOR_SHARE = 0.5, 0.1
ROUNDING = 1e-5
NO_SIGNAL = "Neither a column nor a subset predicts clearly better than chance."


@dataclass(frozen=True)
class Cut:
    """The chosen `steps`, why there are no more, and the `order` in which others would join.

    If it `is_by_curve`, the size was read off the curve, whose score there is then too high.
    """

    steps: list[Step]
    reason: str
    order: np.ndarray
    is_by_curve: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Selection(Cut):
    """The result of the sizing: the cut, and the figures that describe it."""

    figures: Figures


def choose_size(
    study: Study,
    search: Search,
    settings: Settings,
    scoring: Scoring | None,
    threads: Threads,
    tick: Callable[[], object],
) -> Selection:
    """Apply the mode's rule and then the limits. `tick` is called for each fit of an estimator."""
    path = search.path
    statistics = search.candidates.statistics
    validation = None
    if search.folds:
        validation = Validation(study, search, scoring, settings.count, threads, tick)
    # The curve of a slow quantity follows an order that need not start with the tested steps.
    order = path.order if validation is None else validation.order
    if settings.count is not None:
        cut = _count(settings.count, path, order)
    elif settings.mode == "auto" and validation is not None and order is not path.order:
        tested = _significant(settings, study.roles.names, path, statistics, None)
        cut = _enough_for_a_forecast(tested, settings, path, statistics, validation)
    elif settings.mode == "relevant":
        cut = _relevant(settings, path, statistics)
    elif settings.keeps_tested_steps:
        cut = _significant(settings, study.roles.names, path, statistics, validation)
        if settings.mode == "auto" and validation is not None:
            cut = _enough_for_a_model(cut, settings, path, statistics, validation)
        elif path.allows_sets:
            cut = replace(cut, reason=cut.reason + _advice(cut, path, statistics))
    else:
        assert validation is not None
        cut = _sized(settings, path, statistics, validation)
    cut = _within_limits(cut, settings)
    if validation is None:
        figures = corrected_figures(cut.steps, settings.alpha, study.plan)
    else:
        figures = held_out_figures(validation, cut.steps, cut.is_by_curve, study.plan)
    return Selection(cut.steps, cut.reason, cut.order, figures)


def _within_limits(cut: Cut, settings: Settings) -> Cut:
    """Shorten a selection to the most columns allowed, or fill it up to the fewest."""
    if len(cut.steps) > settings.most:
        return replace(cut, steps=_first(cut.steps, settings.most), reason=_at_most(settings))
    if (n_missing := settings.least - len(cut.steps)) <= 0:
        return cut
    spare = cut.order[~np.isin(cut.order, [step.column for step in cut.steps])]
    steps = cut.steps + [Step(int(column), "minimum") for column in spare[:n_missing]]
    reason = (
        f"{cut.reason} For {setting('min_features_to_select', settings.least)},"
        f" {counted(n_missing, 'more column')} came untested."
    )
    return replace(cut, steps=steps, reason=reason)


def _count(count: int, path: Path, order: Order) -> Cut:
    """Take the first `count` columns. Copies and constants come only if nothing else is left."""
    spare = path.order.columns[len(path.steps) : count].tolist()
    steps = path.steps + [Step(column, "single", 1.0) for column in spare]
    if order is not path.order:
        steps = _along(path, order.columns[:count].tolist())
    return Cut(steps, f"Reached the number of columns asked for ({count}).", order.columns)


def _significant(
    settings: Settings,
    names: Sequence[str],
    path: Path,
    statistics: ColumnStatistics,
    validation: Validation | None,
) -> Cut:
    """Take the tested steps, and then one set of clear columns if that passes its test."""
    steps = path.steps
    reason = _refusal(settings, names, path, statistics)
    if validation is None or not path.allows_sets:
        return Cut(steps, reason, path.order.columns)
    tracer = validation.default
    last = min(path.order.n_clear, settings.most, tracer.largest)
    sizes = [size for size in (*tracer.grid(), path.order.n_sure, last) if size <= last]
    tracer.score([len(steps), tracer.largest, *sizes])
    if points := tracer.score(size for size in sizes if size > len(steps)):
        size = modes.set_size(points)
        if (p_value := validation.set_p_value(size)) <= settings.alpha:
            members = path.order.columns[len(steps) : size].tolist()
            steps = steps + [Step(column, "set", p_value) for column in members]
            reason = (
                f"No further column or pair passed the test at alpha = {settings.alpha:g}, but a"
                f" set of {len(members)} did (p = {p_value:.2g})."
            )
        else:
            reason += f" Nor did a set of them (p = {p_value:.2g})."
    return Cut(steps, reason, path.order.columns)


def _advice(tested: Cut, path: Path, statistics: ColumnStatistics) -> str:
    """Return a sentence on the related columns that the tests left out, if there are any."""
    n_related = int(_is_related(path, statistics)[tested.order[len(tested.steps) :]].sum())
    # Beside a leak no other column is needed, and the advice is to drop the leak.
    if not n_related or statistics.is_leak.any():
        return ""
    return (
        f" Columns left out that are clearly related to the target: {n_related}. To choose for a"
        f" model, use {setting('n_features_to_select', 'auto')}."
    )


def _enough_for_a_model(
    tested: Cut,
    settings: Settings,
    path: Path,
    statistics: ColumnStatistics,
    validation: Validation,
) -> Cut:
    """Keep the tested columns, or go on to the size of "best" if they score clearly less."""
    tracer = validation.reported
    n_tested = len(tested.steps)
    if not n_tested and not _shows_signal(settings.alpha, path, statistics, validation):
        return replace(tested, reason=f"{tested.reason} {NO_SIGNAL}")
    size = min(_size_on_curve(replace(settings, mode="best"), path, validation), settings.most)
    if size <= n_tested:
        return replace(tested, reason=f"{tested.reason} More columns would not help a model.")
    tracer.score([n_tested])
    curve = tracer.curve
    reason = f"{tested.reason} The columns that passed"
    if n_tested:
        lead = curve.at(size).score - curve.at(n_tested).score
        gap = f"{curve.metric.difference(max(lead, 0))} of {curve.metric.name}"
        if not modes.falls_short(settings, curve, n_tested, size):
            return replace(tested, reason=f"{reason} suffice for a model: more would add {gap}.")
        reason += f" fall short for a model by {gap}, so"
    else:
        reason = f"{tested.reason} But together the columns show a signal, so"
    untested = [Step(column, "set") for column in tested.order[n_tested:size].tolist()]
    reason += f" cross-validation added {counted(len(untested), 'untested column')}."
    return Cut(tested.steps + untested, reason, tested.order, is_by_curve=True)


def _enough_for_a_forecast(
    tested: Cut,
    settings: Settings,
    path: Path,
    statistics: ColumnStatistics,
    validation: Validation,
) -> Cut:
    """Keep the tested columns, and add those that "fewest" needs to forecast a slow quantity."""
    if not _shows_signal(settings.alpha, path, statistics, validation):
        return replace(tested, reason=f"{tested.reason} {NO_SIGNAL}")
    order = validation.order.columns
    size = _size_on_curve(settings, path, validation)
    (point,) = validation.default.score([size])
    # Unrelated slow series lift a curve by chance, but give no clear skill.
    needed = order[: size if point.score > 2 * point.error else 0]
    untested = needed[~np.isin(needed, [step.column for step in tested.steps])].tolist()
    reason = "More columns would not help a forecast."
    if untested:
        reason = (
            f"For a forecast, cross-validation added {counted(len(untested), 'untested column')}."
        )
    steps = tested.steps + [Step(column, "set") for column in untested]
    return Cut(steps, f"{tested.reason} {reason}", order, is_by_curve=True)


def _relevant(settings: Settings, path: Path, statistics: ColumnStatistics) -> Cut:
    """Take the tested steps, and every other column that passes at the false discovery rate."""
    assert path.evidence is not None
    original = statistics.original
    rates = path.evidence.target_rates.copy()
    # A copy of a column that passed its step is as related as that column.
    for step in path.steps:
        copies = original == original[step.column]
        rates[copies] = np.minimum(rates[copies], step.p_value)
    others = path.order.columns[len(path.steps) :]
    is_related = rates[others] <= settings.alpha
    related = [Step(column, "related", rates[column]) for column in others[is_related].tolist()]
    reason = (
        "No further column is related to the target at a false discovery rate of"
        f" alpha = {settings.alpha:g}."
    )
    unrelated = others[~is_related]
    unrelated = unrelated[np.argsort(-path.evidence.target[unrelated], kind="stable")]
    order = np.concatenate([others[is_related], unrelated])
    return Cut(path.steps + related, reason, order)


def _sized(
    settings: Settings, path: Path, statistics: ColumnStatistics, validation: Validation
) -> Cut:
    """Cut the order where the curve says, for "fewest" or "best"."""
    tracer = validation.reported
    order = validation.order.columns
    tracer.score(tracer.grid())
    if not _shows_signal(settings.alpha, path, statistics, validation):
        return Cut([], NO_SIGNAL, order, is_by_curve=True)
    wanted = _size_on_curve(settings, path, validation)
    (cut,) = tracer.score([min(wanted, settings.most)])
    curve = tracer.curve
    top = highest(curve.points)
    reason = f"Cross-validation chose {cut.size} of {counted(len(order), 'column')}, "
    if cut.score < top.score:
        lost = curve.metric.difference(top.score - cut.score)
        reason += f"{lost} below the best size ({top.size}) in {curve.metric.name}."
    else:
        reason += "the best size."
    if wanted > settings.most:
        reason += f" {_at_most(settings)}"
    return Cut(_along(path, order[: cut.size].tolist()), reason, order, is_by_curve=True)


def _size_on_curve(settings: Settings, path: Path, validation: Validation) -> int:
    """Score the sizes that the rule of "fewest" or "best" needs, and return the one it picks."""
    tracer = validation.reported
    n_likely = validation.order.n_likely
    n_included = sum(step.how == "included" for step in path.steps)
    least = min(max(1, n_included, settings.least), tracer.largest)
    if settings.mode == "best" and tracer is validation.default:
        least = max(least, len(path.steps))
    tracer.score([*tracer.grid(), n_likely, least])

    def read_size() -> int:
        if settings.mode == "best":
            tracer.bisect(modes.margin_of_best(tracer.curve), least)
            return modes.best_size(tracer.curve, least, n_likely)
        tracer.bisect(modes.tolerance(settings, tracer.curve), least)
        return tracer.curve.first_within(modes.tolerance(settings, tracer.curve), least)

    if tracer is validation.default:
        # The gains need more sizes below the cut, and the rule must hold for those too.
        tracer.score_up_to(min(read_size(), settings.most))
    return read_size()


def _shows_signal(
    alpha: float, path: Path, statistics: ColumnStatistics, validation: Validation
) -> bool:
    """Return whether a step, a single column, the global test or a curve shows any signal."""
    if path.steps or not statistics.is_candidate.any():
        return bool(path.steps)
    p_values = []
    for p_value, share in _tests_of_signal(path, validation):
        if p_value <= share * alpha:
            return True
        p_values.append(p_value)
    return not validation.has_blocks and max(p_values) <= alpha


def _tests_of_signal(path: Path, validation: Validation) -> Iterator[tuple[float, float]]:
    """Yield the p-value of each test, the cheapest first, with its share of the level."""
    assert path.evidence is not None
    yield float(path.evidence.target_rates.min()), MINOR_SHARE
    yield validation.global_p_value(), GLOBAL_SHARE
    if validation.has_blocks:  # Slow series would pass the next test by drifting together.
        return
    for tracer in dict.fromkeys([validation.reported, validation.default]):
        first, *others = tracer.score(tracer.grid())
        if first.size == 0:
            top = highest([first, *others])
            # Two constant predictions differ by rounding alone, with next to no error.
            scale = tracer.model.metric.perfect or abs(first.score)
            is_real = top.score - first.score > ROUNDING * scale
            yield len(tracer.grid()) * top.p_value(first) if is_real else 1.0, MINOR_SHARE


def _is_related(path: Path, statistics: ColumnStatistics) -> np.ndarray:
    """Return which unchosen columns are clearly associated with the target or the residual."""
    assert path.evidence is not None
    is_related = statistics.is_candidate & path.evidence.is_likely
    is_related[statistics.original[[step.column for step in path.steps]]] = False
    return is_related


def _along(path: Path, columns: list[int]) -> list[Step]:
    """Return steps for `columns`. They keep their tests for as long as they follow the path."""
    pairs = enumerate(zip(path.steps, columns, strict=False))
    n_same = min(len(columns), len(path.steps))
    n_same = next((index for index, (step, column) in pairs if step.column != column), n_same)
    return _first(path.steps, n_same) + [Step(column, "set") for column in columns[n_same:]]


def _first(steps: list[Step], count: int) -> list[Step]:
    """Return the first steps. One that was tested together with a later one loses its p-value."""
    kept = steps[:count]
    if sum(step.how == "pair" for step in kept) % 2:
        kept[-1] = Step(kept[-1].column, "set")
    if any(step.how == "joint" for step in steps[count:]):
        kept = [Step(step.column, "set") if step.how == "joint" else step for step in kept]
    return kept


def _at_most(settings: Settings) -> str:
    return f"Reached {setting('max_features_to_select', settings.most)}."


def _refusal(
    settings: Settings, names: Sequence[str], path: Path, statistics: ColumnStatistics
) -> str:
    """Return the sentence that says why the forward steps ended."""
    if (refused := path.refused) is not None:
        return (
            f"No further column or pair passed the test: the best, {quoted(names[refused.column])},"
            f" has p = {refused.p_value:.2g}, above alpha = {settings.alpha:g}."
        )
    if len(path.steps) >= statistics.is_candidate.sum():
        return "No column is left that varies and is not a copy of a chosen one."
    if len(path.steps) >= settings.most:
        return _at_most(settings)
    return "No further column or pair kept its place when it was tested against the others."
