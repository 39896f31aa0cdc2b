"""Which sheet and delimiter hold a file's prices; or what the file holds in their place."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import pandas as pd

from archmx.data.files.date_parts import is_date
from archmx.data.files.events import read_events
from archmx.data.files.labels import read_label
from archmx.data.files.layout import Layout, find_layout
from archmx.data.files.numbers import is_number
from archmx.data.files.tables import Row, Table
from archmx.errors import InputError
from archmx.wording import listed

_FEWEST_ROWS = 3  # of a table of prices: a cover sheet may have a date and a number too
_TITLE_ROWS = 20  # dates along a row are sought among these


def find_prices(
    path: Path, tables: list[Table], dayfirst: bool | None, note: Callable[[str], None]
) -> tuple[Table, Layout | pd.Series]:
    """The table with most dated prices, and its layout; or its events, if it has only dates."""
    candidates, refusals = _layouts(tables)
    full = [pair for pair in candidates if pair[1].priced_rows >= _FEWEST_ROWS]
    priced = full or [pair for pair in candidates if pair[1].priced_rows]
    if refusals and not priced:
        raise refusals[0]
    if not full and not refusals:
        _check_dates_run_down(path, tables)
    if not priced and len({table.sheet for table in tables}) == 1:
        for table in tables:
            if (events := read_events(table, dayfirst, note)) is not None:
                return table, events
    if not candidates:
        raise _no_dates(path, tables)
    (table, layout), *others = priced or candidates
    if names := listed(repr(other.sheet) for other, _ in others):
        note(f"read the sheet {table.sheet!r}, and not {names}. Choose with `sheet`.")
    return table, layout


def _layouts(tables: list[Table]) -> tuple[list[tuple[Table, Layout]], list[InputError]]:
    """Each sheet at the delimiter that gives it most priced rows; and why others were refused."""
    best: dict[str, tuple[Table, Layout]] = {}
    refusals = []
    for table in tables:
        most = best[table.sheet][1].priced_rows if table.sheet in best else -1
        if table.delimiter.startswith(" ") and most >= _FEWEST_ROWS:
            continue  # spaces are the last resort
        try:
            layout = find_layout(table.head)
        except InputError as refusal:  # perhaps only because this is the wrong delimiter
            refusals.append(refusal)
            continue
        if layout and layout.priced_rows > most:
            best[table.sheet] = (table, layout)
    return list(best.values()), refusals


def _check_dates_run_down(path: Path, tables: list[Table]) -> None:
    for table in tables:
        runs = [_dates_in_a_row(row) for row in table.head[:_TITLE_ROWS]]
        if max(runs, default=0) < _FEWEST_ROWS:
            continue
        row = max(range(len(runs)), key=lambda row: (runs[row], row))
        if not any(is_number(cell) for below in table.head[row + 1 :] for cell in below):
            continue
        lines = _pandas_lines(
            path,
            table,
            {"skiprows": row, "header": None},
            "Transpose it with",
            'table.T.to_csv("clean.csv", header=False, index=False)',
        )
        raise InputError(
            f"its dates run along a row (line {row + 1}{_of_sheet(table)}), "
            f"and must run down a column.{lines}"
        )


def _dates_in_a_row(row: Row) -> int:
    """The largest number of different dates side by side."""
    return max((len(set(cells)) for dated, cells in groupby(row, is_date) if dated), default=0)


def _no_dates(path: Path, tables: list[Table]) -> InputError:
    table = max(tables, key=lambda table: sum(map(_count_numbers, table.head)))
    rows = [row for row in table.head if any(row)]
    says_date = any(read_label(cell).mentions_date for row in rows[-2:] for cell in row)
    has_header = len(rows) == 1 or says_date
    if has_header and not any(map(_count_numbers, rows)) and not any(map(is_date, rows[-1])):
        return InputError(
            "it has a header but no rows, and so no column of dates. "
            "Check the period and the series that were exported."
        )
    sheets = listed(map(repr, dict.fromkeys(table.sheet for table in tables)), 12)
    message = (
        f"found no column of dates with prices beside it{f' in {sheets}' if table.sheet else ''}. "
        "A table needs a row per date, with dates such as 2024-01-31."
    )
    data = [number for number, row in enumerate(table.head) if _count_numbers(row) > 1]
    if data and data[0]:
        message += _pandas_lines(
            path,
            table,
            {"skiprows": data[0] - 1, "index_col": 0},
            "If its rows are consecutive months, oldest first, change 2020-01 to the first in",
            'table.index = pd.period_range("2020-01", periods=len(table), freq="M")',
            'table.to_csv("clean.csv")',
        )
    return InputError(message + table.advice)


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, filter(None, row)))


def _of_sheet(table: Table) -> str:
    return f" of the sheet {table.sheet!r}" if table.sheet else ""


def _pandas_lines(
    path: Path, table: Table, options: dict[str, object], purpose: str, *steps: str
) -> str:
    """Code that reads the table as text, and takes these steps; or "" if pandas cannot read it."""
    if table.pandas_options is None or table.advice or not path.is_file():
        return ""
    options = table.pandas_options | options | {"dtype": "str"}
    if not table.sheet:
        try:
            pd.read_csv(path, **options)
        except Exception:  # rows of unequal length, stray bytes, a misleading suffix
            return ""
    function = "read_excel" if table.sheet else "read_csv"
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    lines = [f"table = pd.{function}({str(path)!r}, {arguments})", *steps]
    return "\n    ".join([f" {purpose} these lines of pandas, and read clean.csv:", *lines])
