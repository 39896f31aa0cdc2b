"""Which columns are the prices, and what their series are called.

A *quote* is the columns of one series, each with a *field* such as Open, Close or Volume. A *wide*
table has a column for each series.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from archmx.data.files.labels import HIGHS, LOWS, Role, fold, matching, read_label
from archmx.data.files.layout import Layout, fill_merged, is_metadata
from archmx.data.files.numbers import is_number, parse_numbers
from archmx.data.files.tables import Row
from archmx.errors import InputError

_FEWEST_BARS = 8  # from which to tell a high and a low by their numbers
_MOST_FIELDS = 9  # among which to seek them


class PriceColumn(NamedTuple):
    name: str
    position: int
    dates: tuple[int, ...]  # the columns that hold its dates
    named_by_ticker: bool
    aliases: tuple[str, ...]  # what else the header calls its series
    explicit: bool  # chosen by the user or for its label, and not just for holding numbers
    field: str = ""  # "high", "low" or "close", in `bar_columns`


class _Choice(NamedTuple):
    """What becomes of a group of columns."""

    series: dict[int, str]  # the columns to read, with their names
    fields: list[int]  # the known fields of their quotes, which nobody will miss


def named_columns(layout: Layout, name: str) -> dict[int, str]:
    """The columns that the user's `name` refers to, each with that name as the file writes it.

    It is a label; or a cell that heads one column in another header row; or a number from 1.
    """
    columns = sorted(layout.numeric + layout.text)
    if labels := matching(name, map(layout.name, columns)):
        return {c: layout.name(c) for c in columns if layout.name(c) in labels}
    for row in layout.headers:
        cells = [row[column] for column in columns]
        if len(written := matching(name, cells)) == 1:
            return {columns[cells.index(written[0])]: written[0]}
    return {c: layout.name(c) for c in columns if str(c + 1) == name}


def price_columns(
    layout: Layout, wanted: Sequence[str], file_name: str
) -> tuple[list[PriceColumn], list[int]]:
    """The `wanted` columns, if the table has any of them; else the price of each series.

    With them come the columns passed over: any other that the user may have expected.
    """
    asked = {c: text for name in wanted for c, text in named_columns(layout, name).items()}
    # A close full of text must be refused, not passed over for the next best.
    text_fields = [column for column in layout.text if layout.label(column).is_field]
    unreadable = [column for column in text_fields if layout.label(column).role <= Role.CLOSE]
    candidates = list(asked) or sorted({*_value_columns(layout), *unreadable})
    if not candidates:
        raise InputError(
            "it has dates, but no column of numbers. A list of events must have only dates."
        )
    owners, by_ticker = _series_row(layout, candidates)
    names = {}
    fields = []
    for owner in dict.fromkeys(owners[column] for column in candidates):
        columns = [column for column in candidates if owners[column] == owner]
        if asked:
            choice = _Choice({column: asked[column] for column in columns}, [])
        else:
            choice = _choose(layout, columns, file_name)
        fields += choice.fields
        for column, name in choice.series.items():
            is_owners_price = owner and (len(choice.series) == 1 or name == file_name)
            names[column] = owner if is_owners_price else f"{owner} {name}".strip()
    prices = []
    for column, name in names.items():
        dates = _dates_of(layout, column, len(names))
        aliases = _aliases(layout, column, owners[column])
        explicit = bool(asked) or layout.label(column).role <= Role.VALUE
        prices.append(PriceColumn(name, column, dates, by_ticker, aliases, explicit))
    if asked:
        return prices, []
    # Numbers of eight digits can look like dates, and a series can hide behind an unknown mark
    # for missing values.
    doubtful = [c for c in layout.other_dates if not layout.label(c).mentions_date]
    if not layout.identifiers:
        doubtful += [c for c in layout.text if not (fields and c in text_fields)]
    accounted_for = {*names, *fields, *layout.identifiers}
    accounted_for.update(column for price in prices for column in price.dates)
    return prices, sorted({*layout.numeric, *doubtful} - accounted_for)


def bar_columns(layout: Layout) -> list[PriceColumn]:
    """The high, the low and any close of each series: those as traded, if it has a choice."""
    labels = {column: layout.label(column) for column in _value_columns(layout)}
    columns = list(labels)
    series, by_ticker = _series_row(layout, columns)

    def preference(column: int) -> tuple[int, ...]:
        label = labels[column]
        return label.role == Role.ADJUSTED, label.role, len(set(label.tokens))

    quotes: dict[str, dict[str, int]] = defaultdict(dict)
    for column in sorted(columns, key=preference):
        label = labels[column]
        quote = quotes[series[column] or label.subject]
        # Beside "Gold high" and "Gold low", "Gold" is the close.
        if label.is_price or (label.role == Role.UNKNOWN and label.subject and not series[column]):
            quote.setdefault("close", column)
        elif label.role == Role.BAR and label.has(HIGHS | LOWS):
            quote.setdefault("high" if label.has(HIGHS) else "low", column)
    bars = {name: quote for name, quote in quotes.items() if {"high", "low"} <= set(quote)}
    if "close" in bars.get("", {}):  # beside it, "52 week high" is no second series
        bars = {name: quote for name, quote in bars.items() if "close" in quote}
    if not bars and not any(series) and (extremes := _low_and_high(layout, columns)):
        bars = {"": quotes[""] | dict(zip(("low", "high"), extremes, strict=True))}
    if not bars:
        raise InputError(
            f"it has no high and low among its columns ({layout.names(columns)}). "
            "Export them too, or label them High and Low."
        )
    prices = []
    for name, quote in bars.items():
        aliases = _aliases(layout, min(quote.values()), name)
        for field, column in quote.items():
            dates = _dates_of(layout, column, len(bars))
            prices.append(PriceColumn(name, column, dates, by_ticker, aliases, True, field))
    return prices


def _value_columns(layout: Layout) -> list[int]:
    """The numeric columns, but for identifiers and the empty flag columns of statistics offices."""
    flags = [c for c in layout.numeric if "flag" in fold(layout.labels[c])]
    empty_flags = [column for column in flags if not any(layout.sample(column))]
    return sorted({*layout.numeric} - {*layout.identifiers, *empty_flags})


def _aliases(layout: Layout, column: int, series: str) -> tuple[str, ...]:
    return series, *(row[column] for row in layout.headers)


def _series_row(layout: Layout, columns: list[int]) -> tuple[list[str], bool]:
    """The header row that gives each column's series, or blanks; and whether it says Ticker."""
    repeated = len({layout.labels[column] for column in columns}) < len(columns)
    for row in layout.headers:
        corners = [cell for cell in (row[0], row[layout.dates[0]]) if read_label(cell).is_ticker]
        tickers = {row[column] for column in columns} - {"", *corners[:1]}
        if corners and tickers and (repeated or len(tickers) == 1):
            return fill_merged(row), True

    def rank(header: Row) -> tuple[bool, int]:
        """A row that groups the columns into series is better than one with a code for each."""
        filled = fill_merged(header)
        return is_metadata(header, layout.dates[0]), len({filled[column] for column in columns})

    if repeated:
        for row in map(fill_merged, sorted(layout.headers, key=rank)):
            pairs = {(row[column], layout.labels[column]) for column in columns if row[column]}
            if len(pairs) == len(columns):
                return row, False
    return [""] * len(layout.labels), False


