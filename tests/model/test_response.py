"""`response`, and effects of odd covariates. tests/truths holds its intervals against the truth."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx.estimators.common.support import curve_values, usual_values

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = [
    *FIXTURES.glob("model-format-1-*.json"),
    *FIXTURES.glob("model-format-[23]/*-kinds.json"),
    *FIXTURES.glob("model-format-3/*-mean.json"),
]


@cache
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"x": rng.uniform(0, 2, 900), "kind": rng.choice(list("abc"), 900, p=[0.2, 0.5, 0.3])},
        pd.bdate_range("2020", periods=900),
    )
    m = 0.2 + X["x"] + 2 * (X["kind"] == "a")
    return archmx.simulate(lambda m: m, m, [0.1, 0.1], 0.1, [0.2, 0.2], seed=rng), X


@cache
def fitted(estimator="additive", order=None):
    return archmx.fit(*data(), estimator, order=order)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("order", [(1, 1, 1), (2, 1, 2), 2])
def test_it_is_the_mean_over_days_of_the_recursion_written_out(order, held):
    model = fitted("linear", order)
    e = (model.returns - model.mean).to_numpy()
    m = model.m(data()[1]).shift(1)[model.returns.index].to_numpy()
    slope, x = model.params["x"], model.lagged_covariates["x"].to_numpy()
    days = np.arange(2, model.nobs - 6)
    means = []
    for value in (0.5, 1.5):
        pasts = {"alpha": e**2, "gamma": e**2 * (e < 0), "beta": model.conditional_variance.values}
        pasts = {name: [past[days - 2], past[days - 1]] for name, past in pasts.items()}
        for k in range(6):
            variance = m[days + k] + (slope * (value - x[days + k]) if held or not k else 0)
            for name, coefficient in model.params.filter(regex=r"\[\d\]").items():
                variance += coefficient * pasts[name[:-3]][-int(name[-2])]
            for name, share in {"alpha": 1, "gamma": 0.5, "beta": 1}.items():
                pasts[name].append(share * variance)
        means.append(np.mean(pasts["beta"][2:], axis=1))
    ratio = model.response(6, values={"x": (0.5, 1.5)}, held=held).loc["x", "ratio"]
    assert ratio.to_numpy() == pytest.approx(np.sqrt(means[1] / means[0]), rel=1e-3)


@pytest.mark.parametrize("estimator", ["additive", "multiplicative", "linear"])
def test_the_table_its_values_and_effect_sizes(estimator):
    model = fitted(estimator)
    table = model.response()
    assert list(table) == ["ratio", "lower", "upper"]
    assert table.index.names == ["covariate", "period"]
    assert list(table.index[::20]) == [("x", 1), ("kind[a]", 1), ("kind[c]", 1)]
    assert table.attrs["values"]["x"] == pytest.approx((0.1, 1.9), abs=0.04)
    assert table.attrs["values"]["kind[a]"] == ("b", "a")
    assert table.eval("lower <= ratio <= upper").all() and table.loc[("kind[a]", 1), "lower"] > 1
    narrow = model.response(confidence=0.5)
    assert narrow.eval("upper - lower").sum() < 0.7 * table.eval("upper - lower").sum()

    sizes = model.effect_sizes()
    values = {name: (size["calmest"], size["most_volatile"]) for name, size in sizes.iterrows()}
    held = model.response(300, values=values, held=True)["ratio"].to_numpy().reshape(2, -1)
    assert held[:, [0, -1]] == pytest.approx(sizes[["next_period", "sustained"]].to_numpy())
    backwards = model.response(1, values={name: pair[::-1] for name, pair in values.items()})
    assert backwards["ratio"].to_numpy() == pytest.approx(1 / held[:, 0])


@pytest.mark.parametrize("estimator", ["additive", "multiplicative", "linear"])
def test_units_and_column_order_change_no_interval(estimator):
    y, X = data()
    other = archmx.fit(1e-4 * y, X[["kind"]].assign(x=1e6 * X["x"]), estimator).response(5)
    pd.testing.assert_frame_equal(
        other.loc["x"], fitted(estimator).response(5).loc["x"], rtol=1e-3, check_flags=False
    )


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@pytest.mark.parametrize("path", sorted(SAVED), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_model_of_any_release_has_a_response(path):
    table = archmx.load(path).response(3)
    assert len(table) and (table["ratio"] > 0).all()
    if "kernel" not in path.stem and "spline" not in path.stem:
        assert table.eval("lower <= ratio <= upper").all() and not table.attrs["notes"]


@pytest.mark.parametrize("estimator", ["additive", "multiplicative"])
def test_appending_rows_leaves_the_response_as_it_was_fitted(estimator, tmp_path):
    y, X = data()
    model = archmx.fit(y[:800], X[:800], estimator)
    model.append(y[800:], X[800:]).save(tmp_path / "model.json")
    moved_on = archmx.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(moved_on.response(3), model.response(3), rtol=1e-7)
    table = archmx.compare({"fitted": model, "moved on": moved_on}).table
    assert table.loc[("model", "aic")].diff().iloc[-1] == pytest.approx(0)


def test_the_kernel_gives_the_curve_and_says_why_it_has_no_band():
    with pytest.warns(archmx.DataWarning, match="no standard errors") as caught:
        table = fitted("kernel").response()
    assert len(caught) == 1 and table["lower"].isna().all() and table.loc[("x", 1), "ratio"] > 1.1


def test_values_without_data_get_no_band():
    with pytest.warns(archmx.DataWarning, match="fewer than 5 rows reach 7, .* 0.1.* to 1.9"):
        table = fitted().response(values={"x": (1, 7)})
    assert table.loc["x", "lower"].isna().all() and table.loc["kind[a]", "lower"].notna().all()
    assert list(table.attrs["notes"]) == ["x"]


def test_covariates_that_the_data_cannot_tell_apart_get_no_band():
    y, X = data()
    twins = X[["x"]].assign(twin=X["x"] + np.random.default_rng(1).normal(0, 0.01, len(X)))
    model = archmx.fit(y, twins, "multiplicative")
    with pytest.warns(archmx.DataWarning, match="leave it open"):
        assert model.response()["upper"].isna().all()


def test_no_covariates_give_an_empty_table():
    assert archmx.fit(data()[0]).response().shape == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": 0}, "periods"),
        ({"periods": 10**9}, "too far"),
        ({"confidence": 95}, "confidence"),
        ({"values": (1, 2)}, "pair"),
        ({"values": {"z": (1, 2)}}, "'z'.*'x', 'kind'"),
        ({"values": {"x": 1}}, "pair"),
        ({"values": {"kind": "ab"}}, "pair"),
        ({"values": {"x": (1, np.nan)}}, "finite"),
        ({"values": {"x": ("a", "b")}}, "finite"),
        ({"values": {"kind": ("a", "z")}}, "levels"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(archmx.InputError, match=message):
        fitted().response(**arguments)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    zeros=st.integers(0, 2_000),
    others=st.lists(st.floats(-1e6, 1e6), min_size=10, max_size=40).filter(lambda x: np.ptp(x)),
)
def test_effects_are_quoted_and_drawn_at_values_that_occur(zeros, others):
    x = np.append(np.zeros(zeros), others)
    usual, drawn = usual_values(x), curve_values(x, 100)
    assert len(usual) >= 2 and np.isin(usual, x).all() and np.isin(drawn, x).all()
    assert drawn[0] <= usual[0] and usual[-1] <= drawn[-1]


def test_a_curve_with_heavy_tails_has_most_of_its_points_among_the_usual_values():
    x = np.random.default_rng(0).standard_t(2, 5_000)
    low, high = np.quantile(x, [0.05, 0.95])
    assert pd.Series(curve_values(x, 100)).between(low, high).sum() >= 88


def test_which_regimes_dummy_is_left_out_changes_nothing():
    regime = pd.Series(np.repeat([0, 1, 2], 400))
    y = archmx.simulate(lambda x: x.map({0: 0.4, 1: 0.04, 2: 0.08}), regime, 0.08, 0, 0.82, seed=0)
    dummies = pd.get_dummies(regime.map({0: "wild", 1: "calm", 2: "usual"})).astype(float)
    dummies.insert(1, "noise", np.random.default_rng(0).normal(size=len(y)))
    models = [archmx.fit(y, dummies.drop(columns=base)) for base in ("wild", "calm", "usual")]
    assert np.ptp([model.loglikelihood for model in models]) < 0.01
    calming = models[0].response().loc["calm", "ratio"].to_numpy()
    assert calming == pytest.approx(1 / models[1].response().loc["wild", "ratio"], rel=1e-3)
    assert models[0].m(pd.DataFrame({"calm": [1], "usual": 1, "noise": 0})).iloc[0] > 0


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
def test_a_dummy_for_one_day_gets_no_error():
    crash = pd.Series(1.0 * (np.arange(400) == 250), name="crash")
    y = archmx.simulate(lambda x: 0.04, crash, 0.06, 0.04, 0.88, seed=3).mask(crash == 1, -10)
    model = archmx.fit(y, crash, "linear", order=(1, 1, 1), known=["crash"])
    assert np.isnan(model.std_errors["crash"]) and np.isnan(model.pvalues["crash"])
    assert "crash rests on about 1 row" in str(model)
    assert "near 1" in model.response().attrs["notes"]["crash"]
    assert np.isnan(model.effects()["lower"].iloc[-1])


def test_a_slope_that_one_misprint_sets_gets_no_error():
    y, X = data()
    model = archmx.fit(y, X["x"].mask(X.index == X.index[400], 1e6), "linear")
    with pytest.warns(archmx.DataWarning, match="x rests on about 1 row"):
        assert model.response()["lower"].isna().all() and np.isnan(model.std_errors["x"])


@pytest.mark.parametrize("estimator", ["additive", "multiplicative", "linear", "spline"])
def test_a_model_can_be_sent_to_another_process_after_its_response(estimator):
    table = fitted(estimator).response(2)
    assert pickle.loads(pickle.dumps(fitted(estimator))).response(2).equals(table)


def test_a_gamma_that_cancels_alpha_is_on_its_bound():
    y = -archmx.datasets.sp500_sample()[0]
    model = archmx.fit(y)
    assert model.params["gamma[1]"] < -0.1 and list(model.pvalues.isna()) == [0, 1, 0, 0]
