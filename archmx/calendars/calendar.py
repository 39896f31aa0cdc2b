"""The calendar of y: when each return opens and closes, and which rows come next.

It is decided once, from y's labels alone. Covariates are matched, forecasts are dated and new rows
are joined by it. Where labels leave doubt a return closes early, since a late close looks ahead.
"""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.calendars.labels import (
    DAILY,
    DAY,
    INSTANT,
    NO_TIME,
    TICK,
    clock_times,
    frequency,
    instants,
    is_intraday,
    is_left_labelled,
    local_days,
    midnights,
    period_ends,
    period_of,
    rule_of,
    usual_gap,
    week_start,
    weekdays,
    were_moved,
)
from archmx.calendars.steps import Step
from archmx.errors import InputError
from archmx.wording import day, warn

# Where in its month, quarter or year a label lies. Saved models hold these names.
START, END, ANYWHERE = "start", "end", "anywhere"
AT_THE_EDGE = 2 / 3  # of labels; the 30th is a month's last weekday, or later, 58% of the time
LATEST_START = 9 * DAY  # into its period: Shanghai reopens on 9 October
EARLIEST_END = 2  # weekdays before its period's last
MOST_REPEATS = 0.2  # the share of rows that may fall in the period of the next
NEVER = DAY  # the closing time of a market that trades through midnight
RECENT_ROWS = 3000  # from which the step and the holidays are learned
HOLIDAY_QUANTILE = 0.999  # of the rows skipped in the past; a longer closure is extraordinary
MOST_HOLIDAYS = 10  # weekdays in a row
SPACING_RANGE = (0.55, 1.8)  # of new rows' usual gap, over the calendar's


class Spans(NamedTuple):
    """Each row of y covers the time after it opens, up to its close."""

    opens: np.ndarray
    closes: np.ndarray


