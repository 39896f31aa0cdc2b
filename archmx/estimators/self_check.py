"""The self-check: what a fit's own results say against it, and what to try.

If a fit is right, its standardised residuals have unit size, both overall and in any group of rows
that was chosen without looking at their returns. Each check returns a few sentences, or an empty
string if it finds nothing. benchmarks/truths_self_check.py measures how often they speak.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from archmx.calendars.labels import clock_times, is_intraday, midnights
from archmx.estimators.common.protocol import Estimate
from archmx.sample.rows import Sample, rows_to_fit
from archmx.wording import day

LIMIT = 5.0  # residuals are winsorised at this many standard deviations
TOLERANCE = 1.35  # the factor by which a volatility may be off
FEWEST_ROWS = 5  # in a group

SURPRISE = 10.0  # standard deviations: a break starts with a residual of this size
BREAK_FACTOR = 8.0  # between the returns' sizes before and after it

CLOCK_SIGNIFICANCE = 0.003
CLOCK_TOLERANCE = 1.1  # a test is misled by a daily pattern that a forecast could bear
MOST_TIMES = 100  # levels of a categorical time of day
BIN_MINUTES = (1, 5, 10, 15)  # the last makes 96 levels of a whole day

AFTERMATH = 3  # rows after a dummy
RAISED = 2.0  # times the median variance
DUMMY_SIGNIFICANCE = 0.008  # one-sided, and shared among a fit's dummies

RECENT_ROWS = 60
RECENT_TOLERANCE = 2.0  # wide, as every model lags behind a change
RECENT_SIGNIFICANCE = 1e-6  # neighbouring rows are not independent, so this test is rough

START_SHARE = 0.5  # of the last variance, that may be left over from the first
DECAY_FACTOR = 2.0  # by which such a volatility may fall over the sample

TAIL = 0.1  # the highest level at which a loss must be well above zero
NORMAL_SHARE = 0.4  # of a normal distribution's value at risk: at 1%, Student's t(2.1) has 0.6

MULTIPLICATIVE = 'estimator="multiplicative"'


class Outlying(NamedTuple):
    """The group whose residuals differ most in size from all of them."""

    group: int
    ratio: float  # of its mean size to that of the other rows
    pvalue: float  # of the test that all groups have one size

    def exceeds(self, tolerance: float, significance: float) -> bool:
        return self.pvalue < significance and _is_off(self.ratio, tolerance)


def misfit(estimate: Estimate) -> str:
    """What is off in a fit, by how much, and what to try. Empty if the fit passes.

    Only the first finding is given, and a cause comes before its symptoms.
    """
    shocks = estimate.shocks
    sizes = _sizes(shocks)
    finding = (
        _two_regimes(estimate.sample, shocks)
        or _by_time_of_day(estimate.sample, sizes)
        or _overall(estimate, sizes)
        or _after_dummies(estimate, sizes)
        or _lately(estimate, sizes)
        or _decay_curve(estimate)
    )
    return f"The fit fails its self-check. {finding}" if finding else ""


def time_of_day_pattern(sample: Sample) -> str:
    """For a test: a daily pattern in the returns' size that no covariate stands for."""
    if not _has_times(sample):
        return ""
    minutes, slots = _times_of_day(sample)
    sizes = _sizes(sample.returns)
    # Covariates that depend on the time alone explain the differences between their values.
    _, first_rows = np.unique(slots, return_index=True)
    by_slot = sample.covariates[first_rows]
    follows_clock = (sample.covariates == by_slot[slots]).all(axis=0)
    if follows_clock.any():
        cells = np.unique(by_slot[:, follows_clock], axis=0, return_inverse=True)[1][slots]
        sizes = sizes / _group_means(sizes, cells)[cells]
    worst = _most_outlying(sizes, slots)
    if not worst.exceeds(CLOCK_TOLERANCE, CLOCK_SIGNIFICANCE):
        return ""
    time = _on_clock(minutes[worst.group])
    return (
        f"The size of y follows the time of day: at {time} it is {worst.ratio:.2g} times that at "
        "other times. So any covariate with a daily pattern, such as volume, will seem to matter. "
        'Pass known=["time_of_day"], after this line: '
        f"X = pd.DataFrame(X).assign(time_of_day={_time_as_category(minutes, time)})"
    )


