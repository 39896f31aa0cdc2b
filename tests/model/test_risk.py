import warnings

import numpy as np
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import archmx
from archmx.model.fitted import process_of, risk_forecast
from archmx.model.risk import STEP, checked_risk, tracking_factors

y = 100 * archmx.datasets.sp500_sample()[0]
model = archmx.fit(y, mean="zero")


def test_ten_day_risk_is_archs_filtered_historical_simulation():
    peer = arch_model(y, mean="Zero", o=1).fit(disp="off")
    draws = {"simulations": 50_000, "random_state": np.random.RandomState(0)}
    sums = peer.forecast(horizon=10, method="bootstrap", **draws).simulations.values[-1].sum(axis=1)
    limit = -np.quantile(sums, 0.01)
    assert model.value_at_risk(0.01, horizon=10, paths=50_000) == pytest.approx(limit, rel=0.04)
    shortfall = model.expected_shortfall(0.01, horizon=10, paths=50_000)
    assert shortfall == pytest.approx(-sums[sums <= -limit].mean(), rel=0.05)


def test_risk_over_a_horizon_is_read_off_the_seeded_paths():
    paths = model.simulate(horizon=5, paths=2000, seed=3)
    assert paths.shape == (5, 2000) and list(paths.index) == [1, 2, 3, 4, 5]
    assert paths.equals(model.simulate(5, 2000, 3)) and not paths.equals(model.simulate(5, 2000))
    limit = model.value_at_risk(0.05, horizon=5, paths=2000, seed=3)
    assert limit == pytest.approx(-np.quantile(paths.sum(), 0.05, method="weibull"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2, "paths": 0.5}, "paths"),
        ({"horizon": 10_000}, "fewer paths"),
        ({"horizon": 2, "seed": "x"}, "seed"),
        ({"level": 0.99}, "level=0.01.*short position.*fit -y"),
        ({"level": 0.5, "adaptive": True}, "only the tail"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(archmx.InputError, match=message):
        model.value_at_risk(**options)


NOISE = archmx.simulate(lambda _: 0.02, np.zeros(6000), 0.03, 0.1, 0.9, seed=1)
AUTOREGRESSION = lfilter([1], [1, -0.4], NOISE)


def test_a_regression_mean_evens_the_breaches_after_up_and_down_days():
    rates = {}
    for mean in ("constant", "regression"):
        days = archmx.backtest(AUTOREGRESSION, level=0.05, mean=mean, refit=None).forecasts
        breach, down = days["return"] < -days["value_at_risk"], days["return"].shift() < 0
        rates[mean] = breach[down].mean(), breach[~down].mean()
    assert rates["constant"][0] > 3 * rates["constant"][1]
    assert rates["regression"] == pytest.approx((0.05, 0.05), abs=0.015)


def test_paths_carry_the_means_serial_correlation():
    paths = archmx.fit(AUTOREGRESSION, mean="regression").simulate(3, 20_000)
    assert paths.loc[2].corr(paths.loc[3]) == pytest.approx(0.4, abs=0.05)


def test_students_likelihood_is_archs():
    peer = arch_model(y, mean="Zero", o=1, dist="t").fit(disp="off", tol=1e-12)
    student = archmx.fit(y, mean="zero", dist="t")
    assert student.loglikelihood == pytest.approx(peer.loglikelihood, abs=1e-2)
    assert student.aic == pytest.approx(peer.aic, abs=2e-2)
    assert student.params["nu"] == pytest.approx(peer.params["nu"], rel=1e-2)
    assert "dist=t" in str(student)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(0.3, 3), st.floats(0.005, 0.2))
def test_tracking_counts_its_own_excess_breaches(seed, spread, level):
    shocks = spread * np.random.default_rng(seed).standard_t(4, 500)
    factors = tracking_factors(shocks, -2.0, level)
    breaches = (shocks < -2.0 * factors[:-1]).sum()
    assert breaches == pytest.approx(500 * level + np.log(factors[-1]) / STEP, abs=1e-6)


def test_tracking_restores_the_coverage_after_the_tail_changes():
    rng = np.random.default_rng(0)
    skewed = np.append(rng.normal(size=1000), 1 - rng.exponential(size=5000))
    pvalues = [
        archmx.backtest(skewed, train=1000, refit=None, adaptive=adaptive).tests["pvalue"]["Kupiec"]
        for adaptive in (False, True)
    ]
    assert pvalues[0] < 1e-10 and pvalues[1] > 0.05


