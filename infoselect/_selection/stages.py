"""Runs the stages of a fit that follow the setup: the search, the sizing and the summary."""

from dataclasses import replace

from infoselect._checks import warn
from infoselect._estimator import Estimator
from infoselect._selection.explain import Summary, summarize
from infoselect._selection.search import JointInformation, Request, run_search
from infoselect._selection.setup import Parameters, Settings, Study
from infoselect._selection.sizing import Scoring, Selection, choose_size
from infoselect._selection.store import Candidates
from infoselect._stats import Run
from infoselect._threads import progress_bar
from infoselect._words import counted, named, setting
from infoselect.estimators import Adaptive


def fit_stages(
    parameters: Parameters, study: Study, method: Estimator, run: Run
) -> tuple[Selection, Summary]:
    """Select the columns of a study, and describe the result."""
    roles = study.roles
    settings = Settings.of(parameters, int(roles.is_usable.sum()), len(roles.include))
    scoring = Scoring.of(parameters.estimator, parameters.scoring, study.plan.target)
    criterion = _criterion(method, study, run)
    is_quick = settings.count is not None or (criterion is not None and settings.keeps_tested_steps)
    follows_trend = study.plan.follows_trend and criterion is None and settings.is_for_a_model
    is_validated = parameters.cv is not None or scoring is not None or follows_trend or not is_quick
    splits = study.make_splits() if is_validated else []
    with progress_bar(parameters.progress, settings.count, "selecting", "column") as bar:
        candidates = Candidates.of(study, run.threads, is_validated and settings.count is None)
        request = Request(
            settings.count, settings.most, settings.alpha, roles.include, criterion, bar.update
        )
        with_linear_order = follows_trend or (
            parameters.estimator is not None and not settings.keeps_tested_steps
        )
        search = run_search(candidates, splits, request, run.threads, with_linear_order)
        if is_validated:
            bar.desc, bar.unit, bar.n, bar.total = "cross-validating", "fit", 0, None
            bar.update(len(splits))
        selection = choose_size(study, search, settings, scoring, run.threads, bar.update)
        if criterion is not None:
            information = criterion.along([step.column for step in selection.steps])
            figures = replace(selection.figures, information=information)
            selection = replace(selection, figures=figures)
        summary = summarize(study, search, selection, settings.alpha)
    if study.is_panel and (
        n_constant := int((roles.is_usable & ~candidates.statistics.varies).sum())
    ):
        warn(
            f"A panel is compared within its groups, and {counted(n_constant, 'column')} never"
            f" {'varies' if n_constant == 1 else 'vary'} within a group. To judge such columns,"
            f" leave {named('time_column')} out."
        )
    return selection, summary


def _criterion(method: Estimator, study: Study, run: Run) -> JointInformation | None:
    """Return the paper's criterion, unless the method is the default one."""
    if isinstance(method, Adaptive):
        return None
    if study.roles.given or study.roles.members:
        raise ValueError(
            f"{setting('method', method)} takes neither given columns nor feature groups. Use"
            f" {setting('method', 'adaptive')}."
        )
    return JointInformation(method, study.table, study.target, run)
