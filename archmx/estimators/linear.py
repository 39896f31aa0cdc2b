"""The linear ARCH-X model of Francq and Thieu (2019): m(x) = omega + pi . x, with pi >= 0.

Their model keeps the variance positive by requiring non-negative covariates. A covariate that
goes negative, such as a return, is measured here from its sample minimum, and later values
below that minimum count as the minimum. Non-negative covariates are used as they are.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from archmx.engines.fixed import M_FLOOR
from archmx.engines.order import ARCH_1
from archmx.engines.qmle import QuasiFit, maximise
from archmx.errors import InputError
from archmx.estimators.common.archm import ArchM
from archmx.estimators.common.protocol import Parameter
from archmx.estimators.common.response import Uncertainty, unpenalised_uncertainty
from archmx.estimators.common.support import FEWEST_ROWS, effective_rows
from archmx.hints import DistName
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample
from archmx.wording import counted


@dataclass(frozen=True, kw_only=True, eq=False)
class Linear(ArchM):
    """omega + slopes . max(x, lowest). With no slopes it is the constant of a plain GARCH."""

    default_order = ARCH_1
    options = ("dist",)

    omega: float
    slopes: np.ndarray
    lowest: np.ndarray

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        taken = [name for name in sample.names if name in ["omega", *sample.order.names]]
        if taken:
            raise InputError(f"Covariate {taken[0]!r} has the name of a parameter: rename it.")
        # The level that has no dummy gets a coefficient too, so any level can be the calmest.
        categoricals = [c for c in sample.groups.values() if sample.sources[c[0]].levels]
        members = np.zeros((len(categoricals), len(sample.names)))
        for row, columns in zip(members, categoricals, strict=True):
            row[list(columns)] = 1
        first_levels = 1 - members @ sample.covariates.T
        quasi = linear_likelihood(sample, *first_levels, dist=options.get("dist", "normal"))

        # (omega, slopes) for x as given = to_original @ the fitted coefficients.
        lowest, units = _origin_and_units(sample.covariates)
        omega = np.concatenate([[1], -lowest / units, np.ones(len(members))])
        slopes = np.hstack([np.zeros((len(units), 1)), np.diag(1 / units), -members.T])
        to_original = block_diag(np.eye(len(quasi.dynamics)), np.vstack([omega, slopes]))
        influence = quasi.influence()
        return cls.from_quasi(
            sample,
            quasi,
            errors=np.linalg.norm(to_original @ influence, axis=1),
            nu_error=quasi.nu_error(influence),
            size=len(to_original) + quasi.distribution.size,
            omega=float(omega @ quasi.coefficients) + M_FLOOR,
            slopes=slopes @ quasi.coefficients,
            lowest=lowest,
        )

    def m(self, covariates: np.ndarray) -> np.ndarray:
        return np.maximum(self.omega + np.maximum(covariates, self.lowest) @ self.slopes, M_FLOOR)

    def effect(self, column: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distance = np.maximum(grid, self.lowest[column]) - self.sample.covariates[:, column].mean()
        return self.slopes[column] * distance, self._slope_error(column) * np.abs(distance)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        centre = self.sample.covariates.mean(axis=0)
        basis = partial(_centred_basis, centre)
        level = self.omega - M_FLOOR + centre @ self.slopes
        return unpenalised_uncertainty(self, basis, np.append(level, self.slopes))

    def flat_beyond(self, column: int) -> np.ndarray:
        return np.array([self.lowest[column] if self.slopes[column] else -np.inf, np.inf])

    def parameters(self) -> list[Parameter]:
        # omega's bound is where m is zero at the covariates' origin.
        on_bound = bool(self.omega + self.lowest @ self.slopes < 2 * M_FLOOR)
        error = self.errors[len(self.dynamics)]
        own = [Parameter("omega", self.omega, error, is_variance=True, on_bound=on_bound)]
        for column, (name, slope) in enumerate(zip(self.sample.names, self.slopes, strict=True)):
            own.append(Parameter(name, slope, self._slope_error(column), is_variance=True))
        return super().parameters() + own

    def why_no_error(self, column: int) -> str:
        """A slope fits a few rows exactly, and the sandwich would take that for precision."""
        x = self.sample.covariates[:, column]
        rows = round(effective_rows((x - np.median(x)) / self.fitted_variance))
        if rows >= FEWEST_ROWS:
            return ""
        name = self.sample.names[column]
        return f"{name} rests on about {counted(rows, 'row')}, so its slope has no standard error."

    def _slope_error(self, column: int) -> float:
        return np.nan if self.why_no_error(column) else self.errors[len(self.dynamics) + 1 + column]

    def notes(self) -> list[str]:
        return [note for note in map(self.why_no_error, range(len(self.slopes))) if note]

    def own_record(self) -> Record:
        return {"omega": self.omega, "slopes": numbers(self.slopes), "lowest": numbers(self.lowest)}

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        arrays = {name: floats(record[name]) for name in ("slopes", "lowest")}
        return {"omega": float(record["omega"]), **arrays}


def linear_likelihood(sample: Sample, *extra: np.ndarray, dist: DistName = "normal") -> QuasiFit:
    """The fit of m = c @ (1, the shifted and rescaled covariates, `extra` rows), with c >= 0."""
    lowest, units = _origin_and_units(sample.covariates)
    basis = np.vstack([np.ones(sample.nobs), ((sample.covariates - lowest) / units).T, *extra])
    quasi = maximise(sample.recursion(), basis, dist=dist)
    quasi.warn_if_failed("linear fit")
    return quasi


def _centred_basis(centre: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    return np.vstack([np.ones(len(covariates)), (covariates - centre).T])


def _origin_and_units(covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(x - origin) / unit is non-negative, with a mean of 1."""
    lowest = covariates.min(axis=0, initial=0.0)
    return lowest, (covariates - lowest).mean(axis=0)
