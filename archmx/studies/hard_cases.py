"""Processes on which a test should not fire, and some on which it should.

They are ours, not the paper's. Each function returns y, X, and which covariates are relevant.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from archmx.simulation import draw_shocks, simulate
from archmx.studies.designs import DESIGNS, draw_covariates, relevant_mask

BURN_IN = 500
LOADINGS = np.array([0.8, 0.7, 0.5, 0.3, 0.0])

Generator = np.random.Generator


class Case(NamedTuple):
    y: np.ndarray
    X: np.ndarray
    relevant: np.ndarray


def _case(y: np.ndarray, X: np.ndarray, relevant: int = 0) -> Case:
    """Drop the burn-in; the first `relevant` covariates are the relevant ones."""
    return Case(y[BURN_IN:], X[BURN_IN:], np.arange(X.shape[1]) < relevant)


def _market(z: np.ndarray, level: np.ndarray | float = 0.02) -> tuple[np.ndarray, np.ndarray]:
    """GJR-GARCH returns like a stock index's, and their variances."""
    level = np.broadcast_to(level, z.shape)
    return simulate(lambda m: m, level, 0.02, 0.13, 0.89, shocks=z, return_variance=True)


def _persistent(n: int, d: int, rng: Generator, rho: float = 0.98) -> np.ndarray:
    """Independent AR(1) series, of unit variance unless they are random walks."""
    steps = rng.standard_normal((n, d))
    return lfilter([np.sqrt(1 - rho**2) or 1.0], [1.0, -rho], steps, axis=0)


def _sharing(z: np.ndarray, variance: np.ndarray, rng: Generator) -> np.ndarray:
    noise = draw_shocks("t", len(z) * len(LOADINGS), rng).reshape(len(z), -1)
    return np.sqrt(variance)[:, None] * (LOADINGS * z[:, None] + np.sqrt(1 - LOADINGS**2) * noise)


