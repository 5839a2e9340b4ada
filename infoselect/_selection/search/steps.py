"""What a search is asked to do, and the steps that it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._selection.search.criterion import JointInformation


@dataclass(frozen=True)
class Request:
    """The search takes `count` columns, or with None, up to `most` while they pass at `alpha`.

    It starts with `include`, and calls `tick` for each column that it takes.
    """

    count: int | None
    most: int
    alpha: float
    include: Sequence[int]
    criterion: JointInformation | None = None
    tick: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Step:
    """One chosen column, and the test that admitted it.

    Attributes
    ----------
    how : str
        "included", "single", "pair" or "joint" for the search's own steps. The selection modes add
        "set", "related" and "minimum".
    p_value : float
        Corrected for the `n_candidates` that competed. The two columns of a pair share one.
    gain : float
        The nats that the step added to the search's cross-fitted model. The column was chosen with
        those same rows, so this is too high.
    skill : tuple of float
        That model's R² after the step, and its standard error.
    """

    column: int
    how: str
    p_value: float = np.nan
    n_candidates: float = 1
    gain: float = 0.0
    skill: tuple[float, float] = (np.nan, np.nan)
