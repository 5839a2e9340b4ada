"""The shared numerical routines, against closed forms, SciPy and scikit-learn."""

import numpy as np
import pytest
from scipy import interpolate, stats
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from infoselect import _stats


def test_cross_fitted_ridge_is_that_of_scikit_learn(rng):
    terms, response = rng.normal(size=(5, 60)), rng.normal(size=(2, 60))
    fold = _stats.random_folds(60, 4, rng)
    ours = _stats.cross_fitted_ridge(terms, response, fold, np.array([0.1, 30]))
    for predicted, penalty in zip(ours, (0.1, 30), strict=True):
        model = Ridge(penalty, fit_intercept=False)
        theirs = cross_val_predict(model, terms.T, response.T, cv=PredefinedSplit(fold))
        np.testing.assert_allclose(predicted, theirs.T, atol=1e-10)


def test_rows_outside_the_training_set_never_reach_a_ridge(rng):
    terms, response = rng.normal(size=(3, 40)), rng.normal(size=(1, 40))
    is_training = np.arange(40) < 30
    first, second = (
        _stats.cross_fitted_ridge(terms, y, np.arange(40) % 4, np.ones(1), is_training=is_training)
        for y in (response, np.where(is_training, response, 99))
    )
    np.testing.assert_allclose(first, second)


def test_f_test_is_the_analysis_of_variance(rng):
    groups = rng.normal(size=(3, 10))
    within = groups.var(axis=1).sum() * 10
    p_value = _stats.f_test(groups.var() * 30 / within - 1, 2, 27)
    assert p_value == pytest.approx(stats.f_oneway(*groups).pvalue)


def test_radial_basis_is_the_gaussian_kernel(rng):
    points, centres = rng.normal(size=(50, 3)), rng.normal(size=(7, 3))
    expected = rbf_kernel(points, centres, gamma=0.3)
    np.testing.assert_allclose(_stats.radial_basis(points, centres, 0.3), expected, atol=1e-8)


def test_hats_and_hinges_span_the_same_linear_spline(rng):
    values, knots, coefficients = rng.uniform(-1, 2, 80), np.linspace(-1, 2, 5), rng.normal(size=5)
    expected = interpolate.make_interp_spline(knots, coefficients, k=1)(values)
    knot, share = _stats.hat_basis(values, -1, 2, 5)
    by_hats = (1 - share) * coefficients[knot] + share * coefficients[knot + 1]
    np.testing.assert_allclose(by_hats, expected)
    terms = np.vstack([np.ones(80), _stats.hinge_basis(values, knots[:-1])])
    np.testing.assert_allclose(_stats.least_squares(terms, expected) @ terms, expected, atol=1e-3)


@pytest.mark.parametrize("rank", [0, 2, 4])
def test_orthonormal_keeps_the_span_and_drops_rounding(rng, rank):
    values = rng.normal(size=(4, rank)) @ rng.normal(size=(rank, 50))
    basis = _stats.orthonormal(values, 1e-11)
    np.testing.assert_allclose(basis @ basis.T, np.eye(rank), atol=1e-5)
    np.testing.assert_allclose(values @ basis.T @ basis, values, atol=1e-5)


def test_stratified_folds_share_out_every_level(rng):
    level = rng.integers(4, size=203)
    counts = stats.contingency.crosstab(level, _stats.stratified_folds(level, 5)).count
    assert np.ptp(counts, axis=1).max() <= 1
