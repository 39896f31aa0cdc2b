"""The two laws of timing, over the calendars of y as well as those of X.

Each series is built from the days, or the minutes, that its periods hold. So the true start and end
of every period are known, apart from the labels, and a covariate's values are its true ends.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from archmx import DataWarning
from archmx.calendars.calendar import Calendar
from archmx.sample.alignment import align
from archmx.sample.history import frozen_sample
from archmx.sample.newdata import future_rows
from archmx.sample.rows import Sample

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")
WEEKDAYS = pd.bdate_range("2004-01-05", "2015-12-31")
TRADING = WEEKDAYS[np.arange(len(WEEKDAYS)) % 29 != 11]  # a holiday falls on each weekday in turn
RULES = ["B", "C", "2B", "5B", "21B", "D", "3D", "7D", "10D", "30D"]
RULES += ["W", "W-MON", "W-TUE", "W-WED", "W-FRI", "W-SAT", "2W-FRI", "2W-MON", "4W-FRI"]
RULES += ["WOM-3FRI", "WOM-1TUE", "LWOM-FRI", "SME", "SMS", "SME-10"]
RULES += ["ME", "MS", "BME", "BMS", "CBME", "CBMS", "2ME", "2MS"]
RULES += ["QE", "QS", "QE-JAN", "QS-FEB", "BQE", "BQS", "REQ-N-JAN-SAT-1"]
RULES += ["YE", "YS", "BYE", "BYS", "YE-JUN", "YS-JUL", "RE-N-DEC-FRI"]
EVERY = [f"every {k}" for k in (1, 2, 5, 10, 20, 21, 63)]
JITTERED = ["wednesdays", "week ends", "month ends", "month starts", "mid-months", "jitter", "any"]
SESSION = pd.timedelta_range("9h31min", "16h", freq="min")
ZONES = [None, "UTC", "America/New_York", "Asia/Tokyo"]


class Periods(NamedTuple):
    labels: pd.Index
    starts: np.ndarray  # in seconds
    ends: np.ndarray
    is_exact: bool  # a rule gives the coming labels

    def cut(self, rows):
        return Periods(self.labels[rows], self.starts[rows], self.ends[rows], self.is_exact)

    def covariate(self):
        return pd.Series(self.ends, self.labels)


def seconds(times):
    return pd.DatetimeIndex(times).as_unit("s").asi8.astype(float)


def resampled(starts, length, rule, **options):
    """pandas' bins of periods that begin at `starts`."""
    bins = pd.Series(seconds(starts), starts).resample(rule, **options)
    first, last = bins.min(), bins.max()
    return Periods(first.index, first.to_numpy(), last.to_numpy() + length, True)


def sampled(labels, ends, is_exact):
    """Periods that run from each end to the next."""
    return Periods(labels[1:], ends[:-1], ends[1:], is_exact)


@cache
def days(kind, seed=0):
    random = np.random.default_rng(seed)
    if kind in RULES:
        return resampled(WEEKDAYS, 86_400, kind)
    if kind in EVERY:
        labels = TRADING[seed :: int(kind.split()[1])]
    elif kind in ("week ends", "month ends"):
        labels = TRADING.to_series().groupby(TRADING.to_period(kind[0].upper())).max()
    elif kind in ("wednesdays", "mid-months", "month starts"):
        rule = {"wednesdays": "W-WED", "mid-months": "MS", "month starts": "MS"}[kind]
        dates = pd.date_range("2004-02", "2015-11", freq=rule)
        labels = TRADING[TRADING.searchsorted(dates + pd.Timedelta(days=14 * kind.count("-")))]
    elif kind == "jitter":
        step = (7, 14, 28, 30)[seed % 4]
        dates = pd.date_range("2004-02", "2015-11", freq=f"{step}D")
        labels = dates + pd.to_timedelta(random.integers(-2, 3, len(dates)), "D")
    else:
        labels = TRADING[random.random(len(TRADING)) < 0.15]
    labels = pd.DatetimeIndex(labels.to_numpy())
    if kind == "month starts":  # the first trading day labels its month
        return Periods(labels[:-1], seconds(labels[:-1]), seconds(labels[1:]), False)
    if kind == "month ends":  # and the last stands for the holiday or weekend that may follow it
        return sampled(labels, seconds(labels + pd.offsets.MonthBegin()), False)
    return sampled(labels, seconds(labels) + 86_400, False)


