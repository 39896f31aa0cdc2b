"""The forecast of unknown covariates' terms, against other formulas and through `forecast`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import archmx
from archmx.estimators.common.unknown import Scenario, har_forecast
from archmx.estimators.table import ESTIMATORS
from archmx.model.fitted import process_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::archmx.DataWarning")


def autoregression(n, phi, rng):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.standard_normal(n))


def test_a_noisy_measure_is_forecast_almost_as_by_the_kalman_filter():
    rng = np.random.default_rng(0)
    phi = 0.97
    x = autoregression(20_000, phi, rng) + rng.standard_normal(20_000)
    state, variance, states = 0.0, 1.0, []
    for value in x[:3000]:
        gain = variance / (variance + 1)
        state = phi * (state + gain * (value - state))
        variance = phi**2 * variance * (1 - gain) + 1 - phi**2
        states.append(state)
    ends = np.arange(300, 3000, 150)
    ours = [har_forecast(x, np.append(x[:t], [np.nan] * 20), np.ones(len(x)))[t:] for t in ends]
    best = np.outer(np.array(states)[ends - 1], phi ** np.arange(20))
    assert np.sqrt(np.mean((ours - best) ** 2)) < 0.2 * best.std()


def test_a_stated_covariate_moves_a_related_series_and_seldom_an_unrelated_one():
    moves = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        stated, other = (autoregression(1500, 0.98, rng) for _ in range(2))
        for series in (0.8 * stated + 0.6 * other, other):
            fitted = np.column_stack([stated, series])
            ends = []
            for value in (-1.5, 1.5):
                rows = np.vstack([fitted, [value, np.nan]])
                scenario = Scenario(fitted, rows, np.ones(1500))
                ends.append(scenario.filled(np.isnan(rows[:, 1]), series, rows[:, 1])[-1])
            moves.append((ends[1] - ends[0]) / 3)
    related, unrelated = np.reshape(moves, (-1, 2)).T
    assert np.median(related) == pytest.approx(0.8, abs=0.2)
    assert np.mean(unrelated == 0) > 0.7


@cache
def market(estimator):
    """An index that foresees the log variance, and a noisy measure of the variance."""
    rng = np.random.default_rng(0)
    hidden = autoregression(1501, 0.98, rng)
    y = np.exp(hidden[:-1] / 2) * rng.standard_normal(1500)
    index = 20 * np.exp(hidden[1:] / 2 + 0.1 * rng.standard_normal(1500))
    measure = np.exp(hidden[:-1]) * rng.gamma(6, 1 / 6, 1500)
    return archmx.fit(y, pd.DataFrame({"index": index, "measure": measure}), estimator)


def volatility(model, index):
    """The forecast for 12 periods, with the index stated for some and the measure for none."""
    process = process_of(model)
    future = np.full((12, 2), np.nan)
    future[0] = process.sample.pending[0]
    future[1 : 1 + len(index), 0] = index
    return process.sample.scale * np.sqrt(process.forecast(process.sample, future))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_stress_on_one_covariate_brings_the_volatility_that_goes_with_it(estimator):
    model = market(estimator)
    for index in (12, 35):
        assert volatility(model, [index] * 11)[-1] == pytest.approx(index / 20, rel=0.25)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_short_scenario_starts_as_a_long_one_and_then_fades(estimator):
    model = market(estimator)
    none, short, long = (volatility(model, [45] * periods) for periods in (0, 4, 11))
    assert short[:5] == pytest.approx(long[:5])
    assert none[-1] < short[-1] < long[-1]
