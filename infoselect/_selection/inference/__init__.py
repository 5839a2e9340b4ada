"""Every significance test of the selector. Groups and blocks of time count as one observation each.

`ScoreTest`
    Null: the outputs' means do not change along one column. It gives `own_p_value`, and screens
    residuals. Rao (1948), "Large sample tests of statistical hypotheses concerning several
    parameters with applications to problems of estimation".
`exact_evidence`
    Null: a column is independent of the target. It is a permutation test for few rows.
    Wilcoxon (1945), "Individual comparisons by ranking methods".
`step_p_value`
    Null: no candidate adds anything to the columns chosen so far. It tests the fall in held-out
    loss. Diebold and Mariano (1995), "Comparing predictive accuracy".
`categories_p_value`
    Null: the residual has the same mean in each of many categories. A step of a target-encoded
    column must pass it too. Pearson (1959), "Note on an approximation to the distribution of
    non-central chi-square", gives its tail.
`stratified_p_values`
    Null: a column is independent of the classes within each combination of the chosen columns. It
    is a G-test. Agresti (2002), "Categorical Data Analysis".
`coefficient_p_values`
    Null: a column's coefficient is 0 in a linear model with all the other chosen columns. White
    (1980), "A heteroskedasticity-consistent covariance matrix estimator and a direct test for
    heteroskedasticity".
`set_p_value`
    Null: a set of columns does not improve the predictions. Clark and West (2007), "Approximately
    normal tests for equal predictive accuracy in nested models".
`global_p_value`
    Null: no column is correlated with the target. Goeman, van de Geer, de Kort and van Houwelingen
    (2004), "A global test for groups of genes: testing association with a clinical outcome".

Many tests are combined by Bonferroni's rule (`any_of`), or by that of Benjamini and Hochberg
(1995), "Controlling the false discovery rate: a practical and powerful approach to multiple
testing" (`discovery_rates`). *Evidence* is -log p, which does not underflow.
"""

from infoselect._selection.inference.coefficients import coefficient_p_values
from infoselect._selection.inference.exact import EXACT_ROWS, exact_evidence
from infoselect._selection.inference.marginal import ScoreTest
from infoselect._selection.inference.sets import global_p_value, set_p_value
from infoselect._selection.inference.step import step_p_value
from infoselect._selection.inference.strata import stratified_p_values
