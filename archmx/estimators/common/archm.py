"""The paper's form: m(x) is added inside the GARCH recursion. A subclass supplies m."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from archmx.engines.fixed import AVERAGING_ROWS, M_FLOOR, RECENT_ROWS
from archmx.engines.qmle import QuasiFit
from archmx.estimators.common.protocol import Contrast, Estimate, Response
from archmx.estimators.common.response import Uncertainty, added_response, mean_at
from archmx.estimators.common.unknown import Scenario
from archmx.sample.rows import Sample
from archmx.wording import warn


class ArchM(Estimate):
    """sigma2[t] = m(x[t]) + sum_j (alpha_j + gamma_j 1[e < 0]) e[t-j]^2 + beta_j sigma2[t-j]."""

    interacts: ClassVar[bool] = False  # m is not a sum of one term for each covariate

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
        m = self.expected_m(sample, future)
        past = self.variance(sample)
        return sample.recursion(self.backcast).ahead(self.dynamics, past, m, shocks)

    def flat_beyond(self, column: int) -> np.ndarray:
        """The two values of a covariate beyond which m stops following it."""
        observed = self.sample.covariates[:, column]
        return np.array([observed.min(), observed.max()])

    def expected_m(self, sample: Sample, future: np.ndarray) -> np.ndarray:
        """m in each coming period, forecast where covariates are unknown: see `unknown`."""
        rows = np.vstack([sample.covariates[-RECENT_ROWS:], future])
        coming = slice(-len(future), None)
        held = pd.DataFrame(rows).ffill().to_numpy()
        self._warn_where_flat(held[coming])
        if not np.isnan(future).any():
            return self.m(future)
        scenario = Scenario(self.sample.covariates, rows, self.fitted_variance)
        m = self.m(held)
        for unknown, fitted, term in self._unknown_terms(scenario, held, m):
            least = min(fitted.min(), term[~unknown].min())
            m = m - term + np.maximum(scenario.filled(unknown, fitted, term), least)
        return np.maximum(m[coming], M_FLOOR)

    def _unknown_terms(
        self, scenario: Scenario, held: np.ndarray, m: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The terms of m to forecast: where each is unknown, and it in the sample and in `held`.

        `held` is the scenario's rows with each covariate's latest value carried on, and gives `m`.
        With interactions m is one term. To vary some covariates while the others stay would take
        it to combinations that never occurred, where it can be anything.
        """
        if self.interacts:
            yield np.isnan(scenario.rows).any(axis=1), self.fitted_m, m
            return
        for block in scenario.blocks:
            unknown = scenario.is_unknown(block)
            if unknown.any():
                own = np.isin(np.arange(held.shape[1]), block)
                fitted = self.m(np.where(own, scenario.fitted, held[0]))
                yield unknown, fitted, self.m(np.where(own, held, held[0]))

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

    def response(
        self, contrast: Contrast, periods: int, held: bool, confidence: float | None
    ) -> Response:
        return added_response(self, contrast, periods, held, confidence)

    def sustained(self, contrast: Contrast) -> float:
        """In the long run the variance is m's mean over one less the persistence, which cancels."""
        low, high = mean_at(self.m, self.sample.covariates, contrast)
        on_floor = min(low, high) < 2 * self.lowest_m
        return np.nan if on_floor else float(np.sqrt(high / low))

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """The distribution of the estimates, if the estimator gives one."""
        return None

    @cached_property
    def lowest_m(self) -> float:
        """The floor that the estimator keeps m above."""
        return M_FLOOR

    def notes(self) -> list[str]:
        return [f"Covariates: {', '.join(map(str, self.sample.names)) or 'none'}"]
