"""Value at risk and expected shortfall, by filtered historical simulation."""

from math import exp
from typing import Literal, NamedTuple, get_args

import numpy as np

from archmx.checks import probability, whole_number
from archmx.errors import InputError
from archmx.estimators.self_check import implausible_loss
from archmx.hints import Seed
from archmx.model.process import Process
from archmx.sample.rows import Sample
from archmx.wording import collected, day, listed, warn

MAX_HORIZON = 100_000
MAX_DRAWS = 50_000_000
PATHS = 20_000  # a 1% value at risk then has a simulation error near 1.5% of itself
STEP = 0.05  # of quantile tracking; settled by benchmarks/value_at_risk.py
OUTLIER = 10.0  # standard deviations: such a shock may be a wrong price
OUTLIER_SHARE = 0.12  # of the expected shortfall, beyond which outliers are named
TAIL_OUTCOMES = 2  # the fewest outcomes beyond the value at risk that can show the tail
EXPLOSIVE_GROWTH = 1.02  # of the paths' variance over the horizon, from which it is mentioned
CENTRAL = -0.25  # standard deviations: a quantile above this is not in the tail

Measure = Literal["value at risk", "expected shortfall"]


class Risk(NamedTuple):
    """The risk of the summed return of the coming periods, in y's units."""

    volatility: float  # beyond one period, that of the simulated sums which give the other two
    value_at_risk: float
    expected_shortfall: float
    tail: np.ndarray  # the equally likely sums that reach the value at risk
    caveat: str  # why a figure is in doubt, if it is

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
    level = tail_probability(level)
    past = process.shocks
    horizon = len(future)
    shocks = past[None] if horizon == 1 else path_shocks(process, horizon, paths, seed)
    warn_if_beyond(level, min(len(past), shocks.shape[1]))
    # One more path, with no shocks, gives the centre about which tracking widens the others.
    returns = process.paths(sample, future, np.pad(shocks, [(0, 0), (0, 1)]))
    sums, centre = np.split((sample.centre + sample.scale * returns).sum(axis=0), [-1])
    # One period's returns are the forecast volatility times the shocks, so this gives it exactly.
    volatility = float(sums.std() / past.std() if horizon == 1 else sums.std())
    caveat = _outlier_caveat(process, shocks, sums - centre, level)
    if adaptive:
        seen = (sample.returns - process.means(sample)) / np.sqrt(process.variances(sample))
        factor = tracking_factors(seen, tail_quantile(past, level), level)[-1]
        sums = centre + factor * (sums - centre)
    tail = _lower_tail(sums, level)
    return Risk(volatility, -tail_quantile(sums, level), -float(tail.mean()), tail, caveat)


def checked_risk(
    process: Process,
    sample: Sample,
    future: np.ndarray,
    level: float,
    adaptive: bool,
    paths: int = PATHS,
    seed: Seed = 0,
    measure: Measure | None = None,
) -> Risk:
    """`simulate_risk`, with a warning for each doubt about `measure`, or by default about both."""
    risk = simulate_risk(process, sample, future, level, adaptive, paths, seed)
    with collected():  # the simulation has warned of the same scenario
        volatility = sample.scale * float(process.forecast(sample, future).sum()) ** 0.5
    # One period's quantile does not depend on how far the worst shocks lie beyond it.
    outliers = "" if measure == "value at risk" and len(future) == 1 else risk.caveat
    doubts = {"outliers": outliers}
    for name, loss in zip(
        get_args(Measure), (risk.value_at_risk, risk.expected_shortfall), strict=True
    ):
        is_explained = outliers and name == "expected shortfall"
        if measure in (None, name) and not is_explained:
            doubts[name] = implausible_loss(name, loss, level, volatility)
    doubts = {name: doubt for name, doubt in doubts.items() if doubt}
    for name, doubt in doubts.items():
        warn(doubt, key=("doubtful risk", name))
    return risk._replace(caveat=" ".join(doubts.values()))


def tail_quantile(outcomes: np.ndarray, level: float) -> float:
    """The value that a new outcome falls below with probability `level`, on average.

    A new one falls below the k-th least of n with probability k / (n + 1), whatever their
    distribution: Weibull's plotting position. NumPy's default quantile lies further in.
    """
    return float(np.quantile(outcomes, level, method="weibull"))


def tracking_factors(
    shocks: np.ndarray, quantile: float, level: float, step: float = STEP
) -> np.ndarray:
    """Quantile tracking (Angelopoulos, Candes and Tibshirani, 2023), on the scale of logs.

    k[0] = 1, and k[t + 1] = k[t] exp(step (1[shocks[t] < k[t] quantile] - level)). So the
    breaches in n rows number n level + log(k[n]) / step. From shocks (n,) it gives k (n + 1,).
    """
    if quantile > CENTRAL:  # no factor can move a quantile past zero
        raise InputError(f"adaptive=True tracks only the tail: use a level below {level:g}.")
    factors = [1.0]
    for shock in shocks.tolist():
        factors.append(factors[-1] * exp(step * ((shock < factors[-1] * quantile) - level)))
    return np.array(factors)


def checked_horizon(horizon: int) -> int:
    if whole_number("horizon", horizon, 1) > MAX_HORIZON:
        raise InputError(f"horizon={horizon} is too far: use at most {MAX_HORIZON:,}.")
    return int(horizon)


def path_shocks(process: Process, horizon: int, paths: int, seed: Seed) -> np.ndarray:
    """The shocks of simulated paths, (horizon, paths), with a warning if those explode."""
    shocks = resample(process.shocks, horizon, paths, seed)
    persistence = simulated_persistence(process)
    if (horizon - 1) * np.log(max(persistence, 1)) > np.log(EXPLOSIVE_GROWTH):
        warn(
            f"Simulated paths are explosive: with the model's own residuals as shocks, the "
            f"persistence is {persistence:.3f}. So their variance grows without limit, faster than "
            "`forecast` says, and the risk over a long horizon is overstated. Use a short horizon, "
            "or estimator='multiplicative'.",
            key="explosive paths",
        )
    return shocks


def simulated_persistence(process: Process) -> float:
    """alpha E(z^2) + gamma E(z^2 1[z < 0]) + beta, over the standardised residuals.

    A forecast takes those means to be 1 and 1/2, and skewed residuals make the second larger.
    The multiplicative model rescales its shocks so that they are.
    """
    order = process.sample.order
    if process.estimate.multiplies:
        return float(order.persistence_weights @ process.estimate.dynamics)
    z = process.shocks
    weights = np.repeat([np.mean(z**2), np.mean(z**2 * (z < 0)), 1.0], order)
    return float(weights @ process.estimate.dynamics)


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
    z = process.shocks
    tame = sums[(np.abs(shocks) <= OUTLIER).all(axis=0)]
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
    return outcomes[outcomes <= tail_quantile(outcomes, level)]


def warn_if_beyond(level: float, outcomes: int) -> None:
    if level * outcomes < TAIL_OUTCOMES:
        warn(
            f"level={level:g} lies beyond what {outcomes} outcomes can show: the risk rests on the "
            "worst one or two, and may be much understated. Use a higher level, or at least "
            f"{np.ceil(TAIL_OUTCOMES / level):.0f} observations and as many paths.",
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
