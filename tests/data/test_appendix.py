"""The appendix on files states the limits that the code has, and its example reads as it says."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from archmx import read_prices
from archmx.data import cache
from archmx.data.files import tables, workbooks
from archmx.studies import runner, store

TEXT = (Path(__file__).parents[2] / "book" / "files.md").read_text("utf-8")


def test_the_numbers_are_the_codes():
    for phrase in [
        f"{tables.MAX_BYTES // 10**6} MB, {tables.MAX_ROWS:,} rows",
        f"{tables.MAX_COLUMNS:,} filled columns",
        f"{workbooks.MAX_CELLS:,} cells",
        f"{workbooks.MAX_STYLES:,} styles",
        f"first {tables.HEAD_ROWS} rows",
        f'`"{cache.FORMAT}"` and {cache.VERSION}.',
        f"has format {store.FORMAT_VERSION},",
        f"locked for {store.LOCK_WAIT} seconds",
        f"after {runner.WORKER_WAIT} seconds",
    ]:
        assert phrase in " ".join(TEXT.split())


def test_the_three_lines_of_pandas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parent / "files" / "samples" / "decimal_month.csv", "shiller.csv")
    exec(re.search(r"```python\n(table = .*?)```", TEXT, re.DOTALL)[1], {"pd": pd})
    assert read_prices("clean.csv").loc["2022-10-01", "P"] == 3091.49


@pytest.mark.filterwarnings("ignore:.*not 'SHRCD'")
def test_the_long_table(tmp_path):
    path = tmp_path / "crsp.csv"
    path.write_text(re.search(r"```text\n(.*?)```", TEXT, re.DOTALL)[1])
    assert list(read_prices(path)) == ["11111", "22222"]
    assert dict(read_prices(path, series=["BBB", 11111]).iloc[0]) == {"BBB": 202.5, "11111": 101.25}