@st.composite
def daily_or_slower(draw):
    y = days(draw(st.sampled_from(RULES + EVERY + JITTERED)), draw(st.integers(0, 3)))
    kind = draw(st.sampled_from(["own", "own", "every 1", "B", "week ends", *RULES]))
    x = y if kind == "own" else days(kind)
    if kind != "own":  # labels that coincide are taken to mean the same, which nothing can check
        assume(y.labels.isin(x.labels).mean() < 0.7 or x.labels.isin(y.labels).mean() < 0.7)
    elif draw(st.booleans()):  # as if read from a file
        x = y = y._replace(labels=pd.DatetimeIndex(y.labels.to_numpy()))
    if zone := draw(st.sampled_from(ZONES)):
        y = y._replace(labels=y.labels.tz_localize(zone))
        if not x.labels.freq or kind == "own":  # a zone would cost the freq
            x = x._replace(labels=x.labels.tz_localize(draw(st.sampled_from(ZONES))))
    return y, x


@cache
def bars(round_the_clock, rule, side, zone):
    """Three weeks over a change of the clocks, with bars labelled by their start or their end."""
    if round_the_clock:
        starts = pd.date_range("2015-02-23", "2015-03-16", freq="min", tz=zone, inclusive="left")
    else:
        dates = pd.bdate_range("2015-02-23", periods=15)
        starts = (dates.repeat(len(SESSION)) + np.tile(SESSION, 15)).tz_localize(zone)
        starts -= pd.Timedelta("1min")
    found = resampled(starts, 60, rule, label="left" if rule == "D" else side)
    if round_the_clock:
        return found
    # pandas' bins of two hours move when the clocks change.
    return found.cut(~np.isnan(found.starts))._replace(is_exact=rule != "2h")


@st.composite
def intraday(draw):
    round_the_clock, zone = draw(st.booleans()), draw(st.sampled_from(ZONES))
    side = draw(st.sampled_from(["left", "right"]))
    y = bars(
        round_the_clock,
        draw(st.sampled_from(["30min", "1h", "2h", "7h"][: 3 + round_the_clock])),
        side,
        zone,
    )
    kind = draw(st.sampled_from(["own", "D", "5min", "3h"]))
    if kind == "own":
        return y, y
    # Without a freq, a covariate's stamps are taken to end its bars.
    x = bars(round_the_clock, kind, "left" if round_the_clock else "right", zone)
    if zone and kind != "D":
        x = x._replace(labels=x.labels.tz_convert(draw(st.sampled_from(ZONES[1:]))))
    return y, x


def returns(periods):
    values = np.random.default_rng(0).standard_normal(len(periods.labels))
    return pd.Series(values, periods.labels).mask(np.isnan(periods.starts))


CALENDARS = st.one_of(daily_or_slower(), daily_or_slower(), daily_or_slower(), intraday())


def law(*strategies):
    """A property, tried on a few calendars in the quick tests and on many in the slow checks."""

    def decorate(check):
        @pytest.mark.parametrize("examples", [15, pytest.param(150, marks=pytest.mark.slow)])
        def test(examples):
            seeded = settings(derandomize=True, deadline=None, max_examples=examples)
            seeded(given(*strategies)(check))()

        return test

    return decorate


@law(CALENDARS, st.integers(0, 2), st.sampled_from([0, 0, 2]))
def test_no_return_meets_a_value_whose_period_had_not_ended(calendars, late, delay):
    y, x = calendars
    assert_no_look_ahead(y.cut(slice(late, None)), x, delay)


def assert_no_look_ahead(y, x, delay):
    data = align(returns(y), {"x": x.covariate()}, delay={"x": f"{delay}D"})
    starts = pd.Series(y.starts, y.labels)[data.y.index].to_numpy()
    assert len(starts) > 3
    assert (data.entering[1 : len(starts), 0] <= starts[1:]).all()


