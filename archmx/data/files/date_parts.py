"""One cell as the parts of a date, before the order of those parts is known."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from archmx.data.files.labels import fold, words

# A language per line. Any beginning of a spelling that fits one month alone abbreviates it.
_LANGUAGES = [
    [month.split("/") for month in fold(line).split()]
    for line in """\
january february march april may june july august september october november december
januar/jänner februar märz/mrz/maerz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
januari februari maart/mrt april mei juni juli augustus september oktober november december
januari februari mars/marts april maj juni juli augusti september oktober november december/desember
januari februari maret april mei juni juli agustus/agt september oktober november desember
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
stycznia/styczeń lutego/luty marca/marzec kwietnia/kwiecień maja czerwca/czerwiec lipca/lipiec \
sierpnia/sierpień września/wrzesień października listopada grudnia/grudzień
января/январь февраля/февраль марта апреля/апрель мая/май июня/июнь июля/июль августа \
сентября/сентябрь октября/октябрь ноября/ноябрь декабря/декабрь""".splitlines()
]

_WEEKDAYS = words("""
    monday tuesday wednesday thursday friday saturday sunday
    montag dienstag mittwoch donnerstag freitag samstag sonntag
    lundi mardi mercredi jeudi vendredi samedi dimanche
    lunes martes miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta feira
    lunedì martedì mercoledì giovedì venerdì sabato domenica
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
    понедельник вторник среда четверг пятница суббота воскресенье пн вт пт чт сб вс""")
_JOINERS = words("de del of the st nd rd th er o г года r 年 月 日 火 水 木 金 土 년 월 일")

_ZONE = (
    r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t|msk|uhr)\b)?(?: ?[+-]\d\d?(?::?\d\d)?\b)?"
    r"(?: ?\([a-z ]+\)| ?\[?[a-z]+/[a-z_]+\]?)?"
)
_TIME = re.compile(
    r"(?:t|(?<!\d))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\b\.?)?" + _ZONE
)
_COMPACT_TIME = re.compile(r"(?<=^\d{8})[t ]?(\d\d)(\d\d)(\d\d)?()z?$")
_DOTTED_TIME = re.compile(r"(?<=[-./]\d{4}) (\d\d?)\.(\d\d)(?:\.(\d\d))?()$")
_OFFSET_ALONE = re.compile(r"(?<=\d)(?:z| utc| gmt| ?[+-]\d\d:\d\d)$")
# Next to a year, a colon is no part of a time: 1960:03:01, 1960:Q1, 01mar1960:16:00.
_COLONS = re.compile(r"(\d{4}:q?\d\d?(?::\d\d?)?|\d\d?(?::\d\d?:|[a-z]{3})\d{4})(?::|\b)")
_MONTHLY = re.compile(r"(\d{4})(?:[-/年]|-?m)(\d\d?)月?|(\d\d?)[-/](\d{4})")
_YEAR_AND_MONTH = re.compile(r"^(\d{4}) (\d\d?)$")
_QUARTERLY = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ](\d{4})")
_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")


class DateParts(NamedTuple):
    """Three numbers as written, and the orders that they could be in, such as "dmy" and "mdy"."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


def read_cell(cell: str) -> tuple[DateParts | None, float]:
    """A cell's date, and its time of day in seconds. A time zone is dropped: dates stay local."""
    if len(cell) > 80:
        return None, 0.0
    text = (cell.lower() if cell.isascii() else fold(cell)).strip("=\"' \u200e\u200f\ufeff")
    if len(text) == 16 and text[10] in "+-" and text[:4].isdecimal():  # "2024-01-02-05:00"
        text = text[:10]
    if ":" in text[:10] and (colons := _COLONS.match(text)):
        text = f"{colons[1].replace(':', '-')} {text[colons.end() :]}".strip()
    if not text.isascii():
        text = re.sub(r"(上午|午前|오전) ?([\d:]+)", r"\2 am", text)
        text = re.sub(r"(下午|午後|오후) ?([\d:]+)", r"\2 pm", text)
    time = _TIME.search(text) or _COMPACT_TIME.search(text) or _DOTTED_TIME.search(text)
    if time is None:
        return _read_day(_OFFSET_ALONE.sub("", text)), 0.0
    hour, minute, second, half = time.groups()
    hours = int(hour) % 12 if half else int(hour)
    if half == "p":
        hours += 12
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    day = _read_day(f"{text[: time.start()]} {text[time.end() :]}".strip())
    # 24:00 closes the day that it is written on.
    return (day, min(seconds, 86_399.999)) if seconds <= 86_400 else (None, 0.0)


