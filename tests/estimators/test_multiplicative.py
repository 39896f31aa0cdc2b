"""The multiplicative estimator, against known truths, a plain loop and the `arch` package."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import StudentsT, ZeroMean
from scipy.signal import lfilter

import archmx
from archmx.engines.fixed import LEVERAGE_DECAY
from archmx.engines.order import GJR_GARCH
from archmx.estimators.common.protocol import Contrast
from archmx.estimators.multiplicative.estimate import Multiplicative
from archmx.sample.rows import lag_arrays

pytestmark = pytest.mark.filterwarnings("error::archmx.ConvergenceWarning", "error::RuntimeWarning")

SP500, COVARIATES = archmx.datasets.sp500_sample()


def fit(y, X=None, **options):
    return archmx.fit(y, X, "multiplicative", **options)


def garch(n, seed, alpha=0.05, gamma=0.06, beta=0.88, **options):
    y, variance = archmx.simulate(
        lambda _: 0.05, np.zeros(n), alpha, gamma, beta, seed=seed, return_variance=True, **options
    )
    return pd.Series(y), pd.Series(variance)


def autoregression(n, phi, seed):
    noise = np.random.default_rng([seed, 1]).standard_normal(n)
    return pd.Series(lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise), name="x")


def scaled(y, log_factor):
    """Returns whose variance is multiplied by exp of yesterday's `log_factor`."""
    return y * np.exp(log_factor.shift(1).fillna(0) / 2)


def qlike(y, variance):
    return (np.log(variance) + y**2 / variance).mean()


def test_the_variances_are_those_of_a_plain_loop():
    y, X = SP500.to_numpy()[-1500:], COVARIATES[["range", "wti"]].to_numpy()[-1500:]
    sample = lag_arrays(y, X, lag=1, order=GJR_GARCH, mean="constant")
    estimate = Multiplicative.fit(sample)
    model, (alpha, gamma, beta) = estimate.garch, estimate.dynamics
    terms = np.zeros(sample.nobs)
    for term, b, x in zip(estimate.terms, estimate.coefficients, X[:-1].T, strict=True):
        basis, means = term.basis(x), np.zeros((2, 3))
        for t in range(sample.nobs):
            means += [1, 0.3, 0.06] * (basis[:2, [t]] - means)
            terms[t] += b @ np.append(means + means.mean(axis=1, keepdims=True), basis[2:, t])
    leverage_term, h, loop = 0.0, None, []
    for term, r in zip(terms, sample.returns - model.centre, strict=True):
        h = h or estimate.fitted_variance[0] / np.exp(term)
        levelled = 0.3 * np.tanh(leverage_term / 0.3) if leverage_term > 0 else leverage_term
        loop.append(h * np.exp(term + model.leverage * levelled))
        z = np.clip(r / np.sqrt(loop[-1]), -4, 4)
        reaction = (alpha + gamma) * model.falls**2 if z < 0 else alpha * model.rises**2
        h = model.omega + (reaction * z**2 + beta) * h
        leverage_term += (1 - LEVERAGE_DECAY) * (z - leverage_term)
    assert model.leverage < 0
    assert estimate.fitted_variance == pytest.approx(loop, rel=1e-9)


@pytest.mark.parametrize("phi", [0.0, 0.95])
@pytest.mark.parametrize(
    ("curve", "coverage"),
    # The ridge smooths a wave's outer turns away, and the band does not fully allow for that.
    [(lambda x: 0.5 * x, 0.85), (lambda x: 0.3 * x**2, 0.85), (lambda x: 0.6 * np.sin(2 * x), 0.7)],
)
@pytest.mark.slow
def test_it_recovers_an_effect_and_the_band_covers_it(curve, coverage, phi):
    errors, covered = [], []
    for seed in range(4):
        x = autoregression(4000, phi, seed)
        effects = fit(scaled(garch(4000, seed)[0], curve(x)), x).effects().query("abs(x) < 2")
        truth = np.exp((curve(effects["x"]) - curve(x).mean()) / 2)
        errors.append(np.log(effects["effect"] / truth).abs().mean())
        covered.append(truth.between(effects["lower"], effects["upper"]).mean())
    assert np.mean(errors) < 0.05 and np.mean(covered) > coverage


