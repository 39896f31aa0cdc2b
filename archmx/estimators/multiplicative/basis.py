"""One covariate's regressors in the log factor: f_j[t] = coefficients @ regressors[:, t].

The covariate x is given an asinh transform and standardised, to u. Its basis functions are

    linear:     u
    convex:     sqrt(1 + u^2)
    nonlinear:  sqrt(KNOT_WIDTH^2 + (u - knot)^2), a multiquadric at each of the KNOTS,

each made orthogonal to the simpler kinds. The first two enter through an EWMA at each of the
DECAYS, as the day, week and month do in Corsi's (2009) HAR model; the nonlinear ones by their
latest value alone. So most covariates have 8 basis functions and 12 regressors.
"""

from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np

from archmx.engines.fixed import DECAYS, KNOT_WIDTH, KNOTS
from archmx.engines.recursion import ewma
from archmx.sample.record import Record, floats, numbers

LINEAR, CONVEX, NONLINEAR = range(3)
SKEWED = 1.3  # the upper tail's length over the lower's, from which a size is taken in logs
TAIL = 0.025  # the share of rows beyond the quantile that measures a tail's length
SMALL = 0.01  # the quantile of the positive sizes from which asinh is nearly the log
MEASURE_VALUES = 100  # a size with more distinct values than this is finely measured
RARE_ZEROS = 0.05  # in such a size, a smaller share of zeros are stale quotes
EDGE = 0.002  # the share of rows at each end that count as beyond the data
CYCLE_VALUES = 500  # the longest cycle
CYCLE_STEPS = 128  # the most levels that a cycle gets
CYCLE_REPEATS = 10  # the fewest times that it must go round
CYCLE_ROUTES = 4  # the most values that may follow each of its values, on average
# The saved keys, in the order of `CovariateTerm`'s fields.
KEYS = ("origin", "moments", "edges", "steps", "skips_zeros", "projection")


@dataclass(frozen=True)
class CovariateTerm:
    """How a covariate x is put on the common scale u, and which basis functions it is given."""

    origin: np.ndarray  # the centre, width and floor (or NaN) of `_asinh_transform`
    moments: np.ndarray  # the mean and standard deviation of the transformed covariate
    edges: np.ndarray  # the lowest and highest u that count as within the data
    steps: np.ndarray  # for a cycle, such as the time of day: the u that get a level of their own
    skips_zeros: bool  # see `along`
    projection: np.ndarray  # (k, k + 1): takes `raw_basis` to the k orthogonalised functions

    @classmethod
    def of(cls, x: np.ndarray) -> Self:
        ordered = np.sort(x)
        values = np.unique(ordered)
        origin = _origin(ordered)
        is_measure = origin[2] == 0 and len(values) > MEASURE_VALUES
        skips_zeros = bool(is_measure and np.mean(x == 0) < RARE_ZEROS)
        if skips_zeros:
            ordered = ordered[ordered > 0]
        transformed = _asinh_transform(ordered, origin)
        moments = np.array([transformed.mean(), transformed.std()])
        edges = (_quantiles(transformed, [EDGE, 1 - EDGE]) - moments[0]) / moments[1]
        term = cls(origin, moments, edges, np.empty(0), skips_zeros, projection=np.empty(0))
        if _is_cycle(x, values):
            # Every value; or, of many, all those near the open and the close and fewer between.
            ranks = (1 - np.cos(np.linspace(0, np.pi, CYCLE_STEPS))) / 2 * (len(values) - 1)
            term = replace(term, steps=term.scaled(values[np.unique(ranks.round().astype(int))]))
        basis = term.raw_basis(ordered)
        # A dummy has room for a linear term alone, and three values for a convex one too.
        if len(values) <= 3:
            basis = basis[: len(values)]
        return replace(term, projection=_projection(basis))

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """u. Beyond the data it starts linearly and then slows, as no row vouches for it."""
        u = (_asinh_transform(x, self.origin) - self.moments[0]) / self.moments[1]
        inside = np.clip(u, *self.edges)
        return inside + np.arcsinh(u - inside)

    def raw_basis(self, x: np.ndarray) -> np.ndarray:
        """A constant, then the linear, convex and nonlinear terms: a row each, a column per x.

        All grow at most linearly in u. A cycle's nonlinear terms are hat functions at its `steps`.
        """
        u = self.scaled(x)
        if len(self.steps):
            nonlinear = np.array([np.interp(u, self.steps, hat) for hat in np.eye(len(self.steps))])
        else:
            nonlinear = np.sqrt(KNOT_WIDTH**2 + (u - KNOTS[:, None]) ** 2)
        return np.vstack([np.ones(len(u)), u, np.sqrt(1 + u**2), nonlinear])

    def basis(self, x: np.ndarray) -> np.ndarray:
        """The basis functions, (k, len(x)), of mean zero in the fitted sample. A NaN gets zeros."""
        basis = self.projection @ self.raw_basis(x)[: self.projection.shape[1]]
        basis[:, np.isnan(x)] = 0
        return basis

    def along(self, series: np.ndarray) -> np.ndarray:
        """The `basis` of a series in time.

        In a finely measured size that is rarely zero, such as a range, a zero is a stale quote
        and not a dead calm. It repeats the last positive value, as does a negative one.
        """
        if self.skips_zeros:
            last = np.maximum.accumulate(np.where(series <= 0, -1, np.arange(len(series))))
            series = np.append(series, np.nan)[last]
        return self.basis(series)

    @property
    def kinds(self) -> np.ndarray:
        """For each row of `regressors`: LINEAR, CONVEX or NONLINEAR, which are penalised apart.

        A dummy has no convex term. Its EWMAs take that place, so an event need have no aftermath.
        """
        if len(self.projection) == 1:
            return np.array([LINEAR] + [CONVEX] * (len(DECAYS) - 1))
        kind = np.minimum(np.arange(len(self.projection)), NONLINEAR)
        return np.repeat(kind, np.where(kind < NONLINEAR, len(DECAYS), 1))

    def record(self) -> Record:
        return dict(zip(KEYS, map(numbers, astuple(self)), strict=True))

    @classmethod
    def read(cls, record: Record) -> Self:
        fields: list[Any] = [floats(record[key]) for key in KEYS]
        return cls(*fields)


