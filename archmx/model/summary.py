"""The figures that describe a fit, and the panel that shows them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from archmx.display.panels import Panel, format_number, sample_notes
from archmx.engines.distributions import NU_RANGE
from archmx.engines.fixed import M_FLOOR
from archmx.engines.recursion import backcast_variance
from archmx.estimators.common.protocol import Estimate, Parameter
from archmx.model.process import Process
from archmx.wording import day


def settings_of(process: Process) -> dict[str, Any]:
    estimate = process.estimate
    dist = {} if np.isnan(estimate.nu) else {"dist": "t"}
    return {"estimator": process.estimator} | estimate.tuning | process.sample.settings | dist


def parameter_table(estimate: Estimate) -> pd.DataFrame:
    """Each parameter's estimate and std_error in y's units, its pvalue, and whether on_bound."""
    parameters = estimate.parameters()
    if not np.isnan(estimate.nu):
        parameters.append(Parameter("nu", estimate.nu, estimate.nu_error))
    bound = _dynamics_on_bounds(estimate)
    rows = []
    for name, value, error, is_variance, on_bound in parameters:
        on_bound = on_bound or value == 0 or name in bound
        pvalue = np.nan if on_bound or not error > 0 else 2 * norm.sf(abs(value) / error)
        units = estimate.sample.scale**2 if is_variance else 1.0
        rows.append((value * units, error * units, pvalue, on_bound))
    index = pd.Index([parameter.name for parameter in parameters], tupleize_cols=False)
    return pd.DataFrame(rows, index, ["estimate", "std_error", "pvalue", "on_bound"])


def on_bounds(estimate: Estimate) -> str:
    """The names of what is on a bound."""
    table = parameter_table(estimate)
    names = [str(name) for name in table.index[table["on_bound"]]]
    if np.isinf(persistence_of(estimate)[1]):
        names.append("persistence")
    return ", ".join(names)


def _dynamics_on_bounds(estimate: Estimate) -> list[str]:
    """The gammas that cancel their alphas, so that a fall adds nothing to the variance."""
    order = estimate.sample.order
    alpha, gamma, _ = np.split(estimate.dynamics, [order.p, order.p + order.o])
    pairs = zip(order.names[order.p :], alpha, gamma, strict=False)
    return [name for name, a, g in pairs if a + g < 1e-12]


def persistence_of(estimate: Estimate) -> tuple[float, float]:
    """The persistence, and its half-life."""
    persistence = float(estimate.sample.order.persistence_weights @ estimate.dynamics)
    if persistence >= 1 - 1e-8:
        return persistence, np.inf
    return persistence, float(np.log(0.5) / np.log(persistence)) if persistence > 0 else 0.0


def criteria(process: Process) -> tuple[float, float, float]:
    """The log-likelihood in y's units, AIC and BIC.

    Each row's density depends on the units, so criteria compare only if they cover the same rows.
    They therefore also score the returns that serve only as lags: as normal, with the backcast.
    """
    sample = process.sample
    size = process.size
    loglikelihood = process.loglikelihood - sample.nobs * float(np.log(sample.scale))
    returns = np.concatenate([sample.presample, sample.returns])
    volatility = np.sqrt(backcast_variance(returns) + M_FLOOR) * sample.scale
    lags = float(norm.logpdf(sample.presample * sample.scale, scale=volatility).sum())
    deviance = -2 * (loglikelihood + lags)
    return loglikelihood, deviance + 2 * size, deviance + float(np.log(len(returns))) * size


def summarise(process: Process) -> Panel:
    sample = process.sample
    estimate = process.estimate
    parameters = parameter_table(estimate)[["estimate", "std_error"]]
    persistence, half_life = persistence_of(estimate)
    loglikelihood, aic, bic = criteria(process)
    settings = {
        name: f"{value:.3g}" if isinstance(value, float) else value
        for name, value in settings_of(process).items()
    }
    periods = f"{half_life:.1f} periods" if np.isfinite(half_life) else "infinite"
    rows = sample.nobs + len(sample.presample)
    penalised = f"; AIC {aic:.1f} and BIC {bic:.1f}, on {rows} returns" if np.isfinite(aic) else ""
    notes = [
        *estimate.notes(),
        f"Persistence {persistence:.4f}, half-life {periods}",
        f"Log-likelihood {loglikelihood:.1f}{penalised}",
        *_estimation_notes(estimate),
        *process.notes,
        *sample_notes(1 if np.all(sample.known) else sample.lag, sample.data.dropped),
    ]
    if process.misfit:
        notes.append(process.misfit)
    target = "" if sample.target is None else f" of {sample.target}"
    title = f"Volatility model{target} on {sample.nobs} observations, to {day(sample.last_day)}"
    return Panel(title, settings, parameters.map(format_number), notes)


def _estimation_notes(estimate: Estimate) -> list[str]:
    if np.isnan(estimate.size):
        return ["Fitted by least squares, with no standard errors."]
    if not estimate.converged:
        return ["The optimiser did NOT converge: these results are unreliable."]
    notes = ["The optimiser converged. Standard errors are robust to non-normal shocks."]
    if bound := on_bounds(estimate):
        notes.append(f"On a bound, where estimates are not normal: {bound}")
    if np.isfinite(estimate.nu) and np.isnan(estimate.nu_error):
        notes.append(f"nu is at an end of its range {NU_RANGE}, and so has no standard error.")
    return notes
