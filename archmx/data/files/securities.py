"""A table in long format, with a row per security and date: which security each row is of.

`descriptors` holds, by column number, the columns that may say so: identifiers, names and codes.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from archmx.data.files.date_parts import is_date
from archmx.data.files.dates import Stamps
from archmx.data.files.labels import matching
from archmx.data.files.numbers import is_missing, is_number, is_whole
from archmx.errors import InputError
from archmx.wording import listed

Rows = NDArray[np.intp]
Groups = dict[str, Rows]  # the rows of each security


def key_columns(
    descriptors: pd.DataFrame, identifiers: list[int], names: list[int], dates: Stamps, prices: Rows
) -> list[int]:
    """The key: the descriptors that leave each security with one price for a date.

    It is the best of the `identifiers`, with up to two more columns if conflicts remain. `prices`
    has a hash of each row's prices, as a row that is merely repeated is no conflict.
    """
    table = descriptors.assign(date=dates, price=prices)
    repeats = table["date"].duplicated().any()

    def conflicts(*columns: int) -> int:
        if not repeats:
            return 0
        copies = table.duplicated([*columns, "date", "price"]).sum()
        return int(table.duplicated([*columns, "date"]).sum() - copies)

    key = sorted(identifiers, key=lambda c: (conflicts(c), (descriptors[c] == "").any()))[:1]
    if left := conflicts(*key):
        # A few conflicts are mistakes, unless a column of names explains them.
        suspects = descriptors if left > min(10, len(table) / 4) else names
        few = [c for c in suspects if c not in key and 1 < table[c].nunique() <= len(table) / 2]
        options = [*combinations(few, 1), *combinations(few, 2)]
        key += next((more for more in options if conflicts(*key, *more) < left / 10), ())
    return [column for column in key if descriptors[column].nunique() > 1]


def group_rows(keys: pd.DataFrame) -> Groups:
    """Each series' rows, in the file's order, as the first series is the default target."""
    if keys.empty:
        return {"": keys.index.to_numpy()}
    groups = keys.groupby(list(keys), sort=False, observed=True)
    return {" ".join(key).strip(): rows.index.to_numpy() for key, rows in groups}


def select(groups: Groups, descriptors: pd.DataFrame, wanted: Sequence[str]) -> Groups:
    """The `wanted` series, each whole, though a ticker may name only part of its history."""
    chosen: Groups = {}
    for name in wanted:
        if own := matching(name, groups):
            chosen |= {key: groups[key] for key in own}
            continue
        for _, cells in descriptors.items():
            if written := matching(name, cells.unique()):
                named = cells.isin(written)
                owners = [key for key, rows in groups.items() if named[rows].any()]
                if len(owners) > 1:
                    raise InputError(
                        f"{name!r} names {len(owners)} series, {listed(map(repr, owners))}. "
                        "Choose among those with `series`."
                    )
                chosen[written[0]] = groups[owners[0]]
                break
    return chosen


def successive_tickers(groups: Groups, stamps: Stamps, prices: NDArray[np.float64]) -> list[str]:
    """The tickers in order, if each goes on where the last stops, in time and in price."""
    names = sorted(groups, key=lambda name: stamps[groups[name]].min())
    ordered = [groups[name][np.argsort(stamps[groups[name]])] for name in names]
    rows = np.concatenate(ordered)
    joins = np.cumsum([len(group) for group in ordered])[:-1] - 1
    steps = np.diff(stamps[rows]).astype(float)
    moves = np.abs(np.diff(prices[rows]))

    def is_seamless(changes: NDArray[np.float64]) -> bool:
        largest_elsewhere = np.nanmax(np.delete(changes, joins), initial=0)
        return bool(changes[joins].max() <= 3 * largest_elsewhere)

    return names if (steps > 0).all() and is_seamless(steps) and is_seamless(moves) else []


def holds_codes(cells: list[str], groups: Groups, changes_allowed: float) -> bool:
    """Whether a column has only dates and text, or whole numbers that each security keeps.

    `changes_allowed` is the share of rows in which such a code may change.
    """
    present = (cell for cell in cells if not is_missing(cell))
    first = next((cell for cell in present if is_number(cell) and not is_date(cell)), None)
    if first is None or not is_whole(first):
        return first is None
    rows = 0
    changes = 0
    for group in groups.values():
        codes = np.array([cells[row] for row in group.tolist() if cells[row]], dtype=object)
        # Codes start at 1, unlike counts and dummies.
        if any(is_number(c) and not re.fullmatch(r"0*[1-9]\d*(\.0+)?", c) for c in set(codes)):
            return False
        rows += len(group)
        changes += (codes[1:] != codes[:-1]).sum()
    return rows > 2 * len(groups) and changes <= changes_allowed * rows
