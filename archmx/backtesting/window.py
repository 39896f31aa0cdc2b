"""One window of a backtest: every model's frozen forecasts, and their losses.

`seen` is the training window and the `new` rows that follow it. Those are cut into blocks of
`horizon` rows, and each block is forecast from the rows before it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.backtesting.arguments import BacktestRules
from archmx.backtesting.losses import qlike
from archmx.backtesting.proxy import in_place_of_squares
from archmx.engines.order import GJR_GARCH
from archmx.model.process import Process
from archmx.model.risk import simulate_risk, tail_quantile, tracking_factors
from archmx.model.specification import Specification
from archmx.sample.alignment import Aligned
from archmx.sample.history import frozen_window
from archmx.sample.newdata import future_rows
from archmx.sample.rows import Sample


class BlockForecasts(NamedTuple):
    """One model's forecasts, in y's units. Each is (blocks,)."""

    mean: np.ndarray  # of the summed return
    variance: np.ndarray  # the expected sum of squared residuals
    quantile: np.ndarray  # of the summed return less its mean
    widening: np.ndarray | float = 1.0  # of the sum, by a mean that follows the last return


def score_window(
    process: Process, seen: Aligned, new: int, rules: BacktestRules, proxy: np.ndarray | None
) -> pd.DataFrame:
    """The rows of `Backtest.forecasts` for this window. `process` is the model's own fit.

    Every model is scored about that one's mean, so that their losses differ by variance alone.
    """
    residuals = _residuals(process, seen)
    forecasts = _every_model(process, seen, residuals, new, rules)

    squares = residuals.to_numpy() ** 2
    if proxy is not None:
        squares = in_place_of_squares(proxy[-len(squares) :], squares, len(squares) - new)
    realized = _block_sums(squares[-new:], rules.horizon)
    columns = {"return": _block_sums(seen.y.to_numpy()[-new:], rules.horizon)}
    if rules.horizon > 1 or proxy is not None:
        columns["realized"] = realized
    for prefix, forecast in forecasts.items():
        columns[f"{prefix}variance"] = forecast.variance
        columns[f"{prefix}value_at_risk"] = -(forecasts[""].mean + forecast.quantile)
        columns[f"{prefix}qlike"] = qlike(realized, forecast.variance)
    last_rows = seen.y.index[-new:][rules.horizon - 1 :: rules.horizon]
    return pd.DataFrame(columns, last_rows)


def _every_model(
    process: Process, seen: Aligned, residuals: pd.Series, new: int, rules: BacktestRules
) -> dict[str, BlockForecasts]:
    """The model, the benchmark, each rival, and the model without covariates, by their prefixes."""
    model = Specification.behind(process)
    own = _forecast(process, seen, new, rules)

    def fit_and_forecast(other: Specification, data: Aligned) -> BlockForecasts:
        fitted = other.fit(data.window(0, len(data.y) - new))
        return _forecast(fitted, data, new, rules)

    def without_covariates(other: Specification) -> BlockForecasts:
        if model.mean != "regression":
            return fit_and_forecast(other, seen.keep([]))
        # The covariates stay in the mean, so this model gets what the mean leaves.
        rest = seen.keep([]).with_returns(residuals)
        forecast = fit_and_forecast(replace(other, mean="zero"), rest)
        return forecast._replace(quantile=own.widening * forecast.quantile)

    benchmark = Specification.of("additive", order=GJR_GARCH, dist=model.options["dist"])
    benchmark = replace(benchmark, mean=model.mean)
    forecasts = {"": own, "benchmark_": without_covariates(benchmark)}
    for name, rival in rules.rivals.items():
        forecasts[f"{name}_"] = fit_and_forecast(rival, seen)
    if not seen.covariates:
        forecasts["no_covariates_"] = own
    elif model == benchmark:
        forecasts["no_covariates_"] = forecasts["benchmark_"]
    else:
        forecasts["no_covariates_"] = without_covariates(model)
    return forecasts


def _residuals(process: Process, seen: Aligned) -> pd.Series:
    """y less its one-step mean, without the first rows, which serve only as lags."""
    sample = frozen_window(process.sample, seen)
    means = sample.centre + sample.scale * process.means(sample)
    return seen.y.iloc[-len(means) :] - means


def _forecast(process: Process, seen: Aligned, new: int, rules: BacktestRules) -> BlockForecasts:
    if rules.horizon == 1:
        return _one_step(process, seen, new, rules)
    return _several_steps(process, seen, new, rules)


def _one_step(process: Process, seen: Aligned, new: int, rules: BacktestRules) -> BlockForecasts:
    """What `_several_steps` would give for blocks of one row, in a single pass of the filter."""
    sample = frozen_window(process.sample, seen)
    means = process.means(sample)
    volatility = np.sqrt(process.variances(sample))
    quantile = tail_quantile(process.shocks, rules.level)
    if rules.adaptive:
        shocks = (sample.returns - means) / volatility
        quantile = quantile * tracking_factors(shocks, quantile, rules.level)[:-1]
    return BlockForecasts(
        mean=sample.centre + sample.scale * means[-new:],
        variance=(sample.scale * volatility[-new:]) ** 2,
        quantile=sample.scale * (quantile * volatility)[-new:],
    )


def _several_steps(
    process: Process, seen: Aligned, new: int, rules: BacktestRules
) -> BlockForecasts:
    """The model's own forecast and simulated risk, from the last row before each block."""
    rows = []
    for origin in range(len(seen.y) - new, len(seen.y), rules.horizon):
        sample, future = forecast_origin(process, seen, origin, rules.horizon)
        variance = sample.scale**2 * process.forecast(sample, future).sum()
        risk = simulate_risk(process, sample, future, rules.level, rules.adaptive)
        mean = rules.horizon * sample.centre
        widening = 1.0
        if process.mean and process.mean.size:
            no_shocks = np.zeros((rules.horizon, 1))
            mean += sample.scale * process.paths(sample, future, no_shocks).sum()
            widening = risk.volatility / np.sqrt(variance)
        rows.append((mean, variance, -risk.value_at_risk - mean, widening))
    return BlockForecasts(*np.transpose(rows))


def forecast_origin(
    process: Process, data: Aligned, rows: int, horizon: int
) -> tuple[Sample, np.ndarray]:
    """The first `rows` of the data as a sample, and the coming covariates as then known.

    One that is known in advance has the values of the block's own rows, whatever holidays fall
    among them.
    """
    sample = frozen_window(process.sample, data.window(0, rows))
    future = np.empty((horizon, len(sample.names)))
    lagged = np.flatnonzero(~sample.known).tolist()
    future[:, lagged] = future_rows(sample.keep(lagged), horizon, None)
    if sample.known.any():
        with_block = frozen_window(process.sample, data.window(0, rows + horizon))
        future[:, sample.known] = with_block.covariates[-horizon:, sample.known]
    return sample, future


def _block_sums(values: np.ndarray, horizon: int) -> np.ndarray:
    return np.asarray(values.reshape(-1, horizon).sum(axis=1))
