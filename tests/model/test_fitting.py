import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import archmx
from archmx import paper
from archmx.estimators.table import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("error::archmx.ArchmxWarning", "error::RuntimeWarning")


def simulated(n=600, seed=0, **dynamics):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 2)), pd.bdate_range("2020", periods=n), ["a", "b"])
    return archmx.simulate(lambda x: 0.5 + (x["a"] + 1) ** 2, X, seed=rng, **dynamics), X


@pytest.mark.parametrize("order", [(1, 1, 1), (1, 0, 1), (2, 1, 1)])
def test_no_covariates_is_the_arch_package(order):
    """Same likelihood and same start, so only the optimisers' stopping rules differ."""
    y = 100 * archmx.datasets.sp500_sample()[0]
    p, o, q = order
    peer = arch_model(y - y.mean(), mean="Zero", p=p, o=o, q=q).fit(disp="off", tol=1e-12)
    model = archmx.fit(y, order=order)
    names = peer.params.index
    assert model.params[names].to_numpy() == pytest.approx(peer.params.to_numpy(), abs=1e-4)
    assert model.conditional_variance.to_numpy() == pytest.approx(
        peer.conditional_volatility.to_numpy() ** 2, rel=1e-3
    )
    assert model.loglikelihood == pytest.approx(peer.loglikelihood, abs=1e-4)
    assert model.forecast(20).to_numpy() == pytest.approx(
        peer.forecast(horizon=20).variance.iloc[-1].to_numpy(), rel=1e-3
    )
    if order == (1, 0, 1):  # the others have an alpha on its bound
        assert model.std_errors[names].to_numpy() == pytest.approx(peer.std_err, rel=0.01)
        # Ours also counts the mean.
        assert model.aic == pytest.approx(peer.aic + 2, abs=1e-3)
        assert model.bic == pytest.approx(peer.bic + np.log(len(y)), abs=1e-3)


@pytest.mark.parametrize("estimator", [n for n, e in ESTIMATORS.items() if not e.multiplies])
def test_each_estimator_finds_alpha_and_m(estimator):
    rng = np.random.default_rng(0)
    x, grid = rng.uniform(0, 2, 3000), np.array([0.5, 1.0, 1.5])
    y = 10 * archmx.simulate(lambda x: 1 + 2 * x, x, 0.2, seed=rng)
    model = archmx.fit(y, x, estimator, order=1)
    assert model.params["alpha[1]"] == pytest.approx(0.2, abs=0.07)
    assert model.m(grid) == pytest.approx(100 * (1 + 2 * grid), rel=0.2)
    assert model.conditional_variance.index.equals(pd.RangeIndex(1, 3000))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("alpha", "beta", "crash"), [(0.0, 0.0, 0), (0.08, 0.919, 0), (0.08, 0.9, -25)]
)
def test_hard_series_fit_without_a_warning(alpha, beta, crash, seed):
    shocks = np.random.default_rng(seed + 10).normal(size=1500)
    shocks[700] += crash
    y, X = simulated(1500, seed, alpha=alpha, beta=beta, shocks=shocks)
    for model in (archmx.fit(y), archmx.fit(y, X)):
        assert model.converged and model.persistence <= 1 + 1e-12
        assert np.isfinite(model.std_errors).all() and model.forecast(1).iloc[0] > 0
    assert crash or model.persistence == pytest.approx(alpha + beta, abs=0.1)


@pytest.mark.parametrize("estimator", ["linear", "spline"])
def test_linear_and_spline_take_garch_orders(estimator):
    rng = np.random.default_rng(0)
    x = rng.exponential(size=4000)
    y = archmx.simulate(lambda x: 0.1 + x, x, 0.05, 0.1, 0.7, seed=rng)
    model = archmx.fit(y, x, estimator, order=(1, 1, 1))
    errors = (model.params.iloc[:3] - [0.05, 0.1, 0.7]) / model.std_errors.iloc[:3]
    assert errors.abs().max() < 3


def test_linear_parameters_are_its_m():
    y, X = simulated()
    model = archmx.fit(y, X, "linear")
    assert list(model.params.index) == list(model.std_errors.index) == ["alpha[1]", "omega", *X]
    by_hand = model.params["omega"] + X[:-1] @ model.params[["a", "b"]]
    assert model.m(X[:-1]).to_numpy() == pytest.approx(by_hand.to_numpy(), abs=1e-7)
    assert model.m(X - 100).min() > 0


def test_a_negative_kernel_smooth_is_raised_and_reported():
    y, X = simulated(alpha=0.6)
    raw = paper.fit_kernel(y - y.mean(), X, bandwidth=0.1).m(X[:-1]) / y.var(ddof=0)
    model = archmx.fit(y, X, "kernel", bandwidth=0.1)
    assert raw.min() < 0 < model.conditional_variance.min()
    assert model.m(X[:-1]).to_numpy() == pytest.approx(raw.clip(0.01) * y.var(ddof=0))
    assert f"on {(raw <= 0.01).sum()} rows" in str(model.summary())


def test_a_failed_optimiser_says_so(monkeypatch):
    monkeypatch.setattr("archmx.engines.qmle.MAX_ITERATIONS", 1)
    with pytest.warns(archmx.ConvergenceWarning):
        model = archmx.fit(*simulated(), "linear", order=(1, 1, 1))
    assert not model.converged and "NOT converge" in str(model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "garch"}, "unknown"),
        ({"estimator": "linear", "knots": 3}, "no knots"),
        ({"bandwidth": 1.0}, "no bandwidth"),
        ({"knots": -1}, "knots must be"),
        ({"estimator": "kernel", "order": (1, 1, 1)}, r"ARCH\(p\) only"),
        ({"estimator": "linear"}, "name of a parameter"),
    ],
)
def test_bad_options(options, message):
    y, X = simulated()
    with pytest.raises(archmx.InputError, match=message):
        archmx.fit(y, X.rename(columns={"b": "omega"}), **options)
