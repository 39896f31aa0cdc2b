import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import archmx
from archmx.backtesting.window import forecast_origin
from archmx.model.specification import Specification
from archmx.sample.alignment import align

DAYS = pd.bdate_range("2016", periods=905)
TRAIN = 800  # which leaves 21 blocks of five rows


def world():
    """Returns driven by a slow covariate and by an event, with a precise measure of variance."""
    rng = np.random.default_rng(0)
    slow = pd.Series(rng.normal(size=len(DAYS)), DAYS).ewm(alpha=0.05).mean()
    event = pd.Series(1.0 * (rng.random(len(DAYS)) < 0.15), DAYS)
    variance = np.exp(4 * slow.shift(fill_value=0)) * (1 + 5 * event)
    y = 0.1 + np.sqrt(variance) * rng.normal(size=len(DAYS))
    measure = variance * rng.gamma(20, 1 / 20, len(DAYS))
    return y, pd.DataFrame({"slow": slow, "event": event}), measure.rename("rv")


y, X, measure = world()


@pytest.fixture(scope="module")
def weekly():
    return archmx.backtest(y, X, known="event", train=TRAIN, refit=48, horizon=5)


def test_blocks_tile_the_test_period_and_refits_fall_between_them(weekly):
    assert weekly.forecasts.index.equals(DAYS[TRAIN + 4 :: 5])
    assert weekly.used.index.equals(DAYS[[799, 849, 899]])
    sums = y.rolling(5).sum()[weekly.forecasts.index]
    np.testing.assert_allclose(weekly.forecasts["return"], sums)
    assert "21 forecasts, each of 5 periods" in str(weekly) and "horizon=5" in str(weekly)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "multiplicative", "lag": 2},
        {"estimator": "linear", "mean": "regression", "order": 2},
    ],
    ids=str,
)
def test_a_block_gets_what_the_fitted_model_would_have_said(options):
    returns = y + 0.5 * y.shift(fill_value=0)
    risk = {"horizon": 3, "level": 0.05, "adaptive": True}
    result = archmx.backtest(returns, X, known="event", train=844, **risk, **options)
    assert result.nobs == 20  # the last row makes no block

    model = archmx.fit(returns[:844], X, known="event", **options)
    history = (returns[:850], X)
    variance = model.forecast(3, history=history).sum()
    squares = ((returns - model.filter_mean(returns, X))[DAYS[850:853]] ** 2).sum()
    block = result.forecasts.loc[DAYS[852]]
    assert block["variance"] == pytest.approx(variance)
    assert block["value_at_risk"] == pytest.approx(model.value_at_risk(history=history, **risk))
    assert block["qlike"] == pytest.approx(np.log(variance) + squares / variance)
    # The benchmark shares the mean, and with it the wider spread of a sum of correlated returns.
    ratios = result.forecasts["benchmark_value_at_risk"] / result.forecasts["value_at_risk"]
    assert 0.8 < ratios.mean() < 1.25


def test_the_benchmarks_blocks_are_archs():
    returns = 100 * archmx.datasets.sp500_sample()[0]
    ours = archmx.backtest(returns, train=len(returns) - 80, refit=None, horizon=4, mean="zero")
    peer = arch_model(returns, mean="Zero", o=1).fit(last_obs=len(returns) - 80, disp="off")
    theirs = peer.forecast(horizon=4, start=len(returns) - 81).variance.sum(axis=1)[:-1:4]
    np.testing.assert_allclose(ours.forecasts["variance"], theirs, rtol=0.01)


@pytest.mark.filterwarnings("ignore:Covariate .slow. reaches")
def test_a_block_sees_coming_events_and_nothing_else(weekly):
    later = np.arange(len(DAYS)) >= 825
    options = {"known": "event", "train": TRAIN, "refit": 48, "horizon": 5}
    changed = X.assign(slow=X["slow"] + later)
    changed.loc[DAYS[830:835], "event"] = 1.0
    after = archmx.backtest(y.mask(later, -2 * y), changed, **options).forecasts
    forecasts = [table.filter(regex="variance|risk")[:6] for table in (weekly.forecasts, after)]
    pd.testing.assert_frame_equal(*forecasts)

    events = X["event"].rolling(5).sum()[weekly.forecasts.index]
    ratios = weekly.forecasts["variance"] / weekly.forecasts["no_covariates_variance"]
    assert ratios.corr(events) > 0.3


def test_a_known_covariate_keeps_to_the_blocks_own_rows_through_holidays():
    open_days = DAYS.delete([803, 806, 807])
    weekday = pd.Series(DAYS.day_name(), DAYS, name="day")
    data = align(y[open_days], {"day": weekday, "slow": X["slow"]}, known="day")
    process = Specification.of("linear").fit(data.window(0, TRAIN))
    _, future = forecast_origin(process, data, TRAIN, 8)
    mondays = future[:, process.sample.names.index("day[Monday]")]
    np.testing.assert_array_equal(mondays, weekday[open_days[TRAIN : TRAIN + 8]] == "Monday")
    assert future[0, -1] == X["slow"].iloc[TRAIN - 1] and np.isnan(future[1:, -1]).all()


@pytest.fixture(scope="module")
def squared():
    return archmx.backtest(y, X, known="event", train=TRAIN, refit=None)


def with_proxy(proxy):
    return archmx.backtest(y, X, known="event", train=TRAIN, refit=None, proxy=proxy)


def test_a_proxy_changes_only_the_loss_and_sharpens_the_test(squared):
    result = with_proxy(measure)
    factor = y[:TRAIN][1:].sub(y[:TRAIN].mean()).pow(2).mean() / measure[1:TRAIN].mean()
    np.testing.assert_allclose(result.forecasts["realized"], factor * measure[TRAIN:])
    kept = squared.forecasts.filter(regex="return|variance|risk")
    pd.testing.assert_frame_equal(result.forecasts[kept.columns], kept)
    test = "Diebold-Mariano, covariates"
    assert result.tests.loc[test, "statistic"] > 1.5 * squared.tests.loc[test, "statistic"] > 0
    assert result.settings["proxy"] == "rv" and list(result.used) == ["slow", "event"]
    for same in (1e4 * measure[::-1], measure.to_numpy(), measure.tz_localize("Asia/Tokyo")):
        assert with_proxy(same).qlike == pytest.approx(result.qlike)


def test_the_square_stands_in_for_a_missing_proxy(squared):
    with pytest.warns(archmx.DataWarning, match="no value for 1 row"):
        losses = with_proxy(measure.drop(DAYS[850])).forecasts["qlike"]
    assert losses.index[np.isclose(losses, squared.forecasts["qlike"])].tolist() == [DAYS[850]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2, "X": X, "lag": 0}, "cannot forecast a block"),
        ({"horizon": 30}, "at least 600 rows after"),
        ({"proxy": np.log(measure)}, "no variance"),
        ({"proxy": measure.resample("W").sum()}, "value for only 0 of"),
        ({"proxy": measure.resample("6h").ffill()}, "sum it over y's periods"),
        ({"proxy": measure.to_numpy()[1:]}, "proxy has 904"),
        ({"proxy": X}, "one column"),
        ({"proxy": 0 * measure}, "too few to rescale"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(archmx.InputError, match=message):
        archmx.backtest(y, **options)
