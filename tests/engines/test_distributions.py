"""Student's likelihood, in every estimator that has one."""

import numpy as np
import pytest
from arch import arch_model
from scipy import stats

import archmx
from archmx.engines.distributions import Student
from archmx.estimators.additive.estimate import Additive
from archmx.estimators.linear import Linear
from archmx.estimators.spline import Spline
from archmx.sample.rows import prepare

pytestmark = pytest.mark.filterwarnings("error")


def fit(estimator, y, X=None, dist="t"):
    return estimator.fit(prepare(y, X, lag=1, order=(1, 1, 1), mean="zero"), dist=dist, knots=None)


def garch(seed, shocks="t"):
    return archmx.simulate(lambda _: 0.02, np.zeros(2000), 0.03, 0.1, 0.9, shocks, seed, df=4)


def driven(seed, shocks="t"):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 2, 2000)
    return archmx.simulate(lambda x: 0.1 + x, x, 0.1, 0.1, 0.4, shocks, rng, df=5), x


def test_the_loss_is_students_density_with_unit_variance():
    z, nu = np.linspace(-9, 9, 7), 4.5
    density = stats.t.logpdf(z, nu, scale=np.sqrt(1 - 2 / nu))
    assert Student(nu).loss(z**2) + np.log(2 * np.pi) == pytest.approx(-2 * density)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_and_errors_equal_those_of_arch(seed):
    y = garch(seed)
    ours, peer = fit(Linear, y), arch_model(y, mean="Zero", o=1, dist="t").fit(disp="off")
    assert [*ours.dynamics, ours.nu] == pytest.approx(peer.params.to_numpy()[1:], abs=1e-3)
    assert [*ours.errors[:3], ours.nu_error] == pytest.approx(peer.std_err.to_numpy()[1:], rel=0.01)
    assert ours.size == len(peer.params)


@pytest.mark.parametrize("split", [2, 10])
def test_a_split_does_not_trap_the_search_on_a_lower_peak(split):
    y = 100 * archmx.datasets.sp500_sample()[0].to_numpy()[-2000:]
    y[1100] -= 100 * np.log(split)
    with pytest.warns(archmx.DataWarning, match="split"):
        ours = fit(Linear, y)
    peer = arch_model(y, mean="Zero", o=1, dist="t", rescale=False).fit(disp="off")
    scale = ours.sample.scale * np.sqrt(ours.fitted_variance * (1 - 2 / ours.nu))
    assert stats.t.logpdf(y, ours.nu, scale=scale).sum() > peer.loglikelihood - 1e-3


@pytest.mark.parametrize("estimator", [Linear, Spline, Additive])
def test_normal_shocks_give_the_gaussian_fit(estimator):
    student, normal = (fit(estimator, *driven(0, "normal"), dist) for dist in ("t", "normal"))
    assert student.nu > 30 and np.isnan(normal.nu)
    assert student.fitted_variance == pytest.approx(normal.fitted_variance, rel=0.05)


@pytest.mark.parametrize("estimator", [Linear, Spline, Additive])
def test_the_errors_match_the_spread_of_the_estimates(estimator):
    fits = [fit(estimator, *driven(seed)) for seed in range(20)]
    scores = np.array(
        [[(f.nu - 5) / f.nu_error, (f.dynamics[2] - 0.4) / f.errors[2]] for f in fits]
    )
    assert np.sqrt(np.mean(scores**2, axis=0)) == pytest.approx([1, 1], abs=0.4)


def test_an_unknown_distribution_is_refused():
    with pytest.raises(archmx.InputError, match="dist"):
        fit(Linear, garch(0), dist="cauchy")
