"""The paper's form: m(x) is added inside the GARCH recursion. A subclass supplies m."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from archmx.engines.fixed import AVERAGING_ROWS, M_FLOOR
from archmx.engines.qmle import QuasiFit
from archmx.estimators.common.protocol import Estimate
from archmx.sample.rows import Sample
from archmx.wording import warn


class ArchM(Estimate):
    """sigma2[t] = m(x[t]) + sum_j (alpha_j + gamma_j 1[e < 0]) e[t-j]^2 + beta_j sigma2[t-j]."""

    @classmethod
    def from_quasi(cls, sample: Sample, quasi: QuasiFit, **fields: Any) -> Self:
        """The estimate at a likelihood's maximum. `fields` are the subclass's own.

        They may replace `errors`, `nu_error` and `size`, which are those of an unpenalised fit.
        """
        if "errors" not in fields:
            influence = quasi.influence()
            fields["errors"] = np.linalg.norm(influence[: len(quasi.dynamics)], axis=1)
            fields["nu_error"] = quasi.nu_error(influence)
        fields.setdefault("size", len(quasi.parameters) + quasi.distribution.size)
        return cls(
            sample=sample,
            backcast=quasi.recursion.backcast,
            dynamics=quasi.dynamics,
            nu=quasi.distribution.nu,
            converged=quasi.converged,
            **fields,
        )

    @cached_property
    def fitted_m(self) -> np.ndarray:
        return self.m(self.sample.covariates)

    def variance(self, sample: Sample) -> np.ndarray:
        m = self.fitted_m if sample is self.sample else self.m(sample.covariates)
        return sample.recursion(self.backcast).variance(self.dynamics, m)

    def forecast(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        return self._ahead(sample, future, None)[:, 0]

    def simulate(self, sample: Sample, future: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return np.sqrt(self._ahead(sample, future, shocks)) * shocks

    def _ahead(self, sample: Sample, future: np.ndarray, shocks: np.ndarray | None) -> np.ndarray:
        m, past = self.expected_m(sample, future), self.variance(sample)
        return sample.recursion(self.backcast).ahead(self.dynamics, past, m, shocks)

    def flat_beyond(self, column: int) -> np.ndarray:
        """The two values of a covariate beyond which m stops following it."""
        observed = self.sample.covariates[:, column]
        return np.array([observed.min(), observed.max()])

    def expected_m(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        """Where covariates are unknown, m goes from their last values to its mean over them.

        It moves as an AR(1) with the fitted m's autocorrelation. So the effect of a persistent
        covariate fades slowly, and that of a return at once. Covariates that are unknown in the
        same periods fade together.
        """
        periods = np.arange(1, len(future) + 1)[:, None]
        last_seen = np.maximum.accumulate(np.where(np.isnan(future), 0, periods))
        latest = np.take_along_axis(np.vstack([sample.covariates[-1], future]), last_seen, axis=0)
        self._warn_where_flat(latest)
        held = self.m(latest)
        m, ages = held.copy(), (periods - last_seen).T
        for age in {age.tobytes(): age for age in ages if age.any()}.values():
            rows = age > 0
            means, rate = self._averaged(latest[rows], (ages == age).all(axis=1))
            fading = rate ** age[rows]
            m[rows] = m[rows] - held[rows] + fading * held[rows] + (1 - fading) * means
        return np.maximum(m, M_FLOOR)

    def _averaged(self, rows: np.ndarray, unknown: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's mean m as the unknown columns run over the sample, and its autocorrelation."""
        if unknown.all():
            return np.full(len(rows), self.fitted_m.mean()), autocorrelation(self.fitted_m)
        fitted = self.sample.covariates
        some = fitted[:: 1 + len(fitted) // AVERAGING_ROWS]
        scenarios, which = np.unique(np.where(unknown, 0, rows), axis=0, return_inverse=True)
        means = np.array([self.m(np.where(unknown, some, given)).mean() for given in scenarios])
        return means[which.ravel()], autocorrelation(self.m(np.where(unknown, fitted, fitted[-1])))

    def _warn_where_flat(self, rows: np.ndarray) -> None:
        for column, (name, x) in enumerate(zip(self.sample.names, rows.T, strict=True)):
            inside = np.clip(x, *self.flat_beyond(column))
            furthest = np.abs(x - inside).argmax()
            if x[furthest] != inside[furthest]:
                warn(
                    f"Covariate {name!r} reaches {x[furthest]:g} in this forecast, but its fitted "
                    f"effect is held flat beyond {inside[furthest]:g}, so the risk may be "
                    "misjudged. Fit on a period that includes such values, or compare estimators.",
                    key=("held flat", name),
                )

    def effect(self, column: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The other covariates stay at their medians. No theory gives errors, so they are NaN."""
        covariates = self.sample.covariates
        count = min(len(covariates), AVERAGING_ROWS)
        ranks = ((np.arange(count) + 0.5) * len(covariates) / count).astype(int)
        values = np.append(grid, np.sort(covariates[:, column])[ranks])
        rows = np.tile(np.quantile(covariates, 0.5, axis=0, method="lower"), (len(values), 1))
        # A categorical's other dummies are off, as a day has only one level.
        rows[:, next(group for group in self.sample.groups.values() if column in group)] = 0
        rows[:, column] = values
        curve, typical = np.split(self.m(rows), [len(grid)])
        return curve - typical.mean(), np.full(len(grid), np.nan)

    def counterfactual(self, columns: list[int], values: np.ndarray) -> tuple[float, float]:
        """In the long run the variance is m's mean over one less the persistence, which cancels."""
        covariates = self.sample.covariates.copy()
        covariates[:, columns] = values
        m = float(self.m(covariates).mean())
        return m + float(np.mean(self.fitted_variance - self.fitted_m)), m

    def notes(self) -> list[str]:
        return [f"Covariates: {', '.join(map(str, self.sample.names)) or 'none'}"]


def autocorrelation(series: np.ndarray) -> float:
    """At the first lag, and at least zero."""
    centred = series - series.mean()
    return max(centred[1:] @ centred[:-1], 0.0) / max(centred @ centred, 1e-300)
