"""The kernel and spline estimators as `archmx.fit` gives them. test_paper.py has their formulas."""

import json

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.engines import qmle
from archmx.estimators.kernel import Kernel
from archmx.sample.rows import prepare


def quadratic(x):
    return 0.5 + x[:, 0] ** 2


def simulated(n, seed, m=quadratic, d=1):
    X = np.random.default_rng(seed).uniform(0, 2, (n, d))
    return archmx.simulate(m, X, 0.2, seed=[seed, 1]), X


@pytest.mark.parametrize("estimator", ["kernel", "spline", "linear"])
def test_alpha_and_m_are_recovered_better_as_n_grows(estimator):
    m = (lambda x: 0.5 + 2 * x[:, 0]) if estimator == "linear" else quadratic
    grid = np.linspace(0.2, 1.8, 30)[:, None]

    def errors(n):
        fits = [archmx.fit(*simulated(n, s, m), estimator=estimator, mean="zero") for s in range(6)]
        alpha = np.mean([abs(fit.params["alpha[1]"] - 0.2) for fit in fits])
        return np.array([alpha, np.mean([np.abs(fit.m(grid) / m(grid) - 1) for fit in fits])])

    small, large = errors(400), errors(6400)
    assert (large < 0.7 * small).all()
    assert (large < [0.03, 0.07]).all()


def with_a_categorical():
    y, x = simulated(600, 7)
    kind = pd.Series(np.random.default_rng(8).choice(list("abc"), 600))
    return pd.Series(y), pd.DataFrame({"x": x[:, 0], "kind": kind})


def test_the_kernel_null_fit_ignores_what_the_levels_are_called():
    y, X = with_a_categorical()
    first, last = (archmx.covariate_test(y, x, "x", "anova") for x in (X, X.replace("a", "z")))
    assert first.statistic == pytest.approx(last.statistic)


def test_a_kernel_saved_without_the_first_level_smooths_over_the_dummies_alone():
    sample = prepare(*with_a_categorical(), lag=1, order=1, mean="zero")
    record = json.loads(json.dumps(Kernel.fit(sample, bandwidth=1.0).record()))
    del record["m"]["widths"][-1]
    old, x = Kernel.read(record, sample), sample.covariates
    weights = np.exp(-(((x[0] - x) / x.std(axis=0, ddof=1)) ** 2).sum(axis=1) / 2)
    assert old.m(x[:1]) == pytest.approx(np.average(old.values, weights=weights))


def test_an_optimiser_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(qmle, "MAX_ITERATIONS", 1)
    with pytest.warns(archmx.ConvergenceWarning, match="spline fit did not converge"):
        archmx.fit(*simulated(500, 5), "spline")


def test_fits_too_large_name_the_alternatives():
    with pytest.raises(archmx.InputError, match="1,024 coefficients.*kernel.*additive"):
        archmx.fit(*simulated(500, 6, d=5), "spline")
    with pytest.raises(archmx.InputError, match="too large.*score"):
        archmx.select(*simulated(100_002, 6, d=2), "anova")
