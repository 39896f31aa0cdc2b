"""Where a table's header, dates and numbers are, judged from its first rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from archmx.data.files.date_parts import is_date, is_time, join_cells
from archmx.data.files.dates import serial_dates
from archmx.data.files.labels import (
    CALENDAR_PARTS,
    CURRENCIES,
    Label,
    fold,
    read_header,
    read_label,
    words,
)
from archmx.data.files.numbers import is_missing, is_number
from archmx.data.files.tables import Row, filled_width
from archmx.wording import listed

_ROW_NUMBER_LABELS = words("# id no no. nr nr. row")


@dataclass(frozen=True)
class Layout:
    """Rows and columns are counted from zero, and all rows here are padded to one length."""

    start: int  # the first row of data
    data: list[Row]  # a sample: the first rows of data
    labels: Row  # the header row that labels the columns; blank if there is none
    headers: list[Row]  # the other rows above the data, nearest first
    dates: tuple[int, ...]  # the columns that together give the date, such as a day and a time
    other_dates: list[int]
    numeric: list[int]
    text: list[int]
    width: int  # a cell beyond this belongs to no column

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.data]

    def label(self, column: int) -> Label:
        return self._header[column]

    @cached_property
    def _header(self) -> list[Label]:
        return read_header(self.labels)

    def name(self, column: int) -> str:
        """What the user calls a column: its label, or else its number counted from 1."""
        return self.labels[column] or str(column + 1)

    def names(self, columns: Iterable[int], most: int = 12) -> str:
        """The columns' names, for a message."""
        return listed(dict.fromkeys(repr(self.name(column)) for column in columns), most)

    @cached_property
    def priced_rows(self) -> int:
        """How many rows of the sample hold both a date and a number."""
        return sum(any(is_number(row[column]) for column in self.numeric) for row in self.data)

    @cached_property
    def identifiers(self) -> list[int]:
        """The columns labelled as tickers or the like. Numeric ones, which last, come first."""
        found = [
            column
            for column in self.numeric + self.other_dates + self.text
            if self.label(column).is_identifier and not self._moves_like_a_price(column)
        ]
        if not any(any(self.sample(column)) for column in found):
            return []
        return sorted(found, key=lambda column: not self.label(column).is_ticker)

    def _moves_like_a_price(self, column: int) -> bool:
        """Whether a column has decimals, or numbers that change with the day.

        Above those, a label such as TIC is itself a ticker.
        """
        numbers = list(filter(is_number, self.sample(column)))
        if any(re.fullmatch(r"\d+[.,]0*[1-9]\d*", number) for number in numbers):
            return True
        dates = self.sample(self.dates[0])
        changes = sum(before != after for before, after in pairwise(numbers))
        return len(set(dates)) == len(dates) and changes > len(numbers) / 2


