"""The model's variance recursion. With returns r and standardised residuals z = r / sigma,

    sigma2[t] = h[t] g[t],
    log g[t]  = f_1[t] + ... + f_d[t] + leverage * L(EWMA(w)[t - 1]),  w = clip(z, -limit, limit),
    h[t]      = omega + (alpha + gamma 1[e[t - 1] < 0]) e[t - 1]^2 + beta h[t - 1].

f_j is covariate j's term (see `basis`), and L(EWMA(w)) is the leverage term (see `Garch.levelled`).
h is GJR-GARCH, of any order, in the deflated returns e = c w sqrt(h), where c is the constant of
`Garch.rescaled`. Without winsorising e would be r / sqrt(g), as in Engle and Sokalska (2012); with
it, no outlier can spoil the recursion. Arrays have n periods, and d covariates.
"""

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from archmx.engines.fixed import LEVERAGE_DECAY, MAX_LOG_FACTOR
from archmx.engines.recursion import ewma, lagged
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample

# The saved keys, in the order of `Garch`'s fields.
KEYS = ("dynamics", "omega", "leverage", "backcast", "cap", "rises", "falls", "centre", "calming")


class Winsorised(NamedTuple):
    """All that the recursion sees of the returns. Each is (n,)."""

    returns: np.ndarray  # w sigma
    shocks: np.ndarray  # w
    leverage_term: np.ndarray  # L of the EWMA of w before each period


class Path(NamedTuple):
    """The model run through a sample."""

    logs: np.ndarray  # the terms f_j, (d, n)
    winsorised: Winsorised
    deflated: Sample  # its returns are e
    h: np.ndarray  # (n,)
    variance: np.ndarray  # sigma2, (n,)


@dataclass(frozen=True)
class Garch:
    """Everything in the model but the covariates' terms."""

    dynamics: np.ndarray  # alpha, gamma, beta
    omega: float
    leverage: float  # the leverage term's coefficient
    backcast: float  # h before the data: the fitted sample's mean of e^2
    limit: float  # of the winsorising, in standard deviations
    rises: float = 1.0  # see `rescaled`
    falls: float = 1.0
    centre: float = 0.0  # how far outliers moved the returns' mean; it is subtracted from them
    calming: float = np.nan  # see `levelled`; formats 2 and 3 have none

    def winsorised(self, returns: np.ndarray, variance: np.ndarray) -> Winsorised:
        volatility = np.sqrt(variance)
        shocks = np.clip(returns / volatility, -self.limit, self.limit)
        average = lagged(ewma(shocks, LEVERAGE_DECAY), 1, 0.0)
        return Winsorised(shocks * volatility, shocks, self.levelled(average))

    def levelled(self, average: np.ndarray) -> np.ndarray:
        """L: an EWMA of w as it is after falls, and levelling off at `calming` after gains.

        Falls go on raising the variance, but a long run of gains does not go on lowering it.
        """
        if np.isnan(self.calming):
            return average
        return np.minimum(average, 0) + self.calming * np.tanh(average.clip(0) / self.calming)

    def rescaled(self, winsorised: np.ndarray) -> np.ndarray:
        """Times c: `rises` or `falls`, which make each sign bring half of the variance on average.

        Only then is alpha + gamma / 2 + beta the persistence, as forecasts take it to be.
        """
        return winsorised * np.where(winsorised < 0, self.falls, self.rises)

    def path(self, sample: Sample, logs: np.ndarray, winsorised: Winsorised) -> Path:
        """h and sigma2 with the winsorised returns taken as given. `logs` is f_j, (d, n)."""
        g = factor(logs.sum(axis=0) + self.leverage * winsorised.leverage_term)
        bound = self.limit * np.sqrt(self.backcast)
        deflated = replace(
            sample,
            returns=self.rescaled(winsorised.returns) / np.sqrt(g),
            presample=np.clip(sample.presample - self.centre, -bound, bound),
        )
        recursion = deflated.recursion(self.backcast)
        h = recursion.variance(self.dynamics, np.full(len(g), self.omega))
        return Path(logs, winsorised, deflated, h, h * g)

    def filter(self, sample: Sample, logs: np.ndarray) -> Path:
        """Solve the recursion by fixed-point iteration, as w depends on sigma2 in turn.

        Iteration k is exact up to period k, and a few dozen settle every period: faster than a
        loop over time.
        """
        returns = sample.returns - self.centre
        variance = self.backcast * factor(logs.sum(axis=0))
        for _ in range(sample.nobs + 1):
            path = self.path(sample, logs, self.winsorised(returns, variance))
            if np.abs(path.variance / variance - 1).max() < 1e-13:
                break
            variance = path.variance
        return path

    def record(self) -> Record:
        return dict(zip(KEYS, map(numbers, astuple(self)), strict=True))

    @classmethod
    def read(cls, record: Record) -> Self:
        record = {"calming": None} | record
        return cls(floats(record["dynamics"]), *(float(floats(record[key])) for key in KEYS[1:]))


def factor(log_factor: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_factor, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))
