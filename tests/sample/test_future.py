"""Covariates known in advance, categories, and what a forecast takes of the days to come."""

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx import DataWarning, InputError
from archmx.sample.history import frozen_sample, frozen_window
from archmx.sample.newdata import future_rows
from archmx.sample.rows import prepare

HOLIDAYS = pd.to_datetime(["2020-12-25", "2021-01-01", "2021-01-18"])
DAYS = pd.bdate_range("2019-01-01", "2021-03-31").drop(HOLIDAYS)
PAST, COMING = DAYS[DAYS < "2021"], DAYS[DAYS >= "2021"]
NAN = np.nan
Y = pd.Series(np.random.default_rng(0).standard_normal(len(PAST)), PAST)
CLOCK = pd.Series(np.arange(len(DAYS)) + 2.0, DAYS, name="clock")
MEETINGS = DAYS[len(PAST) % 20 + 1 :: 20]  # the second coming day is one
DUMMY = pd.Series(DAYS.isin(MEETINGS), DAYS)
WEEKDAY = pd.Series(DAYS.day_name(), DAYS, name="day")


def sample_of(X, y=Y, lag=1, **options):
    return prepare(y, X, lag=lag, order=(1, 1, 1), mean="zero", **options)


@pytest.mark.parametrize(
    "event",
    [
        DUMMY,
        DUMMY.reindex(pd.date_range(DAYS[0], DAYS[-1]), fill_value=False),
        MEETINGS,
        list(MEETINGS.date),
        pd.DataFrame(index=MEETINGS),
        pd.DataFrame({"date": MEETINGS.strftime("%Y-%m-%d")}),
        pd.Series(1, MEETINGS).reindex(DAYS),
        pd.Series("FOMC", MEETINGS),
    ],
)
def test_an_event_enters_its_own_day_however_it_is_given(event):
    sample = sample_of({"clock": CLOCK, "event": event}, known=["event"])
    np.testing.assert_array_equal(sample.covariates.T, [CLOCK[PAST[:-1]], DUMMY[PAST[1:]]])
    future = future_rows(sample, 3, CLOCK)
    np.testing.assert_array_equal(future.T, [CLOCK[len(PAST) - 1 :][:3], [0, 1, 0]])


def test_an_event_on_a_closed_day_falls_in_the_next_return():
    sample = sample_of({"vote": pd.to_datetime(["2020-03-08"])}, known="vote")
    assert sample.index[sample.covariates[:, 0] == 1].tolist() == [pd.Timestamp("2020-03-09")]


def test_a_list_of_events_says_nothing_of_the_years_before_it():
    with pytest.warns(DataWarning, match="'e' has no value before"):
        assert sample_of({"e": MEETINGS[15:]}, known="e").index[0] > MEETINGS[13]


@pytest.mark.parametrize(
    "event", [DUMMY[PAST], MEETINGS[MEETINGS < "2021"], DUMMY.drop(COMING[:3])]
)
def test_a_known_covariate_with_no_row_for_tomorrow_is_not_guessed(event):
    sample = sample_of({"event": event}, known="event")
    with pytest.warns(DataWarning, match="no value for 2021-01-01"):
        assert np.isnan(future_rows(sample, 1, None)).all()
    assert future_rows(sample, 2, pd.DataFrame({"event": [0, 1]})).tolist() == [[0], [1]]


def test_a_slow_value_stands_until_the_next_is_due():
    months = pd.Series(np.arange(36.0), pd.date_range("2018-06", periods=36, freq="MS"), name="m")
    sample = sample_of(months, delay={"m": "15D"})
    november, december = months["2020-11-01"], months["2020-12-01"]
    # 1 to 15 January are eleven weekdays, and December's figure comes out on the last of them.
    np.testing.assert_array_equal(future_rows(sample, 12, None).T, [[november] * 11 + [np.nan]])
    np.testing.assert_array_equal(future_rows(sample, 12, months).T, [[november] * 11 + [december]])


