"""Finds which past values of which series drive a target, by the selector's tested steps.

`series` checks the table and puts it in order of time. `seasons` and `forms` take out what would
give false links. `past` sorts the lags, and `links` searches them for each target.
"""

from infoselect._selection.lags.select import find_lags, select_lags