@pytest.mark.parametrize("horizon", [1, 5])
def test_one_factor_widens_both_measures_at_any_horizon(horizon):
    z, factor = model.std_residuals, 1.0
    cutoff = np.quantile(z, 0.01, method="weibull")
    for shock in z:
        factor *= np.exp(STEP * ((shock < factor * cutoff) - 0.01))
    assert abs(factor - 1) > 0.02
    for measure in (model.value_at_risk, model.expected_shortfall):
        adaptive = measure(horizon=horizon, adaptive=True)
        assert adaptive == pytest.approx(factor * measure(horizon=horizon))
        assert measure(horizon=horizon, adaptive=True, history=(y, None)) == pytest.approx(adaptive)


@pytest.mark.parametrize("estimator", ["additive", "multiplicative"])
def test_a_split_is_named_by_the_figures_that_it_moves(estimator):
    clean = y["2013":]
    with pytest.warns(archmx.DataWarning):
        spoiled = archmx.fit(clean.mask(clean.index == "2016-06-01", -69.3), None, estimator)
    with pytest.warns(archmx.DataWarning, match="shortfall comes from the return of 2016-06-01"):
        spoiled.expected_shortfall()
    with pytest.warns(archmx.DataWarning, match="2016-06-01"):
        spoiled.value_at_risk(horizon=20)
    with warnings.catch_warnings(action="error"):
        spoiled.value_at_risk()
        archmx.fit(clean, None, estimator).expected_shortfall(horizon=20)


def test_the_volatility_is_that_of_the_summed_return():
    serial = archmx.fit(AUTOREGRESSION, mean="regression")
    volatility = risk_forecast(serial, 0.01, 10).volatility
    assert volatility == pytest.approx(serial.simulate(10, 40_000, seed=1).sum().std(), rel=0.03)
    assert volatility > 1.4 * serial.forecast(10).sum() ** 0.5


def test_a_volatility_and_its_value_at_risk_come_from_the_same_paths():
    process = process_of(model)
    day, quarter = (
        checked_risk(process, process.sample, np.empty((horizon, 0)), 0.01, False)
        for horizon in (1, 60)
    )
    assert day.volatility == pytest.approx(model.forecast().iloc[0] ** 0.5)
    assert quarter.volatility == pytest.approx(model.simulate(60, 20_000).sum().std(ddof=0))


def test_explosive_paths_are_named():
    student = archmx.fit(y, dist="t")
    assert student.persistence < 1
    with pytest.warns(archmx.DataWarning, match="explosive.* 1.003"):
        student.value_at_risk(horizon=10)
    with warnings.catch_warnings(action="error"):
        student.value_at_risk(horizon=2)
        model.value_at_risk(horizon=60, paths=1000)


@pytest.mark.filterwarnings("ignore:.* is always positive")
def test_a_value_at_risk_below_zero_is_not_returned_without_comment():
    process = process_of(archmx.fit(y[-1000:] + 10))
    with pytest.warns(archmx.DataWarning, match="value at risk of -.* too small"):
        risk = checked_risk(
            process, process.sample, np.empty((1, 0)), 0.01, False, measure="value at risk"
        )
    assert "too small" in risk.caveat and "shortfall" not in risk.caveat


def test_simple_losses_are_those_of_the_simulated_prices():
    coin = archmx.fit(0.08 * y[-1500:])
    risk = risk_forecast(coin, 0.01, 60)
    losses = 1 - np.exp(coin.simulate(60, 20_000).sum())
    limit = np.quantile(losses, 0.99, method="weibull")
    assert risk.value_at_risk > 1 > limit
    assert risk.simple_losses() == pytest.approx((limit, losses[losses >= limit].mean()), rel=1e-4)


def test_tracking_goes_on_through_new_rows():
    old = archmx.fit(y[:"2007"])
    new, whole = (
        old.value_at_risk(history=(y[a:"2008"], None), adaptive=True) for a in ("2008", None)
    )
    assert new == pytest.approx(whole) and new > 1.1 * old.value_at_risk(history=(y[:"2008"], None))
