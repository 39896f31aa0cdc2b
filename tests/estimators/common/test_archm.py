"""What the estimators of the paper's form share: covariates that are unknown, or far out."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.estimators.linear import Linear
from archmx.sample.rows import prepare

pytestmark = pytest.mark.filterwarnings("error")
FIXTURES = Path(__file__).parents[2] / "fixtures"

rng = np.random.default_rng(0)
SLOW = 2 + np.sin(np.arange(1500) / 20) + rng.uniform(0, 0.5, 1500)
X = np.column_stack([SLOW, rng.random(1500) < 0.1])
y = archmx.simulate(lambda x: x @ [1, 6], X, 0.1, seed=rng)


def test_known_covariates_act_in_full_while_unknown_ones_are_forecast():
    fitted = Linear.fit(prepare(y, X, lag=1, order=1, mean="zero"))
    slow = [3.0] + 5 * [np.nan]
    calendar = np.array([0, 1, 0, 0, 1, 0])
    quiet, busy = (
        fitted.expected_m(fitted.sample, np.column_stack([slow, events]))
        for events in (0 * calendar, calendar)
    )
    assert busy - quiet == pytest.approx(fitted.slopes[1] * calendar, abs=0.02)
    assert quiet[0] == pytest.approx(fitted.m(np.array([[3.0, 0]]))[0])
    assert (fitted.m(np.array([[2.25, 0]])) < quiet).all()


@pytest.mark.parametrize(
    ("estimator", "far"), [("spline", 9), ("kernel", 9), ("linear", -9), ("additive", -9)]
)
def test_a_forecast_warns_where_the_curve_is_held_flat(estimator, far):
    model = archmx.fit(y, SLOW, estimator)
    model.forecast(2, [2.0])
    with pytest.warns(archmx.DataWarning, match=f"reaches {far} .* held flat") as caught:
        model.forecast(2, [far])
    assert caught[0].filename == __file__
    with pytest.warns(archmx.DataWarning, match="held flat"):
        model.value_at_risk(history=(y, np.append(SLOW[:-1], far)))


@pytest.mark.parametrize(
    "estimator", ["additive", "linear", "spline", pytest.param("kernel", marks=pytest.mark.slow)]
)
def test_a_categorical_gets_a_variance_for_each_level(estimator):
    truth = pd.Series([3, 4, 1, 3, 1.5, 2, 4, 3, 2, 3], list("abcdefghij"))
    levels = pd.Series(np.random.default_rng(0).choice(truth.index, 4000), name="kind")
    returns = archmx.simulate(lambda x: x.map(truth), levels, 0.0, seed=0)
    model = archmx.fit(returns, levels, estimator, order=1)
    fitted = model.m(pd.DataFrame({"kind": truth.index})).to_numpy()
    assert fitted == pytest.approx(truth.to_numpy(), rel=0.25)
    effects = model.effects()["effect"].to_numpy().reshape(-1, 2)
    assert np.diff(effects).ravel() == pytest.approx(fitted[1:] - fitted[0])


def test_an_additive_model_saved_in_format_1_stays_flat_and_says_so(tmp_path):
    archmx.load(FIXTURES / "model-format-1-additive.json").save(tmp_path / "again.json")
    model = archmx.load(tmp_path / "again.json")
    # As the release that wrote the file computes them.
    assert model.m([-50, 50]) == pytest.approx([0.4746025102833605, 3.127176484639734], rel=1e-12)
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecast = model.forecast(3, [50, -50]).to_numpy()
    assert forecast[1:] == pytest.approx([4.426444120759008, 3.9742743333747206], rel=1e-12)
    assert "held flat" in str(caught[0].message)
