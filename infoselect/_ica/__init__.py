"""Runs or takes an independent component analysis (ICA), and reports how well it separates.

An audit passes through `recording` (read the channels), `preparing` (clean the rows and whiten),
`fitting` (find the unmixing) and `checks` (measure it and judge it), and ends in a `report`.
`audit` joins these stages, and `auditor` and `compare` hold the public functions. `cleaning`
proposes components for removal, and `export` hands the result to MNE.

A *row* is one sample in time. Users pass (rows, channels), but inside the package signals are
(n_channels, n_rows) or (n_components, n_rows). Information is in nats.
"""

from infoselect._ica.auditor import ICAAuditor, audit_ica
from infoselect._ica.checks import RELIABLE, STABLE
from infoselect._ica.cleaning import Proposal, artifact_table, as_components
from infoselect._ica.compare import compare_ica
from infoselect._ica.export import channel_info
from infoselect._ica.mne_input import discontinuities
from infoselect._ica.recording import audited_channels, used_channels
from infoselect._ica.report import ICAReport
from infoselect._ica.timeline import Timeline
