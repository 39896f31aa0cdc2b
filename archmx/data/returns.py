"""From prices to log returns."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from archmx.calendars import labels
from archmx.calendars.calendar import Calendar
from archmx.calendars.labels import DAY
from archmx.calendars.periods import as_keys, in_order, is_dated
from archmx.calendars.timing import EVENTS, VALUES, decide, look_up, overdue, value_ends
from archmx.data.bad_days import warn_of_splits
from archmx.data.frames import as_pandas
from archmx.errors import InputError
from archmx.hints import Names, Values
from archmx.wording import day, listed, span, warn

LONG_GAP = 14 * DAY  # longer than any market's holiday
UNIT_JUMP = (50, 200)  # a price that moves by a factor between these has changed its units
CALM_MOVE = 0.2  # a quote's median log return is smaller than this
SLOWER = 4  # a series is slower than the calendar if its rows are this many times as far apart


def log_returns(prices: Values, levels: Names = (), *, calendar: Hashable = None) -> Any:
    """Log returns on the days that all series share, or on the days of one of them.

    Either way the returns in a row span the same interval. By default days are dropped before
    differencing: after a holiday in one market, every return covers two days.

    Parameters
    ----------
    prices : DataFrame, Series, or a polars or Arrow table with a date column
        A column of prices per series, indexed by date, in any order. Daily bars stamped in
        different time zones are matched by their local days.
    levels : list of str, optional
        Columns to pass through unchanged, such as a volatility index or an interest rate.
    calendar : str, optional
        Keep every day of this series. Each other one takes its latest value known by that day's
        close, so a market that was shut has a return of zero. A weekly, monthly or quarterly
        series gives the level or return of the last period that has ended. Where a series has
        not begun, has ended, or has a gap of over three weeks and two periods, it is NaN.

    Returns
    -------
    DataFrame or Series
        ``log(price / previous price)``, as decimals: 0.01 is about one percent. The first day
        has no return and is left out. It is a pandas object, whatever the input.

    Warns
    -----
    DataWarning
        With the days that alignment cost and the series that cost most; a series that ends
        early; a price of zero or less; a jump like a split or a change of units; and a long
        gap that becomes one return.

    Examples
    --------
    >>> import archmx, pandas as pd
    >>> columns = {"stock": [100.0, 101.0, 99.0], "vix": [15.0, 14.0, 18.0]}
    >>> prices = pd.DataFrame(columns, pd.date_range("2024-01-02", periods=3))
    >>> archmx.log_returns(prices, levels=["vix"]).round(4)
                stock   vix
    2024-01-03   0.01  14.0
    2024-01-04  -0.02  18.0
    """
    prices = as_pandas(prices)
    table = prices
    if isinstance(prices, pd.Series):
        table = prices.to_frame("price" if prices.name is None else prices.name)
    priced = _price_columns(table, levels, calendar)
    table = _numeric(table, priced)
    table = _in_date_order(table, needs_dates=calendar is not None)
    table = _on_local_days(table)
    if calendar is None:
        table = shared_days(table)
    table[priced] = table[priced].mask(_lacks_logarithm(table, priced))
    if calendar is None:
        table = table.dropna()
        days = table.index
    else:
        days = table[calendar].dropna().index
    if len(days) < 2:
        raise InputError(
            f"A return needs two days with a positive price for every series; found {len(days)}. "
            "Name any series that is not a price in `levels`."
        )
    _warn_of_gaps(days)
    rescaled = warn_of_unit_changes(table[priced])
    for name, column in table[priced].drop(columns=rescaled).items():
        moves = np.log(column.dropna()).diff()
        warn_of_splits(moves[~_ends_a_gap(moves.index)].iloc[1:], repr(name))
    if calendar is None:
        returns = table.copy()
        returns[priced] = np.log(table[priced]).diff()
    else:
        columns = [_on_days(table[name].dropna(), days, name in priced) for name in table]
        returns = pd.concat(columns, axis=1).set_axis(table.columns, axis=1)
    returns = returns.iloc[1:]
    if isinstance(prices, pd.Series):
        return returns.iloc[:, 0].rename(prices.name)
    return returns


def shared_days(table: pd.DataFrame) -> pd.DataFrame:
    """The rows in which every series has a value, with a warning that counts the rest."""
    table = table.dropna(how="all")
    shared = table.dropna().copy()
    if shared.empty:
        spans = [f"{name}: {span(values.dropna().index)}" for name, values in table.items()]
        raise InputError(f"The series have no dates in common ({listed(spans, 12, '; ')}).")
    if len(shared) < len(table):
        warn(_alignment_cost(table, shared))
    return shared


def check_names(table: pd.DataFrame, dashes: str = "", **options: Iterable[Hashable]) -> None:
    """Refuse an option that names a series which the table lacks. A flag has `dashes`."""
    for option, names in options.items():
        if unknown := [name for name in names if name not in list(table)]:
            series = listed(map(repr, table), 12)
            raise InputError(f"{dashes}{option} names {unknown[0]!r}, but the series are {series}.")


def warn_of_unit_changes(prices: pd.DataFrame) -> list[Hashable]:
    """Warn of a jump by a factor near 100, the mark of a quote moving between cents and dollars.

    Returns the names of the series that have one.
    """
    names = []
    for name, column in prices.items():
        values = column.dropna()
        if len(values) < 2 or (values <= 0).any():
            continue
        moves = np.log(values).diff().abs().iloc[1:]
        jumps = moves.between(*np.log(UNIT_JUMP))
        # A quote is calm around the jump. A volume, or an interest rate near zero, is not.
        others = moves.mask(jumps)
        largest_nearby = others.rolling(3, min_periods=1, center=True).max()
        jumps &= ~(largest_nearby > np.log(2))
        if jumps.any() and not others.median() > CALM_MOVE:
            names.append(name)
            warn(
                f"{name!r} jumps by a factor near 100 on {listed(map(day, moves.index[jumps]))}. "
                "Its quote may have changed units, as from cents to dollars: "
                "rescale or remove those prices."
            )
    return names


def _warn_of_gaps(days: pd.Index) -> None:
    if len(rows := np.flatnonzero(_ends_a_gap(days))):
        spans = [f"{day(days[row - 1])} and {day(days[row])}" for row in rows]
        warn(
            f"There is a gap in the prices between {listed(spans, 3, '; ')}, and a single return "
            "spans it. Find the missing prices, or drop the return that ends the gap."
        )


def _ends_a_gap(days: pd.Index) -> np.ndarray:
    if not is_dated(days):
        return np.zeros(len(days), bool)
    times = labels.clock_times(days)
    longest = max(LONG_GAP, 3 * labels.usual_gap(times))
    return np.diff(times, prepend=times[:1]) > longest  # type: ignore[no-any-return]


def _on_days(series: pd.Series, days: pd.Index, is_price: bool) -> pd.Series:
    """A series' levels or log returns as they were known at the close of each day."""
    if series.empty:
        raise InputError(f"{series.name!r} has no values: give it data or drop it.")
    if not is_dated(days):
        series = series.reindex(days)
        return np.log(series).diff() if is_price else series
    what = repr(series.name)
    kind = EVENTS if not is_price and (series == 1).all() else VALUES
    timing = decide(Calendar.of(days), days, series.index, kind, what)
    ends = value_ends(timing, days, series.index)
    spans = timing.spans(days)
    if kind == EVENTS:
        return pd.Series(look_up(timing, False, ends, series.to_numpy(), spans), days)
    position = labels.latest(ends, spans.closes, timing.schedule.limit)
    late = overdue(timing, ends, spans.closes)
    if late.any():
        warn(
            f"{what} has no value after {day(series.index[-1])}, but the calendar runs to "
            f"{day(days[-1])}. It is NaN from {day(days[late][0])} on.",
            key=("ends early", series.name),
        )
    # A slower series has no return within a day, so that of its last period stands.
    is_slower = labels.usual_gap(ends) > SLOWER * labels.usual_gap(spans.closes)
    if is_price and is_slower:
        series = np.log(series).diff()
    seen = series.iloc[position].set_axis(days).mask((position < 0) | late)
    return np.log(seen).diff() if is_price and not is_slower else seen


