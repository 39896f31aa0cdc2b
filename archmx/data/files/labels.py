"""What a column's label means, in the languages of the common price vendors."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans("łıøđ", "liod")


def fold(text: str) -> str:
    """Text without case, accents or full-width forms, for comparison."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", bare)


def normalise(text: str) -> str:
    """A name as a keyboard gives it: plain spaces, no invisible marks, accents in one piece."""
    if not text.isascii():
        text = re.sub(r"\s", " ", re.sub("[\xad\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return unicodedata.normalize("NFC", text.strip())


def matching(name: str, written: Iterable[str]) -> list[str]:
    """Those of `written` that equal `name`; else those that do but for case or leading zeros."""
    written = [text for text in written if text]
    for normal in (normalise, lambda text: " ".join(fold(text).split()).lstrip("'0")):
        sought = normal(name)
        if found := [text for text in written if normal(text) == sought]:
            return found
    return []


def words(text: str) -> frozenset[str]:
    """A word list, folded for comparison. Add a language by adding its words to the lists below."""
    return frozenset(fold(text).split())


class Role(IntEnum):
    """What a column holds. Of two prices, the one with the lower role is preferred."""

    ADJUSTED = 0
    CLOSE = 1
    SETTLEMENT = 2
    LAST = 3
    PRICE = 4
    VALUE = 5  # a price only if no other column could be one
    BAR = 6  # a price, but not the close: open, high, low, bid, ask
    OTHER = 7
    UNKNOWN = 8


HIGHS = words("""
    high highest max maximum maximo maxima massimo haut hoch tageshoch hochst hochstkurs najwyzszy
    hoog hogsta hoyeste hojeste ylin yuksek υψηλό cao tertinggi макс максимум prchd prchm
    最高 最高价 最高價 高 高値 고가 أعلى""")
LOWS = words("""
    low lowest min minimum minimo minima bas tief tagestief tiefst tiefstkurs najnizszy
    laag lagsta laveste alin dusuk χαμηλό thấp terendah мин минимум prcld prclm
    最低 最低价 最低價 低 安値 저가 أدنى""")
_ROLE_WORDS = {
    # In order of precedence: "Close Change" is a change, and "Adj Open" an open.
    Role.OTHER: words("""
        volume vol volumen volumes volumi volym wolumen omsatning umsatz stuck stucke hacim objem
        hac turnover qty quantity shares shrout trades count transactions openint interest oi
        change chg pct percent var variation variacion variacao variazione veranderung diff zmiana
        fark dividend dividends split splits coefficient factor gains cap marketcap mcap vwap
        pre prev previous preclose prior anterior vortag veille precedente
        tickvol spread flag flags status decimals
        объем обьем изм изменение 成交量 成交额 成交金额 交易量 涨跌 涨跌额 涨跌幅 漲跌 漲跌幅
        前收盘 前收盘价 昨收 昨收盘 因子 出来高 売買高 前日比 変化率 前日終値 거래량 변동 대비
        换手率 등락률 الحجم التغير"""),
    Role.BAR: HIGHS
    | LOWS
    | words("""
        open opening bid ask offer apertura abertura ouverture ouv eroffnung eroffnungskurs eroffn
        abrir erster geld otwarcie oppning acilis otevření άνοιγμα pembukaan открытие откр
        prcod 开盘 开盘价 開盤 開盤價 开市 開市 始値 시가 افتتاح"""),
    Role.ADJUSTED: words("""
        adj adjusted ajustado ajustada ajuste ajustee aj ajus ajust
        aggiustata rettificata rettificato bereinigt bereinigter angepasst angepasster
        skorygowane скорр скорректированная 复权 前复权 后复权 調整後 調整済み
        调整后 經調整 수정"""),
    Role.CLOSE: words("""
        close closing cierre fechamento fecho cloture clot fermeture chiusura
        schluss schlusskurs schlußkurs zamkniecie zamkniecia slot slotkoers stangning slutkurs
        stangningskurs sluttkurs lukkekurs paatoskurssi kapanis penutupan закрытие закрытия
        závěr záró κλείσιμο prccd prccm
        收盘 收盘价 收盤 收盤價 收市 收市價 終値 종가 إغلاق"""),
    Role.SETTLEMENT: words("settle settlement 结算价"),
    Role.LAST: words("""
        last ltp trdprc ultimo ultima dernier zuletzt letzter ostatnio laatste senaste siste
        sidste viimeisin simdi son terakhir τελευταία cuối последняя посл 最新价 현재가"""),
    Role.PRICE: words("""
        price prices px prc precio preco prix prezzo preis kurs koers cours cena pris fiyat harga
        cotacao cotizacion nav цена курс 价格 價格 単価 価格 基準価額 单位净值 가격 السعر"""),
    Role.VALUE: words("""
        value values valor valeur valore wert waarde wartosc level index rate mid значение"""),
}
CURRENCIES = words("""
    usd eur gbp gbx jpy chf cad aud nzd cny rmb hkd sgd inr krw brl mxn rub sek nok dkk pln czk
    huf try zar idr""")
# Words that qualify a price without naming a series.
_FILLER = words(
    "de del di du of in per share plus trade official daily dly monthly obs lần цены 元 円"
)
# Words that do so beside a volume, a dividend or the like: "Stock Splits", but not "Stock price".
_AMOUNTS = words("stock capital market total quote cash amount number")
_ADJUSTMENTS = words("for and split splits dividend dividends")

_DATE_WORDS = words("""
    date dates datetime day time timestamp period month week hour datum data fecha dia jour giorno
    tag zeit dato tarih tanggal pvm ngay dt dtyyyymmdd yyyymmdd yyyymm unix epoch snapped t ts
    дата время 日期 时间 時間 交易日 日付 日付け 年月日 날짜 일자 تاريخ التاريخ""")
CALENDAR_PARTS = (
    words("year yyyy jahr année año ano anno год 年"),
    words("month mm monat mois mes mese месяц 月"),
    words("day dd tag jour día giorno день 日"),
)
_DATE_FILLER = words(
    "trade trading observation exchange at of as utc gmt local daily dly monthly 交易"
)
_TICKER_WORDS = words("""
    ticker tickers tic symbol symbols simbolo symbole ric isin permno gvkey secid instrument
    тикер 股票代码 代码 銘柄コード 종목코드""")
# Identifiers that change, or that several securities share: a table's key only as a last resort.
_OTHER_IDENTIFIERS = words("cusip ncusip hdrcusip sedol permco lpermno lpermco stkcd")
_NAME_WORDS = words("""
    name names nom nombre nome code id series serie title description security company comnam conm
    название 名称 名稱 銘柄名 종목명""")

VOCABULARY = frozenset().union(
    *_ROLE_WORDS.values(), _FILLER, _DATE_WORDS, _TICKER_WORDS, _NAME_WORDS
)

# Databases run abbreviations together, as in "dlyprc" and "ASKHI". Alone, AMT or MTH is a ticker.
_STEMS = {
    **{"hi": "high", "lo": "low", "cls": "close", "opn": "open", "dly": "daily", "mth": "monthly"},
    **{"trd": "trade", "cal": "trade", "div": "dividend", "amt": "quantity", "fac": "factor"},
    **{"flg": "flag", "cnt": "count"},
    **{stem: stem for stem in words("adj adjusted ask bid cap close data date dt high low open")},
    **{stem: stem for stem in words("prc prev price trade vol")},
}
_STEM = re.compile("|".join(sorted(_STEMS, key=len, reverse=True)))
# Initials name fields only where the first set is complete: alone, C or PH is a ticker.
_INITIALS = (
    ({"o": "open", "h": "high", "l": "low", "c": "close"}, {"v": "volume"}),
    ({"p": "close", "ph": "high", "pl": "low"}, {"po": "open", "vo": "volume"}),
)

# Chinese, Japanese and Korean run words together, so known ones are cut out, longest first.
_UNSPACED = "\u3040-\u9fff\uac00-\ud7af"
_UNSPACED_WORDS = [word for word in VOCABULARY if len(word) > 1 and word >= "\u3040"]
_TOKEN = re.compile(
    "|".join(sorted(_UNSPACED_WORDS, key=len, reverse=True))
    + rf"|[{_UNSPACED}]|[A-Z]?[a-z]+(?=[A-Z])|[^\W\d_{_UNSPACED}]+|\d+|%"
)
# As in "4. close", "HIGH_1" and "Date.1".
_NUMBERING = re.compile(r"^\d[a-z]?\. |(?<=TRDPRC)_1|(?<=HIGH)_1|(?<=LOW)_1|(?<=[a-z])\.\d$")


@dataclass(frozen=True)
class Label:
    """What a header cell says of its column."""

    role: Role
    subject: str  # "AAPL" in "AAPL.Close", and nothing in "Adj Close"
    tokens: tuple[str, ...]  # its words, folded

    def has(self, vocabulary: frozenset[str]) -> bool:
        return not vocabulary.isdisjoint(self.tokens)

    @property
    def is_price(self) -> bool:
        return self.role <= Role.PRICE

    @property
    def is_field(self) -> bool:
        """Whether it names a field of a quote and nothing more."""
        return self.role != Role.UNKNOWN and not self.subject

    @property
    def could_be_a_series(self) -> bool:
        """Whether it says too little to be passed over in silence, as "Interest rate" does."""
        return self.role == Role.UNKNOWN or self.has(_ROLE_WORDS[Role.VALUE])

    @property
    def is_date(self) -> bool:
        """Whether it says "date" and no more, unlike "Expiry date"."""
        return self.mentions_date and set(self.tokens) <= _DATE_WORDS | _DATE_FILLER

    @property
    def mentions_date(self) -> bool:
        return self.has(_DATE_WORDS)

    @property
    def is_ticker(self) -> bool:
        return len(self.tokens) <= 2 and self.has(_TICKER_WORDS)

    @property
    def is_identifier(self) -> bool:
        return self.is_ticker or self.has(_OTHER_IDENTIFIERS)

    @property
    def names_series(self) -> bool:
        """Whether the cells under or beside this label say which series is meant."""
        return self.is_identifier or self.has(_NAME_WORDS)


def read_header(header: list[str]) -> list[Label]:
    """The label of each cell, with any initials spelled out."""
    cells = [fold(cell) for cell in header]
    spelled_out: dict[str, str] = {}
    for required, optional in _INITIALS:
        if set(required) <= set(cells):
            spelled_out |= required | optional
    return [read_label(spelled_out.get(key, cell)) for key, cell in zip(cells, header, strict=True)]


@lru_cache(maxsize=8192)
def read_label(text: str) -> Label:
    """The role is the first in `_ROLE_WORDS` that a word fits. Unknown words are the subject."""
    expanded = _NUMBERING.sub("", unicodedata.normalize("NFKC", text))
    expanded = re.sub("[A-Za-z]+", _expand_abbreviations, expanded)
    tokens = tuple(map(fold, _TOKEN.findall(expanded)))
    found = set(tokens)
    if found & _ROLE_WORDS[Role.ADJUSTED] and found & _ROLE_WORDS[Role.CLOSE]:
        found -= _ADJUSTMENTS
    roles = [role for role, known in _ROLE_WORDS.items() if found & known]
    if not roles:
        return Label(Role.UNKNOWN, text, tokens)
    role = Role.OTHER if "%" in found else roles[0]
    if {"obs", "value"} <= found:  # the statistical agencies' SDMX standard
        role = Role.PRICE
    generic = _FILLER.union(["%"], *_ROLE_WORDS.values())
    if role == Role.OTHER:
        generic |= _AMOUNTS
    if len(found & CURRENCIES) == 1 and tokens[0] not in CURRENCIES:
        generic |= CURRENCIES  # a unit in "Close (USD)", but the series in "EUR/USD Close"
    rest = _TOKEN.sub(lambda word: "" if fold(word[0]) in generic else word[0], expanded)
    return Label(role, rest.strip(" _.,:;-/*()[]<>'\"") if found - generic else "", tokens)


def _expand_abbreviations(word: re.Match[str]) -> str:
    """Gives "daily prc" for "dlyprc": only a word that is wholly made of two or more stems."""
    stems = _STEM.findall(word[0].lower())
    whole = len(stems) > 1 and "".join(stems) == word[0].lower()
    return " ".join(_STEMS[stem] for stem in stems) if whole else word[0]
