"""FastICA and the symmetric whitening, against scikit-learn and SciPy."""

import numpy as np
from scipy import linalg
from sklearn.decomposition import FastICA

from infoselect._stats import fastica, inverse_square_root, nearest_orthogonal

from seeds import generators


def test_fastica_is_that_of_scikit_learn(rng):
    signals = rng.normal(size=(4, 4)) @ rng.laplace(size=(4, 3000))
    signals -= signals.mean(axis=1, keepdims=True)
    white = inverse_square_root(np.cov(signals)) @ signals
    theirs = FastICA(whiten=False, w_init=np.eye(4), tol=1e-9).fit(white.T).components_
    np.testing.assert_allclose(
        np.abs(fastica(white, 200, 1e-9)[0] @ theirs.T), np.eye(4), atol=1e-3
    )


def test_fastica_converges_beside_normal_sources():
    def converges(rng):
        signals = np.vstack([rng.laplace(size=(3, 2000)), rng.normal(size=(7, 2000))])
        signals -= signals.mean(axis=1, keepdims=True)
        white = inverse_square_root(np.cov(signals)) @ signals
        return fastica(white, 500, 1e-4, rng.normal(size=(10, 10)))[1]

    assert sum(map(converges, generators(30))) >= 26


def test_the_symmetric_whitener_inverts_the_square_root_and_stays_finite(rng):
    covariance = np.cov(rng.normal(size=(3, 20)))
    product = inverse_square_root(covariance) @ linalg.sqrtm(covariance)
    np.testing.assert_allclose(product, np.eye(3), atol=1e-10)
    assert np.isfinite(inverse_square_root(np.ones((3, 3)))).all()


def test_the_nearest_orthogonal_matrix_is_the_polar_factor(rng):
    matrix = rng.normal(size=(4, 4))
    np.testing.assert_allclose(nearest_orthogonal(matrix), linalg.polar(matrix)[0], atol=1e-10)
