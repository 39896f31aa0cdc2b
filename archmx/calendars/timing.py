"""When a covariate's values become known, and which of them each row of y may see.

A fit decides each covariate's `Timing` from the labels, and new data is read with the same one.
"""

import re
from calendar import day_name
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.calendars import labels
from archmx.calendars.calendar import Calendar, Spans
from archmx.calendars.labels import (
    DAILY,
    DAY,
    HOUR,
    INSTANT,
    NO_TIME,
    TICK,
    WEEKDAYS,
    Schedule,
    frequency,
)
from archmx.errors import InputError

VALUES, FLAGS, EVENTS = "values", "flags", "events"  # saved models hold these names
CENTURY = 36_525 * DAY
SHARED = 0.995  # two files of one market seldom agree on every single day
MOSTLY = 0.75  # of labels, in common; seven days a week have only 0.71 in common with five
FEWEST_FOR_FREQUENCY = 5  # labels
FEWEST_FOR_ZONE = 10
OTHER_FREQUENCY = 3  # times as many values, or as few


class Timing(NamedTuple):
    calendar: Calendar  # of y
    schedule: Schedule
    kind: str  # FLAGS are 0 or 1, and EVENTS only 1; both are 0 on a day without a row
    delay: np.timedelta64
    moved: bool  # late stamps are the next midnight in another zone
    on_grid: bool = False  # it has y's labels, which are taken to mean what they do for y

    @property
    def has_period_of_y(self) -> bool:
        return self.schedule.period == self.calendar.period

    def spans(self, y: pd.Index) -> Spans:
        """The spans of y's rows, on the clock of `value_ends`."""
        return self.calendar.spans(y, by_instants=self.schedule.period == INSTANT)


class Overlap(NamedTuple):
    """How far a covariate of y's period has y's own rows."""

    carried: int = 0  # rows of y that see an earlier row's value
    has_every_row: bool = False
    has_no_other: bool = False


def decide(
    calendar: Calendar,
    y: pd.Index,
    x: pd.Index,
    kind: str,
    what: str,
    *,
    delay: np.timedelta64 = NO_TIME,
    known: bool = False,
    given: pd.Index | None = None,
) -> Timing:
    """The timing of a covariate with labels `x`, for returns with labels `y`.

    `given` is the index that it came on, which may have a freq or be a PeriodIndex.
    """
    given = x if given is None else given
    times = labels.clock_times(x)
    if kind == EVENTS:
        has_hours = bool((times != labels.midnights(times)).any())
        is_intraday = calendar.period == INSTANT and has_hours
    else:
        is_intraday = labels.is_intraday(x)
    if is_intraday and calendar.period != INSTANT:
        raise InputError(
            f"{what} has several rows a day and y has one, at an unknown hour. Resample it to "
            "the last value before y's close."
        )

    moved = False
    if is_intraday:
        on_grid = _have_same_labels(labels.instants(y), labels.instants(x), known)
        schedule = Schedule.of(times, INSTANT)
        if kind == VALUES and not on_grid:
            delay = delay + labels.bin_length(given)
    else:
        moved = _is_moved(calendar, y, x, what)
        days = labels.local_days(_in_zone_of(calendar, y, x), moved)
        on_grid = kind != EVENTS and _may_be_labelled_alike(calendar, x, given)
        on_grid = on_grid and _have_same_labels(labels.local_days(y, calendar.moved), days, known)
        schedule = _schedule(calendar, x, days, given, kind, on_grid)

    if kind == EVENTS:  # a list says nothing of days further off than its longest gap
        reach = np.diff(times).max() if len(times) > 2 else CENTURY
        schedule = schedule._replace(pause=reach, limit=reach)
        return Timing(calendar, schedule, kind, delay, moved)
    if schedule.period != DAILY or (on_grid and calendar.gap > DAY):
        kind = VALUES  # only a missing day counts as 0
    return Timing(calendar, schedule, kind, delay, moved, on_grid)


def reuse(timing: Timing, y: pd.Index, x: pd.Index, what: str) -> Timing:
    """A fit's timing for new labels, which must have the frequency of the old."""
    calendar = timing.calendar
    if timing.schedule.period != INSTANT and len(x) >= FEWEST_FOR_ZONE:
        was_moved = calendar.moved
        if calendar.period != INSTANT and len(y) >= FEWEST_FOR_ZONE and not was_moved:
            calendar = replace(calendar, moved=labels.were_moved(y, if_in_doubt=False))
        moved = _is_moved(calendar, y, x, what, y_was_moved=was_moved, x_was_moved=timing.moved)
        timing = timing._replace(calendar=calendar, moved=moved)
    if len(x) >= FEWEST_FOR_FREQUENCY and timing.kind != EVENTS:
        _check_frequency(timing, y, x, what)
    return timing


