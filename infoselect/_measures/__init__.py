"""Entropy, mutual information, total correlation, and the test of independence."""

from infoselect._measures.independence import independence_test
from infoselect._measures.information import entropy, mutual_information, total_correlation
from infoselect._measures.inputs import nats_per_unit
from infoselect._measures.intervals import Interval, confidence_interval
from infoselect._measures.matrix import mutual_info_matrix
from infoselect._measures.scale import related_together
