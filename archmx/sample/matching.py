"""One covariate against the rows of y."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.calendars.calendar import Calendar, Spans
from archmx.calendars.labels import DAY, INSTANT, clock_times, weekmask
from archmx.calendars.periods import is_dated
from archmx.calendars.timing import (
    EVENTS,
    FLAGS,
    VALUES,
    Overlap,
    Timing,
    decide,
    look_up,
    overdue,
    overlap,
    reuse,
    value_ends,
)
from archmx.errors import InputError
from archmx.sample.columns import Column
from archmx.sample.sources import Source
from archmx.wording import counted, day, warn

FEWEST_FOR_WEEKDAYS = 10  # labels; the few new rows of a history show no weekly pattern


class Match(NamedTuple):
    source: Source  # with all of its values; without dates, their labels stand for their ends
    column: Column
    seen: np.ndarray  # a value for each row of y, or NaN
    closes: np.ndarray  # of y's rows; without dates, their labels
    is_overdue: bool = False

    def last_label(self) -> Hashable:
        """That of the last value by y's end."""
        ends = self.source.ends
        labels = self.column.labels
        if len(labels):
            later = np.count_nonzero(ends > self.closes[-1])
            return labels[max(len(labels) - later - 1, 0)]  # type: ignore[no-any-return]
        if self.source.timing is None or not len(ends):
            return "the fitted rows"
        is_intraday = self.source.timing.schedule.period == INSTANT
        return pd.Timestamp(ends[-1] if is_intraday else ends[-1] - DAY)  # type: ignore[no-any-return]

    def has_own_calendar(self, keys: pd.Index) -> bool:
        """Whether its labels follow another rule than y's `keys`."""
        source = self.source
        labels = self.column.labels
        if source.timing is None:
            return False
        if not (source.is_plain and source.overlap.has_every_row and keys.isin(labels).any()):
            return True
        if len(labels) < FEWEST_FOR_WEEKDAYS:
            return False
        return weekmask(clock_times(labels)) != weekmask(clock_times(keys))

    def source_after(self, row: int) -> Source:
        """The source, with what a forecast may need if the sample ends with this row."""
        source = self.source
        close = self.closes[row]
        if source.timing is None:
            later = source.values[source.ends > close] if source.known else source.values[:0]
            return replace(source, ends=np.empty(0, "M8[us]"), values=later)
        if source.known:
            return source
        last_seen = np.searchsorted(source.ends + source.timing.delay, close, "right") - 1
        first = 0 if source.is_foreseen else max(last_seen, 0)
        return source.only(slice(first, np.searchsorted(source.ends, close, "right")))


class Placed(NamedTuple):
    """What follows from a covariate's labels, whatever its values."""

    timing: Timing
    ends: np.ndarray
    spans: Spans
    overlap: Overlap


class Matcher:
    """Matches columns to y's labels. Those with the same labels share the work on them."""

    def __init__(self, keys: pd.Index, calendar: Calendar | None) -> None:
        self.keys = keys
        self.calendar = calendar
        self._placed: dict[Hashable, Placed] = {}

    def match(self, source: Source, column: Column, delay: np.timedelta64) -> Match:
        """A source without a timing gets one, with this `delay`."""
        self._check_dates(column)
        if self.calendar is None:
            return self._by_label(source, column, delay)
        kind = source.timing.kind if source.timing else _kind(column, source.known)
        if kind == EVENTS and column.levels:  # each event is named, as "FOMC"
            column = column._replace(values=np.ones(len(column.values)), levels=())
        source.check_flags(column.values)

        key = (id(column.labels), kind, delay, source.known, source.timing)
        if key not in self._placed:
            self._placed[key] = self._place(source, column, kind, delay)
        timing, ends, spans, common = self._placed[key]
        if len(source.ends):
            source = _extended(source, ends, column.values, spans.closes)
        else:
            source = replace(source, overlap=common, ends=ends, values=column.values)
        source = replace(source, timing=timing, levels=column.levels)
        if not len(source.ends):
            raise InputError(f"Covariate {source.name!r} has only missing values: give it data.")

        seen = look_up(timing, source.known, source.ends, source.values, spans)
        late = overdue(timing, source.ends, spans.closes)
        if source.known or np.isnan(seen[-1]):  # end the sample while the value is still fresh
            seen[late] = np.nan
        return Match(source, column, seen, spans.closes, bool(late[-1]))

    def times(self, source: Source, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The ends of new values of a covariate that has a timing, and the rows' closes."""
        assert source.timing is not None
        self._check_dates(column)
        placed = self._place(source, column, source.timing.kind, source.timing.delay)
        return placed.ends, placed.spans.closes

    def _check_dates(self, column: Column) -> None:
        if len(column.labels) and is_dated(self.keys) != is_dated(column.labels):
            raise InputError(
                "y and X have no common dates: only one of them is labelled by date. "
                "Give both a DatetimeIndex, or pass both as arrays."
            )

    def _place(self, source: Source, column: Column, kind: str, delay: np.timedelta64) -> Placed:
        assert self.calendar is not None
        what = repr(source.name)
        y = self.keys
        x = column.labels
        if x.equals(y) and x.dtype == y.dtype:
            x = y  # which saves comparing them again
        if source.timing:
            timing = reuse(source.timing, y, x, what)
        else:
            options = {"delay": delay, "known": source.known, "given": column.given}
            timing = decide(self.calendar, y, x, kind, what, **options)
        spans = timing.spans(y)
        if not len(x):
            return Placed(timing, spans.closes[:0], spans, Overlap())
        ends = value_ends(timing, y, x)
        return Placed(timing, ends, spans, overlap(timing, ends, spans.closes))

    def _by_label(self, source: Source, column: Column, delay: np.timedelta64) -> Match:
        timing = source.timing
        if delay or (timing and (timing.delay or not timing.has_period_of_y)):
            raise InputError(
                f"{source.name!r} is timed by its dates, and there are none. Give y and X a "
                "DatetimeIndex."
            )
        seen = pd.Series(column.values, column.labels).reindex(self.keys).to_numpy()
        source = Source(
            source.name,
            source.known,
            levels=column.levels,
            ends=column.labels.to_numpy(),
            values=column.values,
        )
        return Match(source, column, seen, self.keys.to_numpy())


def _extended(source: Source, ends: np.ndarray, values: np.ndarray, closes: np.ndarray) -> Source:
    """A fitted source with new values, for the rows of y that have these `closes`."""
    assert source.timing is not None
    if not len(ends):
        return source
    earlier = source.ends[source.ends < ends[0]]
    if len(earlier) and not source.known:
        due = source.timing.schedule.missing_between(earlier[-1], ends[0])
        if due is not None and due + source.timing.delay <= closes[-1]:
            raise InputError(
                f"X skips the value of {source.name!r} for the period to "
                f"{day(pd.Timestamp(due - DAY))}. Pass its earlier rows too."
            )
        skipped = int(np.sum((closes > earlier[-1]) & (closes < ends[0])))
        if skipped and source.follows_rows:
            warn(
                f"{source.name!r} has no value for {counted(skipped, 'row')} of y before X starts, "
                "so an older one stands in. Pass X's earlier rows too."
            )
    # Later values stay if they were known in advance, and the new ones stop with y.
    if not source.known or ends[-1] > closes[-1]:
        source = source.only(source.ends < ends[0])
    return source.updated(ends, values)


def _kind(column: Column, known: bool) -> str:
    if len(column.levels) == 1 or (column.values == 1).all():
        return EVENTS
    binary = known and not column.levels and np.isin(column.values, (0, 1)).all()
    return FLAGS if binary else VALUES