def value_ends(timing: Timing, y: pd.Index, x: pd.Index) -> np.ndarray:
    """When each value is complete, on the clock of `Timing.spans`."""
    calendar = timing.calendar
    y_zone = getattr(y, "tz", None)
    x_zone = getattr(x, "tz", None)
    if timing.schedule.period == INSTANT:
        if (y_zone is None) != (x_zone is None):
            raise InputError(
                "y and X are intraday, and only one has a time zone. Give the other its zone with "
                "tz_localize."
            )
        return labels.instants(x)
    if isinstance(x, pd.PeriodIndex):
        return labels.clock_times(x + 1)
    local = _in_zone_of(calendar, y, x)
    if timing.on_grid:
        return calendar.closes(local, timing.moved)
    ends = labels.period_ends(labels.local_days(local, timing.moved), timing.schedule.period)
    if calendar.period == INSTANT and y_zone and x_zone and str(x_zone) != "UTC":
        is_summer = np.zeros(len(x), bool)
        midnights = pd.DatetimeIndex(ends).tz_localize(
            x_zone, ambiguous=is_summer, nonexistent="shift_forward"
        )
        return labels.clock_times(midnights.tz_convert(y_zone))
    return ends


def overlap(timing: Timing, ends: np.ndarray, closes: np.ndarray) -> Overlap:
    if not timing.has_period_of_y or timing.kind == EVENTS:
        return Overlap()
    closes, within = _common_span(closes, ends)
    own = labels.latest(ends, closes, NO_TIME) >= 0
    carried = ~own & (labels.latest(ends, closes, timing.schedule.limit) >= 0)
    return Overlap(
        carried=int(carried.sum()),
        has_every_row=bool(own.sum() >= SHARED * len(closes)),
        has_no_other=bool(own.sum() == len(within)),
    )


def look_up(
    timing: Timing, known: bool, ends: np.ndarray, values: np.ndarray, spans: Spans
) -> np.ndarray:
    """What each row sees: the latest value at its close, or its own if it is `known` in advance."""
    schedule = timing.schedule
    opens, closes = spans
    published = ends + timing.delay
    until = closes
    if known and schedule.period != INSTANT and not timing.on_grid:
        until = labels.period_ends(closes - TICK, schedule.period)
    position = labels.latest(published, until, schedule.limit)
    found = position >= 0
    if timing.kind == VALUES:
        if known:
            found &= published[position] > opens
        return np.where(found, values[position], np.nan)

    if timing.kind == EVENTS:  # one on a closed day falls in the next return
        opens = np.append(opens[0], closes[:-1])
        found |= (until <= published[-1]) & (until >= published[0] - schedule.limit)
    count = np.append(0, np.cumsum(values))
    by_open = count[np.searchsorted(published, opens, side="right")]
    by_close = count[np.searchsorted(published, until, side="right")]
    return np.where(found, by_close > by_open, np.nan)


