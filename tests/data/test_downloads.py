"""`download` through real yfinance, with only the HTTP layer faked."""

import hashlib
import json
import shutil
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from curl_cffi.requests.exceptions import ConnectionError

from archmx import DataWarning, DownloadError, InputError, download
from archmx.data import cache
from archmx.data.cache import cache_path

pytestmark = pytest.mark.filterwarnings("error::archmx.DataWarning")

MARCH = {"start": "2020-03-02", "end": "2020-03-31"}
SPRING = {"start": "2020-03-02", "end": "2020-05-29"}
OUTAGES = [
    ConnectionError("no route"),
    (503, "<html>Will be right back</html>"),
    (200, ""),
    (500, {"chart": {"result": None, "error": {"code": "Internal", "description": "Oops"}}}),
    (503, {"chart": {"result": None, "error": {"code": "Unavailable", "description": "Later"}}}),
    (503, {"finance": {"result": None, "error": {"code": "Unavailable", "description": "Later"}}}),
    (400, "<html>Bad gateway</html>"),
]


def test_adjusted_closes_on_local_dates_with_both_ends(yahoo):
    prices = download({"sp500": "^GSPC", "toyota": "7203.t"}, **MARCH)
    days = pd.bdate_range(**MARCH)
    assert list(prices) == ["sp500", "toyota"] and list(prices.index) == list(days)
    np.testing.assert_array_equal(prices.T, [yahoo.adjusted(days)] * 2)


def test_a_cached_range_needs_no_request(yahoo):
    spring = download("^GSPC", **SPRING)
    yahoo.requests.clear()
    pd.testing.assert_frame_equal(
        download(["^GSPC"], **MARCH), spring[:"2020-03"], check_freq=False
    )
    assert yahoo.requests == []


def test_retrievals_are_never_spliced(yahoo):
    download("^GSPC", **MARCH)
    yahoo.adjustment = 0.25  # a dividend has rescaled the past
    download("^GSPC", "2020-05-01", "2020-05-29")
    yahoo.failure = OUTAGES[0]
    prices = download("^GSPC", **SPRING)["^GSPC"]
    np.testing.assert_array_equal(prices, yahoo.adjusted(pd.bdate_range(**SPRING)))


def test_a_rate_limit_is_retried_with_growing_waits(yahoo):
    yahoo.failure, yahoo.failures_left = (429, "Too Many Requests"), 4
    assert len(download("^GSPC", **MARCH)) == 22
    assert yahoo.waits == [2, 4]
    yahoo.failures_left = 1000
    with pytest.raises(DownloadError, match="'7203.T'.*rate limit"):
        download("7203.T", **MARCH)


def test_an_unknown_ticker_is_named_and_earlier_ones_stay_cached(yahoo):
    with pytest.raises(DownloadError, match="'NOPE' is unknown"):
        download(["^GSPC", "NOPE"], **MARCH)
    assert yahoo.waits == [] and cache_path("^GSPC").exists()


@pytest.mark.parametrize("failure", OUTAGES)
@pytest.mark.parametrize("seen_before", [False, True])
def test_an_outage_is_no_unknown_ticker_and_is_not_remembered(yahoo, failure, seen_before):
    if seen_before:
        yahoo.history_only = True
        download("^GSPC", **MARCH)
    yahoo.failure = failure
    with pytest.raises(DownloadError, match="Could not reach Yahoo Finance for '\\^GSPC'"):
        download("^GSPC", **SPRING)
    yahoo.failure = None
    assert len(download("^GSPC", **SPRING)) == 65


@pytest.mark.parametrize(
    ("served", "message"),
    [(slice(0), "no prices"), (slice(55), "partial"), (slice(55, None), "partial")],
)
def test_an_empty_or_partial_reply_leaves_the_cache_alone(yahoo, served, message):
    download("^GSPC", **MARCH)
    before = cache_path("^GSPC").read_bytes()
    yahoo.served = yahoo.days[served]
    with pytest.raises(DownloadError, match=message):
        download("^GSPC", **SPRING)
    assert cache_path("^GSPC").read_bytes() == before


def test_a_first_reply_cut_short_is_reported_and_asked_for_again(yahoo):
    yahoo.served = yahoo.days[:55]
    with pytest.warns(DataWarning, match="only from 2020-03-02 to 2020-03-17"):
        download("^GSPC", **SPRING)
    yahoo.served = yahoo.days
    assert len(download("^GSPC", **SPRING)) == 65


@pytest.mark.parametrize(
    "damage", [lambda t: t[:200], lambda t: t.replace("72.0", "27.0"), lambda t: "[]"]
)
def test_a_damaged_cache_is_noticed(yahoo, damage):
    good, path = download("^GSPC", **MARCH), cache_path("^GSPC")
    path.write_text(damage(path.read_text()))
    yahoo.failure = OUTAGES[0]
    with pytest.warns(DataWarning), pytest.raises(DownloadError, match="damaged"):
        download("^GSPC", **MARCH)
    yahoo.failure = None
    with pytest.warns(DataWarning, match="damaged"):
        pd.testing.assert_frame_equal(download("^GSPC", **MARCH), good)


