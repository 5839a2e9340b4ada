"""After the audit: which components hold artifacts, what their removal costs, and the cleaning."""

from infoselect._ica.cleaning.apply import clean
from infoselect._ica.cleaning.artifacts import search_limit
from infoselect._ica.cleaning.cost import artifact_table
from infoselect._ica.cleaning.proposal import Proposal
from infoselect._ica.cleaning.removal import as_components, check_removal