def regressors(basis: np.ndarray) -> np.ndarray:
    """From a term's basis along a series, (k, n): a row per coefficient, and n columns.

    They are the linear term's EWMAs, the convex term's, and the nonlinear terms. Period t uses
    the basis up to t, which `Sample` has lagged already.
    """
    means = np.stack([ewma(basis[:NONLINEAR], decay) for decay in DECAYS], axis=1)
    if len(basis) > 1:  # with their mean added, a ridge favours EWMAs that agree and do not cancel
        means += means.mean(axis=1, keepdims=True)
    return np.vstack([*means, basis[NONLINEAR:]])


def ewma_inputs(basis: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """A series for each of the DECAYS, (3, n), whose EWMAs sum to coefficients @ `regressors`."""
    smoothed = basis[:NONLINEAR]
    weights, nonlinear = np.split(coefficients, [len(smoothed) * len(DECAYS)])
    weights = weights.reshape(len(smoothed), len(DECAYS))
    if len(basis) > 1:
        weights = weights + weights.mean(axis=1, keepdims=True)
    inputs = weights.T @ smoothed
    inputs[0] += nonlinear @ basis[NONLINEAR:]  # the first decay is zero
    return inputs


def _asinh_transform(x: np.ndarray, origin: np.ndarray) -> np.ndarray:
    centre, width, floor = origin
    return np.arcsinh((np.where(x < floor, floor, x) - centre) / width)


def _origin(ordered: np.ndarray) -> np.ndarray:
    """Make asinh nearly the log, for a size such as a range; otherwise nearly x, with short tails.

    Unlike the log, asinh allows a size of zero. A size below that counts as zero.
    """
    low, middle, high = _quantiles(ordered, [TAIL, 0.5, 1 - TAIL])
    if ordered[0] >= 0 and high - middle > SKEWED * (middle - low):
        return np.array([0, *_quantiles(ordered[ordered > 0], [SMALL]), 0])
    return np.array([middle, (high - low) / 4 or ordered.std(), np.nan])


def _quantiles(ordered: np.ndarray, shares: list[float]) -> np.ndarray:
    return ordered[(np.array(shares) * len(ordered)).astype(int)]


def _is_cycle(x: np.ndarray, values: np.ndarray) -> bool:
    """Whether x comes back to each of its values many times, and nearly always by the same way."""
    if not 3 < len(values) <= CYCLE_VALUES:
        return False
    codes = np.searchsorted(values, x)
    moves = (codes[:-1] * len(values) + codes[1:])[codes[:-1] != codes[1:]]
    repeats = len(moves) >= CYCLE_REPEATS * len(values)
    return repeats and len(np.unique(moves)) <= CYCLE_ROUTES * len(values)


def _projection(basis: np.ndarray) -> np.ndarray:
    """Block Gram-Schmidt on a `raw_basis`: the kinds become uncorrelated, each of mean square 1."""
    products = basis @ basis.T / basis.shape[1]
    rows = np.eye(len(basis))
    for begin, end in ((1, 2), (2, 3), (3, len(basis)))[: len(basis) - 1]:
        part = rows[begin:end]
        simpler = products[:begin]
        part[:, :begin] = -np.linalg.lstsq(simpler[:, :begin], simpler[:, begin:end])[0].T
        part /= np.sqrt(np.trace(part @ products @ part.T) / len(part) + 1e-6)
    return rows[1:]
