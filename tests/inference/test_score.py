"""Small checks of the score test. benchmarks/score_test.py measures its level and power."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import cauchy

import archmx
from archmx.inference.score.ftests import cauchy_combination, hac_variance, hc_variance, spectrum
from archmx.inference.score.null_fit import Controls
from archmx.inference.score.regressors import (
    CovariateTerms,
    drawdown,
    is_cycle,
    rank_basis,
    rows_per_value,
)
from archmx.studies.hard_cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::archmx.ArchmxWarning")


def pvalues_of(case, runs, **options):
    draws = [CASES[case](np.random.default_rng(run), **options) for run in range(runs)]
    return np.array([archmx.select(y, X).table["pvalue"] for y, X, _ in draws]), draws[0].relevant


def test_the_basis_is_orthonormal_and_no_larger_than_the_values_allow():
    rng = np.random.default_rng(0)
    for x, size in [
        (rng.standard_cauchy(500), 10),
        (rng.integers(0, 4, 500), 3),
        (np.eye(500)[0], 1),
    ]:
        basis = rank_basis(x)
        np.testing.assert_allclose(basis @ basis.T / 500, np.eye(size), atol=1e-8)
        np.testing.assert_allclose(basis.mean(axis=1), 0, atol=1e-8)


def test_a_null_regression_equals_least_squares_without_the_covariate():
    rng = np.random.default_rng(1)
    past, response = rng.standard_normal((3, 600)), rng.standard_normal((1, 600))
    terms = [CovariateTerms.of(x, 3) for x in rng.standard_normal((3, 600))]
    null = Controls(past, terms, np.ones(600)).without([1])
    rest = [
        *past,
        *terms[0].controls(),
        *terms[2].controls(),
        terms[0].basis[0] * terms[2].basis[0],
    ]
    peer = sm.OLS(response[0], sm.add_constant(np.transpose(rest))).fit()
    np.testing.assert_allclose(
        null.subtract(null.coordinates(response), response.copy())[0], peer.resid, atol=1e-6
    )
    in_cosines = sm.OLS(response[0], spectrum(peer.model.exog.T).T).fit()
    hat_values = in_cosines.get_influence().hat_matrix_diag
    np.testing.assert_allclose(null.spectral_hat_values(), hat_values, atol=1e-6)


def test_the_hc_variance_is_whites_estimate():
    rng = np.random.default_rng(2)
    x = rng.standard_normal(500)
    direction = x / np.linalg.norm(x)
    peer = sm.OLS(x * rng.standard_normal(500), direction).fit(cov_type="HC0")
    noise = hc_variance(direction[None], peer.resid, np.ones((1, 1)))
    assert noise[0] == pytest.approx(peer.bse[0] ** 2)


def test_the_hac_variance_is_the_variance_of_a_slope_between_two_slow_series():
    x, noise = lfilter([1], [1, -0.8], np.random.default_rng(2).standard_normal((2, 50_000)))
    direction = x / np.linalg.norm(x)
    ours, _ = hac_variance(spectrum(direction[None]), spectrum(noise), np.ones((1, 1)), 0 * x)
    assert ours[0] == pytest.approx((1 + 0.8**2) / (1 - 0.8**2) ** 2, rel=0.06)  # Bartlett's


def test_the_cauchy_combination_equals_its_formula():
    pvalues, shares = np.array([0.01, 0.3, 0.8]), np.array([0.5, 0.25, 0.25])
    expected = cauchy.sf(shares @ np.tan(np.pi * (0.5 - pvalues)))
    assert cauchy_combination(pvalues, shares) == pytest.approx(expected)
    assert cauchy_combination(np.array([1e-200, 1.0]), np.ones(2)) == pytest.approx(2e-200, abs=0)


SLOW_CASES = [
    "B",
    "C",
    "awkward values",
    "wild shocks",
    "bent mean",
    "event mean",
    "unadjusted split",
]


@pytest.mark.parametrize(
    "case",
    ["A", "variance break", "spillover"]
    + [pytest.param(case, marks=pytest.mark.slow) for case in SLOW_CASES],
)
def test_irrelevant_covariates_are_rarely_rejected(case):
    pvalues, relevant = pvalues_of(case, 25, n=1200)
    assert (pvalues[:, ~relevant] < 0.05).mean() < 0.12
    assert np.median(pvalues[:, ~relevant]) < 0.8


@pytest.mark.parametrize(
    "case", ["pure interaction", "mean and variance", "monthly average", "time of day", "fast wave"]
)
def test_a_hidden_effect_is_found(case):
    pvalues, relevant = pvalues_of(case, 5)
    assert np.median(pvalues[:, relevant]) < 0.002


def test_a_categorical_is_one_covariate():
    rng = np.random.default_rng(5)
    day, colour = rng.choice(list("mtwhf"), 2000), rng.choice(list("rgb"), 2000)
    X = pd.DataFrame({"day": day, "x": rng.standard_normal(2000), "colour": colour})
    X = X.astype({"day": "category", "colour": "category"})
    y = pd.Series(np.where(day == "w", 1.5, 1.0) * rng.standard_normal(2000))
    for search in ("backward", "one-pass"):
        result = archmx.select(y, X, known=["day"], search=search)
        assert (list(result.table.index), result.selected) == (list(X), ["day"])
    alone = archmx.covariate_test(y, X, "day", known=["day"])
    assert alone.statistic == pytest.approx(result.table.loc["day", "statistic"])
    assert list(result.timing) == list(X)
    assert archmx.select(y, X).selected == []
    with pytest.warns(archmx.CollinearityWarning, match=r"\['day', 'twin'\]"):
        archmx.select(y, X.assign(twin=day == "m"))
    with pytest.raises(archmx.InputError, match="categorical"):
        archmx.select(y, X, "anova")


@pytest.mark.slow
def test_three_of_fifty_covariates_are_found():
    y, X, _ = CASES["many covariates"](np.random.default_rng(0))
    assert archmx.select(y, X).selected == ["x1", "x2", "x3"]


@pytest.mark.parametrize("order", [None, 2, (2, 1, 1)])
@pytest.mark.parametrize("kind", ["dummy", "count", "heavy tails"])
def test_a_lone_awkward_covariate_is_found(kind, order):
    rng = np.random.default_rng(3)
    x = {"dummy": rng.random(1500) < 0.1, "count": rng.poisson(1, 1500)}.get(kind)
    x = rng.standard_cauchy(1500) if x is None else x
    y = archmx.simulate(lambda x: 1 + 2 * np.tanh(np.abs(1.0 * x)), x, 0.2, shocks="t", seed=rng)
    assert archmx.covariate_test(y, x, "x1", order=order).pvalue < 1e-3


def test_a_group_is_found_although_its_members_hide_each_other():
    y, X, _ = CASES["near-duplicates"](np.random.default_rng(4))
    X[:, 1] = X[:, 0]
    assert archmx.covariate_test(y, X, "x1").pvalue > 0.05
    assert archmx.covariate_test(y, X, ["x1", "x2"]).pvalue < 1e-6
    one_way = archmx.covariate_test(y, X, ["x3", "x5"]).pvalue
    assert one_way > 0.01
    assert archmx.covariate_test(y, X[:, ::-1], ["x3", "x1"]).pvalue == pytest.approx(one_way)


def test_the_vix_is_selected_and_the_eleven_returns_are_not(market):
    with pytest.warns(archmx.DataWarning):
        y, X = archmx.datasets.sp500_paper()
    X = X.assign(vix=archmx.read_prices(market / "vix.csv")["vix"])
    assert archmx.select(y, X).selected == ["vix"]


def garch_returns(n, rng):
    return archmx.simulate(lambda _: 0.025, np.zeros(n), 0.02, 0.13, 0.89, "t", rng)


def test_the_drawdown_equals_pandas_and_looks_only_back():
    returns = pd.Series(np.random.default_rng(0).standard_normal(200))
    path = returns.cumsum()
    for window in (20, 21):
        expected = path.rolling(window, min_periods=1).max() - path
        np.testing.assert_allclose(drawdown(returns.to_numpy(), window), expected)


def test_cycles_and_carried_values_are_recognised():
    rng, day = np.random.default_rng(0), np.arange(3000)
    trading = day[rng.random(3000) > 0.04]  # holidays break the cycle
    cycles = [trading % 5 == 0, day % 24 == 3, day // 21 % 12 == 0, np.sin(day / 40)]
    monthly, events = rng.standard_normal(143)[day // 21], rng.random(3000) < 0.03
    others = [monthly, events, day > 1000, day, rng.standard_normal(3000).cumsum()]
    assert all(is_cycle(rank_basis(1.0 * x)[0]) for x in cycles)
    assert not any(is_cycle(rank_basis(1.0 * x)[0]) for x in others)
    assert (rows_per_value(monthly), rows_per_value(events * rng.random(3000))) == (21, 1)


def test_a_garch_x_is_found():
    rng, found = np.random.default_rng(3), []
    for _ in range(20):
        X = rng.standard_t(5, (3000, 2)) * np.sqrt(0.6)
        y = archmx.simulate(lambda X: 0.005 + 0.04 * X[:, 0] ** 2, X, 0.02, 0.03, 0.92, "t", rng)
        found.append(archmx.covariate_test(y[500:], X[500:], "x1").pvalue < 0.005)
    assert np.mean(found) >= 0.75


@pytest.mark.parametrize("lag", [2, 3])
def test_a_delayed_effect_is_found_unless_the_order_has_no_garch_term(lag):
    rng = np.random.default_rng(lag)
    x = rng.standard_normal(2500)
    y = garch_returns(2500, rng) * np.exp(0.2 * np.roll(x, lag))
    assert archmx.covariate_test(y, x, "x1").pvalue < 1e-6
    assert archmx.covariate_test(y, x, "x1", order=1).pvalue > 1e-3


@pytest.mark.parametrize(("n", "lag"), [(600, 1), (1000, 2)])
def test_a_late_copy_takes_none_of_its_drivers_credit(n, lag):
    rng = np.random.default_rng(n)
    pvalues = []
    for _ in range(30):
        X = rng.standard_normal((n, 5))
        X[:, 1] = 0.8 * np.roll(X[:, 0], 1) + 0.6 * X[:, 1]
        if lag == 1:
            y = archmx.simulate(lambda x: 0.1 * np.exp(x[:, 0]), X, 0.035, 0, 0.6, "t", rng)
        else:
            y = garch_returns(n, rng) * np.exp(0.3 * np.roll(X[:, 0], lag))
        pvalues.append(archmx.covariate_test(y, X, "x2").pvalue)
    assert np.mean(np.array(pvalues) < 0.05) <= 0.2


@pytest.mark.parametrize(("n", "d"), [(60, 1), (100, 5), (140, 5), (300, 12), (5000, 3)])
def test_a_past_that_is_tested_is_among_the_controls(n, d):
    terms = CovariateTerms.of(np.random.default_rng(0).standard_normal(n), d)
    square = terms.functions[1]
    for past in (np.pad(square, (2, 0))[:n], lfilter([0.07], [1, -0.93], square)):
        assert np.isclose(list(terms.controls()), past).all(axis=1).any() == terms.has_past
    assert terms.has_past == ((n, d) not in [(100, 5), (300, 12)])


def test_a_group_of_noise_keeps_its_level_in_a_short_sample():
    rng = np.random.default_rng(0)
    samples = [(garch_returns(300, rng), rng.standard_normal((300, 6))) for _ in range(60)]
    names = [f"x{j}" for j in range(1, 7)]
    pvalues = [archmx.covariate_test(y, X, names).pvalue for y, X in samples]
    assert np.mean(np.array(pvalues) < 0.05) <= 0.07


def test_a_copy_of_the_returns_own_past_is_not_selected():
    y = archmx.datasets.sp500_sample()[0].to_numpy()
    rng, pvalues = np.random.default_rng(0), []
    for window in (5, 20, 60) * 4:
        peer = y + 0.5 * y.std() * rng.standard_normal(len(y))
        pvalues.append(archmx.covariate_test(y, lfilter(np.ones(window), 1, peer), "x1").pvalue)
    assert np.mean(np.array(pvalues) < 0.05) <= 0.17
    assert archmx.covariate_test(y, y, "x1").pvalue > 0.5


def test_weekday_dummies_do_not_hide_each_other():
    days = pd.bdate_range("2010-01-04", periods=3000)
    X = pd.get_dummies(pd.Series(days.day_name(), days), drop_first=True)
    y = garch_returns(3000, np.random.default_rng(0)) * np.sqrt(1 + 2 * X["Monday"])
    assert "Monday" in archmx.select(y, X, known=list(X)).selected


@settings(max_examples=5, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), scale=st.floats(1e-3, 1e3))
def test_units_signs_order_and_monotone_changes_of_covariates_do_not_matter(seed, scale):
    rng = np.random.default_rng(seed)
    y, X = garch_returns(1000, rng), lfilter([1], [1, -0.5], rng.standard_normal((3, 1000))).T
    changed = np.column_stack([np.exp(X[:, 2]), -X[:, 1], scale * X[:, 0] + 5])
    before = archmx.select(y, X, mean="constant").table["pvalue"]
    after = archmx.select(scale * y, changed, mean="constant").table["pvalue"]
    np.testing.assert_allclose(after[::-1], before, rtol=1e-4)
