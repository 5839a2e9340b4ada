"""The commands and their options."""

import argparse
import contextlib
import math
from functools import partial
from pathlib import Path
from typing import Any

from infoselect import __version__
from infoselect._words import GOALS, METHODS, MODELS

# The keywords of an option that takes several values, and may be repeated.
LIST_OPTION: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
TABLES = "CSV, TSV, text, JSON lines, ARFF, libsvm, Parquet, Feather, .npy or Excel"
UNMIXINGS = "a table of components x channels, MNE's -ica.fif, or EEGLAB's .set"
TIME_ORDERED: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": "auto"}
DETECTED = ", or are independent (default: decided from the data)"


def parser() -> argparse.ArgumentParser:
    """Return the parser of all the commands.

    Each sets `command` to its "module.function" in this package, which is imported only when it
    runs.
    """
    root = argparse.ArgumentParser(
        prog="infoselect",
        description="Feature selection, information measures and ICA audits for tables.",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"infoselect {__version__}")
    subparsers = root.add_subparsers(required=True, metavar="COMMAND")

    def command(function_name: str, name: str, about: str) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(name, help=about, description=about, allow_abbrev=False)
        subparser.set_defaults(command=function_name)
        return subparser

    demo = command(
        "commands.demo", "demo", "select features from a table that ships with scikit-learn"
    )
    _add_plot(demo)

    select = command("commands.select", "select", "choose the columns that say most about a target")
    add = select.add_argument
    add(
        "--target",
        required=True,
        action="append",
        metavar="COLUMN",
        help="the column to predict; repeat it for several",
    )
    add(
        "-k",
        type=partial(_parse_size, GOALS),
        default="auto",
        metavar="N",
        help="auto (default): the tested columns, and more if a model needs them; significant: only"
        " those that can be shown to add something; fewest: the fewest that do almost as well"
        " as any; best: those with which a model scores highest; relevant: all that are"
        " associated with the target; or a count or a fraction",
    )
    add(
        "--tolerance",
        type=float,
        help="the score that auto and fewest may give up (default: 0.01, one point of skill, or"
        " less for a weak or a nearly exact fit)",
    )
    add(
        "--cv",
        type=int,
        metavar="N",
        help="cross-validate the whole selection in N folds (default: up to 5, but none for a"
        " count, whose curve is then only corrected for selection)",
    )
    add("--model", choices=MODELS, help="size auto, fewest and best by this model's held-out score")
    add("--min-features", type=int, metavar="N", help="select at least this many columns")
    add("--max-features", type=int, metavar="N", help="select at most this many columns")
    add("--all", action="store_true", help="list every column, and why it was chosen or not")
    add("--frequencies", action="store_true", help="how often each column is chosen on 20 halves")
    add("--event", metavar="COLUMN", help="the target is a time, and this its status: 0/1 or 1/2")
    add("--entry", metavar="COLUMN", help="with --event: the time at which a row came under study")
    weighting = select.add_mutually_exclusive_group().add_argument
    weighting("--weights", metavar="COLUMN", help="how much each row matters; 0 drops a row")
    weighting("--counts", metavar="COLUMN", help="how often each row occurs, in a table of counts")
    add("--include", **LIST_OPTION, help="keep these columns in any case")
    add("--alpha", type=float, default=0.05, help="the level of the stopping test (default 0.05)")
    add("--groups", metavar="COLUMN", help="rows with one value of this column belong together")
    add("--time-ordered", **TIME_ORDERED, help="the rows follow each other in time" + DETECTED)
    add("--time", metavar="COLUMN", help="each row's time; with --groups, the rows are a panel")
    add("--given", **LIST_OPTION, help="adjust for these columns")
    add(
        "--feature-group",
        **{**LIST_OPTION, "metavar": "[NAME=]PATTERN"},
        help="the columns that match, such as 'region_*', enter and leave together",
    )
    add("--task", choices=["auto", "classification", "regression"], default="auto")
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="write the reduced table (csv, tsv, parquet) or a report (html)",
    )
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster; FILE must be Parquet")
    _add_plot(select)
    _add_common(select, ["table", "json", "csv"])

    lags = command("commands.lags", "lags", "find which lags of which series predict a target")
    add = lags.add_argument
    add("--max-lag", type=int, required=True, metavar="N", help="look this many steps back")
    add("--target", **LIST_OPTION, help="the series to predict (default: each in turn)")
    add("--time", metavar="COLUMN", help="each row's time (default: the only date column, if any)")
    add("--groups", metavar="COLUMN", help="trials or subjects, between which no lag crosses")
    add("--alpha", type=float, default=0.05, help="the false discovery rate (default 0.05)")
    _add_plot(lags)
    _add_common(lags, ["table", "json", "csv"])

    for name, about in (("entropy", "the joint entropy"), ("tc", "the total correlation")):
        subparser = command(f"commands.{name}", name, f"estimate {about} of columns")
        subparser.add_argument("--columns", **LIST_OPTION, help="the columns to use (default: all)")
        _add_measuring(subparser)
        _add_common(subparser, ["table", "json"])

    mi = command("commands.mi", "mi", "estimate the mutual information of two sets of columns")
    mi.add_argument("-x", "--x", **LIST_OPTION, help="one side (default: all the other columns)")
    mi.add_argument("-y", "--y", **LIST_OPTION, required=True, help="the other side")
    mi.add_argument("--given", **LIST_OPTION, help="columns to condition on")
    mi.add_argument("--normalize", action="store_true", help="on a scale from 0 to 1")
    _add_measuring(mi)
    _add_common(mi, ["table", "json"])

    matrix = command("commands.matrix", "matrix", "show the dependence of every pair of columns")
    matrix.add_argument("--columns", **LIST_OPTION, help="the columns to use (default: all)")
    matrix.add_argument("--nats", action="store_true", help="in nats, and not from 0 to 1")
    matrix.add_argument(
        "--drop-missing",
        action="store_true",
        help="measure each pair on its complete rows (default: only if it lacks the same rows)",
    )
    _add_plot(matrix)
    _add_common(matrix, ["table", "json", "csv"])

    ica = command("signals.ica", "ica", "run ICA on recordings, audit it, and remove artifacts")
    add = ica.add_argument
    add("--starts", type=int, default=4, metavar="N", help="runs of FastICA (default 4)")
    add("--refine", action="store_true", help="improve the unmixing, and audit the result")
    add("--unmixing", type=Path, metavar="FILE", help=f"audit a finished result: {UNMIXINGS}")
    add(
        "--output",
        type=Path,
        metavar="PATH",
        help="a folder for each recording's page and -ica.fif, and an index; or for one recording"
        " a file: the sources (csv, tsv, parquet), MNE's ICA (-ica.fif) or a page (html)",
    )
    add(
        "--cleaned",
        type=Path,
        metavar="FOLDER",
        help="write each recording there as FIF, with all its channels and without the artifacts",
    )
    add(
        "--reference",
        action="append",
        default=[],
        metavar="NAME",
        help="re-reference the EEG first: average, or a channel; repeat it for the mean of several",
    )
    add("--montage", metavar="NAME", help="positions for scalp maps, such as easycap-M1")

    compare = command(
        "signals.compare", "compare", "rank ICA algorithms on held-out blocks of time"
    )
    add = compare.add_argument
    add(
        "--algorithms",
        **{**LIST_OPTION, "metavar": "NAME"},
        choices=["fastica", "refined", "picard", "infomax", "pca"],
        help="of fastica, refined, picard, infomax and pca (default: fastica and pca)",
    )
    add(
        "--unmixing",
        **{**LIST_OPTION, "metavar": "FILE"},
        type=Path,
        help=f"finished results: {UNMIXINGS}",
    )
    for subparser in (ica, compare):
        add = subparser.add_argument
        add(
            "--columns",
            **LIST_OPTION,
            help="the channels to unmix (default: all that are EEG or MEG, or all columns)",
        )
        add(
            "--components",
            type=partial(_parse_size, ("auto",)),
            metavar="N",
            help="keep N components, this share of the variance, or auto (default: the rank)",
        )
        add(
            "--sampling-rate",
            type=_parse_rate,
            metavar="HZ",
            help="read a table as EEG with this many rows per second, in microvolts or volts",
        )
        add(
            "--high-pass",
            type=float,
            metavar="HZ",
            help="filter the recording first (default: if EEG drifts, only a copy for the fit)",
        )
        add("--keep-outliers", action="store_true", help="do not leave outlying rows out")
        _add_plot(subparser)
        formats = ["table", "json", "csv"] if subparser is ica else ["table", "json"]
        _add_common(subparser, formats, "a table, WAV, EDF, BDF, EEGLAB, BrainVision or FIF")
    ica.add_argument(
        "more_files", nargs="*", default=[], metavar="FILE", help="more recordings: each gets a row"
    )
    return root


