"""The GJR-GARCH variance recursion, and the filters that it is made of."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from archmx.engines.fixed import BACKCAST_DECAY, BACKCAST_ROWS
from archmx.engines.order import Order

Lags = tuple[int, int, int]  # p, o, q
BLOCK = 16  # periods; see accumulate_rows


class Recursion:
    """sigma2[t] = m[t] + (alpha, gamma) . arch_terms[:, t] + sum_j beta_j sigma2[t - j].

    The first `presample` returns serve only as lags, and n counts the others. The `backcast`
    stands in for every variance and square before the data. `dynamics` is (alpha, gamma, beta).
    """

    def __init__(
        self, returns: np.ndarray, order: Lags, presample: int = 0, backcast: float | None = None
    ) -> None:
        self.order = Order(*order)
        self.returns = returns
        self.backcast = backcast_variance(returns) if backcast is None else backcast
        p, o, _ = order
        squares = returns**2
        rows = [lagged(squares, j + 1, self.backcast) for j in range(p)]
        rows += [lagged(squares * (returns < 0), j + 1, self.backcast / 2) for j in range(o)]
        self.squares = squares[presample:]  # e[t]^2, (n,)
        self.arch_terms = np.array(rows)[:, presample:]  # (p + o, n)

    def variance(self, dynamics: np.ndarray, m: np.ndarray) -> np.ndarray:
        """The conditional variances, (n,), for an m of shape (n,)."""
        arch = dynamics[: len(self.arch_terms)]
        beta = dynamics[len(self.arch_terms) :]
        forcing = m + arch @ self.arch_terms
        for j, coefficient in enumerate(beta):
            forcing[: j + 1] += coefficient * self.backcast
        return accumulate(forcing, beta)

    def ahead(
        self, dynamics: np.ndarray, variance: np.ndarray, m: np.ndarray, shocks: np.ndarray | None
    ) -> np.ndarray:
        """sigma2 after the sample's own `variance`: (horizon, paths), for an m of (horizon,).

        `shocks` is (horizon, paths). Without them it is the one expected path: a future square is
        expected to equal its variance, and the return to be negative half the time.
        """
        p, o, _ = self.order
        depth = max(self.order)
        squares = self.returns**2
        pasts = (squares, squares * (self.returns < 0), variance)
        expected = np.array([[1.0], [0.5], [1.0]])
        before = np.tile(expected * self.backcast, depth)
        paths = 1 if shocks is None else shocks.shape[1]
        # What alpha, gamma and beta multiply, in each of the last periods, oldest first.
        recent = np.empty((3, depth, paths))
        weights = np.zeros((3, depth))
        for row, terms in enumerate(np.split(dynamics, [p, p + o])):
            recent[row] = np.append(before[row], pasts[row])[-depth:, None]
            weights[row, depth - len(terms) :] = terms[::-1]
        variances = np.empty((len(m), paths))
        for h, level in enumerate(m):
            variances[h] = level + np.tensordot(weights, recent)
            shares = expected
            if shocks is not None:
                z = shocks[h]
                shares = np.array([z**2, z**2 * (z < 0), np.ones(paths)])
            recent[:, :-1] = recent[:, 1:]
            recent[:, -1] = shares * variances[h]
        return variances


def accumulate(forcing: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The autoregressive filter out[t] = forcing[t] + sum_j beta_j out[t - j], on the last axis."""
    return lfilter([1.0], [1.0, *-beta], forcing) if beta.any() else forcing


def accumulate_rows(forcing: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """`accumulate` for many rows, (k, n), twice as fast with one beta. It overwrites `forcing`.

    Within a block of periods the filter is a product with the matrix of beta^(t - s). Only what
    one block hands to the next needs a recursion, at the rate beta^BLOCK.
    """
    rows, n = forcing.shape
    whole = n - n % BLOCK
    if len(beta) != 1 or not beta[0] or not whole:
        return accumulate(forcing, beta)
    powers = np.triu(toeplitz(beta ** np.arange(BLOCK)))
    blocks = forcing[:, :whole].reshape(rows, -1, BLOCK)
    handed = beta * accumulate(blocks @ powers[:, -1], beta**BLOCK)
    blocks[:, 1:, 0] += handed[:, :-1]
    forcing[:, whole : whole + 1] += handed[:, -1:]
    for row in blocks:  # in place: allocating a second (k, n) array costs more than the products
        row[:] = row @ powers
    forcing[:, whole:] = forcing[:, whole:] @ powers[: n - whole, : n - whole]
    return forcing


def ewma(series: np.ndarray, decay: float) -> np.ndarray:
    """The exponentially weighted moving average along the last axis, started from zero.

    out[t] = decay out[t - 1] + (1 - decay) series[t].
    """
    return lfilter([1 - decay], [1, -decay], series) if decay else series


def lagged(series: np.ndarray, lag: int, fill: float) -> np.ndarray:
    """out[t] = series[t - lag] along the last axis, with `fill` before the start."""
    start = np.full((*series.shape[:-1], lag), fill)
    return np.concatenate([start, series], axis=-1)[..., : series.shape[-1]]


def backcast_variance(returns: np.ndarray) -> float:
    """The `arch` package's convention: a mean of the first squares, with decaying weights."""
    weights = BACKCAST_DECAY ** np.arange(min(BACKCAST_ROWS, len(returns)))
    return float(weights @ returns[: len(weights)] ** 2 / weights.sum())
