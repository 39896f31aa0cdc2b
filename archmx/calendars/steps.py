"""The step from one row to the next, found from the rows' own times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.calendars.labels import (
    DAY,
    NO_TIME,
    WEEKDAYS,
    midnights,
    offset_named,
    usual_gap,
    weekmask,
)

RECENT_ROWS = 60  # on which the steps are tried
RECENT_DAYS = 10  # that show the usual times of day
REGULAR = 0.5  # the share of rows that a step must foretell; holidays move the others
SHORTEST_HALF_MONTH = 13 * DAY
MONTH_RULES = ("ME", "BME", "MS", "BMS", "SME", "SMS")
FURTHEST = 200 * 365 * DAY


class Step(NamedTuple):
    """Rows lie `stride` points apart on a grid, or, with no grid, `gap` apart."""

    gap: np.timedelta64
    grid: str = ""  # its days: weekdays, as "1111100", or a pandas rule, as "BME"
    stride: int = 1
    times: tuple[np.timedelta64, ...] = (NO_TIME,)  # its times of day
    is_regular: bool = True  # or else `gap` is only typical

    @classmethod
    def of(cls, times: np.ndarray, rule: str = "") -> "Step":
        """The step that most often leads from a time to the next. `rule` is one more to try."""
        gap = usual_gap(times)
        if gap == DAY:
            return cls(gap, weekmask(times))
        if gap < DAY:
            days = np.unique(midnights(times))[-RECENT_DAYS:]
            recent = times[times >= days[0]]
            if not np.ptp(np.diff(recent)):
                return cls(gap)
            steps = [cls(gap, weekmask(times), 1, _usual_times(recent))]
        else:
            recent = times[-RECENT_ROWS:]
            steps = [cls(gap, grid).counted_on(recent) for grid in _grids(recent, rule)]
            steps.append(cls(gap))
        hits = [step.hit_rate(recent) for step in steps]
        return steps[np.argmax(hits)] if max(hits) >= REGULAR else cls(gap, is_regular=False)

    def counted_on(self, times: np.ndarray) -> "Step":
        """This grid, with the usual number of its points from one of the times to the next."""
        _, nearest = self._nearest(times, times[-1])
        return self._replace(stride=max(int(np.median(np.diff(nearest))), 1))

    def hit_rate(self, times: np.ndarray) -> float:
        if not self.grid:
            return float(np.mean(np.diff(times) == self.gap))
        points, nearest = self._nearest(times, times[-1])
        foretold = points.take(nearest[:-1] + self.stride, mode="clip")
        return float(np.mean(foretold == times[1:]))

    def skipped(self, times: np.ndarray) -> np.ndarray:
        """The rows missing between each time and the next; -1 if both belong to one row."""
        if self.grid:
            steps = np.diff(self._nearest(times, times[-1])[1]) / self.stride
        else:
            steps = np.diff(times) / self.gap
        return np.rint(steps).astype(int) - 1  # type: ignore[no-any-return]

    def is_due(self, last: np.datetime64, times: np.ndarray) -> np.ndarray:
        """Which of these times could be those of rows after the `last`."""
        if not self.is_regular or not len(times):
            return np.ones(len(times), bool)
        if not self.grid:
            return (times - last) % self.gap == NO_TIME  # type: ignore[no-any-return]
        points, nearest = self._nearest(times, times[-1])
        return points[nearest] == times  # type: ignore[no-any-return]

    def after(self, last: np.datetime64, rows: int) -> np.ndarray:
        """The times of the next `rows` rows, as far as they lie within two centuries."""
        rows = min(rows, int(FURTHEST / self.gap))
        if not self.grid:
            return last + self.gap * np.arange(1, rows + 1)
        # At the sparsest, a grid has its times of day on one day of the week.
        reach = rows * (3 * self.gap + 7 * DAY // len(self.times))
        points, (start,) = self._nearest(np.array([last]), last + reach)
        return points[start + self.stride :: self.stride][:rows]

    def _nearest(self, times: np.ndarray, until: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The grid's points from before these times to past `until`, and the nearest to each."""
        margin = 2 * self.gap + 14 * DAY
        first, last = np.array([times[0] - margin, until + margin]).astype("M8[D]")
        if self.grid.isdecimal():
            days = np.arange(first, last, np.timedelta64(1, "D"))
            days = days[np.is_busday(days, self.grid)]
        else:
            days = pd.date_range(first, last, freq=self.grid).to_numpy()
        points = (days.astype("M8[us]")[:, None] + np.array(self.times)).ravel()
        midpoints = points[:-1] + np.diff(points) // 2
        return points, np.searchsorted(midpoints, times)


def _grids(days: np.ndarray, rule: str) -> list[str]:
    """The grids that rows some days apart may lie on."""
    grids = [weekmask(days), "1111100"]
    offset = offset_named(rule)
    if offset is not None and not isinstance(offset, pd.offsets.Tick | pd.offsets.Day):
        grids.append(offset.base.freqstr)
    if usual_gap(days) < SHORTEST_HALF_MONTH:
        return list(dict.fromkeys(grids))
    grids += MONTH_RULES
    usual_day = int(np.bincount(pd.DatetimeIndex(days).day).argmax())
    if 1 < usual_day < 28:
        grids.append(f"SMS-{usual_day}")  # every other point is that day of a month
    if grids[0].count("1") == 1:  # such as the third Friday, when options expire
        weekday = WEEKDAYS[grids[0].index("1")]
        grids.append(f"WOM-{min((usual_day + 6) // 7, 4)}{weekday}")
    return list(dict.fromkeys(grids))


def _usual_times(times: np.ndarray) -> tuple[np.timedelta64, ...]:
    """The times of day that have a row over a quarter as often as the commonest."""
    of_day, counts = np.unique(times - midnights(times), return_counts=True)
    return tuple(of_day[counts > counts.max() / 4])
