"""Runs the commands on tables: `demo`, `select`, `lags`, `entropy`, `tc`, `mi` and `matrix`."""

import fnmatch
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import infoselect
from infoselect import plot
from infoselect._cli import display, files
from infoselect._cli.provenance import command_provenance
from infoselect._columns import as_table, in_memory
from infoselect._io import TABLE_SUFFIXES, as_options, read_with_dask, write_table
from infoselect._measures import related_together
from infoselect._pages import FittedSelection, save_page, selection_page
from infoselect._selection import find_lags


def demo(arguments: Namespace) -> None:
    """Select from the breast cancer table, and compare a model with and without the selection."""
    files.check_outputs(arguments)
    cancer = load_breast_cancer()
    X = pl.DataFrame(cancer.data, cancer.feature_names.tolist(), orient="row")
    train, test, y_train, y_test = train_test_split(X, cancer.target, test_size=0.3, random_state=0)
    print(f"Wisconsin breast cancer: which of {X.width} measurements does a model need?")
    print('That is the question of the default mode, "auto", as in PSSSelector().fit(X, y).\n')
    selector, fewest = (infoselect.PSSSelector(mode, n_jobs=-1) for mode in ("auto", "fewest"))
    with_selected, with_fewest, with_all = (
        make_pipeline(first_step, StandardScaler(), LogisticRegression())
        .fit(train, y_train)
        .score(test, y_test)
        for first_step in (selector, fewest, "passthrough")
    )
    print(display.selection(selector, "table"))
    print(
        f"\nLogistic regression on {len(test)} unseen rows: {with_selected:.1%} right with these"
        f" {len(selector.order_)} columns, {with_all:.1%} with all {X.width}.\n"
        'Which few columns do almost as well as any? PSSSelector("fewest") keeps'
        f" {len(fewest.order_)}, with {with_fewest:.1%} right."
    )
    files.save_plot(lambda: plot.selection_path(selector), arguments.plot)


def _common_keywords(arguments: Namespace) -> dict[str, Any]:
    """Return the keywords that the selector and all the measures take."""
    return {"method": arguments.method, "n_jobs": arguments.jobs, "random_state": arguments.seed}


def select(arguments: Namespace) -> None:
    """Select columns from the file, print the result, and write any --output and --plot."""
    files.check_outputs(arguments, (*TABLE_SUFFIXES, ".html"))
    if arguments.scheduler:
        fit = _select_on_cluster(arguments)
    else:
        named = [*arguments.target, *arguments.include, *arguments.given, arguments.time]
        named += _row_columns(arguments)
        fit, reduced = _select(files.read(arguments, named), arguments, [])
        _write_output(fit, reduced, arguments)
    print(display.selection(fit.selector, arguments.format, arguments.all, fit.frequencies))
    if (frequencies := fit.frequencies) is None:
        files.save_plot(lambda: plot.selection_path(fit.selector), arguments.plot)
    else:
        files.save_plot(lambda: plot.selection_frequencies(frequencies), arguments.plot)


def _row_columns(arguments: Namespace) -> list[str | None]:
    """Return the names of the columns of groups, weights, events and entry times, or None."""
    weights = arguments.weights or arguments.counts
    return [arguments.groups, weights, arguments.event, arguments.entry]


def _write_output(fit: FittedSelection, reduced: Any, arguments: Namespace) -> None:
    """Write the page or the reduced table, whichever the suffix of --output asks for."""
    path = arguments.output
    if path is None:
        return
    if path.suffix.lower() == ".html":
        files.draw_off_screen()
        page = selection_page(
            fit,
            targets=list(dict.fromkeys(arguments.target)),
            given=arguments.given,
            is_survival=bool(arguments.event),
            warnings=arguments.warnings,
            provenance=command_provenance(arguments.words),
        )
        save_page(page, path)
    else:
        write_table(pl.from_pandas(reduced.compute()) if arguments.scheduler else reduced, path)


