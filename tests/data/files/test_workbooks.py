"""Workbooks give their values, whatever else they store."""

from datetime import datetime, time
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

from archmx import InputError, read_prices
from archmx.data.files import workbooks
from archmx.data.files.tables import open_tables

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = Path(__file__).with_name("samples")
DAYS = pd.bdate_range("2020-01-06", periods=5).to_pydatetime().tolist()
PRICES = [1.234, 1.5, 2.0, 2.125, 3.0]
SHEET = "xl/worksheets/sheet1.xml"


def save(folder, rows, epoch=WINDOWS_EPOCH):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    book.save(folder / "x.xlsx")
    return folder / "x.xlsx"


def plain(folder):
    return save(folder, [("Date", "Close"), *zip(DAYS, PRICES, strict=True)])


def rewrite(path, change):
    """Pass the text of each part through `change(name, text)`."""
    with ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    changed = {name: change(name, text) for name, text in parts.items()}
    assert changed != parts
    with ZipFile(path, "w") as archive:
        for name, text in changed.items():
            archive.writestr(name, text)


def assert_reads(path):
    assert read_prices(path)["x"].to_dict() == dict(zip(DAYS, PRICES, strict=True))


def test_cells_are_those_that_openpyxl_wrote(tmp_path):
    rows = [
        ["a & <b>", None, " é ", True, "#N/A"],
        [],
        [None, datetime(2020, 1, 6, 9, 30), time(16, 0), -7, 1e-20, 0.5, None],
    ]
    (table,) = open_tables(save(tmp_path, rows), None)
    assert list(table.rows()) == [
        (1, ["a & <b>", "", " é ", "True", "#N/A"]),
        (2, []),
        (3, ["", "2020-01-06T09:30:00", "16:00:00", "-7", "1e-20", "0.5"]),
    ]


def test_shared_text_is_joined_from_its_runs(tmp_path):
    path = save(tmp_path, [("Date", "A", "B"), (DAYS[0], 1, 2)])
    link = '<Relationship Id="s" Target="text.xml" Type="any/sharedStrings"/></Relationships>'

    def share(name, text):
        if name == "xl/_rels/workbook.xml.rels":
            return text.replace("</Relationships>", link)
        return text.replace('t="inlineStr"><is><t>A</t></is>', 't="s"><v>1</v>')

    rewrite(path, share)
    with ZipFile(path, "a") as archive:
        archive.writestr(
            "xl/text.xml",
            '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><t/></si>'
            "<si><r><t>日経</t></r><r><t>225</t></r><rPh><t>ニッケイ</t></rPh></si></sst>",
        )
    assert list(read_prices(path)) == ["日経225", "B"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<cellStyle name="Normal" xfId="0" builtinId="0" hidden="0"/>', ""),
        ("</worksheet>", '<extLst><ext uri="{X}"/></extLst></worksheet>'),
        ("<fill><patternFill/></fill>", "<fill><unheardOf/></fill>"),
        ('<dimension ref="A1:B6"/>', '<dimension ref="A1:A1"/>'),
        (
            "</sheetData>",
            '</sheetData><autoFilter ref="A1:B6"><filterColumn colId="1"><customFilters>'
            '<customFilter operator="notEqual" val=" "/></customFilters></filterColumn>'
            "</autoFilter>",
        ),
    ],
    ids=["no default style", "extension", "bad fill", "wrong size", "filter of non-blanks"],
)
def test_what_holds_no_price_is_passed_over_quietly(tmp_path, old, new):
    path = plain(tmp_path)
    rewrite(path, lambda name, text: text.replace(" />", "/>").replace(old, new))
    assert_reads(path)


def test_strict_open_xml(tmp_path):
    def strict(name, text):
        for kind in ("spreadsheetml", "officeDocument", "drawingml"):
            ordinary = f"schemas.openxmlformats.org/{kind}/2006"
            text = text.replace(ordinary, f"purl.oclc.org/ooxml/{kind}")
        return text.replace('t="n"><v>43836</v>', 't="d"><v>2020-01-06</v>')

    path = plain(tmp_path)
    rewrite(path, strict)
    assert_reads(path)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("formatted", [True, False])
def test_days_count_from_the_workbooks_epoch(tmp_path, epoch, formatted):
    days = DAYS if formatted else [int(to_excel(day, epoch)) for day in DAYS]
    assert_reads(save(tmp_path, [("Date", "Close"), *zip(days, PRICES, strict=True)], epoch))


@pytest.mark.parametrize("row", [(DAYS[0], "=1+1"), ("=TODAY()", 2.5)])
def test_formulas_never_calculated_are_explained(tmp_path, row):
    with pytest.raises(InputError, match="never calculated: open it in Excel, and save it"):
        read_prices(save(tmp_path, [("Date", "Close"), row, row, row]))


def test_empty_cells_are_no_columns(tmp_path):
    assert read_prices(SAMPLES / "formatted_to_XFD.xlsx").shape == (30, 1)
    lines = ["Date,Close", *map("{:%Y-%m-%d},{}".format, DAYS, PRICES)]
    (tmp_path / "x.csv").write_text("\n".join(line + "," * 16_382 for line in lines))
    assert_reads(tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("limit", "before", "extra", "message"),
    [
        ("MAX_CELLS", "</sheetData>", "<row>" + "<c/>" * 99 + "</row>", "100 cells, the limit"),
        ("MAX_STYLES", "</cellXfs>", "<xf/>" * 99, "100 styles, the limit"),
    ],
    ids=["cells", "styles"],
)
def test_limits(tmp_path, monkeypatch, limit, before, extra, message):
    monkeypatch.setattr(workbooks, limit, 100)
    path = plain(tmp_path)
    assert_reads(path)
    rewrite(path, lambda name, text: text.replace(before, extra + before))
    with pytest.raises(InputError, match=message):
        read_prices(path)


def test_a_sheet_cut_short_is_refused(tmp_path):
    path = plain(tmp_path)
    rewrite(path, lambda name, text: text[:-200] if name == SHEET else text)
    with pytest.raises(InputError, match="damaged workbook"):
        read_prices(path)
