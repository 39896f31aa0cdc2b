"""`read_prices`, any number of files as one table of prices; and `read_bars`."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from archmx.data.files.columns import PriceColumn, bar_columns, named_columns, price_columns
from archmx.data.files.events import is_event
from archmx.data.files.labels import matching, normalise
from archmx.data.files.layout import Layout
from archmx.data.files.opening import find_prices
from archmx.data.files.rows import DatedSeries, RowReader
from archmx.data.files.tables import Table, open_tables
from archmx.data.returns import warn_of_unit_changes
from archmx.errors import InputError
from archmx.wording import listed, warn
from archmx.writing import as_path

HeaderNames = str | int | Iterable[str | int] | None
DecimalMark = Literal[".", ","]


class Origin(NamedTuple):
    """Where a series was read."""

    file: str  # with the sheet, if the workbook has several
    column: str  # its label, or else its number from 1; blank for a list of dates

    def __str__(self) -> str:
        return (
            f"column {self.column!r} of {self.file}" if self.column else f"the dates in {self.file}"
        )


class _File(NamedTuple):
    name: str  # for messages
    stem: str
    table: Table
    content: Layout | pd.Series  # a list of dates is read as it is opened
    note: Callable[[str], None]


class _Series(NamedTuple):
    name: str
    aliases: tuple[str, ...]  # every name by which it may be asked for
    values: pd.Series
    source: Origin


def read_prices(
    *paths: str | os.PathLike[str],
    column: str | Sequence[str] | None = None,
    series: HeaderNames = None,
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read prices from CSV, TSV or xlsx files, as vendors and spreadsheets export them.

    The encoding, the separator, the header, and the spelling of dates and numbers are found from
    each file. What a file cannot settle is never guessed: the error names the option to set.

    Parameters
    ----------
    *paths : str or path
        Files with one series each, which is named after its file; or tables of several, with a
        column per series or a column of tickers. A file read alone whose header has a
        ``Ticker`` row, as yfinance writes it, gives its series that name. A file that lists
        only dates is an event, named after the file, with 1 on each.
    column : str or list of str, optional
        The columns to read, by label or by number from 1. By default the adjusted close, else
        the close, else every column of a wide table. A file with none of them is read as usual.
    series : str or list of str, optional
        The series to take from a table of several, by ticker, identifier or name. They come in
        this order, under these names. A file that has none of them is read whole.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February, in files where no date settles it.
    decimal : {".", ","}, optional
        The decimal mark, in files where no number settles it, as when all look like 1,234.
    sheet : str, optional
        The sheet to read from workbooks. By default the first that holds prices.

    Returns
    -------
    DataFrame
        A column per series, NaN on the days that it lacks. The index holds local dates, sorted,
        with no time zone. Intraday files keep every row and its time.

    Raises
    ------
    InputError
        If a file is ambiguous, repeats a date with another price, or exceeds a limit on size.

    Warns
    -----
    DataWarning
        With the rows skipped inside the data; with each column of numbers that is left out and
        is no known field of a quote; and when a price jumps by a factor near 100.

    Examples
    --------
    >>> import archmx, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "dax.csv")
    >>> text = "Datum;Schluss\\n15.01.2024;1.020,50\\n12.01.2024;1.010,25"
    >>> _ = path.write_text(text)
    >>> archmx.read_prices(path)["dax"].tolist()
    [1010.25, 1020.5]
    """
    return read_with_sources(
        paths, column=column, series=series, dayfirst=dayfirst, decimal=decimal, sheet=sheet
    )[0]


