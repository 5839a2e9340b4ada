"""Options in messages, spelled as the reader would type them: in Python, or in a shell."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unicodedata import category

# The selection modes, and the names of the models and methods.
GOALS = ("auto", "significant", "best", "fewest", "relevant")
MODELS = ("linear", "boosting")
METHODS = ("adaptive", "grid", "kl", "ksg", "tkl", "tksg")
# Keywords whose flags are not simply their own names with hyphens.
FLAGS = {
    "estimator": "--model",
    "max_features_to_select": "--max-features",
    "min_features_to_select": "--min-features",
    "n_features_to_select": "-k",
    "n_components": "--components",
    "n_jobs": "--jobs",
    "n_starts": "--starts",
    "random_state": "--seed",
    "sample_weight": "--weights",
    "time_column": "--time",
    "text_columns": "--categorical",
}
# A message names this many things, and counts the rest.
MOST_LISTED = 8
# Invisible characters of ordinary spelling: the two joiners, the word joiner, and the marks of
# writing direction. The controls that reverse a whole stretch of text are not among them.
SPELLING_MARKS = "\u200c\u200d\u2060\u200e\u200f"

_in_shell = False


@contextmanager
def in_shell() -> Iterator[None]:
    """Word the messages of all threads for the command line while this context is open."""
    global _in_shell
    before = _in_shell
    _in_shell = True
    try:
        yield
    finally:
        _in_shell = before


def _is_text(character: str) -> bool:
    return character.isprintable() or character in SPELLING_MARKS or category(character) == "Zs"


def printable(text: str) -> str:
    """Return `text` with control characters escaped, so that it cannot control the terminal."""
    return "".join(c if _is_text(c) else ascii(c)[1:-1] for c in text)


def quoted(name: str) -> str:
    """Return a name in quotes. Unlike `repr`, it escapes no ordinary spaces and joiners."""
    return f"'{printable(name)}'"


def shortened(name: str, most: int) -> str:
    """Return at most `most` characters of a name, with its end, as names often start alike."""
    tail = most // 3
    return name if len(name) <= most else f"{name[: most - tail - 1]}\u2026{name[-tail:]}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 column" or "2 columns"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def as_number(value: float, digits: int = 3) -> str:
    """Return `value` with `digits` significant digits, or as a whole number if it has more."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:#.{digits}g}"


def listed(items: Any, separator: str = ", ", most: int = MOST_LISTED) -> str:
    """Return the first `most` items joined, with a count of the rest, as in "a, b (and 3 more)"."""
    shown = "".join(c if _is_text(c) else "?" for c in separator.join(map(str, items[:most])))
    return shown if len(items) <= most else f"{shown} (and {len(items) - most} more)"


def either(python: str, shell: str) -> str:
    """Return the wording `shell` while a command runs, and otherwise the wording `python`."""
    return shell if _in_shell else python


def flag(keyword: str) -> str:
    """Return the command-line option for a Python keyword, as in "--jobs" for "n_jobs"."""
    return FLAGS.get(keyword, "--" + keyword.replace("_", "-"))


def named(keyword: str) -> str:
    """Return a parameter's name as the user would type it: "n_jobs" or "--jobs"."""
    return either(keyword, flag(keyword))


def setting(keyword: str, value: Any) -> str:
    """Return a parameter with its value as the user would type it: "n_jobs=2" or "--jobs 2"."""
    return either(f"{keyword}={value!r}", flag(keyword) + f" {value}" * (value is not True))


def option(keyword: str) -> str:
    """Return a file-reading option's flag, followed in Python by the keyword of `read_table`."""
    return flag(keyword) + either(f" ({keyword}= in Python)", "")
