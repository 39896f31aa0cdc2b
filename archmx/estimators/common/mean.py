"""mean="regression": what the last return and the covariates predict of the mean return.

The mean is a sum of lines, parabolas, steps and kinks, each in one input, and of products of two
inputs. Terms are added one at a time, while one of them is clearly significant. Most returns have
next to no predictable mean, and then the search adds no noise to them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from archmx.checks import one_of, whole_number
from archmx.engines.fixed import MEAN_FUNCTIONS
from archmx.engines.recursion import ewma, lagged
from archmx.errors import InputError
from archmx.sample.record import Record
from archmx.sample.rows import Sample

MAX_ROUNDS = 60
OUTLIER = 8.0  # mean absolute errors: about six standard deviations
PRODUCT_PENALTY = 30.0  # a t^2 that chance all but never reaches, however many pairs there are
DECAY = 0.94  # RiskMetrics', for the variance that weights the days
VARIANCE_FLOOR = 0.1  # as a share of the average, so that no calm spell takes all the weight
MAX_HAT_VALUE = 0.9  # above this, a term rests on a single day


@dataclass(frozen=True)
class MeanTerm:
    """One basis function of one input, less its average. It is flat beyond the data."""

    column: int  # 0 is the last return, and j the sample's j-th covariate, counted from 1
    shape: str
    knot: float
    low: float
    high: float
    average: float
    partner: "MeanTerm | None" = None  # a second input's line, by which it is multiplied

    @property
    def columns(self) -> list[int]:
        return [self.column, self.partner.column] if self.partner else [self.column]

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        above = inputs[self.column].clip(self.low, self.high) - self.knot
        values = MEAN_FUNCTIONS[self.shape](above)
        if self.partner:
            values = values * self.partner(inputs)
        missing = np.isnan(inputs[self.columns]).any(axis=0)
        return np.where(missing, 0.0, values - self.average)

    def record(self) -> Record:
        return {
            "column": self.column,
            "shape": self.shape,
            "knot": self.knot,
            "low": self.low,
            "high": self.high,
            "average": self.average,
            "partner": self.partner.record() if self.partner else None,
        }

    @classmethod
    def read(cls, record: Record) -> Self:
        column = whole_number("column", record["column"], 0)
        shape = one_of("shape", record["shape"], tuple(MEAN_FUNCTIONS))
        knot, low, high, average = (float(record[k]) for k in ("knot", "low", "high", "average"))
        partner = cls.read(record["partner"]) if record.get("partner") else None
        return cls(column, shape, knot, low, high, average, partner)


@dataclass(frozen=True)
class ConditionalMean:
    """A frozen mean, in the units of its `Sample`. A missing input has its average effect."""

    terms: tuple[MeanTerm, ...] = ()
    slopes: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        """The number of coefficients, besides the constant."""
        return len(self.terms)

    def __call__(self, last_returns: np.ndarray, covariate_rows: np.ndarray) -> np.ndarray:
        """The mean that follows each last return. One row of covariates may serve them all."""
        inputs = np.array(np.broadcast_arrays(last_returns, *np.transpose(covariate_rows)), float)
        parts = (slope * term(inputs) for slope, term in zip(self.slopes, self.terms, strict=True))
        return sum(parts, np.zeros(inputs.shape[1:]))

    def of(self, sample: Sample) -> np.ndarray:
        return self(last_returns(sample), sample.covariates)

    def residuals(self, sample: Sample) -> Sample:
        returns = sample.returns - self.of(sample)
        if returns.var() < 1e-10 * sample.returns.var():
            raise InputError(
                "The last return and the covariates give y exactly, which leaves no volatility. "
                "Drop the covariate that repeats y, or pass mean='constant'."
            )
        return replace(sample, returns=returns)

    def record(self) -> Record:
        return {"terms": [term.record() for term in self.terms], "slopes": list(self.slopes)}

    @classmethod
    def read(cls, record: Record) -> Self:
        if len(record["terms"]) != len(record["slopes"]):
            raise ValueError("the mean's terms and slopes disagree")
        return cls(tuple(map(MeanTerm.read, record["terms"])), tuple(map(float, record["slopes"])))


def last_returns(sample: Sample) -> np.ndarray:
    return lagged(sample.returns, 1, sample.presample[-1] if len(sample.presample) else 0.0)


def fit_mean(sample: Sample, *, thorough: bool = False) -> ConditionalMean:
    """Forward stepwise selection by weighted least squares, under the extended BIC.

    For a forecast each needless term is noise, so a term must also pass a robust test. For a test
    of the variance a missed term is the greater harm: with `thorough`, the plain test is enough,
    and every input has a line from the start.
    """
    inputs = np.vstack([last_returns(sample), sample.covariates.T])
    k, n = inputs.shape
    order = np.argsort(inputs)
    ordered = np.take_along_axis(inputs, order, axis=1)
    centres = inputs.mean(axis=1)
    precision = _recent_variance(sample.returns) ** -0.5
    # Schwarz's penalty, extended for a choice among k inputs. A knot is a second parameter.
    penalties = np.log(n) * np.outer([1, 1, 2, 2], np.ones(k)) + 2 * np.log(k)

    def term(column: int, shape: str, knot: float, partner: MeanTerm | None = None) -> MeanTerm:
        low, high = ordered[column, [0, -1]].tolist()
        uncentred = MeanTerm(column, shape, float(knot), low, high, 0.0, partner)
        return replace(uncentred, average=float(uncentred(inputs).mean()))

    terms = [term(j, "line", centres[j]) for j in range(k)] if thorough else []
    errors = sample.returns - np.median(sample.returns)
    for _ in range(MAX_ROUNDS):
        weight = precision * _outlier_weight(errors * precision)
        design = np.array([np.ones(n), *(chosen(inputs) for chosen in terms)]) * weight
        root = _inverse_root(design)
        basis = root @ design
        coordinates = basis @ (sample.returns * weight)
        residual = sample.returns * weight - coordinates @ basis
        if residual @ residual < 1e-12 * n:
            break
        errors = residual / weight
        knots = np.array([centres, centres, *_best_knots(ordered, (residual * weight)[order])])
        gains = [
            _gains(basis_at(inputs - at[:, None]) * weight, basis, residual, penalty, not thorough)
            for basis_at, at, penalty in zip(MEAN_FUNCTIONS.values(), knots, penalties, strict=True)
        ]
        row, column = divmod(int(np.argmax(gains)), k)
        if gains[row][column]:
            terms.append(term(column, list(MEAN_FUNCTIONS)[row], knots[row, column]))
            if terms[-1].shape != "line":
                penalties[:, column] = np.log(n)  # a nonlinear mean is worth refining
            continue
        i, j = _best_pair(inputs - centres[:, None], residual * weight)
        product = term(i, "line", centres[i], term(j, "line", centres[j]))
        candidate = product(inputs)[None] * weight
        if i == j or not _gains(candidate, basis, residual, np.array([PRODUCT_PENALTY]), True)[0]:
            break
        terms.append(product)
    slopes = (coordinates @ root)[1:].tolist()
    return ConditionalMean(tuple(terms[: len(slopes)]), tuple(slopes))


def _outlier_weight(errors: np.ndarray) -> np.ndarray:
    """The root of Huber's weight, so that one outlier cannot tilt the fit."""
    sizes = np.abs(errors)
    return np.maximum(sizes / (OUTLIER * sizes.mean()), 1.0) ** -0.5


