"""A `Sample` as JSON, for a saved model. A released field never changes its meaning."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from archmx.calendars.calendar import ANYWHERE, NEVER, Calendar
from archmx.calendars.labels import (
    DAY,
    INSTANT,
    LONG_WEEKEND,
    TICK,
    Schedule,
    clock_times,
    frequency,
    is_intraday,
    midnights,
    period_ends,
    usual_gap,
)
from archmx.calendars.periods import comparable, is_dated
from archmx.calendars.timing import VALUES, Overlap, Timing, decide
from archmx.checks import one_of, whole_number
from archmx.errors import InputError
from archmx.sample.alignment import Aligned
from archmx.sample.rows import MEANS, Sample, as_order
from archmx.sample.sources import Source, distinct
from archmx.wording import warn

Record = dict[str, Any]


def sample_record(sample: Sample) -> Record:
    return {
        "order": list(sample.order),
        "mean": sample.mean,
        "centre": sample.centre,
        "scale": sample.scale,
        "first": len(sample.presample),
        "levels": [list(levels) for levels in sample.levels.values()],
        "data": data_record(sample.data),
    }


def read_sample(record: Record) -> Sample:
    if "data" not in record:
        return _read_released_sample(record)
    data = read_data(record["data"])
    return Sample.of(
        data,
        levels=dict(zip(data.covariates, map(tuple, record["levels"]), strict=True)),
        first=whole_number("first", record["first"], 0),
        **_settings(record),
    )


def data_record(data: Aligned) -> Record:
    return {
        "target": _name_record(data.y.name),
        "labels": _index_record(data.y.index),
        "y": numbers(data.y.to_numpy()),
        "entering": numbers(data.entering.T),
        "sources": [_source_record(source) for source in data.sources],
        "lag": data.lag,
        "calendar": data.calendar and _calendar_record(data.calendar),
        "dropped": data.dropped,
        "caveats": list(data.caveats),
    }


def read_data(record: Record) -> Aligned:
    index = _read_index(record["labels"])
    y = pd.Series(floats(record["y"]), index, name=_read_name(record["target"]))
    sources = tuple(map(_read_source, record["sources"]))
    lag = whole_number("lag", record["lag"], 0)
    entering = floats(record["entering"]).reshape(len(sources), len(y) + lag).T
    calendar = record["calendar"] and _read_calendar(record["calendar"])
    caveats = tuple(map(str, record["caveats"]))
    return Aligned(y, entering, sources, lag, calendar, int(record["dropped"]), caveats)


def appended_record(fitted: Sample, latest: Sample) -> Record:
    """The rows in which a sample that was moved on differs from the fitted one."""
    old = fitted.data
    new = latest.data
    rows = min(len(old.y), len(new.y))
    same = comparable(old.y.index[:rows]) == comparable(new.y.index[:rows])
    same &= old.y.to_numpy()[:rows] == new.y.to_numpy()[:rows]
    same &= np.isclose(old.entering[:rows], new.entering[:rows], 0, 0, equal_nan=True).all(axis=1)
    start = min(int(np.append(same, False).argmin()), len(new.y) - 1)
    return {"start": start, "data": data_record(new.with_returns(new.y.iloc[start:]))}


def read_appended(record: Record, fitted: Sample) -> Sample:
    data = fitted.data.joined(whole_number("start", record["start"], 0), read_data(record["data"]))
    return fitted.like(data, len(fitted.presample))


def _settings(record: Record) -> dict[str, Any]:
    return {
        "order": as_order(record["order"]),
        "mean": one_of("mean", record["mean"], MEANS),
        "centre": float(record["centre"]),
        "scale": float(record["scale"]),
    }


def _read_released_sample(record: Record) -> Sample:
    """Formats 1 to 3 hold scaled returns and dummies, from which the data are worked back.

    Their presample has no labels or covariates, so it repeats those of the first row.
    """
    settings = _settings(record)
    lag = whole_number("lag", record["lag"], 0)
    index = _read_index(record["labels"])
    presample = floats(record["presample"])
    returns = floats(record["returns"])
    names = [_read_name(name) for name in record["names"]]
    keys = comparable(index)
    calendar = Calendar.of(keys, index) if is_dated(keys) else None
    if "sources" in record:
        columns = [_read_released_source(source, keys) for source in record["sources"]]
    else:  # format 1 kept only the rows that y and X shared
        timing = decide(calendar, keys, keys, VALUES, "X", given=index) if calendar else None
        columns = [Source(name, timing=timing, overlap=Overlap(0, True)) for name in names]
    if len(index) != len(returns) or len(columns) != len(names):
        raise ValueError("its lengths disagree")

    covariates = floats(record["covariates"]).reshape(len(names), len(returns))
    pending = floats(record["pending"]).reshape(len(names), lag)
    sources = tuple(replace(source, level=0) for source in distinct(columns))
    position = {source.name: j for j, source in enumerate(sources)}
    entering = np.zeros((len(returns) + lag, len(sources)))
    for column, values in zip(columns, np.hstack([covariates, pending]), strict=True):
        # A categorical's code is the level of the dummy that is 1.
        entering[:, position[column.name]] += values * (column.level or 1)

    first = len(presample)
    repeated = np.zeros(first, int)
    y = settings["centre"] + settings["scale"] * np.append(presample, returns)
    data = Aligned(
        y=pd.Series(y, index[repeated].append(index), name=_read_name(record["target"])),
        entering=np.vstack([entering[repeated], entering]),
        sources=sources,
        lag=lag,
        calendar=calendar,
        dropped=int(record["dropped"]),
        caveats=(str(record["stale"]),) if record.get("stale") else (),
    )
    levels = {source.name: source.levels for source in sources}
    sample = Sample.of(data, levels, first, **settings)
    return replace(sample, presample=presample, returns=returns)  # to the last bit


def _read_released_source(record: Record, keys: pd.Index) -> Source:
    """Formats 2 and 3 gave y a period for each covariate, and their models keep that timing."""
    record = record | {"overlap": [record["carried"], record["shares_days"], False]}
    if timing := record.get("timing"):
        period = timing["rows"]
        times = clock_times(keys)
        closes = period_ends(times, period)
        if period != INSTANT and (closes[1:] == closes[:-1]).any():
            warn(
                f"This model took each return to cover a {frequency(period)} period, though some "
                f"share one, so {_read_name(record['name'])!r} may look ahead. Fit it again."
            )
        gap = usual_gap(closes)
        closing_time = NEVER
        if period == INSTANT:
            last_bars = np.append(np.diff(midnights(times)) > 0 * TICK, True)
            closing_time = np.median((times - midnights(times))[last_bars])
        elif gap <= LONG_WEEKEND:
            gap = DAY
        y_moved, moved = timing["moved"]
        calendar = _calendar_record(Calendar(period, gap, ANYWHERE, closing_time, y_moved))
        record["timing"] = timing | {"calendar": calendar, "moved": moved, "on_grid": False}
    return replace(_read_source(record), level=int(record["level"]))


def numbers(values: np.ndarray | float) -> Any:
    """JSON has no NaN, so it becomes null. Other floats survive to the last bit."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def _source_record(source: Source) -> Record:
    return {
        "name": _name_record(source.name),
        "known": source.known,
        "timing": source.timing and _timing_record(source.timing),
        "levels": list(source.levels),
        "overlap": list(source.overlap),
        "ends": source.ends.astype("int64").tolist(),  # in microseconds, as are all times
        "values": numbers(source.values),
    }


