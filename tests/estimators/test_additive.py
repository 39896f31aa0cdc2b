import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import archmx
from archmx.engines.order import ARCH_1
from archmx.engines.qmle import QuasiFit, maximise
from archmx.estimators.additive.bases import choose_bases, terms_of
from archmx.estimators.additive.estimate import FLOOR_ROWS, Additive
from archmx.estimators.additive.smoothing import Coordinates, WorkingModel
from archmx.sample.rows import prepare

pytestmark = pytest.mark.filterwarnings("error")


def parabola(x):
    return 2 * (x - 2.5) ** 2


def model_1(seed, n=5000):
    rng = np.random.default_rng(seed)
    X = rng.normal(2.5, 1, (n, 5))
    y, variance = archmx.simulate(
        lambda x: parabola(x[:, [0, 2, 3]]).sum(axis=1), X, 0.3, seed=rng, return_variance=True
    )
    return y, X, variance


@pytest.mark.slow
def test_model_1_is_recovered_and_the_bands_cover():
    covered = []
    for seed in range(4):
        y, X, variance = model_1(seed)
        model = archmx.fit(y, X)
        assert np.corrcoef(model.conditional_variance, variance[1:])[0, 1] > 0.95
        assert model.params["alpha[1]"] == pytest.approx(0.3, abs=0.08)
        effects = model.effects()
        for j in range(5):
            x, _, lower, upper = effects.loc[f"x{j + 1}"].to_numpy().T
            truth = (parabola(x) - parabola(X[:-1, j]).mean()) * (j in (0, 2, 3))
            covered.append(np.mean((lower <= truth) & (truth <= upper)))
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
def test_the_band_of_a_line_covers_a_curve_too_faint_to_be_kept():
    covered = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal(2000)
        model = archmx.fit(
            archmx.simulate(lambda x: 0.03 + 0.05 * x**2, x, 0.05, 0.08, 0.85, "t", rng), x
        )
        band = model.effects()
        truth = 0.05 * (band["x"] ** 2 - np.mean(x[:-1] ** 2))
        if "x1 1.0" in str(model):
            covered.append(np.interp(x, band["x"], truth.between(band["lower"], band["upper"])))
    assert len(covered) >= 8 and np.mean(covered) >= 0.9


@pytest.mark.slow
def test_useless_covariates_stay_straight_and_useful_ones_curve():
    samples = [prepare(*model_1(s, 2000)[:2], lag=1, order=1, mean="zero") for s in range(4)]
    edf = np.mean([Additive.fit(sample).edf for sample in samples], axis=0)
    assert edf[[0, 2, 3]].min() > 3 and edf[[1, 4]].max() < 1.4


def test_the_weights_maximise_the_restricted_likelihood():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 3, (1500, 1))
    y = archmx.simulate(lambda x: 2 + x + np.sin(3 * x), X, 0.3, seed=rng)
    sample = prepare(y, X, lag=1, order=ARCH_1, mean="zero")
    terms = terms_of(sample, choose_bases(sample.covariates, 6))
    coordinates = Coordinates(terms, 1)
    working = WorkingModel(maximise(sample.recursion(), terms[0].rows), coordinates)
    response = working.response

    def criterion(log_weights):
        precision = working.information + np.diag(coordinates.ridge(np.exp(log_weights)))
        explained = response @ np.linalg.solve(precision, response) / working.dispersion
        return np.linalg.slogdet(precision)[1] - log_weights[coordinates.owner].sum() - explained

    start = working.typical_weights * 1e-3
    best = minimize(criterion, np.log(start), method="Nelder-Mead").x
    assert working.best_weights(start) == pytest.approx(np.exp(best), rel=0.05)


def test_m_is_positive_additive_and_never_falls_outside_the_data():
    y, X, _ = model_1(0, 1000)
    model = archmx.fit(y, X)
    a, b = np.random.default_rng(1).normal(2.5, 5, (2, 500, 5))
    assert model.m(a).min() > 0
    assert (model.m(a) >= model.m(a.clip(X[:-1].min(0), X[:-1].max(0))) - 1e-9).all()
    swap = np.arange(5) < 2
    swapped = model.m(np.where(swap, a, b)) + model.m(np.where(swap, b, a))
    assert swapped == pytest.approx(model.m(a) + model.m(b))


