"""Warnings for a y that is not one-period returns, and for days with a faulty price."""

from calendar import day_name

import numpy as np
import pandas as pd

from archmx.calendars.labels import clock_times, weekdays
from archmx.calendars.periods import is_dated
from archmx.wording import day, listed, span, warn

NEIGHBOURS = 10  # on each side of a return
SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
# Sizes are in standard deviations of the neighbours. In 75 real series of indices, stocks and
# commodities no return reaches 16: a crash shakes the days around it too.
SPLIT_SIZE = 9
DOMINANT_SIZE = 16
DOMINANT_SHARE = 0.1  # of the sum of squared shocks
PERCENT = 0.06  # a greater spread is likelier a bond's, in percent, than a share's as a decimal
UNDONE = 0.7  # of a jump: if the next or last return reverses this much, a price was wrong
SPLIT_MISS = 3  # the day's own move may take a split's return this far from its ratio
LEAST_SPLIT_MISS = 0.02  # the same as a log return, however calm the days around it
OVERLAP_AUTOCORRELATION = 0.3  # sums of two returns have 0.5, and longer sums more
PRICE_AUTOCORRELATION = 0.8
CLOSED_SHARE = 0.9  # of a weekday's returns: if so many are zero, the market was shut
FEWEST_WEEKS = 3
LONG_RUN = 10  # of zeros
RUN_CHANCE = 0.01  # the expected number of such runs, below which one is no accident
FEWEST = 15  # rows from which to judge a whole series
FEWEST_FOR_JUMPS = 5
DROP = "Drop those rows, or the fit will take them for calm."


def check_returns(y: pd.Series) -> None:
    """The one check of the series to be modelled, in any units."""
    values = y.to_numpy()
    what = "y" if y.name is None else repr(y.name)
    if len(values) >= FEWEST and np.ptp(values) > 0:
        if fault := _not_returns(y) or _not_traded(y):
            warn(f"{what} {fault}", key=("not returns", y.name))
            return
        _warn_of_zero_runs(y)
    splits = warn_of_splits(y, what, any_units=True)
    least = max(DOMINANT_SIZE, np.sqrt(DOMINANT_SHARE * len(values)))
    dominant = []
    for row, spread in _lone_jumps(values):
        size = abs(values[row]) / spread
        if size > least and row not in splits:
            dominant.append(
                f"{day(y.index[row])} ({values[row]:.3g}, {size:.0f} times the returns around it)"
            )
    if dominant:
        warn(
            f"A single return of {what} dwarfs those around it: {listed(dominant)}. "
            "Check the prices of that day."
        )


def warn_of_splits(returns: pd.Series, what: str, any_units: bool = False) -> list[int]:
    """Warn of log returns that have the size of a split, and return their rows.

    With `any_units` they may also be simple returns, or percentages.
    """
    values = returns.to_numpy()
    splits = {}
    for row, spread in _lone_jumps(values):
        unit = 100 if any_units and spread > PERCENT else 1
        undone = (values[max(row - 1, 0) : row + 2] / values[row] < -UNDONE).any()
        if not undone and (split := _split(values[row] / unit, spread / unit, any_units)):
            splits[row] = f"{day(returns.index[row])} ({split})"
    if splits:
        warn(
            f"{what} jumps as an unadjusted split would on {listed(splits.values())}. If it was "
            "one, use adjusted prices, as it distorts any model."
        )
    return list(splits)


def _lone_jumps(values: np.ndarray) -> list[tuple[int, float]]:
    """The rows whose returns dwarf their neighbours, each with the neighbours' spread."""
    if len(values) < FEWEST_FOR_JUMPS:
        return []
    sizes = np.abs(values)
    typical = np.median(sizes)
    rows = np.flatnonzero(sizes > SPLIT_SIZE * typical)
    around = rows[:, None] + np.r_[-NEIGHBOURS:0, 1 : NEIGHBOURS + 1]
    inside = (around >= 0) & (around < len(sizes))
    squares = (sizes.take(around, mode="clip") * inside) ** 2
    # One wrong price makes two wrong returns, so a neighbour of like size is left out.
    largest = squares.max(axis=1)
    has_twin = largest > sizes[rows] ** 2 / 2
    total = squares.sum(axis=1) - np.where(has_twin, largest, 0)
    variance = total / (inside.sum(axis=1) - has_twin)
    spreads = np.maximum(np.sqrt(variance), typical)
    lone = (spreads > 0) & (sizes[rows] > SPLIT_SIZE * spreads)
    return list(zip(rows[lone].tolist(), spreads[lone].tolist(), strict=True))


