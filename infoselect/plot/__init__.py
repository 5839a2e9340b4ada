"""Plots of selections, lags, measures and ICA audits. They need matplotlib, the `plot` extra."""

from infoselect.plot._components import ica_components
from infoselect.plot._effects import effects
from infoselect.plot._ica import ica_comparison, ica_report
from infoselect.plot._lags import lags
from infoselect.plot._measures import cv_curve, density, matrix
from infoselect.plot._removal import ica_removal
from infoselect.plot._selection import selection_frequencies, selection_path

__all__ = [
    "cv_curve",
    "density",
    "effects",
    "ica_comparison",
    "ica_components",
    "ica_removal",
    "ica_report",
    "lags",
    "matrix",
    "selection_frequencies",
    "selection_path",
]
