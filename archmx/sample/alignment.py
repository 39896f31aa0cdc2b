"""Put each covariate on the returns' calendar, as it was known at the time."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from archmx.calendars.calendar import Calendar
from archmx.calendars.labels import DAILY, INSTANT, NO_TIME
from archmx.calendars.look_ahead import is_repeated, warn_if_leaking
from archmx.calendars.periods import comparable, in_order, is_dated
from archmx.calendars.timing import VALUES, is_ambiguous
from archmx.checks import whole_number
from archmx.data.bad_days import check_returns
from archmx.errors import InputError
from archmx.hints import Covariates, Delays, Names, Returns
from archmx.sample.columns import (
    Column,
    Columns,
    Part,
    pick,
    read_columns,
    read_returns,
    read_tables,
)
from archmx.sample.losses import report_early_end, report_gaps, report_late_start
from archmx.sample.matching import Match, Matcher
from archmx.sample.sources import Levels, Source
from archmx.wording import listed, span, warn

SAY_WHICH = "Say what labels mean with a PeriodIndex (command line: --labels NAME=start|end)."
REPEATED = "It repeats a week's or month's figure, maybe on its own days: pass a row per period."


@dataclass(frozen=True, eq=False)
class Aligned:
    """Returns, oldest first, and the covariates that enter the variance of each."""

    y: pd.Series
    entering: np.ndarray  # a column per covariate, already lagged; `lag` rows run past y's end
    sources: tuple[Source, ...]
    lag: int
    calendar: Calendar | None = None  # None if there are no dates
    dropped: int = 0  # rows of y lost inside the sample
    caveats: tuple[str, ...] = ()  # the warnings of covariates that start late or end early

    @property
    def covariates(self) -> list[Hashable]:
        return [source.name for source in self.sources]

    @property
    def timing(self) -> dict[Hashable, str]:
        return {source.name: source.phrase(self.lag) for source in self.sources}

    @property
    def notes(self) -> list[str]:
        """Lines for a summary: none if every covariate is simply lagged on y's calendar."""
        plain = f"lag {self.lag}"
        notes = [f"{name}: {phrase}." for name, phrase in self.timing.items() if phrase != plain]
        return [*notes, *self.caveats]

    def first_row(self, order: tuple[int, int, int]) -> int:
        """Earlier rows serve only as lags."""
        lag = self.lag if any(not source.known for source in self.sources) else 0
        # Pure ARCH conditions on its first returns, as the paper does; GARCH needs a backcast.
        is_pure_arch = order[2] == 0
        return max(lag, *order) if is_pure_arch else lag

    def window(self, begin: int, end: int) -> "Aligned":
        """Rows `begin` to `end` of y, without the last, timed as they are in the whole.

        A forecast from the window has what was known at its end, as one from the whole has.
        """
        begin, end, _ = slice(begin, end).indices(len(self.y))
        sources = list(self.sources)
        for j, source in enumerate(sources):
            if source.known and source.timing is None:  # with no dates, its values start at the end
                later = np.append(self.entering[end : len(self.y), j], source.values)
                sources[j] = replace(source, values=later)
        entering = self.entering[begin : end + self.lag]
        return Aligned(self.y.iloc[begin:end], entering, tuple(sources), self.lag, self.calendar)

    def joined(self, start: int, later: "Aligned") -> "Aligned":
        """These rows up to `start`, and then the later ones.

        Where those have no lagged value, the one that was waiting here enters.
        """
        entering = later.entering.copy()
        waiting = self.entering[start : start + self.lag]
        entering[: self.lag] = np.where(
            np.isnan(entering[: self.lag]), waiting, entering[: self.lag]
        )
        before = self.y.index[:start]
        after = later.y.index
        if before.dtype != after.dtype:
            before = comparable(before)
            after = comparable(after)
        values = np.append(self.y.to_numpy()[:start], later.y.to_numpy())
        y = pd.Series(values, before.append(after).rename(self.y.index.name), name=self.y.name)
        return replace(later, y=y, entering=np.vstack([self.entering[:start], entering]))

    def keep(self, names: Iterable[Hashable]) -> "Aligned":
        positions = {name: j for j, name in enumerate(self.covariates)}
        columns = [positions[name] for name in names]
        sources = tuple(self.sources[j] for j in columns)
        return replace(self, entering=self.entering[:, columns], sources=sources)

    def with_returns(self, returns: pd.Series) -> "Aligned":
        """Other returns for the last rows, such as a mean's residuals. Earlier rows are cut."""
        return replace(self, y=returns, entering=self.entering[len(self.y) - len(returns) :])

    def with_levels(self, levels: Levels) -> "Aligned":
        """The same data, with each categorical coded by its position in these `levels`."""
        sources = list(self.sources)
        entering = self.entering.copy()
        for j, source in enumerate(self.sources):
            wanted = levels.get(source.name, ())
            if wanted != source.levels:
                sources[j] = source.with_levels(wanted)
                entering[:, j] = sources[j].recode(entering[:, j], source.levels)
        return replace(self, entering=entering, sources=tuple(sources))

    def varying(self, order: tuple[int, int, int]) -> list[Hashable]:
        """The covariates that a fit on these rows could use."""
        rows = self.entering[max(self.lag, *order) : len(self.y)]
        return [name for name, x in zip(self.covariates, rows.T, strict=True) if varies(x)]


