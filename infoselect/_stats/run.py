"""The context of one call: its seed, its threads and its progress."""

from collections.abc import Callable
from dataclasses import dataclass

from infoselect._threads import Threads


@dataclass(frozen=True)
class Run:
    """The context of one call of a measure.

    Attributes
    ----------
    seed : int
        Every random choice derives from it.
    threads : Threads
        The pool for parallel work.
    skipped : list of float
        The share of the rows that each term had to skip. `running` warns if one is large.
    tick : callable
        Advances the progress display by one step.
    """

    seed: int
    threads: Threads
    skipped: list[float]
    tick: Callable[[], object] = lambda: None
