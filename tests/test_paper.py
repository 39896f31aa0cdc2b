"""`archmx.paper` against the paper's formulas, written out slowly, and against the package."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import binom, norm

import archmx
from archmx import paper
from archmx.engines.smoother import CV_GRID, silverman


def quadratic(x):
    return 0.2 + x[:, 0] ** 2


def simulated(n, seed, m=quadratic, d=1, alpha=0.2):
    X = np.random.default_rng(seed).uniform(0, 2, (n, d))
    return archmx.simulate(m, X, alpha, seed=[seed, 1]), X


def windows(v, k):
    """Row t holds the k residuals nearest to t in rank."""
    ranks = np.arange(len(v))
    return np.array([v[np.sort(np.argsort(np.abs(ranks - t))[:k])] for t in ranks])


def mst_less_mse(v, k):
    n, cells = len(v), windows(v, k)
    means = cells.mean(axis=1)
    mst = k / (n - 1) * np.sum((means - cells.mean()) ** 2)
    return mst - np.sum((cells - means[:, None]) ** 2) / (n * (k - 1))


def kernel_by_matrices(y, X, p, h):
    """alpha, the fitted m and the residuals, from the matrices of Section 4.1."""
    x = X[p - 1 : -1] / X[p - 1 : -1].std(axis=0, ddof=1)
    K = np.exp(-cdist(x, x, "sqeuclidean") / (2 * h**2))
    W = K / K.sum(axis=1, keepdims=True)
    response, lags = y[p:] ** 2, np.column_stack([y[p - j : -j] ** 2 for j in range(1, p + 1)])
    alpha = np.linalg.lstsq(lags - W @ lags, response - W @ response)[0]
    m = W @ (response - lags @ alpha)
    return alpha, m, response - lags @ alpha - m


def test_every_public_name_is_documented():
    assert all(getattr(paper, name).__doc__ for name in paper.__all__)


def test_the_variance_is_the_simulators():
    X = np.random.default_rng(0).normal(size=(200, 2))
    y, truth = archmx.simulate(quadratic, X, (0.3, 0.2), seed=0, return_variance=True)
    np.testing.assert_allclose(paper.variance(y, X, (0.3, 0.2), quadratic), truth[2:])


def test_the_kernel_fit_equals_the_matrix_formulas():
    y, X = simulated(300, 1, d=2, alpha=(0.3, 0.2))
    alpha, m, residuals = kernel_by_matrices(y, X, 2, 0.7)
    fit = paper.fit_kernel(y, X, order=2, bandwidth=0.7)
    np.testing.assert_allclose(fit.alpha, alpha)
    np.testing.assert_allclose(fit.m(X[1:-1]), m)
    np.testing.assert_allclose(fit.residuals, residuals)


def test_cross_validation_smooths_less_where_m_is_wiggly():
    wiggly, flat = (
        paper.fit_kernel(*simulated(1500, 2, m), bandwidth="cv").tuning["bandwidth"]
        for m in (lambda x: 1.05 + np.sin(12 * x[:, 0]), lambda x: 1.0)
    )
    assert wiggly < silverman(1499, 1) < flat
    assert np.isclose(flat / silverman(1499, 1), CV_GRID).any()


def test_the_spline_optimum_equals_a_general_optimisers():
    """With no interior knots, cubic B-splines are Bernstein's polynomials."""
    y, X = simulated(800, 3, d=2)
    u = (X[:-1] - X[:-1].min(axis=0)) / np.ptp(X[:-1], axis=0)
    first, second = (binom.pmf(np.arange(4)[:, None], 3, column) for column in u.T)
    design = np.array([y[:-1] ** 2, *(a * b for a in first for b in second)])

    def objective(variance):
        return np.sum(np.log(variance) + y[1:] ** 2 / variance)

    peer = minimize(
        lambda nu: objective(nu @ design), np.full(17, 0.5), bounds=[(1e-9, None)] * 17, tol=1e-13
    )
    fit = paper.fit_spline(y, X, knots=0)
    assert objective(y[1:] ** 2 - fit.residuals) == pytest.approx(peer.fun, abs=1e-3)
    np.testing.assert_allclose(fit.alpha, peer.x[:1], atol=1e-3)
    np.testing.assert_allclose(fit.m(X[:-1]), peer.x[1:] @ design[1:], rtol=0.01)


@pytest.mark.parametrize("estimator", ["kernel", "spline"])
def test_a_fit_obeys_equation_2_and_is_the_packages(estimator):
    y, X = simulated(500, 4, d=2)
    fit = getattr(paper, f"fit_{estimator}")(y, X, order=2)
    variance = paper.variance(y, X, fit.alpha, fit.m)
    np.testing.assert_allclose(y[2:] ** 2, variance + fit.residuals, atol=1e-12)
    model = archmx.fit(y, X, estimator, order=2, mean="zero")
    np.testing.assert_allclose(model.conditional_variance, variance, rtol=1e-6)