def test_an_outage_that_passes_is_retried(yahoo):
    yahoo.failure, yahoo.failures_left, yahoo.history_only = OUTAGES[4], 2, True
    assert len(download("^GSPC", **MARCH)) == 22 and yahoo.waits == [1]


@pytest.mark.parametrize("days", [("2010-01-04", "2010-06-30"), ("2020-03-07", "2020-03-08")])
def test_days_before_the_listing_or_without_trading_are_no_outage(yahoo, days):
    with pytest.raises(DownloadError, match="no prices.*Check that it traded"):
        download("7203.T", *days)
    assert yahoo.waits == []


@pytest.mark.parametrize("late", [1, 9, 15])
@pytest.mark.parametrize("refresh", [False, True])
def test_late_closes_are_reported_and_asked_for_again(yahoo, monkeypatch, late, refresh):
    class EarlyApril(date):
        today = staticmethod(lambda: date(2020, 4, 9))

    monkeypatch.setattr("archmx.data.yahoo.date", EarlyApril)
    days = pd.bdate_range(**MARCH)
    yahoo.nulls, yahoo.dividends = days[-late:], days[[3, -1]]
    for yahoo.failure, again in [(None, False), (None, refresh), (OUTAGES[0], False)]:
        with pytest.warns(DataWarning, match=f"no close yet.*end on {days[-late - 1].date()}"):
            assert len(download("^GSPC", **MARCH, refresh=again)) == 22 - late
    yahoo.nulls, yahoo.failure = [], None
    np.testing.assert_array_equal(download("^GSPC", **MARCH)["^GSPC"], yahoo.adjusted(days))


def test_a_close_that_turns_null_is_served_from_the_cache(yahoo):
    good, before = download("^GSPC", **MARCH), cache_path("^GSPC").read_bytes()
    yahoo.nulls = good.index[-9:]
    with pytest.warns(DataWarning, match="the cache holds. The cached prices are used.$"):
        pd.testing.assert_frame_equal(download("^GSPC", **MARCH, refresh=True), good)
    assert cache_path("^GSPC").read_bytes() == before


def test_weeks_of_nulls_are_reported_and_asked_for_again(yahoo):
    yahoo.nulls = pd.bdate_range("2020-04-01", "2020-04-30")
    with pytest.warns(DataWarning, match="gap between 2020-03-31 and 2020-05-01"):
        download("^GSPC", **SPRING)
    yahoo.nulls = []
    assert len(download("^GSPC", **SPRING)) == 65


def test_old_holidays_are_not_asked_for_again(yahoo):
    yahoo.nulls, yahoo.served = ["2020-03-10"], yahoo.days.drop("2020-03-31")
    download("^GSPC", **MARCH)
    yahoo.requests.clear()
    assert len(download("^GSPC", **MARCH)) == 20 and yahoo.requests == []


def test_a_holidays_null_close_at_the_end_is_not_awaited(yahoo):
    yahoo.nulls = ["2020-03-31"]
    assert len(download("^GSPC", **MARCH)) == 21
    yahoo.requests.clear()
    assert len(download("^GSPC", **MARCH)) == 21 and yahoo.requests == []


def test_old_weeks_of_nulls_at_the_end_are_no_holiday(yahoo):
    yahoo.nulls = pd.bdate_range("2020-03-11", "2020-03-31")
    with pytest.warns(DataWarning, match="only from 2020-03-02 to 2020-03-10"):
        download("^GSPC", **MARCH)
    yahoo.nulls = []
    assert len(download("^GSPC", **MARCH)) == 22


@pytest.mark.parametrize(
    ("status", "code"), [(422, "Unprocessable Entity"), (400, "Bad Request"), (500, "Internal")]
)
def test_yahoos_own_description_is_passed_on(yahoo, status, code):
    error = {"code": code, "description": "Only 100 years worth of day granularity data"}
    yahoo.failure, yahoo.history_only = (status, {"chart": {"result": None, "error": error}}), True
    with pytest.raises(DownloadError, match="Only 100 years worth") as caught:
        download("^GSPC", start="1900-01-01")
    is_outage = status == 500
    assert ("Could not reach" in str(caught.value)) == bool(yahoo.waits) == is_outage


@pytest.fixture
def recent(yahoo):
    """A market that trades daily, up to its today. The user's calendar is a day ahead of it."""
    today = pd.Timestamp.now("America/New_York").tz_localize(None).normalize()
    yahoo.days = yahoo.served = pd.date_range(end=today, periods=30)

    class TokyoDate(date):
        today = staticmethod(lambda: today.date() + timedelta(days=1))

    with patch("archmx.data.downloads.date", TokyoDate):
        yield yahoo


def test_a_user_ahead_of_the_exchange_can_repeat_a_call_offline(recent):
    first = download("^GSPC")
    recent.requests.clear()
    pd.testing.assert_frame_equal(download("^GSPC"), first, check_freq=False)
    assert len(first) == 29 and recent.requests == []