def overdue(timing: Timing, ends: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """The rows by whose close a value after the last should have been published."""
    return closes >= timing.schedule.due(ends[-1]) + timing.delay  # type: ignore[no-any-return]


def is_ambiguous(timing: Timing, x: pd.Index) -> bool:
    """Whether values count as known before the next label, as is wrong if labels start periods."""
    period = timing.schedule.period
    times = labels.clock_times(x[:100])
    if period != INSTANT:
        times = labels.midnights(times)
    early = times[1:] > labels.period_ends(times[:-1], period) + timing.delay
    return bool(early.sum() > len(early) / 2)


def describe(timing: Timing, known: bool) -> str:
    """How the values were timed, in words."""
    period = timing.schedule.period
    rows = timing.calendar.period
    words = _spacing(timing)
    if known:
        return f"{words}, known in advance"

    wait = f"{_delay_in_words(timing)} after" if timing.delay else "when"
    if re.fullmatch("W-...", period):
        weekday = day_name[WEEKDAYS.index(period[-3:])]
        words += f", known {wait} its week ends on {weekday}"
    elif period not in (INSTANT, DAILY) or (period, rows) == (DAILY, INSTANT):
        nouns = {"daily": "day", "monthly": "month", "quarterly": "quarter", "yearly": "year"}
        words += f", known {wait} its {nouns.get(frequency(period), 'period')} ends"
    elif timing.delay:
        words += f", known {wait} its {'stamp' if period == INSTANT else 'date'}"
    if rows not in (INSTANT, DAILY, period):
        words += f", taken at the end of each {frequency(rows)} return's period"
    return words


def _spacing(timing: Timing) -> str:
    if timing.kind == EVENTS:
        return "a list of events, 0 on other days"
    if timing.schedule.period == DAILY and timing.schedule.pause:
        return "on the dates of y" if timing.on_grid else "irregular"
    return frequency(timing.schedule.period)


def _delay_in_words(timing: Timing) -> str:
    if timing.schedule.period == INSTANT:
        return f"{timing.delay / HOUR:g} h"
    return "1 day" if timing.delay == DAY else f"{timing.delay / DAY:g} days"


def _may_be_labelled_alike(calendar: Calendar, x: pd.Index, given: pd.Index) -> bool:
    """Whether nothing says that a label of the covariate means something else than one of y."""
    if calendar.period == INSTANT:
        return False
    if isinstance(x, pd.PeriodIndex):
        return bool(x.freqstr == calendar.period)
    if calendar.is_stated:
        return isinstance(given, pd.PeriodIndex) and calendar.period == DAILY
    y_ends_periods = calendar.rule and not labels.is_left_labelled(calendar.rule)
    return not (y_ends_periods and labels.is_left_labelled(labels.rule_of(given)))


def _have_same_labels(y: np.ndarray, x: np.ndarray, known: bool) -> bool:
    """Whether, where both run, most of each one's labels are the other's.

    A known covariate needs a value of its own for each row, which a stray label would not give.
    """
    if np.array_equal(y, x):
        return True
    y, x = _common_span(y, x)
    common = np.count_nonzero(np.isin(x, y))
    needed = max(MOSTLY * len(y), (SHARED if known else MOSTLY) * len(x), 1)
    return bool(common >= needed)


def _common_span(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return a[(a >= b[0]) & (a <= b[-1])], b[(b >= a[0]) & (b <= a[-1])]


def _schedule(
    calendar: Calendar, x: pd.Index, days: np.ndarray, given: pd.Index, kind: str, on_grid: bool
) -> Schedule:
    """The schedule of a covariate with at most one value a day."""
    if on_grid:
        schedule = Schedule.of(days, calendar.period)
        if calendar.period == DAILY and calendar.gap > DAY:  # any later row of y needs a new value
            return schedule._replace(pause=np.append(np.diff(days), calendar.gap).min())
        return schedule
    if kind == EVENTS and not isinstance(x, pd.PeriodIndex):
        return Schedule.of(days, DAILY)
    return Schedule.of(days, labels.bin_rule(given) or labels.period_of(x, days))


def _check_frequency(timing: Timing, y: pd.Index, x: pd.Index, what: str) -> None:
    period = timing.schedule.period
    days = labels.local_days(_in_zone_of(timing.calendar, y, x), timing.moved)
    gap = labels.usual_gap(days)
    was = frequency(period)
    now = frequency(INSTANT if labels.is_intraday(x) else labels.period_of(x, days))
    if period == DAILY and timing.schedule.pause:
        was = "on the dates of y"
        ratio = gap / timing.calendar.gap
        agrees = not timing.on_grid or bool(1 / OTHER_FREQUENCY < ratio < OTHER_FREQUENCY)
    elif period not in (INSTANT, DAILY) and not labels.is_calendar_period(period):
        agrees = bool(gap > DAY)  # labels alone cannot show such a rule
    else:
        agrees = now == was
    if not agrees:
        raise InputError(
            f"{what} was {was} in the fit, and is {now} here. Pass it as it was passed then, or "
            "fit again."
        )


def _same_instants(y: pd.Index, x: pd.Index) -> bool:
    """Whether the two are stamped alike, perhaps shown in different zones."""
    if y is x:
        return True
    if pd.PeriodIndex in (type(y), type(x)) or (y.tz is None) != (x.tz is None):
        return False
    instants = np.isin(labels.instants(y), labels.instants(x))
    days = np.isin(labels.local_days(y, False), labels.local_days(x, False))
    return bool(instants.sum() > MOSTLY * days.sum())


def _in_zone_of(calendar: Calendar, y: pd.Index, x: pd.Index) -> pd.Index:
    zone = getattr(y, "tz", None)
    is_converted = zone and calendar.period != INSTANT and _same_instants(y, x)
    return x.tz_convert(zone) if is_converted else x


def _is_moved(
    calendar: Calendar,
    y: pd.Index,
    x: pd.Index,
    what: str,
    y_was_moved: bool = False,
    x_was_moved: bool = False,
) -> bool:
    """Whether a change of zone moved the covariate to the day before. Warns if either may be."""
    y_is_daily = calendar.period != INSTANT
    y_may_be = y_is_daily and labels.were_moved(y, if_in_doubt=True)
    moved = x_was_moved or labels.were_moved(x, if_in_doubt=True)
    if (moved or y_may_be) and y_is_daily and _same_instants(y, x):
        return calendar.moved
    if y_may_be and not y_was_moved:
        labels.warn_of_moved("y", y, calendar.moved)
    if moved and not x_was_moved:
        labels.warn_of_moved(what, x, True)
    return moved