def _split(value: float, spread: float, simple_too: bool) -> str:
    """The split that explains a return, given as a decimal, up to an ordinary day's move."""
    moves = [value]
    if simple_too and value > -1:
        moves.append(np.log1p(value))
    for move in moves:
        misses = np.abs(np.log(SPLITS) - abs(move))
        if misses.min() < max(SPLIT_MISS * spread, LEAST_SPLIT_MISS):
            ratio = SPLITS[misses.argmin()]
            if ratio == 1.5 and abs(move) < DOMINANT_SIZE * spread:  # a takeover bid does as much
                continue
            more, fewer = (3, 2) if ratio == 1.5 else (int(ratio), 1)
            return f"{more}-for-{fewer}" if move < 0 else f"{fewer}-for-{more} reverse"
    return ""


def _not_returns(y: pd.Series) -> str:
    """What y looks like, if not one-period returns, and the remedy."""
    values = y.to_numpy()
    error = 2 / np.sqrt(len(y))  # two standard errors of an autocorrelation
    changes = np.diff(values)
    autocorrelation = 1 - np.var(changes) / (2 * np.var(values))
    if autocorrelation > OVERLAP_AUTOCORRELATION + error:
        # The change in a sum of k returns adds one and drops another: its autocorrelation at lag k
        # is -1/2. No price, and no return with an autoregressive mean, comes near that.
        covariances = np.fft.irfft(np.abs(np.fft.rfft(changes, 2 * len(changes))) ** 2)
        k = 2 + int(covariances[2 : len(changes) // 4].argmin())
        if covariances[k] / covariances[0] < -0.25 - error:  # nearer to -1/2 than to 0
            return (
                f"looks like overlapping returns over {k} periods. Pass one-period returns, and "
                f"forecast with horizon={k}."
            )
    if autocorrelation > PRICE_AUTOCORRELATION:
        return (
            f"looks like prices or log prices: its autocorrelation is {autocorrelation:.2f}. "
            "Use archmx.log_returns, or diff() for logs; on the command line, leave out --returns."
        )
    if values.min() > 0:
        return "is always positive, as gross or squared returns are. Pass log or net returns."
    return ""


def _not_traded(y: pd.Series) -> str:
    """How y shows a price that mostly or regularly stands still, if it does, and the remedy."""
    zero = y.to_numpy() == 0
    if zero.mean() > 0.5:
        return (
            f"is zero in {zero.mean():.0%} of its rows, and a volatility model assumes a price "
            "that moves. Use returns over longer periods, or drop the days without trade."
        )
    dated = is_dated(y.index)
    weekday = weekdays(clock_times(y.index)) if dated else np.arange(len(y)) % 7
    rows = np.bincount(weekday, minlength=7)
    zeros = np.bincount(weekday, zero, minlength=7)
    shut = np.flatnonzero((zeros > CLOSED_SHARE * rows) & (rows >= FEWEST_WEEKS))
    if not len(shut):
        return ""
    when = " and ".join(day_name[d] for d in shut.tolist()) if dated else "seventh row"
    return f"is zero on almost every {when}, as if closed days were filled in. {DROP}"


def _warn_of_zero_runs(y: pd.Series) -> None:
    zero = y.to_numpy() == 0
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    # Where zeros are common, as with a coarse tick, a run must be longer than chance explains.
    share = (zero.sum() - lengths.max(initial=0)) / len(zero)
    long = edges[(lengths >= LONG_RUN) & (len(zero) * share**lengths < RUN_CHANCE)]
    if runs := [span(y.index[start:stop]) for start, stop in long]:
        warn(f"y is zero from {listed(runs)}, as in a suspension or a gap filled forward. {DROP}")
