"""Opens the pickles of earlier releases.

Each function takes the stored state of one class, from any release, and returns it in today's form.
The class calls it from `__setstate__`. `tests/stored` has pickles of every release.
"""

from typing import Any

import numpy as np

State = dict[str, Any]


def selector_state(state: State) -> State:
    """Return a `PSSSelector`'s state. Parameters that its release lacked are left to the caller."""
    uses_skill = state.get("estimator") is None and state.get("scoring") is None
    if "cv" not in state and state.get("tolerance") == 0.01 and uses_skill:
        state = state | {"tolerance": None}  # The default of 0.3.0, which None now stands for.
    if "order_" not in state:
        return state
    # Up to 0.3.0, a curve was scored on the rows that had chosen its first columns.
    is_relevant = state["n_features_to_select"] == "relevant"
    state = {"_curve_kind": "optimistic", "_n_rows": None, "_is_relevant": is_relevant} | state
    path = {"position": state["order_"], "mi": state["mi_path_"], "p_value": state["p_values_"]}
    state = state | {"_steps": path | state["_steps"]}
    return state if "ranking_" in state else _with_ranking(state)


def _with_ranking(state: State) -> State:
    """Add what 0.2.0 lacked. Its curve is in nats, and 0.1.0 stored nothing but the steps."""
    state = {"task_": "not recorded", "_columns": None, "_curve": None, "_metric": "nats"} | state
    n_columns = state["n_features_in_"]
    support = np.isin(np.arange(n_columns), state["order_"])
    ranking = 2 - support.astype(np.intp)
    scores = np.full(n_columns, np.nan)
    if (columns := state["_columns"]) is not None:
        scores = columns["own_mi"]
        order = np.lexsort((-scores, columns["own_p_value"]))
        ranking[order[~support[order]]] += np.arange(np.count_nonzero(~support))
    return state | {"support_": support, "ranking_": ranking, "scores_": scores}
