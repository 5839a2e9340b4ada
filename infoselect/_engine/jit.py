"""The one way in which kernels are compiled: lazily, without the GIL, and cached if possible."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompileNotice(event.Listener):
    """Explains the pause of a first run, once, to someone who is watching a terminal."""

    told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("infoselect.") and not self.told:
            self.told = True
            if sys.stderr is not None and sys.stderr.isatty():
                print("infoselect: compiling for this machine (first run only)", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return cast(Function, numba.njit(**options)(function))
    # A full disk only means compiling again next time.
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = _forgiving(cache.save_overload)
        cache.load_overload = _mending(cache.load_overload, cache.flush)
    return cast(Function, compiled)


def _forgiving(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return try_to_save


def _mending(load: Callable[..., Any], empty: Callable[[], None]) -> Callable[..., Any]:
    def try_to_load(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # A damaged pickle raises errors of any type. The kernel compiles again.
            _forgiving(empty)()
            return None

    return try_to_load
