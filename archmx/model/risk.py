"""Value at risk and expected shortfall, by filtered historical simulation."""

from math import exp
from typing import NamedTuple

import numpy as np

from archmx.checks import probability, whole_number
from archmx.errors import InputError
from archmx.hints import Seed
from archmx.model.process import Process
from archmx.sample.rows import Sample
from archmx.wording import day, listed, warn

MAX_HORIZON = 100_000
MAX_DRAWS = 50_000_000
PATHS = 20_000  # a 1% value at risk then has a simulation error near 1.5% of itself
STEP = 0.05  # of quantile tracking; settled by benchmarks/value_at_risk.py
OUTLIER = 10.0  # standard deviations: such a shock may be a wrong price
OUTLIER_SHARE = 0.12  # of the expected shortfall, beyond which outliers are named


class Risk(NamedTuple):
    """The risk of the summed return of the coming periods, in y's units."""

    volatility: float
    value_at_risk: float
    expected_shortfall: float
    tail: np.ndarray  # the equally likely sums that reach the value at risk
    caveat: str  # names the outliers that the shortfall rests on, if any

    def simple_losses(self) -> tuple[float, float]:
        """Both measures as shares of a position's value, if y is a decimal log return."""
        return -float(np.expm1(-self.value_at_risk)), -float(np.expm1(self.tail).mean())


def simulate_risk(
    process: Process,
    sample: Sample,
    future: np.ndarray,
    level: float,
    adaptive: bool,
    paths: int = PATHS,
    seed: Seed = 0,
) -> Risk:
    """Run the model on from `sample` with past shocks. One period takes each of them once.

    `future` is (horizon, columns): the covariates that enter each coming variance.
    """
    level, past, horizon = tail_probability(level), process.shocks, len(future)
    shocks = past[None] if horizon == 1 else resample(past, horizon, paths, seed)
    warn_if_beyond(level, shocks.shape[1])
    # One more path, with no shocks, gives the centre about which tracking widens the others.
    returns = process.paths(sample, future, np.pad(shocks, [(0, 0), (0, 1)]))
    sums, centre = np.split((sample.centre + sample.scale * returns).sum(axis=0), [-1])
    volatility, caveat = float(sums.std()), _outlier_caveat(process, shocks, sums - centre, level)
    if adaptive:
        seen = (sample.returns - process.means(sample)) / np.sqrt(process.variances(sample))
        factor = tracking_factors(seen, float(np.quantile(past, level)), level)[-1]
        sums = centre + factor * (sums - centre)
    tail = _lower_tail(sums, level)
    return Risk(volatility, -float(np.quantile(sums, level)), -float(tail.mean()), tail, caveat)


def tracking_factors(
    shocks: np.ndarray, quantile: float, level: float, step: float = STEP
) -> np.ndarray:
    """Quantile tracking (Angelopoulos, Candes and Tibshirani, 2023), on the scale of logs.

    k[0] = 1, and k[t + 1] = k[t] exp(step (1[shocks[t] < k[t] quantile] - level)). So the
    breaches in n rows number n level + log(k[n]) / step. From shocks (n,) it gives k (n + 1,).
    """
    if quantile > -0.25:  # no factor can move a quantile past zero
        raise InputError(f"adaptive=True tracks only the tail: use a level below {level:g}.")
    factors = [1.0]
    for shock in shocks.tolist():
        factors.append(factors[-1] * exp(step * ((shock < factors[-1] * quantile) - level)))
    return np.array(factors)


def checked_horizon(horizon: int) -> int:
    if whole_number("horizon", horizon, 1) > MAX_HORIZON:
        raise InputError(f"horizon={horizon} is too far: use at most {MAX_HORIZON:,}.")
    return int(horizon)


def resample(shocks: np.ndarray, horizon: int, paths: int, seed: Seed) -> np.ndarray:
    """Past shocks drawn with replacement: (horizon, paths)."""
    if whole_number("paths", paths, 1) * int(horizon) > MAX_DRAWS:
        raise InputError(
            f"{paths:,} paths of {horizon:,} periods exceed {MAX_DRAWS:,} draws: use fewer paths."
        )
    try:
        generator = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed must be a whole number or a Generator; got {seed!r}.") from error
    return generator.choice(shocks, (horizon, paths))


def _outlier_caveat(process: Process, shocks: np.ndarray, sums: np.ndarray, level: float) -> str:
    """Name the outliers, if the tail is much thinner without the paths that drew one."""
    z, tame = process.shocks, sums[(np.abs(shocks) <= OUTLIER).all(axis=0)]
    rows = np.flatnonzero((-z if len(shocks) == 1 else np.abs(z)) > OUTLIER)  # a rise acts later
    bound = (1 - OUTLIER_SHARE) * _lower_tail(sums, level).mean()
    if not len(rows) or (len(tame) and _lower_tail(tame, level).mean() < bound):
        return ""
    days = listed(f"{day(process.sample.index[t])} ({z[t]:+.0f} standard deviations)" for t in rows)
    return (
        f"Over {OUTLIER_SHARE:.0%} of the expected shortfall comes from the return of {days}. "
        "If a split or a wrong price made it, correct it and fit again."
    )


def _lower_tail(outcomes: np.ndarray, level: float) -> np.ndarray:
    return outcomes[outcomes <= np.quantile(outcomes, level)]


def warn_if_beyond(level: float, outcomes: int) -> None:
    if level * outcomes < 1:
        warn(
            f"level={level:g} lies beyond the {outcomes} outcomes, so the risk is likely "
            f"understated. Use a higher level, or at least {np.ceil(1 / level):.0f} observations "
            "and as many paths.",
            key="level beyond the sample",
        )


def tail_probability(level: float, name: str = "level") -> float:
    level = probability(name, level)
    if level > 0.5:
        raise InputError(
            f"{name} is the probability of the loss, so at most 0.5; got {level:g}. "
            f"For {100 * level:g}% confidence use {name}={1 - level:.6g}. A short position loses "
            "in the other tail: fit -y for it."
        )
    return level