def _choose(layout: Layout, columns: list[int], file_name: str) -> _Choice:
    """The one price in a quote, or else every series in a wide table."""
    fields = [column for column in columns if layout.label(column).is_field]
    if len(columns) == 1:
        (column,) = columns
        label = layout.labels[column]
        is_no_price = fields and layout.label(column).role in (Role.BAR, Role.OTHER)
        if is_no_price and fold(label) not in fold(file_name):
            raise _no_plain_price(layout, columns)
        return _Choice({column: label}, [])
    if _is_quote(layout, columns, fields):
        best = _best_price(layout, columns)
        if 2 * len(fields) == len(columns) and not layout.identifiers:
            fields = []  # the table could as well be wide, so all that is left out is named
        return _Choice({best: layout.labels[best]}, _known_fields(layout, fields))
    if not all(layout.labels[column] for column in columns):
        raise _no_plain_price(layout, columns)
    choice = _wide_table(layout, columns, fields, file_name)
    if _low_and_high(layout, list(choice.series)):
        hint = " (they move like the open, high, low and close of one series)"
        raise _no_plain_price(layout, columns, hint)
    return choice


def _is_quote(layout: Layout, columns: list[int], fields: list[int]) -> bool:
    """Whether most columns are a quote's `fields`. Among many names, LOW or AJ is a ticker.

    Half are enough if one is a price, and so are any number beside nothing but codes.
    """
    roles = [layout.label(column).role for column in fields]
    has_price = any(role <= Role.PRICE for role in roles)
    has_bars = roles.count(Role.BAR) >= 2
    if len(fields) == len(columns):
        return set(roles) != {Role.VALUE}
    if layout.identifiers:  # the tickers are in a column, so the labels are none
        return has_price or has_bars
    others = [column for column in columns if column not in fields]
    if _is_constant(layout, others) and not _is_constant(layout, fields):
        return has_price or has_bars
    if has_price:
        return len(fields) >= len(others)
    return has_bars and len(fields) > len(others)


def _is_constant(layout: Layout, columns: list[int]) -> bool:
    """Whether each column keeps one value, or none, throughout the sample."""
    return all(len(set(layout.sample(column))) == 1 for column in columns)


