"""New data for a fitted model: continued exactly, or else compared with the fitted data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx import DataWarning
from archmx.sample.history import frozen_sample, history_sample
from archmx.sample.newdata import future_rows
from archmx.sample.rows import prepare

pytestmark = pytest.mark.filterwarnings("error", "ignore:The fit fails its self-check")
Y, X = (each["2006":"2009"] for each in archmx.datasets.sp500_sample())
Y, X = (each.set_axis(pd.bdate_range("2006-01-02", periods=len(Y))) for each in (Y, X))
END = 700
EVERY_KIND = {
    "range": X["range"],
    "monthly": X["range"].resample("MS").mean(),
    "day": pd.Series(Y.index.day_name(), Y.index),
    "event": pd.Series(1.0, pd.date_range("2005-12-04", "2011", freq="9D")),
}


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(1, 3), st.integers(0, 30), st.integers(1, 40), st.integers(0, 25), st.booleans())
def test_new_rows_give_exactly_what_the_whole_history_gives(lag, overlap, count, shift, cut_x):
    end, options = END + shift, {"known": ["day", "event"], "delay": {"monthly": "5D"}}
    order = (1, 1, 1) if count % 2 else 4
    fitted = prepare(Y[:end], EVERY_KIND, lag=lag, order=order, mean="constant", **options)
    y = Y[end - overlap : end + count]
    covariates = {name: x[y.index[0] :] if cut_x else x for name, x in EVERY_KIND.items()}
    covariates["monthly"] = EVERY_KIND["monthly"][y.index[0].replace(day=1) :]
    got = history_sample(fitted, y, covariates, 0.9)
    whole = frozen_sample(fitted, Y[: end + count], EVERY_KIND)
    assert got.index.equals(whole.index)
    for name in ("presample", "returns", "covariates", "pending"):
        np.testing.assert_array_equal(getattr(got, name), getattr(whole, name))
    np.testing.assert_array_equal(future_rows(got, 9, None), future_rows(whole, 9, None))


def test_a_month_missing_between_the_fit_and_the_new_rows_is_not_skipped():
    x, y = EVERY_KIND["monthly"], Y[END : END + 60]
    fitted = prepare(Y[:END], x, lag=1, order=(1, 1, 1), mean="constant")
    with pytest.raises(archmx.InputError, match="skips the value of 'range' for the period to"):
        history_sample(fitted, y, x[y.index[0] :], 0.9)


@pytest.mark.parametrize(
    "labels",
    [
        Y.index,
        Y.index.tz_localize("Asia/Tokyo"),
        Y.index.to_period("D"),
        pd.RangeIndex(len(Y)),
        pd.date_range("1930", periods=len(Y), freq="ME"),
        pd.period_range("2000", periods=len(Y), freq="W"),
        pd.date_range("2020", periods=len(Y), freq="h"),
    ],
)
def test_a_saved_model_goes_on_from_one_new_row(tmp_path, labels):
    y, x = Y.set_axis(labels), X[["range"]].set_axis(labels)
    archmx.fit(y.iloc[:END], x.iloc[:END], "linear", order=(1, 1, 1)).save(tmp_path / "model.json")
    model, new = archmx.load(tmp_path / "model.json"), slice(END, END + 1)
    whole = model.value_at_risk(history=(y.iloc[: END + 1], x))
    assert model.value_at_risk(history=(y.iloc[new], x.iloc[new])) == whole != model.value_at_risk()


@pytest.fixture(scope="module")
def model():
    return archmx.fit(Y[:END])


def test_a_skipped_day_is_taken_for_a_holiday(model):
    got = model.forecast(history=(Y[END + 1 : END + 2], None))
    assert got.equals(model.forecast(history=(Y[: END + 2].drop(Y.index[END]), None)))


def test_skipped_days_are_refused_while_they_would_be_lags_of_a_pure_arch_model():
    model = archmx.fit(Y[:END], order=5)
    with pytest.raises(archmx.InputError, match="skips 3 rows"):
        model.forecast(history=(Y[END + 3 : END + 7], None))
    got = model.forecast(history=(Y[END + 3 : END + 9], None))
    assert got.equals(model.forecast(history=(Y[: END + 9], None)))


@pytest.mark.parametrize("count", [3, 14])
@pytest.mark.parametrize("names", [[], ["range"]])
def test_a_missing_return_among_the_new_rows_is_said(count, names):
    model, new = archmx.fit(Y[:END], X[names], "linear"), slice(END, END + count)
    y = Y.mask(Y.index == Y.index[END + 1])
    with pytest.warns(DataWarning, match="Dropped 1 row .* y is missing"):
        model.forecast(history=(y[new], X[new]))


@pytest.mark.parametrize("y", [Y[END : END + 10].to_numpy(), -Y[END - 5 : END + 5]])
def test_a_short_history_that_does_not_continue_the_fit_warns(model, y):
    with pytest.warns(DataWarning, match="only 10 rows, too few to forget"):
        model.forecast(history=(y, None))


def test_a_long_history_needs_no_warning(model):
    assert model.forecast(history=(Y[-250:], None)).item() == pytest.approx(
        model.forecast(history=(Y, None)).item(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (100 * np.exp(Y.cumsum()), "looks like prices"),
        (100 * Y, "same units"),
        (Y / 100, "same units"),
        (Y.resample("W-FRI").sum(), "7 times as far apart"),
    ],
)
def test_returns_unlike_the_fitted_ones_are_warned_of(model, y, message):
    for call in (lambda: model.filter(y), lambda: model.value_at_risk(history=(y, None))):
        with pytest.warns(DataWarning) as caught:
            call()
        assert any(message in str(warning.message) for warning in caught)


def test_a_covariate_in_other_units_is_warned_of():
    model = archmx.fit(Y[:END], X[["range"]], "linear")
    model.filter(Y, X)
    with pytest.warns(DataWarning, match="'range' is .* times its usual size"):
        model.filter(Y, 100 * X)
    with pytest.warns(DataWarning, match="'range' is .* times its usual size"):
        model.forecast(history=(Y[END : END + 1], 100 * X[END : END + 1]))


def test_a_crash_that_the_fit_named_is_not_named_again():
    y = Y.mask(Y.index == Y.index[100], -0.7)
    with pytest.warns(DataWarning, match="split"):
        model = archmx.fit(y[:END])
    model.filter(y)
    with pytest.warns(DataWarning) as caught:
        archmx.fit(Y[:200]).forecast(history=(Y[200:201] - 0.7, None))
    assert "split" in str(caught[0].message)
