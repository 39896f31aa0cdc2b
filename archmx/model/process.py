"""A mean and a variance together, in a `Sample`'s units: all that a fitted model computes with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import norm, t

from archmx.engines.fixed import DECAYS
from archmx.estimators.common.mean import ConditionalMean, fit_mean
from archmx.estimators.common.protocol import Estimate
from archmx.estimators.self_check import misfit
from archmx.estimators.table import estimate, for_sample
from archmx.hints import Covariates, Returns
from archmx.sample.history import appended_sample
from archmx.sample.record import Record, appended_record, read_appended, read_sample, sample_record
from archmx.sample.rows import Sample
from archmx.wording import counted, day


@dataclass(frozen=True, eq=False)
class Process:
    """return = mean + sigma * shock. The estimate of sigma sees only what the mean leaves."""

    estimator: str
    sample: Sample  # the rows that were fitted
    mean: ConditionalMean | None  # None where the sample's centre is all of it
    estimate: Estimate
    options: dict[str, Any]  # as they were asked for; `estimate.tuning` has what the data made them
    appended: Sample | None = None  # the fitted rows and later ones

    @classmethod
    def fit(cls, estimator: str, sample: Sample, **options: Any) -> "Process":
        mean = fit_mean(sample) if sample.mean == "regression" else None
        fitted = estimate(estimator, _less_mean(mean, sample), **options)
        # A count or a width may be one of NumPy's numbers, which JSON cannot hold.
        asked = {key: np.asarray(value).item() for key, value in options.items()}
        return cls(estimator, sample, mean, fitted, asked)

    @property
    def shocks(self) -> np.ndarray:
        """The standardised residuals z_t = (return - mean) / sigma of the fitted rows: (n,)."""
        return self.estimate.shocks

    @property
    def latest(self) -> Sample:
        """The rows that a forecast continues."""
        return self.appended or self.sample

    @cached_property
    def latest_estimate(self) -> Estimate:
        """The same estimates on those rows, for their variances and residuals alone."""
        if self.appended is None:
            return self.estimate
        moved = replace(self.estimate, sample=self._residuals(self.appended))
        # Not its own, since an estimate may build its m from its sample, as a kernel does.
        vars(moved)["fitted_variance"] = self.estimate.variance(moved.sample)
        return moved

    @property
    def notes(self) -> list[str]:
        """Lines for a summary, about the data."""
        if self.appended is None:
            return self.sample.data.notes
        rows = counted(self.appended.nobs - self.sample.nobs, "row")
        moved = f"With the same estimates, moved on by {rows}, to {day(self.appended.last_day)}."
        return [*self.appended.data.notes, moved]

    @cached_property
    def misfit(self) -> str:
        """What the self-check finds wrong with the fit, and what to try; empty if nothing."""
        return misfit(self.latest_estimate)

    @property
    def size(self) -> float:
        """The effective number of parameters."""
        slopes = 0 if self.mean is None else self.mean.size
        return self.estimate.size + slopes + (self.sample.mean != "zero")

    @property
    def decay(self) -> float:
        """The slowest rate at which the variance forgets its start: the betas', or an EWMA's."""
        betas = self.estimate.dynamics[self.sample.order.p + self.sample.order.o :]
        return max(float(betas.sum()), max(DECAYS) * self.estimate.multiplies)

    @property
    def loglikelihood(self) -> float:
        """The sum of log f(z_t) - log sigma_t, for f normal or Student's t with unit variance."""
        nu = self.estimate.nu
        distribution = norm() if np.isnan(nu) else t(nu, scale=np.sqrt(1 - 2 / nu))
        log_volatility = np.log(self.estimate.fitted_variance) / 2
        return float(np.sum(distribution.logpdf(self.shocks) - log_volatility))

    def append(self, y: Returns, X: Covariates | None) -> "Process":
        return replace(self, appended=appended_sample(self.latest, y, X))

    def means(self, sample: Sample) -> np.ndarray:
        """The one-step conditional mean of each row of any sample: (n,)."""
        return np.zeros(sample.nobs) if self.mean is None else self.mean.of(sample)

    def variances(self, sample: Sample) -> np.ndarray:
        """The one-step conditional variance of each row of any sample: (n,)."""
        return self.estimate.variance(self._residuals(sample))

    def forecast(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        """Expected variances after the sample, (horizon,), from covariates (horizon, columns)."""
        return self.estimate.forecast(self._residuals(sample), future)

    def paths(self, sample: Sample, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Returns after the sample, shaped like `shocks`: a row per period, a column per path."""
        returns = self.estimate.simulate(self._residuals(sample), future, shocks)
        if self.mean is not None:
            last = np.full(shocks.shape[1], sample.returns[-1])
            for today, covariates in zip(returns, future, strict=True):
                today += self.mean(last, np.broadcast_to(covariates, (len(last), len(covariates))))
                last = today
        return returns

    def record(self) -> Record:
        mean = None if self.mean is None else self.mean.record()
        head = {"estimator": self.estimator, "regression": mean, "options": self.options}
        if self.appended is not None:
            head["appended"] = appended_record(self.sample, self.appended)
        return head | self.estimate.record() | sample_record(self.sample)

    @classmethod
    def read(cls, record: Record) -> "Process":
        sample = read_sample(record)
        name = record["estimator"]
        mean = ConditionalMean.read(record["regression"]) if sample.mean == "regression" else None
        fitted = for_sample(name, sample).read(record, _less_mean(mean, sample))
        if len(fitted.dynamics) != sum(sample.order):
            raise ValueError("its lengths disagree")
        if not (fitted.m(sample.covariates[:1]) > 0).all():
            raise ValueError("its m is not positive")
        used = fitted.tuning | {"dist": "normal" if np.isnan(fitted.nu) else "t"}  # formats 1, 2
        appended = read_appended(record["appended"], sample) if "appended" in record else None
        return cls(name, sample, mean, fitted, dict(record.get("options", used)), appended)

    def _residuals(self, sample: Sample) -> Sample:
        return self.estimate.sample if sample is self.sample else _less_mean(self.mean, sample)


def _less_mean(mean: ConditionalMean | None, sample: Sample) -> Sample:
    return sample if mean is None else mean.residuals(sample)
