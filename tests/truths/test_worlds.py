"""The worlds' own truths, against their long simulated histories."""

import numpy as np
import pytest
from scipy.signal import lfilter

from archmx.studies.truths import ALPHA, BETA, COVARIATES, GAMMA, OMEGA, draw

CASES = [("stochastic", "persistent"), ("no_effect", "iid")]
CASES += [(world, name) for world in ("garch_x", "factor") for name in ("dummy", "event", "gap")]


@pytest.mark.parametrize(("world", "covariate"), CASES)
@pytest.mark.slow
def test_the_true_forecast_is_the_mean_of_what_follows(world, covariate):
    truth = draw(world, covariate, 30_000)
    rows = np.arange(0, 29_900, 50)
    expected = np.array([truth.expected_variance(row, 6) for row in rows])
    ratios = truth.variance.to_numpy()[rows[:, None] + np.arange(6)] / expected
    assert ratios[:, 0] == pytest.approx(1)
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("covariate", COVARIATES)
def test_the_variance_follows_the_covariate_as_a_fit_will_see_it(covariate):
    truth = draw("garch_x", covariate, 300)
    x = truth.X["x"].to_numpy()
    entering = x[1:] if truth.options else x[:-1]
    y, variance = truth.y.to_numpy()[:-1], truth.variance.to_numpy()
    m = variance[1:] - (ALPHA + GAMMA * (y < 0)) * y**2 - BETA * variance[:-1]
    assert m == pytest.approx(OMEGA * truth.covariate.strength(entering) ** 2)


@pytest.mark.parametrize("held", [False, True])
def test_the_true_response_is_that_of_the_mean_variance(held):
    truth = draw("garch_x", "dummy", 5_000)
    usual = OMEGA * np.mean((1 + truth.X["x"]) ** 2)
    paths = []
    for value in (0, 1):
        m = np.full(1_020, usual)
        m[1_000 : None if held else 1_001] = OMEGA * (1 + value) ** 2
        paths.append(lfilter([1], [1, -(ALPHA + GAMMA / 2 + BETA)], m)[1_000:])
    assert truth.response(0, 1, 20, held) == pytest.approx(np.sqrt(paths[1] / paths[0]), rel=0.01)
