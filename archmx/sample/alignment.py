"""Put each covariate on the returns' calendar, as it was known at the time."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from archmx.calendars.labels import DAILY, INSTANT, NO_TIME, week_start
from archmx.calendars.look_ahead import is_repeated, warn_if_leaking
from archmx.calendars.periods import as_keys, in_order, is_dated
from archmx.calendars.timing import VALUES, is_ambiguous
from archmx.checks import whole_number
from archmx.data.bad_days import check_returns
from archmx.errors import InputError
from archmx.hints import Covariates, Delays, Names, Returns
from archmx.sample.columns import Column, Part, pick, read_columns, read_returns, read_tables
from archmx.sample.matching import Match, Matcher
from archmx.sample.sources import Levels, Source
from archmx.wording import counted, day, listed, span, warn

SAY_WHICH = "Say what labels mean with a PeriodIndex (command line: --labels NAME=start|end)."
REPEATED = "It repeats a week's or month's figure, maybe on its own days: pass a row per period."


@dataclass(frozen=True, eq=False)
class Aligned:
    """Returns, oldest first, and the covariates that enter the variance of each."""

    y: pd.Series
    entering: np.ndarray  # a column per covariate, already lagged; `lag` rows run past y's end
    sources: tuple[Source, ...]
    lag: int
    dropped: int = 0  # rows of y lost inside the sample
    stale: str = ""  # the warning, if a covariate ends too early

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
        if self.stale:
            notes.append(self.stale)
        return notes

    def first_row(self, order: tuple[int, int, int]) -> int:
        """Earlier rows serve only as lags."""
        lag = self.lag if any(not source.known for source in self.sources) else 0
        # Pure ARCH conditions on its first returns, as the paper does; GARCH needs a backcast.
        is_pure_arch = order[2] == 0
        return max(lag, *order) if is_pure_arch else lag

    def window(self, begin: int, end: int) -> "Aligned":
        """Rows `begin` to `end` of y, without the last, timed as they are in the whole."""
        begin, end, _ = slice(begin, end).indices(len(self.y))
        sources = self.sources
        if end < len(self.y):  # what follows the whole does not follow the window
            sources = tuple(source.without_values() for source in sources)
        entering = self.entering[begin : end + self.lag]
        return Aligned(self.y.iloc[begin:end], entering, sources, self.lag)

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
    ahead, delays = _known(known, columns), _delays(delay, columns)
    if both := [name for name in ahead if name in delays]:
        raise InputError(f"{both[0]!r} is both known in advance and delayed: choose one.")
    sources = [Source(name, name in ahead) for name in columns]
    aligned = align_columns(returns, columns, sources, lag, delays)
    check_returns(aligned.y)
    if is_dated(keys := as_keys(aligned.y.index, "y")):
        _warn_of_labels(aligned, keys, columns)
    return aligned


def read_as(
    sources: Sequence[Source], y: Returns, X: Covariates | None
) -> tuple[pd.Series, dict[Hashable, Column]]:
    """Other returns, and the columns of X that these sources name."""
    return _read(y, pick(read_tables(X), [source.name for source in sources]) if sources else [])


def _read(y: Returns, tables: list[Part]) -> tuple[pd.Series, dict[Hashable, Column]]:
    """Objects with labels are matched by them, and anything else by position."""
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
    frames = [t.frame if t.labelled else t.frame.set_axis(returns.index) for t in tables]
    return returns, read_columns(frames)


def align_columns(
    returns: pd.Series,
    columns: dict[Hashable, Column],
    sources: Sequence[Source],
    lag: int,
    delays: Mapping[Hashable, np.timedelta64] = {},
) -> Aligned:
    """Match each column to y's rows, and lag it. A source that has a timing keeps it."""
    returns, keys = in_order(returns, "y")
    present = returns.notna().to_numpy()
    holes = keys[:0]
    if not present.all():
        returns, keys, holes = returns[present], keys[present], keys[~present]
    matcher = Matcher(keys, getattr(returns.index, "freqstr", None) == DAILY)
    matches = [matcher.match(s, columns[s.name], delays.get(s.name, NO_TIME)) for s in sources]
    seen = np.array([match.seen for match in matches]).reshape(len(matches), len(keys)).T

    complete = np.flatnonzero(~np.isnan(seen).any(axis=1))
    if not len(complete):
        spans = [f"{name}: {span(column.labels)}" for name, column in columns.items()]
        raise InputError(
            f"y ({span(keys)}) and X ({listed(spans, 5, '; ')}) have no common dates with a value "
            "in every column. Check that both are labelled by date and cover the same period."
        )
    # Without dates nothing tells how old a value is, so an incomplete row is left out altogether.
    rows = np.arange(complete[0], complete[-1] + 1) if is_dated(keys) else complete
    known = np.array([source.known for source in sources], dtype=bool)
    blank = np.full((lag, len(sources)), np.nan)
    entering = np.where(known, np.vstack([seen[rows], blank]), np.vstack([blank, seen[rows]]))
    lacking = np.isnan(entering[: len(rows)])
    lacking[:lag, ~known] = False
    usable = ~lacking.any(axis=1)
    rows, entering = rows[usable], entering[np.append(usable, np.ones(lag, bool))]

    dropped = _report_gaps(keys, rows, holes, matches)
    stale = _report_stale(keys, rows[-1], matches)
    sources = tuple(match.source_after(rows[-1]) for match in matches)
    return Aligned(returns.iloc[rows], entering, sources, lag, dropped, stale)


