"""A fitted additive model: its curves, their bands, and its saved form."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from archmx.engines.fixed import M_FLOOR
from archmx.engines.qmle import QuasiFit
from archmx.estimators.additive.bases import (
    AdditiveTerm,
    SplineBasis,
    basis_at,
    choose_bases,
    terms_of,
)
from archmx.estimators.additive.fitting import fit_penalised
from archmx.estimators.additive.smoothing import BAND_WEIGHT, Coordinates, WorkingModel
from archmx.estimators.common.archm import ArchM
from archmx.estimators.common.response import Uncertainty, likelihood_at
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample

FLOOR_ROWS = 20  # m is at least FLOOR_ROWS / n of its mean
HIGHEST_FLOOR = 0.25  # but that share is never more than this


@dataclass(frozen=True, kw_only=True, eq=False)
class Additive(ArchM):
    """m(x) = sum_j coefficients[j] @ bases[j](x_j). Each field has an entry per column of x."""

    options = ("knots", "dist")
    without_covariates = "linear"

    bases: list[SplineBasis]
    coefficients: list[np.ndarray]
    covariances: list[np.ndarray]  # of those, valid for effects centred over the sample
    edf: np.ndarray  # effective degrees of freedom
    continues: np.ndarray  # (columns, 2 ends): whether the curve goes on past its knots

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        bases = choose_bases(sample.covariates, options.get("knots"))
        terms = terms_of(sample, bases)
        mixes = [_floor_mixing(term, _floor_share(sample)) for term in terms]
        basis = np.vstack([mix.T @ term.rows for mix, term in zip(mixes, terms, strict=True)])
        coordinates = Coordinates(terms, sum(sample.order))
        dist = options.get("dist", "normal")
        working, weights = fit_penalised(sample.recursion(), basis, coordinates, dist)
        errors, nu_error = working.errors(weights)
        quasi = working.quasi
        quasi.warn_if_failed("additive fit")

        # For each column, the map from the fitted coefficients to those of its own B-splines.
        unmixed = np.split(block_diag(*mixes), np.cumsum([len(mix) for mix in mixes])[:-1])
        maps = [to @ own for t, own in zip(terms, unmixed, strict=True) for to in t.to_columns]
        edf = 1 + np.repeat(working.edf(weights), [len(term.bases) for term in terms])
        positions = np.argsort(np.concatenate([term.columns for term in terms]))
        maps = [maps[position] for position in positions]
        coefficients = [to @ quasi.coefficients for to in maps]

        shift, covariance = working.posterior(weights)
        own = slice(len(quasi.dynamics), None)
        squared_error = (covariance + np.outer(shift, shift))[own, own]
        return cls.from_quasi(
            sample,
            quasi,
            errors=errors,
            nu_error=nu_error,
            size=sum(sample.order) + 1 + float(edf.sum()) + quasi.distribution.size,
            tuning={"knots": max(basis.size - basis.degree - 1 for basis in bases)},
            bases=bases,
            coefficients=coefficients,
            covariances=[to @ squared_error @ to.T for to in maps],
            edf=edf[positions],
            continues=_continues(quasi, bases, coefficients, sample.covariates),
        )

    def m(self, covariates: np.ndarray) -> np.ndarray:
        m = self._sum_of_curves(covariates) + M_FLOOR
        # Only dummies that were never 1 together in the sample can take the sum below zero.
        return m if (m > 0).all() else np.where(m <= 0, self.lowest_m, m)

    @cached_property
    def lowest_m(self) -> float:
        mean = self._sum_of_curves(self.sample.covariates).mean()
        return float(_floor_share(self.sample) * mean + M_FLOOR)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        terms = terms_of(self.sample, self.bases)
        basis = partial(basis_at, terms)
        coefficients = np.concatenate([self._term_coefficients(term) for term in terms])
        quasi = likelihood_at(self, basis, coefficients)
        working = WorkingModel(quasi, Coordinates(terms, len(self.dynamics)))
        weights = working.best_weights(BAND_WEIGHT * working.typical_weights)
        return Uncertainty(basis, quasi, *working.posterior(weights))

    def _term_coefficients(self, term: AdditiveTerm) -> np.ndarray:
        """A term's c, from the coefficients of its columns."""
        if len(term.columns) == 1:
            return self.coefficients[term.columns[0]]
        off, on = np.transpose([self.coefficients[j] for j in term.columns])
        return off.sum() + np.append(0, on - off)

    def _sum_of_curves(self, covariates: np.ndarray) -> np.ndarray:
        curves = [self._curve(j, x, self.coefficients[j]) for j, x in enumerate(covariates.T)]
        return np.sum(curves, axis=0)

    def effect(self, column: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        each = np.eye(self.bases[column].size)
        observed = self._curve(column, self.sample.covariates[:, column], each)
        centred = self._curve(column, grid, each) - observed.mean(axis=1, keepdims=True)
        variance = (centred * (self.covariances[column] @ centred)).sum(axis=0)
        return self.coefficients[column] @ centred, np.sqrt(variance.clip(0))

    def flat_beyond(self, column: int) -> np.ndarray:
        return np.where(self.continues[column], [-np.inf, np.inf], self.bases[column].ends)

    def _curve(self, column: int, x: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """coefficients @ B-splines at x, as straight lines past each end where it continues."""
        basis = self.bases[column]
        slopes = coefficients @ (basis.outward_slopes * self.continues[column])
        return basis(x, coefficients) + slopes @ basis.overshoot(x)

    def notes(self) -> list[str]:
        terms = zip(self.sample.names, self.edf.clip(0), strict=True)
        listed = ", ".join(f"{name} {edf:.1f}" for name, edf in terms)
        return [f"Degrees of freedom (1 is a line, more a curve): {listed}"]

    def own_record(self) -> Record:
        return {
            "bases": [{"knots": numbers(b.knots), "degree": b.degree} for b in self.bases],
            "coefficients": [numbers(block) for block in self.coefficients],
            "covariances": [numbers(block) for block in self.covariances],
            "edf": numbers(self.edf),
            "continues": self.continues.tolist(),
        }

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        flat = [[False, False]] * len(record["bases"])  # as in format 1
        return {
            "bases": [SplineBasis(floats(b["knots"]), b["degree"]) for b in record["bases"]],
            "coefficients": [floats(block) for block in record["coefficients"]],
            "covariances": [floats(block) for block in record["covariances"]],
            "edf": floats(record["edf"]),
            "continues": np.array(record.get("continues", flat), dtype=bool),
        }


def _floor_share(sample: Sample) -> float:
    return min(FLOOR_ROWS / sample.nobs, HIGHEST_FLOOR)


def _floor_mixing(term: AdditiveTerm, share: float) -> np.ndarray:
    """The matrix that mixes a term's coefficients with this share of the term's mean.

    The likelihood is unbounded where m can touch zero on one quiet day. The mixing keeps m above
    that share of its own mean, and restricts it in no other way.
    """
    return (1 - share) * np.eye(len(term.rows)) + share * term.rows.mean(axis=1)


def _continues(
    quasi: QuasiFit, bases: list[SplineBasis], coefficients: list[np.ndarray], X: np.ndarray
) -> np.ndarray:
    """A curve goes on from an end where it rises: a fall would end in a negative m.

    It stays flat if the few days beyond that end clearly refute the rise, as a misprint does.
    """
    recursion = quasi.recursion
    m = quasi.coefficients @ quasi.basis + M_FLOOR
    slopes = np.array([c @ b.outward_slopes for c, b in zip(coefficients, bases, strict=True)])
    continues = slopes > 0
    for j, end in np.argwhere(continues):
        rise = slopes[j, end] * bases[j].overshoot(X[:, j])[end]
        variance = recursion.variance(quasi.dynamics, m + rise)
        deviance = np.sum(np.log(variance) + quasi.distribution.loss(recursion.squares / variance))
        continues[j, end] = deviance < quasi.deviance + 2 * np.log(len(X))
    return continues
