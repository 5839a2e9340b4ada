"""The quick hyperbolic tangent against NumPy's."""

import numpy as np

from infoselect._engine.sigmoid import apply_tanh


def test_it_is_the_hyperbolic_tangent_over_the_whole_range():
    sizes = np.append(0, np.geomspace(1e-20, 1e30, 9999))
    values = np.array([sizes, -sizes], np.float32)
    exact = np.tanh(values)
    apply_tanh(values)
    np.testing.assert_allclose(values, exact, rtol=1e-4)
    assert np.abs(values).max() <= 1