def _warn_of_labels(data: Aligned, keys: pd.Index, columns: dict[Hashable, Column]) -> None:
    """Warn where labels leave the timing open and it matters. A PeriodIndex leaves nothing open."""
    y_is_open, returns = not isinstance(data.y.index, pd.PeriodIndex), data.y.to_numpy()[data.lag :]
    timed = [(source, source.timing) for source in data.sources if source.timing]
    faster = [source.known for source, timing in timed if timing.rows == DAILY]
    # pandas' weeks end on Sunday. Were that wrong, a lagged covariate would only be a little old.
    if y_is_open and (any(faster) or (faster and keys.freqstr != "W-SUN")) and week_start(keys):
        warn(
            f"y is weekly, and each return is taken to end on the {week_start(keys)} of its label. "
            "If that day starts its week, as in Yahoo's bars, the return meets the covariates of "
            f"the week before. {SAY_WHICH}"
        )
    for (source, timing), values in zip(timed, data.entering[data.lag :].T, strict=True):
        if source.known or source.levels or timing.kind != VALUES or not data.lag:
            continue
        column, values, causes = columns[source.name], values[: len(returns)], []
        if not isinstance(column.given, pd.PeriodIndex):
            if timing.schedule.period == DAILY and is_repeated(column.values):
                causes.append(REPEATED)
            elif is_ambiguous(timing, column.labels):
                causes.append("Its labels were taken to end their periods.")
        if y_is_open and timing.rows not in (INSTANT, DAILY):
            causes.append("Each return was taken to cover the whole period of its label.")
        if causes:
            remedy = " ".join([*causes, SAY_WHICH])
            warn_if_leaking(repr(source.name), values, returns, remedy)


def _report_gaps(keys: pd.Index, rows: np.ndarray, holes: pd.Index, matches: list[Match]) -> int:
    """Warn of the rows lost inside the sample, and count them."""
    if len(rows) == len(keys) and holes.empty:
        return 0
    holes = holes[(holes > keys[rows[0]]) & (holes < keys[rows[-1]])]
    for match in matches:  # in a joined table, y is blank on the other calendars' dates
        if len(holes) and match.has_own_calendar(keys):
            holes = holes[~holes.isin(match.column.labels)]
    inside = np.arange(rows[0], rows[-1] + 1)
    lost = np.setdiff1d(inside, rows, assume_unique=True)
    reasons = [f"y is missing on {len(holes)}"] * bool(len(holes))
    for match in matches if len(lost) else ():
        if missing := np.isnan(match.seen[inside]).sum():
            source = match.source
            if source.known and missing > len(inside) / 2:
                raise InputError(
                    f"{source.name!r} is known in advance, but has a value for only "
                    f"{len(inside) - missing} of {len(inside)} rows of y. Give it one for every "
                    "day, as with reindex(days, fill_value=0), or pass just the events' dates."
                )
            recent = "recent " * (source.timing is not None and not source.known)
            reasons.append(f"{source.name!r} has no {recent}value on {missing}")
    labels = holes.append(keys[lost]).sort_values()
    if len(labels):
        warn(
            f"Dropped {counted(len(labels), 'row')} inside the sample "
            f"({listed(map(day, labels), 3)}): {listed(reasons)}. The returns on either side "
            "are treated as neighbours. Fill in the values to keep those rows."
        )
    return len(labels)


def _report_stale(keys: pd.Index, last_row: int, matches: list[Match]) -> str:
    """Warn if a covariate ends too early for y's last row, and return the warning."""
    cut = last_row < len(keys) - 1
    late = [m for m in matches if np.isnan(m.seen[-1]) or m.is_overdue]
    if not late:
        return ""
    names: dict[str, list[str]] = {}
    for match in late:
        names.setdefault(day(match.last_label()), []).append(repr(match.source.name))
    ends = [
        f"{listed(group)} {'has' if len(group) == 1 else 'have'} no value after {last}"
        for last, group in names.items()
    ]
    message = f"{listed(ends, 5, '; ')}, but y runs to {day(keys[-1])}. "
    if cut:
        message += (
            f"{counted(len(keys) - 1 - last_row, 'row')} at y's end cannot be used, so the sample "
            f"ends, and any forecast starts, on {day(keys[last_row])}. Update X."
        )
    else:
        message += (
            "The older value stands in, also in a forecast. Update X, or give a `delay` if "
            "it is published late."
        )
    warn(message, key=("stale", *(match.source.name for match in late)))
    return message


def _known(known: Names | None, columns: dict[Hashable, Column]) -> list[Hashable]:
    if known is None:
        return []
    single = isinstance(known, str) or not isinstance(known, Iterable)
    names = [known] if single or (isinstance(known, tuple) and known in columns) else list(known)
    _check_names("known", names, columns)
    return names


def _delays(
    delay: Delays | None, columns: dict[Hashable, Column]
) -> dict[Hashable, np.timedelta64]:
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


def _check_names(argument: str, names: list[Hashable], columns: dict[Hashable, Column]) -> None:
    for name in names:
        if not isinstance(name, Hashable) or name not in columns:
            hint = "" if columns else f" Pass a list of dates as {{{name!r}: dates}}."
            raise InputError(f"{argument} names {name!r}, but X has {list(columns)}.{hint}")
