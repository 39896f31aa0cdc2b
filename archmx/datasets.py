"""Real S&P 500 returns with covariates, ready for `select` and `fit`."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from archmx.calendars.periods import date_span
from archmx.data.downloads import download
from archmx.data.files.reader import read_prices
from archmx.data.returns import log_returns
from archmx.errors import InputError

__all__ = ["PAPER_TICKERS", "sp500_paper", "sp500_sample"]

#: The series of the paper's application, with their Yahoo Finance tickers.
PAPER_TICKERS = {
    "sp500": "^GSPC",
    "china": "000001.SS",
    "asia": "AAXJ",
    "crude_oil": "CL=F",
    "usd_index": "DX-Y.NYB",
    "gold": "GC=F",
    "copper": "HG=F",
    "silver": "SI=F",
    "steel": "SLX",
    "rice": "ZR=F",
    "wheat": "ZW=F",
    "europe": "^STOXX50E",
}
PAPER_START = "2010-01-01"
PAPER_END = "2024-06-21"


def sp500_sample() -> tuple[pd.Series, pd.DataFrame]:
    """Daily S&P 500 returns from 1999 to 2018 and four covariates, with no network.

    The prices are those that the ``arch`` package ships. The few trading days without an oil
    price are left out, so the returns in a row all span the same interval.

    Returns
    -------
    y : Series
        Log returns of the S&P 500, as decimals.
    X : DataFrame
        ``nasdaq`` and ``wti``, the log returns of the NASDAQ Composite and of WTI crude oil;
        ``volume``, the change in the S&P 500's log volume; and ``range``, its
        ``log(high / low)``. A row holds the same day as in `y`: nothing is lagged.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> list(X.columns)
    ['nasdaq', 'wti', 'volume', 'range']
    """
    from arch.data import nasdaq, sp500, wti

    index = sp500.load()
    prices = pd.DataFrame(
        {
            "sp500": index["Adj Close"],
            "nasdaq": nasdaq.load()["Adj Close"],
            "wti": wti.load()["DCOILWTICO"],
            "volume": index["Volume"],
            "range": np.log(index["High"] / index["Low"]),
        }
    )
    # The gaps are fixed and documented, so they are dropped here without a warning.
    return _split(log_returns(prices.dropna(), levels=["range"]))


def sp500_paper(
    start: str | date | None = None, end: str | date | None = None
) -> tuple[pd.Series, pd.DataFrame]:
    """S&P 500 returns and the eleven covariates of Zambom and Wang's application.

    The prices come from Yahoo Finance through the cache of `download`. If the environment
    variable ``ARCHMX_DATA`` is set, they come from that folder and never from the network:
    it holds a ``<name>.csv`` with the columns ``Date,Close`` for each name in `PAPER_TICKERS`.

    Parameters
    ----------
    start, end : str or date, optional
        The first and last day of prices; by default 2010-01-01 and 2024-06-21.

    Returns
    -------
    y : Series
        Log returns of the S&P 500, on the days when all twelve series have a positive price.
    X : DataFrame
        Log returns of the covariates on the same days, in the paper's order.

    Warns
    -----
    DataWarning
        With the days that were dropped, as `log_returns` does.

    References
    ----------
    Zambom and Wang, arXiv:2604.26843.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_paper(start="2015-01-01")  # doctest: +SKIP
    """
    first, last = date_span(
        PAPER_START if start is None else start, PAPER_END if end is None else end
    )
    if folder := os.environ.get("ARCHMX_DATA"):
        prices = _read_folder(Path(folder).expanduser()).loc[str(first) : str(last)]
        if prices.empty:
            raise InputError(f"The files in ARCHMX_DATA hold no prices from {first} to {last}.")
    else:
        prices = download(PAPER_TICKERS, first, last)
    return _split(log_returns(prices))


def _read_folder(folder: Path) -> pd.DataFrame:
    files = [folder / f"{name}.csv" for name in PAPER_TICKERS]
    if missing := [file.name for file in files if not file.is_file()]:
        raise InputError(
            f"ARCHMX_DATA names {folder}, which lacks {', '.join(missing)}. "
            "Add the files, or unset the variable to download the prices."
        )
    return read_prices(*files)


def _split(returns: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    return returns["sp500"], returns.drop(columns="sp500")
