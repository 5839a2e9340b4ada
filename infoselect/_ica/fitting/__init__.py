"""The third stage: from clean rows to an unmixing, and how well other fits agree with it."""

from infoselect._ica.fitting import descent, refinement, starts
from infoselect._ica.fitting.fitted import FitSettings, Fitted, fit
from infoselect._ica.fitting.refinement import BLOCKS, FOLDS, Refined