@pytest.mark.parametrize("df", [None, 5])
@pytest.mark.slow
def test_the_dynamics_and_their_errors_match_the_truth(df):
    shocks = {} if df is None else {"shocks": "t", "df": df}
    scores = []
    for seed in range(12):
        x = autoregression(4000, 0.5, seed)
        model = fit(scaled(garch(4000, seed, **shocks)[0], 0.5 * x), x)
        scores.append((model.params[:3] - [0.05, 0.06, 0.88]) / model.std_errors[:3])
        assert model.std_residuals.var() == pytest.approx(1, abs=0.06)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_it_beats_garch_out_of_sample_and_noise_costs_little():
    y, X, later = SP500 - SP500[:"2008"].mean(), COVARIATES[["range"]], slice("2009", None)
    noise = [autoregression(len(y), phi, j) for j, phi in enumerate([0, 0, 0, 0.9, 0.9, 0.99])]
    noisy = X.assign(**{f"noise {j}": x.to_numpy() for j, x in enumerate(noise)})
    plain = qlike(y[later], archmx.fit(y[:"2008"]).filter(y)[later])
    ours, with_noise = (qlike(y[later], fit(y[:"2008"], x).filter(y, x)[later]) for x in (X, noisy))
    assert ours < plain - 0.04 and with_noise < ours + 0.007


@pytest.mark.parametrize("known", [True, False])
def test_an_event_scales_its_own_day_alone(known):
    calm, variance = garch(4000, 0)
    event = pd.Series(np.arange(4000) % 20 == 7, name="event")
    X, options = (event, {"known": ["event"]}) if known else (event.shift(-1, fill_value=False), {})
    model = fit(calm * (1 + 2 * event), X, **options)
    ratio = np.sqrt(model.conditional_variance / (variance * (1 + 2 * event) ** 2))
    assert ratio[event].median() == pytest.approx(1, abs=0.15)
    assert ratio[event.shift(1, fill_value=False)].median() == pytest.approx(1, abs=0.05)


def test_a_known_event_enters_the_forecast_on_its_day_alone():
    days = pd.bdate_range("2010", periods=2010)
    event = pd.Series(np.arange(2010) % 20 == 4, days, name="event")
    y = garch(2000, 1)[0].set_axis(days[:2000]) * (1 + 2 * event[:2000])
    X = pd.DataFrame({"event": event, "x": autoregression(2000, 0.9, 1).set_axis(y.index)})
    model = fit(y, X, known=["event"])
    volatility, paths = model.forecast(10) ** 0.5, model.simulate(10, 20_000)
    assert volatility[5] / volatility[4] == pytest.approx(3, rel=0.2)
    assert volatility[6] / volatility[4] == pytest.approx(1, rel=0.06)
    assert paths.std(axis=1).to_numpy() == pytest.approx(volatility.to_numpy(), rel=0.04)


@pytest.mark.slow
def test_the_opening_bar_gets_its_own_level():
    slot = np.tile(np.arange(26), 500)
    season = np.where(slot == 0, 6, 1 + 2 * np.exp(-slot / 3) + np.exp((slot - 25) / 2))
    calm, variance = garch(len(slot), 0, 0.05, 0.0, 0.9)
    model = fit(season * calm, slot)
    ratio = np.sqrt(model.conditional_variance / (season**2 * variance))
    assert ratio.groupby(slot).median().to_numpy() == pytest.approx(1, abs=0.12)
    assert model.persistence == pytest.approx(0.95, abs=0.02)


def test_a_category_gets_a_level_for_each_value():
    days = pd.bdate_range("2005", periods=4000)
    weekday = pd.Series(days.day_name(), days, "category", name="day")
    levels = np.array([1.5, 1.0, 1.0, 0.7, 2.0])[days.day_of_week]
    calm, variance = (series.set_axis(days) for series in garch(4000, 2))
    model = fit(levels * calm, weekday, known=["day"])
    ratio = np.sqrt(model.conditional_variance / (levels**2 * variance))
    assert ratio.groupby(weekday).median().to_numpy() == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("columns", [[], ["range"]])
@pytest.mark.parametrize("shares", [2, 10])
@pytest.mark.slow
def test_a_split_hardly_moves_todays_volatility_and_is_named(shares, columns, dist):
    y, X = SP500["2013":], COVARIATES[columns]
    clean = fit(y, X, dist=dist)
    spoilt = fit(y - np.log(shares) * (y.index == "2016-06-01"), X, dist=dist)
    assert (spoilt.forecast() / clean.forecast()).iloc[0] ** 0.5 == pytest.approx(1, abs=0.05)
    assert "2016-06-01" in str(spoilt) and "2016-06-01" not in str(clean)


