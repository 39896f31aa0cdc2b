"""A refusal names what was seen, and any lines of pandas in it run on that file."""

import shutil
import textwrap
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from archmx import InputError, read_prices

SAMPLES = Path(__file__).with_name("samples")
FORMATS = [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16"), ("   ", "utf-8"), ("xlsx", "")]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_prices(path, **options)
    return str(caught.value)


def follow(message):
    """Run a refusal's lines exactly as they are, and read what they write."""
    exec(textwrap.dedent(message.partition("\n")[2]), {"pd": pd})
    return read_prices("clean.csv")


def write(rows, separator, encoding):
    rows = [["Société's figures"], [], *rows]
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("it's.xlsx")
        return "it's.xlsx"
    Path("it's.csv").write_text("\n".join(separator.join(map(str, row)) for row in rows), encoding)
    return "it's.csv"


@pytest.mark.parametrize(("separator", "encoding"), FORMATS)
def test_dates_along_a_row_are_transposed(separator, encoding):
    days = ["2020-01-13", "2020-01-14", "2020-01-15"]
    path = write([["Name", *days], ["Café", 1.5, 2.5, 3.5], ["B", 4, 5, 6]], separator, encoding)
    message = refusal(path)
    assert "dates run along a row (line 3" in message
    table = follow(message)
    assert table.to_dict("list") == {"Café": [1.5, 2.5, 3.5], "B": [4, 5, 6]}
    assert list(table.index) == list(pd.to_datetime(days))


@pytest.mark.parametrize(("separator", "encoding"), FORMATS)
def test_months_in_an_unknown_spelling_are_counted_off(separator, encoding):
    rows = [["When", "A", "B"], *([f"2020.{month}", month + 0.5, month] for month in (1, 2, 3))]
    table = follow(refusal(write(rows, separator, encoding)))
    assert table.to_dict("list") == {"A": [1.5, 2.5, 3.5], "B": [1, 2, 3]}
    assert list(table.index) == list(pd.date_range("2020-01", periods=3, freq="MS"))


@pytest.mark.parametrize("name", ["dates_along_row.csv", "decimal_month.csv", "yyyyq.csv"])
def test_the_lines_run_on_the_samples(name):
    assert len(follow(refusal(SAMPLES / name))) >= 8


@pytest.mark.parametrize(
    "text",
    [
        "Date,Close\n01/02/2020,1\n01/03/2020,2",  # an option settles it
        "Date,Close\n2020-01-02,1\n2020-01-02,2",  # the message has its own remedy
        "When,A\n1,2\n2,3\n3,4,5,6,7",  # pandas could not read it
    ],
)
def test_no_lines_are_offered_that_would_not_help(text):
    Path("x.csv").write_text(text)
    assert "pandas" not in refusal("x.csv")


def test_the_sheet_that_was_refused_is_named_with_the_others():
    shutil.copy(SAMPLES / "datastream_request_table.xlsx", "x.xlsx")
    message = refusal("x.xlsx")
    assert message.startswith("x.xlsx, sheet 'REQUEST_TABLE': ")
    assert message.endswith("To read 'P' instead, set `sheet` (--sheet).")
    assert list(read_prices("x.xlsx", sheet="P")) == ["ACME STEEL", "BOLT ENERGY"]
    assert "no sheet 'Q', only 'REQUEST_TABLE', 'P'" in refusal("x.xlsx", sheet="Q")


def test_the_column_that_repeats_the_dates_is_named():
    rows = [
        ("IDX", day, expiry, 100.5 + number)
        for number, expiry in enumerate(["2022-03-24", "2022-06-23"])
        for day in pd.bdate_range("2022-01-03", periods=30)
    ]
    table = pd.DataFrame(rows, columns=["Symbol", "Date", "Expiry", "Close"])
    table.to_csv("x.csv", index=False)
    message = refusal("x.csv")
    assert "lines 2 and 32, which differ in 'Expiry'" in message
    assert "one contract a day" in message and "intraday" not in message
