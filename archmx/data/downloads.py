"""`download`: prices from Yahoo Finance, through the cache."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from archmx.calendars.periods import date_span
from archmx.data import cache, yahoo
from archmx.data.cache import Retrieval
from archmx.data.returns import warn_of_unit_changes
from archmx.errors import DownloadError, InputError
from archmx.wording import day, listed, warn

DEFAULT_START = "2000-01-01"
_LONGEST_HOLIDAY = timedelta(days=14)
_LONGEST_DELAY = timedelta(days=4)  # from a close to its appearing at Yahoo
_CORRECTIONS = 0.01  # the share of cached days that Yahoo may withdraw without being at fault
_ONE_MONTH = timedelta(days=32)


def download(
    tickers: str | Iterable[str] | Mapping[str, str],
    start: str | date | None = None,
    end: str | date | None = None,
    *,
    refresh: bool = False,
) -> pd.DataFrame:
    """Daily adjusted closes from Yahoo Finance, cached for later and offline use.

    A period that the cache covers needs no network. Otherwise the ticker's whole history is
    retrieved again, and a failure leaves the cache as it was. ``ARCHMX_CACHE`` moves the cache.

    Parameters
    ----------
    tickers : str, list of str, or dict
        Yahoo's symbols, or a mapping from the column names you want to them.
    start, end : str or date, optional
        The first and last day, both included; by default 2000-01-01 and yesterday. Today is
        always left out, as its close may not be final.
    refresh : bool
        Retrieve the prices even if the cache holds them.

    Returns
    -------
    DataFrame
        A column per ticker, indexed by each exchange's local date; NaN where it has no price.

    Raises
    ------
    DownloadError
        Naming the ticker, and whether it is unknown, Yahoo cannot be reached, or its rate limit
        outlasted the retries. Tickers retrieved before it stay cached.

    Warns
    -----
    DataWarning
        If the prices start late, end early, or have a gap of over two weeks; and if, with no
        `end` given, Yahoo cannot be reached and the cached prices are used.

    Examples
    --------
    >>> import archmx
    >>> prices = archmx.download(
    ...     {"sp500": "^GSPC", "oil": "CL=F"}, start="2010-01-01", end="2024-06-21"
    ... )  # doctest: +SKIP
    """
    symbols = _symbols(tickers)
    yesterday = date.today() - timedelta(days=1)
    first, last = date_span(
        DEFAULT_START if start is None else start, yesterday if end is None else end
    )
    if first > yesterday:
        raise InputError(f"start ({first}) must be before today.")
    to_the_latest = end is None or last > yesterday
    last = min(last, yesterday)
    columns = {}
    for name, ticker in symbols.items():
        retrieval = _retrieval(ticker, first, last, refresh, to_the_latest)
        closes = retrieval.closes.loc[str(first) : str(last)]
        if closes.isna().all():
            raise DownloadError(
                f"Yahoo Finance has no prices for {ticker!r} from {first} to {last}."
            )
        _warn_of_missing_days(retrieval, closes, None if start is None else first, last)
        columns[name] = closes.dropna()
    table = pd.concat(columns, axis=1, sort=True).rename_axis("Date")
    warn_of_unit_changes(table)
    return table


def _symbols(tickers: object) -> dict[str, str]:
    if isinstance(tickers, str):
        tickers = [tickers]
    if not isinstance(tickers, Iterable):
        raise InputError(f"tickers must be a symbol, a list or a dict; got {tickers!r}.")
    if isinstance(tickers, Mapping):
        pairs = list(tickers.items())
    else:
        pairs = [(ticker, ticker) for ticker in tickers]
    if not pairs:
        raise InputError("Name at least one ticker, such as '^GSPC'.")
    for _, ticker in pairs:
        if not isinstance(ticker, str) or len(ticker.split()) != 1:
            raise InputError(f"{ticker!r} is not one ticker. Give a list, like ['^GSPC', 'CL=F'].")
    return {name: ticker.strip().upper() for name, ticker in pairs}


def _retrieval(
    ticker: str, start: date, end: date, refresh: bool, to_the_latest: bool
) -> Retrieval:
    """The cached prices if they cover the period; else Yahoo's; else the cached, if they serve."""
    try:
        cached = cache.load(ticker)
    except cache.DamagedCacheError as damage:
        warn(f"{damage} It is being downloaded again.")
        try:
            return _renewed(ticker, start, end, None)
        except DownloadError as error:
            raise DownloadError(f"{damage} {error}") from error
    if cached is None:
        return _renewed(ticker, start, end, None)
    due = min(end, yahoo.last_finished_day(cached.timezone)) if cached.timezone else end
    has_start = cached.start <= start and not refresh
    covered = has_start and due <= cached.end
    if covered and not _may_have_more(cached, start, due):
        return cached
    try:
        return _renewed(ticker, min(start, cached.start), max(end, cached.end), cached)
    except DownloadError as error:
        if covered:
            return cached
        problem = f"{error} The cache is unchanged, and covers {cached.start} to {cached.end}."
        if not (has_start and to_the_latest and start <= cached.prices.index[-1].date()):
            raise DownloadError(problem) from error
        warn(f"{problem} Its prices are used, and end on {day(cached.prices.index[-1])}.")
        return cached