def _monthly(n: int, d: int, rng: Generator) -> np.ndarray:
    """Series that change every 21 days, by an AR(0.9), and are carried forward."""
    return np.repeat(_persistent(n // 21 + 1, d, rng, 0.9), 21, axis=0)[:n]


def _unit_market(n: int, rng: Generator) -> np.ndarray:
    y, _ = _market(draw_shocks("t", n, rng))
    return y / y.std()


def _with_mean(mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Row t of `mean` is the mean of return t + 1."""
    return np.roll(mean, 1) + noise


def shared_volatility(rng: Generator, n: int = 2500) -> Case:
    """Case A: GJR-GARCH returns, and five other assets that share their volatility."""
    z = draw_shocks("t", BURN_IN + n, rng)
    y, variance = _market(z)
    return _case(y, _sharing(z, variance, rng))


def persistent_covariates(rng: Generator, n: int = 2500) -> Case:
    """Case B: the same returns, and five independent AR(0.98) covariates."""
    y, _ = _market(draw_shocks("t", BURN_IN + n, rng))
    return _case(y, _persistent(len(y), 5, rng))


def correlated_covariates(rng: Generator, n: int = 2500) -> Case:
    """Case C: selection Model 2, with five covariates correlated at 0.7, and t shocks."""
    design = DESIGNS["selection", 5, 2]
    X = draw_covariates(BURN_IN + n, 5, 0.7, rng)
    y = simulate(design.m, X, design.alpha, shocks="t", seed=rng)
    return _case(y, X)._replace(relevant=relevant_mask(5))


def egarch(rng: Generator, n: int = 2500) -> Case:
    """EGARCH returns, which GJR-GARCH misdescribes, and assets that share their volatility."""
    z = draw_shocks("t", BURN_IN + n, rng)
    variance = np.exp(lfilter([0.0, 1.0], [1.0, -0.98], 0.15 * (np.abs(z) - 0.76) - 0.12 * z))
    return _case(np.sqrt(variance) * z, _sharing(z, variance, rng))


def stochastic_volatility(rng: Generator, n: int = 2500) -> Case:
    """A hidden log variance with a fast and a slow part, and independent AR(0.98) covariates."""
    n += BURN_IN
    log_variance = 0.6 * _persistent(n, 1, rng, 0.9) + 0.7 * _persistent(n, 1, rng, 0.995)
    return _case(np.exp(log_variance[:, 0] / 2) * rng.standard_normal(n), _persistent(n, 5, rng))


def variance_break(rng: Generator, n: int = 2500) -> Case:
    """The level of the variance triples at a random date; the covariates are random walks."""
    after = np.arange(BURN_IN + n) > BURN_IN + n * rng.uniform(0.2, 0.8)
    y, _ = _market(draw_shocks("t", BURN_IN + n, rng), np.where(after, 0.06, 0.02))
    return _case(y, _persistent(len(y), 5, rng, 1.0))


def regime_switching(rng: Generator, n: int = 2500) -> Case:
    """Calm and turbulent spells of about 100 days; AR(0.995) covariates and dummies of them."""
    n += BURN_IN
    turbulent = np.cumsum(rng.random(n) < 0.01) % 2
    X = _persistent(n, 5, rng, 0.995)
    X[:, 3:] = X[:, 3:] > np.median(X[BURN_IN:, 3:], axis=0)
    return _case((1 + turbulent) * draw_shocks("t", n, rng), X)


def long_memory(rng: Generator, n: int = 2500) -> Case:
    """ARCH weights that decay as a power of the lag; covariates with clustering of their own."""
    n += BURN_IN
    weights = np.arange(1, 251) ** -1.2
    y = simulate(lambda x: 0.1, np.zeros(n), 0.9 * weights / weights.sum(), shocks="t", seed=rng)
    others = [_market(draw_shocks("t", n, rng)) for _ in range(3)]
    return _case(y, np.column_stack([others[0][0], others[1][0], others[1][1], others[2][1]]))


def own_past(rng: Generator, n: int = 2500) -> Case:
    """Covariates made from the returns themselves, such as last month's realised variance."""
    y, variance = _market(draw_shocks("t", BURN_IN + n, rng))
    noise = np.exp(0.3 * rng.standard_normal((2, len(y))))
    realised = lfilter(np.ones(22), [1.0], y**2)
    columns = [np.abs(y) * noise[0], realised, variance * noise[1], np.cumsum(y), y < 0]
    return _case(y, np.column_stack(columns))


def awkward_values(rng: Generator, n: int = 2500) -> Case:
    """A rare dummy, a weekday dummy, counts, a mostly-zero series and Cauchy noise."""
    n += BURN_IN
    y, _ = _market(rng.standard_normal(n))
    rare = np.isin(np.arange(n), rng.choice(np.arange(BURN_IN, n - 1), 8, replace=False))
    sparse = rng.standard_normal(n) * (rng.random(n) < 0.05)
    columns = [rare, np.arange(n) % 5 == 0, rng.poisson(1.0, n), sparse, rng.standard_cauchy(n)]
    return _case(y, np.column_stack(columns))


def skewed_shocks(rng: Generator, n: int = 2500) -> Case:
    """Skewed t(3) shocks, a tenth of them exactly zero, with assets that share the volatility."""
    z = draw_shocks("t", BURN_IN + n, rng, df=3.0) * (rng.random(BURN_IN + n) > 0.1)
    z = np.where(z < 0, 1.2 * z, 0.8 * z) + 0.115 * (z != 0)
    y, variance = _market(z)
    return _case(y, _sharing(z, variance, rng))


def echoes_of_a_driver(rng: Generator, n: int = 2500) -> Case:
    """One persistent covariate drives a GARCH-X; the rest only resemble it, or its past."""
    n += BURN_IN
    x = _persistent(n, 5, rng, 0.9)
    driver = x[:, 0]
    echoes = [0.8 * driver, driver**2, np.roll(driver, 5), np.sin(2 * driver)]
    X = np.column_stack([driver, np.column_stack(echoes) + 0.6 * x[:, 1:]])
    y = simulate(lambda X: 0.1 * np.exp(X[:, 0]), X, 0.05, 0.05, 0.8, shocks="t", seed=rng)
    return _case(y, X, relevant=1)


def nonlinear_dependence(rng: Generator, n: int = 2500) -> Case:
    """Two drivers interact; the rest are their product, a near-copy, a threshold, scaled noise."""
    a, b, *noise = rng.standard_normal((6, BURN_IN + n))
    mimics = [a * b + noise[0], a + 0.2 * noise[1], a + b + noise[2] > 1, np.exp(b) * noise[3]]
    X = np.column_stack([a, b, *mimics])
    y = simulate(lambda X: 0.3 + (X[:, 0] + X[:, 1]) ** 2, X, 0.3, seed=rng)
    return _case(y, X, relevant=2)


def many_covariates(rng: Generator, n: int = 5000) -> Case:
    """Fifty covariates with a common factor, three of them relevant."""
    X = rng.standard_normal((BURN_IN + n, 50)) + rng.standard_normal((BURN_IN + n, 1))
    y = simulate(lambda X: 1 + (X[:, :3] ** 2).sum(axis=1), X, 0.3, shocks="t", seed=rng)
    return _case(y, X, relevant=3)


def near_duplicates(rng: Generator, n: int = 2500) -> Case:
    """A driver, its near-copy (correlation 0.98), and three unrelated covariates."""
    X = rng.standard_normal((BURN_IN + n, 5))
    X[:, 1] = X[:, 0] + 0.2 * X[:, 1]
    return _case(simulate(lambda X: np.exp(0.3 * X[:, 0]), X, 0.3, seed=rng), X, relevant=1)


def pure_interaction(rng: Generator, n: int = 2000) -> Case:
    """m = 1 + 0.8 tanh(x1) tanh(x2), among five covariates: neither has an effect on average."""
    X = rng.standard_normal((BURN_IN + n, 5))
    y = simulate(lambda X: 1 + 0.8 * np.tanh(X[:, 0]) * np.tanh(X[:, 1]), X, 0.3, seed=rng)
    return _case(y, X, relevant=2)


def monthly_covariates(rng: Generator, n: int = 2500) -> Case:
    """GJR-GARCH returns times a hidden monthly factor, and five other monthly series."""
    slow = _monthly(BURN_IN + n, 6, rng)
    return _case(np.exp(0.25 * slow[:, 5]) * _unit_market(len(slow), rng), slow[:, :5])


def monthly_driver(rng: Generator, n: int = 5000) -> Case:
    """The same, but the factor is the first covariate, as in GARCH-MIDAS."""
    X = _monthly(BURN_IN + n, 5, rng)
    return _case(np.exp(0.25 * np.roll(X[:, 0], 1)) * _unit_market(len(X), rng), X, relevant=1)


def monthly_average(rng: Generator, n: int = 5000) -> Case:
    """Three monthly series of pure noise; the factor follows two years of the first."""
    months = rng.standard_normal(((BURN_IN + n) // 21 + 1, 3))
    average = lfilter(np.linspace(1, 0, 24) / 3, [1.0], months[:, 0])
    X = np.repeat(months, 21, axis=0)
    factor = np.repeat(np.exp(0.25 * average), 21)
    return _case(np.roll(factor, 1) * _unit_market(len(X), rng), X, relevant=1)


def spillover(rng: Generator, n: int = 2500) -> Case:
    """Five assets with a volatility of their own; the first moves the mean (correlation 0.3)."""
    z = draw_shocks("t", BURN_IN + n, rng)
    X = _sharing(z, _market(z)[1], rng)
    return _case(_with_mean(0.315 * X[:, 0] / X[:, 0].std(), _unit_market(len(X), rng)), X)


def nonlinear_mean(rng: Generator, n: int = 2500) -> Case:
    """Heavy-tailed covariates move the mean through a V, a parabola, a threshold and a wave."""
    X = draw_shocks("t", 5 * (BURN_IN + n), rng, df=5.0).reshape(-1, 5)
    a, b, c, d, _ = X.T
    mean = 0.5 * np.abs(a) + 0.15 * b**2 + 0.7 * (c > 0.8) + 0.4 * np.sin(2 * d)
    return _case(_with_mean(mean, _unit_market(len(X), rng)), X)


def event_mean(rng: Generator, n: int = 2500) -> Case:
    """Dummies for rare, monthly and weekly events, and a count, all move the mean."""
    n += BURN_IN
    day = np.arange(n)
    X = np.column_stack([day % 200 == 7, day % 21 == 0, day % 5 == 0, rng.poisson(1.0, n)])
    return _case(_with_mean(X @ [1.2, -1.0, 0.4, 0.2], _unit_market(n, rng)), X)


def serial_correlation(rng: Generator, n: int = 2500) -> Case:
    """Case A, with an autocorrelation of 0.4 in the returns."""
    y, X, relevant = shared_volatility(rng, n)
    return Case(lfilter([1.0], [1.0, -0.4], y), X, relevant)


def mean_and_variance(rng: Generator, n: int = 2500) -> Case:
    """One covariate moves both; a second, correlated with it, moves only the mean."""
    X = draw_covariates(BURN_IN + n, 5, 0.5, rng) - 2.5
    noise = np.exp(0.1 * np.roll(X[:, 0], 1)) * _unit_market(len(X), rng)
    return _case(_with_mean(0.3 * X[:, 0] + 0.5 * np.abs(X[:, 1]), noise), X, relevant=1)


def outlying_mean(rng: Generator, n: int = 2500) -> Case:
    """Powers of t(4) covariates, and a Cauchy one, put the mean many deviations out."""
    X = draw_shocks("t", 4 * (BURN_IN + n), rng, df=4.0).reshape(-1, 4)
    X[:, 3] = rng.standard_cauchy(len(X))
    a, b, c, d = X.T
    mean = 0.03 * a**3 + 0.3 * np.abs(b) ** 1.5 + 0.3 * c.clip(0) ** 2 + 0.3 * np.tanh(d)
    return _case(_with_mean(mean, _unit_market(len(X), rng)), X)


def changing_beta(rng: Generator, n: int = 2500) -> Case:
    """A covariate's effect on the mean is 0.1 in one regime and 0.7 in the other."""
    X = rng.standard_normal((BURN_IN + n, 4))
    X[:, 1] = np.cumsum(rng.random(len(X)) < 0.02) % 2
    return _case(_with_mean(X[:, 0] * (0.1 + 0.6 * X[:, 1]), _unit_market(len(X), rng)), X)


def unadjusted_split(rng: Generator, n: int = 1000) -> Case:
    """One return is 150 standard deviations, as after a share split that nobody adjusted for."""
    y = _unit_market(BURN_IN + n, rng)
    y[BURN_IN + n // 2] = -150
    return _case(y, rng.standard_normal((len(y), 4)))


def recalled_past(rng: Generator, n: int = 2500) -> Case:
    """Returns with long memory, and covariates that only summarise their last days and months."""
    y = long_memory(rng, BURN_IN + n).y
    noise = np.exp(0.3 * rng.standard_normal((2, len(y))))
    week, month, quarter = (
        lfilter(np.ones(days), [1.0], series) for days, series in ((5, y), (22, y**2), (66, abs(y)))
    )
    return _case(y, np.column_stack([np.abs(y) * noise[0], y < 0, week, month * noise[1], quarter]))


def rare_events(rng: Generator, n: int = 1000) -> Case:
    """Ten dummies, each for an event that happens three times."""
    days = rng.choice(np.arange(BURN_IN, BURN_IN + n - 1), (10, 3), replace=False)
    X = np.column_stack([np.isin(np.arange(BURN_IN + n), event) for event in days])
    return _case(_unit_market(len(X), rng), X.astype(float))


def time_of_day(rng: Generator, n: int = 2500) -> Case:
    """Volatility is U-shaped over the 26 periods of a day; a slow cycle and noise do nothing."""
    t = np.arange(BURN_IN + n)
    X = np.column_stack([t % 26, np.sin(t / 40), rng.standard_normal(len(t))])
    factor = np.exp(0.3 * (np.roll(X[:, 0], 1) / 12.5 - 1) ** 2)
    return _case(factor * _unit_market(len(t), rng), X, relevant=1)


def fast_wave(rng: Generator, n: int = 2500) -> Case:
    """m = 1 + 0.5 cos(6 x1), among five covariates."""
    X = rng.standard_normal((BURN_IN + n, 5))
    return _case(simulate(lambda X: 1 + 0.5 * np.cos(6 * X[:, 0]), X, 0.3, seed=rng), X, relevant=1)


def slow_mean(rng: Generator, n: int = 2500) -> Case:
    """Persistent covariates move the mean nonlinearly; the noise is a two-day moving average."""
    X = _persistent(BURN_IN + n, 5, rng, 0.95)
    noise = lfilter([1.0, 0.3], [1.0], _unit_market(len(X), rng))
    return _case(_with_mean(0.5 * np.tanh(2 * X[:, 0]) + 0.4 * X[:, 1].clip(0), noise), X)


def skewed_mean(rng: Generator, n: int = 1000) -> Case:
    """Correlated lognormal covariates move the mean by a line, a logarithm and a band."""
    X = np.exp(draw_covariates(BURN_IN + n, 5, 0.5, rng) - 2.5)
    mean = 0.15 * X[:, 0] + 0.3 * np.log(X[:, 2]) + 0.6 * (np.abs(X[:, 4] - 1) < 0.5)
    return _case(_with_mean(mean, _unit_market(len(X), rng)), X)


def risk_premium(rng: Generator, n: int = 2500) -> Case:
    """The mean rises with the variance, and with one of the assets that share the volatility."""
    z = draw_shocks("laplace", BURN_IN + n, rng)
    noise, variance = _market(z)
    X = _sharing(z, variance, rng)
    return _case(_with_mean(0.25 * X[:, 3], noise + 0.1 * variance), X)


# No choice in the score test was made with these in view.
HELD_OUT: dict[str, Callable[[Generator], Case]] = {
    "slow mean": slow_mean,
    "skewed mean": skewed_mean,
    "risk premium": risk_premium,
    "short spillover": partial(spillover, n=400),
}
CASES: dict[str, Callable[[Generator], Case]] = {
    "A": shared_volatility,
    "B": persistent_covariates,
    "C": correlated_covariates,
    "EGARCH": egarch,
    "stochastic volatility": stochastic_volatility,
    "variance break": variance_break,
    "regime switching": regime_switching,
    "long memory": long_memory,
    "own past": own_past,
    "awkward values": awkward_values,
    "wild shocks": skewed_shocks,
    "echoes of a driver": echoes_of_a_driver,
    "nonlinear dependence": nonlinear_dependence,
    "short sample": partial(persistent_covariates, n=250),
    "many covariates": many_covariates,
    "near-duplicates": near_duplicates,
    "pure interaction": pure_interaction,
    "monthly covariates": monthly_covariates,
    "monthly driver": monthly_driver,
    "monthly average": monthly_average,
    "recalled past": recalled_past,
    "unadjusted split": unadjusted_split,
    "rare events": rare_events,
    "time of day": time_of_day,
    "fast wave": fast_wave,
    "spillover": spillover,
    "bent mean": nonlinear_mean,
    "event mean": event_mean,
    "serial correlation": serial_correlation,
    "mean and variance": mean_and_variance,
    "wild mean": outlying_mean,
    "changing beta": changing_beta,
    **HELD_OUT,
}
