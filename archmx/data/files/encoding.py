"""Which encoding a text file is in.

A byte-order mark or valid UTF-8 settles it. Otherwise it is a legacy code page. A price file has
too little text for a statistical detector, so the page is chosen by the words that it spells.
"""

import codecs
import re
from typing import Any

from archmx.data.files.date_parts import month_number
from archmx.data.files.labels import VOCABULARY, fold
from archmx.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins it
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A word as people write it: Latin with some accents, or wholly in one other alphabet.
_LATIN = r"(?!.*[^ -~]{3})(?=.*[a-zA-Z])(?:[A-ZÀ-ÞĀ-ž]?[a-zß-ž]+|[A-ZÀ-ÞĀ-ž]+)"
_CYRILLIC = r"[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+"
# Half of all Chinese characters spell a Korean syllable in a Korean page, but seldom one of these.
_COMMON_SYLLABLES = frozenset(
    "가간강개거건경계고공관광교구국권그글금기나날남내네넷년농뉴니다단달당대더데도동드디라래러레로롯료"
    "류률르리림립마만매메명모무문물미민바반발방배백버변보본부분블비사산삼상생서석선설성세셀션소손솔수"
    "순스시식신실심아안알애액약양어업에엔엘여연영예오온외용우운울원월위유율융은음의이익인일자장재전정"
    "제조종주중증지진차채천철총축치카컴케코콘크타탈태택터테텔토통투트티파팜퍼페평포품풍프플피하학한합"
    "항해행험현협호홀화환회효"
)
# Each page's everyday words, likeliest page first. The Chinese and Japanese standards put their
# common characters in one range of codes.
_CODE_PAGES: dict[str, str | bytes] = {
    **dict.fromkeys(("cp1252", "cp1250", "cp1254"), _LATIN),
    "cp949": "[가-힣]+",
    "gb18030": rb"(?:[\xb0-\xd7][\xa1-\xfe])+",
    "cp1251": _CYRILLIC,
    "cp932": rb"(?:[\x82\x83\x88-\x98].|\x81[\x58\x5b])+",
    "cp950": rb"(?:[\xa4-\xc6].)+",
    "euc_jp": rb"(?:[\xa1\xa4\xa5\xb0-\xcf].)+",
    **dict.fromkeys(("koi8_r", "cp866"), _CYRILLIC),
    "cp1256": "[ء-ي]+",
    **dict.fromkeys(("iso8859_2", "mac_roman", "cp850"), _LATIN),
}
_SAMPLE_BYTES = 20_000

STRAY_BYTES = "archmx-stray-bytes"  # the error handler to decode with


def _as_windows_text(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_text)


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    # In UTF-16, every other byte of ASCII text is zero.
    even = sample[::2].count(0)
    odd = sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in sample.rstrip(b"\0"):
        raise InputError("it is not a text table or a workbook. Export it as CSV or xlsx.")
    if content.isascii() or _decodes(content, "utf-8"):
        return "utf-8"
    # Legacy text is seldom valid UTF-8 by chance, so a few bad bytes in it are strays.
    as_utf8 = sample.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) > 4 * strays > 0:
        return "utf-8"
    return _code_page(sample)


def _code_page(sample: bytes) -> str:
    """The page that spells known labels, or else everyday words: statistics need more text."""
    lines = b"\n".join(line for line in sample.splitlines()[:200] if not line.isascii())
    possible = [page for page in _CODE_PAGES if _decodes(lines, page)]
    texts = {page: lines.decode(page, "ignore") for page in possible}
    return max(texts, key=lambda p: (_known_letters(texts[p]), _plausible_share(texts[p], p)))


def _plausible_share(text: str, page: str) -> float:
    """The share of the text's foreign words that look like words of the page's language."""
    pattern: Any = _CODE_PAGES[page]
    syllables = set(re.findall("[가-힣]", text)) if page == "cp949" else set()
    if 0 < len(syllables) < 7 and 2 * len(syllables & _COMMON_SYLLABLES) <= len(syllables):
        return 0
    text = re.sub("[\xa0€£°©®™–—‘’“”«»]\\B|\\B[€£°©]|\xa0", " ", text)
    # Latin letters may touch a Chinese or Korean word, as in 万科A, but not a Russian one.
    touching = "a-zA-Z" if pattern in (_LATIN, _CYRILLIC) else ""
    found = {word for word in re.findall(rf"[{touching}\x80-\uffff]+", text) if not word.isascii()}
    written = [
        word.encode(page, "replace") if isinstance(pattern, bytes) else word for word in found
    ]
    return sum(bool(re.fullmatch(pattern, word)) for word in written) / len(found) if found else 1


def _known_letters(text: str) -> int:
    """The total length of the text's foreign words that are known labels or months."""
    foreign = {fold(word) for word in re.findall(r"[^\W\d_]{2,}", text) if not word.isascii()}
    long = {word for word in foreign if len(word) > 3 or word >= "\u3040"}  # and so no accident
    return sum(len(word) for word in long if word in VOCABULARY or month_number(word))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        # Not final: a sample may end in the middle of a character.
        codecs.getincrementaldecoder(encoding)().decode(content)
    except UnicodeDecodeError:
        return False
    return True