def _known_fields(layout: Layout, columns: list[int]) -> list[int]:
    return [column for column in columns if not layout.label(column).could_be_a_series]


def _wide_table(layout: Layout, columns: list[int], fields: list[int], file_name: str) -> _Choice:
    """Every column is a series, but "AAPL.Open" and "AAPL.Close" are one, named "AAPL".

    Bare `fields` are one too, named after the file, if their numbers are those of a bar.
    """
    by_subject = defaultdict(list)
    for column in columns:
        by_subject[layout.label(column).subject].append(column)
    series = {}
    known = []
    for subject, group in by_subject.items():
        roles = sorted(layout.label(column).role for column in group)
        is_quote = len(roles) > 1 and roles[0] <= Role.VALUE and roles[1] <= Role.BAR
        if not subject and is_quote:
            prices = [column for column in group if layout.label(column).role <= Role.BAR]
            is_quote = bool(_low_and_high(layout, prices))
        if is_quote:
            best = _best_price(layout, group)
            series[best] = subject or file_name
            known += _known_fields(layout, group)
        else:
            series |= {column: layout.labels[column] for column in group}
    if known and not set(known) & set(fields):  # beside "VIX Close", a bare "Volume" is no series
        series = {column: name for column, name in series.items() if column not in fields}

    def order(column: int) -> tuple[bool, int]:
        """A security's volume or dividend is not to be the default target."""
        return bool(layout.identifiers) and layout.label(column).role == Role.OTHER, column

    return _Choice({column: series[column] for column in sorted(series, key=order)}, known)


def _best_price(layout: Layout, columns: list[int]) -> int:
    """The column whose label ranks first as a price. A tie is refused."""
    ranks = {}
    for column in columns:
        label = layout.label(column)
        # "Close" beats "Gold Close", but "Split-adjusted close" beats both.
        qualified = bool(label.subject) and label.role != Role.ADJUSTED
        if label.role <= Role.VALUE:
            ranks[column] = (label.role == Role.VALUE, qualified, label.role, bool(label.subject))
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1:
        raise _no_plain_price(layout, columns)
    return best[0]


def _low_and_high(layout: Layout, columns: list[int]) -> list[int]:
    """The low and the high of a quote in any language, found from its numbers; or [].

    They are two columns between which two others, the open and the close, keep crossing.
    """
    if not 4 <= len(columns) <= _MOST_FIELDS or len(layout.data) < _FEWEST_BARS:
        return []
    try:
        values = {c: parse_numbers(layout.sample(c), ".", lambda: None) for c in columns}
    except InputError:
        return []
    for four in combinations(columns, 4):
        table = np.column_stack([values[column] for column in four])
        table = table[(table > 0).all(axis=1)]
        if len(table) < _FEWEST_BARS:
            continue
        order = np.argsort(table.sum(axis=0))
        low, first, second, high = table[:, order].T
        inside = (low <= np.minimum(first, second)) & (np.maximum(first, second) <= high)
        # The range of a day is about as wide as the move to the next, and small beside the price.
        day_range = np.median(high - low)
        narrow = day_range < min(20 * np.median(np.abs(np.diff(first))), np.median(low))
        crossings = np.count_nonzero(np.diff(first > second)) / len(table)
        if inside.mean() > 0.97 and narrow and (crossings > 0.2 or (first == second).all()):
            return [four[order[0]], four[order[-1]]]
    return []


def _dates_of(layout: Layout, column: int, series_count: int) -> tuple[int, ...]:
    """The columns that date a price. Series pasted side by side have their own, to their left."""
    main = layout.dates[0]
    to_the_left = [dates for dates in (main, *layout.other_dates) if dates < column]
    for dates in sorted(to_the_left, reverse=True):
        if dates == main:
            break
        label = layout.label(dates)
        cells = layout.sample(dates)
        filled = [row for row, cell in enumerate(cells) if cell]
        span = filled[-1] - filled[0] + 1 if filled else 0
        beside = any(other < dates for other in layout.numeric) or column < main
        plausible = series_count > 1 or label.is_date
        # An event's date, as of a dividend, is there now and then, or says what it is of.
        complete = len(filled) >= 0.8 * max(span, sum(map(is_number, layout.sample(column))))
        of_an_event = layout.identifiers or label.role != Role.UNKNOWN
        own = complete and (label.tokens == layout.label(main).tokens or not of_an_event)
        if beside and plausible and own and len(set(cells) - {""}) > 0.9 * len(filled):
            return (dates,)
    return layout.dates


def _no_plain_price(layout: Layout, columns: list[int], hint: str = "") -> InputError:
    return InputError(
        f"no column is plainly the price among {layout.names(columns)}{hint}. "
        "Name one or more with `column`."
    )
