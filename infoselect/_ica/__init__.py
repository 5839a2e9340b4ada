"""The ICA auditor."""

from infoselect._ica.auditor import ICAAuditor, audit_ica
from infoselect._ica.checks import RELIABLE, STABLE
from infoselect._ica.compare import compare_ica
from infoselect._ica.export import channel_info
from infoselect._ica.recording import used_channels
from infoselect._ica.report import ICAReport

__all__ = [
    "RELIABLE",
    "STABLE",
    "ICAAuditor",
    "ICAReport",
    "audit_ica",
    "channel_info",
    "compare_ica",
    "used_channels",
]
