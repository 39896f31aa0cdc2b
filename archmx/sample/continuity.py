"""Whether new returns continue a sample: its series, with no row skipped."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from archmx.calendars.periods import comparable
from archmx.sample.columns import Columns
from archmx.sample.matching import Matcher
from archmx.sample.rows import Sample
from archmx.wording import counted, day, listed, warn

CONTEXT = 20  # earlier rows that are matched again with the new ones
SAME_RETURN = 1e-3  # standard deviations: a file rounds its prices


def find_mismatch(sample: Sample, returns: pd.Series) -> str:
    """Why these returns are not more of the sample's series; empty if they are."""
    if not labelled_alike(sample, returns):
        return (
            f"The model's rows are labelled like {sample.last_day!r}, and the new ones like "
            f"{returns.index[0]!r}. Label them alike."
        )
    own = comparable(sample.index)
    present = returns.dropna()
    keys = comparable(present.index)
    if keys[0] <= own[0]:
        return "y starts no later than the model's own rows."
    repeated = are_in(sample, present)[keys <= own[-1]]
    if len(repeated) and repeated.mean() <= 0.5:
        return (
            f"From {day(keys[0])} to {day(own[-1])} the returns differ from the model's own. Check "
            "the series and its units. To correct a return, pass a few unchanged ones before it."
        )
    return ""


def find_gap(sample: Sample, returns: pd.Series, columns: Columns) -> str:
    """What is missing between the sample's last row and the first of these; empty if nothing."""
    own = comparable(sample.index)
    keys = comparable(returns.index)
    if keys[0] <= own[-1]:
        return ""
    calendar = sample.data.calendar
    ends = f"The model's rows end on {day(own[-1])} and y starts on {day(keys[0])}"
    if calendar is None:
        is_usual = keys[0] - own[-1] <= np.diff(own).max()
        return "" if is_usual else f"{ends}. Pass the rows in between too."
    witnesses = _rows_in_between(sample, keys[:1], columns)
    for name, labels in witnesses.items():
        if len(labels):
            return (
                f"{ends}, but {name!r} has values for {listed(map(day, labels), 3)}. Pass those "
                "returns too, or drop X's rows if y had none."
            )
    skipped, is_usual = calendar.rows_between(own, keys)
    if is_usual or (witnesses and skipped > 0):
        return ""
    if skipped < 0:
        return f"{ends}, in the same period. Pass whole periods of the fitted frequency."
    return (
        f"{ends}, which skips {counted(skipped, 'row')}: more than holidays have so far. Pass "
        f"those too. If the market was shut, start y with its return of {day(own[-1])}."
    )


def _rows_in_between(sample: Sample, first: pd.Index, columns: Columns) -> dict[Hashable, pd.Index]:
    """What the covariates that have had exactly y's rows show, from the last to this label.

    An empty list of labels shows that the market was shut.
    """
    matcher = Matcher(comparable(sample.index[-CONTEXT:]).append(first), sample.data.calendar)
    shown = {}
    for source in sample.data.sources:
        if source.known or not (source.follows_rows and source.overlap.has_no_other):
            continue
        column = columns[source.name]
        ends, closes = matcher.times(source, column)
        between = column.labels[(ends > closes[-2]) & (ends < closes[-1])]
        if len(between) or np.isin(closes[-2:], ends).all():
            shown[source.name] = between
    return shown


def warn_of_missing_end(sample: Sample, returns: pd.Series, columns: Columns) -> None:
    """Name a blank return after the last, unless its row is there for another calendar's sake."""
    keys = comparable(returns.index)
    present = keys[returns.notna()]
    blank = keys[keys > present[-1]]
    sources = sample.data.sources
    lagged = [columns[source.name].labels for source in sources if not source.known]
    if len(lagged) < len(sources):  # rows may run on for the covariates known in advance
        blank = blank[[any(label in labels for labels in lagged) for label in blank]]
    if len(blank) and (calendar := sample.data.calendar):
        blank = blank[calendar.are_due(comparable(sample.index), blank)]
    if len(blank):
        warn(
            f"y has no return for {listed(map(day, blank), 3)}, so a forecast starts from "
            f"{day(present[-1])}. Fill it in, or drop the row if the market was shut.",
            key="missing last return",
        )


def are_in(sample: Sample, returns: pd.Series) -> np.ndarray:
    """Which of these returns the sample has, on the same dates and up to rounding."""
    if not labelled_alike(sample, returns):
        return np.zeros(len(returns), bool)
    rows = comparable(sample.index).get_indexer(comparable(returns.index))
    scaled = (returns.to_numpy() - sample.centre) / sample.scale
    return (rows >= 0) & np.isclose(sample.returns[rows], scaled, atol=SAME_RETURN)  # type: ignore[no-any-return]


def labelled_alike(sample: Sample, returns: pd.Series) -> bool:
    own = comparable(sample.index[-1:])
    new = comparable(returns.index[:1])
    if isinstance(own, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex):
        return (own.tz is None) == (new.tz is None)
    return bool(own.dtype == new.dtype or {own.dtype.kind, new.dtype.kind} <= set("iuf"))
