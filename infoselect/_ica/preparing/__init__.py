"""The second stage: from a recording to clean, centred rows and the subspace that ICA works on."""

from infoselect._ica.preparing.channels import steady, symmetric, thinned, whitening
from infoselect._ica.preparing.count import ROWS_PER_WEIGHT, automatic_count, supported
from infoselect._ica.preparing.subspace import Cleaned, Subspace, as_unmixing

__all__ = [
    "ROWS_PER_WEIGHT",
    "Cleaned",
    "Subspace",
    "as_unmixing",
    "automatic_count",
    "steady",
    "supported",
    "symmetric",
    "thinned",
    "whitening",
]
