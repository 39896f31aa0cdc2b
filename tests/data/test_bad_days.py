import numpy as np
import pandas as pd
import pytest

import archmx
from archmx import DataWarning
from archmx.sample.alignment import align

Y = archmx.datasets.sp500_sample()[0]
DAY = "2016-06-01"
WEEKS = pd.date_range("2024-01-05", periods=16)


@pytest.mark.parametrize(
    ("ratio", "name"), [(2, "2-for-1"), (1.5, "3-for-2"), (10, "10-for-1"), (1 / 8, "1-for-8")]
)
def test_a_split_is_named_in_any_units(ratio, name):
    y = Y.mask(Y.index == DAY, Y - np.log(ratio))
    for returns in (y, 100 * y, np.expm1(y)):
        with pytest.warns(DataWarning, match=f"split would on {DAY} .{name}") as caught:
            align(returns)
        assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.warns(DataWarning, match=f"split would on {DAY} .{name}"):
        archmx.log_returns(np.exp(y.cumsum())["2016-05-25":"2016-06-06"])


def test_a_wrong_price_dominates_and_is_no_split():
    prices = np.exp(Y.cumsum())
    prices[DAY] /= 2
    with pytest.warns(DataWarning, match=f"dwarfs those around it: {DAY}.*2016-06-02"):
        align(archmx.log_returns(prices))


def test_a_backtest_warns_once():
    y = Y.mask(Y.index == DAY, -0.7)["2015":"2017"]
    with pytest.warns(DataWarning) as caught:
        archmx.backtest(y, train=400, refit=150)
    assert sum(f"split would on {DAY}" in str(warning.message) for warning in caught) == 1


def test_prices_that_stand_still_are_named():
    with pytest.warns(DataWarning, match="zero from 2016-06-01 to 2016-06-30"):
        align(Y.mask(Y.index.to_period("M") == "2016-06", 0))
    with pytest.warns(DataWarning, match="zero in 67% of its rows"):
        align(Y * (np.arange(len(Y)) % 3 == 0))


@pytest.mark.filterwarnings("error")
def test_real_crashes_raise_no_alarm(market):
    panel = market.parent / "panel"
    if not panel.is_dir():
        pytest.skip("needs the panel of indices and stocks beside ARCHMX_DATA")
    files = ["sp500_since_1971", "indices", "stocks"]
    old, *others = (
        pd.read_csv(panel / f"{f}.csv", index_col="date", parse_dates=True) for f in files
    )
    series = [y for _, y in pd.concat(others).groupby("series")["return"]]
    series += [old["return"], old["return"]["1987":"1987"], old["return"][:"1987-10-19"]]
    assert [len(align(y).y) for y in series] == [len(y) for y in series]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.rolling(10).sum(), "overlapping returns over 10 periods"),
        (Y.rolling(2).sum(), "overlapping returns over 2 periods"),
        (Y.cumsum(), "log prices"),
        (np.exp(Y), "gross"),
        (Y.asfreq("D", fill_value=0.0), "almost every Saturday and Sunday"),
        (Y.asfreq("D", fill_value=0.0).to_numpy(), "almost every seventh row"),
        (pd.Series(Y[:16].to_numpy(), WEEKS).mask(WEEKS.day_of_week == 5, 0), "every Saturday,"),
    ],
)
def test_a_y_that_is_not_one_period_returns_is_named(y, message):
    with pytest.warns(DataWarning, match=message) as caught:
        align(y)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_an_autoregressive_mean_is_no_overlap():
    align(Y.ewm(alpha=0.4).mean())


@pytest.mark.filterwarnings("error")
def test_a_bonds_bad_day_in_percent_is_no_split():
    y = pd.Series(np.resize([0.09, -0.09], 500))
    align(y.mask(y.index == 250, -0.9))
