"""Each covariate's B-splines: where the knots go, and which contrasts are penalised."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import ndtr, ndtri

from archmx.checks import whole_number
from archmx.engines.fixed import SLOPE_SPAN
from archmx.errors import InputError
from archmx.estimators.common.dummies import level_groups
from archmx.sample.rows import Sample

KNOTS = 12
KNOT_REACH = 1.6  # stretches the normal scores of evenly spaced quantiles
MAX_STRETCH = 4.0  # see _spaced_knots
EDGE_ROWS = 5  # see _reach
FAR = 3  # interquartile ranges from the median: four standard deviations, if x is normal
MAX_COEFFICIENTS = 1_000
MAX_BASIS_ENTRIES = 30_000_000  # the fit holds about eight arrays of this size
ROWS_PER_COEFFICIENT = 5


@dataclass(frozen=True)
class SplineBasis:
    """B-splines in one covariate. Beyond the outer knots they keep their boundary values."""

    knots: np.ndarray  # with the boundary knots repeated
    degree: int

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    @property
    def ends(self) -> np.ndarray:
        return self.knots[[0, -1]]

    def __call__(self, x: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        """The functions at x, (size, len(x)); or their sum with these coefficients, (len(x),)."""
        weights = np.eye(self.size) if coefficients is None else coefficients
        return BSpline(self.knots, weights, self.degree)(np.clip(x, *self.ends)).T

    @cached_property
    def outward_slopes(self) -> np.ndarray:
        """Each function's rise per unit of x, going out towards each end: (size, 2).

        It is that of a chord, as a tangent at the end rests on too few days.
        """
        span = SLOPE_SPAN * np.ptp(self.ends)
        return (self(self.ends) - self(self.ends + np.array([span, -span]))) / span

    def overshoot(self, x: np.ndarray) -> np.ndarray:
        """How far each x lies beyond each end: (2, len(x))."""
        return np.array([self.ends[0] - x, x - self.ends[1]]).clip(0)


class AdditiveTerm(NamedTuple):
    """A covariate, or a set of levels: f = c @ rows, for non-negative coefficients c."""

    columns: list[int]
    bases: list[SplineBasis]  # one for each of the columns
    rows: np.ndarray  # the basis functions on the sample, (len(c), n)
    contrasts: np.ndarray  # of c, (len(c) - 1, len(c)): a free one per column, then the penalised
    to_columns: list[np.ndarray]  # each gives, from c, the coefficients of one of the `bases`


def terms_of(sample: Sample, bases: list[SplineBasis]) -> list[AdditiveTerm]:
    """The terms of m, given the B-splines of each column."""
    terms = []
    for columns in level_groups(sample):
        own = [bases[j] for j in columns]
        x = sample.covariates.T[columns]
        if len(columns) == 1:
            rows = own[0](x[0])
            contrasts = _contrasts(own[0], rows, x[0])
            to_columns = [np.eye(len(rows))]
        else:
            rows = _levels(x)
            first, *others = np.eye(len(rows))
            contrasts = np.array(others) - first
            off = first / len(columns)  # the dummies share the first level's value
            to_columns = [np.array([off, off + contrast]) for contrast in contrasts]
        terms.append(AdditiveTerm(columns, own, rows, contrasts, to_columns))
    return terms


def basis_at(terms: list[AdditiveTerm], covariates: np.ndarray) -> np.ndarray:
    """All the terms' `rows`, stacked, at any covariates, (r, d)."""
    blocks = []
    for term in terms:
        x = covariates.T[term.columns]
        blocks.append(term.bases[0](x[0]) if len(x) == 1 else _levels(x))
    return np.vstack(blocks)


def _levels(dummies: np.ndarray) -> np.ndarray:
    """The level that has no dummy gets a coefficient too, or it could only be the calmest."""
    return np.vstack([1 - dummies.sum(axis=0), dummies])


