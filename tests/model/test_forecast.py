import numpy as np
import pandas as pd
import pytest

import archmx

rng = np.random.default_rng(0)
X = pd.DataFrame({"x": rng.normal(size=1010)})
y = 0.2 + archmx.simulate(lambda x: 0.3 + x**2, X, [0.1, 0.1], 0.15, 0.5, "t", seed=rng)


@pytest.mark.parametrize("lag", [1, 3])
def test_a_path_of_covariates_gives_the_mean_of_simulated_futures(lag):
    rng = np.random.default_rng(1)
    model = archmx.fit(y[:1000], X[:1000], order=(2, 1, 1), lag=lag)
    alpha_1, alpha_2, gamma, beta = model.params
    m, variance = model.m(X).shift(lag), model.conditional_variance.iloc[-1]
    older, last = y[998:1000] - model.mean
    means = []
    for t in range(1000, 1006):
        variance = m[t] + (alpha_1 + gamma * (last < 0)) * last**2 + beta * variance
        variance += alpha_2 * older**2
        older, last = last, np.sqrt(variance) * rng.normal(size=200_000)
        means.append(np.mean(variance))
    forecast = model.forecast(6, X[1000 : 1006 - lag])
    assert list(forecast.index) == [1, 2, 3, 4, 5, 6]
    assert forecast.to_numpy() == pytest.approx(means, rel=0.01)
    assert model.forecast(lag).to_numpy() == pytest.approx(forecast.to_numpy()[:lag])


def test_the_default_path_ends_at_the_long_run_variance():
    model = archmx.fit(y, X)
    long_run = model.m(X[:-1]).mean() / (1 - model.persistence)
    assert model.forecast(500).iloc[-1] == pytest.approx(long_run)


@pytest.mark.parametrize("x", [np.tile([1.0, 3.0], 500), np.repeat([1.0, 3.0], 500)])
def test_m_returns_to_its_mean_at_the_rate_of_its_autocorrelation(x):
    model = archmx.fit(archmx.simulate(lambda x: x, x, 0.1, seed=0), x, "linear")
    path, m = model.forecast(3).to_numpy(), model.m(x[:-1])
    expected_m = path[1:] - model.persistence * path[:-1]
    rate = max(np.corrcoef(m[1:], m[:-1])[0, 1], 0) ** np.array([1, 2])
    assert expected_m == pytest.approx(m.mean() + rate * (model.m([3.0]) - m.mean()), rel=2e-3)


@pytest.mark.parametrize("level", [0.01, 0.05])
def test_risk_is_the_tail_of_the_rescaled_history(level):
    model = archmx.fit(y, X)
    scale = np.sqrt(model.forecast(1).iloc[0] / model.conditional_variance)
    losses = -(y.mean() + (y[1:] - y.mean()) * scale)
    limit = model.value_at_risk(level)
    assert limit == pytest.approx(np.quantile(losses, 1 - level, method="weibull")) and limit > 0
    assert model.expected_shortfall(level) == pytest.approx(losses[losses >= limit].mean())


def test_a_level_beyond_the_sample_warns():
    with pytest.warns(archmx.DataWarning, match="20000 observations"):
        archmx.fit(y).value_at_risk(1e-4)
