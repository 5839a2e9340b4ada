"""The default estimator: a chain of terms I(column; other columns)."""

from infoselect.estimators._adaptive.chain import Adaptive