@law(CALENDARS, st.integers(0, 2))
def test_a_covariate_with_the_labels_of_y_is_lagged_one_row(calendars, late):
    y, _ = calendars
    data = align(returns(y)[late:], y.covariate())
    np.testing.assert_array_equal(data.entering[1:, 0], y.covariate()[late:].dropna())


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ("4W-FRI", "4W-FRI"),
        ("every 20", "every 20"),
        ("wednesdays", "wednesdays"),
        ("W", "W-SAT"),
        ("mid-months", "ME"),
        ("B", "WOM-3FRI"),
        ("B", "CBME"),
    ],
)
def test_calendars_that_resemble_weeks_or_months_do_not_look_ahead(y, x):
    assert_no_look_ahead(days(y).cut(slice(1, None)), days(x), 0)


def sample_of(y, X, **options):
    data = align(y, X, **options)
    return Sample.of(data, {}, data.lag, (1, 1, 1), "zero", 0.0, 1.0)


@law(CALENDARS, st.integers(1, 2), st.integers(0, 30), st.sampled_from([0, 0, 2]))
def test_a_forecast_uses_the_values_that_filter_will(calendars, lag, shift, delay):
    y, x = calendars
    horizon = 6
    end = len(y.labels) * 2 // 3 + shift
    assume(end + 2 * horizon < len(y.labels) - 2)
    X = {"lagged": x.covariate(), "known": x.covariate()}
    events = pd.to_datetime(
        np.random.default_rng(shift).choice(y.ends[~np.isnan(y.ends)] - 1, 50), unit="s"
    )
    X["event"] = events.normalize().append(pd.to_datetime(["2003", "2017"]))
    is_slower = np.nanmedian(x.ends - x.starts) > np.nanmedian(y.ends - y.starts) / 2
    has_periods = x.labels.freqstr not in (None, "2W-FRI", "4W-FRI", "2ME", "3h")
    if not (x is y or (is_slower and has_periods)):  # no value would be a row's own
        del X["known"]
    if not y.is_exact:  # only a covariate can tell the holidays
        X["own"] = y.covariate()
    known = [name for name in X if name != "lagged"]
    whole = returns(y)
    fitted = sample_of(whole[:end], X, lag=lag, known=known, delay={"lagged": f"{delay}D"})
    assume(fitted.last_day == whole[:end].last_valid_index() and not fitted.data.dropped)

    later = frozen_sample(fitted, whole, X)
    assume(not later.data.dropped)
    arrived = later.covariates[fitted.nobs :][:horizon]
    foreseen = future_rows(fitted, horizon, None)
    certain = ~np.isnan(foreseen)
    assert certain[:lag].all() and certain[:, 1:].all()
    np.testing.assert_array_equal(foreseen[certain], arrived[certain])
    np.testing.assert_array_equal(future_rows(fitted, horizon, {"lagged": X["lagged"]}), arrived)


def test_a_stated_bar_stands_in_where_a_longer_one_closes_after_the_market():
    y = bars(False, "2h", "right", "America/New_York")  # the last closes at 17:00 in summer
    X = {"x": bars(False, "5min", "right", "America/New_York").covariate(), "own": y.covariate()}
    fitted = sample_of(returns(y)[:40], X, known="own")
    arrived = frozen_sample(fitted, returns(y), X).covariates[fitted.nobs :][:6]
    np.testing.assert_array_equal(future_rows(fitted, 6, {"x": X["x"]}), arrived)


@pytest.mark.parametrize("rule", ["2W-FRI", "10D", "SME", "21B", "WOM-3FRI", "BME", "QS"])
def test_the_coming_rows_follow_the_rule_of_y_without_its_freq(rule):
    labels = pd.DatetimeIndex(pd.date_range("1990", periods=110, freq=rule).to_numpy())
    assert list(Calendar.of(labels[:100]).after(labels[:100], 10)) == list(labels[100:])


def test_where_no_step_tells_the_coming_rows_that_is_said():
    y = returns(days("any"))[:-9]
    fitted = sample_of(y, {"event": TRADING[::30]}, known="event")
    with pytest.warns(DataWarning, match="no regular step.*7 days apart"):
        future_rows(fitted, 2, None)
