"""`append`: a model that moves on day by day is the model with the whole history."""

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx import DataWarning, InputError

Y, X = (each["2005":"2009"] for each in archmx.datasets.sp500_sample())
X = X[["range"]]
EVERY_KIND = X.assign(day=Y.index.day_name(), event=np.where(np.arange(len(Y)) % 21, np.nan, 1))
EVERY_KIND = EVERY_KIND.join(X["range"].resample("MS").mean().rename("monthly"), how="outer")
TIMING = {"known": ["day", "event"], "delay": {"monthly": "5D"}}


def figures(model, **history):
    return [
        *model.forecast(3, **history),
        model.value_at_risk(**history),
        model.value_at_risk(adaptive=True, **history),
    ]


def run_job(model, days, table, path):
    """Each day loads the model, appends that day alone, and saves it."""
    model.save(path)
    for today in days:
        model = archmx.load(path)
        rows = dict(table[today:today])
        if today.day < 4:  # last month's figure has come in
            rows["monthly"] = table["monthly"][: today - pd.offsets.MonthEnd()].dropna()[-1:]
        model.append(Y[today:today], rows).save(path)
    return archmx.load(path)


@pytest.mark.filterwarnings("ignore:Covariate 'range' reaches", "ignore:The fit fails")
@pytest.mark.parametrize(
    ("estimator", "options", "count"),
    [
        ("linear", {"lag": 2, "order": 3, "mean": "regression"}, 7),
        ("kernel", {}, 4),
        pytest.param("multiplicative", {}, 250, marks=pytest.mark.slow),
    ],
)
def test_a_daily_job_gives_what_the_whole_history_gives(estimator, options, count, tmp_path):
    fitted = archmx.fit(Y[:"2007-12-26"], EVERY_KIND, estimator, **TIMING, **options)
    days = Y["2007-12-27":].index[:count]
    moved = run_job(fitted, days, EVERY_KIND, tmp_path / "model.json")
    whole = (Y[: days[-1]], EVERY_KIND)
    assert moved.last_day == days[-1]
    assert figures(moved) == pytest.approx(figures(fitted, history=whole), rel=1e-12)
    pd.testing.assert_series_equal(
        moved.conditional_variance, fitted.filter(*whole), rtol=1e-12, check_freq=False
    )
    assert moved.params.equals(fitted.params)


@pytest.fixture(scope="module")
def model():
    return archmx.fit(Y[:"2006"], X, "multiplicative")


def test_what_was_estimated_stays_and_the_series_grow(model, tmp_path):
    moved = model.append(Y.loc["2007-01"], X)
    assert model.last_day == pd.Timestamp("2006-12-29")
    assert (moved.nobs, moved.aic) == (model.nobs, model.aic)
    for method in ("effects", "effect_sizes", "response", "diagnostics"):
        assert getattr(moved, method)().equals(getattr(model, method)())
    pd.testing.assert_series_equal(moved.returns, Y[:"2007-01"][1:], check_freq=False)
    z = (moved.returns - moved.conditional_mean) / moved.conditional_variance**0.5
    np.testing.assert_allclose(moved.std_residuals, z, atol=1e-12)
    assert "moved on by 20 rows, to 2007-01-31" in str(moved)


@pytest.mark.parametrize("first", ["2005", "2006-12-20", "2007-01-31"])
def test_rows_that_it_has_already_change_nothing(model, first):
    moved = model.append(Y.loc["2007-01"], X)
    assert figures(moved.append(Y[first:"2007-01"], X)) == figures(moved)


def test_a_corrected_return_replaces_the_old_one(model, tmp_path):
    y = Y[:"2007-01-04"].copy()
    y["2006-12-29"] = -0.03
    model.append(y[-6:], X).save(tmp_path / "model.json")
    assert figures(archmx.load(tmp_path / "model.json")) == figures(model, history=(y, X))


def test_days_that_a_covariate_shows_were_open_cannot_be_skipped(model):
    for call in (model.append, lambda *new: model.value_at_risk(history=new)):
        with pytest.raises(InputError, match="'range' has values for 2007-01-03"):
            call(Y["2007-01-04":"2007-01-04"], X)


