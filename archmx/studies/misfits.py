"""Known truths that a volatility model can get badly wrong, for testing the self-check.

Each world is simulated, and has a few variants. `attempt` fits one as a user would, follows the
self-check's advice if there is any, and holds the result against the true volatility.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from archmx.model.fitted import FittedModel, process_of
from archmx.model.fitting import fit
from archmx.simulation import simulate
from archmx.wording import collected

TOLERANCE = 1.4  # the factor by which a volatility that counts as right may be off
YEAR = 250  # rows
QUARTER = 60


@dataclass(frozen=True)
class Misfit:
    """One draw of a world."""

    y: pd.Series
    X: pd.DataFrame | None
    volatility: pd.Series  # the truth
    critical: pd.Index  # the rows on which a wrong model is most wrong
    options: dict[str, Any] = field(default_factory=dict)  # for `fit`
    fitted_rows: int | None = None  # by default, all


class Outcome(NamedTuple):
    warning: str
    error: float  # the factor by which the fit is off, at least 1
    error_after: float  # the same, once the warning's advice has been followed

    @property
    def is_safe(self) -> bool:
        """Whether the fit was right, or the advice made it so."""
        return min(self.error, self.error_after) <= TOLERANCE


def time_of_day(seed: int, days: int = 120, bars: int = 78, opening: float = 8.0) -> Misfit:
    """Intraday returns with a U-shaped volatility. The first bar holds the night."""
    bar = np.tile(np.arange(bars), days)
    minutes = pd.to_timedelta(570 + (bar + 1) * 390 // bars, "min")
    index = pd.bdate_range("2023", periods=days).repeat(bars) + minutes
    shape = np.where(bar == 0, opening, 1 + (1.7 * bar / bars - 1) ** 2)
    y, volatility = _garch(index, 0.1 * shape, seed)
    return Misfit(y, None, volatility, index[bar == 0])


def zero_returns(seed: int, n: int = 3_000, share: float = 0.4) -> Misfit:
    """An illiquid stock, whose price stands still on a `share` of the days."""
    case = _driven(n, seed)
    traded = np.random.default_rng([seed, 2]).random(n) >= share
    return replace(case, y=case.y.where(traded, 0), volatility=case.volatility * np.sqrt(1 - share))


def broken_peg(
    seed: int, band: float = 0.05, before: int = 1_000, after: int = 250, jump: float = -15.0
) -> Misfit:
    """A currency that moves by `band` percent a day, jumps, and then floats at 1% a day."""
    index = _days(before + after)
    volatility = pd.Series(np.repeat([band, 1.0], [before, after]), index)
    y = volatility * np.random.default_rng(seed).standard_normal(len(index))
    y.iloc[before] += jump
    return Misfit(y, None, volatility, index[before + 1 :][-QUARTER:])


def one_crash(seed: int, n: int = 3_000, fall: float = 0.9, when: float = 0.5) -> Misfit:
    """One real fall, at a share `when` of the sample, that leaves the volatility as it was."""
    case = _driven(n, seed)
    case.y.iloc[int(when * n)] = 100 * np.log(1 - fall)
    return case


def calming_stock(seed: int, n: int = 500, start: float = 4.0, ahead: int = YEAR) -> Misfit:
    """A new stock, `start` times as volatile as it will be. It is judged `ahead` rows later."""
    index = _days(n + ahead)
    level = 1 + (start - 1) * np.exp(-2 * np.arange(len(index)) / n)
    shocks = np.random.default_rng(seed).standard_t(4, len(index)) / np.sqrt(2)
    y, volatility = _garch(index, level, seed, shocks)
    return Misfit(y, None, volatility, index[-QUARTER:], fitted_rows=n)


def earnings_days(seed: int, n: int = 2_520, every: int = 63, factor: float = 4.0) -> Misfit:
    """A scheduled event multiplies the volatility of its own day alone."""
    index = _days(n)
    event = np.arange(n) % every == every // 2
    y, volatility = _garch(index, np.where(event, factor, 1.0), seed, "t")
    X = pd.DataFrame({"earnings": 1.0 * event}, index)
    return Misfit(y, X, volatility, index[np.roll(event, 1)], {"known": ["earnings"]})


# The first variant of each world is the plain one.
CASES: dict[str, dict[str, Callable[[int], Misfit]]] = {
    "time of day": {
        "5 minutes": time_of_day,
        "30 minutes": partial(time_of_day, bars=13, opening=4),
        "one month": partial(time_of_day, days=20, opening=3),
        "1 minute": partial(time_of_day, days=20, bars=390),
    },
    "zero returns": {
        "40%": zero_returns,
        "30%": partial(zero_returns, share=0.3),
        "25%, 750 days": partial(zero_returns, n=750, share=0.25),
    },
    "broken peg": {
        "a year on": broken_peg,
        "a month on": partial(broken_peg, after=20),
        "tight": partial(broken_peg, band=0.01),
        "very tight, a month on": partial(broken_peg, band=0.001, before=3_000, after=20),
        "no jump": partial(broken_peg, after=100, jump=0),
    },
    "one crash": {
        "90%": one_crash,
        "60%, 1,000 days": partial(one_crash, n=1_000, fall=0.6),
        "80%, early": partial(one_crash, n=1_500, fall=0.8, when=0.05),
        "80%, late": partial(one_crash, fall=0.8, when=0.98),
    },
    "calming stock": {
        "a year on": calming_stock,
        "at the end": partial(calming_stock, ahead=0),
        "four years, a year on": partial(calming_stock, n=1_000),
    },
    "earnings days": {
        "ten years": earnings_days,
        "five years": partial(earnings_days, n=1_260),
        "monthly": partial(earnings_days, every=21, factor=3),
    },
}


def attempt(case: Misfit, **options: Any) -> Outcome:
    """Fit with these arguments of `fit`, and again as the first remedy in any warning says."""
    model = _fit(case, options)
    error = _error(model, case)
    warning = process_of(model).misfit
    if not warning:
        return Outcome(warning, error, error)
    if spread := re.search(r"standard deviation, ([^,]+),", warning):
        return Outcome(warning, error, _factor(float(spread[1]) / case.volatility[case.critical]))
    if start := re.search(r"Start the sample on (\S+)\.", warning):
        case = replace(case, y=case.y[start[1] :])
    if 'known=["usual_size"]' in warning:
        usual = case.y.abs().groupby(case.y.index.time).transform("mean")
        case = replace(case, X=usual.to_frame("usual_size"), options={"known": ["usual_size"]})
    if 'estimator="multiplicative"' in warning:
        options |= {"estimator": "multiplicative"}
    return Outcome(warning, error, _error(_fit(case, options), case))


def _fit(case: Misfit, options: dict[str, Any]) -> FittedModel:
    with collected():
        return fit(case.y.iloc[: case.fitted_rows], case.X, **case.options, **options)


def _error(model: FittedModel, case: Misfit) -> float:
    """The worse of the fit's errors on a typical row, and on a typical critical one."""
    with collected():
        ratio = np.sqrt(model.filter(case.y, case.X)) / case.volatility
    return max(_factor(ratio), _factor(ratio[case.critical]))


