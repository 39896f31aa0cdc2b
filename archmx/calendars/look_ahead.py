"""The lead-lag check: does a covariate contain the returns that it is said to predict?

A market covariate moves with the returns of the period that it covers. Rightly timed, that period
comes before the returns that it enters. A strong driver from outside the market looks like a leak
too, so the check only warns. benchmarks/look_ahead.py measures both kinds of error.
"""

import numpy as np
import pandas as pd

from archmx.wording import warn

WINDOW = 500  # spells at a time: a vendor's file may leak in some years only
MOST_WINDOWS = 20
THRESHOLD = 5.0  # over the root of the number of spells, which is about a correlation's error


def warn_if_leaking(what: str, values: np.ndarray, returns: np.ndarray, remedy: str) -> None:
    """Warn if a rank correlation with the returns ahead clearly exceeds that with those behind.

    `values` (n,) are those that enter `returns` (n,). A spell is a run of rows with one value.
    With x, R and S the ranks of a spell's value, total return and mean absolute return, the
    pairs are (x, R), (diff x, R) and (diff x, diff S). "Behind" takes R and S a spell earlier.
    """
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    sizes = np.add.reduceat(np.abs(returns), starts) / np.diff(starts, append=len(returns))
    spells = np.column_stack([values[starts], np.add.reduceat(returns, starts), sizes])
    spells = spells[-WINDOW * MOST_WINDOWS :]
    if len(spells) <= THRESHOLD**2:
        return
    for window in np.array_split(spells, max(round(len(spells) / WINDOW), 1)):
        x, total, size = pd.DataFrame(window).rank().to_numpy().T
        for a, b in [(x[1:], total[1:]), (np.diff(x), total[1:]), (np.diff(x), np.diff(size))]:
            with np.errstate(invalid="ignore", divide="ignore"):  # constant returns give NaN
                ahead, behind = np.abs(np.corrcoef([a[1:], b[1:], b[:-1]])[0, 1:])
            if ahead - behind > THRESHOLD / np.sqrt(min(len(window), WINDOW)):
                return warn(
                    f"{what} may look ahead: its correlation with the next returns is "
                    f"{ahead:.2f}, against {behind:.2f} with those before. {remedy}",
                    key=("look-ahead", what),
                )


def is_repeated(values: np.ndarray) -> bool:
    """Whether a daily column is a slower figure, repeated. A dummy or a rating is not."""
    spells = np.count_nonzero(np.diff(values))
    return bool(spells < len(values) / 3) and len(np.unique(values)) > 10
