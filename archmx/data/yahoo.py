"""One ticker's prices from Yahoo Finance, or the reason why not."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from archmx.data.cache import Retrieval
from archmx.errors import DownloadError

RATE_LIMIT_WAITS = (2, 4, 8)  # seconds
OUTAGE_WAITS = (1,)
UNIX_EPOCH = date(1970, 1, 1)
_DAY = timedelta(days=1)
_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"


class _Trouble(NamedTuple):
    """A failure that a retry may get past."""

    message: str
    waits: tuple[int, ...]  # before each retry


def retrieve(ticker: str, start: date, end: date) -> Retrieval:
    """Adjusted closes from `start` to `end`, both included, for days that are over."""
    closes = _closes_with_retries(ticker, start, end)
    timezone = str(closes.index.tz)
    end = min(end, last_finished_day(timezone))
    closes.index = closes.index.tz_localize(None).normalize().as_unit("us")
    closes = closes.where(np.isfinite(closes) & (closes != 0)).groupby(level=0).last()
    closes = closes.loc[str(start) : str(end)]
    if closes.isna().all():
        raise _no_prices(ticker, start, end)
    return Retrieval(ticker, start, end, date.today(), closes, timezone)


def last_finished_day(timezone: str) -> date:
    """Yesterday at the exchange, which may still be trading on the user's yesterday."""
    return pd.Timestamp.now(timezone).date() - _DAY


def _closes_with_retries(ticker: str, start: date, end: date) -> pd.Series:
    import yfinance

    symbol = quote(ticker, safe="^=&")  # yfinance pastes it into an address as it is
    # On an exchange that keeps UTC the epoch is time 0, which yfinance takes for no start.
    first = start - _DAY if start == UNIX_EPOCH else start
    retries: Counter[tuple[int, ...]] = Counter()  # for each schedule of waits
    while True:
        try:
            with _raising_and_uncached():
                history = yfinance.Ticker(symbol).history(
                    start=str(first),
                    end=str(end + _DAY),  # yfinance leaves out the last day
                    auto_adjust=False,
                    actions=False,
                    keepna=True,
                )
            break
        except Exception as error:  # a bad reply can raise nearly anything in yfinance
            with _raising_and_uncached():
                message, waits = _diagnose(error, ticker, symbol, start, end)
            if retries[waits] == len(waits):
                raise DownloadError(message) from error
        time.sleep(waits[retries[waits]])
        retries[waits] += 1
    if history.empty:
        raise _no_prices(ticker, start, end)
    return history["Adj Close"].astype(float)


def _diagnose(cause: Exception, ticker: str, symbol: str, start: date, end: date) -> _Trouble:
    """Raise the error for a request that cannot succeed; else say what a retry may get past.

    It asks again, to see the reply's status and structure: yfinance's errors keep neither.
    """
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError

    if isinstance(cause, YFRateLimitError):
        return _rate_limit(ticker)
    # A day wider on each side, as the exchange's time zone comes with the reply.
    first = pd.Timestamp(start - _DAY)
    last = pd.Timestamp(end + 2 * _DAY)
    asked = {"period1": int(first.timestamp()), "period2": int(last.timestamp()), "interval": "1d"}
    try:
        reply = YfData().get(_CHART + symbol, params=asked, timeout=10)
    except YFRateLimitError:
        return _rate_limit(ticker)
    except OSError as failure:  # as every error of an HTTP client is
        return _outage(ticker, type(failure).__name__)
    except Exception as failure:
        return _fault_of_yfinance(ticker, failure)
    status = reply.status_code
    try:
        chart = reply.json()["chart"]
        if error := chart.get("error"):
            code = error["code"]
            description = str(error.get("description"))
        else:
            (result,) = chart["result"]
            stamps = pd.to_datetime(result.get("timestamp") or [], unit="s", utc=True)
            zone = result["meta"]["exchangeTimezoneName"]
    except Exception:
        return _outage(ticker, "a faulty reply" if status == 200 else f"status {status}")
    if not error:
        try:
            days = stamps.tz_convert(zone).date
        except Exception as failure:  # the system's own table of time zones
            return _fault_of_yfinance(ticker, failure)
        if any(start <= day <= end for day in days):
            return _fault_of_yfinance(ticker, cause)
        raise _no_prices(ticker, start, end)
    if code == "Not Found":
        raise DownloadError(
            f"The ticker {ticker!r} is unknown to Yahoo Finance, or delisted. "
            "Check its spelling there."
        )
    if description.startswith("Data doesn't exist"):
        raise _no_prices(ticker, start, end)
    if status in (400, 422) or code == "Unprocessable Entity":
        raise DownloadError(
            f"Yahoo Finance refused {ticker!r} from {start} to {end}, saying {description!r}. "
            "Change `start` or `end` to suit."
        )
    return _outage(ticker, f"Yahoo says {description!r}")


def _rate_limit(ticker: str) -> _Trouble:
    message = (
        f"Yahoo Finance refused {ticker!r} {len(RATE_LIMIT_WAITS) + 1} times for too "
        "many requests (its rate limit). Try again in a few minutes."
    )
    return _Trouble(message, RATE_LIMIT_WAITS)


def _outage(ticker: str, sign: str) -> _Trouble:
    message = (
        f"Could not reach Yahoo Finance for {ticker!r}: the network or the service "
        f"is down ({sign}). Try again later."
    )
    return _Trouble(message, OUTAGE_WAITS)


def _fault_of_yfinance(ticker: str, error: Exception) -> _Trouble:
    """A failure for which Yahoo's replies show no cause."""
    message = (
        f"yfinance failed on {ticker!r} ({type(error).__name__}: {error}). If that lasts, the "
        "fault is on this computer: delete yfinance's cache, by default "
        f"{user_cache_path() / 'py-yfinance'}, or upgrade yfinance and tzdata."
    )
    return _Trouble(message, OUTAGE_WAITS)


@contextmanager
def _raising_and_uncached() -> Iterator[None]:
    """By default yfinance logs failures and returns nothing, and it memoises even bad replies."""
    import yfinance
    from yfinance.data import YfData

    logger = logging.getLogger("yfinance")
    was_hiding = yfinance.config.debug.hide_exceptions
    was_disabled = logger.disabled
    yfinance.config.debug.hide_exceptions = False
    logger.disabled = True
    YfData.cache_get.cache_clear()
    try:
        yield
    finally:
        yfinance.config.debug.hide_exceptions = was_hiding
        logger.disabled = was_disabled


def _no_prices(ticker: str, start: date, end: date) -> DownloadError:
    return DownloadError(
        f"Yahoo Finance returned no prices for {ticker!r} from {start} to {end}. "
        "Check that it traded then, or try again later."
    )