def _on_local_days(table: pd.DataFrame) -> pd.DataFrame:
    """Give a row to each day, if daily series were joined on stamps that differ in their hours."""
    if not isinstance(table.index, pd.DatetimeIndex) or not labels.is_intraday(table.index):
        return table
    columns = [column.dropna() for _, column in table.items()]
    if any(labels.is_intraday(column.index) for column in columns):
        return table
    for j, column in enumerate(columns):
        moved = labels.were_moved(column.index, if_in_doubt=False)
        if labels.were_moved(column.index, if_in_doubt=True):
            labels.warn_of_moved(repr(column.name), column.index, moved)
        columns[j] = column.groupby(labels.local_days(column.index, moved)).last()
    joined = pd.concat(columns, axis=1, sort=True)
    return joined.set_axis(table.columns, axis=1).rename_axis(table.index.name)


def _numeric(table: pd.DataFrame, priced: list[Hashable]) -> pd.DataFrame:
    """Floats, but for categories among the levels."""
    table = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "U":  # text that Arrow stores
            table[name] = column = column.astype(object)
        try:
            if column.dtype.kind in "Mmc" or (name in priced and column.dtype.kind == "b"):
                raise TypeError
            if name in priced or not isinstance(column.dtype, pd.CategoricalDtype):
                table[name] = column.astype(float)
        except (TypeError, ValueError):
            if name in priced or column.dtype.kind != "O":
                raise InputError(
                    f"{name!r} holds text, dates or booleans, not prices. Put dates in the index, "
                    "name a category in `levels`, or read the file with archmx.read_prices."
                ) from None
        infinite = table[name].isin([np.inf, -np.inf])
        if infinite.any():
            raise InputError(f"{name!r} is infinite on {day(infinite.idxmax())}: remove that row.")
    return table


