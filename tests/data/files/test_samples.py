"""Made-up files in the layouts of public sources, in `samples`."""

from pathlib import Path

import pandas as pd
import pytest

from archmx import DataWarning, read_prices

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize(
    ("name", "first", "shape"),
    [
        ("ellipsis_wide.csv", "2020-01-01", (20, 12)),
        ("year_month.csv", "2022-07-01", (16, 1)),
        ("unix_before_1976.csv", "1962-01-02", (15, 1)),
        ("trends_less_than_1.csv", "2020-01-01", (20, 1)),
        ("weekend_blanks.csv", "2024-01-04", (12, 1)),
        ("page_footer.xlsx", None, (20, 1)),
    ],
)
def test_a_sample_is_read_whole_and_quietly(name, first, shape):
    table = read_prices(SAMPLES / name)
    assert table.shape == shape and first in (None, str(table.index[0].date()))


def test_years_and_months_in_two_columns_are_monthly():
    days = read_prices(SAMPLES / "year_month.csv").index
    assert list(days) == list(pd.date_range("2022-07-01", periods=16, freq="MS"))


def test_less_than_one_lies_between_zero_and_one():
    assert read_prices(SAMPLES / "trends_less_than_1.csv").iloc[1:3, 0].tolist() == [0, 0.5]


@pytest.mark.parametrize("unit", ["s", "ms"])
@pytest.mark.parametrize("start", ["1927-12-30", "1962-01-02", "1971-02-05"])
def test_unix_times_may_start_in_any_year(tmp_path, start, unit):
    days = pd.bdate_range(start, periods=900)
    times = (days + pd.Timedelta("14h30min")).as_unit(unit).asi8
    pd.DataFrame({"time": times, "close": 5.5}).to_csv(tmp_path / "x.csv", index=False)
    assert list(read_prices(tmp_path / "x.csv").index) == list(days)


def test_every_column_left_out_is_named(tmp_path):
    text = (SAMPLES / "ellipsis_wide.csv").read_text("utf-8").replace("…", "later")
    (tmp_path / "x.csv").write_text(text)
    with pytest.warns(DataWarning, match="left out 'GOOD_C', .*, 'GOOD_L', with text"):
        assert read_prices(tmp_path / "x.csv").shape == (20, 2)


def test_an_empty_column_is_named_with_no_advice():
    with pytest.warns(DataWarning, match=r"left out 'FXB', with no prices\.$"):
        read_prices(SAMPLES / "empty_column.csv")


def test_a_blank_weekend_is_reported_for_a_market_that_is_open_then(tmp_path):
    text = (SAMPLES / "weekend_blanks.csv").read_text("utf-8").replace("06;.;", "06;1,2000;")
    (tmp_path / "x.csv").write_text(text)
    with pytest.warns(DataWarning, match="skipped 3 rows"):
        read_prices(tmp_path / "x.csv")
