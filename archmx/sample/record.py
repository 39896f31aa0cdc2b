"""A `Sample` as JSON, for a saved model. A released field never changes its meaning."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import date, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from archmx.calendars.labels import NO_TIME, TICK, Schedule
from archmx.calendars.periods import as_keys, is_dated
from archmx.calendars.timing import VALUES, Timing, decide
from archmx.checks import one_of, whole_number
from archmx.errors import InputError
from archmx.sample.alignment import Aligned
from archmx.sample.rows import MEANS, Sample, as_order
from archmx.sample.sources import Source, distinct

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
        "dropped": data.dropped,
        "stale": data.stale,
    }


def read_data(record: Record) -> Aligned:
    index = _read_index(record["labels"])
    y = pd.Series(floats(record["y"]), index, name=_read_name(record["target"]))
    sources = tuple(map(_read_source, record["sources"]))
    lag = whole_number("lag", record["lag"], 0)
    entering = floats(record["entering"]).reshape(len(sources), len(y) + lag).T
    return Aligned(y, entering, sources, lag, int(record["dropped"]), str(record["stale"]))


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
    if "sources" in record:
        columns = [_read_source(source) for source in record["sources"]]
    else:  # format 1 kept only the rows that y and X shared
        keys = as_keys(index, "y")
        timing = decide(keys, keys, VALUES, NO_TIME, "X") if is_dated(keys) else None
        columns = [Source(name, timing=timing) for name in names]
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
        dropped=int(record["dropped"]),
        stale=str(record.get("stale", "")),
    )
    levels = {source.name: source.levels for source in sources}
    sample = Sample.of(data, levels, first, **settings)
    return replace(sample, presample=presample, returns=returns)  # to the last bit


def numbers(values: np.ndarray | float) -> Any:
    """JSON has no NaN, so it becomes null. Other floats survive to the last bit."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def floats(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def _source_record(source: Source) -> Record:
    record = {
        "name": _name_record(source.name),
        "known": source.known,
        "levels": list(source.levels),
        "carried": source.carried,
        "shares_days": source.shares_days,
        "ends": source.ends.astype("int64").tolist(),
        "values": numbers(source.values),
    }
    if timing := source.timing:
        record["timing"] = {
            "period": timing.schedule.period,
            "weekmask": timing.schedule.weekmask,
            "rows": timing.rows,
            "kind": timing.kind,
            "moved": list(timing.moved),
            "pause": int(timing.schedule.pause / TICK),  # in microseconds, as are the ends
            "limit": int(timing.schedule.limit / TICK),
            "delay": int(timing.delay / TICK),
        }
    return record


def _read_source(record: Record) -> Source:
    timing = None
    if saved := record.get("timing"):
        pause, limit, delay = (TICK * int(saved[name]) for name in ("pause", "limit", "delay"))
        schedule = Schedule(saved["period"], saved["weekmask"], pause, limit)
        timing = Timing(schedule, saved["rows"], saved["kind"], delay, tuple(saved["moved"]))
    return Source(
        name=_read_name(record["name"]),
        known=bool(record["known"]),
        timing=timing,
        levels=tuple(record["levels"]),
        level=int(record.get("level", 0)),
        carried=int(record["carried"]),
        shares_days=bool(record["shares_days"]),
        ends=np.array(record["ends"], dtype="int64").astype("M8[us]"),
        values=floats(record["values"]),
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
        record = {"kind": "datetime", "unit": index.unit, "zone": _zone_record(index)}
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
    return name or index[-1].utcoffset().total_seconds()


def _read_index(record: Record) -> pd.Index:
    kinds = ("datetime", "timedelta", "period", "number", "date", "text")
    kind, values = one_of("kind", record["kind"], kinds), record["values"]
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
