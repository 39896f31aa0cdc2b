"""Prices as returns on the target's calendar, and advice where a series seems in the wrong form."""

import numpy as np
import pandas as pd

from archmx.calendars.labels import DAY, clock_times, usual_gap
from archmx.calendars.periods import as_periods
from archmx.cli.options import Data
from archmx.data.returns import log_returns
from archmx.wording import collected, warn

SLOWER = 4  # a series is of another frequency if its rows lie this many times as far apart
DICKEY_FULLER = -3.43  # the 1% critical value, with a constant
FEWEST_ROWS = 30  # for that test


def to_returns(
    table: pd.DataFrame, target: str, priced: list[str], labels: dict[str, str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table with its `priced` columns as log returns, and the `labels` that hold for it.

    Returns are over the target's periods. A slower series, or one in `labels`, keeps its own.
    """
    gaps = {name: usual_gap(clock_times(column.dropna().index)) for name, column in table.items()}
    # A labelled week or month is dated by its last day, when faster series' prices are to be taken.
    by_last_day = target in labels and gaps[target] > SLOWER * DAY
    slow = gaps[target] / SLOWER if by_last_day else max(SLOWER * gaps[target], DAY)
    apart = [name for name in priced if name != target and (gaps[name] > slow or name in labels)]
    together = [target, *(name for name in priced if name not in (target, *apart))]
    prices = table[together]
    if by_last_day:
        closes = as_periods(prices.pop(target), labels[target]).to_timestamp(how="end")
        prices = prices.join(closes.set_axis(closes.index.normalize()), how="outer")
        labels = labels | dict.fromkeys(together, "end")
    with collected() as notices:
        returns = log_returns(prices, [] if target in priced else [target], calendar=target)
    # A covariate that ends early is reported when it is aligned, with what follows from that.
    reported_later = [("ends early", name) for name in together]
    for notice in notices:
        if notice.key not in reported_later:
            warn(*notice)
    own = [log_returns(table[name].dropna()) for name in apart]
    rest = table.drop(columns=together + apart)
    return pd.concat([returns, *own, rest], axis=1, sort=True), labels


def reverts(prices: pd.Series) -> bool:
    """Whether the Dickey-Fuller test rejects a random walk for the log of a series."""
    level = np.log(prices[prices > 0].to_numpy())
    if len(level) < FEWEST_ROWS or not (np.ptp(level[:-1]) and np.ptp(np.diff(level))):
        return False
    r = np.corrcoef(level[:-1], np.diff(level))[0, 1]  # the t-statistic is r sqrt(n / (1 - r^2))
    return bool(r * np.sqrt(len(level) - 3) < DICKEY_FULLER * np.sqrt(1 - r**2))


def warn_if_level(y: pd.Series, data: Data) -> None:
    """Say how to pass the differences of a target that was named in --levels.

    It may hold returns already. Those are smaller than their changes, and a level is larger.
    """
    if not (y.diff() ** 2).mean() < (y**2).mean():
        return
    arguments = [repr(str(file)) for file in data.files]
    arguments += [
        f"{key}={value!r}" for key, value in data.reading.items() if value not in ([], None)
    ]
    warn(
        f"--levels makes the level of {y.name!r} the return to be modelled, so the results "
        "describe no change in it. Model a rate, a spread or a price that goes negative by its "
        "differences. Write them in Python as below, and add to this command: "
        "changes.csv --target changes --levels changes\n"
        "    import archmx\n"
        f"    level = archmx.read_prices({', '.join(arguments)})[{y.name!r}].dropna()\n"
        "    level.diff().dropna().rename('Close').to_csv('changes.csv')",
        key=("not returns", y.name),  # so the library's advice, on prices, is not added
    )
