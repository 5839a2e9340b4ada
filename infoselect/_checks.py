"""Checks of arguments, and warnings that point at the caller's own line."""

import contextlib
import difflib
import inspect
import os
import warnings
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from infoselect._words import setting

Seed = int | np.random.Generator | np.random.RandomState | None

_INSIDE = (str(Path(__file__).parent) + os.sep, contextlib.__file__)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_count(name: str, value: Any, least: int = 1) -> int:
    if not is_integer(value) or value < least:
        raise ValueError(
            f"{setting(name, value)} is not valid. Use a whole number of {least} or more."
        )
    return int(value)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{setting(name, value)} is not valid. Use True or False.")
    return bool(value)


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | bool | None) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{setting(name, value)} is not valid. Use one of {listed}.")


def as_seed(random_state: Seed) -> int:
    """One integer from which every random choice of a call derives."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    return check_count("random_state", random_state, least=0)


def unknown_column(name: object, names: Sequence[str]) -> str:
    """The message for a column name that does not exist, with the nearest ones that do."""
    folded = {known.casefold(): known for known in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=3, cutoff=0.5)
    if near:
        hint = f"Did you mean {' or '.join(repr(folded[match]) for match in near)}?"
    else:
        shown = ", ".join(map(repr, names[:12]))
        hint = f"The columns are {shown}{', ...' if len(names) > 12 else '.'}"
    return f"There is no column {name!r}. {hint}"
