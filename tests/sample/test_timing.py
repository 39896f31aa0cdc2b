"""Each covariate enters as it was known at the time, whatever its calendar."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx import DataWarning, InputError
from archmx.sample.alignment import align
from archmx.sample.history import frozen_sample
from archmx.sample.rows import prepare

DAYS = pd.bdate_range("2019-01-01", "2021-06-30")
EVERY_DAY = pd.date_range("2018-01-01", "2021-12-31")
ONE_DAY = pd.Timedelta(days=1)
WEEKS = ["1111100", "1111111", "1111001"]
# Each way to label a period: pandas' name for the labels, and for the period that they stand for.
LABELS = {"W-FRI": "W-FRI", "W-WED": "W-WED", "W-MON": "W-SUN", "W-SUN": "W-SAT"}
LABELS |= {"2W-MON": "2W-SUN"}
LABELS |= {"MS": "M", "ME": "M", "BMS": "M", "BME": "M", "QS": "Q", "QE": "Q", "QS-FEB": "Q-JAN"}


def noise(index, seed=0):
    return pd.Series(np.random.default_rng(seed).standard_normal(len(index)), index, name="x")


def counter(index):
    return pd.Series(np.arange(len(index)) + 2.0, index, name="x")


def seen(y, X, lag=1, **options):
    sample = prepare(y, X, lag=lag, order=(1, 1, 1), mean="zero", **options)
    return pd.DataFrame(sample.covariates, sample.index, sample.names)


def trading_days(weekmask, seed, first, last):
    days = pd.bdate_range(first, last, freq="C", weekmask=weekmask)
    return days[np.random.default_rng(seed).random(len(days)) > 0.04]


@st.composite
def calendars(draw):
    """Returns, a covariate, the day on which each of its values is published, and the options."""
    seed, delay = draw(st.integers(0, 999)), draw(st.sampled_from([0, 1, 15, 45]))
    y = noise(trading_days(draw(st.sampled_from(WEEKS)), seed, DAYS[0], DAYS[-1]), seed)
    kind = draw(st.sampled_from([*WEEKS, *LABELS]))
    if kind in WEEKS:
        labels = ends = trading_days(kind, seed + 1, EVERY_DAY[0], EVERY_DAY[-1])
    else:
        labels = pd.date_range(EVERY_DAY[0], EVERY_DAY[-1], freq=kind)
        periods = labels.to_period(LABELS[kind])
        labels, ends = draw(st.sampled_from([labels, periods])), periods.end_time.normalize()
    options = {"lag": draw(st.integers(1, 3)), "delay": {"x": f"{delay}D"}}
    return y, noise(labels, seed + 2), ends + delay * ONE_DAY, options


@settings(derandomize=True, deadline=None, max_examples=25)
@given(calendars())
def test_every_return_is_kept_and_sees_what_an_as_of_join_gives(case):
    y, x, published, options = case
    joined = pd.merge_asof(
        y.to_frame("y"),
        x.set_axis(published.as_unit(y.index.unit)),
        left_index=True,
        right_index=True,
    )
    expected = joined["x"].shift(options["lag"]).dropna()
    pd.testing.assert_series_equal(seen(y, x, **options)["x"], expected)


@settings(derandomize=True, deadline=None, max_examples=5)
@given(calendars(), st.integers(300, 500))
@pytest.mark.filterwarnings("ignore::archmx.DataWarning")  # the altered future is absurd
def test_a_value_not_yet_known_on_a_day_changes_nothing_up_to_it(case, row):
    y, x, published, options = case
    today = y.index[row]
    other_x, other_y = x.mask(published > today, 9.0), y.mask(y.index > today, 2.0)
    model, other = (archmx.fit(y[:today], each, "linear", **options) for each in (x, other_x))
    assert model.params.equals(other.params)
    assert model.forecast(40).equals(other.forecast(40))
    assert model.filter(y, x)[:today].equals(model.filter(other_y, other_x)[:today])
    assert model.forecast(5).equals(model.forecast(5, history=(y[:today], other_x)))


@pytest.mark.parametrize("y_labels", ["MS", "ME", "BME"])
@pytest.mark.parametrize("x_labels", ["MS", "ME"])
def test_monthly_returns_see_last_month(y_labels, x_labels):
    y, x = (pd.date_range("2000", periods=99, freq=labels) for labels in (y_labels, x_labels))
    assert seen(noise(y), counter(x))["x"].tolist() == list(range(2, 100))
    assert seen(noise(y), counter(x), delay={"x": "15D"})["x"].tolist() == list(range(2, 99))


@pytest.mark.parametrize("labels", ["W-SUN", "W-MON", "W-FRI"])
@pytest.mark.filterwarnings("ignore:y is weekly")
def test_weekly_returns_never_see_their_own_week(labels):
    y, x = noise(DAYS).resample(labels).sum(), counter(EVERY_DAY)
    assert seen(y, x)["x"].tolist() == x[y.index[:-1]].tolist()
    assert seen(y, x.resample(labels).last())["x"].tolist() == x[y.index[:-1]].tolist()


def test_a_joined_table_a_dict_and_a_list_agree():
    parts = {"d": noise(DAYS, 1), "w": noise(pd.date_range("2018", "2022", freq="W-SUN"), 2)}
    parts["m"] = noise(pd.date_range("2018", "2022", freq="MS"), 3)
    table = pd.concat(parts | {"y": noise(DAYS)}, axis=1, sort=True)
    expected = seen(noise(DAYS), parts)
    assert len(expected) == len(DAYS) - 1
    for X in (table.drop(columns="y"), [x.rename(name) for name, x in parts.items()]):
        pd.testing.assert_frame_equal(seen(table["y"], X), expected, check_freq=False)
    assert align(noise(DAYS), parts, delay={"m": "15D"}).notes == [
        "w: weekly, known when its week ends on Saturday.",
        "m: monthly, known 15 days after its month ends.",
    ]


def test_a_blank_in_y_is_a_loss_only_on_its_own_calendar():
    y = noise(DAYS).drop(DAYS[9])
    assert align(y.reindex(EVERY_DAY), noise(EVERY_DAY)).dropped == 0
    with pytest.warns(DataWarning, match="Dropped 1 row.*y is missing"):
        assert align(y.reindex(DAYS), noise(DAYS)).dropped == 1


def test_every_bar_of_a_day_sees_the_day_before():
    days, x = DAYS[:30], counter(DAYS[:30])
    bars = days.repeat(6) + pd.to_timedelta(np.tile(np.arange(10, 16), 30), "h")
    rows = seen(noise(bars), x)["x"]
    assert rows.tolist() == x.shift()[rows.index.normalize()].tolist() and len(rows) == 29 * 6
    midday = prepare(noise(bars[:-2]), x, lag=1, order=1, mean="zero")
    assert midday.pending.item() == x.iloc[-2]


def test_nothing_is_carried_forward_without_limit():
    x = counter(DAYS).drop(DAYS[100:160])
    with pytest.warns(DataWarning, match="Dropped 45 rows.*'x' has no recent value"):
        rows = seen(noise(DAYS), x)["x"]
    assert (rows.index - x.index[x.searchsorted(rows)]).max() <= 24 * ONE_DAY


@pytest.mark.parametrize(("short", "origin"), [(1, "2021-06-30"), (30, "2021-05-19")])
def test_a_stale_covariate_names_both_dates(short, origin):
    y, x = noise(DAYS), noise(DAYS, 1)
    message = f"no value after {DAYS[-1 - short].date()}, but y runs to 2021-06-30"
    with pytest.warns(DataWarning, match=message):
        model = archmx.fit(y, x[:-short], "linear")
    assert model.last_day == pd.Timestamp(origin) and "2021-06-30" in str(model)
    with pytest.warns(DataWarning, match=message):
        archmx.fit(y[:300], x, "linear").value_at_risk(history=(y, x[:-short]))


def test_a_weekend_is_not_stale():
    coin = noise(pd.date_range("2020-01-01", "2021-06-27"))
    assert seen(coin, counter(DAYS)[:"2021-06-25"]).index.equals(coin.index[1:])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Tokyo"])
def test_midnights_converted_to_utc_are_put_back_with_a_warning(zone):
    y, x = noise(DAYS).tz_localize("America/New_York"), noise(DAYS, 1).tz_localize(zone)
    joined = pd.concat({"y": y, "x": x}, axis=1, sort=True)
    assert seen(y, x)["x"].tolist() == x[:-1].tolist()
    for target, covariate in ["yx", "xy"]:
        with pytest.warns(DataWarning, match="ambiguous"):
            data = align(joined[target], joined[covariate])
        assert data.dropped == 0
        np.testing.assert_array_equal(data.entering[1:, 0], joined[covariate].dropna())


def test_a_closing_time_in_utc_keeps_its_day():
    x = counter((DAYS + pd.Timedelta(hours=21)).tz_localize("UTC"))
    assert seen(noise(DAYS), x)["x"].tolist() == x[:-1].tolist()


def test_new_data_is_timed_as_in_the_fit():
    y, x = noise(DAYS), counter(pd.date_range("2018", "2022", freq="MS"))
    fitted = prepare(y[:300], x, lag=1, order=(1, 1, 1), mean="zero", delay={"x": "15D"})
    # One label alone does not show that the series is monthly.
    later = frozen_sample(fitted, y["2021-03":"2021-04-10"], x["2021-02":"2021-02"])
    assert later.index[0] == pd.Timestamp("2021-03-16")
    with pytest.raises(InputError, match="was monthly in the fit, and is daily here"):
        frozen_sample(fitted, y, counter(DAYS))
    with pytest.raises(InputError, match="timed by its dates"):
        frozen_sample(fitted, y.to_numpy(), y.to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known": ["z"]}, "known names 'z'"),
        ({"delay": {"z": "1D"}}, "delay names 'z'"),
        ({"delay": "15D"}, "by covariate"),
        ({"known": "x", "delay": {"x": "1D"}}, "both"),
        *(
            ({"delay": {"x": bad}}, "length of time")
            for bad in (15, "15", "-1D", "1M", "soon", None)
        ),
    ],
)
def test_bad_timing_is_named(options, message):
    with pytest.raises(InputError, match=message):
        seen(noise(DAYS), counter(DAYS), **options)


@pytest.mark.parametrize("call", [archmx.select, archmx.fit, archmx.backtest])
@pytest.mark.filterwarnings("ignore:level=0.01 lies beyond")
def test_a_covariate_that_starts_late_is_named(call):
    X = {"whole": noise(DAYS, 1), "late": noise(DAYS, 2)["2020":]}
    with pytest.warns(DataWarning, match="^'late' has no value before 2020-01-01.* 261 of y's 652"):
        assert "'late' has no value before" in str(call(noise(DAYS), X))


def test_returns_that_may_be_labelled_by_their_start_are_warned_of():
    y = noise(DAYS).resample("10D").sum()
    with pytest.warns(DataWarning, match="'10D', and each return is taken to end on its label"):
        align(y, noise(EVERY_DAY))