def implausible_loss(name: str, loss: float, level: float, volatility: float) -> str:
    """Why a value at risk or an expected shortfall cannot go with the model's volatility.

    By Cantelli's inequality, neither exceeds sqrt((1 - level) / level) standard deviations.
    """
    if level > TAIL:
        return ""
    multiple = loss / volatility
    if multiple < -NORMAL_SHARE * ndtri(level):
        fault = "too small for a loss in the tail, unless the mean return outweighs the risk"
    elif multiple > np.sqrt((1 - level) / level):
        fault = "more than any distribution with that volatility allows"
    else:
        return ""
    return (
        f"The {100 * level:g}% {name} of {loss:.3g} is {multiple:.2g} times the volatility of "
        f"{volatility:.3g}: {fault}. Do not rely on it. Check that y holds returns, with no wrong "
        "price and no change of regime, and read the model's summary."
    )


def _two_regimes(sample: Sample, shocks: np.ndarray) -> str:
    """The largest residual, if the returns never went back to their size before it."""
    row = int(np.abs(shocks).argmax())
    before = sample.returns[:row]
    after = sample.returns[row + 1 :]
    if abs(shocks[row]) < SURPRISE or min(len(before), len(after)) < FEWEST_ROWS:
        return ""
    calm = _mean_deviation(before)
    wild = _mean_deviation(after)
    if wild <= BREAK_FACTOR * calm:
        return ""
    change = f"{wild / calm:.0f} times as large as before" if calm else "no longer constant"
    if len(after) > rows_to_fit(sample.order, sample.lag):
        remedy = f"Start the sample on {day(sample.index[row + 1])}."
    else:
        remedy = (
            f"The {len(after)} returns since are too few for a model: use their standard "
            f"deviation, {sample.scale * after.std(ddof=1):.3g}, until there are more."
        )
    return (
        f"The sample holds two regimes: since {day(sample.index[row])} the returns have been "
        f"{change}, and one model cannot describe both. {remedy}"
    )


def _by_time_of_day(sample: Sample, sizes: np.ndarray) -> str:
    if not _has_times(sample):
        return ""
    minutes, slots = _times_of_day(sample)
    worst = _most_outlying(sizes, slots)
    if not worst.exceeds(TOLERANCE, CLOCK_SIGNIFICANCE):
        return ""
    # One number fits better than a level for each time, whose effects the penalty would shrink.
    return (
        f"Its volatility at {_on_clock(minutes[worst.group])} is {_error(worst.ratio)}, against "
        f'other times of day. Try {MULTIPLICATIVE} and known=["usual_size"], after this line: '
        'X = pd.DataFrame(X).assign(usual_size=y.abs().groupby(y.index.time).transform("mean"))'
    )


def _overall(estimate: Estimate, sizes: np.ndarray) -> str:
    spread = float(np.sqrt(np.mean(sizes**2)))
    if not _is_off(spread, TOLERANCE):
        return ""
    if estimate.multiplies:
        remedy = _remedy(estimate)
    elif np.isfinite(estimate.nu):
        remedy = (
            f"Student's t, with nu = {estimate.nu:.1f}, does not describe these returns. "
            f'Try {MULTIPLICATIVE}, or dist="normal".'
        )
    else:
        row = np.abs(estimate.sample.returns).argmax()
        student = ', or dist="t"' if "dist" in estimate.options else ""
        remedy = (
            "An extreme return can do that, and the largest is on "
            f"{day(estimate.sample.index[row])}. Try {MULTIPLICATIVE}{student}."
        )
    return f"Its volatility is {_error(spread)} for ordinary returns. {remedy}"


def _after_dummies(estimate: Estimate, sizes: np.ndarray) -> str:
    """The rows soon after a dummy was 1 whose variance is raised, as by an event's own return."""
    covariates = estimate.sample.covariates
    dummies = [j for j, x in enumerate(covariates.T) if ((x == 0) | (x == 1)).all()]
    for column in dummies:
        dummy = covariates[:, column]
        raised = estimate.fitted_variance > RAISED * np.median(estimate.fitted_variance)
        lately = np.convolve(dummy, np.ones(AFTERMATH + 1))[: len(dummy)] > 0
        worst = _most_outlying(sizes, (lately & (dummy == 0) & raised).astype(int))
        too_high = worst.group == 1 and worst.ratio < 1
        if too_high and worst.exceeds(TOLERANCE, 2 * DUMMY_SIGNIFICANCE / len(dummies)):
            return (
                f"Its volatility is {_error(worst.ratio)} soon after "
                f"{estimate.sample.names[column]!r}. {_remedy(estimate)}"
            )
    return ""


def _lately(estimate: Estimate, sizes: np.ndarray) -> str:
    """The last rows, from which every forecast starts."""
    recent = np.arange(len(sizes)) >= len(sizes) - RECENT_ROWS
    worst = _most_outlying(sizes, recent.astype(int))
    if worst.group == 0 or not worst.exceeds(RECENT_TOLERANCE, RECENT_SIGNIFICANCE):
        return ""
    return (
        f"Its volatility is {_error(worst.ratio)} in the last {RECENT_ROWS} periods, against the "
        f"earlier ones. {_remedy(estimate)}"
    )


