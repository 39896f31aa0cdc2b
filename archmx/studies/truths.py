"""The suite of known truths: simulated worlds in which every reported number has a right answer.

`draw(world, covariate, n, seed)` gives the data and the truth. A covariate x is a function of a
hidden Gaussian AR(1), and has a positive `strength` k(x). With GJR-GARCH's h, the worlds are

    garch_x:     sigma2[t] = omega k(x)^2 + (alpha + gamma 1[r < 0]) r[t-1]^2 + beta sigma2[t-1]
    factor:      sigma2[t] = h[t] k(x)
    no_effect:   sigma2[t] = h[t]
    stochastic:  log sigma2[t] is the hidden AR(1), and x is sigma2 times noise, as a range is.

Return t sees x[t - 1], or x[t] if the covariate is known in advance. tests/truths holds a few
draws against the truth, and the benchmarks named truths_* the whole grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from archmx.simulation import simulate

World = Literal["garch_x", "factor", "stochastic", "no_effect"]
WORLDS: tuple[World, ...] = ("garch_x", "factor", "stochastic", "no_effect")
SIZES = (250, 1_000, 5_000)

OMEGA, ALPHA, GAMMA, BETA = 0.08, 0.04, 0.08, 0.84
PERSISTENCE = ALPHA + GAMMA / 2 + BETA
BURN_IN = 200
NORMAL_GRID = norm.ppf((np.arange(1_000) + 0.5) / 1_000)  # equally likely values, to average over
LOG_VARIANCE_SPREAD = 0.87  # the stochastic world's standard deviation of log sigma2
MEASURE_SHAPE = 3  # its measure's noise is gamma distributed, with this shape and a mean of 1


class Covariate(NamedTuple):
    autocorrelation: float  # of the hidden AR(1)
    value: Callable[[np.ndarray], np.ndarray]  # x, from the hidden value
    strength: Callable[[np.ndarray], np.ndarray]  # k, from x
    known: bool = False


def _level(hidden: np.ndarray) -> np.ndarray:
    return np.array(["a", "b", "c"])[np.digitize(hidden, [0.0, 0.8])]


COVARIATES = {
    "persistent": Covariate(0.97, lambda s: s, lambda x: np.exp(0.4 * x)),
    "iid": Covariate(0.0, lambda s: s, lambda x: np.exp(0.4 * x)),
    "dummy": Covariate(0.95, lambda s: 1.0 * (s > 0.5), lambda x: 1 + x),
    "event": Covariate(0.0, lambda s: 1.0 * (s > 1.6), lambda x: 1 + 3 * x, known=True),
    "sparse": Covariate(0.0, lambda s: np.maximum(s - 1.75, 0), lambda x: 1 + 6 * x),  # 96% zeros
    "gap": Covariate(0.9, lambda s: s + 10 * (s > 0), lambda x: 1.0 + (x > 5)),
    "categorical": Covariate(0.5, _level, lambda x: 1.0 + (x == "b") - 0.4 * (x == "c")),
    "calming": Covariate(0.9, lambda s: s, lambda x: np.exp(-0.4 * x)),
}
# The stochastic world has this one in place of any other: its value is the variance itself.
MEASURE = Covariate(0.985, lambda s: np.exp(LOG_VARIANCE_SPREAD * s), lambda x: x)


@dataclass(frozen=True)
class Draw:
    """Fit it as ``archmx.fit(draw.y, draw.X, **draw.options)``. The shocks are standard normal."""

    world: World
    covariate: Covariate
    y: pd.Series
    X: pd.DataFrame  # one column, "x"
    variance: pd.Series  # the true conditional variance of each return
    hidden: np.ndarray  # the AR(1) behind the covariate that enters each variance

    @property
    def options(self) -> dict[str, Any]:
        return {"known": ["x"]} if self.covariate.known else {}

    def expected_variance(self, row: int, horizon: int) -> np.ndarray:
        """The true forecast of rows `row`, `row` + 1, ..., made just before the first: (horizon,).

        It knows the hidden value that enters `row`, and all the coming values of a known covariate.
        """
        value, strength = self.covariate.value, self.covariate.strength
        if self.covariate.known:
            k = strength(value(self.hidden[row : row + horizon, None]))
        else:
            memory = self.covariate.autocorrelation ** np.arange(horizon)[:, None]
            k = strength(value(memory * self.hidden[row] + np.sqrt(1 - memory**2) * NORMAL_GRID))
        if self.world == "stochastic":
            return k.mean(axis=1)
        factor = k.mean(axis=1) if self.world == "factor" else np.ones(horizon)
        m = OMEGA * (k**2).mean(axis=1) if self.world == "garch_x" else np.full(horizon, OMEGA)
        m[0] = self.variance.iloc[row] / factor[0]
        return factor * lfilter([1], [1, -PERSISTENCE], m)

    def response(self, low: Any, high: Any, periods: int, held: bool = False) -> np.ndarray:
        """The true ratio of volatilities when x is `high` and not `low`, once or `held`."""
        if self.world == "stochastic":
            raise ValueError("A measure does not move the variance, so it has no true response.")
        is_set = np.full(periods, held)
        is_set[0] = True
        k = self.covariate.strength(np.array([low, high]))
        if self.world == "no_effect":
            return np.ones(periods)
        if self.world == "factor":
            return np.where(is_set, np.sqrt(k[1] / k[0]), 1.0)
        mean_m = OMEGA * np.mean(self.covariate.strength(self.covariate.value(self.hidden)) ** 2)
        reach = lfilter([1], [1, -PERSISTENCE], 1.0 * is_set)
        usual_m = np.full(periods, mean_m)
        usual_m[0] = self.variance.mean()
        usual = lfilter([1], [1, -PERSISTENCE], usual_m)
        calm, wild = usual + np.outer(OMEGA * k**2 - mean_m, reach)
        return np.sqrt(wild / calm)


def draw(world: World, covariate: str = "persistent", n: int = 1_000, seed: int = 0) -> Draw:
    """`n` rows of one of the WORLDS, with one of the COVARIATES."""
    kind = MEASURE if world == "stochastic" else COVARIATES[covariate]
    rng = np.random.default_rng(seed)
    rows = BURN_IN + n
    innovations = np.sqrt(1 - kind.autocorrelation**2) * rng.standard_normal(rows + 1)
    hidden = lfilter([1], [1, -kind.autocorrelation], innovations)
    values = kind.value(hidden)
    k = kind.strength(values[:-1])
    shocks = rng.standard_normal(rows)

    if world == "stochastic":
        variance = k
        x = variance * rng.gamma(MEASURE_SHAPE, 1 / MEASURE_SHAPE, rows)
    else:
        m = OMEGA * k**2 if world == "garch_x" else np.full(rows, OMEGA)
        _, h = simulate(lambda m: m, m, ALPHA, GAMMA, BETA, shocks, lag=0, return_variance=True)
        variance = h * k if world == "factor" else h
        x = values[:-1] if kind.known else values[1:]

    y = pd.Series((np.sqrt(variance) * shocks)[BURN_IN:], name="y")
    X = pd.DataFrame({"x": x[BURN_IN:]})
    return Draw(world, kind, y, X, pd.Series(variance[BURN_IN:]), hidden[BURN_IN:-1])
