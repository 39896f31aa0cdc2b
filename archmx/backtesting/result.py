"""What `backtest` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from archmx.backtesting.losses import (
    christoffersen,
    confidence_set,
    diebold_mariano,
    kupiec,
    nested_diebold_mariano,
)
from archmx.display.panels import Displayed, Panel, format_pvalue, format_tests, sample_notes
from archmx.engines.order import GJR_GARCH, Order
from archmx.model.specification import Specification
from archmx.sample.alignment import Aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COVARIATE_TEST = "Diebold-Mariano, covariates"
SIGNIFICANCE = 0.05  # of the verdicts
SET_SIZE = 0.1  # a model stays in the 90% confidence set if its p-value exceeds this


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Displayed):
    """The result of `backtest`. The benchmark is GJR-GARCH(1, 1, 1) without covariates.

    Attributes
    ----------
    forecasts : DataFrame
        A row per day forecast: its ``return``; the model's ``variance``, ``value_at_risk`` and
        ``qlike`` loss; and the same three for the benchmark, prefixed ``benchmark_``, for each
        rival, prefixed by its name, and for the model without covariates, ``no_covariates_``.
        With a `horizon` a row is a block, labelled by its last day, and has the sums over it.
        With that or a `proxy`, ``realized`` is the variance that the forecasts are scored against.
    used : DataFrame
        Which covariates each fit used, indexed by the last day of its training window.
    qlike, benchmark_qlike : float
        Mean of log(variance) + (y - mean)^2 / variance, or with ``realized`` for that square: lower
        is better. Other units for y shift both by the same constant.
    covariate_gain : float
        The mean loss of the same estimator and order without covariates, less `qlike`: positive
        when the covariates help. It is zero if there are none.
    gain : float
        ``benchmark_qlike - qlike``: positive when the model forecasts better. It counts the
        model's own form as well as its covariates.
    tests : DataFrame
        The statistic and pvalue of ``Diebold-Mariano`` (two-sided; positive favours the model),
        and for both values at risk of ``Kupiec`` (the count of breaches, with its exact binomial
        p-value) and ``Christoffersen`` (conditional coverage).
        With covariates, ``Diebold-Mariano, covariates`` tests `covariate_gain`. As the two models
        are nested, it is one-sided and adds a small constant to the variance. That is estimated
        from the gains' 20 slowest cosines, and the statistic is Student's t.
    comparison : DataFrame
        A row for the model, each rival and the benchmark: its ``order``, mean ``qlike``, ``gain``
        over the benchmark, number of ``breaches``, and ``mcs_pvalue``. Those with ``in_set`` form
        the 90% model confidence set, which these days cannot tell from the best.
    settings : dict
        The arguments that produced the result.
    nobs, horizon, dropped : int
        Forecasts made, the rows that each covers, and rows lost to missing values in the sample.
    """

    forecasts: pd.DataFrame
    used: pd.DataFrame
    settings: dict[str, Any]
    dropped: int = 0
    rivals: Mapping[str, Order] = field(default_factory=dict)  # each one's order, by its name
    notes: Sequence[str] = ()
    # What was tested, so that a report can tell whether this is its model's backtest.
    specification: Specification | None = field(default=None, kw_only=True)
    data: Aligned | None = field(default=None, kw_only=True)

    @property
    def nobs(self) -> int:
        return len(self.forecasts)

    @property
    def horizon(self) -> int:
        return int(self.settings.get("horizon", 1))

    @property
    def qlike(self) -> float:
        return float(self.forecasts["qlike"].mean())

    @property
    def benchmark_qlike(self) -> float:
        return float(self.forecasts["benchmark_qlike"].mean())

    @property
    def gain(self) -> float:
        return float(self._gains("benchmark_").mean())

    @property
    def covariate_gain(self) -> float:
        return float(self._gains("no_covariates_").mean())

    @property
    def tests(self) -> pd.DataFrame:
        rows = {"Diebold-Mariano": diebold_mariano(self._gains("benchmark_"))}
        level = self.settings["level"]
        for prefix, suffix in (("", ""), ("benchmark_", ", benchmark")):
            breaches = self._breaches(prefix)
            rows[f"Kupiec{suffix}"] = kupiec(breaches, level)
            rows[f"Christoffersen{suffix}"] = christoffersen(breaches, level)
        if not self.used.empty:
            gains = self._gains("no_covariates_")
            rows[COVARIATE_TEST] = nested_diebold_mariano(gains, self.horizon)
        return pd.DataFrame(rows, ["statistic", "pvalue"]).T.rename_axis("test")

    @property
    def comparison(self) -> pd.DataFrame:
        own = self.settings["estimator"]
        prefixes = {own: ""} | {name: f"{name}_" for name in [*self.rivals, "benchmark"]}
        losses = pd.DataFrame({name: self.forecasts[f"{p}qlike"] for name, p in prefixes.items()})
        pvalues = confidence_set(losses.to_numpy())
        orders = [self.settings["order"], *self.rivals.values(), GJR_GARCH]
        return pd.DataFrame(
            {
                "order": list(map(str, orders)),
                "qlike": losses.mean(),
                "gain": self.benchmark_qlike - losses.mean(),
                "breaches": [self._breaches(prefix).sum() for prefix in prefixes.values()],
                "mcs_pvalue": pvalues,
                "in_set": pvalues > SET_SIZE,
            }
        ).rename_axis("model")

    def plot(self) -> "Figure":
        """Draw the running gains, of the covariates and over the benchmark, and the breaches."""
        from archmx.display.plots import plot_backtest

        others = {"no_covariates_": "the same model without covariates", "benchmark_": "GJR-GARCH"}
        if self.used.empty:
            del others["no_covariates_"]
        gains = {f"over {name}": self._gains(prefix) for prefix, name in others.items()}
        verdict = covariate_verdict(self)[:1]
        return plot_backtest(self.forecasts, gains, self.settings["level"], verdict)

    def panel(self) -> Panel:
        tests = self.tests
        level = self.settings["level"]
        if tests.loc["Diebold-Mariano", "pvalue"] >= SIGNIFICANCE:
            verdict = f"No significant difference from GJR-GARCH at {SIGNIFICANCE:.0%}."
        elif self.gain > 0:
            verdict = "The model forecasts better than GJR-GARCH."
        else:
            verdict = "The model forecasts WORSE than GJR-GARCH."
        notes = [
            *covariate_verdict(self),
            f"QLIKE {self.qlike:.4f}, benchmark {self.benchmark_qlike:.4f}, gain {self.gain:+.4f}",
            verdict,
            f"Breaches of the {100 * level:g}% value at risk: {self._breaches('').sum()}, "
            f"benchmark {self._breaches('benchmark_').sum()}, expected {level * self.nobs:.1f}",
        ]
        if not self.used.empty and (self.settings["select"] or not self.used.to_numpy().all()):
            counts = ", ".join(f"{name} {count}" for name, count in self.used.sum().items())
            notes.append(f"Fits that used each covariate, of {len(self.used)}: {counts}")
        if self.rivals:
            notes += self._rival_notes()
        notes += [*self.notes, *sample_notes(1, self.dropped)]
        title = f"Backtest on {self.nobs} one-step forecasts"
        if self.horizon > 1:
            title = f"Backtest on {self.nobs} forecasts, each of {self.horizon} periods"
        return Panel(title, self.settings, format_tests(tests), notes)

    def _rival_notes(self) -> list[str]:
        table = self.comparison.sort_values("gain", ascending=False, kind="stable")
        lines = [
            f"{name}, {row.order}: gain {row.gain:+.4f}, {row.breaches} breaches, "
            f"MCS p-value {format_pvalue(row.mcs_pvalue)}"
            for name, row in zip(table.index, table.itertuples(), strict=True)
        ]
        kept = ", ".join(table.index[table["in_set"]])
        return [*lines, f"{1 - SET_SIZE:.0%} model confidence set (MCS): {kept}"]

    def _gains(self, prefix: str) -> np.ndarray:
        return (self.forecasts[f"{prefix}qlike"] - self.forecasts["qlike"]).to_numpy()

    def _breaches(self, prefix: str) -> np.ndarray:
        return (self.forecasts["return"] < -self.forecasts[f"{prefix}value_at_risk"]).to_numpy()


def covariate_verdict(result: Backtest) -> list[str]:
    """Did the covariates help? The answer, then its evidence; nothing if there were none."""
    if result.used.empty:
        return []
    if not result.used.to_numpy().any():
        why = "was selected" if result.settings["select"] else "varied"
        return [f"No covariate {why} in training, so none was tried."]
    gain = result.covariate_gain
    pvalue = result.tests.loc[COVARIATE_TEST, "pvalue"]
    if pvalue < SIGNIFICANCE:
        answer = "improved"
    else:
        answer = "did not significantly improve" if gain > 0 else "did not improve"
    return [
        f"The covariates {answer} the forecasts.",
        f"Their QLIKE gain over the same model without them is {gain:+.4f} "
        f"(p-value {format_pvalue(pvalue)}).",
    ]
