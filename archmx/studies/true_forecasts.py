"""A model's forecasts and risk figures, held against a world of the suite of known truths."""

from typing import Any

import numpy as np
from scipy.stats import norm

from archmx.model.fitted import FittedModel
from archmx.model.fitting import fit
from archmx.studies.truths import Draw
from archmx.wording import collected

HORIZONS = (1, 5, 22)
ORIGINS = 8  # forecasts from each of the calmest and the wildest fifth of the later rows
LEVEL = 0.01


def forecast_figures(truth: Draw, n: int, **options: Any) -> dict[str, float]:
    """Fit the first `n` rows with `options`, and judge the frozen model on the later ones."""
    with collected() as notices:
        model = fit(truth.y[:n], truth.X[:n], **truth.options, **options)
    fitted = model.filter(truth.y, truth.X).loc[n:].to_numpy()
    true = truth.variance.loc[n:].to_numpy()
    # Ranked by either variance alone, the calm rows would be those where it errs low.
    ranked = n + np.argsort((fitted * true)[: -max(HORIZONS)])
    fifths = np.array_split(ranked, 5)
    figures = {"warned": float(bool(notices))}
    for spell, rows in (("calm", fifths[0]), ("wild", fifths[-1])):
        origins = [part[len(part) // 2] for part in np.array_split(rows, ORIGINS)]
        for horizon, ratio in zip(HORIZONS, _volatility_ratios(truth, model, origins), strict=True):
            figures[f"{spell} {horizon}"] = float(ratio)
    return figures | _risk_figures(model, np.sqrt(fitted), np.sqrt(true))


def _volatility_ratios(truth: Draw, model: FittedModel, origins: list[int]) -> np.ndarray:
    """The forecast volatility of each of the HORIZONS' summed returns, over the true one."""
    horizon = max(HORIZONS)
    forecast = np.zeros(horizon)
    expected = np.zeros(horizon)
    for row in origins:
        seen = row + horizon if truth.covariate.known else row
        forecast += model.forecast(horizon, history=(truth.y[:row], truth.X[:seen])).to_numpy()
        expected += truth.expected_variance(row, horizon)
    return np.sqrt(forecast.cumsum() / expected.cumsum())[np.subtract(HORIZONS, 1)]


def _risk_figures(model: FittedModel, fitted: np.ndarray, true: np.ndarray) -> dict[str, float]:
    """The value at risk's breach rate, and the expected shortfall over the true one.

    `fitted` and `true` are the later rows' volatilities. Both measures are the model's figure
    for the first of them, rescaled to each.
    """
    scenario = {"x": [0.0]} if model.known else None
    scale = fitted / np.sqrt(model.forecast(1, scenario).iloc[0])
    value_at_risk = scale * (model.value_at_risk(LEVEL, scenario) + model.mean) - model.mean
    shortfall = scale * (model.expected_shortfall(LEVEL, scenario) + model.mean) - model.mean
    true_shortfall = true * norm.pdf(norm.ppf(LEVEL)) / LEVEL
    return {
        "breaches": float(norm.cdf(-value_at_risk / true).mean()),
        "shortfall": float((shortfall / true_shortfall).mean()),
    }
