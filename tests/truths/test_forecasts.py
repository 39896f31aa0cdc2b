"""Forecasts and risk against known truths. benchmarks/truths_forecasts.py has the whole grid."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import archmx
from archmx.studies.true_forecasts import forecast_figures
from archmx.studies.truths import draw

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")


@pytest.mark.parametrize(
    ("world", "covariate", "estimator"),
    [
        ("stochastic", "measure", "additive"),
        ("stochastic", "measure", "linear"),
        ("stochastic", "measure", "multiplicative"),
        ("garch_x", "persistent", "additive"),
        ("garch_x", "categorical", "additive"),
        ("factor", "event", "multiplicative"),
        ("factor", "calming", "multiplicative"),
        ("no_effect", "persistent", "multiplicative"),
    ],
)
def test_volatility_and_risk_are_near_the_truth(world, covariate, estimator):
    truth = draw(world, covariate, 5_000)
    figures = pd.Series(forecast_figures(truth, 4_000, estimator=estimator, order=(1, 1, 1)))
    assert not figures.pop("warned")
    assert 0.006 < figures.pop("breaches") < 0.016
    assert figures.to_dict() == pytest.approx(dict.fromkeys(figures.index, 1), abs=0.2)


def test_a_value_at_risk_from_one_year_is_breached_as_often_as_it_says():
    rates = []
    for seed in range(100):
        y = np.random.default_rng(seed).standard_normal(250)
        rates.append(norm.cdf(-archmx.fit(y, order=1, mean="zero").value_at_risk(0.01)))
    assert np.mean(rates) == pytest.approx(0.01, abs=0.002)
