"""Writes results as web pages that need no other file, for Python and for the command.

A page function takes plain values and returns HTML. Its `provenance` maps terms such as "Version"
to their text. It reads `warnings` last, so a live list also shows those raised by drawing the page.
"""

from infoselect._pages.audit import audit_page
from infoselect._pages.markup import collected_warnings, save_page
from infoselect._pages.selection import FittedSelection, python_provenance, selection_page
from infoselect._pages.study import IndexRow, study_page