def _factor(ratio: pd.Series) -> float:
    return float(max(ratio.median(), 1 / ratio.median()))


def _days(n: int) -> pd.DatetimeIndex:
    return pd.bdate_range("2005", periods=n)


def _garch(
    index: pd.Index, factor: np.ndarray, seed: int, shocks: Any = "normal"
) -> tuple[pd.Series, pd.Series]:
    """Returns and their volatility: GJR-GARCH with a mean variance of 1, times `factor`."""
    omega = np.full(len(index), 0.04)
    y, variance = simulate(
        lambda m: m, omega, 0.06, 0.04, 0.88, shocks, seed, lag=0, return_variance=True
    )
    return pd.Series(factor * y, index), pd.Series(factor * np.sqrt(variance), index)


def _driven(n: int, seed: int) -> Misfit:
    """GJR-GARCH-X returns in percent, with one persistent covariate."""
    noise = np.random.default_rng([seed, 1]).standard_normal(n)
    X = pd.DataFrame({"x": lfilter([0.6], [1, -0.8], noise)}, _days(n))
    y, variance = simulate(
        lambda x: 0.1 * np.exp(0.7 * x["x"]), X, 0.05, 0.05, 0.8, seed=seed, return_variance=True
    )
    return Misfit(y, X, np.sqrt(variance), X.index[-QUARTER:])
