"""The same made-up prices, written in many vendors' layouts, must read the same."""

# ruff: noqa: E501, SIM905

import os
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from archmx import InputError, read_prices
from archmx.wording import collected

DAYS = pd.bdate_range("2019-12-02", periods=70)
MOVES = np.random.default_rng(0).normal(0, 0.01, (2, len(DAYS)))
CLOSE = (1000 * np.exp(np.cumsum(MOVES[0]))).round(2)
OPEN = (CLOSE * np.exp(MOVES[1])).round(2)
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()
SPANISH = "enero febrero marzo a m j j a s o n diciembre".split()
RUSSIAN = "января февраля марта а м и и а с о н декабря".split()


class Price(float):
    """Formats `eu` as 1.234,50, `fr` as 1 234,50 and `ch` as 1'234.50."""

    def __format__(self, spec):
        marks = {"us": ",.", "eu": ".,", "fr": "\xa0,", "ch": "'."}.get(spec)
        if marks is None:
            return float.__format__(self, spec)
        return f"{float(self):,.2f}".translate(str.maketrans(",.", marks))


def rows(template):
    return [
        template.format(
            d=day,
            c=Price(close),
            o=Price(opening),
            h=Price(max(close, opening) + 3),
            l=Price(min(close, opening) - 3),
            v=20_000_000 + 7919 * i,
            i=i + 1,
            serial=(day - pd.Timestamp("1899-12-30")).days,
            unix=int(day.timestamp()),
            fr=FRENCH[day.month - 1],
            es=SPANISH[day.month - 1],
            ru=RUSSIAN[day.month - 1],
        )
        for i, (day, close, opening) in enumerate(zip(DAYS, CLOSE, OPEN, strict=True))
    ]


def write(folder, header, template, encoding="utf-8", footer=""):
    path = folder / "series.csv"
    lines = [header] * bool(header) + rows(template) + [footer]
    path.write_bytes("\n".join(lines).encode(encoding))
    return path


def assert_holds(table, **expected):
    assert list(table.columns) == list(expected)
    assert table.index.tz is None and list(table.index) == list(DAYS)
    np.testing.assert_allclose(table.to_numpy().T, list(expected.values()), rtol=1e-12)