def _recent_variance(returns: np.ndarray) -> np.ndarray:
    """A rough variance from earlier days: an EWMA of squares, floored."""
    squares = returns**2
    above_average = lagged(ewma(squares - squares.mean(), DECAY), 1, 0.0)
    return above_average + (1 + VARIANCE_FLOOR) * squares.mean()


def _inverse_root(rows: np.ndarray) -> np.ndarray:
    """W such that W @ rows is an orthonormal basis of the rows, even if some repeat others."""
    gram = rows @ rows.T
    norms = np.sqrt(gram.diagonal()).clip(1e-150)
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > 1e-10
    return (vectors[:, kept] / np.sqrt(values[kept])).T / norms


def _best_knots(ordered: np.ndarray, residuals: np.ndarray) -> list[np.ndarray]:
    """The best knot for a step and for a kink in each input, (k,) each, by cumulative sums.

    `ordered` holds the k sorted inputs, (k, n), and `residuals` follow each one's order.
    """
    gaps = np.diff(ordered)
    sums = np.cumsum(residuals[:, :-1], axis=1)
    steps = np.abs(sums * (gaps > 0)).argmax(axis=1)
    kinks = np.abs(np.cumsum(sums * gaps, axis=1)).argmax(axis=1)
    each = np.arange(len(ordered))
    return [ordered[each, steps] + gaps[each, steps] / 2, ordered[each, kinks + 1]]


def _best_pair(centred: np.ndarray, residual: np.ndarray) -> tuple[int, int]:
    """The two of the (k, n) inputs whose product has the largest robust score statistic."""
    met = centred * residual
    strength = (met @ centred.T) ** 2 / (met**2 @ centred.T**2).clip(1e-300)
    return divmod(int(np.tril(strength, -1).argmax()), len(centred))


def _gains(
    rows: np.ndarray, basis: np.ndarray, residual: np.ndarray, penalty: np.ndarray, robust: bool
) -> np.ndarray:
    """By how much each row's t^2, were it added to the regression, exceeds the penalty; or 0.

    `rows` are the candidates, (k, n), and `basis` is orthonormal for the terms already in.
    If `robust`, the HC3 t^2 must exceed it too, or an effect on the variance would pass for one on
    the mean, and the row must not rest on a single day.
    """
    explained = rows @ basis.T
    total = np.einsum("it,it->i", rows, rows)
    left = total - np.einsum("ij,ij->i", explained, explained)
    falls = (rows @ residual) ** 2 / np.where(left > 1e-9 * total, left, np.inf)
    gains = (falls / np.mean(residual**2) - penalty).clip(0)
    if not robust:
        return gains
    for i in np.flatnonzero(gains):
        direction = (rows[i] - explained[i] @ basis) / np.sqrt(left[i])
        hat_values = direction**2
        left_out = (residual - direction @ residual * direction) / (1 - hat_values).clip(0.01)
        hc3_variance = hat_values @ left_out**2
        if not (hat_values.max() < MAX_HAT_VALUE and falls[i] > penalty[i] * hc3_variance):
            gains[i] = 0.0
    return gains