@pytest.mark.parametrize("columns", [[], ["range"]])
@pytest.mark.slow
def test_students_t_adds_nu_and_changes_no_variance(columns):
    y, X = 100 * (SP500 - SP500.mean()), COVARIATES[columns]
    normal, student = fit(y, X), fit(y, X, dist="t")
    assert student.conditional_variance.equals(normal.conditional_variance)
    shocks = student.std_residuals / np.sqrt(np.mean(student.std_residuals**2))
    peer = ZeroMean(shocks, distribution=StudentsT(), rescale=False)
    nu = np.arange(4, 12, 0.05)
    best = nu[np.argmax([peer.fix([1.0, each]).loglikelihood for each in nu])]
    assert student.params["nu"] == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("phi", [0.0, 0.95])
@pytest.mark.slow
def test_a_useless_covariate_gains_nothing_over_the_model_without_it(phi):
    y, later = SP500 - SP500[:"2008"].mean(), slice("2009", None)
    alone = fit(y[:"2008"])
    noises = [autoregression(len(y), phi, seed).set_axis(y.index) for seed in range(5)]
    losses = [qlike(y[later], fit(y[:"2008"], x).filter(y, x)[later]) for x in noises]
    assert np.median(losses) == pytest.approx(qlike(y[later], alone.filter(y)[later]), abs=0.002)
    assert alone.params["leverage"] < -3 * alone.std_errors["leverage"]


@pytest.mark.parametrize("given", ["nothing", "an event"])
def test_a_model_that_runs_on_settles_near_the_samples_variance(given):
    y = SP500.reset_index(drop=True)
    event = pd.Series(np.arange(len(y) + 1500) % 20 == 4, name="event")
    model = fit(y) if given == "nothing" else fit(y, event, known=["event"])
    assert model.forecast(1500)[-100:].mean() ** 0.5 == pytest.approx(y.std(), rel=0.1)


def test_without_covariates_paths_agree_with_the_forecast():
    model = fit(SP500)
    volatility = model.simulate(20, 40_000).std(axis=1)
    # The forecast approximates the mean of h g, and is about 3% low in volatility by day 20.
    assert volatility.to_numpy() == pytest.approx(model.forecast(20) ** 0.5, rel=0.05)


