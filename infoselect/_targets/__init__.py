"""The target of a selection: how y is read, and the likelihoods that score a prediction of it.

A `Target` has one `Outcome` for each column of y. An outcome's distribution is a product of
*factors*, such as "is it 0?" and "if not, how much?". Each factor has one or more alternative
`Likelihood` objects, called its *views*. A likelihood encodes the outcome as numeric *outputs*,
such as class indicators, to which models are fitted by least squares.

Throughout, `level` is an integer array of shape (rows,) that numbers the distinct values from 0.
"""

from infoselect._targets.classes import PRIOR_ROWS
from infoselect._targets.likelihood import Likelihood, enriched_sample
from infoselect._targets.outcomes import CensoredTimes, Quantity
from infoselect._targets.reading import as_target, rows_with_target, target_table
from infoselect._targets.target import Target