def _decay_curve(estimate: Estimate) -> str:
    """A variance that is mostly its starting value, dying away whatever the returns do."""
    order = estimate.sample.order
    variance = estimate.fitted_variance
    beta = estimate.dynamics[order.p + order.o :].sum()
    left_over = variance[0] * min(beta, 1.0) ** len(variance)
    fall = np.sqrt(variance[0] / variance[-1])
    if left_over < START_SHARE * variance[-1] or fall < DECAY_FACTOR:
        return ""
    return (
        f"Its volatility is a decay curve, which has fallen by a factor of {fall:.1f} and will go "
        f"on falling whatever the returns do. {_remedy(estimate)}"
    )


def _most_outlying(sizes: np.ndarray, groups: np.ndarray) -> Outlying:
    """Bartlett's (1937) test that groups 0, 1, ... have one scale, taking sizes to be gamma.

    The gamma's shape comes from the sizes' moments, which allows for heavy tails. Groups with too
    few rows are left out.
    """
    counts = np.bincount(groups)
    tested = np.flatnonzero(counts >= FEWEST_ROWS)
    if len(tested) < 2 or not sizes.var():
        return Outlying(0, 1.0, 1.0)
    means = _group_means(sizes, groups)[tested]
    counts = counts[tested]
    ratios = means / np.average(means, weights=counts)
    shape = sizes.mean() ** 2 / sizes.var()
    deviances = 2 * shape * counts * (ratios - 1 - np.log(ratios))
    if len(tested) > 2:
        # With a coarse tick, some of many small groups hold only zeros, which a gamma never gives.
        deviances = np.minimum(deviances, shape * counts * (ratios - 1) ** 2)
    deviances /= 1 + 1 / (6 * shape * counts)  # Bartlett's correction
    worst = deviances.argmax()
    together = chdtrc(len(tested) - 1, deviances.sum())
    alone = len(tested) * chdtrc(1, deviances[worst])  # Bonferroni: sharper if one group differs
    pvalue = min(together, alone)
    others = np.average(np.delete(means, worst), weights=np.delete(counts, worst))
    return Outlying(int(tested[worst]), float(means[worst] / others), float(pvalue))


def _sizes(shocks: np.ndarray) -> np.ndarray:
    """Winsorised distances from the median, which an outlier cannot move as it does the mean."""
    return np.minimum(np.abs(shocks - np.median(shocks)), LIMIT)


def _mean_deviation(returns: np.ndarray) -> float:
    return float(np.abs(returns - np.median(returns)).mean())


def _group_means(sizes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Never zero, as they would be where the price stood still."""
    means = np.bincount(groups, sizes) / np.maximum(np.bincount(groups), 1)
    return np.maximum(means, 0.01 * sizes.mean())


def _has_times(sample: Sample) -> bool:
    """Whether the rows are parts of days. The last ones tell, and are quicker to ask."""
    recent = sample.index[-RECENT_ROWS:]
    return isinstance(recent, pd.DatetimeIndex) and is_intraday(recent)


def _times_of_day(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The distinct minutes since midnight, and each row's position among them."""
    times = clock_times(sample.index)
    return np.unique((times - midnights(times)) // np.timedelta64(1, "m"), return_inverse=True)


def _on_clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _time_as_category(minutes: np.ndarray, outlying: str) -> str:
    """Code for a level per time of day. Too many are binned, apart from the `outlying` one."""
    width = next(w for w in BIN_MINUTES if len(np.unique(minutes // w)) <= MOST_TIMES)
    if width == 1:
        return 'y.index.to_series().dt.strftime("%H:%M")'
    binned = f"y.index.hour * {60 // width} + y.index.minute // {width}"
    apart = f'y.index.strftime("%H:%M") == "{outlying}"'
    return f'pd.Series({binned}, y.index).mask({apart}, -1).astype("category")'


def _is_off(ratio: float, tolerance: float) -> bool:
    return not 1 / tolerance <= ratio <= tolerance


def _error(size: float) -> str:
    """What residuals of this size say of the volatility that they were divided by."""
    if size > 1:
        return f"too low by a factor of {size:.1f}"
    return f"too high by a factor of {1 / size:.1f}"


def _remedy(estimate: Estimate) -> str:
    if estimate.multiplies:
        return "Check y for wrong or stale prices, and try a sample that starts later."
    return f"Try {MULTIPLICATIVE}."
