"""After the audit: which components to remove, and whether that removal is sound."""

from infoselect._ica.cleaning.artifacts import artifact_table, search_limit
from infoselect._ica.cleaning.proposal import Proposal
from infoselect._ica.cleaning.removal import as_components, check_removal
from infoselect._ica.cleaning.timeline import Timeline
