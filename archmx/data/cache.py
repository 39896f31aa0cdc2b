"""The download cache: a JSON file per ticker, holding one retrieval whole."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from platformdirs import user_cache_path

from archmx.errors import DownloadError
from archmx.writing import checksum, write_file

FORMAT = "archmx-prices"
VERSION = 2


class DamagedCacheError(Exception):
    """A cache file is not as it was written."""


@dataclass(frozen=True)
class Retrieval:
    """The adjusted closes that Yahoo gave for the days from `start` to `end`, both included."""

    ticker: str
    start: date
    end: date
    retrieved: date
    closes: pd.Series  # NaN on the days that Yahoo listed with a null
    timezone: str | None  # the exchange's; None in format 1, which kept no nulls either

    @property
    def prices(self) -> pd.Series:
        return self.closes.dropna()


def cache_path(ticker: str) -> Path:
    folder = os.environ.get("ARCHMX_CACHE") or user_cache_path("archmx")
    # The hash tells apart tickers that differ only in characters unfit for a file's name.
    readable = re.sub(r"[^A-Za-z0-9]", "_", ticker)[:40]
    digest = hashlib.sha256(ticker.encode()).hexdigest()[:12]
    return Path(folder).expanduser() / f"{readable}-{digest}.json"


def save(retrieval: Retrieval) -> None:
    record = {
        "format": FORMAT,
        "version": VERSION,
        "ticker": retrieval.ticker,
        "start": retrieval.start.isoformat(),
        "end": retrieval.end.isoformat(),
        "retrieved": retrieval.retrieved.isoformat(),
        "timezone": retrieval.timezone,
        "prices": {
            str(day.date()): None if pd.isna(close) else close
            for day, close in retrieval.closes.items()
        },
    }
    path = cache_path(retrieval.ticker)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps(record | {"sha256": checksum(record)}, indent=1))


def load(ticker: str) -> Retrieval | None:
    path = cache_path(ticker)
    try:
        record = json.loads(path.read_bytes())
        if record["version"] not in range(1, VERSION + 1):
            raise DownloadError(
                f"The cache file {path} has format version {record['version']!r}, and this "
                f"archmx reads up to {VERSION}. Upgrade archmx, or delete the file."
            )
        if record.pop("sha256") != checksum(record) or record["ticker"] != ticker:
            raise ValueError
        days = pd.to_datetime(list(record["prices"])).as_unit("us")
        return Retrieval(
            ticker,
            start=date.fromisoformat(record["start"]),
            end=date.fromisoformat(record["end"]),
            retrieved=date.fromisoformat(record["retrieved"]),
            closes=pd.Series(record["prices"].values(), days, dtype=float),
            timezone=record.get("timezone"),
        )
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise DamagedCacheError(f"The cache file of {ticker!r} is damaged ({path}).") from None
