"""The third stage of a fit: cross-validates the search, and decides how many columns to keep."""

from infoselect._selection.sizing.curve import Point
from infoselect._selection.sizing.default_model import DefaultModel
from infoselect._selection.sizing.inputs import ModelInputs
from infoselect._selection.sizing.scored_default import scored_model
from infoselect._selection.sizing.scoring import Scoring
from infoselect._selection.sizing.stage import Selection, choose_size
from infoselect._selection.sizing.tracing import Model