def find_layout(head: list[Row]) -> Layout | None:
    """The layout of a table with these first rows, or None if no column holds dates.

    The dates are found first. Their rows are the data, and the header is sought above them.
    """
    longest = max(map(len, head), default=0)
    if longest < 2:
        return None
    rows = [_padded(row, longest) for row in head]
    columns = range(longest)
    dated = {column: found for column in columns if (found := _dated_rows(rows, column))}
    dates, found = _main_dates(rows, dated)
    if not found:
        return None
    date_column = dates[0]
    found = _without_titles(rows, found, date_column)
    data = [rows[row] for row in found]
    times = [column for column in columns if all(is_time(row[column]) for row in data)]
    dates += tuple(times[:1])
    other_dates = [c for c in dated if c not in dates and len(dated[c]) >= min(3, len(data))]
    rest = [column for column in columns if column not in dates and column not in other_dates]
    text = [column for column in rest if not _holds_numbers([row[column] for row in data])]
    numeric = sorted(set(rest) - set(text))

    start = found[0]
    while start and _is_undated_data(rows[:start], data, date_column, numeric):
        start -= 1
    widths = sorted(map(filled_width, data))
    headers = [
        _padded(_aligned(head[row], widths[-1], date_column), longest)
        for row in reversed(range(start))
        if not is_date(rows[row][date_column])
    ]
    used = [column for column in numeric if any(row[column] for row in data)]
    labels = _pop_labels(headers, used or numeric, date_column) or [""] * longest
    numeric = [column for column in numeric if labels[column] or column in used]
    numeric = [column for column in numeric if not _is_index(labels, data, column, date_column)]
    usual_width = widths[len(widths) // 2]
    width = max(filled_width(labels), date_column + 1) if any(labels) else usual_width
    return Layout(start, data, labels, headers, dates, other_dates, numeric, text, width)


def _padded(row: Row, length: int) -> Row:
    return row + [""] * (length - len(row))


def _main_dates(rows: list[Row], dated: dict[int, list[int]]) -> tuple[tuple[int, ...], list[int]]:
    """The columns that date the prices, and their rows. `dated` has each column's dated rows."""
    most = max(map(len, dated.values()), default=0)
    if most < len(rows) / 2 and (parts := _calendar_parts(rows)) and len(parts[1]) > most:
        return parts
    if not dated:
        return (), []
    full = [column for column, found in dated.items() if len(found) >= most / 2]
    best = max(full, key=lambda column: _date_column_rank(rows, column, dated[column]))
    return (best,), dated[best]


def fill_merged(row: Row) -> Row:
    """A header row with each merged cell repeated across the blanks to its right."""
    return list(accumulate(row, lambda left, cell: cell or left, initial=""))[1:]


def is_metadata(header: Row, date_column: int) -> bool:
    """Whether a header row gives a property of each series, such as its currency, not its name."""
    if header[date_column]:
        corner = read_label(header[date_column])
        return not (corner.names_series or corner.mentions_date)
    units = [fold(c) in CURRENCIES or bool(re.fullmatch(r"\w{,2}[$£€¥%]", c)) for c in header if c]
    return 2 * sum(units) >= len(units)


def _dated_rows(rows: list[Row], column: int) -> list[int]:
    """The rows in which a column holds a date; none if it is mainly a column of numbers."""
    filled = [row for row in range(len(rows)) if rows[row][column]]
    found = [row for row in filled if is_date(rows[row][column])]
    serial = [row for row in filled if re.fullmatch(r"-?\d{5,}([.,]\d+)?", rows[row][column])]
    if len(serial) > 2 * len(found) and _are_serial_dates(rows, column, serial):
        return serial
    numbers = sum(is_number(rows[row][column]) for row in filled if found and row >= found[0])
    return found if 2 * len(found) > numbers else []


def _are_serial_dates(rows: list[Row], column: int, serial: list[int]) -> bool:
    """Whether the plain numbers in the `serial` rows of a column are dates, and not prices.

    They must stand under such a label; or unlabelled, in the first column and in order; or count
    months, as 202412 and 202501 do.
    """
    cells = [rows[row][column] for row in serial]
    above = [row[column] for row in rows[: serial[0]]]
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    ordered = min((steps < 0).sum(), (steps > 0).sum()) <= len(steps) / 10
    monthly = ordered and {1, 202501 - 202412} <= set(np.abs(steps))
    labels = [read_label(cell) for cell in above if cell]
    named = any(label.mentions_date for label in labels[-3:]) and (ordered or column == 0)
    unlabelled = column == 0 and ordered and not any(above[-1:])
    if named and all(re.fullmatch(r"\d{6}|\d{12}", cell) for cell in cells):  # as YYMMDD
        return True
    return bool(named or unlabelled or monthly) and serial_dates(cells) is not None


def _calendar_parts(rows: list[Row]) -> tuple[tuple[int, ...], list[int]] | None:
    """The columns labelled year, month and perhaps day, and the rows in which they make a date."""
    for number, row in enumerate(rows[:50]):
        labels = [" ".join(read_label(cell).tokens) for cell in row]
        columns = [c for part in CALENDAR_PARTS for c, label in enumerate(labels) if label in part]
        if len(columns) == 3 or (len(columns) == 2 and not CALENDAR_PARTS[2] & {*labels}):
            below = range(number + 1, len(rows))
            found = [r for r in below if is_date(join_cells(rows[r][c] for c in columns))]
            return (tuple(columns), found) if found else None
    return None


def _date_column_rank(rows: list[Row], column: int, found: list[int]) -> tuple[int, ...]:
    """Of several columns of dates, the one that ranks highest dates the prices."""
    distinct = len({rows[row][column] for row in found})
    named = any(read_label(row[column]).is_date for row in rows[: found[0]])
    varied = distinct > len(found) / 2 or distinct > 20
    not_serial = is_date(rows[found[0]][column])  # a Unix time has lost its time zone
    # The first rows of a long table may all be of one day.
    long = any(read_label(cell).is_identifier for cell in rows[max(found[0] - 1, 0)])
    return named and (distinct > 1 or long), varied, not_serial, -column


def _without_titles(rows: list[Row], found: list[int], column: int) -> list[int]:
    """Drop the dated rows that stand above the table, such as the day of the export."""
    header = next((r for r in range(found[-1]) if read_label(rows[r][column]).is_date), -1)
    if sum(row < header for row in found) <= min(3, len(found) / 2):
        found = [row for row in found if row > header]
    for position, row in enumerate(found):
        if any(is_number(cell) for other, cell in enumerate(rows[row]) if other != column):
            return found if found[0] + position == row else found[position:]
    return found


def _is_undated_data(above: list[Row], data: list[Row], column: int, numeric: list[int]) -> bool:
    """Whether the last row `above` is data with a bad date in `column`, and not a header."""
    *higher, row = above
    cell = row[column]
    priced = [c for c in numeric if is_number(row[c])]
    if not priced or is_date(cell):
        return False
    if sum(map(str.isdecimal, cell)) >= 3 or re.match(r"#(#|N/A|[A-Z/0]+[!?])", cell):
        return True  # a mistyped date, or one of Excel's errors
    if read_label(cell).is_date or read_label(cell).names_series:
        return False
    labelled = any(all(other[c] for c in priced) for other in higher)
    alike = sum(_digit_pattern(row[c]) in {_digit_pattern(r[c]) for r in data} for c in priced)
    return labelled and alike > 0.7 * sum(not is_missing(row[c]) for c in numeric)


def _digit_pattern(number: str) -> str:
    """Prices share this with their neighbours, and a code in the header does not."""
    return "fraction" if re.search(r"\d[.,]\d", number) else re.sub(r"\d", "0", number)


def _holds_numbers(cells: list[str]) -> bool:
    """True of an empty column too: its series may start further down."""
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, present)) >= len(present)


