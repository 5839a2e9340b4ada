"""Feature selection and ICA evaluation by partitioned sample-spacing entropy estimation."""

from infoselect import datasets, estimators, plot
from infoselect._density import PSSDensity
from infoselect._ica.auditor import ICAAuditor, audit_ica
from infoselect._ica.compare import compare_ica
from infoselect._ica.report import ICAReport
from infoselect._io.read import read_table
from infoselect._measures.independence import independence_test
from infoselect._measures.information import (
    entropy,
    mutual_info_matrix,
    mutual_information,
    total_correlation,
)
from infoselect._measures.intervals import confidence_interval
from infoselect._selection.scores import mutual_info_scores
from infoselect._selection.selector import PSSSelector

__version__ = "0.2.0"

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
    "total_correlation",
]