ISO = "{d:%Y-%m-%d}"
# fmt: off
ONE_SERIES = {
    "yahoo": ("Date,Open,High,Low,Close,Adj Close,Volume", ISO + ",{o},{h},{l},{o},{c},{v}"),
    "yahoo page": ("Date\tOpen\tClose*\tAdj Close**", "{d:%b} {d.day}, {d.year}\t{o:us}\t{o:us}\t{c:us}"),
    "yahoo spanish": ("Fecha;Abrir;Máx.;Mín.;Cierre*;Cierre ajus.**", "{d:%d/%m/%Y};{o:eu};{h:eu};{l:eu};{o:eu};{c:eu}"),
    "investing de": ('"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"', '"{d:%d.%m.%Y}","{c:eu}","{o:eu}","{h:eu}","{l:eu}","1,2M","-0,5%"'),
    "investing fr": ('"Date","Dernier","Ouv."," Plus Haut","Plus Bas","Vol.","Variation %"', '"{d:%d/%m/%Y}","{c:eu}","{o:eu}","{h:eu}","{l:eu}","","0,5%"'),
    "investing tr": ("Tarih;Şimdi;Açılış;Yüksek;Düşük;Hac.;Fark %", "{d:%d.%m.%Y};{c:eu};{o:eu};{h:eu};{l:eu};1K;1%", "cp1254"),
    "investing ru": ("Дата;Цена;Откр.;Макс.;Мин.", "{d.day} {ru} {d.year} г.;{c:fr};{o:fr};{h:fr};{l:fr}", "cp1251"),
    "investing ko": ("날짜,종가,시가,고가,저가", '{d:%Y- %m- %d},"{c:us}",{o},{h},{l}', "cp949"),
    "japanese": ("日付,始値,高値,安値,終値,調整後終値*", "{d.year}年{d.month}月{d.day}日,{o},{h},{l},{o},{c}", "cp932"),
    "traditional chinese": ("日期,開盤價,最高價,最低價,收盤價", "{d:%Y/%m/%d},{o},{h},{l},{c}", "cp950"),
    "french months": ("Date;Ouverture;Clôture", "{d.day} {fr} {d.year};{o:fr} €;{c:fr} €", "cp1252"),
    "spanish months": ("Fecha;Precio", "mar., {d.day} de {es} de {d.year};{c:eu}"),
    "swiss": ("Datum;Schlusskurs", "{d:%d.%m.%y};CHF {c:ch}"),
    "bloomberg": ("Security,SPX Index\nStart Date,12/2/2019 0:00\nEnd Date,3/6/2020\nPeriod,D\n\nDate,PX_OPEN,PX_LAST,PX_VOLUME", "{d.month}/{d.day}/{d.year},{o},{c},{v}"),
    "refinitiv": ("Price History\n\nExchange Date,Close,Net,%Chg,Open,Low,High", '{d:%d-%b-%Y},"{c:us}",+1.5,+0.1%,{o},{l},{h}'),
    "ecb portal": ('"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"', '"' + ISO + '","{d:%d %b %Y}","{c}"'),
    "sdmx": ("KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,OBS_CONF,DECIMALS", "EXR.D,D," + ISO + ",{c},A,,4"),
    "bundesbank": (';BBEX3.D.USD;BBEX3.D.USD_FLAGS\n;Euro-Referenzkurs;\nDezimalstellen;4;\nEinheit;USD;\nStand vom;06.03.2020 15:59:00 Uhr;', ISO + ";{c:eu};", "utf-8-sig", ";Bemerkung: Ende"),
    "bank of england": ("DATE,XUDLUSS", "{d:%d %b %y},{c}"),
    "cboe": ("Data as of 3/6/2020,,,,\nDate,VIX Open,VIX High,VIX Low,VIX Close", "{d:%m/%d/%Y},{o},{h},{l},{c}"),
    "stooq ascii": ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>", "X.US,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v},0"),
    "finam": ("<TICKER>;<DATE>;<OPEN>;<CLOSE>", "X;{d:%y%m%d};{o};{c}"),
    "metatrader": ("<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>", "{d:%Y.%m.%d}\t00:00:00\t{o}\t{h}\t{l}\t{c}\t{v}", "utf-16"),
    "alpha vantage": ("timestamp,open,close,adjusted_close,dividend_amount,split_coefficient", ISO + ",{o},{o},{c},0,1"),
    "alpha vantage numbered": ("date,1. open,4. close,5. adjusted close", ISO + ",{o},{o},{c}"),
    "tiingo": ("date,close,high,adjClose,adjHigh,adjOpen,divCash,splitFactor", ISO + "T00:00:00.000Z,{o},{h},{c},{h},{o},0,1"),
    "coingecko": ("snapped_at,price,market_cap,total_volume", ISO + " 00:00:00 UTC,{c},{v}.5,{v}"),
    "coinmarketcap": ("timeOpen;timeClose;name;open;high;low;close", ISO + "T00:00:00.000Z;" + ISO + "T23:59:59.999Z;2781;{o};{h};{l};{c}"),
    "binance": ("Open time,Open,High,Low,Close,Volume,Close time,Quote volume", "{unix}000,{o},{h},{l},{c},{v},{unix}999,{v}"),
    "tradingview": ("time,open,high,low,close", "{unix},{o},{h},{l},{c}"),
    "nse": ("Symbol,Series,Date,Prev Close,Open Price,High Price,Last Price,Close Price", "X,EQ,{d:%d-%b-%y},{o},{o},{h},{o},₹{c}"),
    "wsj": ("Date, Open, High, Low, Close", "{d:%m/%d/%y}, {o}, {h}, {l}, {c}"),
    "google sheets": ("Date,Close", "{d.month}/{d.day}/{d.year} 4:00:00 PM,{c}"),
    "javascript": ("Date,Close", "{d:%a %b %d %Y} 00:00:00 GMT+0900 (Japan Standard Time),{c}"),
    "unix date": ("Date,Close", "{d:%a %b %d} 23:00:00 EST {d.year},{c}"),
    "long english": ("Date,Close", '"{d:%A, %B} {d.day}th, {d.year}",${c}'),
    "tokyo offset": ("Date,Close", ISO + " 00:00:00+09:00,{c}"),
    "stata": ("date,close", "{d:%d%b%Y},{c}"),
    "day first, compact": ("Date,Close", "{d:%d%m%Y},{c}"),
    "year first, two digits": ("Date,Close", "{d:%y/%m/%d},{c}"),
    "excel separator line": ("sep=;\nDate;Close", "{d:%d/%m/%Y};{c:eu};;"),
    "excel serial": ("Date,Close", "{serial},{c}"),
    "excel whole lines quoted": ('"Date,Open,Close"', '"' + ISO + ',{o},""{c:us}"""'),
    "excel text guard": ("Date,Close", '="' + ISO + '",="{c}"'),
    "utf-16 with no mark": ("Date\tClose", ISO + "\t{c}", "utf-16-le"),
    "no header": ("", ISO + ",{c}"),
    "no header, serial": ("", "{serial}\t{c}"),
    "pandas index": (",Date,SP500", "{i}," + ISO + ",{c}"),
    "date last": ("Volume,Close,Open,Date", "{v},{c},{o},{d:%Y%m%d}"),
    "date in three columns": ("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{c}"),
    "r row names": ('"X.Open","X.Close","X.Adjusted"', '"' + ISO + '",{o},{o},{c}'),
    "r zoo": ('"Index" "GSPC.Open" "GSPC.High" "GSPC.Close"', ISO + " {o} {h} {c}"),
    "aligned with spaces": ("Date         Open   Adj Close", ISO + "   {o}   {c}"),
    "markdown": ("| Date | Close |\n|---|---|", "| " + ISO + " | {c} |"),
    "units row": ("Date,Open,Close\n,USD,USD", ISO + ",{o},{c}"),
    "alfred": ("realtime_start,realtime_end,date,value", "2024-01-01,2024-01-01," + ISO + ",{c}"),
    "futures": ("Expiry Date,Trade Date,Open,High,Settle", "2020-06-19," + ISO + ",{o},{h},{c}"),
    "dated title and footer": ("2024-05-01,\nDate,Close", ISO + ",{c}", "utf-8", "\nAverage,1000.5\nDownloaded on 2024-05-01"),
    "initials": ("t,o,h,l,c,v", "{unix}000,{o},{h},{l},{c},{v}"),
    "adjusted in words": ("Date,Close,Close (adjusted for splits)", ISO + ",{o},{c}"),
    "calendar columns": ("No,Date,Year,Month,SP500", "{i}," + ISO + ",{d.year},{d.month},{c}"),
    "crsp": ("PERMNO,date,TICKER,PRC,VOL,SHROUT", "10107,{d:%Y%m%d},X,{c},{v},{v}"),
    "compustat": ("gvkey,iid,datadate,tic,cusip,cshoc,prccd,prchd,prcld,exchg", "001690,01,{d:%Y%m%d},X,037833100,{v},{c},{h},{l},14"),
    "crsp, new": ("permno,hdrcusip,dlycaldt,dlyprc,dlyprcflg,dlycap,dlyprevprc,dlyfacprc", "10107.0,59491810," + ISO + ",{c},TR,{v}.5,{o},1.000"),
    "a ticker like an abbreviation": ("Date,AMT.Open,AMT.Close", ISO + ",{o},{c}"),
    "finnish time": ("Date;Close", "{d.day}.{d.month}.{d.year} 17.30.00;{c:fr}"),
    "korean time": ("Date,Close", "{d:%Y. %m. %d} 오후 3:30:00,{c}"),
    "scientific": ("Date,Close (USD)", ISO + ",{c:.8E}"),
}
TWO_SERIES = {
    "wide": ("Date,A,B", ISO + ",{c},{o}"),
    "wide with trailing separator": ("Date;A;B;", "{d:%d.%m.%Y};{c:eu};{o:eu};"),
    "field, then ticker": ("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,", ISO + ",{c},{o},{h},{l}"),
    "ticker, then field": ("Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,", ISO + ",{h},{c},{l},{o}"),
    "unnamed levels": (",Adj Close,Adj Close,Close,Close\n,A,B,A,B\nDate,,,,", ISO + ",{c},{o},{h},{l}"),
    "closes alone": ("Price,Close,Close\nTicker,A,B\nDate,,", ISO + ",{c},{o}"),
    "merged fields": ("Price,Open,,Close,\nTicker,A,B,A,B\nDate,,,,", ISO + ",{h},{l},{c},{o}"),
    "merged tickers": (",A,,B,\nDate,Open,Close,Open,Close", ISO + ",{h},{c},{l},{o}"),
    "prefixed": ("Date,A.Open,A.Close,A.Volume,B.Open,B.Close", ISO + ",{h},{c},{v},{l},{o}"),
    "tuples": ("Date,\"('Close', 'A')\",\"('Close', 'B')\",\"('Low', 'A')\",\"('Low', 'B')\"", ISO + ",{c},{o},{l},{l}"),
    "long": ("date,symbol,open,close", ISO + ",A,{h},{c}\n" + ISO + ",B,{l},{o}"),
    "long, unknown key": ("Serie;Datum;Wert", "A;" + ISO + ";{c:eu}\nB;" + ISO + ";{o:eu}"),
    "currency row": ("Name,A,B\nCode,A(P),B(P)\nCURRENCY,U$,E", "{d:%d/%m/%Y},{c},{o}"),
    "unheaded currency row": (",A,B\n,USD,EUR", ISO + ",{c},{o}"),
    "currencies between tickers and fields": (",A,B\n,USD,EUR\nDates,PX_LAST,PX_LAST", ISO + ",{c},{o}"),
    "federal reserve": ("Series Description,First rate,Second rate\nMultiplier:,1,1\nTime Period,A,B", ISO + ",{c},{o}"),
}
# fmt: on
# Columns of numbers that are no known field.
NAMED = {
    "investing de": "'+/- %'",
    "refinitiv": "'Net'",
    "tiingo": "'divCash'",
    "coinmarketcap": "'name'",
    "compustat": "'iid', 'cshoc', 'exchg'",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", ONE_SERIES)
def test_a_file_of_one_series(layout, tmp_path):
    with collected() as notices:
        assert_holds(read_prices(write(tmp_path, *ONE_SERIES[layout])), series=CLOSE)
    named = [notice.message.partition("and not ")[2].partition(". ")[0] for notice in notices]
    assert named == ([NAMED[layout]] if layout in NAMED else [])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", TWO_SERIES)
def test_a_file_of_two_series(layout, tmp_path):
    assert_holds(read_prices(write(tmp_path, *TWO_SERIES[layout])), A=CLOSE, B=OPEN)


def test_series_side_by_side_keep_their_own_dates(tmp_path):
    left, right = rows(ISO + ",{c}"), rows(ISO + ",{o}")
    shifted = right[5:] + [","] * 5
    lines = [f"{a},,{b}" for a, b in zip(left, shifted, strict=True)]
    path = tmp_path / "terminal.csv"
    path.write_text("\n".join(["A,,,B,", "Date,PX_LAST,,Date,PX_LAST", *lines]))
    assert_holds(read_prices(path), A=CLOSE, B=np.r_[[np.nan] * 5, OPEN[5:]])


def test_a_yfinance_file_is_named_by_ticker_alone_and_by_file_among_others(tmp_path):
    path = write(tmp_path, "Price,Close,Open\nTicker,^VIX,^VIX\nDate,,", ISO + ",{c},{o}")
    vix = path.rename(tmp_path / "vix.csv")
    assert_holds(read_prices(vix), **{"^VIX": CLOSE})
    assert_holds(read_prices(vix, write(tmp_path, "", ISO + ",{o}")), vix=CLOSE, series=OPEN)


def test_a_wide_table_keeps_columns_whose_names_resemble_fields(tmp_path):
    path = write(tmp_path, "Date,Gold Price,LOW,volume,usd_index", ISO + ",{c},{o},{c},{o}")
    assert list(read_prices(path)) == ["Gold Price", "LOW", "volume", "usd_index"]
    path = write(tmp_path, "Date,NAV,Bitcoin data,EUR/USD Close", ISO + ",{c},4{o:07.2f},{o}")
    assert list(read_prices(path)) == ["NAV", "Bitcoin data", "EUR/USD Close"]


def test_an_unknown_language_is_not_mistaken_for_four_series(tmp_path):
    path = write(tmp_path, "Siku,Kufungua,Juu,Chini,Kufunga", ISO + ",{o},{h},{l},{c}")
    with pytest.raises(InputError, match="move like the open, high, low and close.*`column`"):
        read_prices(path)
    assert_holds(read_prices(path, column="kufunga"), series=CLOSE)


def test_unlabelled_columns_are_chosen_by_number(tmp_path):
    path = write(tmp_path, "", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}")
    with pytest.raises(InputError, match="'3', '4', '5', '6', '7'.*`column`"):
        read_prices(path)
    assert_holds(read_prices(path, column="6"), series=CLOSE)


def test_a_workbook_with_a_cover_sheet_and_real_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Released", datetime(2024, 5, 1)])
    sheet = book.create_sheet("Data")
    sheet.append(["Spot prices"])
    sheet.append([None, "Datum", "Schluss"])
    thousandths = (CLOSE / 1000).round(2) + 0.001
    for day, price in zip(DAYS, thousandths.round(3), strict=True):
        sheet.append([None, day.to_pydatetime(), price])
    book.save(tmp_path / "spot.XLSX")
    assert_holds(read_prices(tmp_path / "spot.XLSX"), spot=thousandths)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[("gbk", name) for name in ("黄金", "美的", "沪深300", "万科A", "贵州茅台")],
        *[
            ("cp949", name)
            for name in ("금", "삼성전자", "SK하이닉스", "빙그레", "쌍용 휴맥스 농심켈로그")
        ],
        *[("cp932", "ソニー"), ("cp950", "鴻海"), ("cp1251", "Газпром"), ("cp1252", "Nestlé")],
    ],
)
def test_a_short_name_in_a_legacy_code_page(tmp_path, encoding, name):
    path = write(tmp_path, f"Date,{name},B", ISO + ",{c},{o}", encoding)
    assert list(read_prices(path)) == [name, "B"]