def varies(values: np.ndarray) -> bool:
    return len(values) > 0 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def align(
    y: Returns,
    X: Covariates | None = None,
    *,
    lag: int = 1,
    known: Names | None = None,
    delay: Delays | None = None,
) -> Aligned:
    """Time the covariates for y, deciding how from their labels, and warn of y's bad days."""
    lag = whole_number("lag", lag, 0)
    returns, columns = _read(y, read_tables(X))
    ahead = _known(known, columns)
    delays = _delays(delay, columns)
    if both := [name for name in ahead if name in delays]:
        raise InputError(f"{both[0]!r} is both known in advance and delayed: choose one.")
    sources = [Source(name, name in ahead) for name in columns]
    data = align_columns(returns, columns, sources, lag, delays=delays)
    check_returns(data.y)
    if data.calendar:
        _warn_of_labels(data, data.calendar, columns)
    return data


def read_as(
    sources: Sequence[Source],
    y: Returns,
    X: Covariates | None,
    first_number: int = 0,
    may_be_blank: bool = False,
) -> tuple[pd.Series, Columns]:
    """Other returns, and the columns of X that these sources name, coded as they are."""
    tables = pick(read_tables(X), [source.name for source in sources]) if sources else []
    returns, columns = _read(y, tables, first_number, may_be_blank)
    for source in sources:
        column = columns[source.name]
        values = source.read(column.values, column.levels)
        columns[source.name] = column._replace(values=values, levels=source.levels)
    return returns, columns


def _read(
    y: Returns, tables: list[Part], first_number: int = 0, may_be_blank: bool = False
) -> tuple[pd.Series, Columns]:
    """Objects with labels are matched by them. Other rows are numbered from `first_number`."""
    returns, labelled = read_returns(y)
    lender = None if labelled else next((table for table in tables if table.labelled), None)
    for table in tables:
        if (table is lender or not table.labelled) and len(table.frame) != len(returns):
            raise InputError(
                f"y has {len(returns)} rows and X has {len(table.frame)}. Arrays must have equal "
                "lengths, row t of each being the same day; archmx lags X itself."
            )
    if lender:
        returns.index = lender.frame.index
    elif not labelled:
        returns.index = pd.RangeIndex(first_number, first_number + len(returns))
    frames = [t.frame if t.labelled else t.frame.set_axis(returns.index) for t in tables]
    return returns, read_columns(frames, may_be_blank)


def align_columns(
    returns: pd.Series,
    columns: Columns,
    sources: Sequence[Source],
    lag: int,
    calendar: Calendar | None = None,
    delays: Mapping[Hashable, np.timedelta64] | None = None,
) -> Aligned:
    """Match each column to y's rows, and lag it. A source that has a timing keeps it.

    `delays` are given for a fit's data, whose sources have no timing yet.
    """
    given = returns.index
    returns, keys = in_order(returns, "y")
    present = returns.notna().to_numpy()
    holes = keys[~present]
    if len(holes):
        returns = returns[present]
        keys = keys[present]
    if calendar is None and is_dated(keys):
        calendar = Calendar.of(keys, given)

    matcher = Matcher(keys, calendar)
    matches = []
    for source in sources:
        delay = (delays or {}).get(source.name, NO_TIME)
        matches.append(matcher.match(source, columns[source.name], delay))
    rows, entering = _lagged(matches, keys, lag)

    dropped = report_gaps(keys, rows, holes, matches)
    caveats = report_early_end(keys, rows[-1], matches)
    if delays is not None:
        caveats = report_late_start(keys, rows[0], matches) + caveats
    sources = tuple(match.source_after(rows[-1]) for match in matches)
    return Aligned(returns.iloc[rows], entering, sources, lag, calendar, dropped, caveats)