def is_date(cell: str) -> bool:
    """Whether a cell is a date in some order. Of plain numbers, only YYYYMMDD and the like are."""
    if _PLAIN_NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{8}(?:\d{6}|\.0)?", cell):
        return False
    parts = read_cell(cell)[0]
    return parts is not None and any(
        1 <= parts.numbers[order.index("m")] <= 12 and 1 <= parts.numbers[order.index("d")] <= 31
        for order in parts.orders
    )


def join_cells(cells: Iterable[str]) -> str:
    """One date from several columns: a day and a time, or a year, a month and perhaps a day."""
    return _YEAR_AND_MONTH.sub(r"\1-\2", " ".join(cells))


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell.lower()))


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a folded word names or abbreviates, if any."""
    if len(word) < 3:
        return None
    for language in _LANGUAGES:
        months = [
            number
            for number, spellings in enumerate(language, 1)
            if any(spelling.startswith(word) for spelling in spellings)
        ]
        if len(months) == 1:
            return months[0]
    return None


@lru_cache(maxsize=1024)
def _is_filler(word: str) -> bool:
    """Whether a folded word is a weekday, or joins the parts of a date."""
    return word in _JOINERS or (len(word) > 1 and any(day.startswith(word) for day in _WEEKDAYS))


@lru_cache(maxsize=4096)
def _read_day(text: str) -> DateParts | None:
    """A date without its time. A month or a quarter is dated by its first day."""
    if compact := re.fullmatch(r"(\d{6}|\d{8})(?:\.0)?", text):
        text = _split_digits(compact[1])
    elif period := _MONTHLY.fullmatch(text):
        return DateParts((int(period[1] or period[4]), int(period[2] or period[3]), 1), ("ymd",))
    elif period := _QUARTERLY.fullmatch(text):
        quarter = int(period[2] or period[3])
        return DateParts((int(period[1] or period[4]), 3 * quarter - 2, 1), ("ymd",))
    if re.search(r"[^\w\s.,/()'-]|\d,\d{1,3}\b", text):
        return None
    numbers = re.findall(r"\d+", text)
    names = re.findall(r"[^\W\d_]+", text)
    months = [name for name in names if month_number(name)]
    # The last month-like word is the month: "mar" is also Tuesday in several languages.
    month = months[-1] if months and len(numbers) < 3 else None
    if any(name != month and not _is_filler(name) for name in names):
        return None
    if month is not None:
        return _with_month_name(numbers, month_number(month) or 0, text.startswith(month))
    return _all_digits(numbers, year_first=bool(re.search("[年년]", text)))


def _split_digits(digits: str) -> str:
    """Six or eight digits cut into three numbers; or nothing, if they cannot be a date."""
    if len(digits) == 6 or digits[4:6] in ("19", "20"):  # no month, so the year comes last
        return f"{digits[:2]} {digits[2:4]} {digits[4:]}"
    return f"{digits[:4]} {digits[4:6]} {digits[6:]}" if "18" <= digits[:2] <= "21" else ""


def _with_month_name(numbers: list[str], month: int, month_first: bool) -> DateParts | None:
    match [len(number) for number in numbers]:
        case [4]:
            return DateParts((int(numbers[0]), month, 1), ("ymd",))
        case [4, 1 | 2]:
            return DateParts((int(numbers[0]), month, int(numbers[1])), ("ymd",))
        case [1 | 2, 4]:
            return DateParts((int(numbers[1]), month, int(numbers[0])), ("ymd",))
        case [1 | 2, 2] if month_first:
            return DateParts((int(numbers[1]), month, int(numbers[0])), ("ymd",))
        case [1 | 2, 2]:
            return DateParts((int(numbers[0]), month, int(numbers[1])), ("dmy", "ymd"))
    return None


def _all_digits(numbers: list[str], year_first: bool) -> DateParts | None:
    orders: tuple[str, ...]
    match [len(number) for number in numbers]:
        case [4, 1 | 2, 1 | 2]:
            orders = ("ymd",)
        case [2, 1 | 2, 1 | 2] if year_first:
            orders = ("ymd",)
        case [1 | 2, 1 | 2, 4] | [1, 1 | 2, 2]:
            orders = ("dmy", "mdy")
        case [2, 1 | 2, 2]:
            orders = ("dmy", "mdy", "ymd")
        case _:
            return None
    return DateParts((int(numbers[0]), int(numbers[1]), int(numbers[2])), orders)
