"""The second stage of a fit: orders all the columns, on all the rows and in each fold."""

from infoselect._selection.search.criterion import JointInformation
from infoselect._selection.search.crossfit import CrossFit, CrossFitter
from infoselect._selection.search.forest import blend
from infoselect._selection.search.order import Order
from infoselect._selection.search.path import FOLD, Path, find_path, linear_order, take_steps
from infoselect._selection.search.response import Response
from infoselect._selection.search.stage import Fold, Search, run_search
from infoselect._selection.search.steps import Request, Step
from infoselect._selection.search.stepwise import Effort, Stepwise
