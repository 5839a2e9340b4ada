"""Finds the rows that are not independent observations: copies, groups and blocks of time."""

from infoselect._rows.copies import distinct_rows, original_rows
from infoselect._rows.glance import Glance, glance_rows
from infoselect._rows.listing import is_listed_by_class
from infoselect._rows.neighbours import Neighbours
from infoselect._rows.serial import is_serial, step_correlations
from infoselect._rows.units import (
    LEAST_UNITS,
    MEMORIES_PER_UNIT,
    check_time_ordered,
    correlation_time,
    group_codes,
    time_blocks,
)
