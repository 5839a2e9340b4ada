"""The files that a command reads and writes."""

import importlib.util
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from infoselect._checks import unknown_column
from infoselect._io.read import is_parquet, read_table
from infoselect._io.write import TABLE_SUFFIXES, replacing

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def read(arguments: Namespace) -> pl.DataFrame:
    """The table without the dropped columns. Those stay text, so what they hold is no obstacle."""
    table = read_table(
        arguments.file,
        separator=arguments.separator,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        header=arguments.header,
        missing=arguments.missing,
        text_columns=[*arguments.categorical, *arguments.drop],
        date_format=arguments.date_format,
        sheet=arguments.sheet,
    )
    texts = {name: table[name].cast(pl.String) for name in arguments.categorical}
    return pl.DataFrame([texts.get(s.name, s) for s in table if s.name not in arguments.drop])


def pick(table: Any, names: list[str]) -> Any:
    """One by one, as polars would read a name such as "*" or "^a$" as a pattern."""
    if isinstance(table, pl.DataFrame):
        return pl.DataFrame([table.get_column(name) for name in names])
    return table[names]


def chosen_columns(table: pl.DataFrame, arguments: Namespace) -> pl.DataFrame:
    check_columns(arguments.columns, table.columns, arguments.drop)
    return pick(table, list(dict.fromkeys(arguments.columns))) if arguments.columns else table


def parquet_source(arguments: Namespace) -> str:
    """The address at which the workers read the table."""
    source = Path(arguments.file).expanduser()
    if arguments.missing:
        raise ValueError("--missing cannot be used with --scheduler. Store gaps as nulls.")
    if "://" in arguments.file:
        return str(arguments.file)
    if not source.is_dir() and (arguments.file == "-" or not is_parquet(source)):
        raise ValueError(f"--scheduler needs a Parquet file or folder, but got {arguments.file}.")
    return str(source.absolute())


def check_columns(wanted: Sequence[str], names: Sequence[str], dropped: Sequence[str]) -> None:
    for name in wanted:
        if name in dropped:
            raise ValueError(f"Column {name!r} is both used and dropped. Take it out of --drop.")
        if name not in names:
            raise ValueError(unknown_column(name, names))


def check_outputs(arguments: Namespace) -> None:
    """Refuse a bad destination before the work, and not after it."""
    for flag, suffixes in (("output", TABLE_SUFFIXES), ("plot", PLOT_SUFFIXES)):
        path: Path | None = getattr(arguments, flag, None)
        if path is None:
            continue
        name = getattr(arguments, "file", "-")
        source = Path("/dev/stdin" if name == "-" else name).expanduser()
        if path.exists() and source.exists() and path.samefile(source):
            raise ValueError(f"--{flag} {path} is the input file. Choose another name.")
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"--{flag} {path} must end in one of {', '.join(suffixes)}.")
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise ValueError(f"--{flag} {path} must name a file in a folder that exists.")
        if flag == "plot" and importlib.util.find_spec("matplotlib") is None:
            raise ImportError("--plot needs the 'plot' extra: run `pip install matplotlib`.")


def save_plot(draw: Callable[[], Any], path: Path | None) -> None:
    if path is None:
        return
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    draw()
    with replacing(path) as scratch:
        pyplot.savefig(scratch, dpi=130)
    pyplot.close()