def test_more_days_than_holidays_explain_cannot_be_skipped_unless_y_overlaps():
    model = archmx.fit(Y[:"2006"])
    with pytest.raises(InputError, match="skips 5 rows.*start y with its return of 2006-12-29"):
        model.append(Y["2007-01-08":"2007-01-09"])
    y = Y["2006-12-29":"2007-01-09"].drop(Y["2007-01-01":"2007-01-05"].index)
    assert model.append(y).last_day == y.index[-1]


def test_a_long_closure_that_a_covariate_shows_raises_no_alarm(model):
    shut = Y["2007-01-01":"2007-01-05"].index
    assert model.append(Y["2007-01-08":"2007-01-08"], X.drop(shut)).last_day.day == 8


def test_a_covariate_that_trades_on_holidays_raises_no_alarm():
    coin = X.asfreq("D", method="ffill")
    model = archmx.fit(Y[:"2006-05-26"], coin, "linear")
    assert model.append(Y["2006-05-30":"2006-05-30"], coin).last_day.day == 30


def test_a_covariate_that_skips_some_of_the_new_rows_is_named(model):
    with pytest.warns(DataWarning, match="'range' has no value for 2 rows"):
        model.append(Y["2007-01-03":"2007-01-05"], X["2007-01-05":])


def test_a_missing_last_return_is_named(model):
    y = Y["2007-01-03":"2007-01-08"].asfreq("D")
    model.append(y[:-1], X)  # a weekend
    y.iloc[-1] = np.nan
    with pytest.warns(DataWarning, match="no return for 2007-01-08, so .* from 2007-01-05"):
        model.append(y, X)
    with pytest.warns(DataWarning, match="no return for 2007-01-08"):
        model.forecast(history=(pd.concat([Y[:"2006"], y.dropna(), y[-1:]]), X))
    with pytest.raises(InputError, match="2007-01-08"):
        model.append(y[-1:], X)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.loc["2006-11"], "ends before that"),
        (-Y["2006-12":"2007-01"], "differ from the model's own"),
        (Y.loc["2007-01"].tz_localize("UTC"), "Label them alike"),
    ],
)
def test_rows_that_do_not_continue_the_model_are_refused(model, y, message):
    with pytest.raises(InputError, match=message):
        model.append(y, X)


def test_arrays_follow_by_position():
    y, x = Y.to_numpy()[:410], X.to_numpy()[:410]
    model = archmx.fit(y[:400], x[:400], "linear", order=(1, 1, 1))
    moved = model.append(y[400:401], x[400:401]).append(y[401:], x[401:])
    assert figures(moved) == figures(model, history=(y, x))
    with pytest.raises(InputError, match="only the new ones"):
        model.append(y, x)


def test_a_day_is_no_new_row_of_a_weekly_model():
    weeks = Y.resample("W-FRI").sum()
    model = archmx.fit(weeks[:"2008-06-27"])
    with pytest.raises(InputError, match="same period"):
        model.append(Y["2008-06-30":"2008-06-30"])
    with pytest.raises(InputError, match="skips 1 row"):
        model.append(weeks["2008-07-11":"2008-07-11"])


def test_new_rows_of_a_categorical_need_not_show_every_level():
    months = pd.period_range("2004", "2010", freq="M")
    rating = pd.Series(np.array(list("ABC"))[np.arange(len(months)) % 3], months, name="rating")
    model = archmx.fit(Y[:"2006-10-19"], rating[:"2006-09"], "linear")
    moved = model.append(Y["2006-10-20":"2006-11-06"], rating["2006-10":"2006-10"])
    assert figures(moved) == figures(model, history=(Y[:"2006-11-06"], rating))


@pytest.mark.parametrize("name", ["model-format-3/additive-size", "model-format-2/linear-kinds"])
@pytest.mark.filterwarnings("ignore::archmx.ArchmxWarning")
def test_a_model_of_an_earlier_release_moves_on(name, tmp_path, request):
    path = request.config.rootpath / "tests" / "fixtures" / f"{name}.json"
    table = pd.read_csv(path.with_name("data.csv"), index_col=0, parse_dates=True)
    model = archmx.load(path)
    model.append(table["y"][300:310], table).save(tmp_path / "model.json")
    whole = figures(model, history=(table["y"][:310], table))
    assert figures(archmx.load(tmp_path / "model.json")) == pytest.approx(whole, rel=1e-12)
