"""Validates arguments, and issues warnings that point at the user's line of code."""

import contextlib
import difflib
import importlib
import inspect
import os
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from infoselect._words import setting

Seed = int | np.random.Generator | np.random.RandomState | None

_INTERNAL_PATHS = (str(Path(__file__).parent) + os.sep, contextlib.__file__)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that is attributed to the first caller outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_INTERNAL_PATHS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def is_integer(value: object) -> bool:
    """Return whether `value` is an integer of Python or NumPy. True and False are not."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return the argument `name` as an int, or raise unless it is an integer of `least` or more."""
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
    """Return the integer from which every random choice of a call derives.

    A generator is advanced by one draw, and None gives a fresh seed.
    """
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    return check_count("random_state", random_state, least=0)


def unknown_column(name: object, names: Sequence[str]) -> str:
    """Return the message for a column name that does not exist, with the nearest ones that do."""
    by_lower_case = {known.casefold(): known for known in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_lower_case, n=3, cutoff=0.5)
    if nearest:
        hint = f"Did you mean {' or '.join(repr(by_lower_case[match]) for match in nearest)}?"
    else:
        shown = ", ".join(map(repr, names[:12]))
        hint = f"The columns are {shown}{', ...' if len(names) > 12 else '.'}"
    return f"There is no column {name!r}. {hint}"


def import_extra(module: str, needed_by: str) -> Any:
    """Import a module of an optional package, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        extra = {"mne": "eeg", "matplotlib": "plot", "deltalake": "delta"}[package]
        message = f"{needed_by} needs the {extra!r} extra: run `pip install {package}`."
        raise ImportError(message) from None


def check_alpha(alpha: Any) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"{setting('alpha', alpha)} is not valid. Use a level between 0 and 1.")
    return float(alpha)
