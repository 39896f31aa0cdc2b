"""Tables of many securities, tables in blocks, bars, and lists of events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from archmx import DataWarning, InputError, read_prices
from archmx.data.files import rows
from archmx.data.files.reader import read_bars

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(derandomize=True, deadline=None, max_examples=15)

DAYS = pd.bdate_range("2020-01-06", periods=24, name="Date").as_unit("us")
TICKERS = {"AAA": "10107", "BBB": "14593", "CCC": "93436"}
steps = np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 3))
PRICES = pd.DataFrame((np.exp(steps.cumsum(0)) * [90, 50, 20]).round(2), DAYS, list(TICKERS))
LONG = PRICES.reset_index().melt("Date", var_name="Ticker", value_name="PRC")
LONG["PERMNO"] = LONG["Ticker"].map(TICKERS)
EVENT_DAYS = LONG["Date"].where(LONG.index % 5 == 1) + pd.Timedelta(days=30)
CLUTTER = {
    "SHRCD": "11",
    "sector": np.where(LONG.index % len(DAYS) < 9, "3571", "7370"),
    "CUSIP": LONG["PERMNO"] + "910",
    "COMNAM": LONG["Ticker"] + " CORP",
    "PAYDT": EVENT_DAYS.dt.strftime("%Y%m%d"),
    "declared": EVENT_DAYS.dt.strftime("%Y-%m-%d"),
    "DlyPrevDt": LONG["Date"] - pd.offsets.BDay(),
    "DISTCD": np.where(EVENT_DAYS.isna(), "", "1232"),
    "SHRCLS": "",
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def write(content, name="x.csv"):
        path = folder / name
        text = content if isinstance(content, str) else content.to_csv(index=False)
        path.write_bytes(text.encode())
        return path

    folder = tmp_path_factory.mktemp("extracts")
    return write


def quietly(*paths, **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return read_prices(*paths, **options)


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_freq=False)


@quick
@given(
    order=st.sets(st.sampled_from(sorted(CLUTTER))).flatmap(
        lambda extra: st.permutations(["PERMNO", "Date", "PRC", *sorted(extra)])
    ),
    label=st.sampled_from(["PRC", "DlyPrc", "prccd", "RET", "mystery"]),
    by_date=st.booleans(),
)
def test_codes_and_event_dates_change_nothing_wherever_they_stand(file, order, label, by_date):
    table = LONG.assign(**CLUTTER)[order].rename(columns={"PRC": label})
    table = table.sort_values("Date", kind="stable") if by_date else table
    assert_same(quietly(file(table)), PRICES.rename(columns=TICKERS))


@quick
@given(
    asked=st.lists(st.sampled_from(sorted(TICKERS)), min_size=1, unique=True),
    shape=st.sampled_from(["long", "long by number", "wide", "two header rows"]),
    spell=st.sampled_from([str, str.lower]),
)
def test_picking_series_is_indexing_the_whole_table(file, asked, shape, spell):
    content = {
        "long": LONG.drop(columns="PERMNO"),
        "long by number": LONG,
        "wide": PRICES.to_csv(),
        "two header rows": pd.concat({"Open": PRICES + 1, "Close": PRICES}, axis=1).to_csv(),
    }
    assert_same(read_prices(file(content[shape]), series=map(spell, asked)), PRICES[asked])


def test_a_series_is_picked_by_any_identifier_and_whole_under_an_old_ticker(file):
    renamed = LONG["Ticker"].mask(LONG.index < 5, "OLD")
    path = file(LONG.assign(Ticker=renamed, COMNAM=CLUTTER["COMNAM"], PERMNO="0" + LONG["PERMNO"]))
    table = read_prices(path, series=["OLD", np.int64(93436), "BBB CORP"])
    expected = PRICES[["AAA", "CCC", "BBB"]].set_axis(["OLD", "093436", "BBB CORP"], axis=1)
    assert_same(table, expected)


def test_an_unknown_or_shared_name_is_refused(file):
    with pytest.raises(InputError, match="no series 'ZZZ'.*'10107'"):
        read_prices(file(LONG), series="ZZZ")
    with pytest.raises(InputError, match="'AAA' names 2 series, '10107', '14593'"):
        read_prices(file(LONG.replace("BBB", "AAA")), series="AAA")
    with pytest.raises(InputError, match="series must be"):
        read_prices(file(LONG), series=[None])


def test_picking_spares_other_files_and_ignores_other_series(file, monkeypatch):
    monkeypatch.setattr(rows, "MAX_COLUMNS", 2)
    panel = file(pd.concat([LONG, LONG.head(1).assign(PRC=1.5)]))
    vix = file(PRICES["CCC"].rename("Close").to_csv(), "vix.csv")
    assert list(read_prices(panel, vix, series="BBB")) == ["BBB", "vix"]
    with pytest.raises(InputError, match="limit.*`series`"):
        read_prices(panel)


def test_a_key_is_found_without_a_known_label_and_may_take_two_columns(file):
    assert_same(
        read_prices(file(LONG.drop(columns="Ticker").rename(columns={"PERMNO": "firm"}))),
        PRICES.rename(columns=TICKERS),
    )
    issues = LONG.assign(PERMNO=LONG["PERMNO"].replace("14593", "10107"), iid="01")
    issues.loc[issues.pop("Ticker") == "BBB", "iid"] = "02"
    assert list(read_prices(file(issues))) == ["10107 01", "10107 02", "93436 01"]


def test_codes_that_are_left_out_are_named_and_can_be_asked_for(file):
    table = LONG.rename(columns={"PRC": "RET"}).assign(SHRCD=11, dummy=LONG.index // 30 % 2)
    with pytest.warns(DataWarning, match="left out 'SHRCD', with"):
        assert list(read_prices(file(table), series="AAA")) == ["AAA RET", "AAA dummy"]
    assert set(read_prices(file(table), series="AAA", column="SHRCD")["AAA"]) == {11}
    with pytest.raises(InputError, match="all identifiers, codes or dates"):
        read_prices(file(table.drop(columns=["RET", "dummy"])))


def test_a_column_after_an_events_date_keeps_the_rows_date(file):
    table = LONG.query("Ticker == 'AAA'")[["Date", "PRC"]]
    table = table.assign(paid=CLUTTER["declared"], DlyPrevDt=CLUTTER["DlyPrevDt"], RET=table["PRC"])
    both = read_prices(file(table), column=["PRC", "RET"])
    assert_same(both, PRICES[["AAA", "AAA"]].set_axis(["PRC", "RET"], axis=1))


@pytest.mark.parametrize("spelling", ["A\xa0B", "A\u202fB", "A B\u200b", "\xa0A B "])
def test_invisible_differences_make_no_second_series(file, spelling):
    names = LONG["Ticker"].replace("AAA", "A B").mask(LONG.index < 5, spelling)
    table = LONG.assign(Ticker=names).drop(columns="PERMNO")
    assert_same(read_prices(file(table)), PRICES.rename(columns={"AAA": "A B"}))


def test_a_renamed_ticker_is_joined_unless_the_price_jumps(file):
    table = LONG.query("Ticker == 'AAA'").drop(columns="PERMNO")
    table.loc[:9, "Ticker"] = "OLD"
    for series in (None, "AAA"):
        with pytest.warns(DataWarning, match="joined 'OLD', 'AAA'"):
            assert_same(read_prices(file(table), series=series), PRICES[["AAA"]])
    assert read_prices(file(table), series=["OLD", "AAA"]).count().tolist() == [10, 14]
    table.loc[:9, "PRC"] *= 2
    assert list(read_prices(file(table))) == ["OLD", "AAA"]


@quick
@given(
    monthly=st.booleans(),
    blocks=st.lists(st.sampled_from(["same dates", "annual"]), max_size=3),
    separator=st.sampled_from([",", ",   ", "    "]),
)
def test_of_several_blocks_the_first_is_read(file, monthly, blocks, separator):
    days = pd.date_range("1926-07", periods=len(DAYS), freq="MS", unit="us") if monthly else DAYS
    returns = pd.DataFrame(steps.round(4)[:, :2], days.rename("Date"), ["Mkt-RF", "SMB"])
    returns.iloc[:3, 1] = np.nan

    def block(table):
        style = "%Y%m" if monthly else "%Y%m%d"
        return table.rename_axis(None).to_csv(date_format=style, na_rep="-99.99")

    others = {"same dates": returns + 1, "annual": returns.groupby(days.year).sum()}
    text = "\n  Other returns\n".join(map(block, [returns, *map(others.get, blocks)]))
    path = file(f"Made with the 202401 database.\n\n{text}\nCopyright 2024".replace(",", separator))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_same(read_prices(path), returns)
    assert ["first table" in str(warning.message) for warning in caught] == [True] * bool(blocks)


def test_files_pasted_one_below_another_are_one_table(file):
    text = "".join(part.to_csv(index=False) for _, part in LONG.groupby("Ticker"))
    assert_same(quietly(file(text)), PRICES.rename(columns=TICKERS))


BARS = pd.DataFrame({"high": PRICES["AAA"] + 2, "low": PRICES["AAA"] - 2, "close": PRICES["AAA"]})
BARS = BARS.round(2)
BARS.iloc[3, 1] = 0


@pytest.mark.parametrize(
    "labels",
    [
        "Open,High,Low,Close,Adj Close",
        "Eröffnung,Hoch,Tief,Schlusskurs,Umsatz",
        "开盘价,最高价,最低价,收盘价,成交量",
        "OPENPRC,ASKHI,BIDLO,PRC,VOL",
        "prcod,prchd,prcld,prccd,cshtrd",
        "OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1,ACVOL_UNS",
        "X.Open,X.High,X.Low,X.Close,X.Adjusted",
        "adjHigh,high,low,close,adjLow",
        "52 week high,High,Low,Last,52 week low",
    ],
)
def test_bars_under_any_labels_with_bad_lows_kept(file, labels):
    table = pd.concat([PRICES["BBB"], BARS, PRICES["CCC"]], axis=1)
    assert_same(read_bars(file(table.to_csv(header=labels.split(",")))), BARS)


def test_bars_in_an_unknown_language_are_found_by_how_they_move(file):
    table = BARS.assign(open=BARS["close"] + np.resize([1, -1], len(DAYS)))
    path = file(table.to_csv(header=["Juu", "Chini", "Kufunga", "Kufungua"]))
    assert_same(read_bars(path), BARS[["high", "low"]])


@pytest.mark.parametrize("axis", [0, 1])
def test_bars_of_one_series_among_several(file, axis):
    path = file(pd.concat({"A": BARS + 1, "B": BARS}, axis=axis, names=["Ticker"]).to_csv())
    assert_same(read_bars(path, series="B"), BARS)
    for series in (None, "C"):
        with pytest.raises(InputError, match="highs and lows of 'A', 'B'.*`series`"):
            read_bars(path, series=series)
    with pytest.raises(InputError, match="no high and low.*'AAA'"):
        read_bars(file(PRICES.to_csv()))


SPELLINGS = st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%B %d, %Y", "%Y%m%d", "%d.%m.%Y 14:00"])


@quick
@given(
    spelling=SPELLINGS,
    header=st.sampled_from(["", "date\n", "# Source: ours\nRate decisions\n"]),
    row=st.sampled_from(["{1}", '"{1}"', '"{1}";', '{0},"{1}"']),
)
def test_a_list_of_dates_is_an_event(file, spelling, header, row):
    lines = [row.format(i, day.strftime(spelling)) for i, day in enumerate(DAYS)]
    path = file(header + "\n".join(lines), "fomc.csv")
    if header or "{0}" not in row:  # a number beside each date, and no header: a price
        assert_same(read_prices(path), pd.DataFrame({"fomc": 1.0}, DAYS))


@settings(quick, max_examples=60)
@given(
    spelling=SPELLINGS,
    separator=st.sampled_from([*",; \t|~:/-._^", "", "\xa0", "\n"]),
    price=st.sampled_from(["{:.2f}", "{:.0f}", "", "n/a", "secret"]),
    header=st.sampled_from(["Date{}Close", "Date{}Gold", ""]),
)
def test_a_file_of_prices_never_passes_for_an_event(file, spelling, separator, price, header):
    if not price and "Close" not in header:
        return  # nothing says that prices were meant
    lines = [f"{day:{spelling}}{separator}{price.format(p)}" for day, p in PRICES["AAA"].items()]
    try:
        table = quietly(file("\n".join([header.format(separator), *lines])))
    except InputError:
        return
    assert (table != 1).all(axis=None)