@dataclass(frozen=True)
class Calendar:
    period: str  # a row closes at its stamp (INSTANT), with its day (DAILY), or with this period
    gap: np.timedelta64  # the usual time from one close to the next
    side: str = ANYWHERE
    closing_time: np.timedelta64 = NEVER  # of a day's last bar, in an intraday y
    moved: bool = False  # late stamps are the next midnight in another zone
    rule: str = ""  # the `freq` of y's index
    is_stated: bool = False  # by a PeriodIndex, so that nothing was assumed

    @classmethod
    def of(cls, labels: pd.Index, given: pd.Index | None = None) -> "Calendar":
        """The calendar of sorted labels. `given` is the index as it came, if that was another."""
        given = labels if given is None else given
        if is_intraday(labels):
            times = clock_times(labels)
            return cls(INSTANT, usual_gap(times), closing_time=_closing_time(times))
        moved = were_moved(labels, if_in_doubt=False)
        days = local_days(labels, moved)
        is_stated = isinstance(given, pd.PeriodIndex)
        side = ANYWHERE
        if isinstance(labels, pd.PeriodIndex):
            period = str(labels.freqstr)
        elif is_stated:
            period = DAILY
        else:
            period, side = _period_covered(labels, days)
        gap = usual_gap(period_ends(days, period))
        return cls(period, gap, side, moved=moved, rule=rule_of(given), is_stated=is_stated)

    def closes(self, labels: pd.Index, moved: bool) -> np.ndarray:
        """When each row closes, unless they are intraday.

        A row covers its whole month only if it is labelled where the others are, and the next row
        is in a later month. Otherwise it closes with its own day, so closes strictly increase.
        """
        if isinstance(labels, pd.PeriodIndex):
            return clock_times(labels + 1)
        days = local_days(labels, moved)
        ends = period_ends(days, self.period)
        if self.side == ANYWHERE:
            return ends
        if self.side == START:
            is_whole = days - _period_starts(days, self.period) <= LATEST_START
        else:
            is_whole = _weekdays_between(days + DAY, ends) <= EARLIEST_END
        is_whole[:-1] &= ends[:-1] < ends[1:]
        return np.where(is_whole, ends, days + DAY)

    def spans(self, labels: pd.Index, by_instants: bool = False) -> Spans:
        """The rows' spans on the local clock; or in UTC, to meet an intraday covariate."""
        if self.period == INSTANT:
            closes = instants(labels) if by_instants else self._bar_closes(clock_times(labels))
            return Spans(closes - TICK, closes)
        closes = self.closes(labels, self.moved)
        days = local_days(labels, self.moved)
        if isinstance(labels, pd.PeriodIndex):
            return Spans(days, closes)
        repeats = _repeats(days, self.period)
        if repeats.mean() > MOST_REPEATS:
            raise InputError(
                f"y was {frequency(self.period)} in the fit, and has more rows than that near "
                f"{day(labels[repeats.argmax()])}. Pass returns of the same frequency."
            )
        if self.gap <= DAY:
            return Spans(days, closes)
        return Spans(np.append(closes[0] - self.gap, closes[:-1]), closes)

    def after(self, labels: pd.Index, count: int, known: np.ndarray | None = None) -> pd.Index:
        """The labels of the next `count` rows.

        `known` are the coming closes of a covariate that has had a value for every row. They are
        taken as far as they skip no more than holidays would, and y's own step goes on from there.
        """
        times, step, zone = self._steps(labels)
        coming = times[:0]
        if known is not None and self.period in (INSTANT, DAILY):
            coming = self._joining(times, step, self._times_of_closes(known, zone))[:count]
        if len(coming) < count:
            last = np.append(times, coming)[-1]
            coming = np.append(coming, step.after(last, count - len(coming)))
            if not step.is_regular:
                warn(
                    "The rows of y follow no regular step, so to time the covariates the coming "
                    f"ones were taken to lie {_length(step.gap)} apart. To say what each coming "
                    "period sees, pass X_future without dates.",
                    key="irregular step",
                )
        return self._labels(coming, labels, zone)

    def rows_between(self, labels: pd.Index, later: pd.Index) -> tuple[int, bool]:
        """The rows missing before the first `later` label, and whether holidays explain as many.

        The count is -1 if that label belongs to the last row.
        """
        times, step, zone = self._steps(labels)
        ends = np.append(times[-1], self._times(later[:1], zone))
        return int(step.skipped(ends)[0]), bool(self._are_usual(times, step, ends)[0])

    def are_due(self, labels: pd.Index, later: pd.Index) -> np.ndarray:
        """Which of the `later` labels lie on the weekdays, and at the times, that y has rows."""
        times, step, zone = self._steps(labels)
        return step.is_due(times[-1], self._times(later, zone))

    def warn_of_other_spacing(self, labels: pd.Index) -> None:
        ratio = usual_gap(clock_times(labels)) / self.gap
        if not SPACING_RANGE[0] < ratio < SPACING_RANGE[1]:
            warn(
                f"The rows of y lie {ratio:.2g} times as far apart as in the fit. Pass returns "
                "of the fitted frequency, or fit again.",
                key="other spacing",
            )

    def doubt(self, labels: pd.Index) -> str:
        """What was assumed, if a row closes on a label that may well start its period."""
        if self.period != DAILY or self.is_stated or self.gap <= DAY:
            return ""
        if weekday := week_start(labels):
            return (
                f"y is weekly, and each return is taken to end on the {weekday} of its label. If "
                "that day starts its week, as in Yahoo's bars, the return meets the covariates of "
                "the week before."
            )
        if is_left_labelled(self.rule):
            return (
                f"y has the frequency {self.rule!r}, and each return is taken to end on its label. "
                "If that day starts its period, as after resample, the return meets the covariates "
                "of the period before."
            )
        return ""

    def _bar_closes(self, times: np.ndarray) -> np.ndarray:
        """The day's last bar closes the day. The very last does so if it is as late as usual."""
        if self.closing_time == NEVER:
            return times + TICK
        days = midnights(times)
        is_last = np.append(days[:-1] < days[1:], times[-1] - days[-1] >= self.closing_time)
        return np.where(is_last, days + DAY, times + TICK)

    def _joining(self, past: np.ndarray, step: Step, offered: np.ndarray) -> np.ndarray:
        """The offered times that follow the past ones, up to the first unusual gap."""
        offered = offered[offered > past[-1]]
        due = step.is_due(past[-1], offered)
        if self.period == INSTANT and _most_a_day(offered) <= _most_a_day(past):
            # These are y's bars, though a change of the clocks may have moved them.
            due = np.isin(weekdays(offered), weekdays(past))
        if self.gap <= DAY:  # a covariate may also have weekends, or nights
            offered = offered[due]
        if not len(offered) or not step.is_regular:
            return offered
        usual = self._are_usual(past, step, np.append(past[-1], offered))
        return offered[np.logical_and.accumulate(usual)]

    def _are_usual(self, past: np.ndarray, step: Step, times: np.ndarray) -> np.ndarray:
        """For each of these times but the first, whether the past skipped as many rows."""
        before = step.skipped(past)
        now = step.skipped(times)
        if self.gap > DAY:
            return (now >= before.min(initial=0)) & (now <= _most_skipped(before))
        rows_a_day = len(step.times) if step.grid else 0
        past_nights = np.diff(midnights(past)) > NO_TIME
        holidays = np.clip(_most_skipped(before[past_nights]), rows_a_day, None)
        if self.period == DAILY:
            return now <= min(holidays, MOST_HOLIDAYS)  # type: ignore[no-any-return]
        # A holiday may follow a half day. Within a day only thin trading skips a bar.
        overnight = holidays + rows_a_day // 2
        nights = np.diff(midnights(times)) > NO_TIME
        return now <= np.where(nights, overnight, _most_skipped(before[~past_nights]))

    def _steps(self, labels: pd.Index) -> tuple[np.ndarray, Step, tzinfo | None]:
        """The recent times, their step, and the zone whose clock they keep."""
        labels = labels[-RECENT_ROWS:]
        zone = getattr(labels, "tz", None)
        if zone and self.period == INSTANT and not np.ptp(np.diff(instants(labels))):
            zone = UTC  # the bars ignore daylight saving
        times = self._times(labels, zone)
        return times, Step.of(times, self.rule), zone

    def _times(self, labels: pd.Index, zone: tzinfo | None) -> np.ndarray:
        """The labels as `Step` counts them."""
        if self.period != INSTANT:
            return local_days(labels, self.moved)
        return clock_times(labels.tz_convert(zone) if zone else labels)

    def _times_of_closes(self, closes: np.ndarray, zone: tzinfo | None) -> np.ndarray:
        if self.period == DAILY:
            return closes - DAY
        return self._times(pd.DatetimeIndex(closes, tz=UTC if zone else None), zone)

    def _labels(self, times: np.ndarray, like: pd.Index, zone: tzinfo | None) -> pd.Index:
        """The inverse of `_times`. A day is stamped at the hour of the last label."""
        if isinstance(like, pd.PeriodIndex):
            return pd.DatetimeIndex(times).to_period(like.freq)
        if self.period != INSTANT:
            times = times + (clock_times(like[-1:]) - self._times(like[-1:], zone))
        labels = pd.DatetimeIndex(times)
        if zone is None:
            return labels
        is_summer = np.zeros(len(labels), bool)
        labels = labels.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")
        return labels.tz_convert(like.tz).unique()