def _select(
    table: Any, arguments: Namespace, categorical: list[str]
) -> tuple[FittedSelection, Any]:
    """Return the fit to a polars or Dask table, and the reduced table for --output.

    The reduced table has the chosen columns, the target, and the columns that options such as
    --given and --groups name. `categorical` names the columns that must still be declared
    categorical. It is empty for a table from `files.read`, which has already made them text.
    """
    names = list(table.columns)
    targets = list(dict.fromkeys(arguments.target))
    row_columns = _row_columns(arguments)
    reserved = list(dict.fromkeys(filter(None, [*row_columns, *targets])))
    design = list(dict.fromkeys(filter(None, [*arguments.given, arguments.time])))
    files.check_columns([*reserved, *design, *categorical], names, arguments.drop)
    for name in set(design) & {*targets}:
        raise ValueError(f"Column {name!r} is the target, so it cannot be given or hold the time.")
    features = [name for name in names if name not in reserved or name in design]
    groups_of_columns = _feature_groups(
        arguments.feature_group, [n for n in features if n not in design]
    )
    files.check_columns(
        [n for n in arguments.include if n not in groups_of_columns], names, arguments.drop
    )
    if arguments.entry and not arguments.event:
        raise ValueError("--entry is the start of a censored time. Add --event COLUMN.")
    if not features:
        raise ValueError("No column is left to select from. Check --drop and --separator.")
    survival_columns = [*filter(None, [arguments.event, arguments.entry])]
    table = files.with_target(
        table, [*targets, *survival_columns], needs_all=bool(survival_columns)
    )
    selector = infoselect.PSSSelector(
        arguments.k,
        tolerance=arguments.tolerance,
        estimator=arguments.model,
        cv=arguments.cv,
        min_features_to_select=arguments.min_features,
        max_features_to_select=arguments.max_features,
        task=arguments.task,
        alpha=arguments.alpha,
        include=arguments.include,
        categorical_features=[name for name in categorical if name in features],
        given=arguments.given,
        feature_groups=groups_of_columns,
        time_ordered=arguments.time_ordered,
        time_column=arguments.time,
        weights="frequency" if arguments.counts else "importance",
        **_common_keywords(arguments),
    )
    groups, weights, event, entry = (table[name] if name else None for name in row_columns)
    y = files.pick(table, targets)
    if categorical_targets := [name for name in targets if name in categorical]:
        y = y.astype(dict.fromkeys(categorical_targets, "category"))
    if event is not None:
        y = _records(event, y, entry)
    X = files.pick(table, features)
    frequencies = None
    selector.fit(X, y, groups=groups, sample_weight=weights)
    if arguments.frequencies:
        frequencies = infoselect.selection_frequencies(
            selector, X, y, groups=groups, sample_weight=weights
        )
    kept = dict.fromkeys([*(features[j] for j in selector.order_), *design, *reserved])
    fit = FittedSelection(selector, X, y, groups, weights, frequencies)
    return fit, files.pick(table, [*kept])


def _feature_groups(patterns: list[str], names: list[str]) -> dict[str, list[str]]:
    """Return the columns of each group, from the "[NAME=]PATTERN" values of --feature-group."""
    groups: dict[str, list[str]] = {}
    for text in patterns:
        name, _, pattern = ("", "", text) if fnmatch.filter(names, text) else text.partition("=")
        if not (members := [column for column in names if fnmatch.fnmatchcase(column, pattern)]):
            raise ValueError(
                f"--feature-group {text} matches no column. Use a pattern such as 'region_*', in"
                " quotes."
            )
        groups.setdefault(name or pattern, []).extend(members)
    return groups


def _records(event: Any, times: Any, entry: Any) -> np.ndarray:
    """Return censored times as the records that the selector takes. `entry` may be None."""
    flags = as_table(in_memory(event), "--event")
    time = as_table(in_memory(times), "--target")
    if time.n_columns > 1 or time.is_categorical[0]:
        raise ValueError(
            "With --event, give one --target, which holds each row's time as a number."
        )
    indicator = np.asarray(in_memory(event).to_numpy(), object)
    values = dict.fromkeys(indicator.tolist())
    codes = (0, 1) if 0 in values or 2 not in values else (1, 2)
    if invalid := [value for value in values if value not in codes]:
        raise ValueError(
            f"{flags.describe(0)} holds {invalid[0]!r}. It must be 1 or true where the event was"
            " seen, and 0 or false where the time is censored; or else 2 and 1. Of competing risks,"
            " mark one as the event and the others as censored."
        )
    fields = {"event": indicator == codes[1], "time": time.column(0)}
    if entry is not None:
        start = as_table(in_memory(entry), "--entry")
        if start.is_categorical[0]:
            raise ValueError("--entry holds text. Give each row's time of entry as a number.")
        fields["start"] = start.column(0)
    return np.rec.fromarrays(fields.values(), [(name, v.dtype) for name, v in fields.items()])


def _select_on_cluster(arguments: Namespace) -> FittedSelection:
    """Fit to a Parquet table on the Dask cluster, write any --output, and return the fit."""
    try:
        import dask.dataframe  # noqa: F401
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs the 'dask' extra: run `pip install 'dask[dataframe,distributed]'`."
        ) from None
    source = files.parquet_source(arguments)
    with Client(arguments.scheduler, timeout=10):
        table = read_with_dask(source, as_options(text_columns=arguments.categorical))
        files.check_columns(arguments.drop, list(table.columns), [])
        kept = table.drop(columns=arguments.drop)
        fit, reduced = _select(kept, arguments, arguments.categorical)
        _write_output(fit, reduced, arguments)
    return fit


