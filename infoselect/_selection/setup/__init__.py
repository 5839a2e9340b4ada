"""The first stage of a fit: checks X, y and the parameters, and returns a `Study`."""

from infoselect._selection.setup.observations import Observations, read_observations
from infoselect._selection.setup.plan import FOLDS, SAMPLE_ROWS, Part, Plan, Stream, shuffled_rows
from infoselect._selection.setup.settings import Parameters, Settings
from infoselect._selection.setup.splits import Split, has_fixed_rows, target_rows
from infoselect._selection.setup.study import Study
from infoselect._selection.setup.timeline import target_values
