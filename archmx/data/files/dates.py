"""A column of dates. The order of day, month and year is settled for the whole column at once."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from archmx.data.files.date_parts import is_date, read_cell
from archmx.errors import InputError

Stamps = NDArray[np.datetime64]

EXCEL_EPOCH = datetime(1899, 12, 30)

_NAT = np.datetime64("NaT", "us")
_DAY = np.timedelta64(1, "D")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)(?:([T ](?:[01]\d|2[0-3]):\d\d:\d\d)(?:Z|[+-]\d\d:\d\d)?)?")
_SERIAL = re.compile(r"-?\d{1,19}(?:[.,]\d+)?")
_SAMPLE_CELLS = 500
_EXCEL_DAYS = (25_569, 75_000)  # from 1970 to 2105: lower counts are likelier Stata's or R's
_UNIX_SECONDS = (2e8, 4e9)  # from 1976 to 2096


def parse_dates(
    cells: Sequence[str], dayfirst: bool | None, epoch: datetime, note: Callable[[str], None]
) -> Stamps:
    """Local time stamps, with NaT where a cell is no date.

    pandas reads the ISO dates, which is fast. The other cells are read one by one.
    """
    if (serial := serial_dates(cells, epoch)) is not None:
        return serial
    iso = [found[1] + (found[2] or "") if (found := _ISO.fullmatch(c)) else None for c in cells]
    parsed = pd.to_datetime(pd.Index(iso, dtype=object), format="ISO8601", errors="coerce")
    stamps = parsed.to_numpy("datetime64[us]", copy=True)
    if rest := np.flatnonzero(np.isnat(stamps)).tolist():
        stamps[rest], ambiguous = _text_dates([cells[i] for i in rest], dayfirst, note)
        known = stamps[~np.isnat(stamps)]
        if 0 < ambiguous < len(known) and not _in_order(known):
            raise InputError(
                "its dates are written in two ways and are out of order, as when a spreadsheet "
                "has swapped the day and month of some. Export the file again."
            )
    return stamps


def serial_dates(cells: Sequence[str], epoch: datetime = EXCEL_EPOCH) -> Stamps | None:
    """A column of plain numbers as days since `epoch`, Unix times or YYYYMM; else None."""
    sample = [cell for cell in cells[:: max(1, len(cells) // _SAMPLE_CELLS)] if cell]
    counts = [cell for cell in sample if _SERIAL.fullmatch(cell)]
    if 2 * len(counts) <= len(sample):
        return None
    if all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})", c) for c in counts):
        return None  # YYYYMMDD with a time
    numbers = np.array(
        [float(c.replace(",", ".")) if _SERIAL.fullmatch(c) else np.nan for c in cells]
    )
    months = [count for count in counts if len(count) != 4]  # annual figures may follow
    if months and all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])", month) for month in months):
        year, month = np.divmod(np.nan_to_num(numbers).clip(0, 999_999).astype(int), 100)
        return _assemble(np.where(year < 1800, -1, year), month, np.ones_like(year))
    late = np.nanquantile(numbers, 0.9)
    if _EXCEL_DAYS[0] < late < _EXCEL_DAYS[1]:
        days = numbers - (datetime(1970, 1, 1) - epoch).days
        days[numbers <= 60] = np.nan  # up to the 29 February 1900 that Excel invents
        return _from_seconds(np.round(days * 86_400))
    lowest, highest = _UNIX_SECONDS
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = numbers / per_second
        size = late / per_second
        # Before 1976 a Unix time is small or negative, and whole minutes tell it from a number.
        early = 1e6 < abs(size) < highest and not (seconds % 60 > 0).any()
        if lowest < size < highest or (early and not all(map(is_date, counts))):
            return _from_seconds(seconds)
    return None


def _from_seconds(seconds: NDArray[np.float64]) -> Stamps:
    usable = np.abs(seconds) < 1e10
    milliseconds = np.round(np.where(usable, seconds, 0) * 1e3).astype("int64")
    return np.where(usable, milliseconds.astype("datetime64[ms]"), _NAT)


def _text_dates(
    cells: list[str], dayfirst: bool | None, note: Callable[[str], None]
) -> tuple[Stamps, int]:
    """The stamps, and how many of them are written in an order that had to be inferred."""
    parts = np.zeros((len(cells), 3), int)
    seconds = np.zeros(len(cells))
    allowed = {order: np.zeros(len(cells), bool) for order in ("dmy", "mdy", "ymd")}
    for row, cell in enumerate(cells):
        found, seconds[row] = read_cell(cell)
        if found is not None:
            parts[row] = found.numbers
            for order in found.orders:
                allowed[order][row] = True
    by_order = {}
    for order, rows in allowed.items():
        year, month, day = (parts[:, order.index(part)] for part in "ymd")
        by_order[order] = np.where(rows, _assemble(year, month, day), _NAT)
    days = by_order["ymd"].copy()
    ambiguous = np.flatnonzero(allowed["dmy"])
    if len(ambiguous):
        candidates = {order: stamps[ambiguous] for order, stamps in by_order.items()}
        order = _infer_order(candidates, [cells[row] for row in ambiguous], dayfirst)
        days[ambiguous] = candidates[order]
        overruled = dayfirst is not None and order == ("mdy" if dayfirst else "dmy")
        if overruled and allowed["mdy"].any():
            note(f"dayfirst={dayfirst} does not fit its dates, and was not applied to them.")
    firsts = pd.DatetimeIndex(days[~np.isnat(days)])
    if set(firsts.day) == {1} and set(firsts.month) == {1, 2, 3, 4} and firsts.nunique() > 4:
        raise InputError("its dates may count quarters and not months. Write them as 2024-Q1.")
    short_years = (parts.max(axis=1) < 100) & ~np.isnat(days)
    if (np.diff(np.sort(days[short_years])) > 50 * 365 * _DAY).any():
        raise InputError("the century of its two-digit years is unclear. Write years in full.")
    stamps = days + np.round(seconds * 1e6).astype("timedelta64[us]")
    return stamps, int((~np.isnat(days[ambiguous])).sum())


def _infer_order(by_order: dict[str, Stamps], cells: list[str], dayfirst: bool | None) -> str:
    """The order, "dmy", "mdy" or "ymd", in which the cells are valid dates.

    `by_order` holds the cells as read in each order, NaT where that is no date. The user's
    `dayfirst` decides only if the cells cannot.
    """
    fits = {order: ~np.isnat(stamps) for order, stamps in by_order.items()}
    year_last = max(("dmy", "mdy"), key=lambda order: fits[order].sum())
    if _year_comes_first(by_order, year_last):
        # A few days in one month look like the same day in a few years.
        if len(np.unique(by_order["ymd"])) > 31 or not fits[year_last].any():
            return "ymd"
        raise InputError(
            f"it is unclear which part of {cells[0]!r} is the year, whatever `dayfirst` says. "
            "Write years in full."
        )
    only_dmy = fits["dmy"] & ~fits["mdy"]
    only_mdy = fits["mdy"] & ~fits["dmy"]
    if only_dmy.any() and only_mdy.any():
        raise InputError(
            f"its dates mix day first ({cells[only_dmy.argmax()]!r}) and month first "
            f"({cells[only_mdy.argmax()]!r}), so no `dayfirst` fits. Write them all in one way."
        )
    differ = fits["dmy"] & (by_order["dmy"] != by_order["mdy"])
    if only_dmy.any() or only_mdy.any():
        other = "mdy" if year_last == "dmy" else "dmy"
        # One mistyped date must not turn a column around.
        typing_slip = (only_dmy | only_mdy).sum() == 1 and not _in_order(by_order[year_last])
        if not (typing_slip and _in_order(by_order[other])):
            return year_last
    elif not differ.any():
        return "mdy" if dayfirst is False else "dmy"
    if dayfirst is None:
        raise InputError(
            f"its dates are ambiguous: {cells[differ.argmax()]!r} could have the day or the month "
            "first. Set dayfirst=True or False (--dayfirst or --monthfirst on the command line)."
        )
    return "dmy" if dayfirst else "mdy"


def _year_comes_first(by_order: dict[str, Stamps], year_last: str) -> bool:
    """With two-digit years, taking days for years scatters neighbouring rows over decades."""
    counts = {order: (~np.isnat(stamps)).sum() for order, stamps in by_order.items()}
    if not counts["ymd"] or counts["ymd"] < 0.9 * counts[year_last]:
        return False
    return _typical_step(by_order["ymd"]) < _typical_step(by_order[year_last]) / 2


def _steps(stamps: Stamps) -> NDArray[np.float64]:
    return np.diff(stamps[~np.isnat(stamps)]) / _DAY


def _typical_step(stamps: Stamps) -> float:
    steps = np.abs(_steps(stamps))
    return float(np.median(steps[steps > 0])) if steps.any() else np.inf


def _in_order(stamps: Stamps) -> bool:
    steps = _steps(stamps)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _assemble(year: NDArray[np.int_], month: NDArray[np.int_], day: NDArray[np.int_]) -> Stamps:
    """Dates, or NaT. A two-digit year is the latest that is not beyond next year."""
    latest = date.today().year + 1
    year = np.where((year >= 0) & (year < 100), latest - (latest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    return np.where(real, days, _NAT)
