"""What every estimator provides. A fitted model asks nothing else of it."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from archmx.engines.order import GJR_GARCH, Order
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample


class Parameter(NamedTuple):
    name: Hashable
    value: float
    error: float
    is_variance: bool = False  # so it is shown in y's units squared
    on_bound: bool = False  # a value of zero always is


class Contrast(NamedTuple):
    """Two settings of some columns of the covariates, whose volatilities are to be compared."""

    columns: list[int]
    low: np.ndarray  # a value for each of the columns
    high: np.ndarray


class Response(NamedTuple):
    """The volatility at a contrast's high values over that at its low ones. Each is (periods,)."""

    ratio: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def around(cls, ratio: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Response":
        """Widen a band to hold the estimate, which a penalty or a bound may have moved from it."""
        return cls(ratio, np.minimum(lower, ratio), np.maximum(upper, ratio))

    @classmethod
    def without_band(cls, ratio: np.ndarray) -> "Response":
        missing = np.full(len(ratio), np.nan)
        return cls(ratio, missing, missing)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """A fitted variance, in the units of its `Sample`. Each estimator is one subclass.

    A `future` has a row per coming period: the covariates that enter its variance, already
    lagged, with NaN for a value that is not known yet.
    """

    default_order: ClassVar[Order] = GJR_GARCH
    options: ClassVar[tuple[str, ...]] = ()  # the arguments of `archmx.fit` that `fit` takes
    without_covariates: ClassVar[str | None] = None  # the estimator to stand in, if there are none
    multiplies: ClassVar[bool] = False  # m is a factor with no units, and not a variance
    threaded: ClassVar[bool] = False  # the fit gains from several cores

    sample: Sample
    backcast: float  # stands in for every variance and square before the data
    dynamics: np.ndarray  # alpha, gamma, beta
    errors: np.ndarray  # standard errors, those of the dynamics first
    size: float  # effective number of parameters in the variance
    converged: bool = True
    tuning: dict[str, float] = field(default_factory=dict)
    nu: float = np.nan  # Student's degrees of freedom, if the likelihood is his
    nu_error: float = np.nan

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        raise NotImplementedError

    def m(self, covariates: np.ndarray) -> np.ndarray:
        """What each row of covariates adds to the variance, or multiplies it by."""
        raise NotImplementedError

    def effect(self, column: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """m along one column (log m, if it `multiplies`) less its sample mean, and its errors."""
        raise NotImplementedError

    def response(
        self, contrast: Contrast, periods: int, held: bool, confidence: float | None
    ) -> Response:
        """The impulse response to a contrast that lasts one period, or is `held` throughout.

        It compares mean variances over the sample's days, each after its own past, and with the
        other covariates as observed. Without a `confidence` the band is not computed.
        """
        raise NotImplementedError

    def sustained(self, contrast: Contrast) -> float:
        """The limit of the held response: NaN if a bound sets it, and not the data."""
        raise NotImplementedError

    def variance(self, sample: Sample) -> np.ndarray:
        """One-step variances of any sample, with everything estimated held frozen."""
        raise NotImplementedError

    def forecast(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        """The expected variance of each period after the sample."""
        raise NotImplementedError

    def simulate(self, sample: Sample, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Returns that continue the sample. `shocks` has a row per period, a column per path."""
        raise NotImplementedError

    def own_record(self) -> Record:
        """The subclass's own fields, as JSON."""
        raise NotImplementedError

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        """The same fields, from any record that a release has written."""
        raise NotImplementedError

    def why_no_error(self, column: int) -> str:
        """A sentence, if the data cannot support an error for this column's effect."""
        return ""

    def notes(self) -> list[str]:
        """Lines for the summary."""
        return []

    def parameters(self) -> list[Parameter]:
        terms = zip(self.sample.order.names, self.dynamics, self.errors, strict=False)
        return [Parameter(*term) for term in terms]

    @cached_property
    def fitted_variance(self) -> np.ndarray:
        return self.variance(self.sample)

    @property
    def shocks(self) -> np.ndarray:
        """The standardised residuals of its own sample: (n,)."""
        return self.sample.returns / np.sqrt(self.fitted_variance)  # type: ignore[no-any-return]

    def record(self) -> Record:
        return {
            "tuning": self.tuning,
            "backcast": self.backcast,
            "converged": self.converged,
            "m": self.own_record(),
            "dynamics": numbers(self.dynamics),
            "errors": numbers(self.errors),
            "size": numbers(self.size),
            "nu": numbers(self.nu),
            "nu_error": numbers(self.nu_error),
        }

    @classmethod
    def read(cls, record: Record, sample: Sample) -> Self:
        return cls(
            sample=sample,
            backcast=float(record["backcast"]),
            dynamics=floats(record["dynamics"]),
            errors=floats(record["errors"]),
            size=float(floats(record["size"])),
            converged=bool(record["converged"]),
            tuning=dict(record["tuning"]),
            nu=float(floats(record.get("nu"))),
            nu_error=float(floats(record.get("nu_error"))),
            **cls.read_own(record["m"]),
        )
