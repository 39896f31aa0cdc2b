"""What every estimator promises. A new row in the table is tested here with no further work."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx.estimators.table import ESTIMATORS
from archmx.wording import collected

pytestmark = [
    pytest.mark.filterwarnings("error::archmx.ConvergenceWarning", "error::RuntimeWarning"),
    pytest.mark.parametrize("estimator", ESTIMATORS),
]

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(900, 2)), pd.bdate_range("2020", periods=900), ["a", "b"])
y = 0.1 + archmx.simulate(lambda x: 0.3 + np.exp(x["a"]), X, 0.1, 0.1, 0.3, seed=rng)
TRAIN = 800
SETTINGS = [{}, {"lag": 2, "order": 2, "mean": "regression"}]
every_setting = pytest.mark.parametrize("setting", range(len(SETTINGS)))


@cache
def fitted(estimator, setting=0):
    return archmx.fit(y[:TRAIN], X[:TRAIN], estimator, **SETTINGS[setting])


def test_it_finds_the_direction_of_an_effect(estimator):
    model = fitted(estimator)
    low, high = model.m([[-1, 0], [1, 0]])
    sizes = model.effect_sizes()
    assert 0 < low < high and sizes.loc["a", "calmest"] < sizes.loc["a", "most_volatile"]
    assert sizes.loc["a", "ratio"] > max(1.3, sizes.loc["b", "ratio"])
    assert model.std_residuals.var() == pytest.approx(1, abs=0.15)


@every_setting
@settings(max_examples=2, derandomize=True, deadline=None)
@given(unit=st.sampled_from([100.0, 1e-4, 1e6]), x_unit=st.floats(1e-6, 1e6))
def test_units_and_column_order_change_nothing(estimator, setting, unit, x_unit):
    model = fitted(estimator, setting)
    other = archmx.fit(unit * y[:TRAIN], x_unit * X[["b", "a"]], estimator, **SETTINGS[setting])
    assert other.params["alpha[1]"] == pytest.approx(model.params["alpha[1]"], abs=1e-5)
    ratio = other.conditional_variance / model.conditional_variance
    assert ratio.to_numpy() == pytest.approx(unit**2, rel=1e-4)
    assert other.value_at_risk() == pytest.approx(unit * model.value_at_risk(), rel=1e-4)


@every_setting
@settings(max_examples=3, derandomize=True, deadline=None)
@given(day=st.integers(3, 899))
def test_no_look_ahead(estimator, setting, day):
    model, later = fitted(estimator, setting), np.arange(len(y)) >= day
    changed = (y.mask(later, 3 * y - 1), X.add(1.5 * later, axis=0))
    for run in (model.filter, model.filter_mean):
        before, after = (run(*data)[: y.index[day]].to_numpy() for data in ((y, X), changed))
        assert after == pytest.approx(before, rel=1e-12)


@every_setting
@pytest.mark.filterwarnings("ignore:The history has only 4 rows")
def test_the_forecast_is_the_next_filtered_variance(estimator, setting):
    model = fitted(estimator, setting)
    filtered, own = model.filter(y, X), model.conditional_variance
    assert model.last_day == y.index[TRAIN - 1]
    assert own.to_numpy() == pytest.approx(filtered[own.index].to_numpy(), rel=1e-10)
    assert model.forecast(1).iloc[0] == pytest.approx(filtered[y.index[TRAIN]], rel=1e-10)
    for day in (4, 850):
        later = model.forecast(history=(y[:day], X[:day]))
        assert later.iloc[0] == pytest.approx(filtered[y.index[day]], rel=1e-10)


@every_setting
def test_a_simulated_path_filters_back_to_past_shocks(estimator, setting):
    model, future = fitted(estimator, setting), X[TRAIN : TRAIN + 6]
    path = model.simulate(6, 1, seed=1, X_future=future)[0].set_axis(future.index)
    data = (pd.concat([y[:TRAIN], path]), X[: TRAIN + 6])
    shocks = (path - model.filter_mean(*data)[-6:]) / model.filter(*data)[-6:] ** 0.5
    gaps = np.abs(shocks.to_numpy()[:, None] - model.std_residuals.to_numpy()).min(axis=1)
    assert gaps.max() < 1e-8


def test_simulated_paths_have_the_forecast_variance(estimator):
    model = fitted(estimator)
    squares = ((model.simulate(8, 40_000) - model.mean) ** 2).mean(axis=1)
    expected = model.forecast(8) * (model.std_residuals**2).mean()
    assert squares.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.08)


def test_a_fit_repeats_itself(estimator):
    again = archmx.fit(y[:TRAIN], X[:TRAIN], estimator)
    assert again.conditional_variance.equals(fitted(estimator).conditional_variance)


def test_no_columns_is_no_covariates(estimator):
    model = archmx.fit(y, X[[]], estimator)
    assert model.params.equals(archmx.fit(y, None, estimator).params)
    assert model.m(X).nunique() == 1 and model.effects().empty and model.forecast(3).min() > 0


@pytest.mark.parametrize(
    ("columns", "options"),
    [(["a", "b"], SETTINGS[1]), (["a"], {"lag": 0}), ([], {}), (["a"], {"dist": "t"})],
)
def test_a_loaded_model_gives_the_same_answers(estimator, columns, options, tmp_path):
    if "dist" in options and "dist" not in ESTIMATORS[estimator].options:
        with pytest.raises(archmx.InputError, match="no dist"):
            archmx.fit(y, X[columns], estimator, **options)
        return
    model = archmx.fit(y[:TRAIN], X[columns], estimator, **options)
    model.save(tmp_path / "model.json")
    again, future = archmx.load(tmp_path / "model.json"), X[columns][TRAIN:] if columns else None
    assert str(again) == str(model) and again.settings == model.settings
    for ask in (
        lambda m: m.forecast(5, future),
        lambda m: m.simulate(5, 3, X_future=future)[2],
        lambda m: m.filter(y, X),
        lambda m: m.filter_mean(y, X),
        lambda m: m.std_errors,
    ):
        pd.testing.assert_series_equal(ask(again), ask(model), rtol=1e-12)
    pd.testing.assert_frame_equal(again.effects(), model.effects(), rtol=1e-9)
    with collected():  # the kernel's has no band
        pd.testing.assert_frame_equal(again.response(3), model.response(3), rtol=1e-7)


def constant(x):
    return np.full(len(x), 0.1)


@pytest.mark.slow
def test_effect_sizes_are_ratios_of_forecasts_after_the_same_past(estimator):
    model = archmx.fit(y[:TRAIN], X[["a"]], estimator)
    size = model.effect_sizes().loc["a"]
    paths = []
    for value in (size["calmest"], size["most_volatile"]):
        tomorrow = [
            model.forecast(
                history=(y[:day], X[["a"]][:day].mask(X[:day] == X.iloc[day - 1], value))
            )
            for day in range(100, TRAIN, 35)
        ]
        paths.append([np.mean(tomorrow), model.forecast(3000, np.full(3000, value)).iloc[-1]])
    next_period, sustained = np.sqrt(np.divide(paths[1], paths[0]))
    assert size["next_period"] == pytest.approx(next_period, rel=0.1)  # on a few of the days
    assert size["sustained"] == pytest.approx(sustained, rel=1e-3)


@cache
def with_a_step(estimator):
    """Volatility doubles for good."""
    days = pd.bdate_range("2010", periods=2000)
    after = pd.Series(1.0 * (np.arange(2000) >= 1300), days, name="after")
    calm = archmx.simulate(constant, after, 0.06, 0, 0.75, seed=0)
    return archmx.fit(calm * (1 + after), after, estimator, known=["after"])


def test_a_true_doubling_is_sustained_at_about_two(estimator):
    size = with_a_step(estimator).effect_sizes().loc["after"]
    assert size["sustained"] == pytest.approx(2, rel=0.12)
    assert (size["calmest"], size["most_volatile"]) == (0, 1)


def test_a_known_step_dummy_keeps_its_last_value(estimator):
    model = with_a_step(estimator)
    with pytest.warns(archmx.DataWarning, match="keeps its last value"):
        forecast = model.forecast(20).to_numpy()
    assert forecast == pytest.approx(model.forecast(20, {"after": np.ones(20)}).to_numpy())


@pytest.mark.parametrize("levels", [4, 2])
def test_the_names_and_order_of_a_categoricals_levels_change_nothing(estimator, levels):
    codes = np.random.default_rng(1).integers(levels, size=len(y))
    returns = y * np.array([3, 1, 1.5, 0.8])[codes]  # the first level is the most volatile
    results = []
    for names in ("abcd", "zyxw", "cadb"):
        kind = np.array(list(names))[codes]
        data = X[["a"]].assign(kind=kind)
        model = archmx.fit(returns[:TRAIN], data, estimator, known=["kind"])
        size = model.effect_sizes().loc["kind"]
        assert size["most_volatile"] == names[0]
        sizes = size[["next_period", "sustained"]]
        results.append([*model.conditional_variance, *model.forecast(5), *sizes])
    assert results[1] == pytest.approx(results[0], rel=1e-3)
    assert results[2] == pytest.approx(results[0], rel=1e-3)


def test_differences_in_aic_and_bic_are_free_of_units(estimator):
    gaps = []
    for unit in (1, 100):
        # Each starts its likelihood on another row.
        models = [
            archmx.fit(unit * y),
            archmx.fit(unit * y, X["a"], estimator, lag=3),
            archmx.fit(unit * y, None, estimator, order=8),
        ]
        gaps.append(np.diff([[model.aic, model.bic] for model in models], axis=0))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-3, nan_ok=estimator == "kernel")


def awkward_fits(estimator):
    rng = np.random.default_rng(0)
    pair = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 3000)  # with empty corners
    yield archmx.fit(archmx.simulate(lambda x: 0.5 + x[:, 0] ** 2, pair, seed=rng), pair, estimator)
    yield archmx.fit(y, X.assign(b=X["a"]), estimator)
    yield archmx.fit(rng.normal(size=900), X.to_numpy(), estimator)
    if "dist" in ESTIMATORS[estimator].options:  # tails so light that nu runs to its bound
        yield archmx.fit(rng.uniform(-1, 1, 900), X["a"].to_numpy(), estimator, dist="t")


def test_standard_errors_are_finite_or_explained(estimator):
    for model in awkward_fits(estimator):
        for name in model.std_errors.index[~np.isfinite(model.std_errors)]:
            assert re.search(f"with no standard errors|{name} .* no standard error", str(model))


@pytest.mark.slow
def test_a_useless_covariate_gains_nothing(estimator):
    returns, _ = archmx.datasets.sp500_sample()
    half = len(returns) // 2

    def losses(noise):
        variance = archmx.fit(returns[:half], noise, estimator).filter(returns, noise)[-half:]
        return np.log(variance) + returns[-half:] ** 2 / variance

    plain = losses(None)
    for noise in np.random.default_rng(0).normal(size=(2, len(returns))):
        gains = plain - losses(pd.Series(noise, returns.index))
        assert gains.mean() < 0.001 + 2 * gains.sem()


@pytest.mark.parametrize("columns", [[], ["range"], ["nasdaq"]], ids=str)
def test_a_long_forecast_settles_near_the_samples_variance(estimator, columns):
    returns, covariates = archmx.datasets.sp500_sample()
    model = archmx.fit(returns, covariates[columns], estimator)
    assert model.forecast(1000).iloc[-1] ** 0.5 == pytest.approx(returns.std(), rel=0.25)
