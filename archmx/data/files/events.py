"""A file that lists dates and nothing else."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from archmx.data.files.date_parts import is_date
from archmx.data.files.dates import parse_dates
from archmx.data.files.labels import Role, read_label
from archmx.data.files.tables import Table
from archmx.errors import InputError

_TITLE_ROWS = 5


def is_event(series: pd.Series) -> bool:
    """Whether a series is 1 on each of its dates."""
    return bool((series == 1).all())


def read_events(
    table: Table, dayfirst: bool | None, note: Callable[[str], None]
) -> pd.Series | None:
    """1 on each date listed; or None at any sign of a table of prices with another delimiter."""
    titles: list[str] = []
    dates: dict[int, str] = {}
    for line, row in table.rows():
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(cells) == 2 and cells[0] in (str(len(dates)), str(len(dates) + 1)):
            del cells[0]  # the row's number, as pandas and R write it
        text = ",".join(cells)
        serial = text.isdecimal() and titles and read_label(titles[-1]).is_date
        if len(cells) == 1 and (is_date(text) or serial):
            dates[line] = text
        elif text and not text.startswith("#"):
            if dates or text[0].isdecimal() or len(titles) == _TITLE_ROWS:
                return None
            titles.append(text)
    label = titles[-1] if titles else ""
    priced = read_label(label).is_price or read_label(label).role == Role.BAR
    if not dates or priced or re.search(r"[,;|\t]|  ", label):
        return None
    stamps = parse_dates(list(dates.values()), dayfirst, table.epoch, note)
    if np.isnat(stamps).any():
        line = list(dates)[np.isnat(stamps).argmax()]
        raise InputError(f"there is no such date as {dates[line]!r} (line {line}). Correct it.")
    return pd.Series(1.0, pd.DatetimeIndex(stamps).unique().sort_values())