def read_with_sources(
    paths: Sequence[object],
    *,
    column: HeaderNames = None,
    series: HeaderNames = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[pd.DataFrame, dict[str, Origin]]:
    """The table of `read_prices`, and the file and column that became each of its series."""
    files = _files(paths)
    columns = _names("column", column)
    wanted = _names("series", series)
    _check_options(dayfirst, decimal)
    is_alone = len(files) == 1
    notes: list[str] = []
    result: dict[str, _Series] = {}
    aliases: list[str] = []
    unmatched = columns
    for path in files:
        with _opened(path, sheet, dayfirst, notes) as file:
            if isinstance(file.content, pd.Series):
                found = [_Series(file.stem, (file.stem,), file.content, Origin(file.name, ""))]
            else:
                layout = file.content
                unmatched = [name for name in unmatched if not named_columns(layout, name)]
                if unmatched and path is files[-1]:
                    raise _no_column(layout, unmatched[0], is_alone)
                found = _read_table(file, layout, columns, wanted, dayfirst, decimal, is_alone)
            aliases += [alias for one in found for alias in one.aliases]
            # Besides a whole security, one of its columns may be asked for, as in "AAPL volume".
            chosen = [one for one in found if any(matching(name, one.aliases) for name in wanted)]
            for one in chosen or found:
                if one.name in result:
                    raise InputError(
                        f"a second series is named {one.name!r}. Rename a file or a column."
                    )
                result[one.name] = one
    if unmatched:
        raise InputError(f"No file has a column {unmatched[0]!r}. Check `column`.")
    if unknown := [name for name in wanted if not matching(name, aliases)]:
        others = [name for name in result if not any(matching(w, [name]) for w in wanted)]
        known = f" The names include {listed(map(repr, others), 12)}." if others else ""
        raise InputError(
            f"{listed(files)}: there is no series {unknown[0]!r}. Check its spelling.{known}"
        )
    values = _at_one_frequency({name: one.values for name, one in result.items()}, notes)
    table = _join(values, notes)
    warn_of_unit_changes(table)
    return table, {name: one.source for name, one in result.items()}


def read_bars(
    path: str | os.PathLike[str],
    *,
    series: HeaderNames = None,
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read one series' highs and lows from a file, in any layout that `read_prices` takes.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file.
    series : str, optional
        The ticker or identifier, if the file holds several series.
    dayfirst, decimal, sheet : optional
        As for `read_prices`.

    Returns
    -------
    DataFrame
        The columns ``high``, ``low`` and, if the file labels one, ``close``: the close as traded
        and not the adjusted one, where it has both. Nothing is cleaned, so a low of 0 stays.
    """
    wanted = _names("series", series)
    _check_options(dayfirst, decimal)
    notes: list[str] = []
    with _opened(as_path(path), sheet, dayfirst, notes) as file:
        if isinstance(file.content, pd.Series):
            raise InputError("it has only dates, and no high and low.")
        columns = _wanted_columns(bar_columns(file.content), wanted)
        reader = RowReader(
            file.table, file.content, columns, [], wanted, dayfirst, decimal, file.note
        )
        bars: dict[str, dict[str, pd.Series]] = {}
        aliases = []
        for key, column, values in reader.read():
            bars.setdefault(key or column.name or file.stem, {})[column.field] = values
            aliases += [key, file.stem, *column.aliases]
        if len(bars) > 1 or (wanted and not any(matching(name, aliases) for name in wanted)):
            raise InputError(
                f"it has the highs and lows of {listed(map(repr, bars), 12)}. "
                "Choose one of those with `series`."
            )
        (bar,) = bars.values()
        if not {"high", "low"} <= set(bar):
            raise InputError("its high or its low holds no numbers. Export it again.")
    return _join({field: bar[field] for field in ("high", "low", "close") if field in bar}, notes)


def _files(paths: Sequence[object]) -> list[Path]:
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = paths[0]
    if not paths:
        raise InputError("Name at least one file to read.")
    return [as_path(path) for path in paths]


def _names(argument: str, value: object) -> list[str]:
    if value is None:
        return []
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, str | Integral) and name != "" for name in names):
        raise InputError(f"{argument} must be a name or a list of names; got {value!r}.")
    return list(dict.fromkeys(map(str, names)))


def _check_options(dayfirst: object, decimal: object) -> None:
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True, False or None; got {dayfirst!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ','; got {decimal!r}.")


@contextmanager
def _opened(
    path: Path, sheet: str | None, dayfirst: bool | None, notes: list[str]
) -> Iterator[_File]:
    """The file's table. Every note and error begins with its name, and an error names the sheet."""

    def note(text: str) -> None:
        notes.append(f"{path}: {text}")

    name = str(path)
    advice = ""
    try:
        tables = open_tables(path, sheet)
        table, content = find_prices(path, tables, dayfirst, note)
        advice = table.advice
        sheets = dict.fromkeys(other.sheet for other in tables if other.sheet != table.sheet)
        if table.sheet and (sheets or sheet):
            name += f", sheet {table.sheet!r}"
        if sheets:
            advice += f" To read {listed(map(repr, sheets), 12)} instead, set `sheet` (--sheet)."
        yield _File(name, normalise(path.stem), table, content, note)
    except InputError as error:
        raise InputError(f"{name}: {error}{advice}") from None


def _no_column(layout: Layout, name: str, is_alone: bool) -> InputError:
    elsewhere = "" if is_alone else ", nor has another file"
    return InputError(
        f"it has no column {name!r}{elsewhere}. Set `column` to one of "
        f"{layout.names(layout.numeric)}, or choose a ticker with `series`."
    )


def _read_table(
    file: _File,
    layout: Layout,
    columns: list[str],
    wanted: list[str],
    dayfirst: bool | None,
    decimal: str | None,
    is_alone: bool,
) -> list[_Series]:
    """A table's series, each under its name. A lone one is named after the file."""
    every, passed_over = price_columns(layout, columns, file.stem)
    if not layout.identifiers:  # `series` may name a column that would be passed over
        heads = [row[column] for row in (layout.labels, *layout.headers) for column in passed_over]
        others = [name for name in wanted if matching(name, heads) and not _hits(every, name)]
        if any(named_columns(layout, name) for name in others):
            every += price_columns(layout, others, file.stem)[0]
    prices = _wanted_columns(every, wanted)
    was_picked = prices != every
    if was_picked:
        passed_over = []
    has_column = any(named_columns(layout, name) for name in columns)
    if columns and not has_column and len(layout.numeric) > 1:
        file.note(
            f"it has no column {columns[0]!r}, so read "
            f"{layout.names(price.position for price in prices)}. To choose within "
            "one table and leave the other files alone, use `series`."
        )
    found = RowReader(
        file.table, layout, prices, passed_over, wanted, dayfirst, decimal, file.note
    ).read()
    keeps_name = was_picked or len(prices) > 1 or (is_alone and prices[0].named_by_ticker)
    names = _series_names(found, "" if keeps_name else file.stem)
    series = []
    for name, (key, column, values) in zip(names, found, strict=True):
        aliases = (name, key, column.name, *column.aliases)
        source = Origin(file.name, layout.name(column.position))
        series.append(_Series(name, aliases, values, source))
    return series


def _wanted_columns(columns: list[PriceColumn], wanted: list[str]) -> list[PriceColumn]:
    """The columns of the wanted series, in that order; all if the header names none of them."""
    chosen: dict[int, PriceColumn] = {}
    for name in wanted:
        hits = _hits(columns, name)
        for hit, written in hits.items():
            renamed = hit._replace(name=written, named_by_ticker=True, explicit=True)
            chosen.setdefault(hit.position, renamed if len(hits) == 1 else hit)
    return list(chosen.values()) or columns


def _hits(columns: list[PriceColumn], name: str) -> dict[PriceColumn, str]:
    """The columns that go by a name, each with that name as the file writes it."""
    written = matching(name, [text for c in columns for text in (c.name, *c.aliases)])
    return {c: written[0] for c in columns if {c.name, *c.aliases} & set(written)}


def _series_names(found: list[DatedSeries], lone_name: str) -> list[str]:
    """By security, by column or by both. A lone series takes `lone_name`, unless that is blank."""
    if not found[0].key:
        if len(found) == 1 and lone_name:
            return [lone_name]
        return [one.column.name for one in found]
    if len({one.column for one in found}) == 1:
        return [one.key for one in found]
    return [f"{one.key} {one.column.name}" for one in found]


def _at_one_frequency(series: dict[str, pd.Series], notes: list[str]) -> dict[str, pd.Series]:
    """All intraday, or all daily. Beside daily prices, an event marks its whole day."""
    intraday = [name for name, values in series.items() if not values.index.is_normalized]
    if all(is_event(series[name]) for name in intraday):
        days = {name: series[name].index.normalize().unique() for name in intraday}
        return series | {name: pd.Series(1.0, index) for name, index in days.items()}
    if daily := [name for name in series if name not in intraday]:
        raise InputError(
            f"{listed(map(repr, intraday))} has intraday rows, and {listed(map(repr, daily))} "
            "daily ones. Keep the last row of each day."
        )
    notes.append(
        f"{listed(map(repr, intraday))}: the rows are intraday. All are kept, at their local "
        "times, so a period is a row and not a day."
    )
    return series


def _join(series: dict[str, pd.Series], notes: list[str]) -> pd.DataFrame:
    """The series as one table. The notes become warnings only here, when no error can follow."""
    for note in dict.fromkeys(notes):
        warn(note)
    return pd.concat(series, axis=1, sort=True).rename_axis("Date")