@pytest.mark.parametrize("scenario", [CLOCK[COMING], CLOCK, CLOCK[::-1], CLOCK[COMING].to_numpy()])
def test_a_scenario_is_read_by_its_dates(scenario):
    rows = future_rows(sample_of(CLOCK), 20, scenario)
    np.testing.assert_array_equal(rows[:, 0], CLOCK[len(PAST) - 1 :][:20])


@pytest.mark.parametrize("scenario", [CLOCK[PAST], CLOCK[COMING[20:]]])
def test_a_scenario_that_misses_all_the_coming_days_is_refused(scenario):
    with pytest.raises(InputError, match="read by its dates.*follow 2020-12-31"):
        future_rows(sample_of(CLOCK), 10, scenario)


@pytest.mark.parametrize(
    ("scenario", "stated", "words"),
    [
        ({"clock": 45}, [45, NAN, NAN], "'clock' from period 2 ahead onward, nor 'day'"),
        ({"clock": [45, NAN, 30]}, [45, NAN, 30], "'clock' for period 2 ahead, nor 'day'"),
        (CLOCK[COMING[:2]], [*CLOCK[COMING[:2]], NAN], "'clock' from 2021-01-06 onward, nor 'day'"),
        ({"clock": [45, 40, 30], "day": NAN}, [45, 40, 30], "state 'day'\\."),
    ],
)
def test_what_a_scenario_leaves_out_stays_unknown_and_is_named(scenario, stated, words):
    sample = sample_of([CLOCK, WEEKDAY])
    with pytest.warns(DataWarning, match=words):
        rows = future_rows(sample, 4, scenario)
    np.testing.assert_array_equal(rows[0], sample.pending[0])
    np.testing.assert_array_equal(rows[1:, 0], stated)
    assert np.isnan(rows[1:, 1:]).all()


def test_a_scenario_without_dates_is_delayed_as_one_with_them():
    sample = sample_of(CLOCK, delay={"clock": "5D"})
    scenario = 1000 + CLOCK.reindex(pd.bdate_range("2021-01-01", periods=9), method="ffill")
    rows = future_rows(sample, 10, scenario.to_numpy())
    np.testing.assert_array_equal(rows, future_rows(sample, 10, scenario))
    assert rows[:, 0].tolist().index(scenario.iloc[0]) == 4  # Friday's is out on Wednesday


@pytest.mark.parametrize("dated", [True, False])
def test_a_window_foresees_what_a_fit_on_its_rows_does(dated):
    X = {"clock": CLOCK, "dummy": DUMMY, "m": CLOCK.resample("MS").std()}
    y = Y
    if not dated:
        y = Y.reset_index(drop=True)
        X = {name: X[name].reset_index(drop=True) for name in ("clock", "dummy")}
    fitted = sample_of(X, y[:-50], known="dummy")
    data = sample_of(X, y, known="dummy").data
    window = frozen_window(fitted, data.window(0, len(data.y) - 50))
    np.testing.assert_array_equal(future_rows(window, 70, None), future_rows(fitted, 70, None))


def test_a_scenario_is_carried_over_a_coins_weekend():
    coin = Y.reindex(pd.date_range(PAST[0], "2020-12-10"), method="ffill")
    rows = future_rows(sample_of(CLOCK, coin), 5, CLOCK)
    assert rows[:, 0].tolist() == CLOCK[[f"2020-12-{d}" for d in (10, 11, 11, 11, 14)]].tolist()


def test_a_scenario_that_is_not_needed_is_not_ignored():
    for model in (archmx.fit(Y), archmx.fit(Y, CLOCK, "linear")):
        with pytest.raises(InputError, match="horizon=10"):
            model.value_at_risk(0.01, 10)
        with pytest.warns(DataWarning, match="no effect"):
            assert model.value_at_risk(0.01, CLOCK[COMING]) == model.value_at_risk(0.01)
    with pytest.raises(InputError, match="cannot be 10"):
        archmx.fit(Y, DUMMY.rename("e"), "linear", known="e").value_at_risk(0.01, [10])