def _read_source(record: Record) -> Source:
    carried, has_every_row, has_no_other = record["overlap"]
    return Source(
        name=_read_name(record["name"]),
        known=bool(record["known"]),
        timing=_read_timing(record["timing"]) if record.get("timing") else None,
        levels=tuple(record["levels"]),
        overlap=Overlap(int(carried), bool(has_every_row), bool(has_no_other)),
        ends=np.array(record["ends"], dtype="int64").astype("M8[us]"),
        values=floats(record["values"]),
    )


def _timing_record(timing: Timing) -> Record:
    return {
        "calendar": _calendar_record(timing.calendar),
        "period": timing.schedule.period,
        "weekmask": timing.schedule.weekmask,
        "pause": int(timing.schedule.pause // TICK),
        "limit": int(timing.schedule.limit // TICK),
        "kind": timing.kind,
        "delay": int(timing.delay // TICK),
        "moved": bool(timing.moved),
        "on_grid": timing.on_grid,
    }


def _read_timing(record: Record) -> Timing:
    pause, limit, delay = (TICK * int(record[name]) for name in ("pause", "limit", "delay"))
    return Timing(
        calendar=_read_calendar(record["calendar"]),
        schedule=Schedule(record["period"], record["weekmask"], pause, limit),
        kind=record["kind"],
        delay=delay,
        moved=bool(record["moved"]),
        on_grid=bool(record["on_grid"]),
    )


def _calendar_record(calendar: Calendar) -> Record:
    return {
        "period": calendar.period,
        "gap": int(calendar.gap // TICK),
        "side": calendar.side,
        "closing_time": int(calendar.closing_time // TICK),
        "moved": bool(calendar.moved),
        "rule": calendar.rule,
        "is_stated": calendar.is_stated,
    }


def _read_calendar(record: Record) -> Calendar:
    return Calendar(
        period=record["period"],
        gap=TICK * int(record["gap"]),
        side=record["side"],
        closing_time=TICK * int(record["closing_time"]),
        moved=bool(record["moved"]),
        rule=record["rule"],
        is_stated=bool(record["is_stated"]),
    )


def _name_record(name: Hashable) -> Any:
    if isinstance(name, tuple):
        return [_name_record(part) for part in name]
    if isinstance(name, np.number | np.bool_):
        name = name.item()
    if isinstance(name, str | int | None) or (isinstance(name, float) and np.isfinite(name)):
        return name
    raise InputError(f"The name {name!r} cannot be saved: rename it to text, and fit again.")


def _read_name(record: Any) -> Hashable:
    return tuple(_read_name(part) for part in record) if isinstance(record, list) else record


def _index_record(index: pd.Index) -> Record:
    if isinstance(index, pd.DatetimeIndex):
        zone = _zone_record(index)
        if isinstance(zone, float) and not is_intraday(index.unique()):  # the dates matter most
            index = index.tz_localize(None).tz_localize(timezone(timedelta(seconds=zone)))
        record = {"kind": "datetime", "unit": index.unit, "zone": zone}
        record["values"] = index.astype("int64").tolist()  # in UTC
    elif isinstance(index, pd.TimedeltaIndex):
        record = {"kind": "timedelta", "unit": index.unit, "values": index.astype("int64").tolist()}
    elif isinstance(index, pd.PeriodIndex):
        record = {"kind": "period", "unit": index.freqstr, "values": index.asi8.tolist()}
    elif index.dtype.kind in "iuf":
        record = {"kind": "number", "values": index.tolist()}
    elif all(type(label) is date for label in index):
        record = {"kind": "date", "values": [label.isoformat() for label in index]}
    else:
        record = {"kind": "text", "values": [str(label) for label in index]}
    return record | {"name": _name_record(index.name)}


def _zone_record(index: pd.DatetimeIndex) -> str | float | None:
    """The zone's IANA name; if it has none, its last offset from UTC in seconds."""
    if index.tz is None:
        return None
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if not name:  # dateutil has only the path of the zone's file
        path = str(getattr(index.tz, "_filename", "")).replace("\\", "/")
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            name = ZoneInfo(path.rpartition("zoneinfo/")[2]).key
    return name or index[-1].utcoffset().total_seconds()


def _read_index(record: Record) -> pd.Index:
    kinds = ("datetime", "timedelta", "period", "number", "date", "text")
    kind = one_of("kind", record["kind"], kinds)
    values = record["values"]
    if kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=record["unit"])
    elif kind in ("datetime", "timedelta"):
        index = pd.Index(np.array(values, dtype="int64").astype(f"{kind}64[{record['unit']}]"))
    else:
        index = pd.Index([date.fromisoformat(day) for day in values] if kind == "date" else values)
    zone = record.get("zone")
    if zone is not None:
        # By name, so that pandas picks its own class of zone.
        zone = ZoneInfo(zone).key if isinstance(zone, str) else timezone(timedelta(seconds=zone))
        index = index.tz_localize("UTC").tz_convert(zone)
    return index.rename(_read_name(record["name"]))
