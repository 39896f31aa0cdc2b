"""The conditional mean behind mean="regression"."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import archmx
from archmx.engines.order import GJR_GARCH
from archmx.estimators.common.mean import ConditionalMean, fit_mean
from archmx.sample.rows import lag_arrays

N = 3000
EFFECTS = {
    "line": lambda x: 0.5 * x,
    "V": np.abs,
    "parabola": lambda x: 0.3 * x**2,
    "threshold": lambda x: 1.0 * (x > 0.7),
    "wave": lambda x: np.sin(2 * x),
}


def sample_of(y, X):
    return lag_arrays(y, X, lag=0, order=GJR_GARCH, mean="regression")


def draws(seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(N), rng.standard_t(5, (N, 3))


@pytest.mark.parametrize("effect", EFFECTS)
def test_an_effect_on_the_mean_is_recovered(effect):
    noise, X = draws(0)
    truth = EFFECTS[effect](X[:, 1])
    sample = sample_of(truth + noise, X)
    error = fit_mean(sample).of(sample) * sample.scale + sample.centre - truth
    assert np.mean(error**2) < 0.15 * truth.var()


def test_a_product_is_recovered_and_survives_json():
    noise, X = draws(6)
    truth = 0.3 * X[:, 0] * X[:, 2]
    sample = sample_of(truth + noise, X)
    mean = ConditionalMean.read(json.loads(json.dumps(fit_mean(sample).record())))
    assert np.mean((mean.of(sample) * sample.scale - truth) ** 2) < 0.1 * truth.var()
    assert sorted(mean.terms[-1].columns) == [1, 3]


def test_serial_correlation_is_taken_out_with_no_covariates():
    y = lfilter(
        [1], [1, -0.4], archmx.simulate(lambda _: 0.02, np.zeros(N), 0.03, 0.1, 0.9, seed=1)
    )
    sample = sample_of(y, np.empty((N, 0)))
    mean = fit_mean(sample)
    assert np.diff(mean(np.array([-0.5, 0.5]), np.empty((2, 0)))) == pytest.approx(0.4, abs=0.05)
    assert abs(sm.tsa.acf(mean.residuals(sample).returns, nlags=1)[1]) < 0.06


def test_an_effect_on_the_variance_seldom_adds_a_term():
    samples = (sample_of(np.exp(X[:, 0] / 2) * noise, X) for noise, X in map(draws, range(40)))
    assert np.mean([fit_mean(sample).size for sample in samples]) < 0.2


def test_lines_alone_are_close_to_least_squares():
    noise, X = draws(2)
    X = np.column_stack([X, X[:, 0], np.arange(N) % 5 == 0])  # a duplicate and a dummy
    sample = sample_of(noise + X @ [0.3, 0.1, 0, 0, 0.5], X)
    peer = sm.OLS(sample.returns, np.c_[np.ones(N), np.r_[0, sample.returns[:-1]], X[:, 1:]]).fit()
    assert np.std(fit_mean(sample, thorough=True).of(sample) - peer.fittedvalues) < 0.015


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-100, 100))
def test_units_do_not_matter(y_digits, x_digits, shift):
    noise, X = draws(3)
    y = noise + np.abs(X[:, 0]) + (X[:, 1] > 0)
    plain, scaled = sample_of(y, X), sample_of(y * 10**y_digits, (X + shift) * -(10**x_digits))
    np.testing.assert_allclose(fit_mean(scaled).of(scaled), fit_mean(plain).of(plain), atol=1e-6)


def test_the_frozen_mean_is_bounded_fills_gaps_and_survives_json():
    noise, X = draws(4)
    sample = sample_of(noise + X[:, 0] ** 2, X)
    mean = ConditionalMean.read(json.loads(json.dumps(fit_mean(sample).record())))
    assert mean == fit_mean(sample)
    rows = np.array([[1e9, 0, 0], [X[:, 0].max(), 0, 0], [np.nan] * 3])
    far, edge, unknown = mean(np.array([0, 0, np.nan]), rows)
    assert far == edge > 0
    assert unknown == 0


def test_a_covariate_that_repeats_y_is_refused():
    noise, X = draws(5)
    sample = sample_of(noise, np.c_[X, 2 * noise])
    with pytest.raises(archmx.InputError, match="give y exactly"):
        fit_mean(sample).residuals(sample)
