"""Finds the rows that are not independent observations: copies, groups and blocks of time."""

from infoselect._rows.copies import distinct_rows, original_rows
from infoselect._rows.units import LEAST_UNITS, correlation_time, independent_units, time_blocks
