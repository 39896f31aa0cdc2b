"""From a table's rows to dated series, with a note of every row and column that is left out."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from archmx.data.files import securities
from archmx.data.files.columns import PriceColumn
from archmx.data.files.date_parts import is_date, join_cells
from archmx.data.files.dates import Stamps, parse_dates
from archmx.data.files.events import is_event
from archmx.data.files.labels import Role, matching, normalise, read_label, words
from archmx.data.files.layout import Layout
from archmx.data.files.numbers import decimal_marks, is_missing, is_number, is_whole, parse_numbers
from archmx.data.files.securities import Groups, Rows
from archmx.data.files.tables import MAX_COLUMNS, Row, Table
from archmx.errors import InputError
from archmx.wording import counted, day, listed

_DIGIT = re.compile(r"\d")
_SUMMARIES = words("average avg mean median total sum count min max minimum maximum highest lowest")
_FEW = 3  # bad cells that are skipped with a note, however short the file
_MOST_NAMED = 50  # columns, in a note of those left out
_MOST_TEXT_KEYS = 8  # columns of text that are tried as a long table's key
_MOST_CODE_KEYS = 4  # and columns of whole numbers
_CODE_CHANGES = 0.2  # the share of a security's rows in which a code, such as its sector, changes


class DatedSeries(NamedTuple):
    key: str  # its security, in a long table; else blank
    column: PriceColumn
    values: pd.Series


@dataclass
class RowReader:
    """Reads the `prices` columns of a table. Rows are counted from the first of its data."""

    table: Table
    layout: Layout
    prices: list[PriceColumn]
    passed_over: list[int]  # columns to name in a note, if they turn out to hold numbers
    wanted: Sequence[str]  # of a long table that has any of these series, only they are read
    dayfirst: bool | None
    decimal: str | None
    note: Callable[[str], None]

    def read(self) -> list[DatedSeries]:
        self._load()
        found = []
        for dates in dict.fromkeys(price.dates for price in self.prices):
            found += self._read_series(dates, [p for p in self.prices if p.dates == dates])
        return found

    def _load(self) -> None:
        """One pass over the file, which keeps as text only the columns that matter.

        Sets `descriptors`, the columns that may say which security a row is of; `cells`, by
        column; `lines`, each row's line in the file; `short`, the rows that look cut off; and
        `missed`, those of the columns passed over that hold a number.
        """
        width = self.layout.width
        read = {column for price in self.prices for column in (price.position, *price.dates)}
        self.descriptors = self._descriptors()
        repetitive = set(self.descriptors) - read
        self.cells: dict[int, list[str]] = {column: [] for column in read | repetitive}
        last = max([*self.cells, *self.passed_over])
        numberless = self.passed_over
        lines = []
        lengths = []
        for line, row in islice(self.table.rows(), self.layout.start, None):
            if not any(row):
                continue
            if len(row) > width:
                self._check_overflow(line, row)
            lines.append(line)
            lengths.append(min(len(row), width))
            if len(row) <= last:
                row += [""] * (last + 1 - len(row))
            for column in read:
                self.cells[column].append(row[column].strip())
            for column in repetitive:  # interned, so that a million rows share a ticker's memory
                self.cells[column].append(sys.intern(row[column]))
            if numberless:
                numberless = [column for column in numberless if not self._is_value(row, column)]
        self.lines = np.array(lines)
        self.missed = sorted(set(self.passed_over) - set(numberless))
        # A spreadsheet's rows end at their last value, so only in text is a short row suspect.
        usual = median(lengths) if self.table.delimiter else 0
        self.short = {row for row, length in enumerate(lengths) if length < usual}

    def _descriptors(self) -> list[int]:
        layout = self.layout
        codes = [
            column
            for column in layout.numeric
            if layout.label(column).role == Role.UNKNOWN
            and not layout.label(column).mentions_date
            and all(map(is_whole, layout.sample(column)))
        ]
        candidates = layout.identifiers + layout.text[:_MOST_TEXT_KEYS] + codes[:_MOST_CODE_KEYS]
        explicit = {price.position for price in self.prices if price.explicit}
        return [column for column in dict.fromkeys(candidates) if column not in explicit]

    def _is_value(self, row: Row, column: int) -> bool:
        """Whether a cell is a number. In a column of text, "3M" is a name."""
        cell = row[column]
        if not _holds_number(cell):
            return False
        return not (cell[-1].isalpha() and column in self.layout.text)

    def _check_overflow(self, line: int, row: Row) -> None:
        width = self.layout.width
        if not any(is_number(cell.strip()) for cell in row[width:] if cell):
            return
        if row[self.layout.dates[0]].isdecimal() or any(is_date(cell.strip()) for cell in row):
            raise InputError(
                f"line {line} has {len(row)} cells, but the table has {width} columns. "
                "If its numbers contain the separator, put them in quotation marks."
            )

    def _read_series(self, dates: tuple[int, ...], prices: list[PriceColumn]) -> list[DatedSeries]:
        """The series in the columns that share these `dates`."""
        end = self._table_end(self.cells[dates[0]], prices)
        written = self.cells[dates[0]][:end]
        if len(dates) > 1:
            written = [join_cells(self.cells[c][row] for c in dates) for row in range(end)]
        stamps = parse_dates(written, self.dayfirst, self.table.epoch, self.note)
        self._check_undated(written, stamps, prices)
        groups, prices = self._group(stamps, prices)
        dated = np.sort(np.concatenate(list(groups.values())))

        values = np.full((end, len(prices)), np.nan)
        values[dated] = np.column_stack([self._numbers(price, dated) for price in prices])
        priced = ~np.isnan(values).all(axis=1)
        if not priced.any():
            raise self._no_numbers(prices[0])
        if len(groups) > 1 and (unnamed := [row for row in groups.pop("", []) if priced[row]]):
            line = self.lines[unnamed[0]]
            raise InputError(f"line {line} does not say which series it is of. Fill it in.")
        gaps = _gaps(dated, priced, stamps)
        if blank := [row for row in gaps if all(map(is_missing, self._row(row, prices)))]:
            self.note(f"skipped {self._quote(blank, written)} with no price.")
        if short := sorted(row for row in self.short if row < end and priced[row]):
            cut = self._quote(short, written)
            self.note(f"read {cut} with fewer cells than the rest: check their prices.")

        found = []
        empty = []
        for key, rows in groups.items():
            rows = rows[np.argsort(stamps[rows], kind="stable")]
            for price, column in zip(prices, values[rows].T, strict=True):
                name = f"{key} {price.name}".strip() if len(prices) > 1 or not key else key
                present = ~np.isnan(column)
                if not present.any():
                    empty.append(repr(name))
                    continue
                series = pd.Series(column[present], pd.DatetimeIndex(stamps[rows[present]]))
                found.append(DatedSeries(key, price, self._by_date(name, series, rows[present])))
        if empty:
            self.note(f"left out {listed(empty, _MOST_NAMED)}, with no prices.")
        return found

    def _table_end(self, dates: list[str], prices: list[PriceColumn]) -> int:
        """The row at which a footer starts, or a second table: of the same dates, or of years."""
        labels = [self.layout.labels[price.position] for price in prices]

        def has_price(row: int) -> bool:
            cells = self._row(row, prices)
            return cells != labels and any(map(is_number, cells))

        end = len(dates)
        while end and not any(map(_DIGIT.search, self._row(end - 1, prices))):
            end -= 1
        if not end:
            raise self._no_numbers(prices[0])
        breaks = [r for r in range(1, end) if not _DIGIT.search(dates[r]) and not has_price(r)]
        keys = [self.cells[c] for c in (*prices[0].dates, *self.descriptors)]
        seen: dict[tuple[str, ...], list[str]] = {}  # prices, by date and security
        for start, stop in pairwise([0, *breaks, end] if breaks else []):
            rows = [row for row in range(start, stop) if has_price(row)]
            block = {tuple(c[row] for c in keys): self._row(row, prices) for row in rows}
            if seen and rows:
                cell = dates[rows[len(rows) // 2]]
                first_date = next(iter(seen))[0]
                years = cell.isdecimal() and len(cell) != len(first_date) and not is_date(cell)
                conflicts = sum(seen.get(key, cells) != cells for key, cells in block.items())
                if years or conflicts > len(block) / 2:
                    self.note(
                        f"read its first table, and not the rest, from line {self.lines[rows[0]]}. "
                        "To read another, save it in a file of its own."
                    )
                    return next(row for row in reversed(range(start)) if has_price(row)) + 1
            seen |= block
        return end

    def _check_undated(self, written: list[str], stamps: Stamps, prices: list[PriceColumn]) -> None:
        """Note a few rows with no readable date, and refuse many. A footer needs no note."""
        dated = np.flatnonzero(~np.isnat(stamps))
        labels = [self.layout.labels[price.position] for price in prices]
        skipped = []
        lost_prices = 0
        for row in np.flatnonzero(np.isnat(stamps)).tolist():
            cells = self._row(row, prices)
            label = read_label(written[row])
            inside = len(dated) > 0 and row < dated[-1]
            has_price = any(map(is_number, cells))
            only_names = not (written[row] or has_price or any(map(is_missing, cells)))
            is_header = label.is_date or (only_names and not self.layout.labels[0])
            if inside and is_header and list(map(normalise, cells)) != labels and any(labels):
                raise InputError(
                    f"a second table with other columns starts on line {self.lines[row]}. "
                    "Save each table in a file of its own."
                )
            is_blank = not (written[row] or any(cells))
            if (inside and not is_blank) or (has_price and not label.has(_SUMMARIES)):
                skipped.append(row)
                if has_price and (inside or not written[row][:1].isalpha()):
                    lost_prices += 1
        rows = self._quote(skipped, written)
        if not len(dated) or lost_prices > max(_FEW, len(dated) / 4):
            raise InputError(f"the date cannot be read in {rows}. Write dates as 2024-01-31.")
        if skipped:
            self.note(f"skipped {rows} with no readable date.")

    def _group(self, stamps: Stamps, prices: list[PriceColumn]) -> tuple[Groups, list[PriceColumn]]:
        """The dated rows of each security to read, and those of `prices` that are not codes."""
        layout = self.layout
        rows = np.flatnonzero(~np.isnat(stamps))
        table = pd.DataFrame({c: _categories(self.cells[c], rows) for c in self.descriptors}, rows)
        identifiers = [column for column in layout.identifiers if column in self.descriptors]
        named = [column for column in self.descriptors if layout.label(column).names_series]
        key = []
        if self.descriptors:
            texts = zip(*(self.cells[price.position] for price in prices), strict=True)
            hashes = np.fromiter(map(hash, texts), np.int64)[rows]
            key = securities.key_columns(table, identifiers, named, stamps[rows], hashes)
        groups = securities.group_rows(table[key])
        long = bool(key or identifiers)
        changes_allowed = _CODE_CHANGES if long else 0
        codes = [
            price
            for price in prices
            if not (price.explicit or price.position in key)
            and securities.holds_codes(self.cells[price.position], groups, changes_allowed)
        ]
        kept = [price for price in prices if price not in codes and price.position not in key]
        if long and not kept:
            raise InputError(
                "its numbers are all identifiers, codes or dates. Export the prices too, or name "
                "a column with `column`."
            )
        if kept:
            self._note_codes([price.position for price in codes])
        self._note_missed(key)
        if key and identifiers and not pd.Index(stamps[rows]).has_duplicates:
            groups = self._join_renamed(groups, stamps, kept[0], rows)
        chosen = securities.select(groups, table[list(dict.fromkeys(named + key))], self.wanted)
        if not chosen and len(groups) > MAX_COLUMNS:
            raise InputError(
                f"it holds {len(groups):,} series; the limit is {MAX_COLUMNS:,}. Choose among "
                f"{listed(map(repr, groups), 3)} with `series`."
            )
        return chosen or groups, kept or prices

    def _join_renamed(
        self, groups: Groups, stamps: Stamps, price: PriceColumn, rows: Rows
    ) -> Groups:
        """A security that changed its ticker is one series. A numeric identifier never changes."""
        if "" in groups or any(map(is_whole, groups)):
            return groups
        values = np.full(len(stamps), np.nan)
        values[rows] = self._numbers(price, rows)
        names = securities.successive_tickers(groups, stamps, values)
        if not names or any(matching(name, names[:-1]) for name in self.wanted):
            return groups
        self.note(
            f"joined {listed(map(repr, names))} as one renamed series, since each goes on where "
            "the last stops. To keep them apart, name them all in `series`."
        )
        return {names[-1]: rows}

    def _note_codes(self, columns: list[int]) -> None:
        empty = [column for column in columns if all(map(is_missing, self.cells[column]))]
        if empty:
            self.note(f"left out {self.layout.names(empty, _MOST_NAMED)}, with no prices.")
        if codes := self.layout.names((c for c in columns if c not in empty), _MOST_NAMED):
            self.note(f"left out {codes}, with only codes or dates. To read any, set `column`.")

    def _note_missed(self, key: list[int]) -> None:
        """Name the columns with numbers that were passed over, but for a long table's `key`."""
        layout = self.layout
        missed = [column for column in self.missed if column not in key]
        if mixed := layout.names((c for c in missed if c in layout.text), _MOST_NAMED):
            self.note(f"left out {mixed}, with text among the numbers.")
        if others := layout.names((c for c in missed if c not in layout.text), _MOST_NAMED):
            read = layout.names((price.position for price in self.prices), 3)
            self.note(f"read {read}, and not {others}. Name every column you want in `column`.")

    def _numbers(self, price: PriceColumn, rows: Rows) -> NDArray[np.float64]:
        """A column's values in these rows. A few unreadable cells are noted, and many refused."""
        column = self.cells[price.position]
        cells = [column[row] for row in rows.tolist()]
        values = parse_numbers(cells, self.decimal, lambda: self._file_decimal_mark(price))
        gaps = rows[np.isnan(values)].tolist()
        if unreadable := [row for row in gaps if not is_missing(column[row])]:
            where = f"{self._quote(unreadable, column)} of {self.layout.name(price.position)!r}"
            if len(unreadable) > max(_FEW, len(rows) - len(gaps)):
                raise InputError(f"there is no number in {where}. Correct them, or set `column`.")
            self.note(f"skipped {where} with no readable number.")
        return values

    def _file_decimal_mark(self, price: PriceColumn) -> str | None:
        """The decimal mark of the other columns, or the point if nothing hints at a comma."""
        data = self.layout.data
        if marks := decimal_marks(row[column] for row in data for column in self.layout.numeric):
            return next(iter(marks)) if len(marks) == 1 else None
        dotted_date = re.match(r"\d\d?\.", data[0][self.layout.dates[0]])
        commas = any("," in cell for cell in self.cells[price.position])
        return None if commas or dotted_date or self.table.delimiter == ";" else "."

    def _by_date(self, name: str, series: pd.Series, rows: Rows) -> pd.Series:
        """A sorted series with a row per day; or per time stamp, if most days have several.

        Events keep their times: whether they mark days or bars depends on the other series.
        """
        days = series.index.normalize()
        is_intraday = series.index.nunique() >= 1.5 * days.nunique()
        if not is_intraday and not is_event(series):
            sunday_to_thursday = set(days.day_of_week.unique()) == {6, 0, 1, 2, 3}
            if sunday_to_thursday and len(days) >= 10 and (series.index.hour >= 12).all():
                self.note(
                    "its dates run from Sunday to Thursday. If they are midnights written in "
                    "UTC, each is a day early: export them in the market's time zone."
                )
            series = series.set_axis(days)
        repeated = series.index.duplicated()
        conflicts = np.flatnonzero(repeated[1:] & (np.diff(series.to_numpy()) != 0))
        if len(conflicts):
            pair = slice(conflicts[0], conflicts[0] + 2)
            raise self._repeated_date(name, series.iloc[pair], rows[pair])
        if repeated.any():
            dates = listed(map(day, series.index[repeated].unique()), 3)
            self.note(f"skipped repeats of {dates}, with the same price.")
        return series[~repeated]

    def _repeated_date(self, name: str, prices: pd.Series, rows: Rows) -> InputError:
        """The refusal of two rows with one date, which names any column that tells them apart."""
        layout = self.layout
        lines = sorted(self.lines[rows].tolist())
        first, second = islice((row for line, row in self.table.rows() if line in lines), 2)
        different = [c for c, (a, b) in enumerate(zip(first, second, strict=False)) if a != b]
        problem = (
            f"the date {day(prices.index[0])} is repeated with different prices for {name!r} "
            f"({prices.iloc[0]} and {prices.iloc[1]}), on lines {lines[0]} and {lines[1]}"
        )
        if causes := layout.names(c for c in different if c in layout.other_dates + layout.text):
            problem += f", which differ in {causes}"
        if set(different) & set(layout.other_dates):
            remedy = "of futures, keep one contract a day, and drop the false return at each roll"
        else:
            remedy = "of intraday rows, keep the day's last"
        return InputError(f"{problem}. Keep one row for each date; {remedy}.")

    def _row(self, row: int, prices: list[PriceColumn]) -> list[str]:
        return [self.cells[price.position][row] for price in prices]

    def _quote(self, rows: Sequence[int], cells: Sequence[str]) -> str:
        """For a message: how many rows, and the line and cell of the first three."""
        shown = ", ".join(f"line {self.lines[row]}: {cells[row][:40]!r}" for row in rows[:3])
        if len(rows) > 3:
            shown += ", ..."
        return f"{counted(len(rows), 'row')} ({shown})"

    def _no_numbers(self, price: PriceColumn) -> InputError:
        name = self.layout.name(price.position)
        return InputError(f"the column {name!r} holds no numbers. Choose another with `column`.")


@lru_cache(maxsize=4096)
def _holds_number(cell: str) -> bool:
    return is_number(cell.strip()) and not is_missing(cell.strip())


def _gaps(dated: Rows, priced: NDArray[np.bool_], stamps: Stamps) -> Rows:
    """Those of the `dated` rows that have no price, between the first price and the last."""
    first, last = np.flatnonzero(priced)[[0, -1]]
    gaps = dated[(first < dated) & (dated < last) & ~priced[dated]]
    weekend = pd.DatetimeIndex(stamps).day_of_week >= 5
    if not (priced & weekend).any():  # the market is shut then, and nothing is missing
        gaps = gaps[~weekend[gaps]]
    return gaps


def _categories(cells: list[str], rows: Rows) -> pd.Categorical:
    """Names or codes in these rows, with the 10107.0 that pandas may write taken as 10107."""
    names = {cell: re.sub(r"^(\d+)\.0$", r"\1", normalise(cell)) for cell in set(cells)}
    return pd.Categorical([names[cells[row]] for row in rows.tolist()])
