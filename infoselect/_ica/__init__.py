"""The ICA auditor."""

from infoselect._ica.auditor import ICAAuditor, audit_ica
from infoselect._ica.compare import compare_ica
from infoselect._ica.recording import used_channels
from infoselect._ica.report import ICAReport
from infoselect._ica.wording import RELIABLE, STABLE

__all__ = [
    "RELIABLE",
    "STABLE",
    "ICAAuditor",
    "ICAReport",
    "audit_ica",
    "compare_ica",
    "used_channels",
]