def test_other_sheets_of_prices_are_reported(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.Series(CLOSE, DAYS, name="Close").to_excel(book, sheet_name="first")
        pd.Series(OPEN, DAYS, name="Close").to_excel(book, sheet_name="second")
    with pytest.warns(UserWarning, match="read the sheet 'first', and not 'second'"):
        assert_holds(read_prices(tmp_path / "book.xlsx"), book=CLOSE)
    assert_holds(read_prices(tmp_path / "book.xlsx", sheet="second"), book=OPEN)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    separator=st.sampled_from(",;\t|"),
    spelling=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%b %d, %Y", "%Y%m%d"]
    ),
    style=st.sampled_from(["", "us", "eu", "fr", "ch"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(3)),
    title=st.sampled_from(["", "Prices, daily; 2020\n\n"]),
    step=st.sampled_from([1, -1]),
)
def test_any_mix_of_conventions_reads_the_same(
    tmp_path_factory, separator, spelling, style, encoding, line_end, order, title, step
):
    labels, cells = ["Date", "Open", "Close"], [f"d:{spelling}", f"o:{style}", f"c:{style}"]
    body = rows(separator.join('"{' + cells[i] + '}"' for i in order))[::step]
    text = title + "\n".join([separator.join(labels[i] for i in order), *body])
    path = tmp_path_factory.getbasetemp() / "mixed.csv"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert_holds(read_prices(path), mixed=CLOSE)


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["Date", "Close", "Ticker", "", "2020-01-02", "13/01/20", "1.5", '"1,234"', "43831"]
                + ["20200103", "09:30", '"', "x", "1e999", "Jan 2020", "99999999999999999999"]
            ),
            max_size=4,
        ),
        max_size=6,
    )
)
def test_a_jumble_is_read_or_refused_but_never_crashes(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "jumble.csv"
    path.write_text("\n".join(map(",".join, cells)))
    try:
        table = read_prices(path)
    except InputError as error:
        assert "jumble.csv" in str(error)
    else:
        assert table.index.is_monotonic_increasing and table.notna().any().all()


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
def test_real_exports_read_as_recorded(market):
    folder = Path(os.path.abspath(market)).parent / "exports"
    if not folder.is_dir():
        pytest.skip("needs vendors' exports in the folder `exports` beside ARCHMX_DATA")
    for case in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        prices = read_prices(folder / case.file)[case.series or Path(case.file).stem].dropna()
        assert len(prices) == case.days, case.file
        assert [str(day.date()) for day in prices.index[[0, -1]]] == [
            case.first_date,
            case.last_date,
        ]
        assert prices.iloc[[0, -1]].tolist() == pytest.approx([case.first_price, case.last_price])