def lags(arguments: Namespace) -> None:
    """Print the lags of the file's series that help to predict each target."""
    files.check_outputs(arguments)
    design = [*filter(None, [arguments.time, arguments.groups])]
    named = [*arguments.target, *design]
    table = files.read(arguments, named)
    files.check_columns(named, table.columns, arguments.drop)
    for name in design:
        if named.count(name) > 1:
            raise ValueError(f"Column {name!r} can be only one of --target, --time and --groups.")
    links = find_lags(
        files.pick(table, [name for name in table.columns if name != arguments.groups]),
        arguments.max_lag,
        time=arguments.time,
        targets=list(dict.fromkeys(arguments.target)) or None,
        groups=table[arguments.groups] if arguments.groups else None,
        alpha=arguments.alpha,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
        progress="auto",
    )
    print(display.lags(links, arguments.format))
    files.save_plot(lambda: plot.lags(links), arguments.plot)


def _print_measure(
    function: Callable[..., float],
    data: list[Any],
    used: dict[str, Any],
    arguments: Namespace,
    table: pl.DataFrame,
    **keywords: Any,
) -> None:
    """Print `function(*data, **keywords)`, with a confidence interval if --interval asks for one.

    `used` maps keys of the output, such as "x", to the names of the columns that were measured.
    `table` supplies the column of --groups.
    """
    keywords |= {"base": arguments.base, **_common_keywords(arguments)}
    if arguments.interval:
        groups = table[arguments.groups] if arguments.groups else None
        design = {"groups": groups, "time_ordered": arguments.time_ordered}
        result: Any = infoselect.confidence_interval(
            function, *data, level=arguments.level, **design, **keywords
        )
    elif arguments.groups or arguments.time_ordered != "auto":
        raise ValueError("--groups and --time-ordered shape only the interval. Add --interval.")
    else:
        result = function(*data, **keywords)
    unit = display.unit(arguments.base, keywords.get("normalize", False))
    print(display.measure(function.__name__, result, unit, used, arguments.format))


def _measure_columns(function: Callable[..., float], arguments: Namespace) -> None:
    """Print a measure of the columns of --columns, or else of all but that of --groups."""
    table = files.read(arguments, [*arguments.columns, arguments.groups])
    files.check_columns([*filter(None, [arguments.groups])], table.columns, arguments.drop)
    without_groups = files.pick(table, [name for name in table.columns if name != arguments.groups])
    chosen = files.chosen_columns(table if arguments.columns else without_groups, arguments)
    _print_measure(function, [chosen], {"columns": chosen.columns}, arguments, table)


def entropy(arguments: Namespace) -> None:
    _measure_columns(infoselect.entropy, arguments)


def tc(arguments: Namespace) -> None:
    _measure_columns(infoselect.total_correlation, arguments)


def mi(arguments: Namespace) -> None:
    """Print the mutual information between the columns of -x and -y, conditional on --given."""
    named = [*arguments.x, *arguments.y, *arguments.given, *filter(None, [arguments.groups])]
    table = files.read(arguments, named)
    files.check_columns(named, table.columns, arguments.drop)
    x_names = arguments.x or [name for name in table.columns if name not in named]
    if not x_names:
        raise ValueError("No column is left for the other side. Name it with --x.")
    used = {"x": x_names, "y": arguments.y, "given": arguments.given}
    x, y, given = (
        files.pick(table, list(dict.fromkeys(names))) if names else None for names in used.values()
    )
    _print_measure(
        infoselect.mutual_information,
        [x, y],
        used,
        arguments,
        table,
        given=given,
        normalize=arguments.normalize,
    )


def matrix(arguments: Namespace) -> None:
    """Print the dependence of every pair of columns, with related columns side by side."""
    files.check_outputs(arguments)
    table = files.chosen_columns(files.read(arguments, arguments.columns), arguments)
    missing = "drop" if arguments.drop_missing else "keep"
    values = infoselect.mutual_info_matrix(
        table, normalize=not arguments.nats, missing=missing, **_common_keywords(arguments)
    )
    order = related_together(values)
    names = [table.columns[j] for j in order]
    unit = display.unit(None, not arguments.nats)
    print(display.matrix(values[np.ix_(order, order)], names, unit, arguments.format))
    files.save_plot(lambda: plot.matrix(values, table.columns), arguments.plot)
