"""The linear estimator, and the optimiser behind it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.signal import lfilter

import archmx
from archmx.engines import qmle
from archmx.engines.recursion import accumulate_rows
from archmx.sample.rows import prepare

REFERENCE = Path(__file__).parents[1] / "reference"


def simulated(n, seed, m=lambda x: 0.5 + x[:, 0] ** 2, **dynamics):
    X = np.random.default_rng(seed).uniform(0, 2, (n, 1))
    return archmx.simulate(m, X, seed=[seed, 1], **({"alpha": 0.2} | dynamics)), X


def test_the_linear_fit_equals_garchx():
    data = pd.read_csv(REFERENCE / "linear_case.csv")
    garchx = pd.read_csv(REFERENCE / "linear_case_expected.csv", index_col=0)
    garchx = garchx.rename({"intercept": "omega", "arch1": "alpha[1]"})
    y, X = data["y"], data.drop(columns="y")
    model = archmx.fit(y, X, estimator="linear", mean="zero")
    np.testing.assert_allclose(model.params[garchx.index], garchx["estimate"], atol=1e-5)
    np.testing.assert_allclose(model.std_errors[garchx.index], garchx["se_robust"], rtol=1e-3)
    table = archmx.select(y, X, "linear", mean="zero").table
    ratios = (garchx["estimate"] / garchx["se_robust"])[X.columns]
    np.testing.assert_allclose(table["statistic"], ratios, rtol=1e-3)
    np.testing.assert_allclose(table["pvalue"], garchx.loc[X.columns, "p_ordinary"], atol=0.02)


def test_the_linear_variance_stays_positive_with_negative_covariates():
    y, X = simulated(2000, 0, lambda x: 0.1 + 2 * x[:, 0])
    plain, negative = (archmx.fit(y, X - shift, "linear") for shift in (X[:-1].min(), 7))
    np.testing.assert_allclose(negative.conditional_variance, plain.conditional_variance, rtol=1e-6)
    alpha, omega, slope = negative.params
    by_hand = omega + slope * (X[:-1, 0] - 7) + alpha * (y[:-1] - y.mean()) ** 2
    np.testing.assert_allclose(negative.conditional_variance, by_hand)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_analytic_derivatives_equal_numerical_ones(dist):
    sample = prepare(
        *simulated(500, 4, gamma=0.1, beta=0.5, shocks="t"), lag=1, order=(2, 1, 2), mean="zero"
    )
    basis = np.vstack([np.ones(499), sample.covariates.T])
    theta = np.array([0.1, 0.05, 0.1, 0.3, 0.2, 0.2, 0.1])

    def at(theta):
        return qmle.QuasiFit.at(theta, sample.recursion(), basis, dist)

    def slope(theta):
        return -at(theta).scores().sum(axis=1)

    numerical = approx_fprime(theta, lambda theta: at(theta).deviance)
    np.testing.assert_allclose(slope(theta), numerical, atol=1e-3)
    np.testing.assert_allclose(at(theta).hessian(), approx_fprime(theta, slope, 1e-6), rtol=1e-3)


def test_an_optimiser_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(qmle, "MAX_ITERATIONS", 1)
    with pytest.warns(archmx.ConvergenceWarning, match="did not converge"):
        assert not archmx.fit(*simulated(500, 5), "linear").converged


@settings(max_examples=40, derandomize=True, deadline=None)
@given(n=st.integers(1, 70), beta=st.lists(st.floats(0, 1), max_size=2))
def test_the_blocked_filter_equals_scipys(n, beta):
    forcing = np.random.default_rng(n).random((3, n))
    expected = lfilter([1.0], [1.0, *-np.array(beta)], forcing)
    np.testing.assert_allclose(accumulate_rows(forcing, np.array(beta)), expected, rtol=1e-12)
