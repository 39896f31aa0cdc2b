"""Numbers as people write them. The decimal mark is settled for a whole column at once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from archmx.data.files.labels import CURRENCIES
from archmx.errors import InputError

_MISSING = {
    *("", ".", "..", "...", "…", "-", "--", "---", "–", "—", "?", "*", ":", "x", "$-", "nil"),
    *("na", "n/a", "n.a.", "nan", "null", "none", "nd", "n/d", "n.d.", "k.a.", "missing", "<na>"),
}
# The codes of some data libraries for a missing value.
_SENTINEL = re.compile(r"-99[.,]990*|-9{3,}(?:[.,](?:0+|9+0*))?")

_CURRENCY = (
    rf"(?:[a-z]{{0,2}}[$£€¥₹₩₽₺₪₫฿¢]|{'|'.join(sorted(CURRENCIES))}"
    r"|kr\.?|zł|kč|rs\.?|rp|fr\.?|tl|руб\.?|[円元원p])"
)
# A number with its sign, currency and suffix, as in "($1,234.5)" or "1,2M".
_FORMATTED = re.compile(
    rf"(?P<before>[-+(]? ?{_CURRENCY}? ?[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>e[-+]?\d{1,3})?"
    rf" ?(?P<scale>[%kmb]?) ?(?P<after>[-)]? ?{_CURRENCY}?\)?)"
)
_SCALES = {"": 1.0, "%": 0.01, "k": 1e3, "m": 1e6, "b": 1e9}
_SIGNS = str.maketrans("−–’٫٬", "--'.,", '\u200e\u200f\ufeff"=')
_PLAIN = {".": re.compile(r"-?\d+(?:\.\d+)?"), ",": re.compile(r"-?\d+(?:,\d+)?")}
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is valid with either decimal mark
# Thousands come in threes, but for India's lakhs and crores.
_WELL_FORMED = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    excel_error = cell.startswith("#")
    return excel_error or cell.lower() in _MISSING or bool(_SENTINEL.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_PLAIN["."].fullmatch(cell) or _possible_marks(_split_number(cell)[0]))


def is_whole(cell: str) -> bool:
    """Whether a cell could be a numeric code, which pandas may have saved as 10107.0."""
    return bool(re.fullmatch(r"\d+(\.0+)?", cell))


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell proves, with the first such cell."""
    proofs: dict[str, str] = {}
    plain = None
    for cell in cells:
        if cell.isdecimal() or (plain and plain.fullmatch(cell)):  # it can prove nothing new
            continue
        marks = _possible_marks(_split_number(cell)[0])
        if len(marks) == 1:
            proofs.setdefault(marks[0], cell)
            plain = _PLAIN[marks[0]]
    return proofs


def parse_numbers(
    cells: Sequence[str], decimal: str | None, file_mark: Callable[[], str | None]
) -> NDArray[np.float64]:
    """A column's values, with NaN where a cell is no number.

    Where the column cannot settle its decimal mark, that is the user's `decimal`, or failing
    that the `file_mark` of the rest of the file.
    """
    mark = _infer_mark(cells, decimal, file_mark)
    values = np.fromiter((_value(cell, mark) for cell in cells), float, len(cells))
    values[np.isinf(values)] = np.nan
    sentinels = [row for row in np.flatnonzero(values < -99).tolist() if is_missing(cells[row])]
    values[sentinels] = np.nan
    # Where nothing else is below -1, as among prices or decimal returns, -99 is such a code too.
    codes = np.isin(values, (-55, -66, -77, -88, -99))
    if not (values[~codes] < -1).any():
        values[codes] = np.nan
    return values


def _infer_mark(
    cells: Sequence[str], decimal: str | None, file_mark: Callable[[], str | None]
) -> str:
    """By the column's cells; else by the user's `decimal`, the numbers' sizes, or the file."""
    proofs = decimal_marks(cells)
    if len(proofs) == 2:
        raise InputError(
            f"it mixes decimal points ({proofs['.']!r}) and decimal commas ({proofs[',']!r}). "
            "Write all its prices in one way."
        )
    if proofs:
        return next(iter(proofs))
    digits = [_split_number(cell)[0] for cell in cells]
    ambiguous = [number for number in digits if _AMBIGUOUS.fullmatch(number)]
    if not ambiguous:
        return "."
    mark = decimal or _mark_by_size(ambiguous, digits) or file_mark()
    if mark is None or len({number[-4] for number in ambiguous}) == 2 and not decimal:
        raise InputError(
            f"the decimal mark is ambiguous: {ambiguous[0]!r} could be about "
            f"{ambiguous[0][:-4]} or {ambiguous[0][:-4]} thousand. "
            "Set decimal='.' or decimal=',' (--decimal on the command line)."
        )
    return mark


def _mark_by_size(ambiguous: list[str], digits: list[str]) -> str | None:
    """Beside 998, "1,002" is a thousand and two; beside 2, "2,002" is two and a bit."""
    whole = [float(number) for number in digits if number.isdecimal() and float(number)]
    if not whole:
        return None
    written = ambiguous[0][-4]
    small = np.array([float(number.replace(",", ".")) for number in ambiguous])
    if small.min() / 2 <= np.median(whole) <= 2 * small.max() < 1000:
        return written
    if 500 <= max(whole) < 1000 and small.min() < 2:
        return "," if written == "." else "."
    return None


def _split_number(cell: str) -> tuple[str, str, float]:
    """A cell's digits with their marks, its exponent, and the factor of its sign and suffix."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip(" '").lower()
    if text == "<1":  # Google Trends' mark for a value between 0 and 1
        return "1", "", 0.5
    parts = _FORMATTED.fullmatch(text) if len(text) < 60 else None
    if parts is None:
        return "", "", np.nan
    around = parts["before"] + parts["after"]
    if around.count("(") != around.count(")"):
        return "", "", np.nan
    sign = -1 if "-" in around or "(" in around else 1
    return parts["digits"], parts["exponent"] or "", sign * _SCALES[parts["scale"]]


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, form in _WELL_FORMED.items() if digits and form.fullmatch(digits)]


def _value(cell: str, mark: str) -> float:
    if _PLAIN[mark].fullmatch(cell):
        return float(cell.replace(",", "."))
    digits, exponent, factor = _split_number(cell)
    if not digits or not _WELL_FORMED[mark].fullmatch(digits):
        return np.nan
    return factor * float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
