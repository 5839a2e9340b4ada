"""The fourth stage: measures an unmixing, and turns the measurements into findings.

`dependence` gathers the `Measurements`, with the help of `headroom`, `temporal` and `drift`.
`chance` gives the levels that independent sources would reach, and `verdict` holds the checks.
"""

from infoselect._ica.checks.dependence import N_STAGES, measure
from infoselect._ica.checks.headroom import WELL_UNMIXED
from infoselect._ica.checks.verdict import RELIABLE, STABLE, StageResults, findings
