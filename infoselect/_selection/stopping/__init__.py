"""The stopping rules, and the order and cross-validation curve on which they decide."""

from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.curve import Curve
from infoselect._selection.stopping.estimator import EstimatorModel, Scoring
from infoselect._selection.stopping.goals import Selection
from infoselect._selection.stopping.settings import as_goal

__all__ = ["Associations", "Curve", "EstimatorModel", "Scoring", "Selection", "as_goal"]