@pytest.mark.parametrize(("n", "k"), [(12, 3), (31, 7), (40, 11)])
def test_the_statistic_equals_its_definition_and_the_quadratic_form(n, k):
    v = np.random.default_rng(n).standard_t(4, n) + 3
    cells = windows(v, k).ravel()
    A = (
        (n * k - 1) / (n * (n - 1) * k * (k - 1)) * block_diag(*[np.ones((k, k))] * n)
        - np.ones((n * k, n * k)) / (n * (n - 1) * k)
        - np.eye(n * k) / (n * (k - 1))
    )
    assert paper.anova_statistic(v, k) == pytest.approx(mst_less_mse(v, k))
    assert paper.anova_statistic(v, k) == pytest.approx(cells @ A @ cells)


def test_the_selection_equals_the_paper_step_by_step():
    y, X = simulated(400, 5, lambda x: 0.05 + 3 * x[:, 0] ** 4 + 8 * (x[:, 2] > 1), d=3)
    pvalues = []
    for column in range(3):
        v = kernel_by_matrices(y, np.delete(X, column, axis=1), 1, 1.0)[2]
        v = v[np.argsort(X[:-1, column])]
        tau = np.sum(np.diff(v) ** 2) / (2 * 398)
        pvalues.append(norm.sf(np.sqrt(399 / 9) * mst_less_mse(v, 9) / np.sqrt(4 * tau**2 / 3)))
    ranks = np.arange(1, 4)
    k = ranks[np.sort(pvalues) <= ranks / 3 * 0.2 / np.sum(1 / ranks)].max()
    result = paper.select(y, X, 0.2, window=9, bandwidth=1.0)
    np.testing.assert_allclose(result.pvalues, pvalues)
    assert result.selected.tolist() == sorted(np.argsort(pvalues)[:k]) and k < 3


@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "spline"}, {"bandwidth": "cv", "order": 2}, {"correction": "bonferroni"}],
)
@pytest.mark.parametrize("d", [1, 3])
def test_the_selection_is_the_packages(options, d):
    y, X = simulated(600, 6, d=d)
    table = archmx.select(y, X, "anova", mean="zero", **options).table
    result = paper.select(y, X, **options)
    np.testing.assert_allclose(np.transpose(result[:3]), table.iloc[:, :3], rtol=1e-6)
    np.testing.assert_array_equal(result.selected, np.flatnonzero(table["selected"]))


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.lists(st.floats(-9, 9), min_size=4, max_size=4), st.permutations(range(3)))
def test_units_and_column_order_change_nothing(powers, columns):
    y, X = simulated(300, 7, d=3)
    units = 10.0 ** np.array(powers)
    changed = paper.select(y * units[0], (X * units[1:])[:, columns])
    np.testing.assert_allclose(changed.statistics, paper.select(y, X).statistics[columns])


Y, X = simulated(100, 8, d=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.select(Y, X[1:]), r"covariates must have shape \(100, d\); got \(99, 2\)"),
        (lambda: paper.select(Y, X[:, 0]), "covariates must have shape"),
        (lambda: paper.select(X, Y), r"returns must have shape \(n,\)"),
        (lambda: paper.select(Y, X[:, :0]), "number of covariates"),
        (lambda: paper.select(np.append(Y[1:], np.nan), X), "returns has missing"),
        (lambda: paper.select(Y, [["high", "low"]] * 100), "array of numbers"),
        (lambda: paper.select(Y, X * [1, 0]), "constant column"),
        (lambda: paper.select(Y[:5], X[:5]), "too few"),
        (lambda: paper.select(np.sign(Y), X), "nothing to test"),
        (lambda: paper.select(Y, X, fdr=5), "fdr"),
        (lambda: paper.select(Y, X, correction="holm"), "correction"),
        (lambda: paper.select(Y, X, order=0), "order"),
        (lambda: paper.select(Y, X, window=4), "must be odd"),
        (lambda: paper.select(Y, X, knots=-3), "knots must"),
        (lambda: paper.fit_kernel(Y, X, bandwidth=-1), "bandwidth must"),
        (lambda: paper.fit_spline(Y, X, knots=-3), "knots must"),
        (lambda: paper.fit_kernel(Y, X).m(X[:, :1]), r"shape \(r, 2\)"),
        (lambda: paper.variance(Y, X, 0.3, np.square), r"m\(covariates\) must have shape \(99,\)"),
        (lambda: paper.anova_test(Y[1:], X[:, 0]), r"residuals must have shape \(100,\)"),
        (lambda: paper.anova_test(np.ones(100), X[:, 0]), "must vary"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(archmx.InputError, match=message):
        call()
