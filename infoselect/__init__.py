"""Feature selection and ICA evaluation by partitioned sample-spacing entropy estimation."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"

# Each name is imported on first use, as scikit-learn and Numba take seconds to load.
_HOMES = {
    "_density": ["PSSDensity"],
    "_ica": ["ICAAuditor", "ICAReport", "audit_ica", "compare_ica"],
    "_io": ["read_table"],
    "_measures": [
        "confidence_interval",
        "entropy",
        "independence_test",
        "mutual_info_matrix",
        "mutual_information",
        "total_correlation",
    ],
    "_selection": ["PSSSelector", "mutual_info_scores", "select_lags", "selection_frequencies"],
}

if TYPE_CHECKING:
    from infoselect import datasets, estimators, plot
    from infoselect._density import PSSDensity
    from infoselect._ica import ICAAuditor, ICAReport, audit_ica, compare_ica
    from infoselect._io import read_table
    from infoselect._measures import (
        confidence_interval,
        entropy,
        independence_test,
        mutual_info_matrix,
        mutual_information,
        total_correlation,
    )
    from infoselect._selection import (
        PSSSelector,
        mutual_info_scores,
        select_lags,
        selection_frequencies,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'infoselect' has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"infoselect.{home}"), name)
        return _import_module(f"infoselect.{name}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "ICAAuditor",
    "ICAReport",
    "PSSDensity",
    "PSSSelector",
    "audit_ica",
    "compare_ica",
    "confidence_interval",
    "datasets",
    "entropy",
    "estimators",
    "independence_test",
    "mutual_info_matrix",
    "mutual_info_scores",
    "mutual_information",
    "plot",
    "read_table",
    "select_lags",
    "selection_frequencies",
    "total_correlation",
]
