"""Processes that put Granger's question to the score test, in the form of its hard cases.

The last two show its limits.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from archmx import simulate
from archmx.studies.hard_cases import BURN_IN, Case, egarch, variance_break

N = 2500
Generator = np.random.Generator


def _garch_x(X: np.ndarray, forcing: np.ndarray, rng: Generator) -> Case:
    """GJR-GARCH with beta = 0.92, to whose recursion row t of `forcing` adds on day t + 1."""
    y = simulate(lambda m: m, 0.005 + forcing, 0.02, 0.03, 0.92, "t", rng)
    return Case(y[BURN_IN:], X[BURN_IN:], np.arange(X.shape[1]) == 0)


def market(rng: Generator, n: int = N) -> np.ndarray:
    return simulate(lambda _: 0.025, np.zeros(n), 0.02, 0.13, 0.89, "t", rng)


def textbook(rng: Generator, lag: int = 1, average: bool = False) -> Case:
    """The square of a t(5) covariate enters the recursion; a noisy average of it may be offered."""
    X = rng.standard_normal((BURN_IN + N, 5))
    X[:, 0] = rng.standard_t(5, len(X)) * np.sqrt(0.6)
    if average:
        X[:, 1] = lfilter(np.ones(20) / 20, 1, X[:, 0] ** 2) + 0.2 * X[:, 1]
    return _garch_x(X, 0.04 * np.roll(X[:, 0], lag - 1) ** 2, rng)


def one_day(rng: Generator, lag: int) -> Case:
    """A covariate scales the return of one day, by 10% a deviation; the next resembles it."""
    X = rng.standard_normal((N, 5))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    return Case(market(rng) * np.exp(0.1 * np.roll(X[:, 0], lag)), X, np.arange(5) == 0)


def own_month(rng: Generator, n: int) -> Case:
    """EGARCH returns, and their own sum over 20 days."""
    y = egarch(rng, n).y
    return Case(y, lfilter(np.ones(20), 1, y)[:, None], np.zeros(1, bool))


def break_and_noise(rng: Generator) -> Case:
    """The variance triples at a random date, and the covariates are independent noise."""
    return variance_break(rng)._replace(X=rng.standard_normal((N, 5)))


def weekdays(rng: Generator) -> Case:
    """Four weekday dummies; the first day has twice the variance."""
    X = np.eye(5)[np.arange(N) % 5, :4]
    return Case(market(rng) * np.sqrt(1 + np.roll(X[:, 0], 1)), X, np.arange(4) == 0)


def rare_jumps(rng: Generator) -> Case:
    """Only a covariate's highest values, one day in 500, triple the next return."""
    X = rng.standard_normal((N, 5))
    return Case(market(rng) * np.where(np.roll(X[:, 0], 1) > 2.88, 3, 1), X, np.arange(5) == 0)


def scaled_noise(rng: Generator) -> Case:
    """Two drivers interact, and the third covariate is noise times the root of their effect."""
    X = rng.standard_normal((BURN_IN + N, 3))
    effect = 0.3 + (X[:, 0] * X[:, 1]) ** 2
    X[:, 2] *= np.sqrt(effect)
    y = simulate(lambda m: m, effect, 0.3, seed=rng)
    return Case(y[BURN_IN:], X[BURN_IN:], np.arange(3) < 2)


GRANGER_CASES: dict[str, Callable[[Generator], Case]] = {
    "GARCH-X": textbook,
    "GARCH-X at lag 2": partial(textbook, lag=2),
    "GARCH-X at lag 3": partial(textbook, lag=3),
    "GARCH-X beside its average": partial(textbook, average=True),
    "lag 2 alone": partial(one_day, lag=2),
    "lag 3 alone": partial(one_day, lag=3),
    "own month": partial(own_month, n=N),
    "own month, long": partial(own_month, n=10_000),
    "break and noise": break_and_noise,
    "weekdays": weekdays,
    "rare jumps": rare_jumps,
    "scaled noise": scaled_noise,
}