def test_categories_become_dummies_that_are_frozen_at_the_fit():
    sample = sample_of([CLOCK, WEEKDAY], known="day")
    expected = pd.get_dummies(WEEKDAY, drop_first=True)
    assert sample.groups == {"clock": (0,), "day": (1, 2, 3, 4)}
    assert sample.names[1:] == tuple(f"day[{name}]" for name in expected)
    np.testing.assert_array_equal(sample.covariates[:, 1:], expected.loc[PAST[1:]])
    np.testing.assert_array_equal(future_rows(sample, 4, None)[:, 1:], expected.loc[COMING[:4]])
    short = frozen_sample(sample, Y[:3], [CLOCK, WEEKDAY[:3]])
    np.testing.assert_array_equal(short.covariates, sample.covariates[:2])
    with pytest.raises(InputError, match="category that the fit never saw"):
        frozen_sample(sample, Y, [CLOCK, WEEKDAY.replace("Friday", "Fri")])


def test_a_category_that_first_appears_on_the_last_day_is_not_taken_for_another():
    sample = sample_of(WEEKDAY.mask(PAST[-1] == DAYS, "Eve"))
    with pytest.raises(InputError, match="category that the fit never saw"):
        future_rows(sample, 1, None)


def test_a_scenario_may_be_blank_where_nothing_new_is_due():
    months = CLOCK.resample("MS").std().rename("m")
    X = pd.concat([CLOCK, months], axis=1, sort=True)
    rows = future_rows(sample_of(X), 5, X.loc[COMING[:5]])
    assert rows[:, 1].tolist() == [months["2020-12-01"]] * 5


def test_a_saved_model_keeps_its_timing_and_its_coming_days(tmp_path):
    months = CLOCK.resample("MS").std().rename("m")
    X = {"m": months, "event": MEETINGS, "day": WEEKDAY}
    model = archmx.fit(Y, X, "linear", known=["event", "day"], delay={"m": "10D"})
    model.save(tmp_path / "model.json")
    again = archmx.load(tmp_path / "model.json")
    assert again.timing == model.timing and str(again) == str(model)
    assert again.forecast(30).equals(model.forecast(30))
    assert again.filter(Y, X).equals(model.conditional_variance)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_polars_and_arrow_equal_pandas(library, zone):
    module = pytest.importorskip(library)
    convert = module.from_pandas if library == "polars" else module.table
    X = pd.DataFrame({"clock": CLOCK, "day": WEEKDAY, "event": DUMMY}).tz_localize(zone)
    y = Y.tz_localize(zone).to_frame("y")
    foreign = [convert(table.reset_index(names="date")) for table in (y, X)]
    expected, sample = sample_of(X, y), sample_of(foreign[1], foreign[0])
    assert (sample.names, sample.target) == (expected.names, "y")
    assert sample.index.equals(expected.index)
    np.testing.assert_array_equal(sample.covariates, expected.covariates)
    reordered = frozen_sample(
        sample, foreign[0], foreign[1].select(["event", "day", "clock", "date"])
    )
    np.testing.assert_array_equal(reordered.covariates, expected.covariates)
    returns = archmx.log_returns(foreign[1], levels=["day", "event"])
    assert returns["clock"].equals(archmx.log_returns(X["clock"]))


@pytest.mark.parametrize("levels", [(0, 1), ("before", "after")])
def test_a_known_step_keeps_its_last_value(levels):
    step = pd.Series(np.where(PAST < "2020-10", *levels), PAST, name="step")
    sample = sample_of(step, known="step")
    with pytest.warns(DataWarning, match="no value for 2021-01-01, and keeps its last value"):
        assert (future_rows(sample, 50, None) == sample.covariates[-1]).all()


@pytest.mark.slow
def test_dask_and_arrow_keep_a_pandas_index():
    months = CLOCK.resample("MS").std().to_period("M").to_frame("m")
    dask, arrow = (pytest.importorskip(name) for name in ("dask.dataframe", "pyarrow"))
    for X, convert in [(months, arrow.table), (CLOCK.to_frame(), dask.from_pandas)]:
        sample, expected = sample_of(convert(X), dask.from_pandas(Y)), sample_of(X)
        assert sample.names == expected.names and sample.index.equals(expected.index)
        np.testing.assert_array_equal(sample.covariates, expected.covariates)
