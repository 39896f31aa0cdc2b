"""The multiplicative estimator as a fitted model sees it: effects, forecasts and saving."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from archmx.engines.distributions import fit_distribution
from archmx.engines.fixed import RECENT_ROWS, TRANSIENT
from archmx.engines.qmle import warn_if_failed
from archmx.estimators.common.protocol import Contrast, Estimate, Parameter, Response
from archmx.estimators.common.unknown import Scenario, autocorrelations
from archmx.estimators.multiplicative.basis import CovariateTerm, ewma_inputs, regressors
from archmx.estimators.multiplicative.fitting import OUTLIER, ceiling, fit_model, robust_mean
from archmx.estimators.multiplicative.forecasting import Continuation
from archmx.estimators.multiplicative.response import (
    Unshrunk,
    changes_in_regressors,
    volatility_ratio,
    with_band,
)
from archmx.estimators.multiplicative.variance import Garch, Path, factor
from archmx.hints import DistName
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample


@dataclass(frozen=True, kw_only=True, eq=False)
class Multiplicative(Estimate):
    """sigma2 = h exp(f_1 + ... + f_d + the leverage term), where h is GJR-GARCH: see `variance`.

    f_j depends on the present and past of covariate j. With no covariates the model is the same
    but for the f_j, so comparing the two measures what the covariates add.

    `m` and `effect` are for one period in which a covariate has the given value, after a past
    that is typical of such periods. So a slow covariate such as the VIX has been near that value
    for weeks, while an event or yesterday's return comes out of the blue.
    """

    options = ("dist",)
    multiplies = True

    garch: Garch
    terms: list[CovariateTerm]  # one for each column, so a categorical has one per dummy
    coefficients: list[np.ndarray]  # of each term's regressors
    covariance: np.ndarray  # of them all; only each covariate's own block is used and saved
    edf: np.ndarray  # each term's effective degrees of freedom
    has_leverage: bool = True  # if the order has; format 2 had none without covariates

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        terms = [CovariateTerm.of(x) for x in sample.covariates.T]
        estimate = cls(sample=sample, terms=terms, **fit_model(sample, terms))
        warn_if_failed(estimate.converged, "multiplicative fit")
        dist = options.get("dist", "normal")
        return estimate if dist == "normal" else estimate._with_nu(dist)

    def _with_nu(self, dist: DistName) -> Self:
        """Add nu by maximum likelihood, with the variances held: they assume no distribution.

        Its sandwich error allows for the residuals' variance having been set to 1.
        """
        ratio = (self.sample.returns - self.garch.centre) ** 2 / self.fitted_variance
        ratio = np.minimum(ratio / robust_mean(ratio), OUTLIER**2)
        student = fit_distribution(dist, ratio)
        error = np.nan
        if derivatives := student.nu_derivatives(ratio):
            score = derivatives.score - derivatives.cross.mean() * (ratio - 1)
            error = float(student.nu**2 * np.linalg.norm(score / derivatives.curvature))
        return replace(self, nu=student.nu, nu_error=error, size=self.size + 1)

    def m(self, covariates: np.ndarray) -> np.ndarray:
        effects = (self.effect(column, x)[0] for column, x in enumerate(covariates.T))
        return factor(sum(effects, np.zeros(len(covariates))))

    def effect(self, column: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        block, projection = self._typical_regressors[column]
        typical = projection @ self.terms[column].basis(grid)
        variance = (typical * (self.covariance[block, block] @ typical)).sum(axis=0)
        return np.concatenate(self.coefficients)[block] @ typical, np.sqrt(variance.clip(0))

    def response(
        self, contrast: Contrast, periods: int, held: bool, confidence: float | None
    ) -> Response:
        changes = changes_in_regressors(self.terms, contrast, periods, held)
        ratio = volatility_ratio(np.concatenate(self.coefficients) @ changes)
        if confidence is None:
            return Response.without_band(ratio)
        return with_band(ratio, changes, self._unshrunk, confidence)

    def sustained(self, contrast: Contrast) -> float:
        periods = 1_000  # by when every EWMA has settled
        return float(self.response(contrast, periods, held=True, confidence=None).ratio[-1])

    @cached_property
    def _unshrunk(self) -> Unshrunk:
        coefficients = np.concatenate(self.coefficients)
        path = self._path(self.sample)
        return Unshrunk.of(self.sample, self.terms, coefficients, self.garch, path)

    @cached_property
    def _blocks(self) -> dict[tuple[int, ...], slice]:
        """Each covariate's columns, and where their coefficients lie among all."""
        ends = np.cumsum([0, *map(len, self.coefficients)])
        return {at: slice(ends[at[0]], ends[at[-1] + 1]) for at in self.sample.groups.values()}

    @cached_property
    def _typical_regressors(self) -> list[tuple[slice, np.ndarray]]:
        """A covariate's regressors, which hold its past, regressed on its present basis.

        For each column: the covariate's block, and the slopes on that column's basis functions.
        """
        typical = []
        for columns, block in self._blocks.items():
            bases = [self.terms[j].along(self.sample.covariates[:, j]) for j in columns]
            design = np.vstack([regressors(basis) for basis in bases])
            slopes = np.linalg.lstsq(np.vstack(bases).T, design.T, 1e-6)[0].T
            typical += [(block, own) for own in np.hsplit(slopes, len(columns))]
        return typical

    def _log_factor(self, columns: Sequence[int], values: np.ndarray) -> np.ndarray:
        """One covariate's f, (n,), from the values of its columns, (n, len(columns))."""
        pairs = zip(columns, values.T, strict=True)
        logs = [self.coefficients[j] @ regressors(self.terms[j].along(x)) for j, x in pairs]
        return np.sum(logs, axis=0)

    def _logs(self, covariates: np.ndarray) -> np.ndarray:
        """Every f: a row per covariate, a column per period."""
        logs = [self._log_factor(at, covariates[:, at]) for at in self._blocks]
        return np.reshape(logs, (len(logs), len(covariates)))

    def _path(self, sample: Sample) -> Path:
        if sample is self.sample:
            return self._continuation.fitted
        return self.garch.filter(sample, self._logs(sample.covariates))

    def _coming_logs(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        """The sum of the f_j in each coming period, forecast where covariates are unknown."""
        rows = np.vstack([sample.covariates[-RECENT_ROWS:], future])
        fitted = self._scaled(self.sample.covariates)
        scenario = Scenario(fitted, self._scaled(rows), self.fitted_variance)
        return self._continuation.expected_logs(scenario, self._inputs(rows))[-len(future) :]

    def _scaled(self, covariates: np.ndarray) -> np.ndarray:
        columns = [term.scaled(x) for term, x in zip(self.terms, covariates.T, strict=True)]
        return np.reshape(columns, covariates.T.shape).T

    def _inputs(self, covariates: np.ndarray) -> np.ndarray:
        """Each column's `ewma_inputs`: (columns, decays, periods)."""
        columns = zip(self.terms, self.coefficients, covariates.T, strict=True)
        return np.array([ewma_inputs(term.along(x), own) for term, own, x in columns])

    @cached_property
    def _continuation(self) -> Continuation:
        covariates = self.sample.covariates
        fitted = self.garch.filter(self.sample, self._logs(covariates))
        scheduled = np.array([self._is_scheduled(at) for at in self._blocks], dtype=bool)
        return Continuation(self.garch, fitted, self._inputs(covariates), scheduled)

    def _is_scheduled(self, columns: tuple[int, ...]) -> bool:
        """Cycles and passing events follow the calendar, whether or not they were marked known."""
        term = self.terms[columns[0]]
        if self.sample.known[columns[0]] or len(term.steps):
            return True
        is_dummy = len(term.projection) == 1
        x = self.sample.covariates[:, columns]
        levels = [*x.T, x.sum(axis=1)]  # the dummies' sum stands for the reference level
        return is_dummy and all(autocorrelations(level)[1] < TRANSIENT for level in levels)

    def variance(self, sample: Sample) -> np.ndarray:
        return self._path(sample).variance

    def forecast(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        return self._continuation.forecast(self._path(sample), self._coming_logs(sample, future))

    def simulate(self, sample: Sample, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        continuation = self._continuation
        past = self._path(sample)
        logs = self._coming_logs(sample, future)
        unknown = np.isnan(future[1:, [at[0] for at in self._blocks]]).any(axis=0)
        if (unknown & ~continuation.scheduled).any():
            variances = continuation.forecast(past, logs)[:, None]
            variances = variances * continuation.reaction(past, shocks)
        else:
            variances = continuation.simulate(past, logs, shocks)
        return np.sqrt(variances) * shocks

    def parameters(self) -> list[Parameter]:
        omega, *leverage = self.errors[len(self.dynamics) :]
        own = [Parameter("omega", self.garch.omega, omega, is_variance=True)]
        if self.sample.order.o and self.has_leverage:
            own.append(Parameter("leverage", self.garch.leverage, *leverage))
        return super().parameters() + own

    def notes(self) -> list[str]:
        notes = []
        if self.terms:
            edf = {name: self.edf[list(at)].sum() for name, at in self.sample.groups.items()}
            listed = ", ".join(f"{name} {max(each, 0):.1f}" for name, each in edf.items())
            notes.append(f"Degrees of freedom (0 is no effect): {listed}")
        if self.terms or self.garch.leverage:
            notes.append("The persistence is that of h, once the factor is taken out.")
        most = ceiling(self.sample.nobs)
        if abs(self.sample.order.persistence_weights @ self.dynamics - most) < 1e-6:
            notes.append(
                f"Persistence is at its ceiling of {most:.3f}: h is a slowly moving level."
            )
        size = np.abs(self.shocks)
        if size.max() > OUTLIER:
            day = self.sample.index[[size.argmax()]].astype(str)[0]
            notes.append(
                f"The return at {day} is {size.max():.0f} standard deviations, and was given "
                "little weight. Check it for a split or an error."
            )
        return notes

    def own_record(self) -> Record:
        return {
            "garch": self.garch.record(),
            "terms": [term.record() for term in self.terms],
            "coefficients": [numbers(block) for block in self.coefficients],
            "covariances": [numbers(self.covariance[at, at]) for at in self._blocks.values()],
            "edf": numbers(self.edf),
            "has_leverage": self.has_leverage,
        }

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        return {
            "garch": Garch.read(record["garch"]),
            "terms": [CovariateTerm.read(term) for term in record["terms"]],
            "coefficients": [floats(block) for block in record["coefficients"]],
            # A block per covariate; format 2 had one per column.
            "covariance": block_diag(*map(floats, record["covariances"])),
            "edf": floats(record["edf"]),
            "has_leverage": bool(record.get("has_leverage", record["terms"])),
        }
