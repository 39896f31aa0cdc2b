"""The rows that follow a sample: their dates, and what each will see of a covariate."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from archmx.calendars.calendar import RECENT_ROWS
from archmx.calendars.labels import DAILY, INSTANT, NO_TIME, latest
from archmx.calendars.periods import comparable
from archmx.calendars.timing import EVENTS, VALUES, look_up, overdue, reuse, value_ends
from archmx.sample.alignment import Aligned
from archmx.sample.columns import Column
from archmx.sample.sources import Source
from archmx.wording import collected, day


class Future:
    """The `horizon` rows after the data, given a scenario for some of the `sources`.

    Its `dated` values are timed as in the fit. `undated` ones belong to the coming rows in turn.
    """

    def __init__(
        self,
        data: Aligned,
        horizon: int,
        sources: Sequence[Source],
        dated: Mapping[Hashable, Column],
        undated: Mapping[Hashable, np.ndarray],
    ) -> None:
        self.calendar = data.calendar
        self.past = comparable(data.y.index[-RECENT_ROWS:])
        self.horizon = horizon
        self.sources = sources
        self.dated = dated
        self.undated = undated

    @cached_property
    def labels(self) -> pd.Index:
        """Those of the last past rows and of the coming ones."""
        assert self.calendar is not None
        return self.past.append(self.calendar.after(self.past, self.horizon, self._known_closes()))

    def name(self, row: int) -> str:
        """How a message refers to a coming row. It has a date only if a covariate needed one."""
        if "labels" in vars(self) and row < len(self.labels) - len(self.past):
            return day(self.labels[len(self.past) + row])
        return f"period {row + 1} ahead"

    def seen(self, source: Source, rows: int) -> np.ndarray:
        """What each of the next rows sees of the covariate: NaN unless it is certain or stated."""
        path = np.full(rows, np.nan)
        stated = self.undated.get(source.name, path[:0])[:rows]
        is_delayed = source.timing is not None and source.timing.delay > NO_TIME
        if is_delayed and len(stated):
            stated = self._delayed(source, stated)[:rows]
        path[: len(stated)] = stated
        unstated = np.isnan(path)
        if unstated.any():
            certain = self._certain(source)[:rows]
            path[: len(certain)] = np.where(unstated[: len(certain)], certain, path[: len(certain)])
        return path

    def reaches(self, source: Source, rows: int) -> bool:
        """Whether any of a dated scenario's values comes out within the next rows."""
        assert source.timing is not None
        closes = source.timing.spans(self.labels).closes[: len(self.past) + rows]
        ends, _ = self._scenario(source)
        return bool((ends + source.timing.delay <= closes[-1]).any())

    def _certain(self, source: Source) -> np.ndarray:
        """What the coming rows see of the values that are there already, or are dated."""
        timing = source.timing
        if timing is None:
            return source.values
        ends, values = self._observations(source)
        if not len(ends):
            return values
        schedule = timing.schedule
        has_shorter_bars = schedule.period == INSTANT and schedule.pause < timing.calendar.gap
        if source.follows_rows and not (timing.delay or has_shorter_bars):
            # No value stands in for the next.
            timing = timing._replace(schedule=schedule._replace(limit=NO_TIME))
        elif schedule.period == DAILY and schedule.pause and timing.kind == VALUES:
            soonest = np.append(np.diff(ends), schedule.pause).min()  # if it is irregular
            timing = timing._replace(schedule=schedule._replace(pause=soonest))
        spans = timing.spans(self.labels)
        seen = look_up(timing, source.known, ends, values, spans)
        if timing.kind == EVENTS:
            seen[spans.opens >= ends[-1] + timing.delay] = np.nan
        else:
            seen[overdue(timing, ends, spans.closes)] = np.nan
        return seen[len(self.past) :]

    def _delayed(self, source: Source, stated: np.ndarray) -> np.ndarray:
        """Values of the coming rows, moved to the rows that see them once they are published."""
        assert source.timing is not None
        closes = source.timing.spans(self.labels).closes[len(self.past) :]
        position = latest(closes + source.timing.delay, closes, source.timing.schedule.limit)
        is_stated = (position >= 0) & (position < len(stated))
        return np.where(is_stated, stated.take(position, mode="clip"), np.nan)

    def _observations(self, source: Source) -> tuple[np.ndarray, np.ndarray]:
        """The ends and values that a forecast may use: the source's, and any dated scenario's.

        A value that is complete but not yet published counts only as part of a scenario.
        """
        assert source.timing is not None
        is_delayed = source.name in self.undated and source.timing.delay > NO_TIME
        if source.known:
            usable = np.ones(len(source.ends), bool)
        elif source.name in self.dated or is_delayed:
            usable = source.ends <= self._last_close(source)
        elif source.is_foreseen:
            usable = source.ends + source.timing.delay <= self._last_close(source)
        else:
            usable = np.zeros(len(source.ends), bool)
        updated = source.only(usable).updated(*self._scenario(source))
        return updated.ends, updated.values

    def _scenario(self, source: Source) -> tuple[np.ndarray, np.ndarray]:
        """The ends and values of a dated scenario, less those published by the last close."""
        assert source.timing is not None
        column = self.dated.get(source.name)
        if column is None:
            return source.ends[:0], source.values[:0]
        timing = reuse(source.timing, self._usual_labels, column.labels, repr(source.name))
        ends = value_ends(timing, self._usual_labels, column.labels)
        coming = ends + timing.delay > self._last_close(source)
        return ends[coming], source.read(column.values, column.levels)[coming]

    @cached_property
    def _usual_labels(self) -> pd.Index:
        """The labels by y's step alone, which tell whether a scenario is stamped like y."""
        assert self.calendar is not None
        with collected():  # `labels` says so if the step is a guess, and if that matters
            return self.past.append(self.calendar.after(self.past, self.horizon))

    def _last_close(self, source: Source) -> np.datetime64:
        assert source.timing is not None
        return source.timing.spans(self.past).closes[-1]  # type: ignore[no-any-return]

    def _known_closes(self) -> np.ndarray | None:
        """The closes of the coming rows, by the covariates that have had a value for every row."""
        guides = [source for source in self.sources if self._is_guide(source)]
        guides = [source for source in guides if source.overlap.has_no_other] or guides
        lists = [self._observations(source)[0] for source in guides if source.known]
        stated = [self._scenario(source)[0] for source in guides if not source.known]
        if stated:  # a scenario may leave a column blank on a day that it has
            lists.append(np.unique(np.concatenate(stated)))
        lists = [ends for ends in lists if len(ends)]
        return reduce(_in_both, lists) if lists else None

    def _is_guide(self, source: Source) -> bool:
        """Whether it has coming values, each at the close of a row of y."""
        assert self.calendar is not None
        if source.timing is None or not source.follows_rows:
            return False
        # A model saved before format 4 may time a covariate by other closes than y's own.
        is_timed_alike = source.timing.calendar.period == self.calendar.period
        return is_timed_alike and (source.known or source.name in self.dated)


def _in_both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The times in both lists, and those that one has beyond the other's end."""
    return np.concatenate([np.intersect1d(a, b), a[a > b[-1]], b[b > a[-1]]])