def _parse_size(words: tuple[str, ...], text: str) -> int | float | str:
    """Return the value of -k or --components: a count, a fraction, or one of the `words`."""
    try:
        return text if text in words else float(text) if "." in text else int(text)
    except ValueError:
        choices = "one of " * (len(words) > 1) + ", ".join(words)
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a count, a fraction or {choices}"
        ) from None


def _parse_rate(text: str) -> float:
    """Return the value of --sampling-rate."""
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, such as 250")


def _add_plot(subparser: argparse.ArgumentParser) -> None:
    subparser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the result (png, svg, pdf)"
    )


def _add_measuring(subparser: argparse.ArgumentParser) -> None:
    """Add the options that `entropy`, `tc` and `mi` share."""
    add = subparser.add_argument
    add("--base", type=float, help="of the logarithm; 2 gives bits (default: nats)")
    add("--interval", action="store_true", help="give a confidence interval")
    add("--level", type=float, default=0.95, help="of the interval (default 0.95)")
    add("--groups", metavar="COLUMN", help="for the interval: rows that belong together")
    add("--time-ordered", **TIME_ORDERED, help="for the interval: rows follow in time" + DETECTED)


def _add_common(
    subparser: argparse.ArgumentParser, formats: list[str], file_help: str = TABLES
) -> None:
    """Add the input file, the options for reading it, and those of the output and the run."""
    add = subparser.add_argument
    add("file", metavar="FILE", help=f"{file_help}; - is standard input")
    add("--drop", **LIST_OPTION, help="leave these columns out")
    add("--format", choices=formats, default="table")
    if subparser.get_default("command") not in ("signals.compare", "commands.lags"):
        add("--method", choices=METHODS, default="adaptive")
    add("--seed", type=int, default=0, metavar="N")
    add("--jobs", type=int, default=-1, metavar="N", help="threads (default: all cores)")

    reading = subparser.add_argument_group("reading the file (each is detected if it can be)")
    add = reading.add_argument
    add("--separator", metavar="CHARACTER", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add(
        "--missing",
        **{**LIST_OPTION, "metavar": "WORD"},
        help="further marks of a missing value, such as -200",
    )
    add("--categorical", **LIST_OPTION, help="read these columns as categories")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--sheet", metavar="NAME", help="the worksheet, or the table in a zip archive")
    add(
        "--transpose",
        action="store_true",
        help="features are in rows, named by the first column or a stored index",
    )
    add("--skip-lines", type=int, default=0, metavar="N", help="skip the first N lines")
    add("--skip-line", **{**LIST_OPTION, "metavar": "N"}, type=int, help="skip these lines, from 1")