def _may_have_more(cached: Retrieval, start: date, end: date) -> bool:
    """Whether Yahoo may since have filled in days of this period that the cache lacks."""
    closes = cached.closes.loc[str(start) : str(end)]
    days = closes.dropna().index
    nulls = closes.index[closes.isna()]
    if days.empty or days[-1].date() < end - _LONGEST_HOLIDAY or _gaps(days):
        return True  # a delisting or a suspension, or else a reply cut short
    if cached.start == yahoo.UNIX_EPOCH and cached.prices.index[0].date() > cached.end - _ONE_MONTH:
        return True  # as some releases stored it, when yfinance took that day for no start
    recent = pd.Timestamp(cached.retrieved - _LONGEST_DELAY)
    if len(_awaited(closes, cached.retrieved)) or (len(nulls) and nulls[-1] >= recent):
        return True
    # A last trading day that is not even listed was a holiday, unless it was too fresh to tell,
    # or the cache is of format 1, which dropped nulls.
    tail = pd.date_range(cached.prices.index[-1], end)[1:]
    trading_days = [*range(5), *days.day_of_week.unique()]  # Monday is 0
    tail = tail[tail.day_of_week.isin(trading_days)]
    return len(tail) > 0 and (tail[-1] >= recent or cached.timezone is None)


def _renewed(ticker: str, start: date, end: date, cached: Retrieval | None) -> Retrieval:
    """Yahoo's prices, which replace the `cached` ones unless they lack some of those days."""
    fresh = yahoo.retrieve(ticker, start, end)
    if cached is not None and len(lost := cached.prices.index.difference(fresh.prices.index)):
        problem = (
            f"Yahoo's reply for {ticker!r} is partial: it lacks {listed(map(day, lost), 3)}, which "
            "the cache holds."
        )
        # A null is a price that Yahoo has mislaid, and not one that it has withdrawn.
        if len(gone := lost.difference(fresh.closes.index)):
            problem += f" If later replies lack them too, delete {cache.cache_path(ticker)}."
            if len(gone) > _CORRECTIONS * len(cached.prices) or gone[-1] > fresh.closes.index[-1]:
                raise DownloadError(problem)
        elif fresh.prices.index.isin(cached.prices.index).all():
            warn(f"{problem} The cached prices are used.")
            return replace(fresh, closes=cached.prices.reindex(fresh.closes.index))
        warn(f"{problem} The reply is used, but not cached.")
        return fresh
    try:
        cache.save(fresh)
    except (OSError, InputError) as error:
        warn(
            f"The prices of {ticker!r} could not be cached ({error.__cause__ or error}). "
            "Set ARCHMX_CACHE to a folder that you can write to."
        )
    return fresh


def _gaps(days: pd.Index) -> list[str]:
    ends = np.flatnonzero(days[1:] - days[:-1] > _LONGEST_HOLIDAY)
    return [f"{day(days[end])} and {day(days[end + 1])}" for end in ends]


def _awaited(closes: pd.Series, retrieved: date) -> pd.Index:
    """The null closes after the last price. Two weeks on, those still null were holidays."""
    nulls = closes.index[closes.index > closes.last_valid_index()]
    if len(nulls) and nulls[-1].date() >= retrieved - _LONGEST_HOLIDAY:
        return nulls
    return nulls[:0]


def _warn_of_missing_days(got: Retrieval, closes: pd.Series, start: date | None, end: date) -> None:
    ticker = got.ticker
    days = closes.dropna().index
    starts_late = start is not None and days[0].date() > start + _LONGEST_HOLIDAY
    if len(awaited := _awaited(closes, got.retrieved)):
        warn(
            f"Yahoo Finance has given no close yet for {ticker!r} on "
            f"{listed(map(day, awaited), 3)}, so its prices end on {day(days[-1])}. "
            "Repeat the call later."
        )
    ends_early = days.union(awaited)[-1].date() < min(end, got.end) - _LONGEST_HOLIDAY
    if starts_late or ends_early:
        warn(
            f"The prices of {ticker!r} run only from {day(days[0])} to {day(days[-1])}. "
            "If it traded for longer, try again with refresh=True."
        )
    if gaps := _gaps(days):
        warn(
            f"Yahoo's prices for {ticker!r} have a gap between {listed(gaps, 3, '; ')}. "
            "Repeat the call later, or use a period on one side of it."
        )