def _is_index(labels: Row, data: list[Row], column: int, date_column: int) -> bool:
    """Whether a column of whole numbers only counts the rows, or repeats part of the date."""
    cells = [row[column] for row in data]
    if not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    steps = {after - before for before, after in pairwise(numbers)}
    if any(" ".join(read_label(labels[column]).tokens) in part for part in CALENDAR_PARTS):
        # Above prices, a label such as DD is a ticker.
        return max(numbers) <= 31 or steps <= {-1, 0, 1} or len(set(numbers)) < len(numbers) / 4
    unlabelled = any(labels) and labels[0] in ("", "Unnamed: 0")
    counts = steps in ({1}, {-1}) and (min(numbers) <= 1 or len(cells) > 20)
    named = labels[0].lower() in _ROW_NUMBER_LABELS
    return column == 0 < date_column and (unlabelled or counts or named)


def _aligned(header: Row, data_width: int, date_column: int) -> Row:
    """The header, with the cell that R leaves out above its row names put back."""
    if len(header) != data_width - 1 or not max(date_column, 1) <= len(header):
        return header
    label = read_label(header[max(date_column - 1, 0)])
    if date_column == 0:
        shifted = label.is_price or (len(header) > 1 and not label.mentions_date)
        return ["", *header] if shifted else header
    return ["", *header] if label.mentions_date else header


def _pop_labels(headers: list[Row], columns: list[int], date_column: int) -> Row | None:
    """Remove from `headers`, and return, the row that best labels the numeric `columns`.

    Where one row has tickers and another has fields such as Close, it is the row of fields.
    """
    best: list[tuple[int, Row]] = []
    best_rank: tuple[bool, ...] = (False,)
    above_a_full_row = False
    for position, row in enumerate(headers):
        if above_a_full_row:
            merged = slice(date_column + 1, max(columns, default=0) + 1)
            row = [*row]
            row[merged] = fill_merged(row[merged])
        if best_rank[0] and row[0].startswith("#"):
            continue  # a comment above the header
        cells = [row[column] for column in columns]
        has_date = read_label(row[date_column]).is_date
        named = [cell for cell in cells if cell and (has_date or not is_number(cell))]
        if not any(cell.strip("-:") for cell in cells):  # blank, or a ruled line
            continue
        fields = [label for label in map(read_label, named) if label.is_field]
        rank = (
            2 * len(named) >= len(cells),
            any(field.is_price for field in fields) or 2 * len(fields) > len(cells),
            has_date,
            len(set(named)) == len(cells),
            not any(map(is_date, cells)),
        )
        if rank > best_rank:
            best = []
            best_rank = rank
        if rank == best_rank:
            best.append((position, row))
        above_a_full_row |= all(cells)
    if not best:
        return None
    if is_metadata(best[0][1], date_column):  # then the names are at the top
        best = [entry for entry in best[::-1] if not is_metadata(entry[1], date_column)] or best
    del headers[best[0][0]]
    return best[0][1]
