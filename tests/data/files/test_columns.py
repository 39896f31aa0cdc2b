"""No column is lost in silence, and each series can be traced to its column."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from archmx import DataWarning, InputError, read_prices
from archmx.data.files.labels import VOCABULARY
from archmx.data.files.reader import read_bars, read_with_sources
from archmx.wording import collected

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = Path(__file__).with_name("samples")
DAYS = pd.bdate_range("2020-01-06", periods=30, name="Date")
TICKERS = ["AAPL", "MSFT", "XOM", "KO", "7203", "BRK.B", "Crude oil", "Nikkei 225"]
# Real tickers that the reader's vocabulary also has, and names made of its words.
LOOKALIKES = [
    *("AJ", "ADJ", "LOW", "OPEN", "MAX", "SON", "BAS", "NAV", "VAR", "TIC", "RIC", "DD", "DAY"),
    *("T", "C", "H", "L", "O", "P", "PH", "PL", "FLAG", "ID", "Close", "Interest rate"),
    *("LOW.Close", "LOW.Open", "Gold price", "Gold index", "Realized vol"),
]


def walks(names, seed=0, decimals=2):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.01, (len(DAYS), len(names)))
    prices = rng.uniform(500, 9000, len(names)) * np.exp(steps.cumsum(axis=0))
    table = pd.DataFrame(prices.round(decimals), DAYS, names)
    return table if decimals else table.astype(int)


def bars():
    close = walks(["Close"])["Close"]
    opening = (close * np.resize([1.004, 0.996], len(DAYS))).round(2)
    high = np.maximum(opening, close) + 9
    low = np.minimum(opening, close) - 9
    return pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    odd=st.lists(
        st.sampled_from(LOOKALIKES) | st.sampled_from(sorted(VOCABULARY - {"date"})),
        min_size=1,
        max_size=7,
        unique=True,
    ),
    plain=st.integers(0, len(TICKERS)),
    decimals=st.sampled_from([0, 2]),
    seed=st.integers(0, 99),
)
def test_whatever_their_names_series_are_returned_or_named(
    tmp_path_factory, odd, plain, decimals, seed
):
    names = np.random.default_rng(seed).permutation(odd + TICKERS[:plain]).tolist()
    table = walks(names, seed, decimals)
    path = tmp_path_factory.getbasetemp() / "named.csv"
    table.to_csv(path)
    try:
        with collected() as notices:
            read = read_prices(path)
    except InputError as error:
        said = str(error)
        read = pd.DataFrame()
    else:
        said = " ".join(notice.message for notice in notices)
    returned = [column.tolist() for _, column in read.items()]
    lost = [n for n in names if table[n].tolist() not in returned and repr(n) not in said]
    # Only where such names are the most can they be the fields of a quote.
    assert set(lost) <= (set(odd) if len(odd) > plain else set())


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("wide_*.csv")), ids=lambda path: path.stem)
def test_tickers_spelled_like_fields_are_series(path):
    expected = pd.read_csv(path, index_col=0)
    assert read_prices(path).to_dict("list") == expected.to_dict("list")


def test_a_ticker_that_starts_below_the_first_rows_is_no_identifier(tmp_path, monkeypatch):
    monkeypatch.setattr("archmx.data.files.tables.HEAD_ROWS", 10)
    table = walks(["AAPL", "TIC", "MSFT", "FLAG"])
    table.iloc[:15, [1, 3]] = np.nan
    table.to_csv(tmp_path / "x.csv")
    with pytest.warns(DataWarning, match="and not 'FLAG'"):
        assert list(read_prices(tmp_path / "x.csv")) == ["AAPL", "TIC", "MSFT"]


@pytest.mark.parametrize("name", ["VIX", "Implied vol", "Interest rate"])
def test_a_series_beside_bars_is_named(tmp_path, name):
    bars().join(walks([name], 1)).to_csv(tmp_path / "x.csv")
    with pytest.warns(DataWarning, match=f"read 'Close', and not '{name}'"):
        assert read_prices(tmp_path / "x.csv")["x"].tolist() == bars()["Close"].tolist()


def test_bars_among_more_series_are_one_of_them(tmp_path):
    bars().join(walks(TICKERS, 1)).to_csv(tmp_path / "x.csv")
    assert list(read_prices(tmp_path / "x.csv")) == ["x", *TICKERS]
    np.testing.assert_array_equal(read_bars(tmp_path / "x.csv", series="x"), bars().iloc[:, 1:])


def test_initials_are_fields_in_each_others_company():
    path = SAMPLES / "datastream_fields.csv"
    expected = pd.read_csv(path)
    with pytest.warns(DataWarning, match="read 'P', and not 'DY'"):
        assert read_prices(path).iloc[:, 0].tolist() == expected["P"].tolist()
    np.testing.assert_array_equal(read_bars(path), expected[["PH", "PL", "P"]])


def test_parts_between_a_ratio_and_their_total_are_no_bars():
    table = read_prices(SAMPLES / "putcall.csv")
    assert list(table) == ["CALLS", "PUTS", "TOTAL", "P/C Ratio"]


def test_any_header_row_names_a_column(tmp_path):
    fields = {"rv": "Realized Variance", "open": "Opening Price", "close": "Closing Price"}
    header = [(m, label, f"{m}2.{code}") for m in ("AAA", "BBB") for code, label in fields.items()]
    table = walks(pd.MultiIndex.from_tuples(header, names=["", "", "DateID"]))
    table.rename_axis(None).to_csv(tmp_path / "x.csv")
    with pytest.warns(DataWarning, match="not 'Realized Variance'"):
        closes = read_prices(tmp_path / "x.csv")
    assert list(closes) == ["AAA", "BBB"]
    np.testing.assert_array_equal(closes, table.iloc[:, [2, 5]])
    by_code = read_prices(tmp_path / "x.csv", column=["BBB2.close", "AAA2.rv"])
    assert list(by_code) == ["BBB2.close", "AAA2.rv"]
    np.testing.assert_array_equal(by_code, table.iloc[:, [5, 0]])
    as_series = read_prices(tmp_path / "x.csv", series=["BBB", "AAA2.rv"])
    assert list(as_series) == ["BBB", "AAA2.rv"]
    np.testing.assert_array_equal(as_series, by_code)


def test_each_series_is_traced_to_its_column():
    paths = [SAMPLES / "column4_stock.csv", SAMPLES / "column4_macro.csv"]
    _, sources = read_with_sources(paths, column="4")
    assert str(sources["column4_stock"]) == f"column 'Low' of {paths[0]}"
    assert sources["column4_macro"] == (str(paths[1]), "Unit")


@pytest.mark.parametrize("header", ["Date", "Date,first"])
def test_events_fall_on_bars_beside_bars_and_on_days_beside_days(tmp_path, header):
    stamps = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in DAYS for h in (10, 11, 12)])
    pd.Series(5.5, stamps, name="Close").to_csv(tmp_path / "bars.csv")
    pd.Series(5.5, DAYS, name="Close").to_csv(tmp_path / "days.csv")
    ending = ",1" if "," in header else ""
    lines = [header, *(f"{stamp}{ending}" for stamp in stamps[::3])]
    (tmp_path / "first.csv").write_text("\n".join(lines))
    with pytest.warns(DataWarning, match="intraday"):
        table = read_prices(tmp_path / "bars.csv", tmp_path / "first.csv")
    assert list(table.dropna().index) == list(stamps[::3])
    table = read_prices(tmp_path / "days.csv", tmp_path / "first.csv")
    assert list(table.dropna().index) == list(DAYS)