def linear_case(seed):
    """A skewed covariate, like a day's range, whose effect is a line."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, 2000)
    return archmx.simulate(lambda x: 0.1 + 0.3 * x, x, 0.05, 0.1, 0.6, "t", rng), x


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_effect_gets_the_linear_fit(seed):
    y, x = linear_case(seed)
    additive, linear = archmx.fit(y, x), archmx.fit(y, x, "linear", order=(1, 1, 1))
    grid = [*np.quantile(x, [0.25, 0.5, 0.9]), x.max(), 3 * x.max()]
    assert additive.m(grid) == pytest.approx(linear.m(grid), rel=0.05)


def test_a_scenario_beyond_the_data_keeps_rising_also_after_saving(tmp_path):
    y, x = linear_case(0)
    archmx.fit(y, x).save(tmp_path / "model.json")
    model = archmx.load(tmp_path / "model.json")
    forecasts = [model.forecast(2, [share * x.max()]).iloc[-1] for share in (0.9, 1, 2)]
    assert np.diff(forecasts).min() > 0


def test_a_recent_misprint_in_a_covariate_does_not_inflate_the_forecast():
    y, x = linear_case(0)
    clean = archmx.fit(y, x).forecast().iloc[0]
    x[-20] = 1e6
    assert archmx.fit(y, x).forecast().iloc[0] == pytest.approx(clean, rel=0.1)


def test_m_cannot_collapse_on_a_quiet_day():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 1)), rng.normal(size=200)
    y[X[:-1].argmax() + 1] = 0.0
    model = archmx.fit(y, X, order=1, mean="zero")
    lowest = model.m(np.linspace(-5, 5, 500)).min()
    assert lowest >= 0.999 * FLOOR_ROWS / model.nobs * model.m(X[:-1]).mean()


def test_a_record_value_does_not_inherit_one_quiet_day():
    rng = np.random.default_rng(0)
    x = rng.standard_t(3, 2000)
    y = archmx.simulate(lambda x: 0.2 + np.minimum(x**2, 4), x, 0.1, seed=rng)
    y[[x[:-1].argmin() + 1, x[:-1].argmax() + 1]] = 0.0
    assert archmx.fit(y, x).m([-100, 100]).min() > 1


def test_the_stored_curves_give_the_variance_that_was_optimised(monkeypatch):
    y, X, _ = model_1(3, 400)
    X = pd.DataFrame(X[:, :4]).assign(kind=np.resize(list("abc"), 400))
    optimised = []
    monkeypatch.setattr(QuasiFit, "warn_if_failed", lambda fit, _: optimised.append(fit.variance))
    fitted = Additive.fit(prepare(y, X, lag=1, order=(1, 1, 1), mean="constant"))
    assert fitted.fitted_variance == pytest.approx(optimised[0], rel=1e-6)


@pytest.mark.parametrize(
    ("draw", "m"),
    [
        (lambda rng, n: rng.random(n) < 0.2, lambda x: 0.5 + 2 * x),
        (lambda rng, n: np.arange(n) % 5, lambda x: 0.2 + (x == 2)),
        (lambda rng, n: rng.lognormal(0, 3, n), lambda x: 0.2 + np.log(x) ** 2 / 9),
        (lambda rng, n: rng.standard_cauchy(n), lambda x: 0.2 + np.minimum(x**2, 4)),
        (lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.1), lambda x: 0.2 + 2 * x**2),
        (lambda rng, n: rng.normal(1e9, 1, n), lambda x: 0.2 + (x - 1e9) ** 2),
    ],
    ids=["dummy", "weekday", "skewed", "heavy tails", "mostly zero", "far from zero"],
)
def test_awkward_covariates(draw, m):
    rng = np.random.default_rng(6)
    x = draw(rng, 2000).astype(float)
    y, variance = archmx.simulate(m, x, 0.1, seed=rng, return_variance=True)
    ratio = variance[1:] / archmx.fit(y, x).conditional_variance
    assert np.mean(ratio - np.log(ratio) - 1) < 0.03


def test_a_duplicated_covariate_shares_its_effect():
    y, X, _ = model_1(0, 1000)
    effects = archmx.fit(y, X[:, [0, 0]]).effects()["effect"]
    assert effects["x1"].to_numpy() == pytest.approx(effects["x2"].to_numpy(), abs=0.05)


def test_too_many_coefficients_are_refused():
    y, X, _ = model_1(0, 90)
    with pytest.raises(archmx.InputError, match="too large"):
        archmx.fit(y, X)
    with pytest.raises(archmx.InputError, match="too large"):
        archmx.fit(y, X[:, 0], knots=10**9)
