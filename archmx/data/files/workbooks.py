"""The values in an xlsx workbook (ECMA-376, transitional or strict), as text.

openpyxl interprets the dates, but does not open the file. It would also load styles, filters and
page footers, and warn of them, fail on them or spend minutes on them, though they hold no price.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from xml.etree.ElementTree import Element, iterparse, parse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from archmx.errors import InputError

MAX_CELLS = 15_000_000  # about as many numbers as fit in the largest file that is read
MAX_STYLES = 500_000  # Excel itself stops at 65,490 cell formats

_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_STYLE = re.compile(rb"<(?:\w+:)?(?:d?xf|font|fill|border|numFmt|cellStyle)[\s/>]")
_BLOCK_BYTES = 2**20


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # from the archive, the XML, or a value in it
        raise InputError(
            "it is a damaged workbook or another kind of zip archive. "
            "Unpack it, or save it again as xlsx or CSV."
        ) from None


class Workbook:
    """A zip archive of XML files, called parts. `sheets` has the part of each visible sheet."""

    @_refusing_damage()
    def __init__(self, content: bytes, max_bytes: int, uncalculated: str) -> None:
        """`uncalculated` is the text to give for a formula with no stored result."""
        self._uncalculated = uncalculated
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(member.file_size for member in self._archive.infolist())
        if size > max_bytes:
            raise InputError(
                f"unpacked, it has {size / 1e6:,.0f} MB; the limit is {max_bytes / 1e6:,.0f} MB. "
                "Save the sheet as CSV."
            )
        (main,) = self._links("", "officeDocument").values()
        root = self._parse(main)
        self._namespace = root.tag.removesuffix("workbook")
        self.is_strict = "purl.oclc.org" in self._namespace
        is_1904 = any(e.get("date1904") in ("1", "true") for e in root.findall("{*}workbookPr"))
        self.epoch = MAC_EPOCH if is_1904 else WINDOWS_EPOCH
        self._style_parts = self._links(main, "styles").values()
        self._string_parts = self._links(main, "sharedStrings").values()
        worksheets = self._links(main, "worksheet")
        self.sheets: dict[str, str] = {}
        for sheet in root.findall("{*}sheets/{*}sheet"):
            link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
            if link in worksheets and sheet.get("state", "visible") == "visible":
                self.sheets[sheet.attrib["name"]] = worksheets[link]

    @_refusing_damage()
    def check_limits(self, sheets: Iterable[str]) -> None:
        """Refuse too many styles, or too many cells in these sheets, before any is parsed."""
        if self._exceeds(self._style_parts, _STYLE, MAX_STYLES):
            raise InputError(
                f"it has more than {MAX_STYLES:,} styles, the limit. Save the sheet as CSV."
            )
        if self._exceeds([self.sheets[name] for name in sheets], _CELL, MAX_CELLS):
            raise InputError(
                f"it stores more than {MAX_CELLS:,} cells, the limit, counting empty ones that are "
                "formatted. Choose one sheet with `sheet`, or save it as CSV."
            )

    def rows(self, sheet: str) -> Iterator[list[str]]:
        """Every row from the first, each up to its last value."""
        with _refusing_damage():
            line = 1
            for row in self._stream(self.sheets[sheet], "row"):
                while line < float(row.get("r", line)):  # blank rows are not stored
                    yield []
                    line += 1
                yield self._cells(row)
                line += 1

    def _cells(self, row: Element) -> list[str]:
        cells: list[str] = []
        column = 0
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            if len(cell) and (text := self._text(cell)):
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
        return cells

    def _text(self, cell: Element) -> str:
        kind = cell.get("t", "n")
        value = cell.findtext(self._namespace + "v")
        if kind == "inlineStr":
            return "".join(map(self._string, cell))
        if not value:
            is_formula = cell.find(self._namespace + "f") is not None
            return self._uncalculated if is_formula and kind != "str" else ""
        if kind == "s":
            return self._shared_strings[int(value)]
        if kind == "b":
            return str(value == "1")
        if kind != "n":  # an error, an ISO date, or a formula's text
            return value
        if cell.get("s", "0") in self._date_styles:
            with suppress(OverflowError, ValueError):
                return str(from_excel(float(value), self.epoch).isoformat())
        if value.strip(" -").isdecimal():
            return value.strip()
        # A fourth decimal keeps a true 1.234 from being taken for a thousand and more.
        number = repr(float(value))
        return number + "0" if number[-4:-3] == "." else number

    def _string(self, item: Element) -> str:
        """Plain text, or runs of formatted text joined, without any guide to pronunciation."""
        runs = [item, *item.findall(self._namespace + "r")]
        return "".join(run.findtext(self._namespace + "t", "") for run in runs)

    @cached_property
    def _shared_strings(self) -> list[str]:
        items = (item for part in self._string_parts for item in self._stream(part, "si"))
        return [self._string(item) for item in items]

    @cached_property
    def _date_styles(self) -> set[str]:
        """The styles that show a number as a date or a time, as cells refer to them."""
        styles = set()
        for root in map(self._parse, self._style_parts):
            formats = dict(BUILTIN_FORMATS)
            for custom in root.findall("{*}numFmts/{*}numFmt"):
                formats[int(custom.attrib["numFmtId"])] = custom.get("formatCode")
            for position, style in enumerate(root.findall("{*}cellXfs/{*}xf")):
                if is_date_format(formats.get(int(style.get("numFmtId", 0)))):
                    styles.add(str(position))
        return styles

    def _links(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one kind that a part refers to, by the link's id."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self._parse(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            if link.attrib["Type"].endswith(f"/{kind}") and target in self._archive.namelist():
                links[link.attrib["Id"]] = target
        return links

    def _parse(self, part: str) -> Element:
        with self._archive.open(part) as source:
            return parse(source).getroot()

    def _stream(self, part: str, name: str) -> Iterator[Element]:
        """A part's elements with this name, each forgotten once it has been used."""
        tag = self._namespace + name
        with self._archive.open(part) as source:
            for _, element in iterparse(source):
                if element.tag == tag:
                    yield element
                    element.clear()

    def _exceeds(self, parts: Iterable[str], tag: re.Pattern[bytes], limit: int) -> bool:
        count = 0
        for part in parts:
            with self._archive.open(part) as source:
                while count <= limit and (block := source.read(_BLOCK_BYTES)):
                    count += len(tag.findall(block))
        return count > limit
