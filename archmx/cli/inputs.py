"""From a command's files and flags to the library's arguments, and an account of how."""

import shlex
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from archmx.calendars.periods import as_periods, date_span
from archmx.cli.options import Data, parse_pairs, split_names
from archmx.cli.series import reverts, to_returns, warn_if_level
from archmx.data.files.reader import Origin, read_bars, read_with_sources
from archmx.data.ranges import range_variance
from archmx.data.returns import check_names, log_returns, shared_days
from archmx.errors import InputError
from archmx.sample.alignment import Aligned, align
from archmx.wording import listed

RETURNS = "log returns"
LEVELS = "levels"
AS_GIVEN = "given"
RANGE = "range"
MOST_NAMES = 12  # to list, of the columns that keep their names


class Inputs(NamedTuple):
    y: pd.Series
    X: dict[Hashable, pd.Series]  # each on its own calendar
    known: list[str]
    delay: dict[str, str]
    labels: dict[str, str]  # "start" or "end", where the user said which
    forms: dict[Hashable, str]  # RETURNS, LEVELS or AS_GIVEN, for each series
    reverting: list[str]  # covariates taken as returns, whose levels revert to their means
    proxy: pd.Series | None
    sources: dict[str, Origin]  # the file and column of each series that was read

    def timing(self, names: Iterable[Hashable]) -> dict[str, Any]:
        """`known` and `delay`, for these covariates."""
        names = set(names)
        known = [name for name in self.known if name in names]
        delay = {name: time for name, time in self.delay.items() if name in names}
        return {"known": known, "delay": delay}

    def aligned(self, lag: int, names: Iterable[Hashable]) -> Aligned:
        """The target with these covariates alone."""
        X = {name: self.X[name] for name in names}
        return align(self.y, X, lag=lag, **self.timing(X))

    @property
    def from_prices(self) -> bool:
        """Whether the target is known to be a decimal log return."""
        return self.forms[self.y.name] == RETURNS

    @property
    def facts(self) -> dict[str, Any]:
        """What was read, for the JSON output."""
        columns = {name: source._asdict() for name, source in self.sources.items()}
        facts = {"target": self.y.name, "series": self.forms, "labels": self.labels}
        return facts | {"columns": columns}

    @property
    def notes(self) -> list[str]:
        """What was read, in sentences for the terminal and the report."""
        notes = _columns_read(self.sources)
        for form, names in _by_value(self.forms).items():
            notes.append(f"Used as {form}: {names}.")
        for side, names in _by_value(self.labels).items():
            notes.append(f"Labels {side} their periods: {names}.")
        if self.proxy is not None:
            notes.append(f"Forecasts are scored against: {self.proxy.name}.")
        if self.reverting:
            flags = " ".join(f"--levels {shlex.quote(name)}" for name in self.reverting)
            notes.append(
                "A series that reverts to its mean may predict more as a level than as returns: "
                f"try {flags}"
            )
        return notes


def read_inputs(data: Data, proxy: str | None = None) -> Inputs:
    """Columns known in advance are never converted or cut, so that later rows serve a forecast."""
    table, sources = read_with_sources(data.files, **data.reading)
    target = table.columns[0] if data.target is None else data.target
    check_names(table, "--", target=[target])
    delay = parse_pairs(data.delay, "--delay", "cpi=15D")
    labels = parse_pairs(data.labels, "--labels", "vix=start")
    levels = split_names(data.levels, table)
    known = split_names(data.known, table)
    for flag, names in {"--known": known, "--delay": delay, "--proxy": [proxy]}.items():
        if target in names:
            raise InputError(f"{flag} names the target, {target!r}: choose another with --target.")

    is_range_timed = RANGE in delay or RANGE in labels
    measure = None
    if proxy == RANGE and RANGE not in table:
        measure = _range(data, target, is_range_timed)
    elif proxy is not None:
        check_names(table, "--", proxy=[proxy])
        measure = table.pop(proxy).dropna()
        levels = [name for name in levels if name != proxy]
    if data.range:
        if RANGE in table:
            raise InputError("--range adds a series named 'range', and there is one: rename it.")
        table[RANGE] = _range(data, target, is_range_timed)
        levels.append(RANGE)
        if target in labels:
            labels.setdefault(RANGE, labels[target])
    check_names(table, "--", levels=levels, known=known, delay=delay, labels=labels)

    prices = _in_period(table.drop(columns=known).dropna(how="all"), data)
    # A series of ones is a list of events.
    priced = [name for name in prices if name not in levels and (prices[name].dropna() != 1).any()]
    sides = labels
    if data.returns:
        priced = []
        used = shared_days(prices) if data.shared_days else prices
    elif data.shared_days:
        used = log_returns(prices, prices.columns.drop(priced))
    else:
        used, sides = to_returns(prices, target, priced, labels)

    X = {name: table[name] if name in known else used[name] for name in table}
    X |= {name: as_periods(X[name], side) for name, side in sides.items()}
    forms = dict.fromkeys(X, AS_GIVEN if data.returns else LEVELS) | dict.fromkeys(priced, RETURNS)
    reverting = [name for name in priced if name != target and reverts(prices[name])]
    y = X.pop(target).dropna()
    if target in levels:
        warn_if_level(y, data)
    return Inputs(y, X, known, delay, labels, forms, reverting, measure, sources)


def _in_period(prices: pd.DataFrame, data: Data) -> pd.DataFrame:
    """The rows from --start to --end."""
    if not (data.start or data.end):
        return prices
    first, last = date_span(data.start or prices.index[0], data.end or prices.index[-1])
    prices = prices.loc[str(first) : str(last)]
    if empty := listed(repr(name) for name in prices if prices[name].isna().all()):
        raise InputError(f"The files have no rows from {first} to {last} for {empty}.")
    return prices


def _range(data: Data, target: str, is_timed: bool) -> pd.Series:
    """The variance from the target's high-low range."""
    bars = _bars(data, target)
    # On periods, the range is not checked for look-ahead: the user has said how it is timed.
    ranges = range_variance(bars.to_period("s") if is_timed else bars)
    return ranges.set_axis(bars.index).rename(RANGE)


def _bars(data: Data, target: str) -> pd.DataFrame:
    """The target's bars, from whichever file has them. The file named after it is tried first."""
    options = {name: getattr(data, name) for name in ("dayfirst", "decimal", "sheet")}
    first, *others = sorted(data.files, key=lambda path: path.stem != target)
    try:
        return read_bars(first, series=target, **options)
    except InputError:
        for path in others:
            with suppress(InputError):
                return read_bars(path, series=target, **options)
        raise


def _columns_read(sources: dict[str, Origin]) -> list[str]:
    """A sentence for each file: which of its columns became which series."""
    renamed: dict[str, list[str]] = {source.file: [] for source in sources.values()}
    kept: dict[str, list[str]] = {file: [] for file in renamed}
    for name, source in sources.items():
        if source.column == name:
            kept[source.file].append(name)
        else:
            column = f"column {source.column!r}" if source.column else "its dates"
            renamed[source.file].append(f"{column} as {name}")
    for file, names in kept.items():
        if names:
            columns = "column" if len(names) == 1 else "columns"
            renamed[file].append(f"{columns} {listed(names, MOST_NAMES)}")
    return [f"Read from {file}: {', '.join(columns)}." for file, columns in renamed.items()]


def _by_value(facts: dict[Any, str]) -> dict[str, str]:
    """The names that share each value, as text."""
    names: dict[str, list[str]] = {}
    for name, value in facts.items():
        names.setdefault(value, []).append(str(name))
    return {value: ", ".join(group) for value, group in names.items()}
