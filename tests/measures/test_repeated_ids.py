"""An ID with a few repeated values tells no more than those few rows show."""

import numpy as np
import pytest

from infoselect import mutual_info_scores, mutual_information

MEASURES = {
    "scores": lambda label, y: mutual_info_scores(label[:, None], y)[0],
    "pair": mutual_information,
}


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("n_classes", [2, 5, None])
@pytest.mark.parametrize("n_repeats", [0, 1, 10, 30])
def test_a_few_repeats_that_agree(rng, measure, n_classes, n_repeats):
    person = np.arange(3000) % (3000 - n_repeats)
    y = rng.integers(n_classes, size=3000).astype(str) if n_classes else rng.normal(size=3000)
    assert MEASURES[measure](np.char.add("C", person.astype(str)), y[person]) < 0.06


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("n_values, n_classes", [(100, 2), (100, 100), (500, 500)])
def test_a_label_that_determines_the_class_keeps_its_entropy(measure, n_values, n_classes):
    label = np.arange(2000) % n_values
    nats = MEASURES[measure](label.astype(str), (label % n_classes).astype(str))
    assert nats == pytest.approx(np.log(n_classes), rel=0.02)
