"""The `infoselect` command. Results go to standard output, and the rest to standard error."""

import codecs
import os
import re
import sys
import warnings
from collections.abc import Sequence

import polars as pl

from infoselect._cli.arguments import parser
from infoselect._cli.display import printable

# The library's messages name Python keywords.
IN_SHELL_TERMS = {
    r"time_ordered=True": "--time-ordered",
    r"pass groups to fit": "name a column with --groups",
    r"n_features_to_select=": "-k ",
    r"n_components=": "--components ",
    r"^sample_weight": "--weights",
    r"n_jobs=": "--jobs ",
    r"n_starts=": "--starts ",
    r"random_state=": "--seed ",
    r"\b(method|task)='(\w+)'": r"--\1 \2",
    r" \(\w+=(?: in Python|False)\)": "",
    r"^y (is|has)\b": r"The target \1",
    r"(column '[^']*') of X": r"\1",
}


def say(kind: str, message: object) -> None:
    text = str(message)
    for keyword, flag in IN_SHELL_TERMS.items():
        text = re.sub(keyword, flag, text)
    print(f"infoselect: {kind}: {printable(text)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        only_ascii = codecs.lookup(sys.stdout.encoding).name == "ascii"
        sys.stdout.reconfigure(encoding="utf-8" if only_ascii else None, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            arguments.command(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, ImportError, OSError, pl.exceptions.PolarsError) as error:
        name = getattr(error, "filename", None)
        say("error", f"{name}: {error.strerror}" if isinstance(error, OSError) and name else error)
        return 2
    except MemoryError:
        say("error", "The table does not fit in memory. Take a sample, or drop columns.")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
