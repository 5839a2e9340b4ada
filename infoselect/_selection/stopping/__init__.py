"""The stopping rules, and the queue and held-out curve on which they decide."""

from infoselect._selection.stopping.goals import Selection, as_goal
from infoselect._selection.stopping.queue import Queue

__all__ = ["Queue", "Selection", "as_goal"]
