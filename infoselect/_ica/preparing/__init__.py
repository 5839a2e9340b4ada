"""The second stage: from a recording to clean, centred rows and the subspace that ICA works on."""

from infoselect._ica.preparing.channels import symmetric_whitener, thinned, whitening
from infoselect._ica.preparing.count import automatic_count, supported
from infoselect._ica.preparing.subspace import Cleaned, Subspace, as_unmixing