def _period_covered(labels: pd.Index, days: np.ndarray) -> tuple[str, str]:
    """The month, quarter or year that each row covers, if the labels lie at one edge of it."""
    period = period_of(labels, days)
    if period[0] in "MQY" and _repeats(days, period).mean() <= MOST_REPEATS:
        if np.mean(_weekdays_between(days + DAY, period_ends(days, period)) == 0) >= AT_THE_EDGE:
            return period, END
        at_start = _weekdays_between(_period_starts(days, period), days) == 0
        if period in ("M", "Q-DEC", "Y-DEC") and at_start.mean() >= AT_THE_EDGE:
            return period, START
    return DAILY, ANYWHERE


def _repeats(days: np.ndarray, period: str) -> np.ndarray:
    """Which days lie in the same period as the next."""
    ends = period_ends(days, period)
    return np.append(ends[:-1] == ends[1:], False)


def _period_starts(days: np.ndarray, period: str) -> np.ndarray:
    return clock_times(pd.DatetimeIndex(days).to_period(period))


def _weekdays_between(first: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.busday_count(first.astype("M8[D]"), before.astype("M8[D]"))  # type: ignore[no-any-return]


def _closing_time(times: np.ndarray) -> np.timedelta64:
    """The usual time of a day's last bar, unless the next day's first follows like any other."""
    last_bars = np.flatnonzero(np.diff(midnights(times)) > NO_TIME)
    if not len(last_bars) or np.median(np.diff(times)[last_bars]) <= usual_gap(times):
        return NEVER
    return np.median((times - midnights(times))[last_bars])  # type: ignore[no-any-return]


def _most_a_day(times: np.ndarray) -> int:
    return int(np.unique(midnights(times), return_counts=True)[1].max(initial=0))


def _most_skipped(skipped: np.ndarray) -> int:
    return int(np.quantile(np.append(skipped, 0), HOLIDAY_QUANTILE, method="higher"))


def _length(gap: np.timedelta64) -> str:
    return f"{gap / DAY:g} days" if gap > DAY else f"{gap / np.timedelta64(1, 's'):g} seconds"
