"""Each covariate's curve, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from archmx.checks import probability, whole_number
from archmx.estimators.common.protocol import Estimate
from archmx.sample.rows import Sample

FEW_VALUES = 10
SKEWED = 20  # a maximum this many times the median would leave most of an even grid without data


def effect_table(estimate: Estimate, confidence: float, points: int) -> pd.DataFrame:
    width = ndtri((1 + probability("confidence", confidence)) / 2)
    points, sample = whole_number("points", points, 2), estimate.sample
    blocks, names = [np.empty((0, 4))], []
    for column, name in enumerate(sample.names):
        grid = _grid(sample.covariates[:, column], points, estimate.multiplies)
        effect, error = estimate.effect(column, grid)
        curves = np.column_stack([effect, effect - width * error, effect + width * error])
        # Half of a log variance is a log volatility.
        curves = np.exp(curves / 2) if estimate.multiplies else curves * sample.scale**2
        blocks.append(np.column_stack([grid, curves]))
        names += [name] * len(grid)
    index = pd.Index(names, name="covariate", tupleize_cols=False)
    return pd.DataFrame(np.vstack(blocks), index, ["x", "effect", "lower", "upper"])


def in_units(estimate: Estimate, effect: np.ndarray) -> np.ndarray:
    """An `Estimate.effect` as a factor on the volatility, or as a variance in y's units."""
    if estimate.multiplies:
        return np.exp(effect / 2)  # half of a log variance is a log volatility
    return effect * estimate.sample.scale**2


def effect_sizes(estimate: Estimate) -> pd.DataFrame:
    """Each covariate's calmest and most volatile usual values, and three volatility ratios.

    `ratio` is read off the effect's curve. The other two are of `Estimate.counterfactual`.
    """
    rows, groups = [], estimate.sample.groups
    for columns in groups.values():
        labels, values = _usual_values(estimate.sample, columns)
        effect = sum(estimate.effect(j, x)[0] for j, x in zip(columns, values.T, strict=True))
        if estimate.multiplies:
            variance = np.exp(effect)
        else:
            variance = np.maximum(estimate.fitted_variance.mean() + effect, 1e-8)
        ends = [variance.argmin(), variance.argmax()]
        low, high = (
            [variance[i], *estimate.counterfactual(list(columns), values[i])] for i in ends
        )
        rows.append([*(labels[i] for i in ends), *np.sqrt(np.divide(high, low))])
    index = pd.Index(list(groups), name="covariate", tupleize_cols=False)
    return pd.DataFrame(
        rows, index, ["calmest", "most_volatile", "ratio", "next_period", "sustained"]
    )


def _usual_values(sample: Sample, columns: Sequence[int]) -> tuple[list[Any], np.ndarray]:
    """A covariate's categories or usual values, and for each a row of its columns' values."""
    if levels := sample.sources[columns[0]].levels:
        return list(levels), np.eye(len(levels))[:, 1:]
    observed = sample.covariates[:, columns[0]]
    grid = np.unique(observed)
    if len(grid) > FEW_VALUES:
        grid = np.quantile(observed, np.linspace(0.05, 0.95, 19))
    return list(grid), grid[:, None]


def _grid(observed: np.ndarray, points: int, may_be_logarithmic: bool) -> np.ndarray:
    values = np.unique(observed)
    if len(values) <= FEW_VALUES:
        return values
    if may_be_logarithmic and values[0] >= 0 and values[-1] > SKEWED * np.median(values):
        return np.geomspace(values[values > 0][0], values[-1], points)
    return np.linspace(values[0], values[-1], points)
