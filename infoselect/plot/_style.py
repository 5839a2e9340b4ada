"""The colours, figures and labels that all the pictures share."""

from typing import Any

from infoselect._checks import import_extra
from infoselect._words import SPELLING_MARKS

BLUE = "#2b6ca3"
ORANGE = "#d9730d"
GREY = "#a9b1b8"
GREEN = "#2e8b57"
RED = "#b3202c"
# The most characters in a label, and the most labelled ticks on an axis.
LONGEST_NAME = 28
MOST_TICKS = 40


def new_figure(width: float, height: float) -> Any:
    """Return a figure of this size in inches. matplotlib is optional, so it is imported here."""
    pyplot = import_extra("matplotlib.pyplot", "Plotting")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float, panels: int = 1, ratios: Any = None) -> Any:
    """Return the Axes of a new figure, or an array of `panels` Axes with these width `ratios`."""
    return new_figure(width, height).subplots(1, panels, width_ratios=ratios)


def as_label(name: object) -> str:
    """Return a user's name as a label: printable, shortened, and never read as TeX mathematics."""
    text = "".join(c if c.isprintable() or c in SPELLING_MARKS else " " for c in str(name))
    text = text.replace("$", r"\$")
    return text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1].rstrip("\\") + "\u2026"
