"""Validation, alignment and lagging, which every model shares."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx.sample.rows import prepare

N = 200
DAYS = pd.bdate_range("2021-01-04", periods=N)
Y = pd.Series(np.random.default_rng(0).standard_normal(N), DAYS)
CLOCK = pd.DataFrame({"clock": np.arange(N, dtype=float)}, DAYS)  # each value names its own day


def sample_of(y, X, lag=1, order=1, mean="zero"):
    return prepare(y, X, lag=lag, order=order, mean=mean)


@pytest.mark.parametrize(
    ("lag", "order", "first"), [(1, 1, 1), (0, 2, 2), (3, 1, 3), (0, (1, 1, 1), 0)]
)
def test_the_library_lags_x(lag, order, first):
    sample = sample_of(Y, CLOCK, lag, order)
    assert sample.index.equals(DAYS[first:])
    np.testing.assert_allclose(sample.returns * sample.scale, Y[first:])
    np.testing.assert_array_equal(sample.covariates[:, 0], np.arange(first, N) - lag)
    np.testing.assert_array_equal(sample.pending[:, 0], np.arange(N - lag, N))


def test_the_mean_is_subtracted_only_on_request():
    assert sample_of(Y + 0.3, CLOCK, mean="constant").centre == pytest.approx(Y.mean() + 0.3)
    assert sample_of(Y + 0.3, CLOCK, mean="zero").centre == 0


def test_missing_first_rows_are_trimmed_in_silence():
    y, X = Y.copy(), CLOCK.copy()
    y.iloc[:3], X.iloc[:2] = np.nan, np.nan
    with warnings.catch_warnings(action="error"):
        assert sample_of(y, X).index.equals(DAYS[4:])
        assert sample_of(y.to_numpy(), X.to_numpy()).nobs == N - 4


def test_gaps_inside_are_reported():
    with pytest.warns(archmx.DataWarning, match=r"Dropped 2 rows.*10, 20.*y is missing on 1"):
        y, X = Y.mask(DAYS[10] == DAYS), CLOCK["clock"].mask(DAYS[20] == DAYS)
        result = archmx.select(y.to_numpy(), X.to_numpy(), "linear")
    assert result.dropped == 2
    assert "2 rows" in str(result)


ZONES = st.sampled_from([None, "UTC", "Asia/Tokyo", "America/Los_Angeles", "Pacific/Auckland"])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(ZONES, ZONES, st.integers(0, 23), st.integers(0, 23), st.integers(0, 999))
@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
def test_no_return_meets_a_covariate_from_its_day_or_later(y_zone, x_zone, y_hour, x_hour, seed):
    def scramble(data, zone, hour, seed):
        stamps = (DAYS + pd.Timedelta(hours=hour)).tz_localize(zone)
        return data.set_axis(stamps).sample(frac=0.9, random_state=seed)

    y, X = scramble(Y, y_zone, y_hour, seed), scramble(CLOCK, x_zone, x_hour, seed + 1)
    sample = sample_of(y, X)
    days = DAYS.get_indexer(sample.index.tz_localize(None).normalize())
    np.testing.assert_allclose(sample.returns * sample.scale, Y.iloc[days])
    assert (np.diff(days) > 0).all()
    assert (sample.covariates[:, 0] < days).all()


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Asia/Tokyo", "UTC"])
def test_the_same_instants_in_another_zone_are_the_same_days(zone):
    y, X = Y.tz_localize("America/New_York"), CLOCK.tz_localize("America/New_York")
    np.testing.assert_array_equal(sample_of(y, X.tz_convert(zone)).covariates[:, 0], range(N - 1))


@pytest.mark.parametrize(
    "labels", [DAYS.strftime("%Y-%m-%d"), DAYS.date, DAYS.to_period("D"), DAYS.as_unit("s")]
)
def test_other_spellings_of_dates_align(labels):
    sample = sample_of(Y, CLOCK.set_axis(labels)[::-1])
    np.testing.assert_array_equal(sample.covariates[:, 0], range(N - 1))


def test_inputs_are_left_as_they_were():
    y, X = Y.copy(), CLOCK.copy()
    sample_of(y, X.to_numpy())
    sample_of(y.to_numpy(), X)
    assert y.equals(Y) and X.equals(CLOCK)


HOURS = pd.date_range("2021-01-04", periods=N, freq="h")


@pytest.mark.parametrize(
    ("y", "X", "message"),
    [
        (Y * 0 + 0.1, CLOCK, "y is constant"),
        (Y, CLOCK.assign(flat=2.0), "'flat' is constant"),
        (Y[:20], CLOCK, "too short: 20"),
        (Y.mask(Y.index == DAYS[5], np.inf), CLOCK, "y is infinite at 2021-01-11"),
        (Y, CLOCK.assign(note=["1.5", "."] * 100), "'note' holds text"),
        (Y, CLOCK.assign(day=DAYS), "'day' holds datetime"),
        (Y, CLOCK.assign(none=np.nan), "'none' is empty"),
        (Y.to_numpy(), CLOCK.to_numpy()[1:], "200 rows and X has 199"),
        (Y, CLOCK.shift(1000, "D"), "no common dates"),
        (Y, CLOCK.reset_index(drop=True), "only one of them is labelled by date"),
        (Y, pd.concat([CLOCK, CLOCK[:1]]), "duplicate label, 2021-01-04"),
        (Y, pd.concat([CLOCK, CLOCK], axis=1), "duplicate column"),
        (Y, CLOCK.set_axis(DAYS.strftime("%d/%m/%Y")), "order in time is unknown"),
        (Y, CLOCK.set_axis(HOURS), "several rows a day"),
        (Y.set_axis(HOURS), CLOCK.set_axis(HOURS).tz_localize("UTC"), "only one has a time zone"),
        (CLOCK.assign(y=Y), CLOCK, "y has 2 columns"),
        (Y, np.ones((N, 201)), "limit is 200"),
        (None, CLOCK, "must be a pandas object"),
    ],
)
def test_bad_data_names_its_cause(y, X, message):
    with pytest.raises(archmx.InputError, match=message):
        sample_of(y, X)


@pytest.mark.parametrize(
    "options",
    [{"lag": -1}, {"lag": 1.5}, {"order": 0}, {"order": (1, 1)}, {"order": 99}, {"mean": "ar"}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(archmx.InputError, match=next(iter(options))):
        sample_of(Y, CLOCK, **options)


def test_prices_are_noticed():
    with pytest.warns(archmx.DataWarning, match="looks like prices"):
        sample_of(100 * np.exp(Y.cumsum() / 100), CLOCK)
