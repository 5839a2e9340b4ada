"""Opens the pickles of earlier releases.

Each function takes the stored state of one class, from any release, and returns it in today's form.
The class calls it from `__setstate__`. `tests/stored` has pickles of every release.
"""

from collections.abc import Callable, Iterator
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


def auditor_state(state: State) -> State:
    """Return an `ICAAuditor`'s state."""
    return {"refine": False} | state


def report_state(state: State, new_finding: Callable[..., Any]) -> State:
    """Return an `ICAReport`'s state, in which `_unrecorded` names the fields that hold stand-ins.

    `new_finding` is the class `Finding`.
    """
    n_components, n_channels = state["unmixing"].shape
    unmeasured = np.full(n_components, np.nan)
    stand_ins: State = {
        # Added in 0.2.0
        **dict.fromkeys(["headroom", "removed_share"], np.nan),
        **dict.fromkeys(["reliability", "variance_share", "kurtosis"], unmeasured),
        **dict.fromkeys(["mixed_pairs", "bad_channels"], ()),
        "pairwise_headroom": np.full((n_components, n_components), np.nan),
        "mixing": np.linalg.pinv(state["unmixing"]),
        "channel_names": None,
        "n_bad_rows": 0,
        # Added in 0.3.0
        **dict.fromkeys(["eog_correlation", "ecg_correlation", "n_components_reason"]),
        **dict.fromkeys(["sampling_rate", "pass_band", "channel_types"]),
        "findings": (),
        "refined": False,
        "channel_scales": np.ones(n_channels),
        # Added in 0.4.0
        **dict.fromkeys(["_mne_attributes", "_positions", "_epoch_length"]),
        **dict.fromkeys(["non_eeg_channels", "_spectral_pairs"], ()),
        "_refinement_gain": np.nan,
        "_references": {},
        "_bad_rows": np.arange(0),
        # Added in 0.5.0
        "high_pass": None,
        "_joins": np.arange(0),
    }
    missing = frozenset(stand_ins.keys() - state.keys())
    state = stand_ins | state | {"_unrecorded": missing.union(state.get("_unrecorded", ()))}
    if "findings" in missing:
        state["findings"] = tuple(new_finding(*fields) for fields in _findings_of_figures(state))
    return state


def _findings_of_figures(state: State) -> Iterator[tuple[str, str, str, str, str]]:
    """Yield the fields of the findings that 0.1.0 and 0.2.0 left to the wording of the verdict."""
    is_measured = not np.isnan(state["headroom"])
    pairs = state["mixed_pairs" if is_measured else "dependent_pairs"]
    listed = "; ".join(f"{i} and {j}" for i, j in pairs[:8]) + "; and more" * (len(pairs) > 8)
    if not is_measured and not state["separated"]:
        message = f"The sources remain dependent{f', most in {listed}' if pairs else ''}."
        remedy = "Call audit_ica(X, unmixing=report.unmixing) to see if they are mixed."
        yield "mixing", "warning", "Not fully separated", message, remedy
    elif is_measured and pairs:
        message = (
            f"It removed {state['removed_share']:.0%} of the dependence that an unmixing can, and"
            f" a rotation would separate these better: {listed}."
        )
        if state["removed_share"] < 0.8:
            yield "mixing", "failure", "Poorly unmixed", message, "Run ICA again."
        else:
            yield "mixing", "warning", "Partly mixed", message, "Keep or remove both of a pair."
    if state["converged"] is False:
        yield "convergence", "note", "Unfinished", "ICA did not converge.", "Use fewer components."
