"""The `infoselect` command. Results go to standard output, and the rest to standard error."""

import codecs
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from infoselect._cli.arguments import parser
from infoselect._cli.messages import describe_error, say
from infoselect._words import in_shell


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0, 2 for bad input, or 130 if interrupted."""
    arguments = parser().parse_args(argv)
    arguments.words = list(sys.argv[1:] if argv is None else argv)
    arguments.warnings = []

    def show_warning(message: object, *_: object, **__: object) -> None:
        if str(message) not in arguments.warnings:  # A report reads the table several times.
            arguments.warnings.append(str(message))
            say("warning", message)

    if hasattr(sys.stdout, "reconfigure"):
        only_ascii = codecs.lookup(sys.stdout.encoding).name == "ascii"
        sys.stdout.reconfigure(encoding="utf-8" if only_ascii else None, errors="backslashreplace")
    try:
        # Imported only now, as they take a second to load and --help needs none of it.
        from polars.exceptions import PolarsError

        module, name = arguments.command.split(".")
        command = getattr(importlib.import_module(f"infoselect._cli.{module}"), name)
    except KeyboardInterrupt:
        return 130
    status = 0
    try:
        with in_shell(), warnings.catch_warnings():
            warnings.showwarning = show_warning
            status = command(arguments) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, ImportError, OSError, MemoryError, PolarsError) as error:
        say("error", describe_error(error))
        return 2
    except KeyboardInterrupt:
        return 130
    return status
