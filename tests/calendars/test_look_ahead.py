"""Covariates that contain the returns they should predict. The returns here are independent."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx import DataWarning
from archmx.calendars.periods import as_periods
from archmx.sample.alignment import align

pytestmark = pytest.mark.filterwarnings("error")


def noise(seed, size):
    return np.random.default_rng(seed).standard_normal(size)


DAYS = pd.bdate_range("2010-01-06", periods=2600)
Y = pd.Series(0.01 * noise(0, len(DAYS)), DAYS)
CLOCK = pd.timedelta_range("9h30min", periods=78, freq="5min")
FAST = pd.Series(0.001 * noise(1, 60 * 78), [d + t for d in DAYS[:60] for t in CLOCK])
WEEKS = Y.resample("W").sum()


def left_labelled(y, rule):
    """The mean absolute return of each period, labelled by its start as in a file: no freq."""
    x = y.abs().resample(rule, label="left", closed="left").mean().dropna().rename("x")
    return x.set_axis(pd.DatetimeIndex(x.index.to_numpy()))


def seen(y, x, **options):
    data = align(y, x, **options)
    return pd.Series(data.entering[: len(data.y), 0], data.y.index).dropna()


def last_period(y, rule):
    """For each return, the mean absolute return of the period before its own."""
    x = left_labelled(y, rule)
    return x.shift().reindex(y.index, method="ffill").dropna()


@pytest.mark.parametrize("rule", ["10D", "SMS", "30D", "5B", "7D"])
def test_a_freq_that_labels_the_start_is_heeded(rule):
    x = Y.abs().resample(rule).mean()
    got = seen(Y, x)
    assert len(got) > 2500
    # A period that ends on a weekend is over by the close of Monday, and first enters on Tuesday.
    ends = (x.index + x.index.freq).to_numpy()
    previous_close = (DAYS[DAYS.get_indexer(got.index) - 1] + pd.Timedelta("1D")).to_numpy()
    assert got.tolist() == x.iloc[np.searchsorted(ends, previous_close, "right") - 1].tolist()


def test_an_hourly_freq_or_period_waits_for_its_hour_to_end():
    x = FAST.abs().resample("1h").mean()
    for covariate in (x, x.dropna().to_period("h")):
        got = seen(FAST, covariate)
        assert got["2010-01-07 11:00"] == x["2010-01-07 09:00"]
        assert got["2010-01-07 11:05"] == x["2010-01-07 10:00"]


@pytest.mark.parametrize("first", range(5))
def test_business_days_are_daily_from_any_weekday(first):
    x = pd.Series(np.arange(2600.0), DAYS)[first:]
    assert seen(Y, x).tolist() == x[:-1].tolist()


def test_series_resampled_alike_are_lagged_one_row():
    y = Y.resample("10D").sum()
    x = pd.Series(noise(3, len(y)), y.index)
    assert seen(y, x).tolist() == x[:-1].tolist()


@pytest.mark.parametrize(
    ("y", "rule"), [(Y, "W-WED"), (Y, "W-FRI"), (Y, "2W-THU"), (Y, "10D"), (Y, "SMS"), (FAST, "1h")]
)
def test_a_label_that_starts_its_period_is_warned_of_and_can_be_corrected(y, rule):
    x = left_labelled(y, rule)
    with pytest.warns(DataWarning, match="'x' may look ahead.*PeriodIndex.*--labels") as caught:
        align(y, x)
    assert len(caught) == 1 and caught[0].filename == __file__
    got, own = seen(y, as_periods(x, "start")), x.reindex(y.index, method="ffill")
    assert not (got == own[got.index]).any()
    assert (got == last_period(y, rule).reindex(got.index)).mean() > 0.8
    align(y, as_periods(x, "end"))  # the user's word is taken


def test_two_meanings_of_sunday():
    x = (WEEKS.abs() + 0.01 * noise(2, len(WEEKS))).shift(-1).dropna()
    with pytest.warns(DataWarning, match="may look ahead"):
        align(WEEKS[:-1], x)
    got = seen(as_periods(WEEKS[:-1], "end"), as_periods(x, "start"))
    assert got.tolist() == x[:-2].tolist()


def test_returns_that_end_on_the_first_of_a_month():
    days = pd.date_range("1990", "2019-12-31")
    daily = pd.Series(noise(3, len(days)), days)
    y = daily.cumsum().resample("MS").first().diff().dropna()
    x = daily.rolling(30).sum().dropna()
    with pytest.warns(DataWarning, match="may look ahead.*whole period"):
        align(y, x)
    assert seen(as_periods(y, "end"), x).tolist() == x[y.index[:-1]].tolist()


def test_a_months_figure_on_its_own_days():
    months = DAYS.to_period("M")
    x = (Y**2).groupby(months).transform("sum").rename("rv")
    with pytest.warns(DataWarning, match="'rv' may look ahead.*month"):
        align(Y, x)
    assert seen(Y, as_periods(x, "start")).equals(seen(Y, (Y**2).groupby(months).sum()))
    align(Y, x.shift(23))


@pytest.mark.parametrize("rule", ["W-FRI", "W-WED", "ME", "QE"])
def test_rightly_labelled_market_covariates_pass(rule):
    y, X = archmx.datasets.sp500_sample()
    align(y, X.assign(size=y.abs()).resample(rule).mean())


def test_a_strong_daily_driver_is_no_leak():
    x = pd.Series(noise(3, len(DAYS)), DAYS)
    align(Y * np.exp(x.shift().fillna(0) / 2), x)


@pytest.mark.parametrize("weekday", ["Monday", "Sunday"])
def test_weekly_returns_labelled_by_their_start(weekday):
    starts = pd.date_range("2000", periods=200, freq=f"W-{weekday[:3].upper()}")
    y, meets = pd.Series(noise(3, 200), starts), np.arange(200) % 6 == 0
    X = {"meeting": starts[meets] + pd.Timedelta("3D")}
    with pytest.warns(DataWarning, match=f"y is weekly.*{weekday}.*--labels"):
        align(y, X, known="meeting")
    assert seen(as_periods(y, "start"), X, known="meeting").tolist() == meets.tolist()


def test_pandas_own_weeks_need_no_warning():
    align(WEEKS[:-1], Y)


@pytest.mark.parametrize(
    ("freq", "side", "first", "last"),
    [
        ("W-WED", "start", "2019-01-09", "2019-01-15"),
        ("W-SUN", "end", "2019-01-07", "2019-01-13"),
        ("2W-FRI", "end", "2019-01-05", "2019-01-18"),
        ("BMS", "start", "2019-02-01", "2019-02-28"),
        ("QS", "start", "2019-04-01", "2019-06-30"),
        ("QE", "end", "2019-04-01", "2019-06-30"),
        ("SMS", "start", "2019-01-31", "2019-01-31"),
        ("B", "start", "2019-01-02", "2019-01-02"),
    ],
)
def test_the_second_period(freq, side, first, last):
    x = pd.Series(np.arange(40.0), pd.date_range("2019", periods=40, freq=freq))
    period = as_periods(x, side).index[1]
    assert (str(period.start_time.date()), str(period.end_time.date())) == (first, last)


def test_a_saved_model_keeps_a_left_labelled_rule(tmp_path):
    x = Y.abs().resample("SMS").mean().rename("x")
    model = archmx.fit(Y, x, "linear")
    model.save(tmp_path / "model.json")
    again = archmx.load(tmp_path / "model.json")
    assert again.timing == {"x": "semi-monthly, known when its period ends"}
    assert again.filter(Y, left_labelled(Y, "SMS")).equals(model.conditional_variance)
    assert again.forecast(20).equals(model.forecast(20))


def test_the_appendix_gives_the_stored_record():
    book = Path(__file__).parents[2] / "book"
    text = " ".join((book / "timing.md").read_text("utf-8").split())
    table = pd.read_csv(book / "results" / "benchmarks" / "look_ahead.csv")
    real = table[table["check"].str.match("lead-lag: (?!simulated)")]
    for name, rows in real[real["faulty"]].groupby("input"):
        assert rows["tried"].tolist() == [61, 61, 11]
        assert " | ".join([name.capitalize(), *map(str, rows["warned"])]) in text
    for rows in [
        real[~real["faulty"]],
        *(table[table["input"].str.contains(word)] for word in ("clean", "Yahoo", "strong")),
    ]:
        assert f" {rows['warned'].sum()} of {rows['tried'].sum()} " in text
    returns = table[(table["check"] == "y") & ~table["faulty"]]
    assert returns["warned"].sum() == 0 and f"on {returns['tried'].max()} real series" in text