def test_a_fresh_day_that_is_not_even_listed_is_asked_for_again(recent):
    recent.served = recent.days[:-2]
    assert len(download("^GSPC")) == 28
    recent.served = recent.days
    assert len(download("^GSPC")) == 29


def test_offline_with_no_end_the_cache_is_used_and_its_age_is_named(recent):
    download("^GSPC", end=recent.days[-5])
    recent.failure = OUTAGES[0]
    with pytest.warns(DataWarning, match=f"Could not reach.*end on {recent.days[-5].date()}"):
        assert len(download("^GSPC")) == 26
    with pytest.raises(DownloadError, match="Could not reach"):
        download("^GSPC", end=recent.days[-3])


def test_a_cache_of_format_1_that_dropped_its_last_close_is_healed(yahoo):
    record = {"format": "archmx-prices", "version": 1, "ticker": "^GSPC", "retrieved": "2020-06-01"}
    record |= {"start": "2020-03-02", "end": "2020-03-03", "prices": {"2020-03-02": 10.0}}
    checksum = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
    cache_path("^GSPC").write_text(json.dumps(record | {"sha256": checksum}))
    yahoo.failure = OUTAGES[0]
    assert download("^GSPC", "2020-03-02", "2020-03-03")["^GSPC"].tolist() == [10.0]
    yahoo.failure = None
    assert len(download("^GSPC", "2020-03-02", "2020-03-03")) == 2


@pytest.mark.parametrize("version", [1, 2])
def test_a_cache_of_each_format_still_opens(yahoo, cache_folder, version):
    stored = Path(__file__).parents[1] / "fixtures" / f"cache-format-{version}"
    shutil.copytree(stored, cache_folder, dirs_exist_ok=True)
    prices = download("MADE-UP", start="2020-03-02", end="2020-03-04")
    assert prices["MADE-UP"].tolist() == [10.0, 10.5, 10.25]
    assert yahoo.requests == []


@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_the_first_day_of_1970_is_a_start_like_any_other(yahoo, zone):
    ticker = zone[:3].upper()  # yfinance remembers each ticker's zone
    yahoo.zones[ticker] = zone
    with pytest.warns(DataWarning, match="only from 2020-01-01"):
        assert len(download(ticker, "1970-01-01", "2020-12-31")) == len(yahoo.days)


def test_a_cache_that_holds_one_month_for_a_start_in_1970_is_healed(yahoo):
    last = date(2020, 12, 31)
    month = pd.Series(10.0, pd.bdate_range("2020-12-01", last))
    cache.save(cache.Retrieval("^GSPC", date(1970, 1, 1), last, date(2021, 6, 1), month, "UTC"))
    assert len(download("^GSPC", "2020-01-01", last)) == len(yahoo.days)


def test_a_damaged_database_of_yfinances_is_no_outage(yahoo, tmp_path, monkeypatch):
    import yfinance

    (tmp_path / "tkr-tz.db").write_text("not a database, " * 100)
    yfinance.set_tz_cache_location(str(tmp_path))
    monkeypatch.setattr("yfinance.cache._TzCacheManager._tz_cache", None)
    with pytest.raises(DownloadError, match="database.*on this computer.*py-yfinance"):
        download("^GSPC", **MARCH)


def test_a_newer_cache_format_is_refused_and_kept(yahoo):
    cache_path("^GSPC").write_text(json.dumps({"version": 99}))
    with pytest.raises(DownloadError, match="version 99"):
        download("^GSPC", **MARCH)
    assert json.loads(cache_path("^GSPC").read_text()) == {"version": 99}


def test_a_failed_write_keeps_the_old_file_and_the_new_prices(yahoo, monkeypatch, cache_folder):
    download("^GSPC", **MARCH)
    before = cache_path("^GSPC").read_bytes()

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.warns(DataWarning, match="could not be cached"):
        assert len(download("^GSPC", **SPRING)) == 65
    assert [file.read_bytes() for file in cache_folder.iterdir()] == [before]


def test_a_ticker_stays_text_in_addresses_and_file_names(yahoo, cache_folder):
    yahoo.zones["../X"] = "UTC"
    assert list(download("../x", **MARCH)) == ["../x"]
    assert list(cache_folder.iterdir()) == [cache_path("../X")]
    assert not any("../" in url for url in yahoo.requests)
    assert cache_path("CL=F") != cache_path("CL^F")


def test_todays_unfinished_price_is_left_out(yahoo):
    today = pd.Timestamp.now("UTC").tz_localize(None).normalize()
    yahoo.zones["BTC"] = "UTC"
    yahoo.days = yahoo.served = pd.date_range(end=today, periods=9)
    last = download("BTC", yahoo.days[0], "2100-01-01").index[-1]
    assert today - pd.Timedelta(days=2) <= last < today


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one"),
        (("A B",), "not one ticker"),
        (("A", "01/02/2020"), "start must be a date"),
        (("A", "2020-02-01", "2020-01-01"), "after end"),
    ],
)
def test_bad_arguments(yahoo, arguments, message):
    with pytest.raises(InputError, match=message):
        download(*arguments)