@pytest.mark.parametrize("spell", [1, 40])
def test_the_names_of_a_categoricals_levels_change_nothing(spell):
    codes = np.random.default_rng(0).choice(4, 3000 // spell, p=[0.1, 0.2, 0.3, 0.4]).repeat(spell)
    x = autoregression(3000, 0.9, 0)
    y = scaled(garch(3000, 6)[0], 0.3 * x + np.array([1.5, 0, 0.2, -0.2])[codes])
    first, second = (
        fit(y, pd.DataFrame({"kind": pd.Categorical(np.array(list(names))[codes]), "x": x}))
        for names in ("abcd", "dacb")
    )
    for ask in (
        lambda m: m.conditional_variance,
        lambda m: m.forecast(30),
        lambda m: m.effect_sizes()["ratio"],
        lambda m: m.aic,
    ):
        assert np.asarray(ask(first)) == pytest.approx(np.asarray(ask(second)), rel=1e-4)


def test_the_response_is_the_filters_response():
    y, x = SP500.to_numpy()[-1500:], COVARIATES[["range"]].to_numpy()[-1500:]
    sample = lag_arrays(y, x, lag=1, order=GJR_GARCH, mean="constant")
    estimate, values = Multiplicative.fit(sample), np.quantile(x, [0.1, 0.9])
    contrast = Contrast([0], values[:1], values[1:])
    first = estimate.response(contrast, 1, held=False, confidence=None).ratio[0] ** 2

    def last_variance(value, periods):
        covariates = sample.covariates.copy()
        covariates[-periods:] = value
        path = estimate.garch.filter(sample, estimate._logs(covariates))
        return path.variance[-1], np.exp(path.logs[0, -1])

    assert first == pytest.approx(last_variance(values[1], 1)[0] / last_variance(values[0], 1)[0])
    held = last_variance(values[1], 500)[1] / last_variance(values[0], 500)[1]
    assert estimate.sustained(contrast) ** 2 == pytest.approx(held) and held > first


def test_nu_is_estimated_beside_covariates():
    x = autoregression(6000, 0.9, 0)
    model = fit(scaled(garch(6000, 0, shocks="t", df=6)[0], 0.5 * x), x, dist="t")
    assert abs(model.params["nu"] - 6) < 3 * model.std_errors["nu"] < 2.5


def test_risk_goes_on_rising_beyond_the_data_and_odd_values_are_safe():
    size = COVARIATES["range"]
    model = fit(SP500, size)
    assert (np.diff(model.m(size.max() * np.array([0.5, 1, 2, 4]))) > 0).all()
    below, zero, small = model.m([-0.01, 0.0, size.quantile(0.01)])
    assert below == zero and small / 10 < zero < small


def test_a_rare_zero_or_negative_range_counts_as_a_stale_quote():
    size, stale = COVARIATES["range"], np.arange(len(SP500)) % 100 == 0
    model = fit(SP500, size.mask(stale, 0.0))
    repeated = model.filter(SP500, size.mask(stale).ffill().fillna(0))
    assert model.filter(SP500, size.mask(stale, -0.01)).equals(repeated)
    ratio = model.conditional_variance / fit(SP500, size).conditional_variance
    assert np.log(ratio).abs().quantile(0.99) < 0.2


def test_a_long_forecast_settles_and_paths_agree_with_it():
    model = fit(SP500, COVARIATES[["range"]])
    assert model.forecast(2000).iloc[-1] == pytest.approx(SP500.var(), rel=0.2)
    paths = model.simulate(20, 40_000) - model.mean
    assert (paths**2).mean(axis=1).to_numpy() == pytest.approx(model.forecast(20), rel=0.07)
    # After a fall, a path is more volatile: the range would have risen with it.
    assert paths.loc[2][paths.loc[1] < 0].var() > 1.1 * paths.loc[2][paths.loc[1] > 0].var()


@pytest.mark.parametrize("order", [1, (0, 1, 1), (1, 0, 1), (2, 2, 2), (1, 2, 0)])
def test_any_order_finds_the_effect(order):
    x = autoregression(3000, 0.0, 3)
    model = fit(scaled(garch(3000, 3, 0.2, 0.0, 0.3)[0], 0.6 * x), x, order=order)
    low, high = model.m([-1, 1])
    assert np.log(high / low) == pytest.approx(1.2, abs=0.2)
    assert ("leverage" in model.params) == (order != 1 and order[1] > 0)


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda x: np.arange(len(x)),
        lambda x: x.to_numpy()[::20].repeat(20),
        lambda x: np.arange(len(x)) % 2400 == 100,
        lambda x: x.mask(x.index % 2200 == 300, 1e9),
        lambda x: np.column_stack([x, x, 2 * x + 1]),
    ],
    ids=["trend", "monthly", "one day", "outliers", "copies"],
)
def test_an_awkward_useless_covariate_does_no_harm(make):
    (y, truth), X = garch(3000, 4), pd.DataFrame(make(autoregression(3000, 0.9, 4)))
    variance = fit(y[:2000], X[:2000]).filter(y, X)
    assert qlike(y[2000:], variance.loc[2000:]) < qlike(y[2000:], truth[2000:]) + 0.015


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@pytest.mark.parametrize("mean", ["constant", "zero"])
def test_returns_that_are_mostly_zero_keep_their_variance(mean):
    y = garch(3000, 5)[0] * (np.random.default_rng(5).random(3000) < 0.1)
    model = fit(y, autoregression(3000, 0.0, 5), mean=mean)
    assert model.conditional_variance.mean() == pytest.approx(y.var(), rel=0.25)


def test_on_weekly_returns_it_does_not_lose_to_garch():
    weekly = SP500.resample("W-FRI").sum()
    assert archmx.backtest(weekly, None, "multiplicative", progress=False).gain > -0.02


def test_a_short_sample_cannot_claim_a_long_memory():
    y = garch(100, 0)[0] * np.linspace(4, 1, 100)
    assert 0.9 < fit(y).persistence <= 0.95 + 1e-9


def test_a_wide_range_raises_the_coming_weeks_forecast():
    size = COVARIATES["range"]
    model = fit(SP500, size)
    narrow, wide = (
        model.forecast(5, history=(SP500, size.mask(size.index == size.index[-1], last)))
        for last in size.quantile([0.05, 0.95])
    )
    assert (wide[1:] > 1.1 * narrow[1:]).all()
