"""Reads a command's table, checks its columns and output paths, and saves its plot."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from infoselect._checks import import_extra, unknown_column, warn
from infoselect._io import (
    TABLE_SUFFIXES,
    LoadedTable,
    as_options,
    as_text,
    find_table,
    is_parquet,
    refuse_versioned_table,
    replacing,
)

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def read_whole(arguments: Namespace, text_columns: Sequence[str] = ()) -> LoadedTable:
    """Return every column in `arguments.file`, and read the `text_columns` as text."""
    options = as_options(
        separator=arguments.separator,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        header=arguments.header,
        missing=arguments.missing,
        text_columns=[*arguments.categorical, *text_columns],
        date_format=arguments.date_format,
        sheet=arguments.sheet,
        skip_lines=[*range(1, 1 + min(arguments.skip_lines, 2**20)), *arguments.skip_line],
        transpose=arguments.transpose,
    )
    return find_table(arguments.file, options)


def read(arguments: Namespace, named: Sequence[str | None] = ()) -> pl.DataFrame:
    """Return the table in `arguments.file`, without the columns of --drop.

    An index that was stored with the table is left out too, unless it is among `named`, the columns
    that options name. Dropped columns are read as text, so that their content cannot cause an
    error.
    """
    loaded = read_whole(arguments, arguments.drop)
    mentioned = {*named, *arguments.drop, *arguments.categorical}
    indexes = [name for name in loaded.indexes if name not in mentioned]
    if indexes and not getattr(arguments, "columns", None):
        listed = ", ".join(map(repr, indexes))
        warn(
            f"Left out as the index that was stored with the table: {listed}. To use such a column,"
            " name it, as with --include, --columns or --time."
        )
    kept = (series for series in loaded.table if series.name not in (*indexes, *arguments.drop))
    return pl.DataFrame(
        [as_text(column) if column.name in arguments.categorical else column for column in kept]
    )


def with_target(table: Any, targets: Sequence[str], needs_all: bool) -> Any:
    """Return the rows of a polars or Dask table that have a target, and warn of the others.

    A row needs a value in all of `targets` if `needs_all`, and otherwise in any.
    """
    check_columns(targets, list(table.columns), [])
    if isinstance(table, pl.DataFrame):
        columns = [table.get_column(name).alias("") for name in targets]
        missing = [
            (s.fill_nan(None) if s.dtype.is_float() else s).is_null().to_numpy() for s in columns
        ]
        kept = table.filter(~(np.any if needs_all else np.all)(missing, axis=0))
    else:
        kept = table.dropna(subset=list(targets), how="any" if needs_all else "all")
    if n_dropped := (n_rows := len(table)) - len(kept):
        listed = (" or " if needs_all else " nor ").join(map(repr, targets))
        warn(f"{n_dropped} of the {n_rows} rows have no value in {listed}, and are left out.")
    return kept


def pick(table: Any, names: list[str]) -> Any:
    """Return the named columns of a polars or Dask table.

    They are fetched one by one, as polars would read a name such as "*" or "^a$" as a pattern.
    """
    if isinstance(table, pl.DataFrame):
        return pl.DataFrame([table.get_column(name) for name in names])
    return table[names]


def chosen_columns(table: pl.DataFrame, arguments: Namespace) -> pl.DataFrame:
    """Return the columns of --columns, or the whole table without that option."""
    check_columns(arguments.columns, table.columns, arguments.drop)
    return pick(table, list(dict.fromkeys(arguments.columns))) if arguments.columns else table


def parquet_source(arguments: Namespace) -> str:
    """Return the path or URL from which Dask's workers read the table. Raise if they cannot."""
    source = Path(arguments.file).expanduser()
    if arguments.missing:
        raise ValueError(
            "--missing cannot be used with --scheduler. Store missing values as nulls."
        )
    if arguments.transpose:
        raise ValueError("--transpose cannot be used with --scheduler. Store one row per sample.")
    if "://" in arguments.file:
        return str(arguments.file)
    if not source.is_dir() and (arguments.file == "-" or not is_parquet(source)):
        raise ValueError(f"--scheduler needs a Parquet file or folder, but got {arguments.file}.")
    if source.is_dir():
        try:
            refuse_versioned_table(source)  # Dask reads every part, whatever a log says.
        except ValueError as error:
            raise ValueError(f"--scheduler cannot read {arguments.file}. {error}") from None
    return str(source.absolute())


def check_columns(wanted: Sequence[str], names: Sequence[str], dropped: Sequence[str]) -> None:
    """Raise if a column in `wanted` is among `dropped`, or is not among `names`."""
    for name in wanted:
        if name in dropped:
            raise ValueError(f"Column {name!r} is both used and dropped. Take it out of --drop.")
        if name not in names:
            raise ValueError(unknown_column(name, names))


def check_outputs(arguments: Namespace, outputs: Sequence[str] = TABLE_SUFFIXES) -> None:
    """Raise if --output or --plot cannot be written, before any work is done.

    `outputs` lists the suffixes that --output may have.
    """
    for flag, suffixes in (("output", outputs), ("plot", PLOT_SUFFIXES)):
        path: Path | None = getattr(arguments, flag, None)
        if path is None:
            continue
        name = getattr(arguments, "file", "-")
        if is_among(path, ["/dev/stdin" if name == "-" else name]):
            raise ValueError(f"--{flag} {path} is the input file. Choose another name.")
        stored = getattr(arguments, "unmixing", None)
        if isinstance(stored, Path) and is_among(path, [stored]):
            raise ValueError(f"--{flag} {path} is the --unmixing file. Choose another name.")
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"--{flag} {path} must end in one of {', '.join(suffixes)}.")
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise ValueError(f"--{flag} {path} must name a file in a folder that exists.")
        check_writable(path.absolute().parent, f"--{flag} {path}")
        if flag == "plot" or path.suffix.lower() == ".html":
            import_extra("matplotlib", f"--{flag} {path}")


def is_among(output: Path, inputs: Sequence[str | Path]) -> bool:
    """Return whether writing to `output` would replace one of the inputs."""
    sources = filter(os.path.exists, (Path(name).expanduser() for name in inputs))
    return os.path.exists(output) and any(map(output.samefile, sources))


def check_folder(
    folder: Path, flag: str, outputs: Sequence[Path], inputs: Sequence[str | Path]
) -> None:
    """Create the folder of an option. Raise if it cannot be written, or an output is an input."""
    for output in outputs:
        if is_among(output, inputs):
            raise ValueError(
                f"{flag} {folder} would replace {output}, which is an input. Choose another folder."
            )
    check_writable(folder, f"{flag} {folder}")


def check_writable(folder: Path, option: str) -> None:
    """Create `folder` if it is missing, and raise unless the `option` can write a file in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"{option} cannot be written: {error.strerror}.") from None


def draw_off_screen() -> None:
    """Make matplotlib draw without a window."""
    import matplotlib

    matplotlib.use("agg")


def save_plot(draw: Callable[[], Any], path: Path | None) -> None:
    """Call `draw` and save its figure to `path`. Do nothing if `path` is None."""
    if path is None:
        return
    draw_off_screen()
    from matplotlib import pyplot

    draw()
    with replacing(path) as scratch:
        pyplot.savefig(scratch, dpi=130)
    pyplot.close()
