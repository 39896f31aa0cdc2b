"""The spline estimator of `archmx.paper`, as a model that can forecast and be saved."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.interpolate import BSpline

from archmx.engines.order import ARCH_1
from archmx.estimators.common.archm import ArchM
from archmx.estimators.common.response import Uncertainty, unpenalised_uncertainty
from archmx.paper import spline_m, spline_qmle, tensor_product
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample


@dataclass(frozen=True, kw_only=True, eq=False)
class Spline(ArchM):
    """m(x) = theta' B(x), where B is the tensor product of each covariate's B-splines.

    Beyond the paper, the order may be GJR-GARCH, and the likelihood Student's.
    """

    default_order = ARCH_1
    interacts = True
    options = ("knots", "dist")
    without_covariates = "linear"

    bases: list[BSpline]  # for each column, a spline whose value is the vector of its B-splines
    coefficients: np.ndarray  # theta, (K,), with the last covariate's index running fastest

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        groups = sample.groups.values()
        bases, qmle, tuning = spline_qmle(sample.recursion(), sample.covariates, groups, **options)
        own = {"tuning": tuning, "bases": bases, "coefficients": qmle.coefficients}
        return cls.from_quasi(sample, qmle, **own)

    def m(self, covariates: np.ndarray) -> np.ndarray:
        return spline_m(self.coefficients, self.bases, self.sample.groups.values(), covariates)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        basis = partial(tensor_product, self.bases, list(self.sample.groups.values()))
        return unpenalised_uncertainty(self, basis, self.coefficients)

    def own_record(self) -> Record:
        bases = [{"knots": numbers(basis.t), "degree": int(basis.k)} for basis in self.bases]
        return {"bases": bases, "coefficients": numbers(self.coefficients)}

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        stored = [(floats(basis["knots"]), basis["degree"]) for basis in record["bases"]]
        bases = [BSpline(t, np.eye(len(t) - k - 1), k) for t, k in stored]
        return {"bases": bases, "coefficients": floats(record["coefficients"])}
