"""What the score test says when its silence could mislead."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import archmx
from archmx.inference.score.redundancy import Redundancy


def garch_returns(n, rng):
    return archmx.simulate(lambda _: 0.025, np.zeros(n), 0.02, 0.13, 0.89, "t", rng)


def test_a_driver_and_its_square_are_said_to_hide_each_other():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((1500, 3)), columns=["oil", "gold", "rice"])
    X["square"] = X["oil"] ** 2
    y = archmx.simulate(lambda x: 0.3 + 0.3 * x["square"], X, 0.05, 0.05, 0.4, seed=rng)
    with pytest.warns(archmx.CollinearityWarning, match=r"group.*\['oil', 'square'\] hide"):
        result = archmx.select(y, X)
    assert result.selected == [] and len(result.notes) == 1 and result.notes[0] in str(result)
    # Each remedy that the note names works.
    assert archmx.select(y, X, search="backward").selected in (["oil"], ["square"])
    assert archmx.covariate_test(y, X, ["oil", "square"]).pvalue < 1e-6


def test_the_day_after_an_event_is_a_function_of_the_event():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"day": 1.0 * (rng.random(1000) < 0.04), "noise": rng.standard_normal(1000)})
    X["after"] = X["day"].shift(fill_value=0)
    y = pd.Series(garch_returns(1000, rng))
    with pytest.warns(archmx.CollinearityWarning, match=r"see 'after'.*\['day', 'after'\] hide"):
        archmx.select(y, X)


def test_a_product_with_a_break_is_said_to_be_out_of_sight():
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"x": rng.standard_normal(1500), "post": 1.0 * (np.arange(1500) > 600)})
    X["x_post"] = X["x"] * X["post"]
    y = pd.Series(garch_returns(1500, rng))
    with pytest.warns(archmx.CollinearityWarning, match="see 'x_post'.*subsamples"):
        archmx.covariate_test(y, X, "x_post")


@pytest.mark.parametrize("search", ["one-pass", "backward"])
def test_a_level_is_said_to_be_the_series_own_past(search):
    y = garch_returns(1000, np.random.default_rng(3))
    (note,) = archmx.select(y, y.cumsum(), search=search).notes
    assert "y's own past" in note and "backtest" in note


def test_weak_drivers_matter_as_a_group_and_hide_nothing():
    rng = np.random.default_rng(5)
    X = rng.standard_normal((1000, 10))
    y = np.exp(0.04 * np.roll(X.sum(axis=1), 1)) * rng.standard_normal(1000)
    (note,) = archmx.select(y, X, fdr=1e-4).notes
    assert "as a group" in note and "too weak" in note


def test_a_monthly_covariate_and_a_short_sample_are_said_to_show_little():
    rng = np.random.default_rng(4)
    y = garch_returns(1050, rng)
    assert "not shown" in archmx.select(y, rng.standard_normal(50).repeat(21)).notes[0]
    assert "latest value" in archmx.select(y[:120], rng.standard_normal((120, 5))).notes[0]


@pytest.mark.filterwarnings("ignore::archmx.CollinearityWarning")
@pytest.mark.parametrize("walks", [False, True])
def test_independent_noise_seldom_gets_a_note(walks):
    rng = np.random.default_rng(6)
    noted = 0
    for _ in range(30):
        X = rng.standard_normal((400, 4))
        noted += bool(
            archmx.select(garch_returns(400, rng), X.cumsum(axis=0) if walks else X).notes
        )
    assert noted <= 1


def test_redundancy_is_the_adjusted_r2_of_least_squares():
    rng = np.random.default_rng(7)
    rows = np.vstack([np.ones(200), rng.standard_normal((5, 5)) @ rng.standard_normal((5, 200))])
    rows[1:] -= rows[1:].mean(axis=1, keepdims=True)
    owners = np.tile([-1, -1, 0, 0, 1, 1], (2, 1))
    redundancy = Redundancy(rows @ rows.T, owners, np.array([[2, 2], [4, 4]]), 200)
    for ours, regressors in [
        (redundancy.given_the_rest([0]), [0, 1, 4, 5]),
        (redundancy.given_the_returns([0]), [0, 1]),
    ]:
        peer = sm.OLS(rows[2], rows[regressors].T).fit()
        assert ours[0] == pytest.approx(peer.rsquared_adj, abs=0.006)  # ours has n for n - 1


def test_a_time_trend_is_no_function_of_the_returns():
    y = garch_returns(500, np.random.default_rng(8))
    assert archmx.select(y, np.arange(500.0)).notes == []