def _in_date_order(table: pd.DataFrame, needs_dates: bool) -> pd.DataFrame:
    if table.index.inferred_type in ("date", "datetime") and not needs_dates:  # Python's own
        keys = as_keys(pd.to_datetime(table.index, utc=True), "prices")
        return table.iloc[keys.argsort()]
    table, keys = in_order(table, "prices")
    return table if is_dated(table.index) else table.set_axis(keys.rename(table.index.name))


def _price_columns(table: object, levels: Names, calendar: Hashable) -> list[Hashable]:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "prices must be a pandas DataFrame or Series, or a polars or Arrow table; got "
            f"{type(table).__name__}."
        )
    if table.empty:
        raise InputError("prices is empty.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns are named {repeated!r}: rename one.")
    if levels is None:
        names = []
    elif isinstance(levels, str) or not isinstance(levels, Iterable):
        names = [levels]
    else:
        names = list(levels)
    check_names(table, levels=names, calendar=[] if calendar is None else [calendar])
    return [name for name in table.columns if name not in names]


def _lacks_logarithm(table: pd.DataFrame, priced: list[Hashable]) -> pd.DataFrame:
    no_logarithm = table[priced] <= 0
    for name in no_logarithm.columns[no_logarithm.any()]:
        days = table.index[no_logarithm[name]]
        count = table[name].count()
        if len(days) > max(5, count / 4):
            raise InputError(
                f"{name!r} is zero or negative on {len(days)} of {count} days, so it is not "
                "a price. Name it in `levels` to keep it as it is (on the command line: "
                "--levels, or --returns if all the series are returns already)."
            )
        warn(
            f"Dropped {listed(map(day, days))}: the price of {name!r} is zero or negative, "
            "and has no logarithm."
        )
    return no_logarithm


def _alignment_cost(table: pd.DataFrame, shared: pd.DataFrame) -> str:
    inside = table.loc[shared.index[0] : shared.index[-1]]
    message = (
        f"Alignment dropped {len(table) - len(shared)} of {len(table)} days, "
        f"leaving the {len(shared)} that all series share ({span(shared.index)})."
    )
    for where, rows in [("inside", inside), ("outside", table.drop(index=inside.index))]:
        missing = rows.isna().sum().sort_values(ascending=False, kind="stable")
        costliest = [f"{name} {count}" for name, count in missing[missing > 0].head(3).items()]
        if costliest:
            message += f" Most days missing {where} that span: {', '.join(costliest)}."
    if len(inside) > 1.1 * len(shared):
        message += " To keep every day of the series to be modelled, name it in `calendar`"
        message += " (on the command line, leave out --shared-days)."
    return message
