"""Each covariate's curve, and the size of its effect, as tables."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from archmx.checks import probability, whole_number
from archmx.estimators.common.protocol import Estimate
from archmx.estimators.common.support import curve_values, is_supported, usual_values
from archmx.model.response import Value, contrast_of
from archmx.wording import warn


def effect_table(estimate: Estimate, confidence: float, points: int) -> pd.DataFrame:
    """`FittedModel.effects`."""
    width = ndtri((1 + probability("confidence", confidence)) / 2)
    points = whole_number("points", points, 2)
    sample = estimate.sample
    blocks = [np.empty((0, 4))]
    names = []
    for column, name in enumerate(sample.names):
        observed = sample.covariates[:, column]
        grid = curve_values(observed, points)
        effect, error = estimate.effect(column, grid)
        margin = np.where(is_supported(observed, grid), width * error, np.nan)
        curves = np.column_stack([effect, effect - margin, effect + margin])
        blocks.append(np.column_stack([grid, in_units(estimate, curves)]))
        names += [name] * len(grid)
    index = pd.Index(names, name="covariate", tupleize_cols=False)
    return pd.DataFrame(np.vstack(blocks), index, ["x", "effect", "lower", "upper"])


def in_units(estimate: Estimate, effect: np.ndarray) -> np.ndarray:
    """An `Estimate.effect` as a factor on the volatility, or as a variance in y's units."""
    if estimate.multiplies:
        return np.exp(effect / 2)  # half of a log variance is a log volatility
    return effect * estimate.sample.scale**2


def effect_sizes(estimate: Estimate) -> pd.DataFrame:
    """`FittedModel.effect_sizes`. Its last two columns are the two ends of the held response."""
    sample = estimate.sample
    rows = []
    for name in sample.groups:
        values, variances = _usual_variances(estimate, name)
        calmest = values[variances.argmin()]
        most_volatile = values[variances.argmax()]
        # Where covariates interact, a curve at the others' medians can fall by more than the mean.
        ratio = np.sqrt(variances.max() / variances.min()) if variances.min() > 0 else np.nan
        contrast = contrast_of(sample, name, calmest, most_volatile)
        next_period = estimate.response(contrast, periods=1, held=True, confidence=None).ratio[0]
        sustained = estimate.sustained(contrast)
        if np.isnan(sustained):
            warn(
                f"The sustained effect of {name!r} is left out: at its calmest value m is on its "
                "floor, so the floor would set the ratio. See response(held=True) instead."
            )
        rows.append([calmest, most_volatile, ratio, next_period, sustained])
    index = pd.Index(list(sample.groups), name="covariate", tupleize_cols=False)
    columns = ["calmest", "most_volatile", "ratio", "next_period", "sustained"]
    return pd.DataFrame(rows, index, columns)


def _usual_variances(estimate: Estimate, name: Hashable) -> tuple[list[Value], np.ndarray]:
    """A covariate's levels or usual values, and the variance that its curve gives at each."""
    sample = estimate.sample
    columns = sample.groups[name]
    values: list[Value] = list(sample.sources[columns[0]].levels)
    if values:
        grids = np.eye(len(values))[1:]  # a row for each dummy
    else:
        grids = usual_values(sample.covariates[:, columns[0]])[None]
        values = list(grids[0])
    effects = [estimate.effect(column, x)[0] for column, x in zip(columns, grids, strict=True)]
    effect = np.sum(effects, axis=0)
    if estimate.multiplies:
        return values, np.exp(effect)
    return values, estimate.fitted_variance.mean() + effect