def _lagged(matches: list[Match], keys: pd.Index, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of y that can be used, and what enters each of them and the `lag` rows after."""
    seen = np.array([match.seen for match in matches]).reshape(len(matches), len(keys)).T
    complete = np.flatnonzero(~np.isnan(seen).any(axis=1))
    if not len(complete):
        spans = [f"{match.source.name}: {span(match.column.labels)}" for match in matches]
        raise InputError(
            f"y ({span(keys)}) and X ({listed(spans, 5, '; ')}) have no common dates with a value "
            "in every column. Check that both are labelled by date and cover the same period."
        )
    # Without dates nothing tells how old a value is, so an incomplete row is left out altogether.
    rows = np.arange(complete[0], complete[-1] + 1) if is_dated(keys) else complete

    known = np.array([match.source.known for match in matches], dtype=bool)
    entering = np.full((len(rows) + lag, len(matches)), np.nan)
    entering[: len(rows), known] = seen[rows][:, known]
    entering[lag:, ~known] = seen[rows][:, ~known]

    lacking = np.isnan(entering[: len(rows)])
    lacking[:lag, ~known] = False  # these rows serve only as lags
    unusable = np.flatnonzero(lacking.any(axis=1))
    return np.delete(rows, unusable), np.delete(entering, unusable, axis=0)


def _warn_of_labels(data: Aligned, calendar: Calendar, columns: Columns) -> None:
    """Warn where labels leave the timing open and it matters. A PeriodIndex leaves nothing open."""
    apart = [source for source in data.sources if source.timing and not source.timing.on_grid]
    # pandas' weeks end on Sunday. Were that wrong, a lagged covariate would only be a little old.
    if calendar.rule == "W-SUN":
        apart = [source for source in apart if source.known]
    if apart and (doubt := calendar.doubt(comparable(data.y.index))):
        warn(f"{doubt} {SAY_WHICH}")

    if not data.lag:
        return
    rows = slice(data.lag, len(data.y))
    for source, values in zip(data.sources, data.entering[rows].T, strict=True):
        if assumed := _assumptions(source, columns[source.name]):
            remedy = " ".join([*assumed, SAY_WHICH])
            warn_if_leaking(repr(source.name), values, data.y.to_numpy()[rows], remedy)


def _assumptions(source: Source, column: Column) -> list[str]:
    """What was assumed of the labels that, if wrong, lets a lagged number look ahead."""
    timing = source.timing
    if timing is None or source.known or source.levels or timing.kind != VALUES:
        return []
    assumed = []
    if not isinstance(column.given, pd.PeriodIndex):
        if timing.schedule.period == DAILY and is_repeated(column.values):
            assumed.append(REPEATED)
        elif is_ambiguous(timing, column.labels):
            assumed.append("Its labels were taken to end their periods.")
    if not timing.calendar.is_stated and timing.calendar.period not in (INSTANT, DAILY):
        assumed.append("Each return was taken to cover the whole period of its label.")
    return assumed


def _known(known: Names | None, columns: Columns) -> list[Hashable]:
    if known is None:
        return []
    names: list[Hashable]
    is_tuple_name = isinstance(known, tuple) and known in columns
    if isinstance(known, Iterable) and not isinstance(known, str) and not is_tuple_name:
        names = list(known)
    else:
        names = [known]  # type: ignore[list-item]
    _check_names("known", names, columns)
    return names


def _delays(delay: Delays | None, columns: Columns) -> dict[Hashable, np.timedelta64]:
    if delay is None:
        return {}
    if not isinstance(delay, Mapping):
        raise InputError(f"delay goes by covariate, as in {{'cpi': '15D'}}; got {delay!r}.")
    _check_names("delay", list(delay), columns)
    return {name: _duration(name, length) for name, length in delay.items()}


def _duration(name: Hashable, length: object) -> np.timedelta64:
    # pandas reads a bare number as nanoseconds, and "1m" as a minute.
    spelled = isinstance(length, str) and re.search(r"[a-ln-z:]", length, re.IGNORECASE)
    if spelled or isinstance(length, timedelta | np.timedelta64) or length in (0, "0"):
        with suppress(ValueError, OverflowError):
            duration = pd.Timedelta(_current_units(length))
            if duration == pd.Timedelta(0) or duration >= pd.Timedelta(seconds=1):
                return duration.to_timedelta64().astype("m8[us]")  # type: ignore[no-any-return]
    raise InputError(
        f"The delay of {name!r} must be a length of time, not negative, in weeks, days or less, "
        f"such as '15D' or '6h'; got {length!r}."
    )


def _current_units(length: object) -> object:
    """Units as every pandas takes them: it deprecates "15d", "2w", "6H" and "30T"."""
    if not isinstance(length, str):
        return length
    spellings = {"d": "D", "w": "W", "H": "h", "T": "min", "t": "min", "S": "s", "MIN": "min"}
    return re.sub("[A-Za-z]+", lambda unit: spellings.get(unit[0], unit[0]), length)


def _check_names(argument: str, names: list[Hashable], columns: Columns) -> None:
    for name in names:
        if not isinstance(name, Hashable) or name not in columns:
            hint = "" if columns else f" Pass a list of dates as {{{name!r}: dates}}."
            raise InputError(f"{argument} names {name!r}, but X has {list(columns)}.{hint}")
