"""Warnings of the rows of y that the covariates cost: at its start, inside it, and at its end."""

import numpy as np
import pandas as pd

from archmx.errors import InputError
from archmx.sample.matching import Match
from archmx.wording import counted, day, listed, warn

LATE = 0.2  # the share of y's rows that a late start may cost in silence


def report_late_start(keys: pd.Index, first_row: int, matches: list[Match]) -> tuple[str, ...]:
    """Warn if a covariate's start costs a good share of y's rows, and return the warning."""
    starts = {match.source.name: int(np.isnan(match.seen).argmin()) for match in matches}
    late = [name for name, row in starts.items() if row > LATE * len(keys)]
    if not late:
        return ()
    late.sort(key=starts.__getitem__, reverse=True)
    causes = [f"{name!r} has no value before {day(keys[starts[name]])}" for name in late]
    message = (
        f"{listed(causes, 3, '; ')}, so the first {first_row:,} of y's {len(keys):,} rows cannot "
        f"be used. To use them, leave {'it' if len(late) == 1 else 'those'} out of X; to accept "
        "the shorter sample, start y there."
    )
    warn(message, key=("late start", *late))
    return (message,)


def report_gaps(keys: pd.Index, rows: np.ndarray, holes: pd.Index, matches: list[Match]) -> int:
    """Warn of the rows lost inside the sample, and count them. `holes` are y's blank labels."""
    if len(rows) == len(keys) and holes.empty:
        return 0
    holes = holes[(holes > keys[rows[0]]) & (holes < keys[rows[-1]])]
    for match in matches:  # in a joined table, y is blank on the other calendars' dates
        if len(holes) and match.has_own_calendar(keys):
            holes = holes[~holes.isin(match.column.labels)]
    inside = np.arange(rows[0], rows[-1] + 1)
    lost = np.setdiff1d(inside, rows, assume_unique=True)
    reasons = []
    if len(holes):
        reasons.append(f"y is missing on {len(holes)}")
    if len(lost):
        reasons += filter(None, (_lack(match, inside) for match in matches))
    labels = holes.append(keys[lost]).sort_values()
    if len(labels):
        warn(
            f"Dropped {counted(len(labels), 'row')} inside the sample "
            f"({listed(map(day, labels), 3)}): {listed(reasons)}. The returns on either side "
            "are treated as neighbours. Fill in the values to keep those rows."
        )
    return len(labels)


def _lack(match: Match, rows: np.ndarray) -> str:
    """On how many of these rows a covariate has no value, if on any."""
    source = match.source
    missing = np.isnan(match.seen[rows]).sum()
    if source.known and missing > len(rows) / 2:
        raise InputError(
            f"{source.name!r} is known in advance, but has a value for only "
            f"{len(rows) - missing} of {len(rows)} rows of y. Give it one for every "
            "day, as with reindex(days, fill_value=0), or pass just the events' dates."
        )
    value = "value" if source.timing is None or source.known else "recent value"
    return f"{source.name!r} has no {value} on {missing}" if missing else ""


def report_early_end(keys: pd.Index, last_row: int, matches: list[Match]) -> tuple[str, ...]:
    """Warn if a covariate ends too early for y's last row, and return the warning."""
    early = [match for match in matches if np.isnan(match.seen[-1]) or match.is_overdue]
    if not early:
        return ()
    names: dict[str, list[str]] = {}
    for match in early:
        names.setdefault(day(match.last_label()), []).append(repr(match.source.name))
    ends = [
        f"{listed(group)} {'has' if len(group) == 1 else 'have'} no value after {last}"
        for last, group in names.items()
    ]
    message = f"{listed(ends, 5, '; ')}, but y runs to {day(keys[-1])}. "
    if cut := len(keys) - 1 - last_row:
        message += (
            f"{counted(cut, 'row')} at y's end cannot be used, so the sample ends, and any "
            f"forecast starts, on {day(keys[last_row])}. Update X."
        )
    else:
        message += (
            "The older value stands in, also in a forecast. Update X, or give a `delay` if "
            "it is published late."
        )
    warn(message, key=("early end", *(match.source.name for match in early)))
    return (message,)
