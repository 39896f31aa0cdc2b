"""A file as rows of text cells, within stated limits."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from archmx.data.files.dates import EXCEL_EPOCH
from archmx.data.files.encoding import STRAY_BYTES, detect_encoding
from archmx.data.files.labels import normalise
from archmx.errors import InputError
from archmx.wording import listed

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
HEAD_ROWS = 400

# In order of preference: a comma or a space can also be part of a number or a date.
_DELIMITERS = (";", "\t", "|", ",", "  ", " ")
_WHOLE_LINES = "\x1f"  # a delimiter that no file has
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF. Export the prices as CSV or xlsx",
    b"<!doctype": "a web page, perhaps from a failed download. Export the prices as CSV or xlsx",
    b"<html": "a web page, perhaps from a failed download. Export the prices as CSV or xlsx",
    b"<?xml": "XML. Export the prices as CSV or xlsx",
    b"{": "JSON. Export the prices as CSV or xlsx",
    b"[{": "JSON. Export the prices as CSV or xlsx",
}
_UNCALCULATED = "#UNCALCULATED"  # stands for a formula with no stored result

Row = list[str]
NumberedRows = Iterator[tuple[int, Row]]


@dataclass(frozen=True)
class Table:
    """A sheet, or text split at one delimiter. Each `rows()` starts afresh, with line numbers."""

    rows: Callable[[], NumberedRows]
    delimiter: str = ""
    sheet: str = ""
    epoch: datetime = EXCEL_EPOCH  # the day from which plain numbers count dates
    pandas_options: dict[str, object] | None = None  # with which pandas reads these rows, if it can

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, from which the layout is judged, up to the last column with a value."""
        rows = [row for _, row in islice(self.rows(), HEAD_ROWS)]
        width = max(map(filled_width, rows), default=0)
        if width > MAX_COLUMNS:
            subject = f"its sheet {self.sheet!r}" if self.sheet else "it"
            raise InputError(
                f"{subject} has {width:,} columns; the limit is {MAX_COLUMNS:,}. "
                "Keep a column per series and a row per date."
            )
        return [[normalise(cell) for cell in row[:width]] for row in rows]

    @property
    def advice(self) -> str:
        """What to add to a refusal, if the table lacks values that a spreadsheet would show."""
        if any(_UNCALCULATED in row for row in self.head):
            return " Its formulas were never calculated: open it in Excel, and save it."
        return ""


def filled_width(row: Row) -> int:
    """A row's length without the empty cells at its end."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)


def open_tables(path: Path, sheet: str | None) -> list[Table]:
    """The candidates: a workbook's sheets, or a text file split at each delimiter it contains."""
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, sheet)
    beginning = content[:200].lstrip().lower()
    for start, kind in _NOT_TABLES.items():
        if beginning.startswith(start):
            raise InputError(f"it is {kind}.")
    _check_rows(max(content.count(b"\n"), content.count(b"\r")) - 1)
    encoding = detect_encoding(content)
    tables = _delimited(lambda: io.TextIOWrapper(io.BytesIO(content), encoding, STRAY_BYTES))
    return [
        replace(table, pandas_options=_csv_options(table.delimiter, encoding)) for table in tables
    ]


def _csv_options(delimiter: str, encoding: str) -> dict[str, object]:
    if delimiter == "  ":
        return {"sep": " {2,}", "engine": "python", "encoding": encoding}
    return {"sep": r"\s+" if delimiter == " " else delimiter, "encoding": encoding}


def _content(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size until it is read.
            content = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except IsADirectoryError:
        raise InputError("it is a folder. Name the files in it.") from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).") from None
    _check_size(len(content))
    if not content or content.isspace():
        raise InputError("it is empty.")
    return content


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"its size is {size / 1e6:,.0f} MB; the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Export fewer columns or a shorter period."
        )


def _check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, the limit. Export a shorter period.")


def _delimited(lines: Callable[[], Iterable[str]]) -> list[Table]:
    """A table for each delimiter that the first lines contain, and one of whole lines."""
    head = [line.strip() for line in islice(lines(), HEAD_ROWS)]
    declared = re.fullmatch(r'"?sep=(.)"?', head[0], re.IGNORECASE) if head else None
    delimiters = [declared[1]] if declared else []
    delimiters += [mark for mark in _DELIMITERS if any(mark in line for line in head)]
    delimiters.append(_WHOLE_LINES)
    # Excel quotes each whole line when it has opened a file with the wrong delimiter.
    quoted = sum(bool(re.fullmatch(r'"(?:[^"]|"")*"[;,]*', line)) for line in head)
    if quoted > len(head) / 2:
        lines = partial(_unquoted, lines)
    return [Table(partial(_csv_rows, lines, mark), mark) for mark in delimiters]


def _unquoted(lines: Callable[[], Iterable[str]]) -> Iterator[str]:
    for line in lines():
        whole = re.fullmatch(r'"((?:[^"]|"")*)"[;,]*\s*', line)
        yield whole[1].replace('""', '"') if whole else line


def _csv_rows(lines: Callable[[], Iterable[str]], delimiter: str) -> NumberedRows:
    """The rows of delimited text. A delimiter of two spaces stands for any run of spaces."""
    source = lines()
    if delimiter == "  ":
        source = (re.sub(" {2,}", "\t", line.strip()) for line in source)
        delimiter = "\t"
    elif delimiter == " ":
        source = (line.strip().replace("Adj Close", "Adj\xa0Close") for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line_of_data = re.compile(rf"\n.*\d{re.escape(delimiter)}.*\d")
    line = 1
    try:
        for row in reader:
            # A quoted note may span lines, but not lines of data.
            if reader.line_num > line and line_of_data.search("".join(row)):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} opens a quotation mark that it does not close, or is far too long."
        ) from None


def _sheets(content: bytes, wanted: str | None) -> list[Table]:
    """The `wanted` sheet of a workbook, or all its visible ones."""
    from archmx.data.files.workbooks import Workbook  # openpyxl is slow to import

    workbook = Workbook(content, MAX_BYTES, _UNCALCULATED)
    names = list(workbook.sheets)
    if not names:
        raise InputError("it has no visible sheet of cells.")
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"it has no sheet {wanted!r}, only {listed(map(repr, names), 12)}.")
        names = [wanted]
    workbook.check_limits(names)
    tables = []
    for name in names:
        rows = partial(_numbered, partial(workbook.rows, name))
        options: dict[str, object] | None = None if workbook.is_strict else {"sheet_name": name}
        table = Table(rows, sheet=name, epoch=workbook.epoch, pandas_options=options)
        if any(any(row[1:]) for row in table.head):
            tables.append(table)
        else:  # the lines of a CSV file, pasted into the first column
            pasted = _delimited(partial(_first_cells, table))
            tables += [replace(part, sheet=name, epoch=workbook.epoch) for part in pasted]
    return tables


def _numbered(rows: Callable[[], Iterable[Row]]) -> NumberedRows:
    for line, row in enumerate(rows(), 1):
        _check_rows(line)
        yield line, row


def _first_cells(table: Table) -> Iterator[str]:
    return (row[0] if row else "" for _, row in table.rows())