def choose_bases(covariates: np.ndarray, knots: int | None) -> list[SplineBasis]:
    """`knots` interior knots per covariate; by default 12, or as many as n can support."""
    n, d = covariates.shape
    limit = min(n // ROWS_PER_COEFFICIENT, MAX_COEFFICIENTS, MAX_BASIS_ENTRIES // n)
    counts = range(KNOTS, -1, -1) if knots is None else [whole_number("knots", knots, 0)]
    for count in counts:
        bases = [_basis(x, count) for x in covariates.T]
        size = sum(basis.size for basis in bases)
        if size <= limit:
            return bases
    raise InputError(
        f"The additive model in {d} covariates is too large: {size:,} coefficients, where {n:,} "
        f"observations allow {limit:,}. Use fewer knots, or fewer covariates: see archmx.select."
    )


def _basis(x: np.ndarray, interior: int) -> SplineBasis:
    """Cubic, with knots at quantiles that reach into the tails, where effects are largest.

    A covariate with few values, such as a dummy, gets a coefficient for each.
    """
    values = _distinct(np.clip(x, *_reach(x)))
    cubic_size = interior + 4
    if len(values) > cubic_size:
        degree = 3
        even = np.linspace(0, 1, interior + 2)[1:-1]
        inner = np.quantile(values, ndtr(KNOT_REACH * ndtri(even)))
    else:
        degree = 1
        inner = values[1:-1]
    ends = np.ones(degree + 1)
    return SplineBasis(np.concatenate([values[0] * ends, inner, values[-1] * ends]), degree)


def _reach(x: np.ndarray) -> tuple[float, float]:
    """Where the spline ends. The fit moves the few values beyond it in to the end.

    Otherwise one far-off day, such as a misprint, would tilt the whole curve.
    """
    low, middle, high = np.quantile(_distinct(x), [0.25, 0.5, 0.75])
    far = FAR * (high - low)
    ordered = np.sort(x)
    return min(middle - far, ordered[EDGE_ROWS - 1]), max(middle + far, ordered[-EDGE_ROWS])


def _distinct(x: np.ndarray) -> np.ndarray:
    """The sorted values of x, without those that differ from the last by rounding alone."""
    values = np.unique(x)
    rounding = 1e-14 * np.minimum(np.abs(values), np.ptp(values))
    return values[np.diff(values, prepend=-np.inf) > rounding]


def _contrasts(basis: SplineBasis, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Rows that give a spline's slope, then its second differences, from its coefficients."""
    # A spline is close to the polygon through its coefficients, placed at the Greville abscissae.
    window = np.ones(basis.degree) / basis.degree
    sites = np.convolve((basis.knots[1:-1] - basis.ends[0]) / np.ptp(basis.ends), window, "valid")
    slopes = np.diff(np.eye(basis.size), axis=0) / np.diff(sites)[:, None]
    # The differences are of slopes in x itself, so that a line in x has none. Only their weights
    # depend on the evened-out spacing.
    spaced = np.convolve(_spaced_knots(basis, x), window, "valid")
    weights = (sites[2:] - sites[:-2]) / (spaced[2:] - spaced[:-2]) ** 1.5
    shares = rows.mean(axis=1)
    line = shares * (sites - shares @ sites)
    return np.vstack([line / np.abs(line).sum(), np.diff(slopes, axis=0) * weights[:, None]])


def _spaced_knots(basis: SplineBasis, x: np.ndarray) -> np.ndarray:
    """The knots as the penalty sees them: spaced as in x, up to `MAX_STRETCH` from normal.

    Otherwise an outlier or a long tail would make one weight too stiff for the bulk of the data.
    """
    values = _distinct(x)
    knots = basis.knots[1:-1]
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    normal = np.diff(np.interp(knots, values, scores))
    gaps = np.diff(knots)
    gaps = gaps / np.median(gaps[normal > 0] / normal[normal > 0])
    return np.cumsum([0, *np.clip(gaps, normal / MAX_STRETCH, normal * MAX_STRETCH)])
